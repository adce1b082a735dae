"""What a running collector's routes share."""

from collections import Counter
from dataclasses import dataclass, field

from hushcount.collector.problems import ProblemError
from hushcount.collector.store import Store
from hushcount.collector.tokens import Tokens
from hushcount.collector.writer import Writer
from hushcount.survey import Survey


@dataclass
class Collector:
    surveys: dict[str, Survey]
    store: Store
    writer: Writer
    tokens: Tokens
    timeout: float  # seconds that a connection may stall
    answers: Counter[int] = field(default_factory=Counter)  # to uploads, by status
    buffered: int = 0  # bytes of the uploads in progress

    def survey(self, survey_id: str) -> Survey:
        if survey_id not in self.surveys:
            raise ProblemError(404, "this collector has no survey with that id")
        return self.surveys[survey_id]
