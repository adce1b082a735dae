"""Which of a closed round's reports are released, and in what order.

A report's part follows from its hash under the round's secret, which came from the CSPRNG. Each part
is then put in an order drawn from the CSPRNG. So every order of the whole is equally likely, and only
one part is ever in memory.
"""

import hashlib
import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from hushcount.base.arrays import Array, Ints, spans
from hushcount.sealing import KEY_ID, sealed_length
from hushcount.server.shuffler.store import Due, ShufflerStore

_PART_REPORTS = 20_000
_PART_BYTES = 2**21  # a part can be twice its usual size, and must stay well within a batch's limit
_KEY_IDS = 2**16


@dataclass(frozen=True)
class MixedPart:
    key: str  # follows from the content, so a part that is sent again counts once
    n: int
    body: bytes


def _stored(store: ShufflerStore, due: Due) -> Iterator[Array]:
    """Each part, with a row of bytes for each report."""
    width = sealed_length(due.served.survey)
    size = min(_PART_REPORTS, _PART_BYTES // width)
    for index in count():
        content = store.part(due, index, size)
        if content is None:
            return
        yield np.frombuffer(content, np.uint8).reshape(-1, width)


def _key_ids(reports: Array) -> Ints:
    return reports[:, KEY_ID].copy().view(">u2")[:, 0].astype(np.int64)


def parts(store: ShufflerStore, due: Due) -> Iterator[MixedPart]:
    """A key's id is in the clear, so each key's reports must reach the least batch on their own."""
    crowds = np.zeros(_KEY_IDS, np.int64)
    for reports in _stored(store, due):
        crowds += np.bincount(_key_ids(reports), minlength=_KEY_IDS)
    is_enough = crowds >= due.min_batch
    if not is_enough.any():
        return
    for reports in _stored(store, due):
        released = reports[is_enough[_key_ids(reports)]]
        # Even one bucket of very wide reports can be past a batch's limit.
        for part in spans(len(released), 3 * _PART_BYTES // reports.shape[1]):
            yield _mixed(released[part])


def _mixed(reports: Array) -> MixedPart:
    order = list(range(len(reports)))
    random.SystemRandom().shuffle(order)
    key = hashlib.sha256(reports.tobytes()).hexdigest()[:32]
    return MixedPart(key, len(reports), reports[order].tobytes())
