"""The web part's settings, as they stand in the configuration. This module loads no web server."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from gateway.files.document import KeyProblem
from gateway.files.fields import Endpoint, HostPort, OneOrMore, scalar_text
from gateway.files.secrets import WithPassword


def _parse_host_name(value: object) -> str:
    """As a browser sends it."""
    text = scalar_text(value)
    try:
        name = text.encode("idna").decode().lower().removesuffix(".")
    except UnicodeError:
        name = ""
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", name):
        raise ValueError("is not a host name; write it like gateway.example.com, with no scheme, port or *")
    return name


class WebSettings(WithPassword):
    listen: HostPort = Endpoint("127.0.0.1", 8080)
    hosts: Annotated[tuple[Annotated[str, BeforeValidator(_parse_host_name)], ...], OneOrMore] = Field(
        (), description="Names that the page is opened by, beside addresses and this machine's own name."
    )

    @model_validator(mode="after")
    def _guarded_beyond_loopback(self) -> "WebSettings":
        if not self.listen.is_loopback and not self.password:
            raise KeyProblem("listen", f"serving on {self.listen} needs 'password' or 'password_file'")
        return self
