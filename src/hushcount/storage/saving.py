# SHIM
from hushcount.storage import save_survey

__all__ = ["save_survey"]
