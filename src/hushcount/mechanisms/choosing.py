# SHIM
from hushcount.mechanisms.catalogue import AUTO_BITS as AUTO_BITS
from hushcount.mechanisms.catalogue import Settings as Settings
from hushcount.mechanisms.catalogue import auto_schemes as auto_schemes
from hushcount.mechanisms.catalogue import best_of as best_of
from hushcount.mechanisms.catalogue import choose as choose
from hushcount.mechanisms.catalogue import resolve as resolve
from hushcount.mechanisms.catalogue import within as within
