"""A scheme: a randomiser, its estimator and a choice of parameters; and its check by brute force."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NoReturn

import numpy as np

from hushcount.base.arrays import Flags
from hushcount.base.errors import HushcountError, warn
from hushcount.mechanisms.estimator import Estimator, SetEstimator
from hushcount.mechanisms.randomiser import Mixture, Randomiser

Parameters = dict[str, int]
_NOT_PARAMETERS = ("k", "epsilon", "threshold", "key", "multiplier")  # a survey gives these
_DIGESTED_MEMBERS = 2**22  # this enters ids, so it cannot change
_MOST_ITEMS = 2**12
_MOST_CELLS = 2**25  # items times outputs

# All of these follow from the sets, and the privacy argument rests on that.
_DERIVED = (
    "__post_init__",
    "public_coin",
    "theta",
    "ratio",
    "density",
    "form",
    "sample",
    "draw_favoured",
    "draw_strays",
    "probabilities",
    "all_outputs",
)


def no_parameters(*_: object) -> Parameters:
    return {}


def no_notes(_: Any) -> dict[str, Any]:
    return {}


@dataclass(frozen=True)
class Scheme:
    """A family of mechanisms, with one member for each k, ε and choice of parameters.

    Give your own to `Survey` or `compare`, or offer it to the commands as an entry point in the
    group `hushcount.schemes`. Each survey checks its sets by brute force.

    Args:
        name: Its name in survey files: lower-case letters, digits, "-" and "_".
        randomiser: What a device does: a subclass of `Randomiser`.
        estimator: What the server does. The default adds up each item's set.
        options: Those of the randomiser's parameters that a user may set.
        choose: Called with k, ε, the most counters, and the user's options as keywords. It returns
            all parameters, as a dict.
        cap: Called with k, ε, the most counters and the most bits. It returns options for `choose`
            that keep a report so short.
        notes: Called with the randomiser. It returns what else the survey file must state, for
            clients in other languages.
        proved: You vouch for its sets. Where brute force cannot check them, as with more than 4,096
            items, a survey then warns instead of refusing.

    >>> import hushcount as hc
    >>> class Pairs(Randomiser):
    ...     set_size = 2
    ...     outputs = property(lambda self: 2 * self.k)
    ...
    ...     def members(self, items, ranks):
    ...         return 2 * items + ranks
    >>> hc.Survey(10, epsilon=2, mechanism=Scheme("pairs", Pairs))
    <Survey k=10, epsilon=2, pairs>
    """

    name: str
    randomiser: type[Mixture]
    estimator: type[Estimator[Any]] = SetEstimator
    options: tuple[str, ...] = ()
    choose: Callable[..., Parameters] = no_parameters
    cap: Callable[[int, float, int, int], Parameters] = no_parameters
    notes: Callable[[Any], dict[str, Any]] = no_notes
    proved: bool = False

    @property
    def parameters(self) -> list[str]:
        """The randomiser's own fields. Each is a whole number, which the survey file states."""
        return [
            field.name for field in fields(self.randomiser) if field.name not in _NOT_PARAMETERS
        ]


class OutsideScheme(Scheme):
    """What the catalogue makes of a scheme that is not its own, and that our tests have not seen."""


