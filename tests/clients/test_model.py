"""One model test for both clients: several processes share a folder, and everything goes wrong.

A seed fixes each story: who calls what, who takes the next steps, who is killed or forked, what the
clock reads and which requests fail. account.py has the promises. HUSHCOUNT_MODEL_STORIES=500 tells
more stories, and HUSHCOUNT_MODEL_SEED=17 starts at that one.
"""

import os
import random
from collections import Counter

import pytest

import hushcount as hc

from clients.account import Account, Call
from clients.processes import DAY, HOUR, LANGUAGES, Machine

STORIES = {"python": 12, "node": 6}
MOVES = 120
PROCESSES = 3
APPS = ["one", "one", "one", "two"]
# So many items that two fresh reports all but always differ.
SURVEYS = [
    hc.Survey(50_000, 1.5, other=True),
    hc.Survey(50_000, 1, other=True, every="day"),
    hc.Survey(50_000, 2, other=True, every="day", remember=True),
    hc.Survey(50_000, 0.5, other=True, remember=True),
]
LIMITS = [
    {"budget": 6},
    {"budget": 4, "per": "month"},
    {"budget": 40},
    {"budget": 2.5, "per": "day"},
    {"budget": 5, "per": "week", "min_interval": 2 * DAY},
    {"budget": 12, "min_interval": 2 * DAY},
]
WAITS = [HOUR, 13 * HOUR, DAY, DAY, DAY, 2 * DAY, 8 * DAY]
CLOCK_ERRORS = [0, 0, 0, -HOUR, -DAY, -9 * DAY, -8000 * DAY, DAY, 5 * DAY, 4000 * DAY]
BURSTS = [1, 2, 3, 5, 8, 13, 21, 200]


