"""Makes a Click command of a function whose parameters are annotated with `Flag` or `Argument`.

Typer does the same, but its imports alone take longer than a small command's work.
"""

import functools
import inspect
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import click

from hushcount.base.errors import quote, warn


class Flag:
    """With no flags, the parameter's name is the flag."""

    def __init__(self, *flags: str, help: str, min: float | None = None, max: float | None = None):
        self.flags = flags
        self.help = help
        self.min = min
        self.max = max


@dataclass(frozen=True)
class Argument:
    help: str
    metavar: str | None = None


class _Integer(click.types.IntParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str):  # a script may well print 5 as 5.0
            value = re.sub(r"\.0+\s*$", "", value)
        return super().convert(value, param, ctx)


class _IntegerInRange(click.IntRange):
    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(_Integer().convert(value, param, ctx), param, ctx)


def gathering(
    flags: Callable[..., None], into: str
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """A decorator that gives a command the parameters of `flags`, as one dict in its argument `into`."""
    shared = inspect.signature(flags).parameters

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        own = [p for p in inspect.signature(function).parameters.values() if p.name != into]

        @functools.wraps(function)
        def wrapper(**arguments: Any) -> None:
            gathered = {name: arguments.pop(name) for name in shared}
            function(**arguments, **{into: gathered})

        keywords = [p.replace(kind=p.KEYWORD_ONLY) for p in shared.values()]
        wrapper.__signature__ = inspect.Signature([*own, *keywords])  # type: ignore[attr-defined]
        return wrapper

    return decorate


def command(function: Callable[..., None]) -> click.Command:
    parameters = [_parameter(each) for each in inspect.signature(function).parameters.values()]
    repeating = {each.name for each in parameters if each.multiple or each.nargs == -1}

    def run(**arguments: Any) -> None:
        lists = {name: list(arguments[name]) or None for name in repeating}
        try:
            function(**arguments | lists)
        except KeyboardInterrupt:  # or Click would print an empty line
            raise click.exceptions.Exit(130) from None

    return _Command(function.__name__, callback=run, params=parameters, help=function.__doc__)


def _parameter(parameter: inspect.Parameter) -> click.Parameter:
    kind, note = get_args(parameter.annotation)
    if isinstance(kind, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    repeats = get_origin(kind) is list
    if repeats:
        (kind,) = get_args(kind)

    settings: dict[str, Any] = {"help": note.help, "required": parameter.default is parameter.empty}
    if not settings["required"] and not (repeats and isinstance(note, Argument)):
        settings["default"] = parameter.default
    if isinstance(note, Argument):
        settings |= {"nargs": -1 if repeats else 1, "metavar": note.metavar}
        return click.Argument([parameter.name], type=_type(kind), **settings)

    flags = note.flags or ["--" + parameter.name.replace("_", "-")]
    settings["show_default"] = bool(settings.get("default"))
    if kind is bool:
        return click.Option([*flags, parameter.name], is_flag=True, **settings)
    settings |= {"type": _type(kind, note.min, note.max), "multiple": repeats}
    return click.Option([*flags, parameter.name], **settings)


def _type(kind: Any, low: Any = None, high: Any = None) -> Any:
    if kind is Path:
        return click.Path(path_type=Path, readable=False)
    if kind is int:
        return _Integer() if low is None else _IntegerInRange(low, high)
    if kind is float and low is not None:
        return click.FloatRange(low, high)
    return get_args(kind) or kind  # a tuple takes several words


class _Command(click.Command):
    """Warns of an option that is given twice, of which Click would silently keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = list(args)
        rest = super().parse_args(ctx, args)
        for flag, values in self._values(given).items():
            if len(set(values)) > 1:
                warn(
                    f"{flag} is given {len(values)} times; only the last counts: {quote(values[-1])}"
                )
        return rest

    def _values(self, words: list[str]) -> dict[str, list[str]]:
        """What was given for each option that takes one setting. The words are known to parse."""
        options: dict[str, Any] = {
            flag: option
            for option in self.params
            for flag in (*option.opts, *option.secondary_opts)
        }
        values = defaultdict(list)
        while words and words[0] != "--":
            flag, attached = _split(words.pop(0))
            option = options.get(flag)
            if option is None or option.param_type_name != "option":
                continue
            if option.is_flag:
                value = flag if option.secondary_opts else ""
            else:
                parts = [attached] if attached else []
                while len(parts) < option.nargs and words:
                    parts.append(words.pop(0))
                value = " ".join(parts)
            if not option.multiple:
                values[option.opts[0]].append(value)
        return values


def _split(word: str) -> tuple[str, str]:
    """`--top=3` or `-ofile` as a flag and its value."""
    if word.startswith("--"):
        flag, _, value = word.partition("=")
        return flag, value
    return word[:2], word[2:]
