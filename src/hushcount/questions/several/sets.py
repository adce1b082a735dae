# SHIM
from hushcount.questions.several.randomisers import as_slots as as_slots
