"""Payloads as messages, numbered in the order in which they leave."""

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.source import Fate
from gateway.mqtt.sparkplug.messages import Address, now_ms
from gateway.mqtt.sparkplug.payload import Payload


class Wire:
    """For one connection."""

    def __init__(self, address: Address, bd_seq: int, has_data_types: bool) -> None:
        self.bd_seq = bd_seq
        self.has_data_types = has_data_types
        self.has_sent_birth = False
        self.has_sent_data = False  # since the last NBIRTH
        self.has_lost_host = False
        self._address = address
        self._seq = 0
        self._latest: Outgoing | None = None

    def message(self, kind: str, device: str | None, payload: Payload) -> Outgoing:
        if kind == "NBIRTH":
            self._seq = 0
            self.has_sent_birth = True
            self.has_sent_data = False
        elif kind == "DDATA":
            self.has_sent_data = True
        payload.seq = self._seq
        payload.timestamp = now_ms()
        self._seq = (self._seq + 1) % 256
        self._latest = Outgoing(self._address.topic(kind, device), payload.SerializeToString(), qos=0)
        return self._latest

    def fate_of(self, message: Outgoing, fate: Fate) -> Fate:
        """What the sender's word means here."""
        # It was not sent, and a gap in `seq` would make the host ask for a rebirth.
        if fate is Fate.LATER and message is self._latest:
            self._seq = (self._seq - 1) % 256
            self._latest = None
        # A host that has gone may have missed the last readings, though the broker has them.
        return Fate.AGAIN if fate is Fate.ACCEPTED and self.has_lost_host else fate
