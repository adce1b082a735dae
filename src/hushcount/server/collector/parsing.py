# SHIM
from hushcount.server.collector.server import parse

__all__ = ["parse"]
