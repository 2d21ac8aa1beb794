"""A deployment's certificates. The authority's key is never stored, so nobody can add one."""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_LIFE = timedelta(days=3650)
_PEM = serialization.Encoding.PEM


class Authority:
    """`certificate` is what every entity trusts, in PEM."""

    def __init__(self) -> None:
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _name(f"zonoveil deployment {x509.random_serial_number() >> 96:x}")
        draft = self._draft(self._name, self._key)
        self.certificate = self._sign(draft.add_extension(x509.BasicConstraints(True, 0), True))

    def issue(self, entity: str) -> tuple[bytes, bytes]:
        """Return a certificate that names this entity, and its private key."""
        key = ec.generate_private_key(ec.SECP256R1())
        uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        draft = (
            self._draft(_name(entity), key)
            .add_extension(x509.BasicConstraints(False, None), critical=True)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(entity)]), critical=False)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        )
        pkcs8 = serialization.PrivateFormat.PKCS8
        return self._sign(draft), key.private_bytes(_PEM, pkcs8, serialization.NoEncryption())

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


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])
