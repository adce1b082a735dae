"""The surveys that a device answers: downloaded once, and checked before use."""

import os
import re
from contextlib import suppress

from .diary import fresh_key
from .entropy import MAX_EPSILON
from .errors import HushcountError, quote, reason, warn
from .errors import SilenceWarning as SilenceWarning
from .folder import remove, write_new
from .loaded import ClientSurvey, as_client_survey, load_survey
from .transport import Transport


class Surveys:
    def __init__(self, folder: str, transport: Transport, ceiling: float) -> None:
        self._folder = folder
        self._transport = transport
        self._ceiling = ceiling
        self._checked: dict[str, ClientSurvey] = {}

    def get(self, survey_id: str) -> ClientSurvey | None:
        """None if there is no copy, and the collector cannot be reached."""
        if not (isinstance(survey_id, str) and re.fullmatch("[0-9a-f]{64}", survey_id)):
            raise HushcountError(f"a survey's id is 64 hex digits, not {quote(survey_id)}")
        if survey_id in self._checked:
            return self._checked[survey_id]
        survey = self._load(survey_id)
        return None if survey is None else self.accept(survey)

    def accept(self, given: object) -> ClientSurvey:
        """Refuses a survey above the ceiling, and warns once of what it cannot hide."""
        survey = as_client_survey(given, self._ceiling)
        survey.prepare()
        if survey.id not in self._checked:
            if survey.may_refuse:
                warn(
                    "this survey has no `other` item: a device with an unlisted value stays "
                    "silent, which gives that away",
                    SilenceWarning,
                )
            if survey.memory_warning:
                warn(survey.memory_warning)
        self._checked[survey.id] = survey
        return survey

    def _load(self, survey_id: str) -> ClientSurvey | None:
        """An id is a digest, so the folder's copy never goes stale. `accept` checks the ceiling."""
        copy = os.path.join(self._folder, f"{survey_id}.json")
        with suppress(OSError, HushcountError), open(copy, "rb") as file:
            survey = load_survey(file.read(), MAX_EPSILON)
            if survey.id == survey_id:
                return survey
        text = self._transport.survey(survey_id)
        if text is None:
            return None
        survey = load_survey(text, MAX_EPSILON)
        if survey.id != survey_id:
            raise HushcountError(f"the collector sent another survey, {survey.id[:12]}…")
        _save(copy, survey.to_json().encode())
        return survey


def _save(path: str, data: bytes) -> None:
    draft = f"{path}.{fresh_key()}.part"
    try:
        write_new(draft, data)
        os.replace(draft, path)
    except OSError as error:
        remove(draft)
        raise HushcountError(f"cannot write {path}: {reason(error)}") from None
