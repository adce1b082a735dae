"""Three months of a made-up app. Six days ago, an update made its dark theme the default."""

import numpy as np

import hushcount as hc

DAYS, UPDATE = 92, 6  # days ago
THEMES = ["light", "dark", "high contrast"]
FEATURES = ["search", "export", "sharing", "sync", "shortcuts"]


def _survey(question, topic, **options):
    return hc.Survey(question, epsilon=2, name=f"Simulated app: {topic}", every="day", **options)


SURVEYS = {
    "theme": _survey(THEMES, "theme", other=True, spread=True),
    "start": _survey(hc.Numbers(50, 5000, bins=64, log=True), "start-up time in ms"),
    "features": _survey(
        hc.Several(FEATURES, most=3), "features used", other=True, mechanism="padded"
    ),
}


def answers(days_ago, is_weekend, rng):
    """What each device holds on one day, for each survey."""
    users = int(6000 * 1.004 ** (DAYS - days_ago) * (0.7 if is_weekend else 1))
    themes = [0.47, 0.47, 0.06] if days_ago <= UPDATE else [0.64, 0.30, 0.06]
    used = rng.random((users, len(FEATURES))) < [0.55, 0.2, 0.12, 0.35, 0.05]
    return {
        "theme": rng.choice(THEMES, users, p=themes),
        "start": rng.lognormal(6.2, 0.6, users),
        "features": [[FEATURES[i] for i in np.flatnonzero(row)] for row in used],
    }
