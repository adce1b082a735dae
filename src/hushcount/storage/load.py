# SHIM
from hushcount.storage.loading import load_tally

__all__ = ["load_tally"]
