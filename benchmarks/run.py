"""Runs the benchmarks, each in a process of its own, and prints Markdown tables."""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "benchmarks.md"
NAMES = re.findall(r"<!-- begin (\w+) -->", PAGE.read_text())

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; by default all")
parser.add_argument("--authors", type=Path, help="a built run_experiment, to measure beside")
parser.add_argument("--write", action="store_true", help="put the tables into docs/benchmarks.md")
options = parser.parse_args()
if unknown := set(options.names) - set(NAMES):
    parser.error(f"no benchmark named {', '.join(unknown)}")
if options.authors:
    os.environ["HUSHCOUNT_AUTHORS_BINARY"] = str(options.authors.resolve())

for name in options.names or NAMES:
    print(f"## {name}\n", flush=True)
    tables = subprocess.check_output([sys.executable, HERE / f"bench_{name}.py"], text=True)
    print(tables, flush=True)
    if options.write:
        before, _, rest = PAGE.read_text().partition(f"<!-- begin {name} -->")
        after = rest[rest.index("<!-- end -->") :]
        PAGE.write_text(f"{before}<!-- begin {name} -->\n{tables.rstrip()}\n{after}")
