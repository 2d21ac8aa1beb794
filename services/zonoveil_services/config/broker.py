"""Where an MQTT broker is, and how to log in to it."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import read_lines
from zonoveil_services.config.addresses import address_of

PASSWORD_VARIABLE = "ZONOVEIL_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """With TLS, its certificate must be from the `authority`, or from one the system trusts.

    It may in turn want ours: a `certificate`, whose `key` is in that file unless it has its own.
    """

    host: str
    port: int
    has_tls: bool
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    authority: Path | None = None
    certificate: Path | None = None
    key: Path | None = None

    def __str__(self) -> str:
        return f"{'mqtts' if self.has_tls else 'mqtt'}://{address_of(self.host, self.port)}"

    @classmethod
    def of(
        cls,
        url: str,
        user: str | None,
        password_file: Path | None,
        authority: Path | None,
        certificate: Path | None = None,
        key: Path | None = None,
    ) -> "Broker":
        """No error repeats the URL, which might hold a password after all."""
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port or _PORTS[parts.scheme]
            is_valid = parts.scheme in _PORTS and parts.path in ("", "/")
            host = (parts.hostname or "").encode("idna").decode()
        except (ValueError, KeyError):
            is_valid = False
        if not is_valid or not host:
            raise InputError("--mqtt must be mqtt://HOST or mqtts://HOST, and may end in :PORT.")
        if parts.password is not None:
            raise InputError(
                "Others on this machine can read a command's arguments, so give the password with "
                f"--mqtt-password-file or ${PASSWORD_VARIABLE}, and not in the URL."
            )

        user = user or unquote(parts.username or "") or None
        if password_file and not user:
            raise InputError("A password needs a user: --mqtt-user NAME, or mqtt://NAME@HOST.")
        if key and not certificate:
            raise InputError("--mqtt-key is the key of a certificate, so it needs --mqtt-cert.")
        has_tls = parts.scheme == "mqtts"
        broker = cls(
            host, port, has_tls, user, _password(password_file), authority, certificate, key
        )
        if authority or certificate:
            if not has_tls:
                flag = "--mqtt-ca" if authority else "--mqtt-cert"
                raise InputError(f"{flag} is for TLS, so the URL must begin with mqtts://.")
            broker.tls_context()
        return broker

    def tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.authority)
        except OSError:
            raise InputError(f"{self.authority}: cannot be read as a PEM certificate.") from None
        if self.authority:
            # Python 3.13 wants extensions that a home-made authority mostly lacks. The user has
            # named this one, and the signatures, the dates and the host are still checked.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.certificate:
            try:
                context.load_cert_chain(self.certificate, self.key, password="")
            except OSError:
                raise InputError(
                    f"{self.certificate}: needs a PEM certificate, and its key without a "
                    "passphrase. If the key has a file of its own, give --mqtt-key."
                ) from None
        return context


def _password(file: Path | None) -> str | None:
    if file is None:
        return os.environ.get(PASSWORD_VARIABLE) or None
    for line in read_lines(file, ParseReport()):
        if line.text:
            return line.text
    raise InputError.at(file, None, "holds no password.")
