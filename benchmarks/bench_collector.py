"""The collector under load, on loopback. With the argument `uploads`, only its single uploads."""

import asyncio
import os
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import uvloop

import hushcount as hc
from hushcount.server.collector.store import CollectorStore
from hushcount.server.store import Upload

from harness import EPSILON, K, clock, table, yardstick
from servers import PACKED, get, load, put, running, single, upload_rate, wrk

BATCH = 100_000
TURNS, REQUESTS = 5, 15_000
SURVEY = hc.Survey(K, EPSILON)
TEN_VALUES = "&".join(f"value={value}" for value in range(10))


def some_reports(survey, n):
    return survey.randomize(np.random.default_rng(0).integers(0, survey.k, n))


def waited(waits):
    return f"median {1000 * median(waits):.0f} ms, longest {1000 * max(waits):.0f} ms"


def single_uploads(folder):
    pairs = []
    with running("serve", SURVEY, folder) as server:
        for _ in range(TURNS):
            health = wrk(server, "/healthz", REQUESTS, 200, "get")
            pairs.append((health, upload_rate(server, SURVEY, REQUESTS)))
        server.process.kill()
    with running("serve", SURVEY, folder) as server:
        counted = server.ask("GET", f"/v1/surveys/{SURVEY.id}/rounds/1/estimate?top=1")["n"]
    acknowledged = TURNS * REQUESTS
    assert counted == acknowledged, counted
    return [
        ("`/healthz`", f"{median(a for a, _ in pairs):,.0f} a second", ""),
        ("durable one-report uploads", f"{median(b for _, b in pairs):,.0f} a second", ""),
        ("their ratio", f"{median(b / a for a, b in pairs):.2f}", "0.5"),
        (f"in the tally after `kill -9`, of {acknowledged:,} acknowledged", f"{counted:,}", "all"),
    ]


async def rates(folder):
    upload = partial(single, SURVEY)
    with running("serve", SURVEY, folder) as server:
        await load(server, upload, 8, 1)  # so that the first decode has reports
        estimate = partial(get, f"/v1/surveys/{SURVEY.id}/rounds/1/estimate")
        (_, waits), (_, decodes) = await asyncio.gather(
            load(server, upload, 8), load(server, estimate, 1)
        )
        packed = hc.pack_reports(SURVEY, some_reports(SURVEY, BATCH))
        batch = partial(put, SURVEY, 1, packed, f"{PACKED}Authorization: Bearer upload\r\n")
        rate, _ = await load(server, batch, 4, 300, 10**8 // BATCH)
        server.process.kill()
    began = time.perf_counter()
    with running("serve", SURVEY, folder) as server:
        await load(server, upload, 1, most=1)
        restart = time.perf_counter() - began
    return [
        (f"an upload's wait during {len(decodes)} decodes in a row", waited(waits), ""),
        (
            f"10^8 reports in packed batches of {BATCH:,}",
            f"{rate * BATCH / 1e6:.1f} million a second",
            "2 million",
        ),
        ("from `kill -9` after those to the next stored upload", f"{restart:.1f} s", "5 s"),
        ("the database then", f"{(folder / 'hushcount.sqlite').stat().st_size / 1e6:.0f} MB", ""),
    ]


def beside_baseline(folder):
    work, source = (
        "one-report uploads, over those of `--baseline`",
        os.environ.get("HUSHCOUNT_BASELINE"),
    )
    if not source:
        return [(work, "not run", "0.9")]
    ratios = []
    with (
        running("serve", SURVEY, folder / "old", source=source) as old,
        running("serve", SURVEY, folder / "new") as new,
    ):
        for _ in range(30):  # in short turns, since the machine's speed drifts
            before, now = [upload_rate(server, SURVEY, 3000) for server in (old, new)]
            ratios.append(now / before)
    return [(work, f"{median(ratios):.2f}", "0.9")]


def store_a_year(survey, folder):
    today, reports = survey.schedule.round_at(time.time()), some_reports(survey, BATCH)
    with closing(CollectorStore(folder, grace_hours=24 * 366)) as store:
        store.load([survey])
        for round in range(today - 365, today):
            store.add([Upload(survey, round, bytes(16), reports)])
            store.close_round(survey, round)
    return today


async def trends(folder):
    small, large = (hc.Survey(k, EPSILON, every="day") for k in (22_000, K))
    store_a_year(small, folder / "small")
    times = []
    for _ in range(5):  # a new collector has nothing cached
        with running("serve", small, folder / "small") as server:
            path = f"/v1/surveys/{small.id}/series?{TEN_VALUES}"
            times.append(clock(partial(server.ask, "GET", path)) / yardstick())
    today = store_a_year(large, folder / "large")
    with running("serve", large, folder / "large") as server:
        request = partial(get, f"/v1/surveys/{large.id}/series?{TEN_VALUES}")
        trend = asyncio.create_task(load(server, request, 1, most=1))
        _, waits = await load(server, partial(single, large, today), 8, 600, until=trend)
        _, (seconds,) = await trend
    return [
        ("a year's trend of 10 values, k = 22,000", f"{median(times):.1f} yardsticks", "10"),
        (f"the same at k = {K:,}, during uploads", f"{seconds:.0f} s", ""),
        ("an upload's wait meanwhile", waited(waits), "250 ms"),
    ]


async def main(folder):
    rows = single_uploads(folder / "single")
    if sys.argv[1:] != ["uploads"]:
        rows += await rates(folder)
        rows += beside_baseline(folder)
        rows += await trends(folder)
    table(("work", "measured", "target"), rows)


with tempfile.TemporaryDirectory() as scratch:
    uvloop.run(main(Path(scratch)))
