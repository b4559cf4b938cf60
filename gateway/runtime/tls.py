"""TLS contexts from the files that a configuration names. Verification is always on."""

import ssl
from pathlib import Path

from gateway.files.document import KeyProblem
from gateway.runtime.sockets import cause_of


def tls_context(server: bool, ca: Path | None, cert: Path | None, key: Path | None) -> ssl.SSLContext:
    """A server demands a client certificate. Raises KeyProblem."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    # Debian's own Python takes OpenSSL's list of suites, which still has these.
    suites = [suite["name"] for suite in context.get_ciphers() if suite["digest"] not in ("sha1", "md5")]
    context.set_ciphers(":".join(suites))
    for name, path in (("ca", ca), ("cert", cert), ("key", key)):
        try:
            if path:
                path.open("rb").close()
        except OSError as error:
            raise KeyProblem(name, f"cannot read {path}: {cause_of(error)}") from None
    try:
        if ca:
            context.load_verify_locations(ca)
        else:
            context.load_default_certs()
    except OSError as error:
        raise KeyProblem("ca", f"{ca} holds no PEM certificate ({cause_of(error)})") from None
    try:
        if cert:
            # Without a password of its own, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise KeyProblem(
            "cert", f"needs a PEM certificate and its unencrypted key ({cause_of(error)})"
        ) from None
    return context
