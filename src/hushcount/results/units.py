# SHIM
from hushcount.results.estimate import CHANGE as CHANGE
from hushcount.results.estimate import COUNT as COUNT
from hushcount.results.estimate import NUMBER as NUMBER
from hushcount.results.estimate import SHARE as SHARE
from hushcount.results.estimate import Unit as Unit
