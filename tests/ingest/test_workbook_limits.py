"""Whatever the workbook library does with a file ends in a refusal, and leaves nothing behind."""

import io
import resource
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import hushcount as hc
from fuzz.workbook import sheet_of, workbook
from hushcount.ingest import workbook as workbooks

from helpers import refused
from reading import read

pytestmark = pytest.mark.usefixtures("here")

ROWS = sheet_of([["pet"], ["cat"]])
NO_MEMORY = "could not be loaded in the .* GB of memory .* save it as CSV"


def zipped(content, more):
    file = io.BytesIO(content)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        for name, text in more.items():
            archive.writestr(name, text)
    return file.getvalue()


def with_shared_string(text, cells, claimed=1):
    rows = ROWS + b'<row><c t="s"><v>0</v></c></row>' * cells
    strings = f'<sst count="{claimed}" uniqueCount="{claimed}"><si><t>{text}</t></si></sst>'
    return zipped(workbook(rows, zipfile.ZIP_DEFLATED), {"xl/sharedStrings.xml": strings})


def with_cell(letters, row):
    return workbook(ROWS + f'<row r="{row}"><c r="{letters}{row}"><v>1</v></c></row>'.encode())


def ods(down, right):
    """`pet`, `cat`, and `dog` after so many empty rows and columns."""
    pet, cat, dog = (
        f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        for text in ("pet", "cat", "dog")
    )
    gap = f'<table:table-cell table:number-columns-repeated="{right}"/>' if right else ""
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="one">'
        f"<table:table-row>{pet}</table:table-row><table:table-row>{cat}</table:table-row>"
        f'<table:table-row table:number-rows-repeated="{down}"><table:table-cell/></table:table-row>'
        f"<table:table-row>{gap}{dog}</table:table-row>"
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": content,
    }
    return zipped(b"", parts)


BOMBS = {
    "count.xlsx": lambda: with_shared_string("dog", 1, claimed=4_000_000_000),
    "string.xlsx": lambda: with_shared_string("x" * 32_000, 150_000),
    "far.ods": lambda: ods(1_000_000, 90),
    "far.xlsx": lambda: with_cell("CZ", 1_048_576),
}


@pytest.fixture
def children(monkeypatch):
    started, start = [], workbooks._start

    def recording(*limits):
        started.append(start(*limits))
        return started[-1]

    monkeypatch.setattr(workbooks, "_start", recording)
    return started


def test_the_same_files_are_read_when_they_are_small(children):
    assert read("f.xlsx", with_shared_string("dog", 2), column="pet") == ["cat", "dog", "dog"]
    assert read("f.ods", ods(3, 0), column="pet") == ["cat", "dog"]
    assert read("f.xlsx", with_cell("CZ", 300), column="pet") == ["cat"]
    assert [child.returncode is not None for child in children] == [True] * 3


@pytest.mark.parametrize("name", ["count.xlsx", "string.xlsx", "far.ods"])
def test_the_command_refuses_under_a_cap(name):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
        _, most = resource.getrlimit(resource.RLIMIT_CORE)
        resource.setrlimit(resource.RLIMIT_CORE, (most, most))

    Path("s.json").write_text(hc.Survey(["cat", "dog"], 1, other=True).to_json())
    Path(name).write_bytes(BOMBS[name]())
    line = f"-m hushcount randomize s.json {name} --column pet -o r.parquet"
    done = subprocess.run(
        [sys.executable, *line.split()], preexec_fn=cap, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 1
    (message,) = done.stderr.splitlines()
    assert message.startswith(f"error: {name}: ")
    assert "save it as CSV" in message
    assert {path.name for path in Path().iterdir()} == {name, "s.json"}  # no draft, and no core


@pytest.mark.parametrize("name", BOMBS)
def test_without_a_cap(name, monkeypatch):
    if name in ("string.xlsx", "far.ods"):  # these fill all that they are given, which takes time
        monkeypatch.setattr(workbooks, "_MEMORY", 2**27)
    with refused(NO_MEMORY):
        read(name, BOMBS[name](), column="pet")


def test_cells_that_fit_in_rust_but_not_in_python_too(monkeypatch):
    monkeypatch.setattr(workbooks, "_MEMORY", 2**28)
    with refused(NO_MEMORY):
        read("f.xlsx", with_shared_string("x" * 32_000, 5_000), column="pet")


def test_a_cell_beyond_any_spreadsheets_edge():
    with refused("'one' has a cell so far from the others"):
        read("f.xlsx", with_cell("ZZZZ", 3), column="pet")


def test_a_system_that_ignores_the_limit_on_memory(monkeypatch, children):
    monkeypatch.setattr(workbooks, "_START", workbooks._START.replace("int(memory)", "2**32"))
    monkeypatch.setattr(workbooks, "_POLLS_MEMORY", True)
    monkeypatch.setattr(workbooks, "_MEMORY", 2**26)
    with refused(NO_MEMORY):
        read("f.xlsx", BOMBS["string.xlsx"](), column="pet")
    assert children[0].returncode == -signal.SIGKILL


def test_work_that_never_ends(monkeypatch, children):
    monkeypatch.setattr(workbooks, "_SECONDS", 0.3)
    with refused("did not load within 0 s"), workbooks.open_workbook(workbook(ROWS)) as book:
        children[0].send_signal(signal.SIGSTOP)
        book.sheet_names()
    assert children[0].returncode == -signal.SIGKILL


def test_an_interruption_ends_the_process(children):
    with pytest.raises(KeyboardInterrupt), workbooks.open_workbook(workbook(ROWS)):
        raise KeyboardInterrupt
    assert children[0].returncode == -signal.SIGKILL


@pytest.mark.parametrize("interpreter", ["", "no-such-python", "false"])
def test_no_second_process(interpreter, monkeypatch):
    monkeypatch.setattr(sys, "executable", interpreter)
    with refused("did not start .* save it as CSV"):
        read("f.xlsx", workbook(ROWS), column="pet")


def test_the_process_starts_from_a_zip_archive_and_without_numpy(here, monkeypatch):
    """Spark ships packages to its workers as archives."""
    package = Path(hc.__file__).parent
    with zipfile.ZipFile("shipped.zip", "w") as archive:
        for path in package.rglob("*.py"):
            archive.write(path, path.relative_to(package.parent))
        archive.writestr("numpy.py", "raise ImportError")
    shipped = here / "shipped.zip"
    monkeypatch.setattr(workbooks, "__file__", str(shipped / "hushcount/ingest/workbook.py"))
    monkeypatch.syspath_prepend(shipped)
    assert read("f.xlsx", workbook(ROWS), column="pet") == ["cat"]
