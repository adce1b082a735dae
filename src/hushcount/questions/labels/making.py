# SHIM
from hushcount.questions.labels.texts import make_listing as make_listing
