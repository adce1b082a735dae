# SHIM
from hushcount.results.result import Subject as Subject
