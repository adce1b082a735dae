"""The sizes that hushcount accepts. Each is checked before anything large is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from hushcount.base.errors import HushcountError
from hushcount.device.cells import MAX_ITEMS as MAX_ITEMS
from hushcount.device.entropy import MAX_EPSILON as MAX_EPSILON
from hushcount.device.entropy import MIN_EPSILON as MIN_EPSILON
from hushcount.device.loaded import check_epsilon as check_epsilon
from hushcount.device.samplers import MAX_COUNTERS as MAX_COUNTERS
from hushcount.device.text_rules import MAX_LABEL_BYTES as MAX_LABEL_BYTES

MAX_REPORTS = 2**40


def check_counters(counters: int) -> None:
    if counters > MAX_COUNTERS:
        raise HushcountError(f"a tally holds at most 2^29 counters, not {counters:,}")


def counter_budget(k: int) -> int:
    """The most counters that a tally gets when the user leaves parameters out."""
    return min(max(4 * k, 2**22), MAX_COUNTERS)


def _physical_memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no sysconf
        return 2**34


def free_memory() -> int:
    """At most: the machine's, or on Linux what a cap on this process or its container leaves."""
    limits = [_physical_memory()]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError, OSError):
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [cap - used for cap in caps if cap > 0]
    return min(limits)


def check_memory(reports: int, bytes_each: int) -> None:
    """Refuse a batch of reports that would take more than half of the machine's memory."""
    room = _physical_memory() // 2
    if reports * bytes_each > room:
        raise HushcountError(
            f"{reports:,} reports of {bytes_each:,} bytes would not fit in memory; "
            f"work in batches of at most {room // bytes_each:,}, or use mechanism 'pgr'"
        )
