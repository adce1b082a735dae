"""An app's module: its survey, and a `Metrics` whose names, labels and methods are typed.

Users' text reaches the module through `_literal`, `_docstring`, `_comment` and `_raw_json` alone.
"""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hushcount.base.text import printable
from hushcount.device.loaded import ParsedSurvey

HEADING = "Written by `hushcount generate`. To change it, change the survey and run that again."
MOST_LABELS = 10_000  # of one question; a longer union would stall a type checker
_SHORT_RANGE = 256
_METHODS = {  # beside `set`, which every kind takes
    "several": "add",
    "count": "increment",
    "number": "observe",
    "mean": "observe",
}
_KINDS = {
    "label": "One label.",
    "several": "Several labels, of which a report keeps at most {most}.",
    "count": "A count. Above {most}, it is reported as {most}.",
    "number": "A number.",
    "mean": "A number, of which only the mean is estimated.",
}

Label = str | int | bool


@dataclass(frozen=True)
class TypedMetric:
    name: str
    kind: str
    about: str
    labels: list[Label]  # none for a number, or if they are too many
    value_type: type  # of one label or number, where `labels` is empty

    @property
    def method(self) -> str:
        return _METHODS.get(self.kind, "set")


def metrics_of(survey: ParsedSurvey, descriptions: Mapping[str, str]) -> list[TypedMetric]:
    metrics = []
    for domain in json.loads(survey.to_json())["domain"]["questions"]:
        name = domain["name"]
        cells = survey.asked[name]
        about = _KINDS[cells.kind].format(most=cells.most)
        if name in descriptions:
            about = f"{descriptions[name]} {about}"
        labels, value_type = _values(domain.get("of", domain))
        metrics.append(TypedMetric(name, cells.kind, about, labels, value_type))
    return metrics


def _values(domain: dict[str, Any]) -> tuple[list[Label], type]:
    match domain["type"]:
        case "count" | "whole":
            return [], int
        case "numbers" | "mean":
            return [], float
        case "range":
            return list(range(domain["size"])) if domain["size"] <= _SHORT_RANGE else [], int
    texts: list[str] = domain["labels"]
    are_integers = domain["type"] == "integers"
    if len(texts) > MOST_LABELS:
        return [], int if are_integers else str
    if are_integers:  # JavaScript would round a larger one, so that stays text
        return [int(text) if abs(int(text)) < 2**53 else text for text in texts], int
    words = {text.lower() for text in texts}
    truths = [truth for truth in (True, False) if str(truth).lower() in words]
    return [*texts, *truths], str


def _literal(text: str) -> str:
    """In either language."""
    return printable(json.dumps(text, ensure_ascii=False))


