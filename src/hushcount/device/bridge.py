"""The client's one way into the library, which hushcount_client leaves out.

Through it `hushcount.device` takes a `hushcount.Survey`. Where the client lacks a survey's mechanism or its
kind of question, as with those from other packages, the library's own sampler answers.
"""

from weakref import WeakKeyDictionary

from hushcount.randomness import Source
from hushcount.survey import Survey
from hushcount.wire import pack_reports

from .entropy import Random, secure
from .errors import UnsupportedError
from .loaded import Answer, ClientSurvey, ParsedSurvey, parse
from .samplers import Described, Report

_PARSED: "WeakKeyDictionary[Survey, ParsedSurvey | None]" = WeakKeyDictionary()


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


def wrapped(thing: object) -> ClientSurvey | None:
    """None if it is no `hushcount.Survey`. Each survey is loaded once, however often it is given."""
    if not isinstance(thing, Survey):
        return None
    if thing not in _PARSED:
        try:
            _PARSED[thing] = ParsedSurvey(parse(thing.to_json()))
        except UnsupportedError:
            _PARSED[thing] = None
    return _PARSED.get(thing) or LibrarySurvey(thing)
