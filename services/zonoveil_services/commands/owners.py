"""`zonoveil identity`, and what `zonoveil init` asks of and says to an owner."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.text.headings import match_name
from zonoveil.scenario.file import Scenario
from zonoveil_services.config.entity import EntitySettings
from zonoveil_services.deployment.consent import Terms, changes, disclosures
from zonoveil_services.deployment.identity import (
    certificate_path,
    fingerprints_of,
    key_path,
    make_identity,
    renew_identity,
)
from zonoveil_services.deployment.update import Update
from zonoveil_services.views.wording import columns

_MAX_SHOWN = 60  # lines
_CONFIRM = "Have each new key's owner confirm its fingerprint, by another way than it came"


def identity_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("owner", metavar="OWNER", help="your name under [owners]")
    add("--out", type=Path, required=True, metavar="DIR", help="a folder that you keep private")
    add("--renew", action="store_true", help="write a new certificate for the key that is there")


def identity(arguments: Namespace) -> None:
    folder = arguments.out
    owner = arguments.owner
    authority = (renew_identity if arguments.renew else make_identity)(folder, owner)
    print(f"Wrote {certificate_path(folder, owner)}. Hand it to the other owners.")
    print(f"Keep {key_path(folder, owner)} to yourself: whoever has it can act as {owner}.")
    print(f"The key's fingerprint is {authority.fingerprint}.")


def owner_in(
    arguments: Namespace, scenario: Scenario, configs: Mapping[str, EntitySettings]
) -> str:
    """Return the owner who signs for themselves, if any. Their folders know it without --owner."""
    stored = {config.owners[name] for name, config in configs.items() if config.authorities}
    if len(stored) > 1 and not arguments.owner:
        cause = "holds folders of several owners. Name one's own, or give --owner."
        raise InputError.at(arguments.folder, None, cause)
    given = arguments.owner or next(iter(stored), None)
    if given is None:
        if arguments.identity or arguments.agree:
            raise InputError("--identity and --agree go with --owner OWNER.")
        return ""
    owner = match_name(given, scenario.owners)
    if owner is None:
        known = ", ".join(scenario.owners) or "it has no [owners]"
        raise InputError.at(scenario.path, None, f'"{given}" is not an owner ({known:.300}).')
    return owner


def seek_consent(old: EntitySettings, update: Update, agrees: bool) -> None:
    """Show what changes. Refuse to let anybody learn more, unless the owner `agrees`."""
    old_addresses = old.assigned.addresses if old.assigned else {}
    new_addresses = update.addresses.assigned.addresses if update.addresses.assigned else {}
    before = Terms(old.scenario, old.options, fingerprints_of(old.authorities), old_addresses)
    after = Terms(update.scenario, update.options, _keys(update), new_addresses)
    lines = changes(before, after)
    if len(lines) > _MAX_SHOWN:
        lines[_MAX_SHOWN:] = [f"and {len(lines) - _MAX_SHOWN} more"]
    print("This changes:" if lines else "No setting changes.", *lines, sep="\n  ")

    if after.keys.items() - before.keys.items():
        print(f"{_CONFIRM}.")

    sentences = disclosures(before, after, update.owner)
    if sentences:
        print("It lets somebody learn more:", *sentences, sep="\n  ", flush=True)
    if sentences and not agrees:
        raise InputError(
            "Nothing was written. `zonoveil audit --owners` says what each owner would learn. If "
            "you accept that, repeat the command with --agree."
        )


def what_was_written(root: Path, update: Update) -> str:
    """Return the lines that lead up to the commands which start a new deployment."""
    if update.owner:
        keys = columns([(f"  {owner}", key) for owner, key in _keys(update).items()])
        return f"{_CONFIRM}:\n{keys}\nWrote {', '.join(update.folders):.400} in {root}. Start:"
    if not update.scenario.owners:
        count = len(update.folders)
        return f"Wrote {count} folders in {root}. Give each owner only their own, and start:"
    homes = {update.owners[name]: folder.parent for name, folder in update.folders.items()}
    return (
        f"Wrote a folder for each owner:\n{columns([(f'  {o}', str(h)) for o, h in homes.items()])}"
        "\nThis machine has made everyone's private keys. With --owner, each makes their own."
        "\nEach owner starts their folder. To try them all on this machine:"
    )


def _keys(update: Update) -> dict[str, str]:
    return fingerprints_of(update.signing.of_owners if update.signing else {})
