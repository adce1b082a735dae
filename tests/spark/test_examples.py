"""The examples in the docstrings, which need a session."""

import doctest

import pytest

import hushcount.spark as hs

pytestmark = pytest.mark.xdist_group("spark")


@pytest.mark.parametrize("name", hs.__all__)
def test_the_example_runs(name, spark, tmp_path):
    function = getattr(hs, name)
    names = function.__globals__ | {"spark": spark, "folder": str(tmp_path / "reports")}
    (example,) = doctest.DocTestFinder().find(function, globs=names)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed
