"""The planner's server. It listens on loopback, and answers only the page at its secret address."""

import json
import logging
import secrets
import socketserver
import threading
from pathlib import Path
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

import bottle

from robust_selection.planner.draft import ChangedMeanwhile
from robust_selection.planner.sent import Sent
from robust_selection.planner.workbench import Workbench
from robust_selection.problem.errors import InputError, SelectionFailed, describe_exception

MAX_REQUEST_BYTES = 2**20

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_ONE_AT_A_TIME = (
    *("state", "ground", "edit", "step", "save", "reread"),
    *("solve", "judge", "sweep", "download"),
)
_AT_ANY_TIME = ("progress", "stop")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _QuietHandler(WSGIRequestHandler):
    timeout = 30  # seconds, for a connection that sends nothing

    def log_message(self, *_: Any) -> None:
        """Each line would hold the token."""


class PlannerServer(socketserver.ThreadingMixIn, WSGIServer):
    """Port 0 is any that is free."""

    daemon_threads = True
    request_queue_size = 32  # the page asks for all its modules at once

    def __init__(self, workbench: Workbench, port: int = 0) -> None:
        super().__init__(("127.0.0.1", port), _QuietHandler)
        self._workbench, self._lock = workbench, threading.Lock()
        self._token = secrets.token_urlsafe(24)
        self._files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _TYPES}
        self.address = f"http://127.0.0.1:{self.server_port}/{self._token}/"
        app = bottle.Bottle()
        app.add_hook("before_request", self._admit)
        app.get(["/<token>/", "/<token>/<name>"], callback=self._file)
        app.post("/<token>/<name>", callback=self._call)
        app.default_error_handler = lambda error: _answer(error.status_code, error=error.body)
        self.set_app(app)

    def handle_error(self, *_: Any) -> None:
        """Browsers open spare connections, and drop them."""

    def _admit(self) -> None:
        request = bottle.request
        host, origin = (request.environ.get(f"HTTP_{key}") for key in ("HOST", "ORIGIN"))
        # Another site's name may be made to resolve to this machine, but it is then the host.
        if host not in (f"{name}:{self.server_port}" for name in ("127.0.0.1", "localhost")):
            raise _answer(403, error="This is not the planner's host.")
        if origin != f"http://{host}" and (origin or request.method != "GET"):
            raise _answer(403, error="Only the planner's own page may ask.")
        token = request.path.split("/")[1]
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            raise _answer(403, error="Open the whole address that the command printed.")

    def _file(self, token: str, name: str = "index.html") -> Any:
        if name not in self._files:
            return _answer(404, error="There is no such file.")
        kind = {"Content-Type": f"{_TYPES[self._files[name].suffix]}; charset=utf-8"}
        return bottle.HTTPResponse(self._files[name].read_bytes(), headers=_HEADERS | kind)

    def _call(self, token: str, name: str) -> Any:
        if name not in (*_ONE_AT_A_TIME, *_AT_ANY_TIME):
            return _answer(404, error="There is no such request.")
        length = bottle.request.environ.get("CONTENT_LENGTH", "")
        if not (length.isdecimal() and len(length) < 10 and int(length) <= MAX_REQUEST_BYTES):
            return _answer(413, error=f"A request has a length of {MAX_REQUEST_BYTES:,} at most.")
        try:
            fields = json.loads(bottle.request.environ["wsgi.input"].read(int(length)))
        except (ValueError, RecursionError, TimeoutError):
            return _answer(400, error="The request is not JSON.")
        try:
            if name in _AT_ANY_TIME:
                return _answer(200, **getattr(self._workbench, name)(Sent(fields)))
            with self._lock:
                return _answer(200, **getattr(self._workbench, name)(Sent(fields)))
        except (InputError, SelectionFailed) as error:
            message = str(error).replace(f"{self._workbench.draft.path.parent}/", "")
            return _answer(409 if isinstance(error, ChangedMeanwhile) else 422, error=message)
        except Exception as error:
            logging.getLogger(__name__).exception("The request %s failed.", name)
            return _answer(500, error=f"The planner failed: {describe_exception(error)}")


def _answer(status: int, /, **fields: Any) -> Any:
    kind = {"Content-Type": "application/json"}
    return bottle.HTTPResponse(json.dumps(fields, allow_nan=False), status, _HEADERS | kind)
