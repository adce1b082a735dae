# SHIM
from hushcount.questions.numbers.question import Numbers as Numbers
