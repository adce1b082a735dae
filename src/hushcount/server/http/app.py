"""The web application: the public routes, errors, and CORS."""

import asyncio
import gzip
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hushcount.base.version import __version__
from hushcount.server.http import admin, uploads
from hushcount.server.http.problems import ProblemError, documented, problem_for
from hushcount.server.http.service import Service
from hushcount.server.refusals import RefusalError
from hushcount.survey import Survey, survey_file

_PUBLIC = re.compile(
    r"/v1/surveys/(?P<id>[^/]+)(/round|/rounds/(?P<round>[^/]+)/uploads/(?P<key>[^/]+))?"
)
_TAKES_GZIP = re.compile(r"gzip(?!\s*;\s*q=0(\.0*)?\s*(,|$))")
SURPLUS = "surplus"  # in the state of a request whose connection is past the limit
TOO_MANY = "too many connections are open"
_ONE_UPLOAD = 2**12  # bytes
_CORS = [(b"access-control-allow-origin", b"*"), (b"access-control-expose-headers", b"Retry-After")]


def build(service: Service[Any]) -> ASGIApp:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        writing = asyncio.create_task(service.writer.run())
        working = asyncio.create_task(service.run())
        yield
        working.cancel()
        with suppress(asyncio.CancelledError):
            await working
        service.writer.stop()
        await writing

    # FastAPI's own documentation pages load scripts from other hosts.
    app = FastAPI(
        title=f"hushcount {service.name}",
        version=__version__,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        # A trace would be an access log, and the environment could otherwise switch one on.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.service = service
    for kind in (ProblemError, RefusalError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _problem)
    for routes in (_public(service), admin.router(service), *service.routes()):
        app.include_router(routes)
    return _with_cors(app)


def _public(service: Service[Any]) -> APIRouter:
    routes = APIRouter()
    files: dict[str, asyncio.Future[tuple[bytes, bytes]]] = {}

    @routes.get("/healthz", responses=documented(503))
    async def healthz() -> dict[str, str]:
        if service.writer.trouble:
            raise ProblemError(503, service.writer.trouble)
        if service.buffered > uploads.MAX_BUFFERED - _ONE_UPLOAD:
            raise ProblemError(503, "too many uploads are in progress")
        return {"status": "ok"}

    routes.put(
        uploads.PATH, status_code=201, responses=uploads.RESPONSES, openapi_extra=uploads.OPENAPI
    )(uploads.upload)

    @routes.get(
        "/v1/surveys/{id}", responses=documented(404, 422) | {304: {"description": "Not modified"}}
    )
    async def survey(id: str, request: Request) -> Response:
        """The survey file. Its id is its digest, so it never changes."""
        served = service.served(id)
        headers = {
            "ETag": f'W/"{id}"',
            "Cache-Control": "public, max-age=31536000, immutable",
            "Vary": "Accept-Encoding",
        }
        if id in request.headers.get("if-none-match", ""):
            return Response(None, 304, headers)
        if id not in files:
            files[id] = asyncio.ensure_future(asyncio.to_thread(_plain_and_zipped, served.survey))
        plain, zipped = await asyncio.shield(files[id])
        if _TAKES_GZIP.search(request.headers.get("accept-encoding", "")):
            return Response(zipped, 200, headers | {"Content-Encoding": "gzip"}, uploads.JSON)
        return Response(plain, 200, headers, uploads.JSON)

    @routes.get("/v1/surveys/{id}/round", responses=documented(404, 410, 422))
    async def open_round(id: str) -> admin.OpenRound:
        served = service.served(id)
        if served.retired:
            raise ProblemError(410, "this survey is retired")
        return admin.OpenRound(round=service.store.calendar.current(served))

    return routes


def _plain_and_zipped(survey: Survey) -> tuple[bytes, bytes]:
    """Without notes: devices have no use for them, and may cache the file for good."""
    text = survey_file(survey, notes=False)
    return text, gzip.compress(text, 6, mtime=0)


def _allowed(request: Request) -> str:
    for template, methods in request.app.openapi()["paths"].items():
        if re.fullmatch(re.sub(r"{\w+}", "[^/]+", template), request.scope["path"]):
            return ", ".join(map(str.upper, methods))
    return ""


async def _problem(request: Request, error: Exception) -> Response:
    if isinstance(error, ProblemError | RefusalError):
        return problem_for(error).response()
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return ProblemError(422, f"{first['loc'][-1]}: {first['msg']}").response()
    if isinstance(error, HTTPException):
        response = ProblemError(
            error.status_code, f"{error.detail}; /openapi.json lists the routes"
        ).response()
        response.headers.update(error.headers or {})
        if error.status_code == 405:  # Starlette names only the methods of the path's first route
            response.headers["Allow"] = _allowed(request) or response.headers["Allow"]
        return response
    return ProblemError(500, "the server failed on this request").response()


def _with_cors(app: FastAPI) -> ASGIApp:
    """Adds CORS to the public routes, errors included, and keeps other answers out of caches."""

    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        public = _PUBLIC.fullmatch(scope.get("path", ""))
        if scope.get("method") == "DELETE":  # the admin's, at a public path
            public = None

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = list(message["headers"])
                if public:
                    headers += _CORS
                if b"cache-control" not in dict(headers):
                    headers.append((b"cache-control", b"no-store"))
                message["headers"] = headers
            await send(message)

        if public and scope["method"] == "OPTIONS":
            method = "PUT" if public["key"] else "GET"
            is_survey = scope["path"].endswith(f"/surveys/{public['id']}")
            allowed = {
                "Allow": f"{method}, DELETE, OPTIONS" if is_survey else f"{method}, OPTIONS",
                "Access-Control-Allow-Methods": method,
                "Access-Control-Allow-Headers": "Content-Type, Authorization",
            }
            await Response(None, 204, allowed)(scope, receive, send_with_headers)
        elif scope.get("state", {}).get(SURPLUS):
            response = ProblemError(503, TOO_MANY).response()
            response.headers["Connection"] = "close"
            await response(scope, receive, send_with_headers)
        elif scope.get("method") == "HEAD":  # Uvicorn drops the body
            await app({**scope, "method": "GET"}, receive, send_with_headers)
        elif public and public["key"] and scope["method"] == "PUT":
            # Straight to the route: FastAPI's layers would take longer than the upload itself.
            request = Request({**scope, "app": app, "path_params": public.groupdict()}, receive)
            try:
                response = await uploads.upload(request)
            except Exception as error:
                await (await _problem(request, error))(scope, receive, send_with_headers)
                raise
            await response(scope, receive, send_with_headers)
        else:
            await app(scope, receive, send_with_headers)

    return wrapped
