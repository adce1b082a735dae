# Written by `hushcount generate`. To change it, change the survey and run that again.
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

SURVEY = r"""{
  "format": "hushcount-survey",
  "version": 2,
  "name": "Word counter (simulated users)",
  "every": "day",
  "epsilon": 4.0,
  "mechanism": {"name": "sections", "sections": [{"weight": 36250, "questions": ["interface", "texts", "errors", "count_ms"], "mechanism": {"name": "views", "views": [{"weight": 10677, "groups": [0, 11, 0, 0], "mechanism": {"name": "rr", "threshold": "15305567666851256665"}}, {"weight": 3642, "groups": [0, 0, 0, 32], "mechanism": {"name": "rr", "threshold": "11417234156933876315"}}, {"weight": 11815, "groups": [3, 0, 0, 4], "mechanism": {"name": "rr", "threshold": "14413090673844527535"}}, {"weight": 8123, "groups": [3, 0, 0, 8], "mechanism": {"name": "rr", "threshold": "12267171840533719737"}}, {"weight": 5704, "groups": [3, 0, 0, 16], "mechanism": {"name": "rr", "threshold": "9452474600864392168"}}, {"weight": 6821, "groups": [3, 0, 0, 32], "mechanism": {"name": "rr", "threshold": "6479183111138315278"}}, {"weight": 13315, "groups": [3, 0, 4, 0], "mechanism": {"name": "rr", "threshold": "15072244506684118749"}}, {"weight": 5440, "groups": [0, 4, 4, 0], "mechanism": {"name": "rr", "threshold": "14206000533273539910"}}]}}, {"weight": 22876, "questions": ["features"], "mechanism": {"name": "padded", "threshold": "17677188176959403876"}}, {"weight": 6410, "questions": ["word_length"], "mechanism": {"name": "rounding", "steps": 4, "views": [{"weight": 1, "missing": 5, "mechanism": {"name": "rr", "threshold": "16589631656953247405"}}]}}]},
  "domain": {"type": "questions", "questions": [{"name": "interface", "type": "labels", "labels": ["command", "page"], "other": true}, {"name": "texts", "type": "count", "most": 10}, {"name": "errors", "type": "count", "most": 3}, {"name": "count_ms", "type": "numbers", "edges": ["0.1", "0.133352143216", "0.177827941004", "0.237137370566", "0.316227766017", "0.421696503429", "0.56234132519", "0.749894209332", "1.0", "1.33352143216", "1.77827941004", "2.37137370566", "3.16227766017", "4.21696503429", "5.6234132519", "7.49894209332", "10.0", "13.3352143216", "17.7827941004", "23.7137370566", "31.6227766017", "42.1696503429", "56.234132519", "74.9894209332", "100.0", "133.352143216", "177.827941004", "237.137370566", "316.227766017", "421.696503429", "562.34132519", "749.894209332", "1000.0"]}, {"name": "features", "type": "several", "most": 3, "of": {"type": "labels", "labels": ["lines", "characters", "commonest"], "other": true}}, {"name": "word_length", "type": "mean", "low": "1.0", "high": "12.0"}], "tables": [["interface", "count_ms"]]}
}
"""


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
    """The metrics of Word counter (simulated users): one report each day, at ε = 4.

    - interface (set): Where the word counter ran. One label.
    - texts (increment): Texts counted in the day. A count. Above 10, it is reported as 10.
    - errors (increment): Files that could not be read. A count. Above 3, it is reported as 3.
    - count_ms (observe): Time to count one text. Unit: ms. A number.
    - features (add): What was asked for, beside words. Several labels, of which a report keeps at most 3.
    - word_length (observe): Average length of a word in one text. Unit: characters. A number, of which only the mean is estimated.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        enabled: bool,
        max_epsilon: float = 4.0,
        **options: Unpack[_Options],
    ) -> None:
        """As for the client's `Metrics`, but without the survey. With no URL, it works in memory."""
        super().__init__(SURVEY, url, enabled=enabled, max_epsilon=max_epsilon, **options)

    if TYPE_CHECKING:
        @overload
        def set(self, name: Literal["interface"], value: Literal["command", "page"]) -> None:
            """Where the word counter ran. One label."""
        @overload
        def set(self, name: Literal["texts"], value: int) -> None:
            """Texts counted in the day. A count. Above 10, it is reported as 10."""
        @overload
        def set(self, name: Literal["errors"], value: int) -> None:
            """Files that could not be read. A count. Above 3, it is reported as 3."""
        @overload
        def set(self, name: Literal["count_ms"], value: float) -> None:
            """Time to count one text. Unit: ms. A number."""
        @overload
        def set(self, name: Literal["features"], value: Iterable[Literal["lines", "characters", "commonest"]]) -> None:
            """What was asked for, beside words. Several labels, of which a report keeps at most 3."""
        @overload
        def set(self, name: Literal["word_length"], value: float) -> None:
            """Average length of a word in one text. Unit: characters. A number, of which only the mean is estimated."""
        def set(self, name: Any, value: Any) -> None: ...

        def add(self, name: Literal["features"], label: Literal["lines", "characters", "commonest"]) -> None:
            """What was asked for, beside words. Several labels, of which a report keeps at most 3."""

        @overload
        def increment(self, name: Literal["texts"], by: int = 1) -> None:
            """Texts counted in the day. A count. Above 10, it is reported as 10."""
        @overload
        def increment(self, name: Literal["errors"], by: int = 1) -> None:
            """Files that could not be read. A count. Above 3, it is reported as 3."""
        def increment(self, name: Any, by: Any = 1) -> None: ...

        @overload
        def observe(self, name: Literal["count_ms"], value: float) -> None:
            """Time to count one text. Unit: ms. A number."""
        @overload
        def observe(self, name: Literal["word_length"], value: float) -> None:
            """Average length of a word in one text. Unit: characters. A number, of which only the mean is estimated."""
        def observe(self, name: Any, value: Any) -> None: ...
