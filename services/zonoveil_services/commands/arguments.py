"""The flags that several commands share, and what they make of them."""

import logging
import math
import sys
from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.text.headings import LENGTHS, TIMES, match_name
from zonoveil.logs.text.numbers import number
from zonoveil.roles.ciphers import CIPHERS, SAFE_BITS
from zonoveil.scenario.locate import locate
from zonoveil.variants.choice import SETS, default_cipher, kept_cipher
from zonoveil.variants.setup import VOTING_SETS
from zonoveil_services.config.entity import Options

_AUTO = "auto"  # the cipher that suits the set
SCENARIO = "a TOML file, a folder with a scenario.toml, or a name"
VIEWER = "the viewer's folder, or the one that holds it"


def positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if 0 < value < math.inf:
            return value
        whole = "whole " if kind is int else ""
        raise ArgumentTypeError(f"must be a {whole}number above 0, not {text!r}")

    return convert


def finite(text: str) -> float:
    value = number(text, "," if "," in text else ".")
    if value is None:
        raise ArgumentTypeError(f"must be a number, not {text!r}")
    return value


def days_to_keep(text: str) -> float:
    if text.lower() == "forever":
        return math.inf
    return positive(float)(text)


class Noted(Action):
    """Stores a value, and adds its name to `given`, which tells it from a default."""

    def __call__(
        self, parser: object, namespace: Namespace, value: object, flag: object = None
    ) -> None:
        setattr(namespace, self.dest, True if self.nargs == 0 else value)
        namespace.given = {*namespace.given, self.dest}


def variant_flags(command: ArgumentParser, keyed: bool = True) -> None:
    command.set_defaults(given=())
    add = partial(command.add_argument, action=Noted)
    add("--protocol", type=int, choices=(1, 2), default=1, help="2 uses groups (default: 1)")
    add("--set", type=str.lower, choices=SETS, default=SETS[0], help="default: %(default)s")
    add(
        "--cipher",
        type=str.lower,
        choices=(_AUTO, *CIPHERS),
        default=_AUTO,
        help=f"default: joint for {', '.join(VOTING_SETS)}, and else paillier",
    )
    if keyed:
        add("--key-bits", type=int, default=SAFE_BITS, metavar="B", help="default: %(default)s")
        add("--plain", nargs=0, default=False, help="skip the encryption")


def cipher_of(arguments: Namespace, set_kind: str, stored: str | None = None) -> str:
    """Return the cipher that was asked for. Else a deployment keeps its `stored` one, if it can."""
    if arguments.cipher != _AUTO:
        return str(arguments.cipher)
    return default_cipher(set_kind) if stored is None else kept_cipher(set_kind, stored)


def scenario_path(arguments: Namespace) -> Path:
    return locate(arguments.scenario, keeps_exits=cipher_of(arguments, arguments.set) == "joint")


def options_of(arguments: Namespace) -> Options:
    """Return the variant and the key, with a warning if that is short."""
    options = Options(
        arguments.protocol,
        arguments.set,
        arguments.key_bits,
        arguments.plain,
        cipher=cipher_of(arguments, arguments.set),
    )
    if warning := options.warning():
        print(f"Warning: {warning}", file=sys.stderr)
    return options


def table_flags(command: ArgumentParser, example: str) -> Callable[..., object]:
    """Add the flags for any table of ranges, and return the function that adds further ones."""
    add = command.add_argument_group("where the log cannot tell").add_argument
    add("--columns", metavar="NAMES", help=f"such as {example} (- skips)")
    add("--range-unit", choices=LENGTHS)
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add(
        "--no-answer",
        action="append",
        type=finite,
        metavar="VALUE",
        help="a value that stands for no range; repeat it for more",
    )
    return add


def log_flags(command: ArgumentParser) -> None:
    add = table_flags(command, "time,anchor,range or time,-,A0,A1")
    add("--time-unit", choices=TIMES)
    add("--date-order", choices=("dmy", "mdy"))
    add("--rate", type=positive(float), metavar="HZ", help="lines a second, if they have no time")


def parse_options_of(arguments: Namespace) -> ParseOptions:
    """Each command has only some of these flags."""
    given = vars(arguments).get
    return ParseOptions(
        columns=_names(given("columns")),
        anchor_columns=_names(given("anchor_columns")),
        truth_columns=_names(given("truth_columns")),
        no_answer=tuple(given("no_answer") or ()),
        range_unit=given("range_unit"),
        position_unit=given("position_unit"),
        time_unit=given("time_unit"),
        decimal=given("decimal"),
        date_order=given("date_order"),
        rate=given("rate"),
        topic=given("topic"),
        message_files=tuple(given("msg") or ()),
        ignore=tuple(given("ignore") or ()),
    )


def _names(text: str | None) -> tuple[str, ...] | None:
    if not text:
        return None
    return tuple(name.strip() for name in text.split(","))


def stale_flag(command: ArgumentParser, stored: str = "") -> None:
    command.add_argument(
        "--stale-after",
        type=positive(float),
        metavar="SECONDS",
        help=f"the age from which an estimate is old (default: {stored}2.5 s and two steps)",
    )


def chosen_tags(arguments: Namespace, known: Sequence[str]) -> list[str]:
    """Return the tags of `--tag`, or else all, in the scenario's order."""
    chosen = {name: match_name(name, known) for name in arguments.tag or ()}
    for name, tag in chosen.items():
        if not tag:
            listed = ", ".join(known) or "the scenario has none"
            raise InputError(f'--tag: "{name}" is not a tag (known: {listed:.300}).')
    if not chosen:
        return list(known)
    return [tag for tag in known if tag in chosen.values()]


def start_log(name: str) -> None:
    logging.basicConfig(format=f"%(asctime)s {name}: %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("zonoveil").setLevel(logging.INFO)
