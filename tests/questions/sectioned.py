"""`Questions` with sets and means, and answers to them."""

import hushcount as hc

ASKED = {
    "used": hc.Several(["cut", "copy", "paste"], 2),
    "pet": ["cat", "dog"],
    "hours": hc.Mean(0, 24),
    "age": hc.Numbers(0, 80, bins=8),
    "tags": hc.Several(300, 2),
}
APP = hc.Survey(hc.Questions(ASKED, [("pet", "age")], {"hours": 4, "tags": 0.1}), 3, other=True)
NO_GRID = hc.Survey(hc.Questions({"used": ASKED["used"], "hours": ASKED["hours"]}), 1)

ROWS = [
    {"used": ["cut", "paste"], "pet": "cat", "hours": 2.5, "age": 25, "tags": [7, 299]},
    {"used": [], "pet": "dog", "hours": None, "age": 45, "tags": [7]},
    {"used": ["paste"], "pet": "cat", "hours": 9.5, "age": None, "tags": []},
]


def columns_of(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}
