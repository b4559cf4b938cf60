"""Azure IoT Hub's connection string, and the login that follows from it. No message repeats the string."""

import base64
import hmac
import re
from dataclasses import dataclass, field
from urllib.parse import quote

_API_VERSION = "2021-04-12"
# The hub closes the connection when its token runs out, and the next connection has a new one.
_TOKEN_LASTS = 86_400
_HOST = re.compile(r"[A-Za-z0-9.-]{1,253}")
# The hub's rule for an id, less the + and # that no topic can hold.
_ID = re.compile(r"[A-Za-z0-9\-.%_*?!(),:=@$']{1,128}")
_KEYS = {
    "hostname",
    "deviceid",
    "moduleid",
    "gatewayhostname",
    "sharedaccesskey",
    "sharedaccesskeyname",
    "sharedaccesssignature",
    "x509",
}
_EXAMPLE = "copy a device's string from the hub: HostName=…;DeviceId=…;SharedAccessKey=…"


@dataclass(frozen=True)
class HubDevice:
    hub: str
    host: str  # the hub, or an IoT Edge gateway in front of it
    device: str
    module: str | None
    key_name: str | None
    key: bytes | None = field(repr=False)
    signature: str | None = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "HubDevice":
        """Raises ValueError."""
        pairs = [part.strip().partition("=") for part in text.split(";") if part.strip()]
        parts = {name.strip().lower(): value.strip() for name, _, value in pairs}
        if len(parts) < len(pairs) or parts.keys() - _KEYS or "hostname" not in parts:
            raise ValueError(f"is not a connection string; {_EXAMPLE}")
        if "deviceid" not in parts:
            raise ValueError(f"has no DeviceId, so it is for the whole hub; {_EXAMPLE}")
        host = parts.get("gatewayhostname", parts["hostname"])
        if not _HOST.fullmatch(host) or not _HOST.fullmatch(parts["hostname"]):
            raise ValueError("has a HostName that is not a host's name")
        if not _ID.fullmatch(parts["deviceid"]) or not _ID.fullmatch(parts.get("moduleid", "none")):
            raise ValueError("has a DeviceId or ModuleId with a character that MQTT cannot carry")
        has_certificate = parts.get("x509", "").lower() == "true"
        if not (has_certificate or parts.get("sharedaccesskey") or parts.get("sharedaccesssignature")):
            raise ValueError(f"has no SharedAccessKey, and no x509=true; {_EXAMPLE}")
        try:
            key = base64.b64decode(parts.get("sharedaccesskey", ""), validate=True)
        except ValueError:
            raise ValueError("has a SharedAccessKey that is cut short or changed; copy it again") from None
        return cls(
            parts["hostname"],
            host,
            parts["deviceid"],
            parts.get("moduleid"),
            parts.get("sharedaccesskeyname"),
            key or None,
            parts.get("sharedaccesssignature"),
        )

    @property
    def client_id(self) -> str:
        return f"{self.device}/{self.module}" if self.module else self.device

    @property
    def path(self) -> str:
        return f"devices/{self.device}/modules/{self.module}" if self.module else f"devices/{self.device}"

    @property
    def username(self) -> str:
        return f"{self.hub}/{self.client_id}/?api-version={_API_VERSION}"

    def password(self, now: float) -> str | None:
        if self.key is None:
            return self.signature
        resource = quote(f"{self.hub}/{self.path}", safe="")
        expiry = int(now) + _TOKEN_LASTS
        digest = hmac.digest(self.key, f"{resource}\n{expiry}".encode(), "sha256")
        signature = quote(base64.b64encode(digest), safe="")
        token = f"SharedAccessSignature sr={resource}&sig={signature}&se={expiry}"
        return f"{token}&skn={quote(self.key_name, safe='')}" if self.key_name else token
