"""A survey of each kind that is more than one label."""

import hushcount as hc

ASKED = {"pet": ["cat", "dog"], "age": hc.Numbers(0, 80, bins=8), "floor": 3}
KINDS = {
    "numbers": hc.Survey(hc.Numbers(0, 80, bins=20), 3),
    "whole": hc.Survey(hc.Numbers(0, 80, bins=20, log=True, whole=True), 3),
    "count": hc.Survey(hc.Count(10), 3),
    "mean": hc.Survey(hc.Mean(0, 80), 3),
    "mean of two points": hc.Survey(hc.Mean(0, 80), 1),
    "few labels": hc.Survey(hc.Several(["cat", "dog", "eel"], 2), 3, other=True),
    "many labels": hc.Survey(hc.Several(500, 2), 3, mechanism="wheel"),
    "salted": hc.Survey(hc.Several(500, 2), 3, mechanism="salted"),
    "questions": hc.Survey(hc.Questions(ASKED, [("pet", "age")]), 3, other=True),
}
