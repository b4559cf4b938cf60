"""MQTT's settings, as they stand in the configuration. This module loads neither paho nor SQLite."""

import ssl
from typing import Annotated, Literal, NamedTuple
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.files.document import KeyProblem
from gateway.files.fields import (
    Duration,
    Endpoint,
    FilePath,
    Flag,
    Lowered,
    Model,
    Name,
    OneOrMore,
    Size,
    Text,
    parse_flag,
    scalar_text,
    schema,
)
from gateway.files.secrets import WithPassword
from gateway.runtime.tls import tls_context

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_SMALLEST_SPOOL = 10_000


class Broker(NamedTuple):
    """A URL without its credentials, safe to show."""

    scheme: str
    endpoint: Endpoint
    path: str

    def __str__(self) -> str:
        return f"{self.scheme}://{self.endpoint}{self.path}"


def parse_broker(url: str) -> Broker:
    # No message repeats the URL, which may hold a password.
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        host = port = None
    if (
        not host
        or port == 0
        or parts.scheme not in _PORTS
        or "@" in parts.path + parts.query + parts.fragment
    ):
        raise ValueError(
            "is not a broker's URL; write it like mqtt://HOST:1883, or mqtts://, ws:// or wss://"
        )
    path = parts.path if parts.scheme.startswith("ws") else ""
    return Broker(parts.scheme, Endpoint(host, port or _PORTS[parts.scheme]), path)


def _check_url(url: str) -> str:
    parse_broker(url)
    return url


def _parse_prefix(value: object) -> str:
    prefix = scalar_text(value).rstrip("/")
    if not 0 < len(prefix) <= 256 or not prefix.isprintable() or prefix[0] == "$" or set(prefix) & set("+#"):
        raise ValueError("must be a topic of at most 256 characters, without + or #, and not start with $")
    return prefix


TopicPrefix = Annotated[str, BeforeValidator(_parse_prefix)]


class ClientTls(Model):
    ca: FilePath | None = Field(None, description="Default: the system's authorities.")
    cert: FilePath | None = None
    key: FilePath | None = None

    @model_validator(mode="after")
    def _files_load(self) -> "ClientTls":
        if self.key and not self.cert:
            raise KeyProblem("key", "needs 'cert'")
        self.context()
        return self

    def context(self) -> ssl.SSLContext:
        return tls_context(False, self.ca, self.cert, self.key)


class SpoolSettings(Model):
    max_size: Size = Field(100_000_000, description="Past it, the oldest records go.")

    @model_validator(mode="after")
    def _holds_something(self) -> "SpoolSettings":
        if self.max_size < _SMALLEST_SPOOL:
            raise KeyProblem("max_size", "must be at least 10KB; a bare number means bytes")
        return self


class HomeAssistantSettings(Model):
    prefix: TopicPrefix = Field("homeassistant", description="Home Assistant's discovery prefix.")


class SparkplugSettings(Model):
    group: Name
    node: Name | None = Field(None, description="The edge node's id. Default: the gateway's name.")
    primary_host: Name | None = Field(None, description="Publish only while this host is online.")


def _section_or_flag(value: object) -> object:
    if isinstance(value, dict):
        return value
    return {} if parse_flag(value) else None


class MqttSettings(WithPassword):
    url: Annotated[Text, AfterValidator(_check_url)] = Field("mqtt://localhost:1883", repr=False)
    username: Text | None = None
    tls: ClientTls | None = None
    client_id: Name | None = Field(None, description="Default: modbridge-NAME.")
    version: Annotated[Literal["auto", "5", "3.1.1"], Lowered, schema("string", "integer")] = "auto"
    keepalive: Annotated[Duration, Field(ge=1, le=65535), schema("number", "string")] = 30.0
    root: TopicPrefix | None = Field(None, description="Default: modbridge/NAME.")
    format: Annotated[Literal["json", "msgpack"], Lowered] = "json"
    publish: Annotated[tuple[Annotated[Literal["telemetry", "points"], Lowered], ...], OneOrMore] = (
        "telemetry",
        "points",
    )
    spool: SpoolSettings = Field(default_factory=SpoolSettings)
    home_assistant: Annotated[
        HomeAssistantSettings | None,
        BeforeValidator(_section_or_flag, json_schema_input_type=HomeAssistantSettings | Flag),
    ] = None
    sparkplug: SparkplugSettings | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> "MqttSettings":
        if self.tls and not self.uses_tls:
            raise KeyProblem("tls", "needs a URL that starts with mqtts:// or wss://")
        username, password = self.credentials()
        if password is not None and username is None:
            raise ValueError("a password needs a 'username'")
        if self.home_assistant and "points" not in self.publish:
            raise KeyProblem("home_assistant", "reads the point topics; add 'points' to 'publish'")
        return self

    @property
    def broker(self) -> Broker:
        return parse_broker(self.url)

    @property
    def uses_tls(self) -> bool:
        return self.broker.scheme in ("mqtts", "wss")

    def credentials(self) -> tuple[str | None, str | None]:
        parts = urlsplit(self.url)
        password = self.password.get_secret_value() if self.password else unquote(parts.password or "")
        return self.username or unquote(parts.username or "") or None, password or None

    def root_for(self, name: str) -> str:
        return self.root or f"modbridge/{name}"

    def client_id_for(self, name: str) -> str:
        return self.client_id or f"modbridge-{name}"
