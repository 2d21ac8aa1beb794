"""`zonoveil init` and `zonoveil demo-setup`."""

import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.roles.ciphers import cipher_advice
from zonoveil.scenario.file import Scenario, load_scenario
from zonoveil.scenario.locate import SIMULATED, locate
from zonoveil.variants.choice import variant_for
from zonoveil_services.commands.arguments import SCENARIO, options_of, variant_flags
from zonoveil_services.config.addresses import CONTAINER_PORT
from zonoveil_services.config.entity import Options
from zonoveil_services.config.roster import SERVERS
from zonoveil_services.deployment import demo
from zonoveil_services.deployment.init import write_container_files, write_entities
from zonoveil_services.deployment.update import folders_in, update
from zonoveil_services.files import require_empty


def init_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("scenario", help=SCENARIO)
    add("folder", type=Path, metavar="DIR", help="a new folder")
    variant_flags(command)
    add("--host", action="append", default=[], metavar="ENTITY=HOST", help="default: loopback")
    add("--port", type=int, default=CONTAINER_PORT, help="the first port (default: %(default)s)")
    add("--update", action="store_true", help="only rewrite the public settings of DIR")


def init(arguments: Namespace) -> None:
    scenario = load_scenario(locate(arguments.scenario))
    root = arguments.folder
    if arguments.update:
        _update(scenario, root, arguments)
        return
    hosts = dict(pair.partition("=")[::2] for pair in arguments.host)
    if not all(hosts.values()):
        raise InputError("--host needs ENTITY=HOST, such as aggregator=cloud.example.")
    if any(root.glob("*/entity.toml")):
        raise InputError.at(root, None, "holds a deployment. Add --update, or name a new folder.")
    require_empty(root)
    options = options_of(arguments)
    entities, user = write_entities(root, scenario, options, hosts, arguments.port)
    replay = scenario.readings_file is not None
    write_container_files(root, entities, user, replay)
    variant = variant_for(options.setup(scenario))
    for note in variant.notes():
        print(note)
    if advice := cipher_advice(variant):
        print(advice)
    print(f"Wrote {len(entities)} folders in {root}. Give each owner only their own, and start:")
    for entity in entities.values():
        if entity.role in (*SERVERS, "viewer"):
            command = "view" if entity.role == "viewer" else entity.role
            print(f"  zonoveil {command} {shlex.quote(str(root / entity.id))}")
    print(f"  zonoveil {'replay' if replay else 'feed'} {shlex.quote(str(root))}")
    print(f"Or use docker-compose.yml there, whose containers run as user {user}. For Kubernetes:")
    print(f"  kubectl apply --server-side -k {shlex.quote(str(root))}")


def _update(scenario: Scenario, root: Path, arguments: Namespace) -> None:
    if arguments.host or arguments.port != CONTAINER_PORT:
        raise InputError("--update keeps the addresses. Edit them in each entity.toml.")
    folders = folders_in(root)
    options = replace(
        folders[0].options, **{name: vars(arguments)[name] for name in arguments.given}
    )
    remarks = update(root, folders, scenario, options)
    for sentence in [*variant_for(options.setup(scenario)).notes(), *remarks]:
        print(sentence)
    print(f"Updated {len(folders)} folders in {root}. Restart every entity with its new folder.")


def demo_setup_flags(command: ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="DIR")
    variant_flags(command, keyed=False)


def demo_setup(arguments: Namespace) -> None:
    name = demo.set_up(
        arguments.folder, Options(arguments.protocol, arguments.set, cipher=arguments.cipher)
    )
    sentence = f"The scenario is {name}."
    if name == SIMULATED:
        sentence += " It is simulated: `make data` downloads the paper's recording."
    print(sentence)
