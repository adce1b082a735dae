"""The reports in an upload's body."""

import json

from hushcount.base.arrays import Array
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.forms import Number
from hushcount.server.http.problems import ProblemError
from hushcount.server.http.uploads import PACKED, needs_token
from hushcount.survey import Survey
from hushcount.wire import HEADER, unpack_reports

MAX_BATCH = 2**20  # reports


def _check_count(n: int, trusted: bool) -> None:
    if n > 1 and not trusted:
        raise needs_token()
    if n > MAX_BATCH:
        raise ProblemError(413, f"an upload holds at most {MAX_BATCH:,} reports")


def parse(survey: Survey, kind: str, body: bytearray, trusted: bool) -> Array | list[int]:
    """The checked reports in a body of this media type."""
    form = survey.mechanism.form
    try:
        if kind == PACKED:
            if len(body) >= HEADER.size:
                n = HEADER.unpack_from(body)[2]
                # If the length disagrees with n, unpacking names that before it allocates.
                _check_count(n if len(body) - HEADER.size == -(-n * form.bits // 8) else 0, trusted)
            return unpack_reports(survey, bytes(body))
        content = json.loads(body)
        if not (
            isinstance(content, dict)
            and list(content) == ["reports"]
            and isinstance(content["reports"], list)
        ):
            raise ProblemError(422, 'the body must be {"reports": [...]}')
        reports = content["reports"]
        _check_count(len(reports), trusted)
        if (
            len(reports) == 1
            and isinstance(form, Number)
            and type(reports[0]) is int
            and 0 <= reports[0] < form.bound
        ):
            return reports  # the common case, without NumPy's overhead
        if form.wide and not all(
            isinstance(row, list) and bool not in map(type, row) and row for row in reports
        ):
            raise ProblemError(422, "each report of this survey is a list of whole numbers")
        batch = form.check(reports)
        if len(batch) != len(reports):
            raise ProblemError(422, "each report of this survey is one whole number")
        return batch
    except HushcountError as error:
        raise ProblemError(422, str(error)) from None
    except (ValueError, RecursionError):
        raise ProblemError(400, "the body is not valid JSON") from None
