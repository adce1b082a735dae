"""The shuffler's tables: each round's sealed reports, as a set with no order."""

from collections.abc import Sequence

from hushcount.sealing import sealed_length
from hushcount.server.sqlite import hashset
from hushcount.server.sqlite.database import Connection, Schema
from hushcount.server.sqlite.rounds import RoundTables, Served, create_shared_tables
from hushcount.survey import Survey

_OWN_COLUMNS = (
    "min_batch INTEGER",  # fixed when the round closes
    "released INTEGER",  # set when its reports are erased
    "told INTEGER NOT NULL DEFAULT 0",  # whether the collector knows that no more will come
)


def _upgrade(db: Connection, version: int) -> None:
    create_shared_tables(db, _OWN_COLUMNS)


class SealedTables(RoundTables):
    schema = Schema("shuffler", "shuffler.sqlite", 1, _upgrade)

    def create_slot(self, served: Served, round: int) -> int:
        slot = super().create_slot(served, round)
        hashset.create(self._db, f"sealed_{slot}", sealed_length(served.survey))
        return slot

    def add_reports(self, survey: Survey, slot: int, reports: Sequence[bytes]) -> list[bool]:
        """For each, whether it is new."""
        held = hashset.Records(self._db, f"sealed_{slot}", reports, sealed_length(survey))
        kept = [held.add(report) for report in reports]
        held.save()
        return kept

    def part(self, survey: Survey, slot: int, index: int, size: int) -> bytes | None:
        """About `size` reports, the same each time; None past the last part."""
        width = sealed_length(survey)
        step = hashset.buckets_for(size, width)
        buckets = range(index * step, (index + 1) * step)
        return hashset.read(self._db, f"sealed_{slot}", width, buckets)

    def undelivered(self) -> list[tuple[int, int, int | None, int]]:
        """The survey's number, round, slot and least batch of each closed round still to send."""
        query = """SELECT survey, round, slot, min_batch FROM rounds WHERE closed AND NOT told
            ORDER BY survey, round"""
        return self._db.execute(query).fetchall()

    def set_min_batch(self, served: Served, round: int, min_batch: int) -> None:
        self._update(served, round, "min_batch = ?", min_batch)

    def erase_reports(self, served: Served, round: int, released: int) -> None:
        """Give up the round's slot, if it has one, and note how many reports were released."""
        slot, _, _ = self.state(served, round)
        if slot is not None:
            hashset.discard(self._db, f"sealed_{slot}")
        self._update(served, round, "slot = NULL, released = ?", released)

    def mark_told(self, served: Served, round: int) -> None:
        self._update(served, round, "told = 1")
