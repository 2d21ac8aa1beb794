"""The dates between which an entity's certificates are valid."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from zonoveil_services.config.entity import EntitySettings
from zonoveil_services.config.files import AUTHORITY, CERTIFICATE

_NOTICE = timedelta(days=31)
_REMEDY = "`zonoveil init --update --renew` makes new ones."
_REMEDY_OF_OWNERS = (
    "Each owner runs `zonoveil identity --renew`, hands the certificate round, and runs "
    "`zonoveil init --update --renew`."
)


class Validity(NamedTuple):
    start: datetime
    end: datetime
    remedy: str = _REMEDY

    def __str__(self) -> str:
        return f"from {_date(self.start)} to {_date(self.end)}"

    def problem(self) -> str | None:
        """Say why TLS cannot work now, if the dates are the cause."""
        now = datetime.now(UTC)
        dates = f"They are valid {self}, and this machine's clock says {_date(now)}."
        if now < self.start:
            return f"The certificates are not valid yet. {dates} Set the clock."
        if now > self.end:
            return f"The certificates have expired. {dates} {self.remedy}"
        return None

    def warning(self) -> str | None:
        """Give notice of an end that is less than a month away."""
        if timedelta(0) < self.end - datetime.now(UTC) < _NOTICE:
            return f"The certificates expire on {_date(self.end)}. {self.remedy}"
        return None


def read_validity(config: EntitySettings) -> Validity:
    """Return the span in which the entity's certificate and those of all authorities are valid."""
    from cryptography import x509  # a sensor needs it only once TLS has failed

    texts = [(config.path / name).read_bytes() for name in (CERTIFICATE, AUTHORITY)]
    texts += [authority.encode() for authority in config.authorities.values()]
    certificates = [x509.load_pem_x509_certificate(text) for text in texts]
    return Validity(
        start=max(certificate.not_valid_before_utc for certificate in certificates),
        end=min(certificate.not_valid_after_utc for certificate in certificates),
        remedy=_REMEDY_OF_OWNERS if config.authorities else _REMEDY,
    )


def _date(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"
