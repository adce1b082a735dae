"""The collector keeps a survey's notes for its dashboard, and from devices."""

import sqlite3
from contextlib import closing

import pytest

import hushcount as hc

from service import ADMIN, UPLOAD, Service

pytestmark = pytest.mark.xdist_group("browser")

ASKED = hc.Questions({"theme": ["light", "dark"], "startup": hc.Numbers(0, 1000, bins=4)})


def described(text):
    return hc.Survey(ASKED, 6, descriptions={"startup": text}, units={"startup": "ms"})


def test_notes_reach_the_dashboard_alone_and_the_latest_file_sets_them(tmp_path, tab):
    survey, bare = described("First <i>words</i>"), hc.Survey(ASKED, 6)
    reports = survey.randomize({"theme": ["dark"] * 2000, "startup": [300] * 2000}, seed=0)

    def notes():
        return [line for section in service.get("/page")["sections"] for line in section["notes"]]

    with Service(tmp_path, survey) as service:
        service.put(reports.tolist(), headers=UPLOAD).raise_for_status()
        assert service.http.get(service.at()).text == bare.to_json()
        tab.goto(f"{service.url}/#token=admin-secret")
        tab.get_by_text("Live.").wait_for()
        assert tab.locator(".notes p").all_inner_texts() == ["First <i>words</i> (unit: ms)"] * 2

        assert service.add(described("Second")).status_code == 200
        tab.get_by_text("Second (unit: ms)").nth(1).wait_for()  # with no new report, and no reload
        assert service.http.get(service.at()).text == bare.to_json()
        tab.close()

        service.stop()
        with closing(sqlite3.connect(next((tmp_path / "data").glob("*.sqlite")))) as database:
            assert database.execute("SELECT json FROM definitions").fetchall() == [
                (bare.to_json(),)
            ]
        service.command = service.bare_command
        service.start()
        assert notes() == ["Second (unit: ms)"]

        assert service.add(bare).status_code == 200
        assert notes() == []
        (listed,) = service.http.get(f"{service.url}/v1/surveys", headers=ADMIN).json()
        assert listed["notes"] == {}
        assert service.tally().n == 2000
