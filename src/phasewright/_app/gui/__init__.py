"""The designer in a browser: a server on loopback, for one user, and a page that shows what the library says."""

import asyncio
import json
import secrets
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import resources
from string import Template
from typing import Any

from tornado import httpserver, iostream, netutil, web

from phasewright._app.gui.kinds import FIRST, examples
from phasewright._app.gui.session import JOBS, MAX_UPLOAD_BYTES, Session
from phasewright._files.spec_file import KINDS
from phasewright._output.formats import FORMAT_NAMES
from phasewright._output.report.data import as_json
from phasewright._output.report.drawers import FOR_SCRIPTS
from phasewright._result.job import Document
from phasewright._util.errors import FileError, PhasewrightError
from phasewright._util.files import MEGABYTE, as_path, read_bytes
from phasewright._util.progress import Cancelled, listening

# HTTP on loopback, for one user.
#
# A job's answers stream back as lines of JSON, and then an empty line. Hanging up cancels it.

_LOOPBACK = "127.0.0.1"
_PROGRESS_SECONDS = 0.1  # Between two reports of progress.
_TOO_LARGE = f"the file is over the designer's limit of {MAX_UPLOAD_BYTES // MEGABYTE} MB. Use the command line."
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; frame-ancestors 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_PACKAGE = resources.files("phasewright")
# The scripts import each other by their paths in the package.
_ASSETS = {f"_app/gui/page/{one.name}" for one in (_PACKAGE / "_app/gui/page").iterdir()} | {"_output/report/zoom.js"}


@dataclass(frozen=True)
class _Site:
    session: Session
    port: int
    token: str
    first: str | None  # The file that the command named.
    on_opened: Callable[[], None]


def serve(file: str | None, port: int, announce: Callable[[str], None], on_opened: Callable[[], None]) -> None:
    session, first = Session(), None
    if file is not None:
        session.keep(first := (path := as_path(file)).name, read_bytes(path, MAX_UPLOAD_BYTES))
    if not 0 <= port < 1 << 16:
        raise PhasewrightError(f"--port {port}: use 1 to 65535, or 0 for any free one.")
    try:
        sockets = netutil.bind_sockets(port, _LOOPBACK)
    except OSError as error:
        raise PhasewrightError(f"--port {port}: {error.strerror}. Use another, or 0 for any free one.") from None
    site = _Site(session, sockets[0].getsockname()[1], secrets.token_hex(16), first, on_opened)

    async def listen() -> None:
        routes: Any = [
            ("/", _Page),
            (r"/\w+/upload", _Upload),
            (rf"/\w+/({'|'.join(JOBS)})", _Job),
            (r"/\w+/(.*)", _Asset),
        ]
        application = web.Application(routes, site=site, default_handler_class=_Guarded, log_function=lambda _: None)
        httpserver.HTTPServer(application, max_body_size=MAX_UPLOAD_BYTES).add_sockets(sockets)
        announce(f"http://{_LOOPBACK}:{site.port}/?token={site.token}")
        await asyncio.Event().wait()

    asyncio.run(listen())


@web.stream_request_body
class _Guarded(web.RequestHandler):
    """Refuses a stranger before it reads the body."""

    def prepare(self) -> None:
        self.site: _Site = self.settings["site"]
        self.body = bytearray()
        headers, path = self.request.headers, self.request.path
        token = self.get_query_argument("token", "") if path == "/" else path.partition("/")[2].partition("/")[0]
        host = headers.get("Host")
        hosts = [name + f":{self.site.port}" * (self.site.port != 80) for name in (_LOOPBACK, "localhost")]
        if host not in hosts or headers.get("Origin", f"http://{host}") != f"http://{host}":
            self.refuse(403, "the designer answers only its own page, on this machine.")
        if not secrets.compare_digest(token.encode(), self.site.token.encode()):
            self.refuse(403, "the token is wrong. Open the whole address that phasewright gui printed.")
        if (length := headers.get("Content-Length", "")).isdecimal() and float(length) > MAX_UPLOAD_BYTES:
            self.refuse(413, _TOO_LARGE)

    def data_received(self, chunk: bytes) -> None:
        self.body += chunk

    def set_default_headers(self) -> None:
        for name, value in (_HEADERS | {"Content-Type": "text/plain; charset=utf-8"}).items():
            self.set_header(name, value)

    def refuse(self, status: int, message: str) -> None:
        self.set_status(status)
        raise web.Finish(message)


class _Page(_Guarded):
    def get(self) -> None:
        self.site.on_opened()
        setup = {
            "file": self.site.first,
            "example": FIRST,
            "examples": list(examples()),
            "kinds": list(KINDS),
            "formats": FORMAT_NAMES,
            "limit": [MAX_UPLOAD_BYTES, _TOO_LARGE],
        }
        page = Template((_PACKAGE / "_app/gui/page/index.html").read_text("utf-8"))
        embedded = {"setup": json.dumps(setup).replace("<", "\\u003c"), "looks": json.dumps(FOR_SCRIPTS)}
        self.set_header("Content-Type", "text/html; charset=utf-8")
        self.write(page.substitute(embedded, token=self.site.token))


class _Asset(_Guarded):
    def get(self, name: str) -> None:
        if name not in _ASSETS:
            self.refuse(404, "there is no such page.")
        self.set_header("Content-Type", f"text/{'javascript' if name.endswith('.js') else 'css'}; charset=utf-8")
        self.write((_PACKAGE / name).read_bytes())


class _Upload(_Guarded):
    def post(self) -> None:
        try:
            self.site.session.keep(self.get_query_argument("name", strip=False), bytes(self.body))
        except FileError as error:
            self.refuse(413, str(error))


class _Job(_Guarded):
    def initialize(self) -> None:
        self._cancel, self._reported = threading.Event(), time.monotonic()

    def on_connection_close(self) -> None:
        self._cancel.set()
        super().on_connection_close()

    async def post(self, job: str) -> None:
        lines, loop = asyncio.Queue[str](), asyncio.get_running_loop()

        def send(line: str) -> None:
            with suppress(RuntimeError):  # The server has stopped.
                loop.call_soon_threadsafe(lines.put_nowait, line)

        # A daemon, so that Ctrl-C does not wait for a long design.
        threading.Thread(target=self._work, args=(job, send), daemon=True).start()
        with suppress(iostream.StreamClosedError, asyncio.CancelledError):
            while line := await lines.get():
                self.write(line + "\n")
                await self.flush()
            self.write("\n")

    def _work(self, job: str, send: Callable[[str], None]) -> None:
        def progress(task: str, fraction: float) -> None:
            if time.monotonic() - self._reported > _PROGRESS_SECONDS:
                self._reported = time.monotonic()
                send(json.dumps({"task": task, "fraction": fraction}))

        try:
            with listening(progress, self._cancel):
                for answer in self.site.session.answers(job, json.loads(self.body)):
                    send(as_json(answer))
        except Cancelled:
            pass
        except Exception as error:
            traceback.print_exc()
            fault: Document = {"message": f"an internal error, of which the terminal has more: {error!r}", "path": []}
            send(json.dumps({"faults": [fault]}))
        finally:
            send("")
