# SHIM
from hushcount.mechanisms.forms import Counting as Counting
