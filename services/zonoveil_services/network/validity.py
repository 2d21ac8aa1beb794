"""The dates between which an entity's certificates are valid."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from zonoveil_services.config.files import AUTHORITY, CERTIFICATE

_NOTICE = timedelta(days=31)
_REMEDY = "`zonoveil init --update --renew` makes new ones."


class Validity(NamedTuple):
    start: datetime
    end: datetime

    def __str__(self) -> str:
        return f"from {_date(self.start)} to {_date(self.end)}"

    def problem(self) -> str | None:
        """Say why TLS cannot work now, if the dates are the cause."""
        now = datetime.now(UTC)
        dates = f"They are valid {self}, and this machine's clock says {_date(now)}."
        if now < self.start:
            return f"The certificates are not valid yet. {dates} Set the clock."
        if now > self.end:
            return f"The certificates have expired. {dates} {_REMEDY}"
        return None

    def warning(self) -> str | None:
        """Give notice of an end that is less than a month away."""
        if timedelta(0) < self.end - datetime.now(UTC) < _NOTICE:
            return f"The certificates expire on {_date(self.end)}. {_REMEDY}"
        return None


def read_validity(folder: Path) -> Validity:
    """Return the span in which both the entity's certificate and the authority's are valid."""
    from cryptography import x509  # a sensor needs it only once TLS has failed

    certificates = [
        x509.load_pem_x509_certificate((folder / name).read_bytes())
        for name in (CERTIFICATE, AUTHORITY)
    ]
    return Validity(
        start=max(certificate.not_valid_before_utc for certificate in certificates),
        end=min(certificate.not_valid_after_utc for certificate in certificates),
    )


def _date(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"