def _unicode_escape(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


def _raw_json(survey: ParsedSurvey) -> str:
    """The same survey, fit for a raw string of either language. JSON has no three quotes in a row."""

    def escaped(found: re.Match[str]) -> str:
        is_harmless = found[0] not in "`$<" and printable(found[0]) == found[0]
        return found[0] if is_harmless else _unicode_escape(found)

    return re.sub(r"[`$<]|[^\n -~]", escaped, survey.to_json())


def _summary(survey: ParsedSurvey) -> str:
    whose = f"The metrics of {survey.name}" if survey.name else "This app's metrics"
    return f"{whose}: one report each {survey.every}, at ε = {survey.epsilon:g}."


def _overview(survey: ParsedSurvey, metrics: list[TypedMetric]) -> list[str]:
    entries = [f"- {metric.name} ({metric.method}): {metric.about}" for metric in metrics]
    return [_summary(survey), "", *entries]


# Python

_PYTHON = '''\
# {heading}
# fmt: off
# ruff: noqa
# mypy: disable-error-code="assignment, import-not-found, misc, no-redef, override"
# pyright: reportGeneralTypeIssues=false, reportIncompatibleMethodOverride=false
# pyright: reportMissingImports=false

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Never, TypedDict, Unpack, overload

try:
    from hushcount_client import Metrics as _Metrics
except ImportError:
    from hushcount.device import Metrics as _Metrics

SURVEY = r"""{survey}"""


class _Options(TypedDict, total=False):
    folder: str | PathLike[str] | None
    key: str | None
    authorization: str | None
    budget: float | None
    per: str | None
    strict: bool
    debug: bool
    obey_environment: bool


class Metrics(_Metrics):
    """{overview}
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        enabled: bool,
        max_epsilon: float = {epsilon!r},
        **options: Unpack[_Options],
    ) -> None:
        """As for the client's `Metrics`, but without the survey. With no URL, it works in memory."""
        super().__init__(SURVEY, url, enabled=enabled, max_epsilon=max_epsilon, **options)

    if TYPE_CHECKING:
{methods}'''
_PARAMETERS = {  # after the name
    "set": "value: {}",
    "add": "label: {}",
    "increment": "by: {} = 1",
    "observe": "value: {}",
}


def _docstring(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return printable(escaped)


def _python_type(metric: TypedMetric, method: str) -> str:
    single = metric.value_type.__name__
    if metric.labels:
        literals = (
            _literal(each) if isinstance(each, str) else str(each) for each in metric.labels
        )
        single = f"Literal[{', '.join(literals)}]"
    return f"Iterable[{single}]" if (metric.kind, method) == ("several", "set") else single


def _python_method(method: str, metrics: list[TypedMetric]) -> list[str]:
    """Its lines: one signature for each metric that takes it."""

    def signature(name_type: str, value_type: str) -> str:
        parameter = _PARAMETERS[method].format(value_type)
        return f"def {method}(self, name: {name_type}, {parameter}) -> None:"

    taking = [metric for metric in metrics if method in ("set", metric.method)]
    if not taking:
        return [signature("Never", "Any"), '    """No metric of this survey takes it."""']
    is_overloaded = len(taking) > 1
    lines = []
    for metric in taking:
        if is_overloaded:
            lines.append("@overload")
        lines.append(signature(f"Literal[{_literal(metric.name)}]", _python_type(metric, method)))
        lines.append(f'    """{_docstring(metric.about)}"""')
    if is_overloaded:
        lines.append(f"{signature('Any', 'Any')} ...")
    return lines


def _python(survey: ParsedSurvey, metrics: list[TypedMetric]) -> str:
    methods = [
        "".join(f"        {line}\n" for line in _python_method(method, metrics))
        for method in _PARAMETERS
    ]
    overview = [f"    {_docstring(line)}".rstrip() for line in _overview(survey, metrics)]
    return _PYTHON.format(
        heading=HEADING,
        survey=_raw_json(survey),
        overview="\n".join(overview).lstrip(),
        epsilon=survey.epsilon,
        methods="\n".join(methods),
    )


# TypeScript, and JavaScript with the same types in comments

_TYPESCRIPT = """\
// {heading}
import {{ Metrics as Base, type MetricsOptions }} from "hushcount";

export const SURVEY: string = String.raw`{survey}`;

export interface Types {{
{types}
}}

export type Options = Omit<MetricsOptions, "maxEpsilon"> & {{ maxEpsilon?: number }};

/**
{overview}
 */
export class Metrics extends Base<Types> {{
  /** With `null` for the URL, it works in memory. */
  constructor(url: string | null, options: Options) {{
    super(SURVEY, url, {{ maxEpsilon: {epsilon!r}, ...options }});
  }}
}}
"""
_JAVASCRIPT = """\
// {heading}
import {{ Metrics as Base }} from "hushcount";

export const SURVEY = String.raw`{survey}`;

/**
 * @typedef {{{{
{types}
 * }}}} Types
 */
/** @typedef {{Omit<import("hushcount").MetricsOptions, "maxEpsilon"> & {{maxEpsilon?: number}}}} Options */

/**
{overview}
 * @extends {{Base<Types>}}
 */
export class Metrics extends Base {{
  /**
   * @param {{string | null}} url With `null`, it works in memory.
   * @param {{Options}} options
   */
  constructor(url, options) {{
    super(SURVEY, url, {{ maxEpsilon: {epsilon!r}, ...options }});
  }}
}}
"""


def _comment(text: str) -> str:
    """It cannot end its comment, or start a tag."""
    return printable(text).replace("*/", "*\\/").replace("@", "\\@")


def _script_literal(label: Label) -> str:
    """It may stand inside a comment."""
    if not isinstance(label, str):
        return json.dumps(label)
    return re.sub("[*@`]", _unicode_escape, _literal(label))


def _script_type(metric: TypedMetric, method: str) -> str:
    single = "string" if metric.value_type is str else "number"
    if metric.labels:
        single = " | ".join(map(_script_literal, metric.labels))
    is_set = (metric.kind, method) == ("several", "set")
    return f"ReadonlyArray<{single}> | ReadonlySet<{single}>" if is_set else single


def _script_types(metrics: list[TypedMetric], documented: bool) -> list[str]:
    """The members of the client's `MetricTypes`."""
    lines = []
    for method in ("set", "add"):
        lines.append(f"{method}: {{")
        for metric in metrics:
            if method not in ("set", metric.method):
                continue
            if documented:
                lines.append(f"  /** {_comment(metric.about)} */")
            lines.append(f"  {_script_literal(metric.name)}: {_script_type(metric, method)};")
        lines.append("};")
    for method in ("increment", "observe"):
        names = [_script_literal(metric.name) for metric in metrics if metric.method == method]
        lines.append(f"{method}: {' | '.join(names) or 'never'};")
    return lines


def _script(
    template: str, survey: ParsedSurvey, metrics: list[TypedMetric], types: list[str]
) -> str:
    overview = [f" * {_comment(line)}".rstrip() for line in _overview(survey, metrics)]
    return template.format(
        heading=HEADING,
        survey=_raw_json(survey),
        types="\n".join(types),
        overview="\n".join(overview),
        epsilon=survey.epsilon,
    )


def _typescript(survey: ParsedSurvey, metrics: list[TypedMetric]) -> str:
    types = [f"  {line}" for line in _script_types(metrics, documented=True)]
    return _script(_TYPESCRIPT, survey, metrics, types)


def _javascript(survey: ParsedSurvey, metrics: list[TypedMetric]) -> str:
    types = [f" *   {line}" for line in _script_types(metrics, documented=False)]
    return _script(_JAVASCRIPT, survey, metrics, types)


LANGUAGES: dict[str, Callable[[ParsedSurvey, list[TypedMetric]], str]] = {
    ".py": _python,
    ".ts": _typescript,
    ".js": _javascript,
}
