"""The kinds of question. Each turns answers into items, and counts into its own result."""

from hushcount.questions.kinds import register
from hushcount.questions.labels.question import LabelQuestion
from hushcount.questions.numbers.count import CountQuestion
from hushcount.questions.numbers.mean import MeanQuestion
from hushcount.questions.numbers.question import NumberQuestion
from hushcount.questions.questionnaire.question import TableQuestion
from hushcount.questions.several.question import SeveralQuestion
from hushcount.questions.strings.question import StringQuestion

register(CountQuestion)
register(LabelQuestion)
register(MeanQuestion)
register(NumberQuestion)
register(SeveralQuestion)
register(StringQuestion)
register(TableQuestion)
