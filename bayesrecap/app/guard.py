"""Answering only this computer's own page."""

from collections.abc import Awaitable, Callable
from typing import Any

from bayesrecap.io.options import MAX_BYTES

_NAMES = ("127.0.0.1", "localhost")
_DEFAULT_PORT = 80
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data:; font-src 'self' data:; "
    "connect-src 'self' {sockets}; object-src 'none'; form-action 'none'; frame-ancestors 'none'"
)
"""Tells the browser to load nothing from elsewhere. Shiny's conditional panels need eval."""


class Guard:
    """Wraps an ASGI application, and refuses other hosts, other origins and oversized uploads.

    Any site that the user visits can make the browser call this port. Its requests then carry
    that site's Origin or, if it has pointed its own name here, its Host.
    """

    def __init__(self, app: Callable[..., Awaitable[None]], port: int) -> None:
        self.app = app
        self.hosts = [f"{name}:{port}" for name in _NAMES] + [*_NAMES] * (port == _DEFAULT_PORT)
        sockets = " ".join(f"ws://{host}" for host in self.hosts)
        self.headers = [
            (b"content-security-policy", _POLICY.format(sockets=sockets).encode()),
            (b"x-content-type-options", b"nosniff"),
            (b"cross-origin-resource-policy", b"same-origin"),
        ]

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        async def send_with_policy(message: Any) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message.get("headers", ()), *self.headers]}
            await send(message)

        if scope["type"] == "lifespan" or (refusal := self._refusal(scope)) is None:
            await self.app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before the handshake, this is a 403
        else:
            status, reason = refusal
            plain = [(b"content-type", b"text/plain")]
            await send({"type": "http.response.start", "status": status, "headers": plain})
            await send({"type": "http.response.body", "body": reason.encode()})

    def _refusal(self, scope: Any) -> tuple[int, str] | None:
        def values(header: bytes) -> list[str]:
            return [x.decode("latin-1").lower() for name, x in scope["headers"] if name == header]

        hosts = values(b"host")
        if len(hosts) != 1 or hosts[0] not in self.hosts:
            return 403, f"Open this page as http://{self.hosts[0]}/"
        if any(origin != f"http://{hosts[0]}" for origin in values(b"origin")):
            return 403, "Another site may not use this page."
        if values(b"transfer-encoding"):
            return 411, "An upload must give its length."
        if any(int(length) > MAX_BYTES for length in values(b"content-length")):
            return 413, f"This file is over {MAX_BYTES // 10**6} MB; split it."
        return None
