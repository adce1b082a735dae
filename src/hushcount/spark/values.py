"""The true values of a frame, on the executors: their items, and whether their order shows them."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame

from hushcount.base.arrays import Array
from hushcount.base.errors import BadEntryError, HushcountError
from hushcount.ingest.converting import present
from hushcount.spark.frames import load_survey
from hushcount.storage.order import OrderChecks
from hushcount.survey import Survey

_MOST_CHECKS = 1000  # each is up to a few hundred kB, and the driver receives them all


def answered(survey: Survey, batch: pa.RecordBatch) -> tuple[pa.RecordBatch, Array]:
    """The rows that have a value in their first column, and the items of those values."""
    if not survey.domain.keeps_missing:
        batch = batch.filter(present(batch[0], keep_empty=survey.domain.verbatim))
    try:
        return batch, survey.domain.items(batch[0])
    except BadEntryError:
        pass  # raised below, so that the value is in no traceback: those reach Spark's logs
    fault, cure = survey.domain.requirement
    raise HushcountError(
        f"a value is {fault} (it is not shown, as Spark logs errors); filter such rows out, or {cure}"
    )


def order_is_tied(values: DataFrame, survey: Survey) -> bool:
    """Whether the order or the partitions of a frame of one column are tied to its values."""
    text = survey.to_json()

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        check, own = OrderChecks(), load_survey(text)
        for batch in batches:
            rows, items = answered(own, batch)
            check.see(own.domain.traits(items), rows[0])
        yield pa.record_batch({"state": [check.to_bytes()]})

    # The checks hold true counts, so they go straight to the driver and through no shuffle.
    checks = values.coalesce(_MOST_CHECKS).mapInArrow(work, "state binary").collect()
    total = OrderChecks()
    for row in checks:
        total.absorb(bytes(row.state))
    return total.tied
