"""Puts the shuffler together, with the check of an upload's body, and runs it."""

import os
from collections.abc import Callable, Sized
from dataclasses import replace
from functools import partial

from fastapi import APIRouter

from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.web import Remote
from hushcount.sealing import MARK, sealed_length
from hushcount.server.http import server
from hushcount.server.http.admin import guarded
from hushcount.server.http.problems import ProblemError
from hushcount.server.http.service import VARIABLES, Service, Tokens
from hushcount.server.http.uploads import PACKED, parse_json
from hushcount.server.shuffler.courier import Courier
from hushcount.server.shuffler.store import ShufflerStore, Threshold
from hushcount.server.sqlite.database import explaining_failures
from hushcount.survey import Survey

_ONLY_SEALED = "a shuffler takes only sealed reports; give the device the collector's public key"


def parse(survey: Survey, kind: str, body: bytearray) -> bytes:
    sealed = bytes(body) if kind == PACKED else _from_json(body)
    if not sealed.startswith(MARK):
        raise ProblemError(422, _ONLY_SEALED)
    if len(sealed) != sealed_length(survey):
        raise ProblemError(
            422,
            f"a sealed report of this survey has {sealed_length(survey)} bytes, not {len(sealed):,}",
        )
    return sealed


def _from_json(body: bytearray) -> bytes:
    content = parse_json(body)
    if not (isinstance(content, dict) and list(content) == ["sealed"]):
        raise ProblemError(422, _ONLY_SEALED)
    try:
        return bytes.fromhex(content["sealed"])
    except (ValueError, TypeError):
        raise ProblemError(422, "sealed must be text of hex digits") from None


class Shuffler(Service[ShufflerStore]):
    courier: Courier

    def parse(self, survey: Survey, kind: str, body: bytearray, trusted: bool) -> Sized:
        return [parse(survey, kind, body)]

    def routes(self) -> list[APIRouter]:
        routes = guarded(self, "admin")

        @routes.get("/v1/delays")
        async def delays() -> list[dict[str, str | int]]:
            """The closed rounds that could not be delivered yet, and why."""
            troubles = self.courier.troubles.items()
            return [{"survey": id, "round": round, "cause": why} for (id, round), why in troubles]

        return [routes]

    async def run(self) -> None:
        await self.courier.run()


def _collector(url: str) -> Remote:
    token = os.environ.get(VARIABLES["upload"])
    if token is None:
        raise HushcountError(f"set {VARIABLES['upload']} to the collector's upload token")
    if token == os.environ.get(VARIABLES["admin"]):
        raise HushcountError("the admin token and the upload token must differ")
    return Remote(url, token, timeout=60)


def _first_round(collector: Remote, show: Callable[[str], None], survey: Survey) -> int:
    """A survey that the collector has served before goes on from its open round."""
    if survey.schedule:
        return 1
    try:
        answer = replace(collector, timeout=3).json("GET", f"/v1/surveys/{survey.id}/round")
        return check_integer("round", answer["round"], 1, 10**14)
    except (HushcountError, TypeError, KeyError) as error:
        show(f"starting {survey.id[:12]}… at round 1, as the collector named no round: {error}")
        return 1


def serve(setup: server.Setup, url: str, threshold: Threshold | None) -> None:
    """With no threshold, that of the last start holds."""
    collector = _collector(url)
    options = {"threshold": threshold, "first_round": partial(_first_round, collector, setup.show)}
    with (
        explaining_failures(setup.folder),
        server.started(setup, ShufflerStore, **options) as (store, listener),
    ):
        for served in store.served.values():
            least = store.min_batch(served.survey)
            setup.show(f"releasing {served.survey.id[:12]}… in batches of at least {least:,}")
        shuffler = Shuffler(store, Tokens(store.database, ["admin"], setup.show), setup.timeout)
        shuffler.courier = Courier(store, shuffler.writer, collector)
        server.run(setup, shuffler, listener)
