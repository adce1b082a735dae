"""What may be said of reports that came through a shuffler."""

from dataclasses import replace
from functools import lru_cache

from hushcount.base.errors import HushcountError
from hushcount.base.limits import MAX_REPORTS
from hushcount.privacy.shuffle import shuffled_delta, shuffled_epsilon
from hushcount.render.terminal import rounded_up
from hushcount.survey import Survey
from hushcount.tally import Tally

DELTA = 1e-6
ASSUMPTION = (
    "the shuffler does not collude with the collector, and that the other reports came from honest "
    "devices, one each"
)


@lru_cache(maxsize=4096)
def claimed_epsilon(survey: Survey, crowd: int | None) -> float | None:
    """A repeated report can be followed from round to round, so `remember` gets no claim."""
    return shuffled_epsilon(survey, crowd, DELTA) if crowd and not survey.remember else None


def with_claim(tally: Tally) -> Tally:
    """The same tally, whose results now state the ε after shuffling, if there is one."""
    epsilon = None if tally.seeded else claimed_epsilon(tally.survey, tally.crowd)
    if epsilon is not None:
        remark = (
            f"Each report was shuffled among at least {tally.crowd:,}, so to the collector it has "
            f"ε = {rounded_up(epsilon)} at δ = {DELTA:g}, for each round. That assumes that "
            f"{ASSUMPTION}. If not, ε = {tally.survey.epsilon:g} still holds."
        )
        tally.origin = replace(tally.origin, remarks=(remark,))
    return tally


def crowd_for(survey: Survey, epsilon: float, delta: float) -> int:
    """A number of reports that was seen to give that ε after shuffling, and one fewer not to."""

    def is_enough(n: int) -> bool:
        return shuffled_delta(survey.mechanism, n, min(epsilon, survey.epsilon)) <= delta

    if not is_enough(MAX_REPORTS):
        raise HushcountError(
            f"no number of reports up to 2^40 gives ε = {epsilon:g} after shuffling"
        )
    too_few, enough = 0, 1
    while not is_enough(enough):
        too_few = enough
        enough = min(4 * enough, MAX_REPORTS)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough
