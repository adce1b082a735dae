"""The server behind `hushcount shuffle`. It needs the extra `server`, and holds no key."""
