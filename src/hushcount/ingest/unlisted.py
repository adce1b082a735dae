# SHIM
from hushcount.ingest.matching import Finding

__all__ = ["Finding"]
