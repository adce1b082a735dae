"""Three months of made-up users. Six days ago, an update made the page slower."""

import numpy as np

DAYS, UPDATE = 92, 6  # days ago
FEATURES = {"lines": 0.55, "characters": 0.3, "commonest": 0.12}  # and the share that uses each


def answers(days_ago, is_weekend, rng):
    """What the devices hold on one day, by metric."""
    users = int(6000 * 1.004 ** (DAYS - days_ago) * (0.7 if is_weekend else 1))
    on_page = rng.random(users) < (0.75 if is_weekend else 0.6)
    is_slowed = on_page & (days_ago <= UPDATE)
    used = rng.random((users, len(FEATURES))) < list(FEATURES.values())
    return {
        "interface": np.where(on_page, "page", "command"),
        "texts": 1 + rng.poisson(2, users),
        "errors": np.where(on_page, 0, rng.poisson(0.3, users)),
        "count_ms": rng.lognormal(2, 0.7, users) * np.where(is_slowed, 3, 1),
        "features": [
            [name for name, is_used in zip(FEATURES, row, strict=True) if is_used]
            for row in used.tolist()
        ],
        "word_length": rng.normal(4.8, 0.7, users),
    }
