import ast
import re

from helpers import ROOT

SOURCE = ROOT / "src" / "hushcount"


def test_a_floor_imports_only_from_below():
    rows = re.findall(
        r"^\| (\d) \| (.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE
    )
    floors = {name: int(floor) for floor, names in rows for name in re.findall(r"`(\w+)", names)}
    for path in SOURCE.rglob("*.py"):
        part = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        if part.startswith("__"):
            continue
        # An import inside a function is a deliberate, lazy convenience such as `plot`.
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hushcount."):
                assert floors[node.module.split(".")[1]] <= floors[part], (path, node.module)
