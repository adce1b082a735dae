# SHIM
from functools import partial
from importlib import import_module
from typing import Any

from hushcount.results import operations


def old_member(result: Any, name: str) -> Any:
    if name in ("asking", "brief", "facts", "figures_of", "mapped", "of_population"):
        return partial(getattr(operations, name), result)
    if name == "text":
        return partial(import_module("hushcount.render.terminal").result_text, result)
    if name in ("subject", "estimates"):
        return getattr(result, f"_{name}")
    if name in ("all_labels", "all_figures", "figures", "listed", "unit"):
        return getattr(result._rows, name)
    if name == "rows":
        return result._rows.places
    if name == "continuity":
        return result._rows.errors.continuity
    if name == "base":
        return operations.users_of(result)
    raise AttributeError(f"{type(result).__name__!r} object has no attribute {name!r}")
