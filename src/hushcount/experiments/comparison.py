"""Compares mechanisms by running their real randomisers and decoders on known data."""

import re
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hushcount.base.arrays import Ints, spans
from hushcount.base.atomic import PathLike, as_path, atomic
from hushcount.base.errors import HushcountError, check_integer, quote, real
from hushcount.base.limits import MAX_ITEMS, check_memory
from hushcount.base.text import as_text, normal, plus_minus
from hushcount.experiments.trials import Measurement, Trials, family, margin_of, mean_of
from hushcount.mechanisms.catalogue import known_options
from hushcount.mechanisms.scheme import Scheme
from hushcount.questions.inputs import column
from hushcount.randomness import Source
from hushcount.render import terminal
from hushcount.render.drawings import PICTURES
from hushcount.results.estimate import NUMBER
from hushcount.survey import Survey
from hushcount.tally import Tally

if TYPE_CHECKING:
    import pyarrow as pa

DEFAULT_MECHANISMS = ("pgr", "hpgr:q=5", "ss", "pirappor", "hr", "rhr", "rr")


@dataclass(frozen=True)
class Comparison(Trials):
    """What `compare` measured. It prints as a table of means, with their 95% intervals.

    Attributes:
        data: What the mechanisms ran on: "spike", "zipf:S" or "your data".
        results: A `Measurement` for each k, ε and mechanism.

    >>> comparison = compare(["olh", "rr"], k=10, n=100, trials=2)
    >>> [result.scheme for result in comparison.results]
    ['olh', 'rr']
    """

    def to_rows(self) -> list[dict[str, Any]]:
        """Each measurement as a dict, ready for JSON.

        >>> compare("rr", k=16, n=100, trials=2).to_rows()[0]["report_bits"]
        4
        """
        return [asdict(result) for result in self.results]

    def to_arrow(self) -> "pa.Table":
        """A table with a row for each measurement.

        >>> compare("rr", k=[4, 16], n=100, trials=2).to_arrow()["k"].to_pylist()
        [4, 16]
        """
        import pyarrow as pa

        return pa.Table.from_pylist(self.to_rows())

    def save(self, folder: PathLike) -> list[Path]:
        """Write the figures or the table, and return the files' paths.

        The figures are the distributions of both errors at the first k and ε, and MSE against ε and
        server time against k where those vary.

        Args:
            folder: A name in .png or .svg gets all figures in one picture, and one in .csv the means
                with their standard errors. Any other is a folder, which gets a PNG for each figure.

        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     compare("rr", k=10, n=100, trials=2).save(f"{folder}/errors.csv")[0].name
        'errors.csv'
        """
        path = as_path(folder)
        if is_folder(path):
            from hushcount.experiments.figures import save_figures

            return save_figures(self, path)
        if path.suffix.lower() == ".csv":
            self._write_table(path)
        else:
            from hushcount.experiments.figures import save_sheet

            save_sheet(self, path)
        return [path]

    def _write_table(self, path: Path) -> None:
        import pyarrow as pa

        from hushcount.render.export import write_csv

        rows = []
        for row in self.to_rows():
            row["trials"] = len(row["mse"])
            for measure in ("mse", "max_error"):
                mean = mean_of(row[measure])
                row[measure] = mean.value
                row[f"{measure}_stderr"] = mean.stderr if row["trials"] > 1 else None
            rows.append(row)
        with atomic(path, keep=lambda old: not _is_comparison(old)) as file:
            write_csv(pa.Table.from_pylist(rows), file, guard=True)

    def __repr__(self) -> str:
        header = ("mechanism", "k", "epsilon", "MSE", "predicted", "largest error", "bits")
        rows = [_printed_row(result) for result in self.results]
        text = terminal.table((*header, "client ms", "server ms", "memory"), rows)
        trials = len(self.results[0].mse)
        if trials == 1:
            return f"{text}\n(one trial, so the errors' own uncertainty is unknown)"
        return f"{text}\n(means of {trials:,} trials, with their 95% intervals)"


