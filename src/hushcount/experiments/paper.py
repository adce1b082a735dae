"""The experiments of the PGR paper (Feldman, Nelson, Nguyen and Talwar, 2022), run again."""

import json
from collections.abc import Callable
from pathlib import Path
from statistics import mean
from typing import Any

from hushcount.base.atomic import make_folder, write_bytes
from hushcount.experiments import figures as charts
from hushcount.experiments.comparison import Comparison, compare
from hushcount.experiments.trials import family
from hushcount.mechanisms.catalogue import MECHANISMS
from hushcount.render import terminal
from hushcount.render.canvas import save
from hushcount.survey import Survey

_PGR, _HPGR, _PI = "pgr:q=151", "hpgr:q=5,h=30", "pirappor:q=149"
_FIVE = [_PGR, "ss", _HPGR, "hr", "rhr"]
_SWEEP = {"epsilon": [2 + step / 2 for step in range(8)], "trials": 10}
_SMALL, _LARGE = {"k": 1024, "n": 1000}, {"k": 22_000, "n": 1000}
_TIMED_K = 3_307_948

EXPERIMENTS: dict[str, dict[str, Any]] = {
    "spike, n = 50,000": {"mechanisms": [_PGR, _HPGR, "hr", "rhr", "rr"], "k": 22_000, "n": 50_000},
    "spike, n = 10,000": {"mechanisms": _FIVE, "k": 22_000, "n": 10_000},
    "spike, k = 1,024": {"mechanisms": [_PGR, "ss", "rappor", _PI], **_SMALL},
    "zipf 0.1": {"mechanisms": _FIVE, "data": "zipf:0.1", **_LARGE},
    "zipf 3.0": {"mechanisms": _FIVE, "data": "zipf:3.0", **_LARGE},
    "spike sweep": {"mechanisms": ["pgr", "ss", "rappor", "pirappor"], **_SMALL, **_SWEEP},
    "zipf 0.1 sweep": {
        "mechanisms": ["pgr", "ss", "hr", "rhr"],
        "data": "zipf:0.1",
        **_LARGE,
        **_SWEEP,
    },
    "zipf 3.0 sweep": {
        "mechanisms": ["pgr", "ss", "hr", "rhr"],
        "data": "zipf:3.0",
        **_LARGE,
        **_SWEEP,
    },
    "times": {
        "mechanisms": [_PI, _PGR, "hpgr:q=3,h=50", "rhr", "hr", "rr"],
        "k": [3000, 22_000, 100_000, 1_000_000, _TIMED_K],
        "n": 10_000,
        "trials": 5,
    },
}
FIGURES: dict[str, tuple[charts.Draw, str]] = {
    "figure-1a": (charts.mse_cdf, "spike, n = 50,000"),
    "figure-1b": (charts.mse_cdf, "spike, n = 10,000"),
    "figure-2a": (charts.mse_cdf, "spike, k = 1,024"),
    "figure-2b": (charts.mse_by_epsilon, "spike sweep"),
    "figure-2c": (charts.mse_cdf, "zipf 0.1"),
    "figure-2d": (charts.mse_cdf, "zipf 3.0"),
    "figure-2e": (charts.max_error_cdf, "zipf 0.1"),
    "figure-2f": (charts.max_error_cdf, "zipf 3.0"),
    "figure-2g": (charts.mse_by_epsilon, "zipf 0.1 sweep"),
    "figure-2h": (charts.mse_by_epsilon, "zipf 3.0 sweep"),
    "times": (charts.time_by_k, "times"),
}

