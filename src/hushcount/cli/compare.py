"""`hushcount compare`"""

import json
from pathlib import Path
from typing import Annotated

import numpy as np

from hushcount.base.atomic import make_folder
from hushcount.base.errors import HushcountError
from hushcount.base.limits import check_memory
from hushcount.cli.common import AsJson, check_output, note, progress, warn
from hushcount.cli.reading import CountColumn, FlagValues, read_whole, reads_a_file
from hushcount.cli.signature import Argument, Flag
from hushcount.experiments import comparison as simulation


def _numbers(name: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise HushcountError(f"--{name} takes numbers separated by commas, not {text!r}") from None


def _values_in(path: Path, reading: FlagValues) -> object:
    """One value for each user."""
    batch = read_whole(path, reading | {"rows_are_users": True})
    if batch.counts is None:
        return batch.values
    check_memory(int(batch.counts.sum(dtype=float)), 100)
    return np.repeat(np.array(batch.values, object), batch.counts)


@reads_a_file
def compare(
    mechanisms: Annotated[
        list[str] | None, Argument(help="Such as pgr, ss, hpgr:q=5,h=30.")
    ] = None,
    data: Annotated[
        str | None, Flag(help="spike (the default), zipf:S, or a file of values.")
    ] = None,
    size: Annotated[str | None, Flag(help="k, or several: 1e3,1e4. Default: 22000.")] = None,
    users: Annotated[float | None, Flag(help="n. Default: 10000.")] = None,
    epsilon: Annotated[
        str | None, Flag("--epsilon", "-e", help="ε, or several: 2,3,4. Default: 5.")
    ] = None,
    trials: Annotated[int | None, Flag(min=1, help="Default: 20, or 300 with --paper.")] = None,
    seed: Annotated[int | None, Flag(min=0, help="Makes the run repeat.")] = None,
    output: Annotated[
        Path | None,
        Flag("--output", "-o", help="A .png or .svg picture, a .csv table, or a folder."),
    ] = None,
    paper: Annotated[bool, Flag("--paper", help="Redo the PGR paper's experiments.")] = False,
    count_column: CountColumn = None,
    as_json: AsJson = False,
    *,
    reading: FlagValues,
) -> None:
    """Measure mechanisms against each other."""
    if paper:
        from hushcount.experiments.paper import reproduce

        has_settings = any(flag is not None for flag in (data, size, users, epsilon))
        if output is None or mechanisms or has_settings:
            raise HushcountError(
                "--paper needs -o DIR, and sets its own mechanisms, data, sizes and ε"
            )
        with progress("running the experiments") as advance:
            tables, results = reproduce(output, trials or 300, seed, advance)
        print(json.dumps(results) if as_json else tables)
        note(f"figures and tables are in {output}")
        return
    check_output(output, [Path(data)] if data else [])
    values: object = data or "spike"
    if data and data.partition(":")[0] not in ("spike", "zipf"):
        values = _values_in(Path(data), reading | {"count_column": count_column})
    if output and simulation.is_folder(output):
        if output.suffix.lower() in (".json", ".parquet", ".html", ".pdf", ".jpg"):
            warn(
                f"{output} is taken as a folder for figures; for one file, end it in .png, .svg or .csv"
            )
        make_folder(output)
    with progress("comparing") as advance:
        comparison = simulation.compare(
            mechanisms or simulation.DEFAULT_MECHANISMS,
            values,
            k=None if size is None else _numbers("size", size),
            n=users,
            epsilon=_numbers("epsilon", epsilon or "5"),
            trials=trials or 20,
            seed=seed,
            progress=advance,
        )
    print(json.dumps(comparison.to_rows()) if as_json else comparison)
    if output:
        note(f"wrote {', '.join(map(str, comparison.save(output)))}")
