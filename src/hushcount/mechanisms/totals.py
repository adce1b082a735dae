# SHIM
from hushcount.mechanisms.moments import second_moment_terms as second_moment_terms