# Means over the authors' 300 trials, from the results in minilek/private_frequency_oracles, as
# (MSE, largest error). Their times are those of the paper's Table 2, in seconds.
PUBLISHED: dict[str, dict[str, tuple[float, float | None]]] = {
    "spike, n = 50,000": {
        "pgr": (1378.38, None),
        "hpgr": (1743.75, None),
        "hr": (3439.37, None),
        "rhr": (10187.91, None),
        "rr": (51311.4, None),
    },
    "spike, n = 10,000": {
        "pgr": (272.73, 100.03),
        "ss": (272.85, 118.05),
        "hpgr": (348.91, 222.51),
        "hr": (689.61, 476.31),
        "rhr": (701.84, 2710.43),
    },
    "spike, k = 1,024": {
        "pgr": (27.77, 29.34),
        "ss": (26.17, 29.91),
        "rappor": (28.36, 29.97),
        "pirappor": (27.9, 29.78),
    },
    "zipf 0.1": {
        "pgr": (27.29, 25.43),
        "ss": (27.31, 25.83),
        "hpgr": (34.8, 28.04),
        "hr": (68.76, 36.43),
        "rhr": (36.84, 26.85),
    },
    "zipf 3.0": {
        "pgr": (27.31, 31.6),
        "ss": (27.31, 32.02),
        "hpgr": (34.66, 73.91),
        "hr": (69.17, 158.71),
        "rhr": (39.13, 225.65),
    },
}
PUBLISHED_SECONDS = {
    "pirappor": 1893.82,
    "pgr": 36.92,
    "hpgr": 5.94,
    "rhr": 1.2,
    "hr": 0.64,
    "rr": 0.02,
}
_SERVER_TIME = {"rr": "n + k", "rappor": "nk", "ss": "nk / e^ε"}


def reproduce(
    folder: Path,
    trials: int = 300,
    seed: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> tuple[str, dict[str, Any]]:
    """Write the figures, tables.md and results.json into `folder`, and return the last two."""
    make_folder(folder)
    done: dict[str, Comparison] = {}
    for name, settings in EXPERIMENTS.items():
        runs = min(trials, settings.get("trials", trials))
        done[name] = compare(**settings | {"trials": runs}, seed=seed)
        if progress:
            progress(len(done), len(EXPERIMENTS))
    panels = charts.new_sheet(len(FIGURES), 6, 3.1)
    for axes, name in zip(panels, FIGURES, strict=True):
        draw, experiment = FIGURES[name]
        charts.save_figure(draw, done[experiment], folder / f"{name}.png")
        draw(axes, done[experiment])
        axes.set_title(f"{name}: {axes.get_title('left')}", loc="left", fontsize=10)
    save(panels[0], folder / "all-figures.png")
    tables = "\n".join([_schemes_table(), _times_table(done["times"]), _errors_table(done)])
    results = {name: comparison.to_rows() for name, comparison in done.items()}
    write_bytes(folder / "tables.md", tables.encode())
    write_bytes(folder / "results.json", json.dumps(results).encode())
    return tables, results


def _markdown(title: str, header: list[str], rows: list[list[str]]) -> str:
    lines = ("| " + " | ".join(row) + " |\n" for row in (header, ["---"] * len(header), *rows))
    return f"### {title}\n\n{''.join(lines)}"


def _schemes_table() -> str:
    rows = []
    for name in MECHANISMS:
        options: dict[str, Any] = {"q": 5, "h": 30} if name == "hpgr" else {}
        mechanism = Survey(22_000, 5, mechanism=name, **options).mechanism
        error = f"{mechanism.mse(10_000):,.2f}"
        server_time = _SERVER_TIME.get(name, "n + k log k")
        rows.append([str(mechanism), f"{mechanism.report_bits:,}", error, server_time])
    title = "Table 1: the schemes at k = 22,000, n = 10,000, ε = 5"
    return _markdown(title, ["mechanism", "bits", "exact worst-case MSE", "server time"], rows)


def _times_table(comparison: Comparison) -> str:
    rows = []
    for result in comparison.results:
        if result.k == _TIMED_K:
            published = PUBLISHED_SECONDS[family(result.scheme)]
            rows.append([result.mechanism, f"{result.server_seconds:.3f}", f"{published:,}"])
    title = f"Table 2: server time at k = {_TIMED_K:,}, ε = 5"
    return _markdown(title, ["mechanism", "seconds", "published"], rows)


def _errors_table(done: dict[str, Comparison]) -> str:
    rows = []
    for name, published in PUBLISHED.items():
        for result in done[name].results:
            mse, largest = published[family(result.scheme)]
            figures = (mean(result.mse), result.predicted_mse, mse, mean(result.max_error), largest)
            cells = ["" if figure is None else terminal.figure(figure) for figure in figures]
            rows.append([name, result.scheme, *cells])
    header = ["data", "mechanism", "MSE", "predicted", "published", "largest error", "published"]
    return _markdown("The means behind the figures, at ε = 5", header, rows)
