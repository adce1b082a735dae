# SHIM
from hushcount.storage.writing import dump_tally

__all__ = ["dump_tally"]
