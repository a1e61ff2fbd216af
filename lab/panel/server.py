"""Serves the panel to this computer's own browser, and to nothing else."""

import logging
import socket
import webbrowser
from pathlib import Path
from typing import Any

from ...core.errors import InputError, require_extra
from ..config import Config

HOST = "127.0.0.1"
MOST_BYTES = 2**20  # in a request


def serve(config: Config, port: int = 8050, browser: bool = True, out: Path | None = None) -> None:
    """Runs the control panel until it is interrupted.

    Args:
        config: The market that each new tab begins with. Only it can name files or code.
        port: On 127.0.0.1. With 0, any that is free.
        browser: Whether to open the page.
        out: The folder under which runs are saved. By default `runs`.

    Raises:
        InputError: If the config cannot be played, or the port is in use.
    """
    require_extra("panel", "dash", "tomli_w")
    from werkzeug.serving import make_server

    from .app import make_app
    from .session import Session

    try:
        listening = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"Cannot listen on port {port}: {error.strerror}. Try --port 0.") from None
    with listening:
        # A fault in the config shows here, and so does the wait for the solver to compile.
        Session(config).play_day()
        app, port = make_app(config, out or Path("runs")), listening.getsockname()[1]
        guard(app, port)
        logging.getLogger("werkzeug").setLevel(logging.WARNING)
        server = make_server(HOST, port, app.server, threaded=True, fd=listening.fileno())
        print(f"The panel is at http://{HOST}:{port}/. Press Ctrl+C to stop.", flush=True)
        if browser:
            webbrowser.open(f"http://{HOST}:{port}/")
        server.serve_forever()


def guard(app: Any, port: int) -> None:
    """Makes the Dash `app` refuse any request that is not from its own page, on this `port`.

    Another site can point a name of its own at 127.0.0.1, or post to it. The first shows in
    `Host`, and the second in `Origin`.
    """
    from flask import request

    hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}
    policy = (
        f"default-src 'self'; script-src 'self' {' '.join(app.csp_hashes())}; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
    )

    def refuse_others() -> tuple[str, int] | None:
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        if host in hosts and origin in (None, f"http://{host}"):
            return None
        return "The panel answers only its own page.", 403

    def confine(response: Any) -> Any:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    app.server.config["MAX_CONTENT_LENGTH"] = MOST_BYTES
    app.server.before_request_funcs.setdefault(None, []).insert(0, refuse_others)
    app.server.after_request(confine)
