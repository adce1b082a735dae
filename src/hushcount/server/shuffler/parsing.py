# SHIM
from hushcount.server.shuffler.server import parse

__all__ = ["parse"]
