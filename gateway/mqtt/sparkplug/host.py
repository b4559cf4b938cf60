"""The primary host, as its STATE messages tell of it."""

import json
import logging
import math

from gateway.mqtt.sparkplug.messages import NAMESPACE
from gateway.runtime.logs import BoundedLog

log = logging.getLogger("modbridge")

MAX_STATE_BYTES = 4096


class PrimaryHost:
    def __init__(self, name: str) -> None:
        self.name, self.topic = name, f"{NAMESPACE}/STATE/{name}"
        self.is_online = False
        self._newest = -math.inf
        self._complaints = BoundedLog(log, 1)

    def take(self, payload: bytes) -> None:
        try:
            state = json.loads(payload) if len(payload) <= MAX_STATE_BYTES else None
        except (ValueError, RecursionError):
            state = None
        match state:
            case {"online": bool(online), "timestamp": int(timestamp)} if timestamp >= self._newest:
                self.is_online, self._newest = online, timestamp
            case {"online": bool(), "timestamp": int()}:  # such as the late will of an earlier connection
                self._ignore("its timestamp is older than that of the one before")
            case _ if payload:
                self._ignore("it is not Sparkplug 3.0's JSON with 'online' and 'timestamp'")

    def _ignore(self, reason: str) -> None:
        self._complaints.warning("sparkplug: a message on %s is ignored: %s", self.topic, reason)
