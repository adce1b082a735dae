"""Puts the collector together, and runs it."""

from collections.abc import Sequence, Sized
from pathlib import Path

from fastapi import APIRouter

from hushcount.server.collector import batches, dashboard, results
from hushcount.server.collector.history import History
from hushcount.server.collector.keyring import keys_in_use, read_keys
from hushcount.server.collector.opening import Openers
from hushcount.server.collector.parsing import parse
from hushcount.server.collector.series import Trends
from hushcount.server.collector.store import Counts
from hushcount.server.http import server
from hushcount.server.http.database import explaining
from hushcount.server.http.problems import ProblemError
from hushcount.server.http.state import Service
from hushcount.server.http.tokens import Tokens
from hushcount.survey import Survey


class Collector(Service[Counts]):
    openers: Openers | None = None  # if it takes sealed reports

    def check_uploads(self) -> None:
        if self.openers:
            raise ProblemError(
                403, "this survey is served as sealed, so reports come only through its shuffler"
            )

    def parse(self, survey: Survey, kind: str, body: bytearray, trusted: bool) -> Sized:
        return parse(survey, kind, body, trusted)

    def routes(self) -> list[APIRouter]:
        history = History(self.store)
        trends = Trends(history)
        return [
            results.router(self, history, trends),
            *dashboard.routers(self, history, trends),
            batches.router(self, self.openers),
        ]


def serve(setup: server.Setup, retain: int | None, key_paths: Sequence[Path] | None) -> None:
    """An option that is None stays as it was at the last start."""
    read_keys(key_paths or [])  # before anything is stored
    with (
        explaining(setup.folder),
        server.started(setup, Counts, retain=retain) as (store, listener),
    ):
        keys = keys_in_use(store.database, key_paths)
        tokens = Tokens(store.database, ["admin", "upload"], setup.show)
        collector = Collector(store, tokens, setup.timeout)
        for key in keys:
            setup.show(f"taking reports sealed for {key.public.hex()}")
        if store.retain:
            setup.show(f"keeping the last {store.retain:,} closed rounds of each survey")
        collector.openers = Openers(keys) if keys else None
        try:
            server.run(setup, collector, listener)
        finally:
            if collector.openers:
                collector.openers.close()
