"""The collector and the shuffler, and what they share. They need the extra `server`."""
