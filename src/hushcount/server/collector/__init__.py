"""The HTTP collector behind `hushcount serve`. It needs the extra `server`."""
