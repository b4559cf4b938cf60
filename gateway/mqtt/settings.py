"""MQTT's settings, as they stand in the configuration. This module loads neither paho nor SQLite."""

import ssl
import string
import time
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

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
    parse_number,
    scalar_text,
    schema,
)
from gateway.files.secrets import WithPassword
from gateway.mqtt.connection_string import HubDevice
from gateway.mqtt.profiles import LIMITS, Limits, ProfileName
from gateway.runtime.tls import tls_context

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_SMALLEST_SPOOL = 10_000
_SHORTEST_SECRET = 4  # a shorter one would be found in any text
# These clouds are no brokers: their topics are an interface with fixed names and JSON payloads.
_FIXED_BY_PROFILE = {
    "thingsboard": ("root", "home_assistant", "sparkplug"),
    "azure-iot-hub": ("root", "home_assistant", "sparkplug", "client_id", "username", "password"),
}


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


def _check_protocol(name: str) -> str:
    if not 0 < len(name) < 256 or not name.isascii() or not name.isprintable():
        raise ValueError("is not the name of a protocol, like x-amzn-mqtt-ca")
    return name


def _parse_rate(value: object) -> float:
    rate = float(parse_number(value))
    if rate < 0.1:
        raise ValueError("must be at least 0.1 messages a second; for no limit, remove the key")
    return rate


def _check_connection_string(secret: SecretStr) -> SecretStr:
    HubDevice.parse(secret.get_secret_value())
    return secret


TopicPrefix = Annotated[str, BeforeValidator(_parse_prefix)]
Rate = Annotated[float, BeforeValidator(_parse_rate), schema("number", "string")]
ConnectionString = Annotated[SecretStr, AfterValidator(_check_connection_string), schema("string")]


class ClientTls(Model):
    ca: FilePath | None = Field(None, description="Default: the system's authorities.")
    cert: FilePath | None = None
    key: FilePath | None = None
    alpn: Annotated[tuple[Annotated[Text, AfterValidator(_check_protocol)], ...], OneOrMore] = Field(
        (), description="Protocols to name in the handshake, like x-amzn-mqtt-ca."
    )

    @model_validator(mode="after")
    def _files_load(self) -> "ClientTls":
        if self.key and not self.cert:
            raise KeyProblem("key", "needs 'cert'")
        self.context()
        return self

    def context(self) -> ssl.SSLContext:
        context = tls_context(False, self.ca, self.cert, self.key)
        if self.alpn:
            context.set_alpn_protocols(self.alpn)
        return context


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
    data_types: Flag = Field(False, description="Put data types in DDATA, which Tahu's JavaScript needs.")
    plain_topics: Flag = Field(True, description="false: no connection for the ordinary topics.")


def _section_or_flag(value: object) -> object:
    if isinstance(value, dict):
        return value
    return {} if parse_flag(value) else None


