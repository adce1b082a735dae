"""Columns of counts and of users' numbers."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Flags, Ints
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.base.limits import MAX_REPORTS
from hushcount.ingest.decimals import readings
from hushcount.ingest.decoding import is_text
from hushcount.ingest.model import Context

_TOTAL = (
    r"(?i)\b(sub)?tota(a?l|le|le?s)\b|gesamt|итог|всего|合計|合计|总计|總計|합계"
    r"|^\s*(all|overall|razem|somme|sum|suma|summa|summe|toplam):?\s*$"
)


def _parse(column: pa.Array, bound: int, context: Context) -> tuple[Ints, Flags]:
    """(the numbers, or 0; which cells are plain whole numbers below `bound`)"""
    text = _bytes(column)
    digits = pc.extract_regex(text, r"^\s*(?P<n>\d{1,19})(?:\.(?:0|00|0{4,}))?\s*$")
    numbers = (
        pc.struct_field(digits, "n").fill_null(b"0").cast(pa.string()).cast(pa.uint64()).to_numpy()
    )
    good = digits.is_valid().to_numpy(zero_copy_only=False) & (numbers < bound)
    numbers = numbers * good
    odd = np.flatnonzero(~good)
    found = [readings(cell.decode(errors="replace")) for cell in text.take(odd).to_pylist()]
    # 1.000 and 1,000 are one in some countries and a thousand in others, until a flag or a cell tells.
    certain = (next(iter(each)) for each in found if len(each) == 1)
    mark = None if context.is_typed else context.options.decimal or next(certain, None)
    for index, each in zip(odd.tolist(), found, strict=True):
        meant = {each[mark]} if mark in each else set(each.values())
        if (
            len(meant) == 1
            and (number := meant.pop()).is_integer()
            and 0 <= number < min(bound, 2**40)
        ):
            numbers[index], good[index] = int(number), True
    return np.asarray(numbers, np.int64), good


def _bytes(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        texts = [
            x if x is None else f"{x:f}" if x.is_integer() else repr(x) for x in column.to_pylist()
        ]
        column = pa.array(texts, pa.string())
    return column.cast(pa.string(), safe=False).cast(pa.binary()).fill_null(b"")


def whole_numbers(
    column: pa.Array | None, rows: Ints, noun: str, bound: int, context: Context
) -> Ints | None:
    if column is None:
        return None
    numbers, good = _parse(column.take(rows), bound, context)
    if not good.all():
        row = int(rows[np.argmin(good)])
        text = _bytes(column[row : row + 1])[0].as_py().decode(errors="replace")
        problem = f"is not a plain whole number from 0 to {bound - 1:,}"
        if len(set(map(repr, readings(text).values()))) > 1 and not context.is_typed:
            problem += f"; if it is in thousands, pass --decimal {'.' if ',' in text else ','}"
        raise BadEntryError(f"{noun} {quote(text)}", row, problem)
    return numbers


class CountCheck:
    """Notes users with no value, and refuses a "Total" row, which `other` would swallow."""

    def __init__(self, context: Context) -> None:
        self._context, self._sum, self._named = context, 0.0, 0
        self._largest = 0, ""
        self._unnamed = 0  # users that a count gives to an empty value

    def skip(self, counts: pa.Array) -> None:
        self._unnamed += int(_parse(counts, MAX_REPORTS, self._context)[0].sum())

    def see(self, values: pa.Array, counts: Ints, place: Callable[[int], str]) -> None:
        self._sum += counts.sum(dtype=np.float64)
        if not is_text(values):
            return
        named = pc.match_substring_regex(values, _TOTAL).to_numpy(zero_copy_only=False)
        for row in np.flatnonzero(named).tolist():
            text = values[row].as_py()
            if not self._context.knows(text):
                self._named += int(counts[row])
                if counts[row] > self._largest[0]:
                    self._largest = int(counts[row]), f"{place(row)}: {quote(text)}"

    def finish(self) -> None:
        if self._unnamed:
            self._context.note(f"skipped {self._unnamed:,} users whose rows have no value")
        count, where = self._largest
        others = {self._sum - count, self._sum - self._named}  # with and without subtotals
        if count and others & {count, count - self._unnamed}:
            raise HushcountError(
                f"{where} is the sum of the other rows; remove totals, or if it is a real value, "
                "split its row in two"
            )
