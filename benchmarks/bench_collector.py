"""The collector under one load generator, on loopback."""

import asyncio
import os
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import uvloop

import hushcount as hc

from harness import EPSILON, K, table

SECONDS, BATCH = 4, 100_000
survey = hc.Survey(K, EPSILON)
packed = hc.pack_reports(survey, survey.randomize(np.random.default_rng(0).integers(0, K, BATCH)))
ROUND = f"/v1/surveys/{survey.id}/rounds/1"


def put(body, headers):
    head = f"PUT {ROUND}/uploads/{secrets.token_hex(16)} HTTP/1.1\r\nHost: localhost\r\n"
    return f"{head}Content-Length: {len(body)}\r\n{headers}\r\n".encode() + body


def health():
    return b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


def single():
    return put(b'{"reports":[%d]}' % secrets.randbelow(K), "Content-Type: application/json\r\n")


def batch():
    return put(packed, "Content-Type: application/octet-stream\r\nAuthorization: Bearer upload\r\n")


def estimate():
    return f"GET {ROUND}/estimate HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer admin\r\n\r\n".encode()


async def load(port, request, connections, seconds=SECONDS, most=10**6):
    """(requests a second, each one's seconds). Every answer must be a 2xx."""
    start, waits, sent = time.perf_counter(), [], iter(range(most))

    async def client():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (before := time.perf_counter()) < start + seconds and next(sent, None) is not None:
            writer.write(request())
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            assert head.startswith(b"HTTP/1.1 20"), body
            waits.append(time.perf_counter() - before)
        writer.close()

    await asyncio.gather(*(client() for _ in range(connections)))
    return len(waits) / (time.perf_counter() - start), waits


def start(folder):
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "hushcount",
            "serve",
            folder / "s.json",
            "--data",
            folder,
            "--port",
            "0",
        ],
        env=os.environ | {"HUSHCOUNT_ADMIN_TOKEN": "admin", "HUSHCOUNT_UPLOAD_TOKEN": "upload"},
        stdout=subprocess.PIPE,
        text=True,
    )
    return process, next(
        int(line.rsplit(":", 1)[1]) for line in process.stdout if "listening" in line
    )


async def main(folder):
    (folder / "s.json").write_text(survey.to_json())
    process, port = start(folder)
    try:
        pairs = [
            [(await load(port, request, 64))[0] for request in (health, single)] for _ in range(5)
        ]
        (_, waits), (_, decodes) = await asyncio.gather(
            load(port, single, 8), load(port, estimate, 1)
        )
        rate, _ = await load(port, batch, 4, 300, 10**8 // BATCH)
        process.kill()
        process.wait()
        began = time.perf_counter()
        process, port = start(folder)
        await load(port, single, 1, most=1)
        restart = time.perf_counter() - began
    finally:
        process.terminate()
        process.wait()
    table(
        ("work", "measured", "target"),
        [
            ("`/healthz`", f"{statistics.median(a for a, _ in pairs):,.0f} a second", ""),
            (
                "durable one-report uploads",
                f"{statistics.median(b for _, b in pairs):,.0f} a second",
                "",
            ),
            ("their ratio", f"{statistics.median(b / a for a, b in pairs):.2f}", "0.5"),
            (
                f"an upload's wait during {len(decodes)} decodes in a row",
                f"median {1000 * statistics.median(waits):.0f} ms, longest {1000 * max(waits):.0f} ms",
                "",
            ),
            (
                f"10^8 reports in packed batches of {BATCH:,}",
                f"{rate * BATCH / 1e6:.1f} million a second",
                "2 million",
            ),
            ("from `kill -9` after those to the next stored upload", f"{restart:.1f} s", "5 s"),
            (
                "the database then",
                f"{(folder / 'hushcount.sqlite').stat().st_size / 1e6:.0f} MB",
                "",
            ),
        ],
    )


with tempfile.TemporaryDirectory() as scratch:
    uvloop.run(main(Path(scratch)))
