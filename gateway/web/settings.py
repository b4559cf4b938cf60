"""The web part's settings, as they stand in the configuration. This module loads no web server."""

from pydantic import model_validator

from gateway.files.document import KeyProblem
from gateway.files.fields import Endpoint, HostPort
from gateway.files.secrets import WithPassword


class WebSettings(WithPassword):
    listen: HostPort = Endpoint("127.0.0.1", 8080)

    @model_validator(mode="after")
    def _guarded_beyond_loopback(self) -> "WebSettings":
        if not self.listen.is_loopback and not self.password:
            raise KeyProblem("listen", f"serving on {self.listen} needs 'password' or 'password_file'")
        return self