def sets_digest(randomiser: Mixture) -> str:
    """Tells apart two schemes of one name: by all their sets, or by a sample of very many."""
    digest = hashlib.sha256(f"{randomiser.form.bits} {randomiser.density}".encode())
    if isinstance(randomiser, Randomiser):
        ranks = np.arange(randomiser.set_size)
        step = max(1, randomiser.k * len(ranks) // _DIGESTED_MEMBERS)
        items = np.arange(0, randomiser.k, step)
        sets = np.sort(randomiser.members(items[:, None], ranks))
        digest.update(sets.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def verify(scheme: Scheme, randomiser: Mixture, estimator: Estimator[Any]) -> None:
    """Check that the sets are what privacy and the estimates assume, unless our tests prove that."""
    if scheme.proved and not isinstance(scheme, OutsideScheme):
        return
    name = scheme.name
    obstacle = _why_uncheckable(randomiser)
    if obstacle and scheme.proved:
        warn(f"the ε and the estimates of {name!r} rest on its author's word: {obstacle}")
        return
    if obstacle:
        raise HushcountError(f"the scheme {name!r} is not marked as proved, and {obstacle}")
    assert isinstance(randomiser, Randomiser)
    favoured = _listed_sets(name, randomiser)
    _check_overlaps(name, favoured, randomiser.set_size, estimator)
    _check_hits(name, favoured, estimator)
    outputs = randomiser.all_outputs()
    for item, flags in enumerate(favoured):
        if not np.array_equal(randomiser.favours(item, outputs, None), flags):
            _refuse(name, "`favours` disagrees with `members`")


def _why_uncheckable(randomiser: Mixture) -> str | None:
    if not isinstance(randomiser, Randomiser):
        return "it does not list its sets, as a Randomiser does"
    for member in _DERIVED:
        if getattr(type(randomiser), member) is not getattr(Randomiser, member):
            return f"it replaces `{member}`, which must follow from its sets"
    if randomiser.k > _MOST_ITEMS or randomiser.k * randomiser.outputs > _MOST_CELLS:
        return f"{randomiser.k:,} items are too many to check one by one"
    return None


def _refuse(name: str, cause: str) -> NoReturn:
    raise HushcountError(f"the scheme {name!r} fails its check: {cause}")


def _listed_sets(name: str, randomiser: Randomiser) -> Flags:
    """[item, output]: whether the item favours the output."""
    items = np.arange(randomiser.k)[:, None]
    members = np.asarray(randomiser.members(items, np.arange(randomiser.set_size)))
    if members.shape != (randomiser.k, randomiser.set_size) or members.dtype.kind != "i":
        _refuse(name, "`members` does not give an integer for each item and rank")
    if members.min() < 0 or members.max() >= randomiser.outputs:
        _refuse(name, "`members` gives a report that is not one of its outputs")
    favoured = np.zeros((randomiser.k, randomiser.outputs), bool)
    favoured[items, members] = True
    if (favoured.sum(axis=1) != randomiser.set_size).any():
        _refuse(name, "a set repeats a member, which would leak more than ε")
    # A device asks for one member of each item's set, not for the whole grid.
    ranks = np.arange(randomiser.k) % randomiser.set_size
    if not np.array_equal(randomiser.members(items[:, 0], ranks), members[items[:, 0], ranks]):
        _refuse(name, "`members` gives other reports for a list of items than for a grid")
    return favoured


def _check_overlaps(name: str, favoured: Flags, set_size: int, estimator: Estimator[Any]) -> None:
    k, outputs = favoured.shape
    blocks = estimator.blocks.of(np.arange(k))
    block_of_output = np.arange(outputs) * estimator.blocks.h // outputs
    outside = favoured & (block_of_output != blocks[:, None])
    if outputs % estimator.blocks.h or outside.any():
        _refuse(name, "its sets do not each lie in their item's own block of outputs")
    flags = favoured.astype(np.float32)
    shared = flags @ flags.T
    neighbours = (blocks == blocks[:, None]) & ~np.eye(k, dtype=bool)
    if (shared[neighbours] != float(estimator.overlap * set_size)).any():
        _refuse(name, "its sets do not all overlap equally, so its estimates would be biased")
    if estimator.overlap == 1:
        _refuse(name, "two items favour the same set, so they cannot be told apart")


def _check_hits(name: str, favoured: Flags, estimator: Estimator[Any]) -> None:
    k, outputs = favoured.shape
    reports = np.arange(outputs)
    weights = np.random.default_rng(0).integers(0, 1000, size=(outputs,))
    counters = np.zeros(estimator.counting.size, np.int64)
    estimator.counting.count(counters, reports, weights, None)
    for decoder in estimator.decoders:
        for items in (None, np.arange(k)):
            hits = estimator.hits(counters, items, decoder)
            if hits.dtype != np.float64:
                _refuse(name, "its estimator does not give hits as float64")
            if not np.array_equal(hits, favoured @ weights):
                _refuse(name, "its estimator does not count the reports in each item's set")