class MqttSettings(WithPassword):
    profile: Annotated[ProfileName, Lowered] = Field("generic", description="A cloud's topics and limits.")
    connection_string: ConnectionString | None = Field(None, description="For the profile azure-iot-hub.")
    url: Annotated[Text, AfterValidator(_check_url)] = Field("mqtt://localhost:1883", repr=False)
    username: Text | None = None
    tls: ClientTls | None = None
    client_id: Name | None = Field(None, description="Default: modbridge-NAME.")
    version: Annotated[Literal["auto", "5", "3.1.1"], Lowered, schema("string", "integer")] = "auto"
    keepalive: Annotated[Duration, Field(ge=1, le=65535), schema("number", "string")] = 30.0
    max_rate: Rate | None = Field(None, description="Messages a second. Default: the profile's, or no limit.")
    retain: Flag | None = Field(None, description="false: nothing is retained. Default: false for a cloud.")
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
        if self.home_assistant and not self.has_plain_connection:
            raise KeyProblem("home_assistant", "reads the ordinary topics; remove 'plain_topics: false'")
        return self

    @model_validator(mode="after")
    def _keys_fit_the_profile(self) -> "MqttSettings":
        is_hub = self.profile == "azure-iot-hub"
        if self.connection_string and not is_hub:
            raise KeyProblem("connection_string", "needs 'profile: azure-iot-hub'")
        if is_hub and self.hub is None:
            raise KeyProblem("profile", "needs the device's 'connection_string'")
        if self.hub and self.hub.password(0) is None and not (self.tls and self.tls.cert):
            raise KeyProblem("connection_string", "has x509=true, so 'tls' needs 'cert' and 'key'")
        if is_hub and self.version == "5":
            raise KeyProblem("version", "IoT Hub speaks only MQTT 3.1.1; remove this key")
        if self.profile == "aws" and "url" not in self.model_fields_set:
            raise KeyProblem("profile", "needs 'url', like mqtts://ENDPOINT-ats.iot.REGION.amazonaws.com")
        if self.keepalive > self.limits.keepalive:
            raise KeyProblem("keepalive", f"is at most {self.limits.keepalive}s with this profile")
        if self.profile in _FIXED_BY_PROFILE:
            asked = {key: getattr(self, key) for key in _FIXED_BY_PROFILE[self.profile]}
            asked["retain"] = self.retain
            asked["format"] = self.format != "json"
            asked["publish"] = "publish" in self.model_fields_set and "points" in self.publish
            if key := next((key for key, is_asked in asked.items() if is_asked), None):
                raise KeyProblem(key, f"does not work with the profile {self.profile}; remove it")
        return self

    @property
    def hub(self) -> HubDevice | None:
        return HubDevice.parse(self.connection_string.get_secret_value()) if self.connection_string else None

    @property
    def broker(self) -> Broker:
        if "url" not in self.model_fields_set and (hub := self.hub):
            return Broker("mqtts", Endpoint(hub.host, _PORTS["mqtts"]), "")
        return parse_broker(self.url)

    @property
    def websocket_target(self) -> str:
        """With the URL's query, which may be a secret."""
        path = self.broker.path or ("/$iothub/websocket" if self.connection_string else "/mqtt")
        query = urlsplit(self.url).query
        return quote(f"{path}?{query}" if query else path, safe=string.punctuation)

    @property
    def uses_tls(self) -> bool:
        return self.broker.scheme in ("mqtts", "wss")

    @property
    def protocol(self) -> str:
        return "3.1.1" if self.profile == "azure-iot-hub" else self.version

    @property
    def retains(self) -> bool:
        return self.profile == "generic" if self.retain is None else self.retain

    @property
    def has_plain_connection(self) -> bool:
        return self.sparkplug is None or self.sparkplug.plain_topics

    @property
    def limits(self) -> Limits:
        """A `max_rate` above the profile's says that this server or plan has higher limits."""
        limits = LIMITS[self.profile]
        if self.max_rate is None:
            return limits
        return replace(
            limits, rate=self.max_rate, quotas=limits.quotas if self.max_rate <= limits.rate else ()
        )

    def credentials(self) -> tuple[str | None, str | None]:
        if hub := self.hub:
            return hub.username, hub.password(time.time())
        parts = urlsplit(self.url)
        password = self.password.get_secret_value() if self.password else unquote(parts.password or "")
        return self.username or unquote(parts.username or "") or None, password or None

    def secrets(self) -> list[str]:
        """What a broker might repeat in its own words. A username that stands alone is a token."""
        username, password = self.credentials()
        in_query = [value for _, value in parse_qsl(urlsplit(self.url).query)]
        return [each for each in (password or username, *in_query) if each and len(each) >= _SHORTEST_SECRET]

    def root_for(self, name: str) -> str:
        return self.root or f"modbridge/{name}"

    def client_id_for(self, name: str) -> str:
        if hub := self.hub:
            return hub.client_id
        return self.client_id or f"modbridge-{name}"
