"""One Chromium with two tabs, and one `hil live` whose link to a virtual radio can be broken."""

import runpy
import select
import socket
import socketserver
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from hil.drivers.emulator import Emulator

PATIENCE_S = 60


def wait_until(condition, describe=lambda: ""):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, describe()
        time.sleep(0.03)


@pytest.fixture
def until():
    return wait_until


class Tab:
    def __init__(self, browser, handle):
        self._browser = browser
        self._handle = handle

    @property
    def page(self):
        if self._browser.front is not self:
            self._browser.session.switch_to.window(self._handle)
            self._browser.front = self
        return self._browser.session

    def run(self, script, *arguments):
        return self.page.execute_script(script, *arguments)

    def open(self, address):
        self.page.get(address)
        self.until(lambda: self.text("panel"))

    def resize(self, width, height):
        self._browser.tools["resize"](self.page, width, height)

    def text(self, name):
        """What a person can read of it, which is nothing if it is hidden."""
        script = "const e = document.getElementById(arguments[0]);"
        return self.run(script + "return e.checkVisibility() ? e.innerText.trim() : ''", name)

    def number(self, name):
        with suppress(ValueError):
            return float(self.text(name).removesuffix(" dB").removesuffix("%"))
        return float("nan")

    def value(self, name):
        script = "const e = byId(arguments[0]); return e.type == 'checkbox' ? e.checked : e.value"
        return self.run(script, name)

    def curve(self, name):
        """The heights that Bokeh holds. Its plot is brought into sight."""
        return self.run(
            "const plot = Object.keys(CURVES).find(p => CURVES[p].includes(arguments[0]));"
            "byId(plot ?? arguments[0]).scrollIntoView({block: 'center'});"
            "return Bokeh.documents.map(d => d.get_model_by_name(arguments[0] + '-data'))"
            ".find(Boolean)?.data.y ?? []",
            name,
        )

    def click(self, name):
        self.run("byId(arguments[0]).click()", name)

    def keys(self, name, *keys):
        self.page.find_element("id", name).send_keys(*keys)

    def set(self, name, value):
        self.run(
            "const e = byId(arguments[0]); e.value = arguments[1];"
            "for (const kind of ['input', 'change']) e.dispatchEvent(new Event(kind))",
            name,
            value,
        )

    def until(self, condition):
        wait_until(condition, lambda: self.run("return document.body.innerText"))

    def shows(self, name, words):
        self.until(lambda: words in self.text(name))

    def settle(self):
        """Wait until the server has dealt with this tab's orders."""
        settled = "return connection.isLive && connection.hasSettled(connection.ordersGiven)"
        self.until(lambda: self.run(settled))

    def fits_its_width(self):
        """Nothing sticks out at the side, and no words of the header are cut off."""
        return self.run(
            "return [document.documentElement, ...document.querySelectorAll('header *, section')]"
            ".every(e => e.scrollWidth <= e.clientWidth + 1)"
        )


@pytest.fixture(scope="package")
def tabs(need_tool, checkout):
    need_tool("chromium", "chromium")
    need_tool("chromedriver", "chromium-driver")
    tools = runpy.run_path(checkout / "benchmarks/browser.py")
    with tools["chromium"]() as session:
        browser = SimpleNamespace(session=session, tools=tools, front=None)
        session.switch_to.new_window("tab")
        both = [Tab(browser, handle) for handle in session.window_handles]
        for tab in both:
            tab.resize(390, 700)
        yield both


class Cable(socketserver.ThreadingTCPServer):
    """Carries the radio's connections on loopback. The radio stays powered whatever it does."""

    daemon_threads = True

    def __init__(self, radio_port):
        super().__init__(("127.0.0.1", 0), None)
        self._radio_port = radio_port
        #: "whole"; "cut", which ends every connection; or "stalled", which holds their bytes.
        self.state = "whole"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def finish_request(self, near, address):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._radio_port)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while self.state != "cut":
                ready = select.select([near, far], [], [], 0.05)[0]
                if self.state == "stalled":
                    time.sleep(0.02)
                    continue
                for end in ready:
                    if not (data := end.recv(2**16)):
                        return
                    (far if end is near else near).sendall(data)


@pytest.fixture(scope="module")
def rig(start_bench, tmp_path_factory):
    """`radio` is the virtual radio's own control link. TX1 is at 10°, and TX2 at -35°."""
    with start_bench() as bench, closing(Emulator(bench.settings["emulator"])) as radio:
        cable = Cable(int(bench.settings["radio"]["uri"].rpartition(":")[2]))
        command = [Path(sys.executable).with_name("hil"), "live", "--bench", bench.file]
        command += ["--set", f"radio.uri=ip:127.0.0.1:{cable.server_address[1]}"]
        folder = tmp_path_factory.mktemp("live")
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as server:
            try:
                address = server.stdout.readline().strip()
                yield SimpleNamespace(
                    address=address, server=server, cable=cable, radio=radio, bench=bench
                )
            finally:
                cable.state = "whole"
                server.terminate()
                server.wait(PATIENCE_S)
                cable.shutdown()
                cable.server_close()
