"""Files that earlier releases wrote must open, whole, and mean the same."""

import json

import numpy as np
import pytest

import hushcount as hc

from helpers import DATA
from questions.kinds import KINDS


@pytest.mark.parametrize(
    "folder", sorted(DATA.glob("v[0-9]*/*")), ids=lambda p: f"{p.parent.name}-{p.name}"
)
def test_stored_files_open(folder):
    expected = json.loads((folder / "expected.json").read_text())
    survey = hc.Survey.from_json((folder / "survey.json").read_bytes())
    assert survey.id == expected["id"]
    from_wire = hc.Tally(survey)
    from_wire.add(
        hc.unpack_reports(survey, (folder / "message.bin").read_bytes()),
        users=expected.get("users"),
    )
    for tally in (
        from_wire,
        *(hc.read_tally(survey, folder / f"{k}.parquet") for k in ("reports", "tally")),
    ):
        assert tally.n == expected["n"]
        if "rows" in expected:
            found = tally.estimate().to_arrow().select(list(expected["rows"])).to_pydict()
            assert found == {name: pytest.approx(rows) for name, rows in expected["rows"].items()}
            continue
        histogram = tally.estimate(list(expected["counts"]))
        np.testing.assert_allclose(histogram.counts, list(expected["counts"].values()), atol=1e-6)


@pytest.mark.parametrize("name", KINDS)
def test_the_same_arguments_make_the_stored_survey(name):
    stored = DATA / "v2" / name.replace(" ", "-") / "survey.json"
    assert KINDS[name].to_json() == stored.read_text()
