"""A result as one self-contained HTML page."""

import base64
import hashlib
import json
from importlib import resources
from math import ceil, exp
from typing import TYPE_CHECKING, Any

from hushcount.base.text import printable
from hushcount.results.result import Result

if TYPE_CHECKING:
    from hushcount.survey import Survey

MOST_ROWS = 10_000
_SCRIPTS = ("elements.js", "bars.js", "curves.js", "heat.js", "page.js")


def guarantee(survey: "Survey", seeded: bool) -> str:
    """Counts cannot show where or how their reports were made, so the page claims neither."""
    if seeded:
        return (
            "Not private. Some or all of these reports were made with a seed, for a simulation. "
            "Anyone who knows or guesses the seed can undo their noise, so the survey's "
            f"ε = {survey.epsilon:g} does not protect them."
        )
    repeats = "further reports add to the loss"
    if survey.remember:
        repeats = (
            "a device repeats it while its answer stays, which links its rounds and shows when the "
            "answer changed, and each different answer adds to the loss"
        )
    factor = ceil(100 * exp(survey.epsilon)) / 100
    return (
        f"This survey has ε = {survey.epsilon:g}. If a report was made as the survey says, with "
        f"fresh randomness, it would have been at most {factor:,.2f} times as likely, or as "
        "unlikely, had its user held anything else. The counts cannot show how or where the reports "
        f"were made. This covers one report a person: {repeats}. It does not "
        "hide who took part."
    )


def page_data(result: Result, rows: int = MOST_ROWS, level: float = 0.95) -> dict[str, Any]:
    """What the page's script draws: the result's sections, and words about them."""
    return {
        "title": printable(result.survey.name or "Estimates"),
        "caption": result.caption,
        "guarantee": guarantee(result.survey, result.seeded),
        "survey": f"Survey {result.survey.id}, {result.survey.mechanism}.",
        "sections": result.sections(rows, level),
    }


def asset(name: str, package: str = "hushcount.render") -> str:
    return (resources.files(package) / "assets" / name).read_text("utf-8")


def document(script: str, controls: str = "", connect: str = "'none'", style: str = "") -> str:
    """The page around a script that calls `show`. Its policy lets nothing else run or load."""
    script = "".join(map(asset, _SCRIPTS)) + script
    style = asset("page.css") + style
    digests = [
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        for text in (script, style)
    ]
    policy = (
        f"default-src 'none'; script-src 'sha256-{digests[0]}'; style-src 'sha256-{digests[1]}'; "
        f"img-src data:; connect-src {connect}; form-action 'none'; base-uri 'none'"
    )
    return asset("page.html").format(policy=policy, style=style, controls=controls, script=script)


def page(result: Result, level: float) -> str:
    data = json.dumps(page_data(result, level=level), separators=(",", ":"))
    # With every "<" escaped, no label can end the script element.
    return document("show(" + data.replace("<", "\\u003c") + ");")
