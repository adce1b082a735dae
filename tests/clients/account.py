"""What the clients promise, checked from the calls that were made and the uploads that arrived.

It reads no record and shares no code with a client. A device cannot tell a jump forward from time
that has passed, so time here is `elapsed`: the sum of all the clock's moves forward. A report was
made at some moment of some call, so a limit counts as broken only if no such moments would keep it.
No check depends on what a device draws, so there are no false alarms.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from clients.processes import DAY, GRACE, HOUR

LENGTHS = {"hour": HOUR, "day": DAY, "week": 7 * DAY, "month": 31 * DAY}
MADE_NOTHING = ("already-recorded", "budget-spent", "too-soon", "unreachable")


@dataclass
class Call:
    app: str
    method: str
    survey: Any
    value: int
    began: int  # in elapsed time
    ended: int  # the same, at its latest step
    uploads_before: int
    rounds: set = field(default_factory=set)  # that were open at any of its steps
    result: Any = None  # None if it raised, or has not returned
    highest_clock: int = 0  # since it began
    may_be_discarded: bool = False


class Cost(NamedTuple):
    earliest: int
    latest: int
    amount: float


def most_within(seconds, costs):
    """The largest sum that certainly falls in one stretch of that length."""
    sums = [
        sum(
            c.amount
            for c in costs
            if first.earliest <= c.earliest and c.latest < first.earliest + seconds
        )
        for first in costs
    ]
    return max(sums, default=0)


class Account:
    """Each ε must be a multiple of a half, so that sums of floats are exact."""

    def __init__(self, collector):
        self.surveys = collector.surveys
        self.uploads = collector.uploads
        self.calls = []

    def makers(self, survey, round=None):
        """The calls that may have made a report of the survey, in that round or in any."""
        calls = [call for call in self.calls if call.survey and call.survey.id == survey]
        calls = [call for call in calls if call.result not in MADE_NOTHING]
        return [call for call in calls if round is None or round in call.rounds]

    def reports(self):
        return {(upload.survey, upload.round): upload for upload in self.uploads}.values()

    def made(self, upload, amount):
        calls = self.makers(upload.survey, upload.round)
        calls = [call for call in calls if call.result == "recorded"] or calls
        return Cost(min(call.began for call in calls), max(call.ended for call in calls), amount)

    def costs(self):
        """Of what arrived. A remembered report costs once, perhaps in a round that never arrived."""
        costs = {}
        for upload in self.reports():
            survey = self.surveys[upload.survey]
            cost = self.made(upload, survey.epsilon)
            if survey.remember:
                earliest = min(call.began for call in self.makers(survey.id))
                costs.setdefault((survey.id, upload.body), cost._replace(earliest=earliest))
            else:
                costs[survey.id, upload.round] = cost
        return list(costs.values())

    def least_spent(self):
        return sum(cost.amount for cost in self.costs())

    def most_spent(self):
        """If every call that may have made a report did, and paid for each round or answer once."""
        total = 0
        for survey in self.surveys.values():
            calls = self.makers(survey.id)
            if survey.remember:
                paid = {call.value for call in calls}
            else:
                paid = {round for call in calls for round in call.rounds}
            total += survey.epsilon * min(len(paid), len(calls))
        return total

    def is_stored(self, survey, rounds):
        return any(u.is_stored and u.survey == survey and u.round in rounds for u in self.uploads)

    def check_reports(self):
        versions = defaultdict(set)
        for upload in self.uploads:
            versions[upload.survey, upload.round].add((upload.app, upload.key, upload.body))
        for (survey, round), seen in versions.items():
            assert len(seen) == 1, f"two reports for round {round}: {seen}"
            [(app, _, _)] = seen
            apps = {call.app for call in self.makers(survey, round)}
            assert app in apps, f"the report for round {round} went to an app that did not make it"
        assert len({upload.key for upload in self.uploads}) == len(versions), "a key was used twice"

    def check_limits(self, budget, per=None, min_interval=0):
        if per is None:
            assert self.least_spent() <= budget, "over budget"
        else:
            assert most_within(LENGTHS[per], self.costs()) <= budget, f"over budget in one {per}"
        for survey in self.surveys.values():
            reports = [upload for upload in self.reports() if upload.survey == survey.id]
            counts = [self.made(upload, 1) for upload in reports]
            assert most_within(min_interval, counts) <= 1, "two reports within the least interval"
            if survey.remember:
                answers = {call.value for call in self.makers(survey.id)}
                bodies = {upload.body for upload in reports}
                assert len(bodies) <= len(answers), "a remembered answer was randomised anew"

    def check_result(self, call):
        if call.result in ("sent", "already-sent"):
            assert self.is_stored(call.survey.id, call.rounds), f"{call.result}, but never stored"
        if call.result == "budget-spent" and call.survey.remember:
            before = {upload.survey for upload in self.uploads[: call.uploads_before]}
            assert call.survey.id not in before, "silent, though a report is remembered"

    def check_spent(self, spent):
        assert spent >= self.least_spent(), "`spent` is less than what was sent"
        assert spent <= self.most_spent(), "`spent` is more than the calls can have cost"

    def check_nothing_lost(self):
        """After a flush with no faults, the collector has answered each report that could wait."""
        answered = {(u.survey, u.round) for u in self.uploads if u.status != 503}
        for call in self.calls:
            if call.result != "recorded" or call.may_be_discarded:
                continue
            if call.highest_clock < (min(call.rounds) + 1) * DAY + GRACE:
                assert any((call.survey.id, r) in answered for r in call.rounds), (
                    "a report was lost"
                )
