"""`zonoveil init` and `zonoveil demo-setup`."""

import math
import os
import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.roles.ciphers import cipher_advice
from zonoveil.scenario.file import Scenario, load_scenario
from zonoveil.scenario.locate import SIMULATED, locate
from zonoveil.variants.choice import variant_for
from zonoveil_services.commands.arguments import (
    SCENARIO,
    Noted,
    cipher_of,
    days_to_keep,
    options_of,
    positive,
    scenario_path,
    start_log,
    variant_flags,
)
from zonoveil_services.commands.broker import publisher_flags, publishing_of
from zonoveil_services.commands.owners import owner_in, seek_consent, what_was_written
from zonoveil_services.config.addresses import CONTAINER_PORT
from zonoveil_services.config.entity import EntitySettings, Options
from zonoveil_services.config.files import PUBLISHER
from zonoveil_services.config.finding import entity_folders
from zonoveil_services.config.publishing import Publishing, write_publishing
from zonoveil_services.config.viewing import read_viewing, write_viewing
from zonoveil_services.deployment import demo
from zonoveil_services.deployment.container_files import ContainerFiles, container_files
from zonoveil_services.deployment.folders import container_user, hand_over
from zonoveil_services.deployment.update import Change, Update, folders_in
from zonoveil_services.feeding.timelines import GRACE
from zonoveil_services.files import require_empty
from zonoveil_services.store.expiry import delete_expired
from zonoveil_services.store.retention import (
    DEFAULT_FILE_MB,
    MAX_FILE_MB,
    Retention,
    read_retention,
    write_retention,
)


def init_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("scenario", help=SCENARIO)
    add("folder", type=Path, metavar="DIR", help="a new folder")
    variant_flags(command)
    add("--host", action="append", default=[], metavar="ENTITY=HOST", help="default: loopback")
    add(
        "--port",
        type=int,
        default=CONTAINER_PORT,
        action=Noted,
        help="the first port (default: %(default)s)",
    )
    add("--update", action="store_true", help="change the deployment in DIR, even while it runs")
    add("--renew", action="store_true", help="with --update, make new certificates")
    add("--owner", metavar="OWNER", help="write only the folders of this one of the [owners]")
    add("--identity", type=Path, metavar="DIR", help="with --owner: holds their private key")
    add("--agree", action="store_true", help="with --owner: update though somebody learns more")
    add("--keep", type=days_to_keep, metavar="DAYS", help="delete older estimates; or: forever")
    add(
        "--file-size",
        type=positive(float),
        metavar="MB",
        help=f"at which the estimates go on in a new file (default: {DEFAULT_FILE_MB:g})",
    )
    add(
        "--stale-after",
        type=positive(float),
        metavar="SECONDS",
        help="the age from which the page and the publisher take an estimate as old",
    )
    publisher_flags(command, "add a publisher for this broker")


def init(arguments: Namespace) -> None:
    configs = folders_in(arguments.folder) if arguments.update else {}
    report = ParseReport()
    scenario = load_scenario(_scenario_path(arguments, configs), report)
    for sentence in report.sentences():
        print(sentence)
    hosts = dict(pair.partition("=")[::2] for pair in arguments.host)
    if not all(hosts.values()):
        raise InputError("--host needs ENTITY=HOST, such as aggregator=cloud.example.")
    if arguments.file_size and arguments.file_size > MAX_FILE_MB:
        raise InputError(f"--file-size is at most {MAX_FILE_MB:g} MB.")
    shortest = scenario.model.step + GRACE
    if arguments.stale_after and arguments.stale_after <= shortest:
        raise InputError(
            f"--stale-after must be above {shortest:g} s, or no estimate would stay current until "
            f"the next. A step takes {scenario.model.step:g} s, and waits {GRACE:g} s for lines."
        )
    if not arguments.update:
        _check_is_new(arguments)
    options = _updated(_first(configs).options, arguments) if configs else options_of(arguments)
    owner = owner_in(arguments, scenario, configs)
    port = arguments.port if "port" in arguments.given else None
    change = Change(scenario, options, arguments.renew, hosts, port, owner, arguments.identity)
    update = Update(arguments.folder, configs, change)
    publishing = _own_choices(update, configs, arguments)
    if configs:
        _update(update, configs, publishing, arguments)
    else:
        _create(update, publishing, arguments)


def _first(configs: dict[str, EntitySettings]) -> EntitySettings:
    return next(iter(configs.values()))


def _scenario_path(arguments: Namespace, configs: dict[str, EntitySettings]) -> Path:
    """An update keeps the stored cipher, unless it is told otherwise."""
    if not arguments.update:
        return scenario_path(arguments)
    stored = _first(configs).options
    return locate(arguments.scenario, keeps_exits=_updated(stored, arguments).cipher == "joint")


def _updated(stored: Options, arguments: Namespace) -> Options:
    given = set(arguments.given) & vars(stored).keys()
    changes = {name: vars(arguments)[name] for name in given}
    changes["cipher"] = cipher_of(arguments, changes.get("set", stored.set), stored.cipher)
    return replace(stored, **changes)


