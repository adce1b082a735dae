# SHIM
from hushcount.render.wording import shortened as shortened
