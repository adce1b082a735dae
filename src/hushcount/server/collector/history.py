"""A survey's past: its rounds over a range, with those of its other versions."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from hushcount.base.errors import HushcountError
from hushcount.privacy.claim import with_claim
from hushcount.questions.questionnaire.focus import Focus
from hushcount.results.result import Result
from hushcount.server.calendar import date_of, one_round_named, round_named
from hushcount.server.collector.store import CollectorStore
from hushcount.server.http.service import check_wanted
from hushcount.server.refusals import NoSuchRoundError
from hushcount.server.sqlite.rounds import Served
from hushcount.survey import Survey
from hushcount.tally import Tally, overview

_END = 2**62


@dataclass(frozen=True)
class RoundRange:
    """As a request gives it: two rounds' numbers or dates, and how many of the latest to keep."""

    first: str | None = None
    final: str | None = None
    last: int | None = None

    def rounds(self, survey: Survey) -> range:
        start = round_named(survey, self.first) if self.first else 0
        stop = round_named(survey, self.final, last=True) + 1 if self.final else _END
        if start >= stop:
            raise HushcountError(f"the range has no rounds: {self.first} is after {self.final}")
        return range(start, stop)


@dataclass(frozen=True)
class Portion:
    """Some rounds of one version. Counts only grow, so equal portions have equal tallies."""

    served: Served
    rounds: tuple[int, ...]
    n: int


@dataclass(frozen=True)
class Period:
    round: int
    title: str
    portions: list[Portion]  # one for each version that has this round

    @property
    def n(self) -> int:
        return sum(portion.n for portion in self.portions)


def largest(periods: list[Period]) -> Portion:
    """All that these periods hold of the version with the most reports in them."""
    sizes = Counter[Served]()
    for period in periods:
        sizes.update({portion.served: portion.n for portion in period.portions})
    return portion_of(sizes.most_common(1)[0][0], periods)


def portion_of(served: Served, periods: list[Period]) -> Portion:
    portions = [portion for period in periods for portion in period.portions]
    own = [portion for portion in portions if portion.served.number == served.number]
    return Portion(served, tuple(each.rounds[0] for each in own), sum(each.n for each in own))


def addable(periods: list[Period]) -> list[Period]:
    """Those of the periods that can be shown as one. Remembered reports must not be added."""
    filled = [period for period in periods if period.n] or periods
    remembers = any(each.served.survey.remember for period in periods for each in period.portions)
    return filled[-1:] if remembers else periods


class RoundHistory:
    """Its methods are slow, and belong on the reader's thread."""

    def __init__(self, store: CollectorStore) -> None:
        self.store = store
        self.result = lru_cache(maxsize=2)(self._result)

    def versions(self, served: Served) -> list[Served]:
        """The surveys with this one's name and schedule, oldest first."""
        survey = served.survey
        if survey.name is None:
            return [served]
        return [
            other
            for other in self.store.served.values()
            if (other.survey.name, other.survey.every) == (survey.name, survey.every)
        ]

    def periods(self, served: Served, asked: RoundRange, joined: bool = True) -> list[Period]:
        """Oldest first; refuses if there are none. With `joined`, of all versions."""
        versions = self.versions(served) if joined else [served]
        if served.survey.schedule:
            periods = self._side_by_side(served, versions, asked)
        else:
            periods = self._in_turn(served, versions, asked)
        if not periods:
            raise NoSuchRoundError("this survey has no rounds with reports in that range")
        return periods

    def _side_by_side(
        self, served: Served, versions: list[Served], asked: RoundRange
    ) -> list[Period]:
        found: dict[int, list[Portion]] = {}
        for version in versions:
            for row in self.store.listing(version, asked.rounds(served.survey)):
                portion = Portion(version, (row["round"],), row["n"])
                found.setdefault(row["round"], []).append(portion)
        oldest = max(found, default=0) - (asked.last or _END) + 1
        return [
            Period(round, str(date_of(served.survey, round)), found[round])
            for round in sorted(found)
            if round >= oldest
        ]

    def _in_turn(self, served: Served, versions: list[Served], asked: RoundRange) -> list[Period]:
        """Without a schedule each version counts its own rounds, and follows the one before."""
        periods = []
        for place, version in enumerate(versions, 1):
            is_earlier = version.number < served.number
            is_later = version.number > served.number
            if (is_earlier and asked.first) or (is_later and asked.final):
                continue
            rounds = range(_END) if is_earlier or is_later else asked.rounds(served.survey)
            prefix = f"v{place}, round" if len(versions) > 1 else "round"
            for row in self.store.listing(version, rounds):
                portion = Portion(version, (row["round"],), row["n"])
                periods.append(Period(row["round"], f"{prefix} {row['round']}", [portion]))
        return periods[-asked.last :] if asked.last else periods

    def in_range(self, served: Served, asked: RoundRange) -> Portion:
        return portion_of(served, self.periods(served, asked, joined=False))

    def one_round(self, served: Served, text: str) -> Portion:
        round = one_round_named(served.survey, text)
        calendar = self.store.calendar
        rows = self.store.listing(served, range(round, round + 1))
        if not rows and round not in calendar.window(served):
            raise NoSuchRoundError(f"there is no round {text}; {calendar.open_rounds(served)}")
        return Portion(served, (round,), sum(row["n"] for row in rows))

    def tally(self, portion: Portion) -> Tally:
        check_wanted()
        return self.store.tally(portion.served, portion.rounds)

    def _result(self, portion: Portion, values: tuple[str, ...], top: int, focus: Focus) -> Result:
        tally = with_claim(self.tally(portion))
        return overview(tally, list(values) or None, top, **focus.of(tally.survey.domain))
