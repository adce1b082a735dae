"""Adds the rows of a report table or a tally table to a tally."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Array, Ints, integer_column
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.base.exact import LOAD_THE_SAVED_SURVEY
from hushcount.base.limits import MAX_REPORTS
from hushcount.storage.binary import from_binary
from hushcount.storage.store import TOTAL
from hushcount.survey import Survey
from hushcount.tally import Tally


def foreign(survey: Survey, found: object) -> str:
    return (
        f"belongs to another survey: its id starts {quote(str(found)[:12])}, "
        f"not '{survey.id[:12]}'; {LOAD_THE_SAVED_SURVEY}"
    )


class RowReader:
    """Takes one table's batches, whose columns are named by role. Call `close` last."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._counters: Ints | None = None  # n first; they can be checked only as a whole

    def add(self, batch: pa.RecordBatch) -> None:
        survey, names = self._tally.survey, batch.schema.names
        if "survey" in names and pc.unique(batch["survey"]).to_pylist() not in ([], [survey.id]):
            ids = batch["survey"].to_pylist()
            position = next(row for row, found in enumerate(ids) if found != survey.id)
            raise BadEntryError("the report", position, foreign(survey, ids[position]))
        if "seeded" in names and batch["seeded"].true_count:
            self._tally.origin = replace(self._tally.origin, seeded=True)
        for name in names:
            if batch[name].null_count and name != "seeded":
                raise BadEntryError(
                    f"the {name}", pc.index(batch[name].is_null(), True).as_py(), "is missing"
                )
        if "counter" in names:
            self._add_counters(_numbers(batch["counter"]), _numbers(batch["count"]))
            return
        form = survey.mechanism.form
        self._tally.add(
            from_binary(form, batch["report"]) if form.wide else _numbers(batch["report"]),
            users=_numbers(batch["user"]) if "user" in names else None,
            counts=_numbers(batch["count"]) if "count" in names else None,
        )

    def _add_counters(self, places: Array, counts: Array) -> None:
        length = self._tally.survey.mechanism.counters
        if self._counters is None:
            self._counters = np.zeros(1 + length, np.int64)
        total = places == TOTAL
        places = integer_column(np.where(total, 0, places), "counter", length)
        slots = np.where(total, 0, places + 1)
        np.add.at(self._counters, slots, integer_column(counts, "count", MAX_REPORTS + 1))
        if self._counters[slots].max(initial=0) > MAX_REPORTS:
            raise HushcountError("a counter is past the limit of 2^40 reports")

    def unchecked(self) -> tuple[Ints, int]:
        """The counters and n so far, for when other readers have the rest of the table."""
        if self._counters is None:
            return self._tally.counters, self._tally.n
        return self._counters[1:], int(self._counters[0])

    def close(self) -> None:
        if self._counters is not None:
            self._tally.absorb(self._counters[1:], int(self._counters[0]))


def _numbers(column: pa.Array) -> Array:
    if pa.types.is_decimal(column.type):  # what SQL makes of a sum
        try:
            column = column.cast(pa.int64())
        except pa.ArrowInvalid:  # left for the caller to refuse, by row
            return np.array([int(x) if x == int(x) else x for x in column.to_pylist()], object)
    return np.asarray(column.to_numpy(zero_copy_only=False))
