"""What an open status page costs SCADA."""

import os
import shutil
import statistics

from playwright.sync_api import sync_playwright

from benchmarks.points import Restless, channels
from benchmarks.rig import add_paced_bus, hammer, new_site, print_table
from tests.support.ports import free_port

_NO_OTHER_HOSTS = [
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def open_page() -> None:
    """With 1,000 changing points on a second line. Closed and open alternate, so that drift cancels."""
    with new_site() as site, sync_playwright() as playwright:
        add_paced_bus(site, 115200)
        site.add_bus({1: Restless()}, "polled")
        site.add_device("d", channels(1000), line="polled", poll="1s")
        site.config["servers"][0]["routes"] = {1: "bus"}
        site.config["web"] = {"listen": (address := f"127.0.0.1:{free_port()}")}
        site.start()
        # A real browser runs on another machine, so this one gets only the time that nothing else wants.
        launcher = site.write("chromium", f'#!/bin/sh\nexec chrt --idle 0 {shutil.which("chromium")} "$@"\n')
        launcher.chmod(0o755)
        browser = playwright.chromium.launch(executable_path=os.fspath(launcher), args=_NO_OTHER_HOSTS)
        page, rates = browser.new_page(), {"about:blank": [], f"http://{address}/": []}
        for _ in range(4):
            for url, measured in rates.items():
                page.goto(url)
                page.wait_for_timeout(2000)
                measured += hammer(site.port, [1], 8)
        browser.close()
    closed, opened = (statistics.median(measured) for measured in rates.values())
    figures = {"SCADA's reads a second at 115200, page closed / open": f"{closed:.1f} / {opened:.1f}"}
    print_table({"modbridge": figures | {"cost": f"{100 * (1 - opened / closed):.1f} %"}})
