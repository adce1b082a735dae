"""Writes a histogram in the format that a file name asks for."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import pyarrow.csv
import pyarrow.parquet

from hushcount.errors import HushcountError
from hushcount.files.atomic import atomic
from hushcount.histogram import Histogram


def write_json(histogram: Histogram, file: BinaryIO) -> None:
    survey = histogram.survey
    head = {"survey": survey.id, "name": survey.name, "epsilon": survey.epsilon, "n": histogram.n}
    file.write(f'{json.dumps(head)[:-1]}, "rows": ['.encode())
    for index, batch in enumerate(histogram.to_arrow().to_batches(2**16)):
        file.write((", " * bool(index) + json.dumps(batch.to_pylist())[1:-1]).encode())
    file.write(b"]}\n")


_WRITERS: dict[str, Callable[[Histogram, BinaryIO], None]] = {
    ".csv": lambda histogram, file: pyarrow.csv.write_csv(histogram.to_arrow(), file),
    ".json": write_json,
    ".parquet": lambda histogram, file: pyarrow.parquet.write_table(histogram.to_arrow(), file),
}


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise HushcountError(
            f"cannot tell what to write to {path}; end it in {', '.join(_WRITERS)}"
        )


def export(histogram: Histogram, path: Path) -> None:
    check_suffix(path)
    with atomic(path) as file:
        _WRITERS[path.suffix.lower()](histogram, file)
