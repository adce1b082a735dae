"""The HTTP that the collector and the shuffler share: connections, tokens, routes and statuses."""
