"""`zonoveil data` and `zonoveil import`."""

import shlex
from argparse import ArgumentParser, Namespace
from itertools import count
from pathlib import Path

from zonoveil.analysis.hints import geometry_note
from zonoveil.commissioning.importing import scenario as importing
from zonoveil.commissioning.importing.misreading import misreading
from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.anchors import read_anchors
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import LENGTHS
from zonoveil.scenario.locate import RECORDED, download_folder
from zonoveil_services.commands.arguments import (
    finite,
    log_flags,
    parse_options_of,
    positive,
    start_log,
)
from zonoveil_services.commands.live_input import DEFAULT_BAUD, live_flags, open_input
from zonoveil_services.commands.stopping import until_signal
from zonoveil_services.download import SOURCE, download
from zonoveil_services.feeding.recorder import Recorder
from zonoveil_services.files import require_empty


def data_flags(command: ArgumentParser) -> None:
    command.add_argument("--source", metavar="URL", help="a mirror of the authors' repository")


def data(arguments: Namespace) -> None:
    folder = download_folder() / RECORDED
    if not (folder / "scenario.toml").exists():
        require_empty(folder)
        download(folder, arguments.source or SOURCE)
    print(f"The recording of Alanwar et al. is in {folder}, as the scenario {RECORDED}.")


def import_logs_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("logs", nargs="*", type=Path, metavar="LOG")
    add("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    add("--anchors", type=Path, metavar="FILE", help="columns: anchor, x, y and perhaps z")
    add("--truth", type=Path, metavar="FILE", help="columns: time, x, y and perhaps z")
    add("--anchor-columns", metavar="NAMES", help="of the anchors' file, such as x,y,z")
    add("--truth-columns", metavar="NAMES", help="of the truth's file, or else of the log itself")
    add("--position-unit", choices=LENGTHS, help="of anchors and truth, where they do not say")
    add("--height", type=finite, metavar="Z", help="the tag's z in metres, if it never changes")
    add(
        "--truth-topic", action="append", default=[], metavar="[TAG=]TOPIC", help="of a bag's truth"
    )
    add(
        "--msg",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="defines a type that a bag does not; repeat it for more",
    )
    add(
        "--at-anchor",
        action="store_true",
        help="each log is the output of the anchor that it is named after, so its ids are tags",
    )
    add("--tag", action="append", metavar="NAME", help="keep this tag; repeat it for more")
    live_flags(command, "record the log from a device first")
    add("--seconds", type=positive(float), default=30.0, metavar="N", help="of that (default: 30)")
    log_flags(command)


def import_logs(arguments: Namespace) -> None:
    out = arguments.out
    report = ParseReport()
    require_empty(out)
    tags = list(dict.fromkeys(arguments.tag)) if arguments.tag else None
    logs = arguments.logs
    options = parse_options_of(arguments)
    is_live = bool(arguments.serial or arguments.mqtt)
    if bool(logs) == is_live:
        raise InputError("Give one or more logs, or else --serial PORT or --mqtt URL.")
    if is_live and arguments.at_anchor:
        raise InputError("--at-anchor takes files, each named after its anchor, and no live input.")
    if is_live:  # the recorded table states all that the flags settled
        logs = [_record(arguments, options)]
        options = ParseOptions(
            anchor_columns=options.anchor_columns,
            truth_columns=options.truth_columns,
            position_unit=options.position_unit,
        )
    truth = arguments.truth
    if options.truth_columns and not truth:
        if len(logs) > 1:
            raise InputError("With several logs, --truth-columns needs --truth FILE.")
        truth = logs[0]
    sources = importing.Sources(
        logs=logs,
        anchors=arguments.anchors,
        truth=truth,
        topics=arguments.truth_topic,
        tags=tags,
        height=arguments.height,
        at_anchors=arguments.at_anchor,
    )
    recording, anchors = importing.read_logs(sources, options, report)
    warning = misreading(anchors, recording, report)
    try:
        model = importing.write_scenario(out, sources, recording, anchors, options, report)
    except InputError as error:
        raise InputError(" ".join(filter(None, [str(error), warning]))) from None

    tagged = ""
    if len(model.tags) > 1:
        tagged = f" to {len(model.tags)} tags ({', '.join(model.tags):.200})"
    print(
        f"Read {report.rows:,} rows: {len(recording.times):,} ranges from "
        f"{len(set(recording.indices.tolist()))} anchors{tagged}, over "
        f"{recording.times[-1] - recording.times[0]:.1f} s."
    )
    forms = (f"{source}: {form}" for source, form in report.forms.items())
    for sentence in filter(None, [*forms, *report.sentences(), warning, geometry_note(model)]):
        print(sentence)
    print(f"Wrote {out / 'scenario.toml'}, with guessed error bounds. Next:")
    print(f"  zonoveil calibrate {shlex.quote(str(out))} --write")
    print(f"  zonoveil run {shlex.join([str(out), *_live_flags(arguments)])}")


def _live_flags(arguments: Namespace) -> list[str]:
    """Return the flags that go on with the device that was recorded, if one was."""
    if arguments.mqtt:
        return ["--mqtt", arguments.mqtt, "--topic", arguments.topic, "--watch"]
    if not arguments.serial:
        return []
    flags = ["--serial", arguments.serial]
    if arguments.baud != DEFAULT_BAUD:
        flags.append(f"--baud={arguments.baud}")
    flags += [f"--send={text}" for text in arguments.send]
    return [*flags, "--watch"]


def _record(arguments: Namespace, options: ParseOptions) -> Path:
    """The log lies beside the new folder, so that it is not lost if the import fails."""
    known = read_anchors(arguments.anchors, options, ParseReport()) if arguments.anchors else None
    intake = open_input(arguments)
    out = arguments.out.resolve()
    names = (out.with_name(f"{out.name}-log{n if n > 1 else ''}.csv") for n in count(1))
    path: Path = next(name for name in names if not name.exists())
    path.parent.mkdir(parents=True, exist_ok=True)
    start_log("import")
    Recorder(intake, known).record(arguments.seconds, path, until_signal())
    print(f"Recorded {path}.")
    return path
