"""Every kind of question. Adding one takes a module and a line in this table."""

from hushcount.base.errors import HushcountError, quote
from hushcount.questions.labels.question import LabelQuestion
from hushcount.questions.numbers.mean import MeanQuestion
from hushcount.questions.numbers.question import NumberQuestion
from hushcount.questions.question import Question
from hushcount.questions.questionnaire.question import TableQuestion
from hushcount.questions.several.question import SeveralQuestion
from hushcount.questions.strings.question import StringQuestion

KINDS: list[type[Question]] = [
    StringQuestion,
    NumberQuestion,
    MeanQuestion,
    SeveralQuestion,
    TableQuestion,
    LabelQuestion,  # last, since it takes whatever no other kind does
]


def kind_for(domain: object) -> type[Question]:
    """The kind that a `domain` argument asks for."""
    return next(kind for kind in KINDS if isinstance(domain, kind.argument))


def kind_named(name: object) -> type[Question]:
    """The kind that a survey file names."""
    for kind in KINDS:
        if name in kind.types:
            return kind
    raise HushcountError(f"there is no domain type {quote(name)}")
