"""A lower confidence bound on ε, from attacking a randomiser's real output.

For any event, ε ≥ log(P(event | x) / P(event | x')). Attacks are trained on one sample, the best
event is picked on a second, and its two chances are bounded on a third. Only that last step is a
statistical test, so the confidence is exact. An audit can show a leak, but never that there is none.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import exp, log
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints, spans
from hushcount.base.errors import HushcountError, check_integer, probability, quote
from hushcount.base.limits import check_epsilon
from hushcount.base.text import spelled_out
from hushcount.privacy import attacks
from hushcount.randomness import Source
from hushcount.survey import Survey, check_survey
from hushcount.wire import HEADER, pack_reports, unpack_reports

_DESIGN = "the survey's own favoured sets"
_SAMPLE_TOKENS = 2**23


@dataclass(frozen=True)
class Audit:
    epsilon: float | None  # the claim
    exact_epsilon: float | None  # from the survey's integer threshold
    lower_bound: float
    confidence: float
    trials: int
    attack: str

    @property
    def passed(self) -> bool | None:
        """False if the attack showed a loss above the claim; None if there is no claim."""
        return None if self.epsilon is None else self.lower_bound <= self.epsilon

    def __repr__(self) -> str:
        lines = [] if self.epsilon is None else [f"Stated        ε = {self.epsilon:g}"]
        if self.exact_epsilon is not None:
            lines.append(f"Exact         ε = {self.exact_epsilon:.12f}, from the integer threshold")
        lines.append(
            f"Attack shows  ε ≥ {self.lower_bound:.4g} with {100 * self.confidence:g}% confidence "
            f"({self.trials:,} trials a value, using {self.attack})"
        )
        if self.epsilon is not None:
            verdict = "no leak found beyond" if self.passed else "FAILED: it leaks more than"
            lines.append(f"Result        {verdict} the stated ε")
            if self.lower_bound < 0.8 * self.epsilon:
                lines.append(
                    "Caution       the attack fell well short of ε, so it says little; use more trials"
                )
        return spelled_out("\n".join(lines))


@dataclass(frozen=True)
class _Sample:
    tokens: Callable[[], Ints]
    design: Floats | None  # 1 if only the first value favours the output, -1 if only the second


_Draw = Callable[[int, int], _Sample]  # (which value, how many)


def audit(
    target: Survey | Callable[[Any], Any],
    values: Sequence[Any] | None = None,
    *,
    survey: Survey | None = None,
    epsilon: float | None = None,
    batch: bool = False,
    trials: float | None = None,
    confidence: float = 0.99,
    seed: int | None = None,
) -> Audit:
    """Attack a survey's randomiser, or any client, on two values.

    A client is called as `target(value)` and returns what it would send; with `batch`, it takes a
    list and returns one output for each. Name the `survey` that it implements for a sharper attack,
    or else the `epsilon` that it claims.
    """
    confidence = probability("confidence", confidence)
    if isinstance(target, Survey):
        survey = target
    elif not callable(target):
        raise HushcountError(f"expected a Survey or a function to audit, not {quote(target)}")
    if survey is not None:
        check_survey(survey)
        values = survey.domain.examples() if values is None else values
    if (
        not isinstance(values, Iterable)
        or isinstance(values, str)
        or len(values := list(values)) != 2
    ):
        raise HushcountError("an audit needs `values`: the two values to tell apart")
    pair = survey.domain.items(values) if survey else values
    if np.array_equal(pair[0], pair[1]):
        raise HushcountError(f"the two values must differ, and {quote(values)} count as the same")
    claim = check_epsilon(epsilon) if epsilon is not None else survey.epsilon if survey else None
    if isinstance(target, Survey):
        draw, default = _survey_draws(target, values, Source.from_seed(seed)), _enough(target)
    else:
        draw, default = _client_draws(target, values, survey, batch), 10**6 if batch else 10**5
    n = check_integer("trials", default if trials is None else trials, 100, 10**12)

    step = max(50, min(n // 2, 2**19, _SAMPLE_TOKENS // draw(0, 10).tokens().shape[1]))
    name, event, likelier = _best_event(draw, step, n, confidence)
    hits = [
        sum(int(event(draw(which, part.stop - part.start)).sum()) for part in spans(n, step))
        for which in (likelier, 1 - likelier)
    ]
    bound = float(_bound(np.array(hits[0]), np.array(hits[1]), n, confidence))
    exact = log(survey.mechanism.ratio) if survey else None
    return Audit(claim, exact, max(bound, 0.0), confidence, n, name)


def _enough(survey: Survey) -> int:
    """Trials that bring the bound within about 5% of ε, if that takes no more than some seconds."""
    mechanism = survey.mechanism
    needed = (50 * (1 + exp(-survey.epsilon / 2)) / survey.epsilon) ** 2 / mechanism.telling_chance
    return int(max(100, min(max(needed, 2e5), 5e7, 2e9 / mechanism.report_bits)))


def _design(survey: Survey, values: Sequence[Any], reports: Array, users: Ints | None) -> Floats:
    first, second = (
        survey.mechanism.favours(item, reports, users) for item in survey.domain.items(values)
    )
    return first.astype(np.float64) - second


def _survey_draws(survey: Survey, values: Sequence[Any], source: Source) -> _Draw:
    mechanism, items = survey.mechanism, survey.domain.items(values)

    def draw(which: int, n: int) -> _Sample:
        users = source.below(2**62, n) if mechanism.public_coin else None
        sent = pack_reports(
            survey, mechanism.randomize(np.repeat(items[[which]], n, axis=0), source, users)
        )

        def tokens() -> Ints:
            bits = np.unpackbits(
                np.frombuffer(sent, np.uint8)[HEADER.size :], count=n * mechanism.report_bits
            )
            return attacks.tokens(np.packbits(bits.reshape(n, -1), axis=1))

        return _Sample(tokens, _design(survey, values, unpack_reports(survey, sent), users))

    return draw


def _client_draws(
    client: Callable[[Any], Any], values: Sequence[Any], survey: Survey | None, batch: bool
) -> _Draw:
    def draw(which: int, n: int) -> _Sample:
        outputs = (
            client([values[which]] * n) if batch else [client(values[which]) for _ in range(n)]
        )
        if not hasattr(outputs, "__len__") or len(outputs) != n:
            raise HushcountError("with batch=True the client must return one output for each value")
        design = None
        if survey is not None and not survey.mechanism.public_coin:
            try:
                reports = (
                    [unpack_reports(survey, o) for o in outputs]
                    if isinstance(outputs[0], bytes)
                    else outputs
                )
                rows = np.reshape(reports, (n, *survey.mechanism.form.empty(0).shape[1:]))
                design = _design(survey, values, survey.mechanism.form.check(rows), None)
            except ValueError:  # not valid reports, so only the learning attacks apply
                design = None
        return _Sample(lambda: attacks.tokens(outputs), design)

    return draw


def _bound(likely: Array, unlikely: Array, n: int, confidence: float) -> Floats:
    """log(least first chance / greatest second chance), by two Clopper-Pearson bounds."""
    from scipy.special import betaincinv

    risk = (1 - confidence) / 2
    low = np.where(likely > 0, betaincinv(np.maximum(likely, 1e-9), n - likely + 1, risk), 0)
    high = np.where(
        unlikely < n, betaincinv(unlikely + 1, np.maximum(n - unlikely, 1e-9), 1 - risk), 1
    )
    return np.asarray(np.log(np.maximum(low, 1e-300) / high))


def _best_event(
    draw: _Draw, n: int, trials: int, confidence: float
) -> tuple[str, Callable[[_Sample], Array], int]:
    """(the attack's name, its event, the value under which that is likelier)"""
    training = [draw(which, n).tokens() for which in (0, 1)]
    samples = [draw(which, n) for which in (0, 1)]
    scorers: dict[str, Callable[[_Sample], Floats]] = {}
    for name in attacks.FEATURES:
        learned = attacks.learn(name, *training)
        scorers[name] = lambda sample, learned=learned: learned(sample.tokens())  # type: ignore[misc]

    def design(sample: _Sample) -> Floats:
        return np.zeros(len(sample.tokens())) if sample.design is None else sample.design

    found = []
    for name, scorer in scorers.items():
        scores = [scorer(sample) for sample in samples]
        for likelier, sign in ((0, 1), (1, -1)):
            likely, unlikely = (
                np.sort(sign * scores[likelier]),
                np.sort(sign * scores[1 - likelier]),
            )
            cuts = np.unique(likely[n - np.geomspace(1, n, 200).astype(np.int64)])
            # Many cuts are tried, so each is judged strictly, lest luck pick a poor one.
            merits = _bound(
                n - likely.searchsorted(cuts), n - unlikely.searchsorted(cuts), n, 1 - 1e-5
            )
            found.append((float(merits.max()), name, likelier, float(cuts[merits.argmax()])))
    if all(sample.design is not None for sample in samples):
        # This event is the best one against a sound randomiser, so it is the one to beat.
        first, second = (np.sum(design(sample) > 0) * trials / n for sample in samples)
        merit = float(_bound(np.array(first), np.array(second), trials, confidence))
        found.append((max(merit, 0), _DESIGN, 0, 1.0))
    _, name, likelier, cut = max(found)
    scorer = design if name == _DESIGN else scorers[name]
    return name, lambda sample: (1 - 2 * likelier) * scorer(sample) >= cut, likelier
