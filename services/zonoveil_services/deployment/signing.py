"""Who signs the entities' certificates. There are two ways.

- Whoever runs `init` makes one authority for all. Its key is never stored, so nobody can add an
  entity unnoticed, and any change of the entities takes new certificates for everyone.
- With `--owner`, each owner signs their own entities with their identity. Every entity then holds
  the certificates of all owners, and takes each one's word only for that owner's entities.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from zonoveil.errors import InputError
from zonoveil.scenario.file import Scenario
from zonoveil_services.config.files import AUTHORITY, CERTIFICATE, PRIVATE_KEY
from zonoveil_services.deployment.certificates import Authority, fingerprint_in, fingerprint_of
from zonoveil_services.deployment.identity import key_path, read_authorities, read_identity
from zonoveil_services.files import replace_file
from zonoveil_services.network.tls import is_signed_by


@dataclass(frozen=True)
class Signing:
    """Our folders are to be under the authority with this `certificate`.

    The `authority` itself is None if its key is not at hand. `of_owners` is empty if one authority
    signs for all. If it `renews`, a folder gets a new certificate even though its own fits.
    """

    certificate: bytes
    authority: Authority | None
    of_owners: Mapping[str, str] = field(default_factory=dict)
    renews: bool = False

    @classmethod
    def for_all(cls) -> "Signing":
        authority = Authority()
        return cls(authority.certificate, authority)

    @classmethod
    def by_owner(
        cls, scenario: Scenario, owner: str, identity: Path | None, renews: bool
    ) -> "Signing":
        of_owners = read_authorities(scenario)
        certificate = of_owners[owner].encode()
        if identity is None:
            return cls(certificate, None, of_owners, renews)
        authority = read_identity(identity, owner)
        if authority.fingerprint != fingerprint_in(certificate):
            raise InputError.at(
                scenario.owners[owner].certificate or scenario.path,
                None,
                f"is not the certificate of {key_path(identity, owner)}. If that key is new, put "
                "its certificate here, and hand it to the others. Else somebody has swapped it.",
            )
        return cls(certificate, authority, of_owners, renews)

    def check(self, folders: Iterable[Path]) -> None:
        due = [folder.name for folder in folders if self.is_due(folder)]
        if due and self.authority is None:
            raise InputError(
                f"Signing a certificate for {', '.join(due):.200} needs --identity DIR."
            )

    def is_due(self, folder: Path) -> bool:
        """Tell whether a folder needs a new key and certificate."""
        try:
            certificate = (folder / CERTIFICATE).read_bytes()
            key = load_pem_private_key((folder / PRIVATE_KEY).read_bytes(), password=None)
            is_pair = fingerprint_of(key.public_key()) == fingerprint_in(certificate)
        except (OSError, ValueError, TypeError, UnsupportedAlgorithm):
            return True
        return self.renews or not is_pair or not is_signed_by(certificate, self.certificate)

    def write(self, folder: Path, entity: str) -> None:
        """Make the folder if need be, and bring its certificates up to date."""
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o700)
        if self.is_due(folder):
            assert self.authority is not None, "`check` has made sure"
            certificate, key = self.authority.issue(entity)
            replace_file(folder / PRIVATE_KEY, key, 0o600)
            replace_file(folder / CERTIFICATE, certificate)
        replace_file(folder / AUTHORITY, self.certificate)
