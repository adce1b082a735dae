# SHIM
from hushcount.questions.labels.listing import Listed as Listed
