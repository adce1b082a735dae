# SHIM
from hushcount.server.sqlite.rounds import Served

__all__ = ["Served"]
