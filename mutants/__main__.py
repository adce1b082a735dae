"""Plants each bug in a copy of the checkout, and fails if the tests there still pass."""

import argparse
import compileall
import os
import py_compile
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from mutants.catalogue import ROOT, Mutant, load

PASSED, FAILED = 0, 1  # pytest's exit statuses; any other means that the tests did not run
_SECONDS = 600


def copy_checkout(folder: Path) -> Path:
    skipped = shutil.ignore_patterns(".*", "__pycache__", "node_modules", "dist")
    copy = shutil.copytree(ROOT, folder / "checkout", ignore=skipped)
    (copy / "clients/js/node_modules").symlink_to(ROOT / "clients/js/node_modules")
    # Checked by content, so that a planted file is compiled again and no other is.
    by_content = py_compile.PycInvalidationMode.CHECKED_HASH
    compileall.compile_dir(copy / "src", quiet=1, invalidation_mode=by_content)
    return copy


def run_tests(copy: Path, tests: str) -> int:
    environment = os.environ | {
        "PYTHONPATH": str(copy / "src"),
        "PYTHONDONTWRITEBYTECODE": "1",  # a cached module could outlive its mutant
        "CI": "true",
    }
    command = [sys.executable, "-m", "pytest", "-x", "-q", *shlex.split(tests)]
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, timeout=_SECONDS)
    return done.returncode


def verdict(copy: Path, mutant: Mutant, sound: dict[str, bool]) -> str:
    """`sound` remembers which tests pass with no bug planted. Others would catch anything."""
    if mutant.tests not in sound:
        sound[mutant.tests] = run_tests(copy, mutant.tests) == PASSED
    if not sound[mutant.tests]:
        return "TESTS FAIL ANYWAY"
    path = mutant.target(copy)
    original = path.read_text("utf-8")
    path.write_text(original.replace(mutant.old, mutant.new), "utf-8")
    try:
        status = run_tests(copy, mutant.tests)
    finally:
        path.write_text(original, "utf-8")
    return {FAILED: "caught", PASSED: "SURVIVED"}.get(status, "TESTS DID NOT RUN")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="plant only the bugs whose names have one of these"
    )
    words = parser.parse_args().words or [""]
    chosen = [mutant for mutant in load() if any(word in mutant.name for word in words)]
    if not chosen:
        parser.error("no bug has such a name")
    caught, sound = 0, {}
    with tempfile.TemporaryDirectory() as folder:
        copy = copy_checkout(Path(folder))
        for mutant in chosen:
            outcome = verdict(copy, mutant, sound)
            caught += outcome == "caught"
            print(f"{outcome:<18} {mutant.name}", flush=True)
    print(f"{caught} of {len(chosen)} planted bugs were caught")
    return int(caught < len(chosen))


raise SystemExit(main())
