"""The shuffler beside the collector, and a round of 10^6 reports from one to the other."""

import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import hushcount as hc
from hushcount import sealing
from hushcount.server.shuffler.store import ShufflerStore
from hushcount.server.store import Upload

from harness import EPSILON, K, clock, table
from servers import running, upload_rate

N, GROUP = 10**6, 10_000
UPLOADS = 3000  # in a turn
SURVEY = hc.Survey(K, EPSILON)
KEY = sealing.PrivateKey.generate()
INFO = sealing.binding(SURVEY.id, 1)


def sealed(n):
    public = sealing.PublicKey(KEY.public.hex())
    reports = SURVEY.randomize([0] * n).tolist()
    return [public.seal((report << 2).to_bytes(3), INFO) for report in reports]  # 22 bits


def sealed_rate(shuffler):
    """The shuffler cannot tell random bytes from reports, which take longer to seal than to store."""
    head = sealing.MARK + KEY.id
    rest = sealing.sealed_length(SURVEY) - 3
    return upload_rate(shuffler, SURVEY, UPLOADS, "sealed", head.hex(), rest)


def accepting(folder):
    pairs = []
    with (
        running("serve", SURVEY, folder / "plain") as plain,
        running("shuffle", SURVEY, folder / "accepting", "--collector", plain.url) as shuffler,
    ):
        for _ in range(30):
            theirs = upload_rate(plain, SURVEY, UPLOADS)
            own = sealed_rate(shuffler)
            pairs.append((own, own / theirs))
    return [
        ("durable one-report uploads", f"{median(own for own, _ in pairs):,.0f} a second", ""),
        ("over the collector's", f"{median(ratio for _, ratio in pairs):.2f}", "0.7"),
    ]


def bare_rate():
    some = sealed(GROUP)
    return GROUP / clock(lambda: [KEY.open(report, INFO) for report in some])


def delivering(folder):
    with closing(ShufflerStore(folder / "mix", None, None, lambda survey: 1)) as store:
        store.load([SURVEY])
        for _ in range(N // GROUP):
            store.add([Upload(SURVEY, 1, report[3:19], [report]) for report in sealed(GROUP)])
    stored = (folder / "mix/shuffler.sqlite").stat().st_size
    (folder / "key").write_bytes(KEY.pem)
    rounds = f"/v1/surveys/{SURVEY.id}/rounds"
    bare = [bare_rate() for _ in range(3)]
    with (
        running("serve", SURVEY, folder / "counts", "--key", folder / "key") as collector,
        running("shuffle", SURVEY, folder / "mix", "--collector", collector.url) as shuffler,
    ):
        start = time.perf_counter()
        shuffler.ask("POST", rounds)
        while not (row := collector.ask("GET", rounds)[0])["complete"]:
            time.sleep(0.2)
        rate = N / (time.perf_counter() - start)
        peaks = [server.peak_bytes() / 1e6 for server in (shuffler, collector)]
    assert row["n"] == N
    bare += [bare_rate() for _ in range(3)]
    return [
        ("HPKE decryption alone, on one core", f"{median(bare):,.0f} a second", ""),
        ("10^6 reports mixed, delivered, opened and erased", f"{rate:,.0f} a second", ""),
        ("their ratio", f"{rate / median(bare):.2f}", "0.6"),
        (
            "peak memory of the shuffler, and of the collector's processes",
            "{:.0f} and {:.0f} MB".format(*peaks),
            "500 MB",
        ),
        ("the shuffler's disk, for each report", f"{stored / N:.0f} bytes", ""),
    ]


with tempfile.TemporaryDirectory() as scratch:
    rows = accepting(Path(scratch)) + delivering(Path(scratch))
    table(("work", "measured", "target"), rows)
