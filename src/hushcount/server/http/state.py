"""What a running server's routes share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sized
from typing import Generic, TypeVar

from fastapi import APIRouter

from hushcount.server.http.catalogue import Served
from hushcount.server.http.problems import ProblemError
from hushcount.server.http.reading import Reader
from hushcount.server.http.store import Store
from hushcount.server.http.tokens import Tokens
from hushcount.server.http.writer import Writer
from hushcount.survey import Survey

S = TypeVar("S", bound=Store)


class Service(ABC, Generic[S]):
    def __init__(self, store: S, tokens: Tokens, timeout: float) -> None:
        self.store, self.tokens = store, tokens
        self.name = store.schema.owner
        self.writer = Writer(store)
        self.timeout = timeout  # seconds that a connection may stall
        self.answers = Counter[int]()  # to uploads, by status
        self.buffered = 0  # bytes of the uploads in progress
        self.read = Reader().run

    def served(self, survey_id: str) -> Served:
        if survey_id not in self.store.served:
            raise ProblemError(404, f"this {self.name} has no survey with that id")
        return self.store.served[survey_id]

    def check_uploads(self) -> None:
        """Refuse, if devices are not to upload here."""

    @abstractmethod
    def parse(self, survey: Survey, kind: str, body: bytearray, trusted: bool) -> Sized:
        """The checked reports in an upload's body."""

    @abstractmethod
    def routes(self) -> list[APIRouter]:
        """Those that only this kind of server has."""

    async def run(self) -> None:
        """Work in the background, until it is cancelled."""
