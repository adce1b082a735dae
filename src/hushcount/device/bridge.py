"""The client's one way into the library, which hushcount_client leaves out.

Through it `hushcount.device` answers a `hushcount.Survey` with that survey's own sampler. So it takes
every mechanism and kind of question, those from other packages too.
"""

from hushcount.randomness import Source
from hushcount.survey import Survey
from hushcount.wire import pack_reports

from .entropy import Random, secure
from .loaded import Answer, ClientSurvey
from .samplers import Described, Report


class LibrarySurvey(ClientSurvey):
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.id = survey.id
        self.name = survey.name
        self.epsilon = survey.epsilon
        self.every = survey.every
        self.remember = survey.remember
        self.report_bits = survey.mechanism.report_bits
        self.may_refuse = survey.domain.may_refuse
        self._ratio = survey.mechanism.ratio

    @classmethod
    def from_json(cls, text: str | bytes) -> "LibrarySurvey":
        return cls(Survey.from_json(text))

    def to_json(self) -> str:
        return self._survey.to_json()

    def answer(self, value: object) -> Answer:
        question = self._survey.domain
        items = question.items(question.settle(value))
        source = Source()
        reports = question.mechanism.randomize(items, source)
        return Answer(pack_reports(self._survey, reports), repr(items.tolist()))

    def randomize(self, value: object, random: Random = secure) -> Report:
        question = self._survey.domain
        reports = question.mechanism.randomize(question.items([value]), Source(random))
        report: Report = reports[0].tolist()
        return report

    def prepare(self) -> None:
        self._survey.domain.prepare()

    def _domain(self) -> Described:
        return self._survey.domain.describe()


def wrapped(thing: object) -> LibrarySurvey | None:
    """None if it is no `hushcount.Survey`."""
    return LibrarySurvey(thing) if isinstance(thing, Survey) else None