def _check_is_new(arguments: Namespace) -> None:
    root = arguments.folder
    if entity_folders(root):
        raise InputError.at(root, None, "holds a deployment. Add --update, or name a new folder.")
    if arguments.renew:
        raise InputError("--renew is for a deployment that exists, and goes with --update.")
    require_empty(root)


def _create(update: Update, publishing: Publishing | None, arguments: Namespace) -> None:
    root = arguments.folder
    scenario = update.scenario
    update.write()
    _write_own_choices(update, publishing, arguments)
    user = container_user(list(update.folders.values()))
    all_files = container_files(root, update)
    for files in all_files:
        files.write(user)

    _print_notes(scenario, update.options)
    folder = shlex.quote(str(root))
    print(what_was_written(root, update))
    print(f"  zonoveil up {folder}")
    if any(update.entities[name].role == "feeder" for name in update.folders):
        print(f"  zonoveil {'replay' if scenario.readings_file else 'feed'} {folder}")
    print(f"Or use docker-compose.yml there, whose containers run as user {user}. For Kubernetes:")
    print(f"  kubectl apply --server-side -k {folder}")
    if "query" in update.folders:
        print(_storage(all_files[0], arguments.keep))


def _print_notes(scenario: Scenario, options: Options) -> None:
    variant = variant_for(options.setup(scenario))
    for note in filter(None, [*variant.notes(), cipher_advice(variant), _beacon_warning(scenario)]):
        print(note)


def _beacon_warning(scenario: Scenario) -> str | None:
    if not scenario.model.absent_after or scenario.model.beacons:
        return None
    return (
        "Warning: with `absent_after` and no `beacons`, a hung driver or a broker that withholds "
        "messages looks like an empty site, and every zone then reads clear. List under [target] "
        "some fixed tags as `beacons`, so that each anchor hears one."
    )


def _storage(files: ContainerFiles, keep_days: float | None) -> str:
    sentence = f"The query node writes up to {files.daily_bytes / 1e6:,.0f} MB a day, and keeps"
    if keep_days is None:
        return (
            f"{sentence} all unless you give --keep DAYS.\nUnder Kubernetes it keeps "
            f"{files.volume.keep_days:g} days, on a volume of {files.volume.gibibytes} GiB."
        )
    return f"{sentence} all." if math.isinf(keep_days) else f"{sentence} {keep_days:g} days."


def _update(
    update: Update,
    configs: dict[str, EntitySettings],
    publishing: Publishing | None,
    arguments: Namespace,
) -> None:
    root = arguments.folder
    if update.owner:
        seek_consent(_first(configs), update, arguments.agree)
    user = _first(configs).path.stat()
    if arguments.keep and "query" in configs:  # before any writing, since the disk may be full
        start_log("init")
        delete_expired(configs["query"].path, arguments.keep)
    remarks = update.write()
    if publishing and (update.folders["viewer"] / PUBLISHER).exists():
        remarks.append("A publisher that is running needs a restart to use this broker.")
    _write_own_choices(update, publishing, arguments)

    if user.st_uid != os.getuid():  # root is at work in another user's folders
        hand_over(list(update.folders.values()), user.st_uid, user.st_gid)
    for files in container_files(root, update):
        remarks += files.update(f"{user.st_uid}:{user.st_gid}")
    _print_notes(update.scenario, update.options)
    count = len(update.folders)
    folders = "1 folder" if count == 1 else f"{count} folders"
    print(f"Updated {folders} in {root}. Entities that run from there take that up.")
    for remark in remarks:
        print(remark)


def _own_choices(
    update: Update, configs: dict[str, EntitySettings], arguments: Namespace
) -> Publishing | None:
    """Check the flags that concern only the query node or the viewer. Return the publisher's."""
    root = arguments.folder
    if (arguments.keep or arguments.file_size) and "query" not in update.folders:
        raise InputError.at(root, None, "--keep and --file-size need the folder query in here.")
    viewer = configs["viewer"].path if "viewer" in configs else root / "viewer"
    publishing = publishing_of(arguments, viewer)
    if (publishing or arguments.stale_after) and "viewer" not in update.folders:
        raise InputError.at(root, None, "--mqtt and --stale-after need the folder viewer in here.")
    return publishing


def _write_own_choices(update: Update, publishing: Publishing | None, arguments: Namespace) -> None:
    folders = update.folders
    if publishing is not None:
        write_publishing(folders["viewer"], publishing)
    if arguments.stale_after:
        viewing = replace(read_viewing(folders["viewer"]), stale_after=arguments.stale_after)
        write_viewing(folders["viewer"], viewing)
    if arguments.keep or arguments.file_size:
        old = read_retention(folders["query"]) or Retention()
        new = Retention(arguments.file_size or old.file_mb, arguments.keep or old.keep_days)
        write_retention(folders["query"], new)


def demo_setup_flags(command: ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="DIR")
    variant_flags(command, keyed=False)


def demo_setup(arguments: Namespace) -> None:
    cipher = cipher_of(arguments, arguments.set, demo.stored_cipher(arguments.folder))
    name = demo.set_up(arguments.folder, Options(arguments.protocol, arguments.set, cipher=cipher))
    sentence = f"The scenario is {name}."
    if name == SIMULATED:
        sentence += " It is simulated: `make data` downloads the paper's recording."
    print(sentence)
