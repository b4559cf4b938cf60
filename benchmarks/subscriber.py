"""A consumer that misses nothing across the broker's restarts, so that any loss is the gateway's."""

import json
import subprocess
import time
from typing import Any

from tests.support.site import Site


def add_lasting_broker(site: Site, **mqtt: object) -> None:
    site.add_broker(f"persistence true\npersistence_location {site.folder}/", **mqtt).close()


def restart_broker(site: Site, pause: float) -> None:
    """Cleanly: a broker that is killed loses what it had accepted."""
    site.broker.process.terminate()
    site.broker.process.wait()
    time.sleep(pause)
    site.broker.start()


class Subscriber:
    """mosquitto_sub with a lasting session, writing to a file."""

    def __init__(self, site: Site, topic: str) -> None:
        path = site.folder / f"{topic.replace('/', '-')}.log"
        words = [
            "mosquitto_sub",
            "-h",
            "127.0.0.1",
            "-p",
            str(site.broker.port),
            "-q",
            "1",
            "-c",
            "-i",
            path.name,
        ]
        with path.open("wb") as output:
            site.spawn(
                [*words, "-v", "-t", f"modbridge/test/{topic}"], stdout=output, stderr=subprocess.DEVNULL
            )
        self._file, self._rest = site.cleanup.enter_context(path.open("rb")), b""
        time.sleep(0.5)

    def new_lines(self) -> list[bytes]:
        *lines, self._rest = (self._rest + self._file.read()).split(b"\n")
        return lines

    def new_messages(self) -> list[tuple[str, Any]]:
        """The device and the content of each message since the last call."""
        pairs = (line.split(b" ", 1) for line in self.new_lines())
        return [(topic.split(b"/")[2].decode(), json.loads(payload)) for topic, payload in pairs]
