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
    """What `audit` found. It prints as a short verdict.

    Attributes:
        epsilon: The ε that was claimed, if any.
        exact_epsilon: The survey's true ε, from its integer threshold; None without a survey.
        lower_bound: The attack shows that the true ε is at least this.
        confidence: The chance that such a bound holds.
        trials: How many outputs of each value the bound rests on.
        attack: What the best attack looked at.

    >>> from hushcount import Survey
    >>> found = audit(Survey(2, epsilon=1), trials=1000, seed=0)
    >>> found.passed
    True
    """

    epsilon: float | None
    exact_epsilon: float | None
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

    An audit can show a leak, but never that there is none.

    Args:
        target: A survey, or a client: a function that takes a value and returns what it would send.
        values: The two values to tell apart. A survey has its own default.
        survey: The survey that a client implements. It makes the attack sharper.
        epsilon: The ε that is claimed. By default the survey's.
        batch: The client takes a list of values, and returns one output for each.
        trials: How many outputs of each value to judge by. For a survey, the default brings the
            bound within about 5% of ε if some seconds allow that.
        confidence: The chance that the lower bound holds.
        seed: Makes the attack on a survey repeat.

    >>> audit(Survey(4, epsilon=1), trials=1000, seed=1).passed
    True
    >>> audit(str.upper, ["yes", "no"], epsilon=1, trials=1000).passed
    False
    """
    confidence = probability("confidence", confidence)
    if isinstance(target, Survey):
        survey = target
    elif not callable(target):
        raise HushcountError(f"expected a Survey or a function to audit, not {quote(target)}")
    if survey is not None:
        check_survey(survey)
    values = _two_values(values, survey)
    claim = survey.epsilon if survey else None
    if epsilon is not None:
        claim = check_epsilon(epsilon)
    if isinstance(target, Survey):
        draw = _survey_draws(target, values, Source.from_seed(seed))
        default = _enough(target)
    else:
        draw = _client_draws(target, values, survey, batch)
        default = 10**6 if batch else 10**5
    n = check_integer("trials", default if trials is None else trials, 100, 10**12)

    tokens_an_output = draw(0, 10).tokens().shape[1]
    step = max(50, min(n // 2, 2**19, _SAMPLE_TOKENS // tokens_an_output))
    name, event, likelier = _best_event(draw, step, n, confidence)

    def hits(which: int) -> Array:
        total = 0
        for part in spans(n, step):
            total += int(event(draw(which, part.stop - part.start)).sum())
        return np.array(total)

    bound = float(_bound(hits(likelier), hits(1 - likelier), n, confidence))
    exact = log(survey.mechanism.ratio) if survey else None
    return Audit(claim, exact, max(bound, 0.0), confidence, n, name)


def _two_values(given: object, survey: Survey | None) -> list[Any]:
    if given is None and survey is not None:
        given = survey.domain.examples()
    values = []
    if isinstance(given, Iterable) and not isinstance(given, str):
        values = list(given)
    if len(values) != 2:
        raise HushcountError("an audit needs `values`: the two values to tell apart")
    pair = survey.domain.items(values) if survey else values
    if np.array_equal(pair[0], pair[1]):
        raise HushcountError(f"the two values must differ, and {quote(values)} count as the same")
    return values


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
    mechanism = survey.mechanism
    items = survey.domain.items(values)

    def draw(which: int, n: int) -> _Sample:
        users = source.below(2**62, n) if mechanism.public_coin else None
        held = np.repeat(items[[which]], n, axis=0)
        sent = pack_reports(survey, mechanism.randomize(held, source, users))

        def tokens() -> Ints:
            body = np.frombuffer(sent, np.uint8)[HEADER.size :]
            bits = np.unpackbits(body, count=n * mechanism.report_bits)
            return attacks.tokens(np.packbits(bits.reshape(n, -1), axis=1))

        return _Sample(tokens, _design(survey, values, unpack_reports(survey, sent), users))

    return draw


def _client_draws(
    client: Callable[[Any], Any], values: Sequence[Any], survey: Survey | None, batch: bool
) -> _Draw:
    def draw(which: int, n: int) -> _Sample:
        held = [values[which]] * n
        outputs = client(held) if batch else [client(value) for value in held]
        if not hasattr(outputs, "__len__") or len(outputs) != n:
            raise HushcountError("with batch=True the client must return one output for each value")
        return _Sample(lambda: attacks.tokens(outputs), _client_design(survey, values, outputs))

    return draw


def _client_design(survey: Survey | None, values: Sequence[Any], outputs: Any) -> Floats | None:
    """None unless the outputs are the survey's reports. Then only the learning attacks apply."""
    if survey is None or survey.mechanism.public_coin:
        return None
    form = survey.mechanism.form
    try:
        if isinstance(outputs[0], bytes):
            outputs = [unpack_reports(survey, message) for message in outputs]
        reports = np.reshape(outputs, (len(outputs), *form.empty(0).shape[1:]))
        return _design(survey, values, form.check(reports), None)
    except ValueError:
        return None


def _bound(likely: Array, unlikely: Array, n: int, confidence: float) -> Floats:
    """log(least first chance / greatest second chance), by two Clopper-Pearson bounds."""
    from scipy.special import betaincinv

    risk = (1 - confidence) / 2
    low = betaincinv(np.maximum(likely, 1e-9), n - likely + 1, risk)
    low = np.where(likely > 0, low, 0)
    high = betaincinv(unlikely + 1, np.maximum(n - unlikely, 1e-9), 1 - risk)
    high = np.where(unlikely < n, high, 1)
    return np.asarray(np.log(np.maximum(low, 1e-300) / high))


def _trained(name: str, training: list[Ints]) -> Callable[[_Sample], Floats]:
    score = attacks.learn(name, *training)
    return lambda sample: score(sample.tokens())


def _design_score(sample: _Sample) -> Floats:
    return np.zeros(len(sample.tokens())) if sample.design is None else sample.design


def _best_event(
    draw: _Draw, n: int, trials: int, confidence: float
) -> tuple[str, Callable[[_Sample], Array], int]:
    """(the attack's name, its event, the value under which that is likelier)"""
    training = [draw(which, n).tokens() for which in (0, 1)]
    samples = [draw(which, n) for which in (0, 1)]
    scorers = {name: _trained(name, training) for name in attacks.FEATURES}
    found = []
    for name, scorer in scorers.items():
        scores = [scorer(sample) for sample in samples]
        for likelier, sign in ((0, 1), (1, -1)):
            likely = np.sort(sign * scores[likelier])
            unlikely = np.sort(sign * scores[1 - likelier])
            cuts = np.unique(likely[n - np.geomspace(1, n, 200).astype(np.int64)])
            likely_hits = n - likely.searchsorted(cuts)
            unlikely_hits = n - unlikely.searchsorted(cuts)
            # Many cuts are tried, so each is judged strictly, lest luck pick a poor one.
            merits = _bound(likely_hits, unlikely_hits, n, 1 - 1e-5)
            found.append((float(merits.max()), name, likelier, float(cuts[merits.argmax()])))
    if all(sample.design is not None for sample in samples):
        # This event is the best one against a sound randomiser, so it is the one to beat.
        first, second = (np.sum(_design_score(sample) > 0) * trials / n for sample in samples)
        merit = float(_bound(np.array(first), np.array(second), trials, confidence))
        found.append((max(merit, 0), _DESIGN, 0, 1.0))
    _, name, likelier, cut = max(found)
    scorer = _design_score if name == _DESIGN else scorers[name]
    sign = 1 if likelier == 0 else -1
    return name, lambda sample: sign * scorer(sample) >= cut, likelier
