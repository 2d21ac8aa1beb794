"""An owner's identity: an authority whose key stays with them, and whose certificate goes round."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import read_lines
from zonoveil.models.limits import check_name
from zonoveil.scenario.file import Scenario
from zonoveil_services.deployment.certificates import (
    Authority,
    as_pem,
    authority_name,
    fingerprint_in,
    new_key,
)
from zonoveil_services.files import replace_file, write_secret
from zonoveil_services.network.tls import is_signed_by

_MAX_FILE = 2**16  # bytes


def certificate_path(folder: Path, owner: str) -> Path:
    return folder / f"{owner}.pem"


def key_path(folder: Path, owner: str) -> Path:
    return folder / f"{owner}.key"


def make_identity(folder: Path, owner: str) -> Authority:
    check_name("Owners", owner)
    if "/" in owner or "\\" in owner:
        raise InputError(f'"{owner}" has a slash, so it cannot name a file. Rename the owner.')
    if key_path(folder, owner).exists():
        cause = "exists. Add --renew for a new certificate of this key, or name another folder."
        raise InputError.at(key_path(folder, owner), None, cause)
    folder.mkdir(0o700, parents=True, exist_ok=True)
    write_secret(key_path(folder, owner), as_pem(new_key()))
    return renew_identity(folder, owner)


def renew_identity(folder: Path, owner: str) -> Authority:
    """Write a new certificate for the same key. The old one serves beside it until it expires."""
    authority = read_identity(folder, owner)
    replace_file(certificate_path(folder, owner), authority.certificate)
    return authority


def read_identity(folder: Path, owner: str) -> Authority:
    path = key_path(folder, owner)
    if not path.is_file():
        cause = f"has no {path.name}. `zonoveil identity` makes it, and only its owner has it."
        raise InputError.at(folder, None, cause)
    try:
        key = serialization.load_pem_private_key(_text_of(path), password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise InputError.at(path, None, "is no key of `zonoveil identity`. Restore it.")
    return Authority(key)


def read_authorities(scenario: Scenario) -> dict[str, str]:
    """Return the certificate of each owner, in PEM."""
    authorities = {}
    for name, owner in scenario.owners.items():
        if owner.certificate is None:
            cause = f'with --owner, "{name}" needs a `certificate` from `zonoveil identity`.'
            raise InputError.at(scenario.path, None, cause)
        if not owner.certificate.is_file():
            cause = f'there is no file {owner.certificate}. Ask "{name}" for their certificate.'
            raise InputError.at(scenario.path, None, cause)
        authorities[name] = _read_certificate(owner.certificate).decode()

    holders: dict[str, str] = {}
    for name, fingerprint in fingerprints_of(authorities).items():
        if holders.setdefault(fingerprint, name) != name:
            raise InputError.at(
                scenario.path,
                None,
                f'"{holders[fingerprint]}" and "{name}" have one key, so either could act as the '
                "other. Each owner runs `zonoveil identity` for themselves.",
            )
    return authorities


def fingerprints_of(authorities: Mapping[str, str]) -> dict[str, str]:
    return {owner: fingerprint_in(text.encode()) for owner, text in authorities.items()}


def _read_certificate(path: Path) -> bytes:
    """Return the one authority in a file. A second one would be trusted unnoticed."""
    text = _text_of(path)
    if b"PRIVATE KEY" in text:
        cause = "holds a private key, which must never be handed round. Make a new identity."
        raise InputError.at(path, None, cause)
    try:
        (certificate,) = x509.load_pem_x509_certificates(text)
        content = certificate.public_bytes(serialization.Encoding.PEM)
        has_own_name = certificate.subject == authority_name(fingerprint_in(content))
    except (ValueError, UnsupportedAlgorithm):
        raise InputError.at(path, None, "must hold exactly one certificate, in PEM.") from None
    # An authority with another's name could make TLS turn that other one away.
    if not has_own_name or not is_signed_by(content, content):
        raise InputError.at(path, None, "is no certificate that `zonoveil identity` has written.")
    if certificate.not_valid_after_utc < datetime.now(UTC):
        cause = "has expired. Its owner makes a new one with `zonoveil identity --renew`."
        raise InputError.at(path, None, cause)
    return content


def _text_of(path: Path) -> bytes:
    """Read a file that may have been through a mail program or an editor."""
    if path.stat().st_size > _MAX_FILE:
        raise InputError.at(path, None, f"is over {_MAX_FILE >> 10} KiB, and so not in PEM.")
    lines = (line.text.strip() for line in read_lines(path, ParseReport()))
    return "".join(f"{line}\n" for line in lines if line).encode()