class Story:
    def __init__(self, machine, seed, running, seen):
        """`running` holds the processes, which outlive a story. `seen` counts what happened."""
        self.machine = machine
        self.collector = machine.collector
        self.collector.reset(SURVEYS)
        self.random = random.Random(seed)
        self.folder = f"story-{seed}"
        self.limits = dict(LIMITS[seed % len(LIMITS)])
        self.account = Account(self.collector)
        self.running = running
        self.seen = seen
        self.calls = {}  # under way, by process
        self.elapsed = 0
        self.highest_round = 1
        self.log = []

    def tell(self):
        faults = [None] * 6 + ["request lost", "answer lost"]
        self.collector.fault = lambda: self.random.choice(faults)
        weights = {self.work: 80, self.wait: 8, self.set_clock: 4, self.announce: 5, self.kill: 2}
        if self.machine.language == "python":  # whose processes are cheap to start
            weights |= {self.kill: 5, self.fork: 3}
        for move in self.random.choices(list(weights), list(weights.values()), k=MOVES):
            move()
        self.recover()

    def work(self):
        process = self.random.choice(self.running)
        if process not in self.calls:
            method = self.random.choices(["send", "record", "flush", "discard"], [10, 10, 4, 0.5])[
                0
            ]
            surveys = [survey for survey in SURVEYS if survey.every or method == "send"]
            survey = self.random.choice(surveys) if method in ("send", "record") else None
            self.begin(process, self.random.choice(APPS), method, survey)
        self.advance(process, self.random.choice(BURSTS))

    def wait(self):
        self.move_clock(self.random.choice(WAITS), self.machine.error)

    def set_clock(self):
        self.move_clock(0, self.random.choice(CLOCK_ERRORS))

    def announce(self):
        self.collector.round = max(1, self.collector.round + self.random.choice([1, 1, 1, 2, -1]))
        self.highest_round = max(self.highest_round, self.collector.round)
        self.log.append(f"the collector opens round {self.collector.round}")

    def kill(self):
        if self.calls:
            self.replace(self.random.choice(list(self.calls)), self.machine.start())

    def fork(self):
        """The child takes the place of another process, or of its parent, as a daemon does."""
        parent = self.random.choice(list(self.calls) or self.running)
        self.note(parent, f"forks before {parent.next_step}")
        self.seen["forked"] += 1
        self.replace(self.random.choice(self.running), parent.fork())

    def replace(self, process, successor):
        self.note(process, f"is killed before {process.next_step}")
        self.seen["killed"] += 1
        process.kill()
        self.calls.pop(process, None)
        self.running[self.running.index(process)] = successor

    def move_clock(self, seconds, error):
        before = self.machine.clock
        self.collector.time += seconds
        self.machine.error = error
        self.elapsed += max(0, self.machine.clock - before)
        for call in self.account.calls:
            call.highest_clock = max(call.highest_clock, self.machine.clock)
        self.log.append(
            f"day {self.collector.time / DAY:.2f}, clock {self.machine.clock / DAY:.2f}"
        )

    def note(self, process, text):
        self.log.append(f"process {self.running.index(process)} {text}")

    def begin(self, process, app, method, survey=None):
        value = self.random.randrange(3)
        uploads = len(self.collector.uploads)
        call = Call(app, method, survey, value, self.elapsed, self.elapsed, uploads)
        call.highest_clock = self.machine.clock
        self.account.calls.append(call)
        self.calls[process] = call
        arguments = []
        if survey:
            arguments = [survey.id if method == "send" else survey.to_json(), value]
        subject = f"survey {SURVEYS.index(survey)}, value {value}" if survey else ""
        self.note(process, f"calls {method}({subject}) for app {app}")
        self.observe(call)
        process.begin(self.machine.device(app, self.folder, **self.limits), method, *arguments)

    def observe(self, call):
        """What the call can see and do in its next steps."""
        call.ended = self.elapsed
        if call.survey:
            call.rounds.add(self.collector.open_round(call.survey.id, self.machine.clock))
        if call.method == "discard":
            for other in self.account.calls:
                other.may_be_discarded |= other.app == call.app

    def advance(self, process, steps=None):
        """By default to the call's end. Returns its result, if it has one."""
        call = self.calls[process]
        self.observe(call)
        if steps is None:
            process.finish()
        while process.next_step and steps:
            process.step()
            steps -= 1
        if process.next_step:
            self.note(process, f"pauses before {process.next_step}")
            return None
        del self.calls[process]
        self.note(process, f"gives {process.reply}")
        if "error" in process.reply:  # only a round that has not begun at the collector may raise
            assert call.method == "send", process.reply["error"]
            assert "answered 404" in process.reply["error"], process.reply["error"]
            return None
        call.result = process.reply["result"]
        self.account.check_result(call)
        if call.survey:
            self.seen[call.result] += 1
        return call.result

    def call(self, process, app, method, survey=None):
        self.begin(process, app, method, survey)
        return self.advance(process)

    def audit(self, process):
        """Sends all that waits, checks every promise, and returns what the device has spent."""
        for app in ("one", "two"):
            self.call(process, app, "flush")
        spent = self.call(process, "one", "spent")
        self.account.check_reports()
        self.account.check_limits(**self.limits)
        self.account.check_spent(spent)
        self.account.check_nothing_lost()
        return spent

    def recover(self):
        """The faults stop. One process must get through while the others stay where they paused."""
        self.collector.fault = lambda: None
        self.move_clock(0, 0)
        self.collector.round = self.highest_round
        process = self.random.choice(self.running)
        if process in self.calls:
            self.advance(process)
        spent = self.audit(process)
        if "per" not in self.limits:
            assert spent <= self.limits["budget"], "over budget"
            # A spent budget is rightly silent, so the app grants more, also for the paused calls.
            self.limits["budget"] = (
                spent + sum(survey.epsilon for survey in SURVEYS) + 2 * PROCESSES
            )
        for survey in SURVEYS:
            self.deliver(process, survey)
        for sleeper in list(self.calls):  # which wake months later, and must undo nothing
            self.advance(sleeper)
        self.audit(process)

    def deliver(self, process, survey):
        """A clock that was ahead may cost one wait, and then a round that it answered early."""
        for _ in range(3):
            self.collector.round += 1
            self.move_clock(40 * DAY, 0)
            self.call(process, "one", "send", survey)
            round = self.collector.open_round(survey.id, self.collector.time)
            if self.account.is_stored(survey.id, [round]):
                return
        raise AssertionError("silent for good")


@pytest.mark.parametrize("language", LANGUAGES)
def test_no_second_report_no_overspending_and_no_lasting_silence(language, tmp_path):
    first = int(os.environ.get("HUSHCOUNT_MODEL_SEED", 0))
    stories = int(os.environ.get("HUSHCOUNT_MODEL_STORIES", STORIES[language]))
    seen = Counter()
    with Machine(language, tmp_path) as machine:
        running = [machine.start() for _ in range(PROCESSES)]
        for seed in range(first, first + stories):
            story = Story(machine, seed, running, seen)
            try:
                story.tell()
            except AssertionError as error:
                error.add_note("\n".join([f"HUSHCOUNT_MODEL_SEED={seed}:", *story.log]))
                raise
    print(dict(seen))  # shown by `pytest -s`
    if stories >= len(LIMITS):  # stories in which little happens would prove little
        outcomes = {"recorded", "already-recorded", "sent", "already-sent", "pending", "closed"}
        assert set(seen) >= outcomes | {"budget-spent", "too-soon", "killed"}
