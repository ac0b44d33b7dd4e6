"""The page of `hil live` in Chromium, on the paced virtual bench, for MINUTES (by default 10).

An update counts once the page has drawn it. Memory is compared between the end of the first tenth
and the end. The page's is its heap after a collection.
"""

import signal
import subprocess
import sys
import time
from pathlib import Path

from browser import chromium, resize, slide
from harness import HIL, Scorecard

MINUTES = float(sys.argv[1]) if sys.argv[1:] else 10
PARTS = 10


def updates(page):
    return int(page.execute_script("return document.body.dataset.updates") or 0)


def memory_mb(page, server):
    page.execute_cdp_cmd("HeapProfiler.collectGarbage", {})
    heap = page.execute_cdp_cmd("Runtime.getHeapUsage", {})["usedSize"]
    return int(Path(f"/proc/{server.pid}/statm").read_text().split()[1]) * 4096 / 1e6, heap / 1e6


def busy_s(page):
    metrics = page.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    return next(each["value"] for each in metrics if each["name"] == "ProcessTime")


def seconds_to_see_a_loss(page, server):
    server.send_signal(signal.SIGSTOP)
    try:
        started = time.monotonic()
        while page.find_element("id", "status").text != "Not connected":
            if time.monotonic() - started > 30:
                break
            time.sleep(0.05)
        return time.monotonic() - started
    finally:
        server.send_signal(signal.SIGCONT)


command = [HIL, "live", "--bench", "virtual-array", "--set", "virtual.paced=true"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, chromium() as page:
    try:
        resize(page, 1200, 1000)  # Every plot is in sight.
        page.get(server.stdout.readline())
        page.execute_cdp_cmd("Performance.enable", {})
        while not updates(page):
            time.sleep(0.1)
        page.find_element("id", "transmit").click()
        time.sleep(3)
        rates, memory, first, idle_s = [], [], updates(page), busy_s(page)
        for part in range(PARTS):
            slide(page, "#angle", 5 * part)
            before, started = updates(page), time.monotonic()
            time.sleep(60 * MINUTES / PARTS)
            rates.append((updates(page) - before) / (time.monotonic() - started))
            memory.append(memory_mb(page, server))
        cost_ms = 1e3 * (busy_s(page) - idle_s) / max(updates(page) - first, 1)
        lost_s = seconds_to_see_a_loss(page, server)
    finally:
        server.terminate()

card = Scorecard()
card.heading(
    f"{MINUTES:g} minutes of the page, at {cost_ms:.0f} ms of its processor time an update"
)
card.at_least("updates a second", sum(rates) / PARTS, 10)
card.at_least("in the slowest tenth", min(rates), 10)
card.at_most("seconds until a suspended server shows", lost_s, 3)
for who, early_mb, late_mb in zip(("server", "page"), memory[0], memory[-1], strict=True):
    card.at_most(f"growth of the {who} from {early_mb:.0f} MB, in MB", late_mb - early_mb, 3)
card.finish()
