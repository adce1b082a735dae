"""Turns a size, an ε and whatever parameters the user fixed into a mechanism."""

from typing import Any

from hushcount.errors import HushcountError, quote
from hushcount.limits import counter_budget
from hushcount.mechanisms import family
from hushcount.mechanisms.base import Mechanism


def resolve(
    k: int, epsilon: float, name: str, options: dict[str, Any], public_coin: bool = False
) -> Mechanism:
    options = {option: value for option, value in options.items() if value is not None}
    if name == "auto":
        best = resolve(k, epsilon, "hpgr", options, public_coin)
        return resolve(k, epsilon, "pgr", options, public_coin) if best.blocks == 1 else best
    chosen = family(name, public_coin)
    for option in options:
        if option not in chosen.options:
            takes = ", ".join(chosen.options) or "none"
            raise HushcountError(f"{name} has no parameter {quote(option)}; it takes {takes}")
    return chosen.choose(k, epsilon, counter_budget(k), **options)
