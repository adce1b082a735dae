"""Compares mechanisms by running their real randomisers and decoders on known data."""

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
from hushcount.experiments.trials import Result, Trials, margin_of, mean_of
from hushcount.questions.inputs import column
from hushcount.randomness import Source
from hushcount.render import terminal
from hushcount.results.units import NUMBER
from hushcount.survey import Survey
from hushcount.tally import Tally

if TYPE_CHECKING:
    import pyarrow as pa

DEFAULT_MECHANISMS = ("pgr", "hpgr:q=5", "ss", "pirappor", "hr", "rhr", "rr")


@dataclass(frozen=True)
class Comparison(Trials):
    def to_rows(self) -> list[dict[str, Any]]:
        return [asdict(result) for result in self.results]

    def to_arrow(self) -> "pa.Table":
        import pyarrow as pa

        return pa.Table.from_pylist(self.to_rows())

    def save(self, folder: PathLike) -> list[Path]:
        """Draw each figure that the results allow into `folder`; or, to a .csv name, write the table."""
        path = as_path(folder)
        if is_table(path):
            self._write_table(path)
            return [path]
        from hushcount.experiments.figures import save_figures

        return save_figures(self, path)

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
        rows = [
            (
                r.mechanism,
                f"{r.k:,}",
                f"{r.epsilon:g}",
                _with_margin(r.mse),
                terminal.figure(r.predicted_mse),
                _with_margin(r.max_error),
                f"{r.report_bits:,}",
                *(
                    terminal.figure(seconds * 1000)
                    for seconds in (r.client_seconds, r.server_seconds)
                ),
                terminal.size(r.server_bytes),
            )
            for r in self.results
        ]
        text = terminal.table((*header, "client ms", "server ms", "memory"), rows)
        trials = len(self.results[0].mse)
        if trials == 1:
            return f"{text}\n(one trial, so the errors' own uncertainty is unknown)"
        return f"{text}\n(means of {trials:,} trials, with their 95% intervals)"


def is_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv" and not path.is_dir()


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
    mechanisms: Iterable[str] | str = DEFAULT_MECHANISMS,
    data: object = "spike",
    *,
    k: float | Sequence[float] | None = None,
    n: float | None = None,
    epsilon: float | Sequence[float] = 5.0,
    trials: int = 20,
    seed: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Comparison:
    """Run each mechanism `trials` times at each k and ε.

    A mechanism is a name with optional parameters, such as "hpgr:q=5,h=30". `data` is "spike"
    (everyone holds item 0), "zipf:S" (item i has weight 1/(i+1)^S), or a column of values.
    """
    schemes = [mechanisms] if isinstance(mechanisms, str) else list(mechanisms)
    trials, source = check_integer("trials", trials, 1, 10**6), Source.from_seed(seed)
    if isinstance(data, str):
        users = check_integer("n", 10_000 if n is None else n, 1, 2**31)
        sizes = [
            check_integer("k", size, 2, MAX_ITEMS) for size in _several(22_000 if k is None else k)
        ]
        datasets = {size: _synthetic(data, size, users, seed) for size in sizes}
    elif k is not None or n is not None:
        raise HushcountError("k and n come from your data, so leave them out")
    else:
        datasets = _own(data)
    settings = product(datasets, _several(epsilon), schemes)
    surveys = [(scheme, _survey(scheme, size, each)) for size, each, scheme in settings]
    if not surveys:
        raise HushcountError("there is nothing to compare: give a mechanism, a k and an epsilon")
    results = []
    for scheme, survey in surveys:
        results.append(_run(scheme, survey, datasets[survey.k], trials, source))
        if progress:
            progress(len(results), len(surveys))
    return Comparison(data if isinstance(data, str) else "your data", results)


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, Real | str) else list(value)


def _survey(scheme: object, k: int, epsilon: float) -> Survey:
    name, _, rest = str(scheme).partition(":")
    options: dict[str, Any] = {}
    for part in filter(None, rest.split(",")):
        key, _, value = (piece.strip() for piece in part.partition("="))
        if key == "public_coin" and not value:
            options[key] = True
        elif len(key) == 1 and value.isdecimal():
            options[key] = int(value)
        else:
            raise HushcountError(
                f"cannot read {quote(scheme)}; write 'hpgr:q=5,h=30' or 'pgr:public_coin'"
            )
    return Survey(k, epsilon, mechanism=name.strip(), **options)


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
    source, index = column(data), dict[str, int]()
    texts = [as_text(entry) for entry in source.entries]
    if None in texts:
        raise source.refuse(np.array([text is None for text in texts]), "is missing")
    items = source.expand(
        np.array([index.setdefault(normal(str(text)), len(index)) for text in texts])
    )
    if len(index) < 2:
        raise HushcountError(f"the data needs at least 2 different values, and has {len(index)}")
    return {len(index): items}


def _run(scheme: str, survey: Survey, items: Ints, trials: int, source: Source) -> Result:
    mechanism, n = survey.mechanism, len(items)
    truth = np.bincount(items, minlength=survey.k)
    mse, largest, client, server = [], [], [], []
    for _ in range(trials):
        # Each trial has its own users, and so its own public coins.
        first = int(source.below(2**62, 1)[0])
        tally, sending, start = Tally(survey), 0.0, time.perf_counter()
        for part in spans(n, 4 * mechanism.form.chunk):
            users = (
                np.arange(first + part.start, first + part.stop) if mechanism.public_coin else None
            )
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
    return Result(
        scheme,
        str(mechanism),
        survey.k,
        n,
        survey.epsilon,
        mechanism.report_bits,
        mechanism.mse_on(truth),
        mse,
        largest,
        statistics.median(client),
        statistics.median(server),
        tally.counters.nbytes + peak_bytes(tally.estimate),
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
