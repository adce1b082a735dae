"""Real clients and a real collector, through 400 days of a simulated clock."""

import json
import random
import subprocess
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field

import hushcount as hc
from hushcount.device import Device
from hushcount.device.transport import Transport

from clients.test_javascript import PACKAGE, needs_node
from service import Clock, Service

DAY, DAYS, FIRST = 86_400, 400, 22_000
BUDGET, EPSILON = 5, 1  # a week
OLD, NEW = (
    hc.Survey(labels, EPSILON, mechanism="rr", name="pets", other=True, every="day")
    for labels in (["cat", "dog"], ["cat", "eel", "dog"])
)
# Takes a day's orders on each line, and answers with the outcome and what was acknowledged.
NODE_DEVICE = """
import { createInterface } from "node:readline";
import { Device, loadSurvey } from "./src/index.js";
import { fileLedger } from "./src/node.js";
const [url, folder, budget] = process.argv.slice(1);
const { fetch, setTimeout } = globalThis;
globalThis.setTimeout = (work, ms, ...rest) => setTimeout(work, ms === 100 ? 0 : ms, ...rest);
for await (const line of createInterface(process.stdin)) {
  const { now, survey, online } = JSON.parse(line);
  const acknowledged = [];
  Date.now = () => 1000 * now;
  globalThis.fetch = async (address, options) => {
    const response = await fetch(address, options);
    const [id, , round, , key] = address.split("/").slice(-5);
    if (response.ok) acknowledged.push([id, Number(round), key, JSON.parse(options.body).reports[0]]);
    return response;
  };
  const limits = { maxEpsilon: 1, budget: Number(budget), per: "week", attempts: 1 };
  const device = new Device(url, { ...limits, background: false, ledger: fileLedger(folder) });
  const outcome = await device.record(await loadSurvey(survey, 1), "cat");
  if (online) await device.flush();
  console.log(JSON.stringify([outcome, acknowledged]));
}
"""


@contextmanager
def node_device(url, folder, monkeypatch):
    command = ["node", "--input-type=module", "-e", NODE_DEVICE, url, folder, str(BUDGET)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=PACKAGE, stdin=pipe, stdout=pipe, text=True) as process:

        def live(now, survey, online):
            orders = {"now": now, "survey": survey.to_json(), "online": online}
            print(json.dumps(orders), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield live


@contextmanager
def python_device(url, folder, monkeypatch):
    upload = Transport.upload

    def live(now, survey, online):
        acknowledged = []

        def watched(self, id, round, key, message, is_wanted):
            state = upload(self, id, round, key, message, is_wanted)
            if state == "sent":
                (report,) = hc.unpack_reports(OLD if id == OLD.id else NEW, message).tolist()
                acknowledged.append([id, round, key, report])
            return state

        with monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: now)
            patch.setattr(time, "sleep", lambda _: None)
            patch.setattr(Transport, "upload", watched)
            limits = {"max_epsilon": 1, "budget": BUDGET, "per": "week", "attempts": 1}
            device = Device(url, folder, **limits, background=False)  # a new start each day
            outcome = device.record(survey, "cat")
            if online:
                device.flush()
        return outcome, acknowledged

    yield live


@dataclass
class Life:
    live: object
    upgrade: int  # the day on which it gets the new survey
    offline: list[range]
    wrong: dict[range, int]  # days by which its clock is off
    made: list = field(default_factory=list)  # (the true day, its own day, the survey)


@needs_node
def test_400_days(here, monkeypatch):
    rng, clock = random.Random(0), Clock(here / "clock", FIRST * DAY)
    acknowledged, jumps = {}, {range(60, 63): 3000, range(120, 140): -30, range(300, 302): -1}
    with (
        Service(here, OLD, clock=clock) as service,
        python_device(service.url, here / "a", monkeypatch) as steady,
        python_device(service.url, here / "b", monkeypatch) as python,
        node_device(service.url, here / "c", monkeypatch) as node,
    ):
        spells = [range(10, 12), range(90, 105), range(250, 253)]
        lives = [
            Life(steady, 200, [], {}),
            Life(python, 230, spells, jumps),
            Life(node, 210, spells, jumps),
        ]
        for day in range(DAYS):
            clock.set((FIRST + day + 0.5) * DAY)
            if day in (33, 150, 222, 350):
                service.stop(hard=True)
            if day in (34, 152, 223, 351):
                service.command = service.bare_command
                service.start()
            if day == 200:
                assert service.add(NEW).status_code == 201
            for life in rng.sample(lives, len(lives)):
                error = sum(days for when, days in life.wrong.items() if day in when)
                survey = NEW if day >= life.upgrade else OLD
                online = not any(day in spell for spell in life.offline)
                outcome, receipts = life.live(clock.now + error * DAY, survey, online)
                if outcome == "recorded":
                    life.made.append((day, day + error, survey.id))
                acknowledged |= {key: (id, round, report) for id, round, key, report in receipts}

        counted = Counter()
        for which, survey in enumerate((OLD, NEW)):
            for row in service.get("/rounds", which):
                counters = service.tally(row["round"], which).counters.tolist()
                counted += {(survey.id, row["round"], r): n for r, n in enumerate(counters)}
        trend = service.get("/series", 1, value="cat")["rows"]
        assert "or the server was down" in service.take_errors()
    assert counted == Counter(acknowledged.values())
    assert len(acknowledged) > 750
    assert {row["round"] for row in trend} == {round for _, round, _ in counted}

    assert lives[1].made[:100] == lives[2].made[:100]  # both clients follow the same rules
    for life in lives:
        days = [day for day, _, _ in life.made]
        assert len({(own, id) for _, own, id in life.made}) == len(days)
        # No device can tell a jump forward from time that has passed, so each buys one budget.
        jumped = {60, 140, 302} if life.wrong else set()
        for start in range(DAYS):
            week = range(start, start + 7)
            allowed = BUDGET * (1 + len(jumped.intersection(week[1:])))
            assert EPSILON * sum(day in week for day in days) <= allowed
        assert sum(day >= DAYS - 28 for day in days) == 4 * BUDGET
