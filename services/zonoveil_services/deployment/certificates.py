"""Authorities, and the certificates by which they vouch for entities."""

import hashlib
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_LIFE = timedelta(days=3650)
_PEM = serialization.Encoding.PEM


class Authority:
    """`certificate` is what those trust who talk to its entities, in PEM.

    Its name follows from its key, so that no two can be mistaken for each other.
    """

    def __init__(self, key: ec.EllipticCurvePrivateKey | None = None) -> None:
        self._key = key or new_key()
        self.fingerprint = fingerprint_of(self._key.public_key())
        self._name = authority_name(self.fingerprint)
        draft = self._draft(self._name, self._key)
        self.certificate = self._sign(draft.add_extension(x509.BasicConstraints(True, 0), True))

    def issue(self, entity: str) -> tuple[bytes, bytes]:
        """Return a certificate that names this entity, and its private key."""
        key = new_key()
        uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        draft = (
            self._draft(_name(entity), key)
            .add_extension(x509.BasicConstraints(False, None), critical=True)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(entity)]), critical=False)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        )
        return self._sign(draft), as_pem(key)

    def _draft(self, name: x509.Name, key: ec.EllipticCurvePrivateKey) -> x509.CertificateBuilder:
        now = datetime.now(UTC)
        return x509.CertificateBuilder(
            issuer_name=self._name,
            subject_name=name,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - timedelta(days=1),  # for hosts whose clocks lag
            not_valid_after=now + _LIFE,
        )

    def _sign(self, draft: x509.CertificateBuilder) -> bytes:
        return draft.sign(self._key, hashes.SHA256()).public_bytes(_PEM)


def new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def as_pem(key: ec.EllipticCurvePrivateKey) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def fingerprint_of(key: PublicKeyTypes) -> str:
    """Return 128 bits of a key's hash, in groups that can be read out over the telephone."""
    content = key.public_bytes(_PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    return hashlib.sha256(content).digest()[:16].hex("-", 2)


def fingerprint_in(certificate: bytes) -> str:
    return fingerprint_of(x509.load_pem_x509_certificate(certificate).public_key())


def authority_name(fingerprint: str) -> x509.Name:
    return _name(f"zonoveil {fingerprint}")


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])
