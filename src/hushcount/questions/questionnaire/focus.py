"""Reads which question and which slice are wanted from text, as flags and routes give it."""

from hushcount.base.errors import HushcountError, quote


def named(given: list[str] | None, names: list[str]) -> tuple[str, ...] | None:
    """`a,b` names two questions, unless it is the name of one."""
    if not given:
        return None
    return tuple(part for text in given for part in ([text] if text in names else text.split(",")))


def conditions(given: list[str] | None, names: list[str]) -> dict[str, str] | None:
    if not given:
        return None
    where = {}
    for text in given:
        fitting = [name for name in names if text.startswith(f"{name}=")]
        name = max(fitting, key=len, default=text.partition("=")[0])
        if name == text or name in where:
            raise HushcountError(f"where takes NAME=LABEL, once for each name, not {quote(text)}")
        where[name] = text[len(name) + 1 :]
    return where
