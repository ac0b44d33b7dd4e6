"""Take the manual's picture of `hil live`, or another: PICTURE.png WIDTH HEIGHT.

It also times Null, from the click until the page shows an SINR of 20 dB.
"""

import subprocess
import sys
import time

from browser import chromium, resize, slide
from harness import HIL
from selenium.webdriver.support.wait import WebDriverWait


def wait_for(page, condition):
    """`condition` is JavaScript, in which `shown` is the page's latest picture."""
    script = f"const shown = connection.picture; return shown && {condition}"
    WebDriverWait(page, 60, poll_frequency=0.1).until(lambda page: page.execute_script(script))


def let_updates_pass(page, count):
    wait_for(
        page, f"shown.capture > {page.execute_script('return connection.picture.capture') + count}"
    )


path, width, height = sys.argv[1:] or ("docs/images/live.png", 1200, 728)
command = [HIL, "live", "--bench", "virtual-array"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as live, chromium() as page:
    try:
        resize(page, int(width), int(height))
        page.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        page.get(live.stdout.readline())
        wait_for(page, "document.body.dataset.updates")
        slide(page, "#angle", -15)
        page.find_element("id", "interferer").click()
        page.find_element("id", "transmit").click()
        wait_for(page, "shown.status == 'TX1 and TX2 on' && shown.sinr_db < 0")
        page.find_element("id", "sweep").click()
        wait_for(page, "shown.found")
        let_updates_pass(page, 80)
        started_s = time.monotonic()
        page.find_element("id", "null").click()
        wait_for(page, "shown.sinr_db >= 20")
        null_s = time.monotonic() - started_s
        let_updates_pass(page, 70)
        page.execute_script("document.activeElement.blur(); scrollTo(0, 0)")
        page.save_screenshot(path)
        print(f"Null took {null_s:.1f} s, and gave {page.find_element('id', 'sinr').text}.")
        print(*page.get_log("browser"), sep="\n")
    finally:
        live.terminate()
