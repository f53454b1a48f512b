"""The web application: it checks who calls and how much they send, and keeps long calls off the loop that answers."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    generate_latest,
)
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from ridefair.errors import InputError, SolverError
from ridefair.operating.rows import MalformedError
from ridefair.service.access import Access, bearer
from ridefair.service.answers import Answer, Answers
from ridefair.service.bodies import Body, ObjectCounter, Understood, encoded
from ridefair.service.call_log import CallLogger, Entry
from ridefair.service.connections import StalledError
from ridefair.service.description import openapi, page
from ridefair.service.loading import Loader
from ridefair.service.metrics import Metrics
from ridefair.service.routes import CALLS, MEGABYTE, ROUTES
from ridefair.store.location import explain

SMALL_QUOTE = 8_192  # Bytes. Answering one takes less time than handing it to a thread would.
WARM_EVERY = 0.05  # Seconds between a waiting call's looks at whether the first plan is warm.
PAGE_HEADERS = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'"}
Handler = Callable[[Request], Awaitable[Response]]


def application(loader: Loader, metrics: Metrics, access: Access, log: CallLogger | None = None) -> Starlette:
    async def health(request: Request) -> Response:
        if loader.answers is None:
            return _json({"status": "warming", "ready": False}, 503)
        if access.refusal(request.headers):
            return _json({"status": "ok", "ready": True})
        if not loader.answers.plans.up_to_date:
            await run_in_threadpool(loader.answers.plans.current)
        faults = {"fault": loader.fault, "replan_fault": loader.answers.plans.fault, "log_fault": log and log.fault}
        fault = {name: text for name, text in faults.items() if text}
        return _json({"status": "ok", "ready": True, "loading": loader.busy} | fault | loader.answers.standing())

    async def counts(_: Request) -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    async def description(_: Request) -> Response:
        return _json(openapi((await _warm(loader)).plans.latest.run.market, access.guarded))

    async def text(_: Request) -> Response:
        return HTMLResponse(page((await _warm(loader)).plans.latest.run.market), headers=PAGE_HEADERS)

    async def failed(request: Request, _: Exception) -> Response:
        """The server goes on to print the error."""
        metrics.calls.labels(request.scope["path"].strip("/"), 500).inc()
        return _refusal(500, "The service failed on this call, through a fault of its own. Its output has the cause.")

    pages = {"/health": health, "/metrics": counts, "/openapi.json": description, "/": text, "/docs": text}
    routes = [Route(f"/{name}", _handler(name, loader, metrics, log), methods=["POST"]) for name in ROUTES]
    routes += [Route(path, handle) for path, handle in pages.items()]
    guard = Middleware(_Guard, access=access, metrics=metrics)
    handlers = {HTTPException: _no_such_route, Exception: failed}
    return Starlette(routes=routes, middleware=[guard], exception_handlers=handlers)


async def _warm(loader: Loader) -> Answers:
    """A call that comes too early waits."""
    while loader.answers is None:
        await asyncio.sleep(WARM_EVERY)
    return loader.answers


class _Guard:
    """Comes before every route, and before any of a body is read."""

    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics) -> None:
        self.app, self.access, self.metrics = app, access, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, route = Headers(scope=scope), scope["path"].removeprefix("/")
        # A load balancer has no token. It is told whether the service is ready, and no more.
        probe = route == "health" and self.access.guarded and "authorization" not in headers
        if probe or (refusal := self.access.refusal(headers)) is None:
            return await self.app(scope, receive, send)
        if route in ROUTES:  # What a scanner asks for is no sign of trouble.
            self.metrics.refused.inc()
        response = _refusal(*refusal)
        if self.access.guarded:
            response.headers["WWW-Authenticate"] = "Bearer"
        await response(scope, receive, send)


def _handler(name: str, loader: Loader, metrics: Metrics, log: CallLogger | None) -> Handler:
    route = ROUTES[name]

    def reload(answers: Answers, body: Body) -> Answer:
        return loader.reload(body.fields.get("run")).result() | answers.standing()

    call = getattr(Answers, name) if name in CALLS else reload

    def answer(answers: Answers, content: bytes) -> tuple[Response, Understood | None]:
        try:
            found = call(answers, body := Body(route, content))
        except MalformedError as error:
            place = {"table": error.fault.table, "row": error.fault.row, "field": error.fault.field}
            return _json({"error": _naming_fields(error)} | place, 422), None
        except InputError as error:
            return _json({"error": _naming_fields(error)}, 422), None
        except SolverError as error:
            return _json({"error": f"{error} The plan stays as it was."}, 422), None
        except OSError as error:
            return _json({"error": f"{explain(error, 'The shared folder')} The plan stays as it was."}, 503), None
        metrics.set_aside.labels(name).inc(len(found.get("set_aside", ())))
        return _json(found), body.understood

    async def handle(request: Request) -> Response:
        began = time.perf_counter()
        content, answers = await _read(request, name), await _warm(loader)
        if isinstance(content, Response):
            response, understood, content = content, None, b""
        elif name in ("quote", "estimate") and len(content) <= SMALL_QUOTE and answers.plans.up_to_date:
            response, understood = answer(answers, content)
        else:
            response, understood = await run_in_threadpool(answer, answers, content)
        if log is not None:
            token = bearer(request.headers) or ""
            log.add(Entry(time.time(), name, response.status_code, content, bytes(response.body), understood, token))
        metrics.calls.labels(name, response.status_code).inc()
        metrics.seconds.labels(name).observe(time.perf_counter() - began)
        return response

    return handle


def _naming_fields(error: InputError) -> str:
    return str(error).replace("--balance", "balance").replace("--time-numbers", "time_numbers")


async def _read(request: Request, name: str) -> bytes | Response:
    """The body, or its refusal as soon as it has passed a limit."""
    route, chunks, size, objects = ROUTES[name], [], 0, ObjectCounter()
    declared = request.headers.get("content-length", "")
    too_large = f"/{name} takes up to {route.most_bytes // MEGABYTE} MiB. Send fewer rows in one call."
    if declared.isdecimal() and (len(declared) > 18 or int(declared) > route.most_bytes):
        return _refusal(413, too_large)
    try:
        async for chunk in request.stream():
            chunks.append(chunk)
            size += len(chunk)
            if size > route.most_bytes:
                return _refusal(413, too_large)
            if objects.after(chunk) > route.most_rows + 1:
                return _refusal(413, f"/{name} takes up to {route.most_rows:,} rows. Send fewer in one call.")
    except ClientDisconnect:
        return _refusal(400, "The body was cut short. Send it again.")
    except StalledError:
        return _refusal(408, "The body stopped coming. Send it again, whole and with no long pause.")
    return b"".join(chunks)


async def _no_such_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    posts = ", ".join(f"/{name}" for name in ROUTES)
    return _json(
        {"error": f"{error.detail}. POST to {posts}; or GET /health, /metrics or /openapi.json."},
        error.status_code,
        error.headers,
    )


def _refusal(status: int, reason: str) -> Response:
    """It closes the connection, as the rest of the body may never come."""
    return _json({"error": reason}, status, {"Connection": "close"})


def _json(answer: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(encoded(answer), status, headers, "application/json")
