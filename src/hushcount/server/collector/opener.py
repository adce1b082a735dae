# SHIM
from hushcount.server.collector.opening import open_all

__all__ = ["open_all"]
