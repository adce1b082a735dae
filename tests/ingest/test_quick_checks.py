"""The checks that take a whole block at once, against ones that go a byte or a cell at a time."""

import re
from itertools import product

import numpy as np
import pyarrow as pa
import pytest

from hushcount.ingest.decoding import _is_surely_utf8
from hushcount.ingest.dialect import _odd_so_far, _quotes_enclose_cells


@pytest.mark.parametrize("size", [1, 7, 63, 64, 65, 128, 1000])
def test_the_parity_of_flags(size):
    flags = np.random.default_rng(size).random(size) < 0.3
    assert _odd_so_far(flags).tolist() == (np.cumsum(flags) % 2 == 1).tolist()


def test_quotes_enclose_cells_just_where_the_csv_grammar_says():
    grammar = re.compile(rb'(?:(?:"(?:[^"]|"")*"|[^";\n]*)[;\n])*')
    for size in range(7):
        for letters in product(b'a";\n', repeat=size):
            block = bytes(letters) + b"\n"
            assert _quotes_enclose_cells(block, ";") == bool(grammar.fullmatch(block)), block


def test_a_character_cut_between_two_cells_is_not_utf8():
    pieces = [b"", b"a", b"\xc3", b"\xa9", b"\xc3\xa9", b"\xe2\x82", b"\xff"]
    for cells in product(pieces, repeat=3):
        column = pa.array([b"\xff", *cells, b"\xa9"], pa.binary())[1:4]
        is_utf8 = all(cell.decode(errors="ignore").encode() == cell for cell in cells)
        assert _is_surely_utf8(column) == is_utf8, cells
