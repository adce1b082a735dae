"""The paper's experiments, for docs/paper.md."""

import os
import shutil
import tempfile
from pathlib import Path

from harness import command

with tempfile.TemporaryDirectory() as folder:
    seconds, _ = command("compare", "--paper", "--seed", 1, "-o", folder)
    print(f"The whole run took {seconds:.0f} s.\n")
    print(Path(folder, "tables.md").read_text())
    if docs := os.environ.get("HUSHCOUNT_WRITE_DOCS"):
        shutil.copy(Path(folder, "all-figures.png"), Path(docs, "paper.png"))
