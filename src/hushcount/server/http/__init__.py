"""What the collector and the shuffler share: storage, rounds, tokens and the HTTP server."""
