"""What is done about callers who fall silent, and about those who are still sending when they are refused."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import Any, cast

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

SLOWEST_BODY = 10_000  # Bytes a second. One that trickles in more slowly counts as stalled.
# The rest of a refused body is read and dropped for this long at most, and until a silence of this long.
DISCARD_SECONDS, DISCARD_SILENCE = 30, 2
CHECKS = 5  # Of a connection, within one timeout.


class StalledError(Exception):
    """A call's body has stopped coming."""


class Connections:
    """Wraps an application, and each connection to it. `timeout` is how many seconds a caller may keep it waiting.

    The server's own timer starts only after an answer, and stops at the next byte.
    """

    def __init__(self, app: ASGIApp, timeout: float) -> None:
        self.app, self.timeout = app, timeout
        self.by_caller: dict[tuple[Any, ...], _Connection] = {}

    def watching(self, protocol: Callable[..., asyncio.Protocol]) -> Callable[..., asyncio.Protocol]:
        """What to make connections with, in place of the server's own `protocol`."""
        return lambda **arguments: _Connection(protocol(**arguments), self)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        call = _Call(Headers(scope=scope), receive, send, self.timeout)
        connection = self.by_caller.get(tuple(scope["client"] or ()))
        if connection is None:  # Its caller has gone already.
            return await self.app(scope, call.receive, call.send)
        connection.begin_call()
        try:
            await self.app(scope, call.receive, call.send)
        finally:
            connection.end_call()


class _Call:
    def __init__(self, headers: Headers, receive: Receive, send: Send, timeout: float) -> None:
        self._receive, self._send, self._timeout = receive, send, timeout
        self._deadline = time.monotonic() + timeout
        self._unread = "transfer-encoding" in headers or headers.get("content-length", "0") != "0"

    async def receive(self) -> Message:
        try:
            message = await self._next(self._deadline - time.monotonic())
        except TimeoutError:
            raise StalledError from None
        earned = len(message.get("body", b"")) / SLOWEST_BODY
        self._deadline = min(self._deadline + earned, time.monotonic() + self._timeout)
        return message

    async def send(self, message: Message) -> None:
        """Most clients read nothing until they have sent all, and lose the answer if the connection closes first."""
        last = message["type"] == "http.response.body" and not message.get("more_body")
        if not (last and self._unread):
            return await self._send(message)
        await self._send({**message, "more_body": True})
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(DISCARD_SECONDS):
                while self._unread:
                    await self._next(min(DISCARD_SILENCE, self._timeout))
        await self._send({"type": "http.response.body"})

    async def _next(self, seconds: float) -> Message:
        async with asyncio.timeout(seconds):
            message = await self._receive()
        self._unread = bool(message.get("more_body"))
        return message


class _Connection(asyncio.Protocol):
    """Passes all on to the server's protocol, and cuts off a caller who owes a call's head or takes no answer."""

    def __init__(self, protocol: asyncio.Protocol, connections: Connections) -> None:
        self._protocol, self._connections = protocol, connections
        self._calls = 0
        self._head_owed = True
        self._unsent = 0
        self._waiting_since = time.monotonic()

    def begin_call(self) -> None:
        self._calls += 1

    def end_call(self) -> None:
        self._calls -= 1
        self._head_owed = False
        self._waiting_since = time.monotonic()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._caller = tuple(transport.get_extra_info("peername") or ())[:2]
        self._connections.by_caller[self._caller] = self
        self._check_later()
        self._protocol.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        if not self._head_owed:
            self._head_owed = True
            self._waiting_since = time.monotonic()
        self._protocol.data_received(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._timer.cancel()
        if self._connections.by_caller.get(self._caller) is self:
            del self._connections.by_caller[self._caller]
        self._protocol.connection_lost(error)

    def eof_received(self) -> bool | None:
        return self._protocol.eof_received()

    def pause_writing(self) -> None:
        self._protocol.pause_writing()

    def resume_writing(self) -> None:
        self._protocol.resume_writing()

    def _check_later(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(self._connections.timeout / CHECKS, self._check)

    def _check(self) -> None:
        unsent = self._transport.get_write_buffer_size()
        owed = self._head_owed or unsent > 0 or self._transport.is_closing()
        if self._calls or not owed or unsent != self._unsent:
            self._waiting_since = time.monotonic()
        self._unsent = unsent
        if time.monotonic() - self._waiting_since < self._connections.timeout:
            self._check_later()
        else:
            self._transport.abort()
