"""`zonoveil data` and `zonoveil import`."""

import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from zonoveil.analysis.hints import geometry_note
from zonoveil.analysis.misreading import misreading
from zonoveil.errors import InputError
from zonoveil.logs.columns import LENGTHS
from zonoveil.logs.numbers import number
from zonoveil.logs.text import Notes
from zonoveil.scenario import importing
from zonoveil.scenario.locate import RECORDED, download_folder
from zonoveil_services.commands.arguments import hints_of, log_flags
from zonoveil_services.download import SOURCE, download
from zonoveil_services.files import require_empty


def data_flags(command: ArgumentParser) -> None:
    command.add_argument("--source", metavar="URL", help="a mirror of the authors' repository")


def data(arguments: Namespace) -> None:
    folder = download_folder() / RECORDED
    if not (folder / "scenario.toml").exists():
        require_empty(folder)
        download(folder, arguments.source or SOURCE)
    print(f"The recording of Alanwar et al. is in {folder}, as the scenario {RECORDED}.")


def _finite(text: str) -> float:
    if (value := number(text, "," if "," in text else ".")) is None:
        raise ArgumentTypeError(f"must be a number, not {text!r}")
    return value


def import_logs_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("logs", nargs="+", type=Path, metavar="LOG")
    add("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    add("--anchors", type=Path, metavar="FILE", help="columns: anchor, x, y and perhaps z")
    add("--truth", type=Path, metavar="FILE", help="columns: time, x, y and perhaps z")
    add("--position-unit", choices=LENGTHS, help="of anchors and truth, where they do not say")
    add("--height", type=_finite, metavar="Z", help="the tag's z in metres, if it never changes")
    add("--topic", metavar="PATTERN", help="of a bag's ranges, such as '/uwb/*'")
    add(
        "--truth-topic", action="append", default=[], metavar="[TAG=]TOPIC", help="of a bag's truth"
    )
    add("--tag", action="append", metavar="NAME", help="keep this tag; repeat it for more")
    log_flags(command)


def import_logs(arguments: Namespace) -> None:
    out, notes = arguments.out, Notes()
    require_empty(out)
    tags = arguments.tag and list(dict.fromkeys(arguments.tag))
    files = arguments.logs, arguments.anchors, arguments.truth
    sources = importing.Sources(*files, arguments.truth_topic, tags, arguments.height)
    hints = hints_of(arguments)
    recording, anchors = importing.read_logs(sources, hints, notes)
    doubt = misreading(anchors, recording, notes)
    try:
        model = importing.write_scenario(out, sources, recording, anchors, hints, notes)
    except InputError as error:
        raise InputError(" ".join(filter(None, [str(error), doubt]))) from None

    tagged = f" to {len(model.tags)} tags ({', '.join(model.tags):.200})" * (len(model.tags) > 1)
    print(
        f"Read {notes.rows:,} rows: {len(recording.times):,} ranges from "
        f"{len(set(recording.indices.tolist()))} anchors{tagged}, over "
        f"{recording.times[-1] - recording.times[0]:.1f} s."
    )
    forms = (f"{source}: {form}" for source, form in notes.forms.items())
    for sentence in filter(None, [*forms, *notes.sentences(), doubt, geometry_note(model)]):
        print(sentence)
    name = shlex.quote(str(out))
    print(f"Wrote {out / 'scenario.toml'}, with guessed error bounds. Next:")
    print(f"  zonoveil calibrate {name} --write\n  zonoveil run {name}")
