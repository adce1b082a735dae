"""Counts the words of text files."""

import argparse
import json
import os
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from metrics import Metrics

COLLECTOR = os.environ.get("WORDCOUNT_COLLECTOR")  # without one, nothing is stored or sent
HOME = Path(os.environ.get("WORDCOUNT_HOME") or Path.home() / ".wordcount")
CONSENT = HOME / "consent"
QUESTION = """\
May wordcount send one report on each day that you use it? A report is one randomised number,
made from figures such as how many texts you counted. It never holds a text or a file's name.
Until it is sent, the day's figures stay on this computer: see them with --telemetry show,
and change your mind with --telemetry off.
Send reports? [y/N] """


def save_consent(agreed: bool) -> None:
    HOME.mkdir(parents=True, exist_ok=True)
    CONSENT.write_text("yes" if agreed else "no")


def has_consent() -> bool:
    """Asks once, and only a person at a terminal. No answer is a no."""
    with suppress(OSError, UnicodeError):
        return CONSENT.read_text() == "yes"
    can_ask = sys.stdin.isatty() and sys.stderr.isatty()
    if not COLLECTOR or not can_ask or os.environ.get("DO_NOT_TRACK"):
        return False
    print(QUESTION, end="", file=sys.stderr, flush=True)
    agreed = sys.stdin.readline().strip().lower() in ("y", "yes")
    try:
        save_consent(agreed)
    except OSError:
        return False
    return agreed


def describe(text: str, options: argparse.Namespace, metrics: Metrics) -> str:
    words = text.split()
    parts = [f"words {len(words)}"]
    if options.lines:
        metrics.add("features", "lines")
        parts.append(f"lines {len(text.splitlines())}")
    if options.characters:
        metrics.add("features", "characters")
        parts.append(f"characters {len(text)}")
    if options.commonest and words:
        metrics.add("features", "commonest")
        [(word, _)] = Counter(word.lower() for word in words).most_common(1)
        parts.append(f"commonest {word!r}")
    metrics.increment("texts")
    if words:
        metrics.observe("word_length", sum(map(len, words)) / len(words))
    return ", ".join(parts)


def count(options: argparse.Namespace, metrics: Metrics) -> int:
    status = 0
    for path in options.files:
        start = time.perf_counter()
        try:
            text = path.read_text("utf-8")
        except (OSError, UnicodeError) as error:
            metrics.increment("errors")
            print(f"wordcount: {path}: {error}", file=sys.stderr)
            status = 1
            continue
        print(f"{path}: {describe(text, options, metrics)}")
        metrics.observe("count_ms", 1000 * (time.perf_counter() - start))
    return status


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--lines", action="store_true", help="count lines too")
    parser.add_argument("--characters", action="store_true", help="count characters too")
    parser.add_argument("--commonest", action="store_true", help="name the commonest word")
    parser.add_argument(
        "--telemetry",
        choices=["on", "off", "show", "send"],
        help="allow or stop reports, show today's figures, or send today's report now",
    )
    options = parser.parse_args()
    if not options.files and not options.telemetry:
        parser.error("name a file")

    if options.telemetry in ("on", "off"):
        save_consent(options.telemetry == "on")
    metrics = Metrics(COLLECTOR, enabled=has_consent(), folder=HOME / "metrics")
    metrics.set("interface", "command")
    status = count(options, metrics)

    if options.telemetry == "send":
        metrics.submit()
        if metrics.flush(timeout=5):
            print(f"The report will be sent later: {metrics.last_error}", file=sys.stderr)
    if options.telemetry:
        print(f"Reports are {'on' if metrics.enabled else 'off'}. Held today:", end=" ")
        print(json.dumps(metrics.values))
    return status


if __name__ == "__main__":
    sys.exit(main())