def is_folder(path: Path) -> bool:
    """Whether `Comparison.save` takes this name for a folder."""
    return path.is_dir() or path.suffix.lower() not in (".csv", *PICTURES)


def _printed_row(result: Measurement) -> list[str]:
    given = family(result.scheme)
    name = result.mechanism
    if not re.match(rf"{re.escape(given)}\b", name):  # another name for it, or "auto"
        name = f"{given} = {name}"
    return [
        name,
        f"{result.k:,}",
        f"{result.epsilon:g}",
        _with_margin(result.mse),
        terminal.figure(result.predicted_mse),
        _with_margin(result.max_error),
        f"{result.report_bits:,}",
        terminal.figure(result.client_seconds * 1000),
        terminal.figure(result.server_seconds * 1000),
        terminal.size(result.server_bytes),
    ]


def _is_comparison(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(20) == b'"scheme","mechanism"'


def _with_margin(measurements: list[float]) -> str:
    mean = mean_of(measurements)
    if len(measurements) == 1:
        return terminal.figure(mean.value)
    margin = margin_of(measurements)
    ends = mean.value - margin, mean.value + margin
    return plus_minus(NUMBER.phrase(mean.value, mean.stderr, ends))


def compare(
    mechanisms: Iterable[str | Scheme] | str | Scheme = DEFAULT_MECHANISMS,
    data: object = "spike",
    *,
    k: float | Sequence[float] | None = None,
    n: float | None = None,
    epsilon: float | Sequence[float] = 5.0,
    trials: int = 20,
    seed: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Comparison:
    """Run each mechanism's real randomiser and decoder on known data, at each k and ε.

    Args:
        mechanisms: Each is a name with optional parameters, such as "hpgr:q=5,h=30" or
            "pgr:public_coin", or a `Scheme` of your own.
        data: "spike" (everyone holds item 0), "zipf:S" (item i has the weight 1/(i+1)^S), or a
            column of your values, which then sets k and n.
        k: The number of items, or a list of them. By default 22,000.
        n: The number of users. By default 10,000.
        epsilon: The privacy loss of one report, or a list of them.
        trials: How often to run each.
        seed: Makes the data and the reports repeat.
        progress: Called after each measurement, with the number done and the number in all.

    >>> comparison = compare(["pgr", "hr"], "zipf:1.1", k=100, n=1000, epsilon=3, trials=2)
    >>> pgr, hr = comparison.results
    >>> pgr.predicted_mse < hr.predicted_mse
    True
    """
    schemes = _several(mechanisms)
    _check_distinct(schemes)
    trials = check_integer("trials", trials, 1, 10**6)
    source = Source.from_seed(seed)
    datasets = _datasets(data, k, n, seed)
    settings = product(datasets, _several(epsilon), schemes)
    surveys = [(_name_of(scheme), _survey(scheme, size, each)) for size, each, scheme in settings]
    if not surveys:
        raise HushcountError("there is nothing to compare: give a mechanism, a k and an epsilon")
    results = []
    for name, survey in surveys:
        results.append(_run(name, survey, datasets[survey.k], trials, source))
        if progress:
            progress(len(results), len(surveys))
    return Comparison(data if isinstance(data, str) else "your data", results)


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, Real | str | Scheme) else list(value)


def _name_of(scheme: object) -> str:
    return str(scheme.name if isinstance(scheme, Scheme) else scheme)


def _check_distinct(schemes: list[object]) -> None:
    by_name: dict[str, Scheme] = {}
    for scheme in schemes:
        if isinstance(scheme, Scheme) and by_name.setdefault(_name_of(scheme), scheme) != scheme:
            raise HushcountError(f"two schemes are called {quote(scheme.name)}; rename one")


def _survey(scheme: object, k: int, epsilon: float) -> Survey:
    if isinstance(scheme, Scheme):
        return Survey(k, epsilon, mechanism=scheme)
    name = family(str(scheme))
    settings = str(scheme).partition(":")[2]
    options: dict[str, Any] = {}
    for part in filter(None, settings.split(",")):
        key, _, value = (piece.strip() for piece in part.partition("="))
        if key == "public_coin" and not value:
            options[key] = True
        elif value.isdecimal() and (len(key) == 1 or key in known_options(name)):
            options[key] = int(value)
        else:
            raise HushcountError(
                f"cannot read {quote(scheme)}; write 'hpgr:q=5,h=30' or 'pgr:public_coin'"
            )
    return Survey(k, epsilon, mechanism=name, **options)


def _datasets(data: object, k: object, n: object, seed: int | None) -> dict[int, Ints]:
    """The users' items, for each k."""
    if not isinstance(data, str):
        if k is not None or n is not None:
            raise HushcountError("k and n come from your data, so leave them out")
        return _own(data)
    users = check_integer("n", 10_000 if n is None else n, 1, 2**31)
    asked = _several(22_000 if k is None else k)
    sizes = [check_integer("k", size, 2, MAX_ITEMS) for size in asked]
    return {size: _synthetic(data, size, users, seed) for size in sizes}


def _synthetic(data: str, k: int, n: int, seed: int | None) -> Ints:
    check_memory(n, 16)
    if data == "spike":
        return np.zeros(n, np.int64)
    kind, _, power = data.partition(":")
    try:
        exponent = float(power or 1)
    except ValueError:
        exponent = -1
    if kind != "zipf" or not 0 <= real(exponent) <= 100:
        raise HushcountError(
            f"data must be 'spike', 'zipf:S' with S from 0 to 100, or values, not {quote(data)}"
        )
    weights = np.arange(1.0, k + 1) ** -exponent
    return np.random.default_rng(seed).choice(k, n, p=weights / weights.sum())


def _own(data: object) -> dict[int, Ints]:
    source = column(data)
    texts = [as_text(entry) for entry in source.entries]
    if None in texts:
        raise source.refuse(np.array([text is None for text in texts]), "is missing")
    index: dict[str, int] = {}
    codes = [index.setdefault(normal(str(text)), len(index)) for text in texts]
    items = source.expand(np.array(codes))
    if len(index) < 2:
        raise HushcountError(f"the data needs at least 2 different values, and has {len(index)}")
    return {len(index): items}


def _run(scheme: str, survey: Survey, items: Ints, trials: int, source: Source) -> Measurement:
    mechanism = survey.mechanism
    truth = np.bincount(items, minlength=survey.k)
    mse, largest, client, server = [], [], [], []
    for _ in range(trials):
        # Each trial has its own users, and so its own public coins.
        first_user = int(source.below(2**62, 1)[0])
        tally = Tally(survey)
        sending = 0.0
        start = time.perf_counter()
        for part in spans(len(items), 4 * mechanism.form.chunk):
            users = None
            if mechanism.public_coin:
                users = np.arange(first_user + part.start, first_user + part.stop)
            before = time.perf_counter()
            reports = mechanism.randomize(items[part], source, users)
            sending += time.perf_counter() - before
            tally.add(reports, users=users)
        errors = tally.estimate().counts
        server.append(time.perf_counter() - start - sending)
        client.append(sending)
        errors -= truth
        mse.append(float(np.mean(errors**2)))
        largest.append(float(np.abs(errors).max()))
    return Measurement(
        scheme=scheme,
        mechanism=str(mechanism),
        k=survey.k,
        n=len(items),
        epsilon=survey.epsilon,
        report_bits=mechanism.report_bits,
        predicted_mse=mechanism.mse_on(truth),
        mse=mse,
        max_error=largest,
        client_seconds=statistics.median(client),
        server_seconds=statistics.median(server),
        server_bytes=tally.counters.nbytes + peak_bytes(tally.estimate),
    )


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that Python and NumPy hold at once for `work`, its result included."""
    tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    tracemalloc.reset_peak()
    before = tracemalloc.get_traced_memory()[0]
    try:
        work()
        return tracemalloc.get_traced_memory()[1] - before
    finally:
        if not tracing:
            tracemalloc.stop()
