"""The page's server. It listens on loopback, and answers nothing without the token."""

import asyncio
import json
import secrets
import socket
import threading
from collections.abc import Awaitable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
from bokeh.util.paths import bokehjs_path
from tornado.httpserver import HTTPServer
from tornado.ioloop import PeriodicCallback
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from hil.errors import BenchError

from ..run_feed import LOOPBACK
from .hub import Hub, Viewer
from .plots import plot_items

# Under any other name, a page from elsewhere has pointed its own name at this machine.
_HOSTS = (LOOPBACK, "localhost")
_LONGEST_ORDER = 16_384
# A page that has vanished without a goodbye counts as gone within twice this. A busy
# browser can take seconds to answer.
_PING_S = 10
# A page hears this often that the server lives, even while the bench is silent.
_HEARTBEAT_S = 0.25
# How long a server that stops waits for its pages to answer. The transmitters are off by then.
_GOODBYE_S = 3
_GOODBYE_POLL_S = 0.02
# Tells a page that the server has stopped with the transmitters off.
_ENDED_MUTED = 4000
_SCRIPTS = ("connection.js", "controls.js", "plots.js", "page.js")
# Without an icon of its own, a browser asks for one and is refused again.
_REFUSAL = (
    '<!doctype html><link rel="icon" href="data:,">\n'
    "Refused. Open the whole address that <code>hil live</code> printed, with its token.\n"
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass
class _Site:
    hub: Hub
    token: str
    #: By path: a content type, and the content.
    files: dict[str, tuple[str, bytes]]
    pages: set["_Page"] = field(default_factory=set)

    def wake(self) -> None:
        for page in list(self.pages):
            page.offer()


class _Guarded(RequestHandler):
    def initialize(self, site: _Site) -> None:
        self.site = site

    def prepare(self) -> None:
        request, given = self.request, self.request.query_arguments.get("token", [b""])[-1]
        own_origin = f"http://{request.host}"
        if not (
            secrets.compare_digest(given, self.site.token.encode())
            and request.host_name in _HOSTS
            and request.headers.get("Origin", own_origin) == own_origin
        ):
            self.set_status(403)
            self.finish(_REFUSAL)


class _File(_Guarded):
    def get(self, path: str) -> None:
        headers = dict(_HEADERS)
        if path in self.site.files:
            kind, content = self.site.files[path]
            headers["Content-Type"] = f"{kind}; charset=utf-8"
        elif save := self.site.hub.downloads.get(path):
            file_name, content = save()
            headers["Content-Type"] = "application/octet-stream"
            headers["Content-Disposition"] = f'attachment; filename="{file_name}"'
        else:
            return self.send_error(404)
        for name, value in headers.items():
            self.set_header(name, value)
        self.write(content)


class _Page(_Guarded, WebSocketHandler):
    """A page asks for each picture, so it knows how old one can be, and nothing piles up.

    A client that never asks is sent them as fast as it reads.
    """

    _viewer: Viewer
    _sending: "asyncio.Future[None] | None" = None
    _asks = False
    #: The page's own clock at its open request, which the answer repeats.
    _asked_ms: float | None = None

    def open(self, *args: str, **kwargs: str) -> None:
        self.set_nodelay(True)
        self._viewer = self.site.hub.page_came()
        self.site.pages.add(self)

    def on_close(self) -> None:
        if self in self.site.pages:
            self.site.pages.remove(self)
            self.site.hub.page_went(self._viewer)

    def on_message(self, message: str | bytes) -> Awaitable[None] | None:
        hub = self.site.hub
        try:
            match json.loads(message):
                case {"do": "next", "asked_ms": int(asked_ms)}:
                    self._asks = True
                    self._asked_ms = asked_ms
                    hub.page_drew(self._viewer)
                    if hub.has_news(self._viewer):
                        self.offer()
                case {"do": "dismiss", "control": str(control)}:
                    hub.dismiss(self._viewer, control)
                case {"do": str()} as order:
                    hub.order(order, self._viewer)
                case _:
                    raise ValueError(message)
        except (ValueError, RecursionError):
            self.close(1003, "That is no order.")
        return None

    def offer(self) -> None:
        """Each picture is whole, so a slow page may miss some."""
        is_sending = self._sending is not None and not self._sending.done()
        if is_sending or (self._asks and self._asked_ms is None):
            return
        picture = self.site.hub.picture_for(self._viewer, drawn=self._asks)
        if picture is None:
            return
        text = json.dumps(picture | {"asked_ms": self._asked_ms}, allow_nan=False)
        self._asked_ms = None
        with suppress(WebSocketClosedError):
            self._sending = self.write_message(text)
            self._sending.add_done_callback(lambda sent: sent.cancelled() or sent.exception())


@contextmanager
def serving(hub: Hub, port: int) -> Iterator[str]:
    """Serve from a thread of its own, and give the page's address. Port 0 is any free one."""
    try:
        sockets = bind_sockets(port, LOOPBACK, socket.AF_INET)
    except OSError as error:
        raise BenchError(
            f"cannot listen on port {port} ({error.strerror}); give another --port, or leave it out"
        ) from None
    token = secrets.token_urlsafe(24)
    site = _Site(hub, token, _files(token))
    started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()

    async def serve() -> None:
        routes = [("/socket", _Page, {"site": site}), ("/(.*)", _File, {"site": site})]
        application = Application(
            routes,
            websocket_ping_interval=_PING_S,
            websocket_max_message_size=_LONGEST_ORDER,
            log_function=lambda handler: None,  # The token is part of every address.
        )
        server, stop = HTTPServer(application, max_body_size=_LONGEST_ORDER), asyncio.Event()
        server.add_sockets(sockets)
        started.set_result((asyncio.get_running_loop(), stop))
        heartbeat = PeriodicCallback(site.wake, 1000 * _HEARTBEAT_S)
        heartbeat.start()
        await stop.wait()
        heartbeat.stop()
        server.stop()
        for page in list(site.pages):
            page.close(_ENDED_MUTED if hub.ended_muted else None)
        await _pages_have_gone(site)
        await server.close_all_connections()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="live", daemon=True)
    thread.start()
    loop, stop = started.result()

    def wake() -> None:
        with suppress(RuntimeError):  # The loop has ended.
            loop.call_soon_threadsafe(site.wake)

    hub.wake = wake
    try:
        yield f"http://{LOOPBACK}:{sockets[0].getsockname()[1]}/?token={token}"
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(_PING_S)


async def _pages_have_gone(site: _Site) -> None:
    """A socket that closes while its page still writes is reset, which loses the last word."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_GOODBYE_S):
            while site.pages:
                await asyncio.sleep(_GOODBYE_POLL_S)


def _files(token: str) -> dict[str, tuple[str, bytes]]:
    here = Path(__file__).parent
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(here), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {}  # Sorted, a reference could precede its model.
    template = environment.get_template("page.html.jinja")
    page = template.render(token=token, plots=plot_items(), scripts=_SCRIPTS)
    return {
        "": ("text/html", page.encode()),
        "page.css": ("text/css", (here / "page.css").read_bytes()),
        **{name: ("text/javascript", (here / name).read_bytes()) for name in _SCRIPTS},
        "bokeh.js": ("text/javascript", (bokehjs_path() / "js" / "bokeh.min.js").read_bytes()),
    }
