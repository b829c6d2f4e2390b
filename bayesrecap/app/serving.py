"""Starting and stopping the page's server."""

import os
import signal
import socket
import tempfile
import threading
import webbrowser
from contextlib import suppress

from bayesrecap.app.guard import Guard
from bayesrecap.data.validation import InputError

_LOOPBACK = "127.0.0.1"
_SHUTDOWN = 2  # seconds to wait for open connections


def serve(port: int, opens_browser: bool) -> None:
    """Serve the page on loopback until interrupted."""
    with _listening(port) as listener, tempfile.TemporaryDirectory(prefix="bayesrecap-") as folder:
        import uvicorn
        from shiny import App

        from bayesrecap.app import page, session

        port = listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(App(page.page(), session.server), port),
            interface="asgi3",
            log_level="warning",
            timeout_graceful_shutdown=_SHUTDOWN,
        )
        for name in ("SIGTERM", "SIGHUP"):  # closing the terminal must also clear up
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), signal.default_int_handler)
        url = f"http://{_LOOPBACK}:{port}/"
        print(f"The page is at {url}\nKeep this window open; press Ctrl+C to stop.", flush=True)
        if opens_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        usual, tempfile.tempdir = tempfile.tempdir, folder  # for every upload, and every run
        try:
            with suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([listener])
        finally:
            tempfile.tempdir = usual


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used ({os.strerror(error.errno or 0).lower()}); if the page "
            "is already running, use that one, or give --port 0 to take any free port"
        ) from None
