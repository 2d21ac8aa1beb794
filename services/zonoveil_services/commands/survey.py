"""`zonoveil survey`."""

import shlex
from argparse import ArgumentParser, Namespace
from itertools import compress
from pathlib import Path

import numpy as np

from zonoveil.commissioning.survey import solving
from zonoveil.commissioning.survey.solving import Survey
from zonoveil.errors import InputError
from zonoveil.logs.readers.anchors import read_known_anchors
from zonoveil.logs.readers.pairs import read_pairs
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import LENGTHS
from zonoveil.scenario.writing import write_anchors
from zonoveil_services.commands.arguments import parse_options_of, table_flags
from zonoveil_services.views.survey import draw_survey
from zonoveil_services.views.wording import columns

_MAX_NAMED_PAIRS = 20


def survey_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("pairs", type=Path, metavar="PAIRS", help="a table of two anchors and their range")
    add(
        "--known",
        type=Path,
        required=True,
        metavar="FILE",
        help="columns: anchor, x, y and perhaps z; unknown cells are empty",
    )
    add("--out", type=Path, required=True, metavar="FILE", help="the anchors' file to write")
    add("--force", action="store_true", help="replace that file, and the picture beside it")
    add("--anchor-columns", metavar="NAMES", help="of the known anchors, such as anchor,x,y,z")
    add("--position-unit", choices=LENGTHS, help="of the known anchors, where they do not say")
    table_flags(command, "from,to,range")


def survey(arguments: Namespace) -> None:
    out: Path = arguments.out
    picture = _picture_beside(arguments)
    options = parse_options_of(arguments)
    report = ParseReport()
    given = read_known_anchors(arguments.known, options, report)
    pairs = read_pairs(arguments.pairs, given, options, report)
    try:
        result = solving.survey(pairs, given)
    except solving.Undetermined as error:
        raise InputError(f"{arguments.pairs} with {arguments.known}: {error}") from None

    count = sum(map(len, pairs.values()))
    print(f"Read {count:,} ranges between {len(pairs):,} pairs of {len(result.names)} anchors.")
    for source, form in report.forms.items():
        print(f"{source}: {form}")
    for sentence in report.sentences():
        print(sentence)
    print(f"\n{_table(result)}\n")
    for remark in _remarks(result):
        print(remark)

    out.parent.mkdir(parents=True, exist_ok=True)
    write_anchors(out, dict(zip(result.names, result.positions.round(6).tolist())))
    draw_survey(result, picture)
    print(f"Wrote {out} and {picture}. These positions are an estimate, and no guarantee.")
    print(
        "Next, record a walk through the site, and calibrate on it, which allows for their errors:"
    )
    print(f"  zonoveil import LOG --anchors {shlex.quote(str(out))} --out site")
    print("  zonoveil calibrate site --write")


def _picture_beside(arguments: Namespace) -> Path:
    """Return the picture's path, once it is clear that neither output destroys anything."""
    out: Path = arguments.out
    if out.is_dir() or out.suffix.lower() == ".png":
        raise InputError.at(out, None, "--out must name a table, such as anchors.csv.")
    picture = out.with_suffix(".png")
    for path in (out, picture):
        if path.resolve() in (arguments.pairs.resolve(), arguments.known.resolve()):
            raise InputError.at(path, None, "is an input. Give --out another name.")
        if path.exists() and not arguments.force:
            raise InputError.at(path, None, "exists. Give --out another name, or add --force.")
    return picture


def _table(result: Survey) -> str:
    axes = "xyz"[: result.positions.shape[1]]
    pair_counts = np.isfinite(result.network.table()).sum(axis=1)
    rows = [("anchor", *axes, "pairs", "good to about")]
    for index, name in enumerate(result.names):
        quality = f"±{result.margins[index]:.2f} m"
        if result.is_given[index]:
            quality = "known"
        if result.could_flip[index]:
            quality += ", or mirrored"
        position = (f"{value:z.2f}" for value in result.positions[index])
        rows.append((name, *position, str(pair_counts[index]), quality))
    return columns(rows)


def _remarks(result: Survey) -> list[str]:
    usual_miss = np.median(np.abs(result.residuals))
    remarks = [f"Half of the pairs fit this layout to {usual_miss:.2f} m."]
    if usual_miss > 0.3 + 0.02 * np.median(result.network.ranges):
        remarks.append(
            "Warning: that is a poor fit. Check the units, the names and the known anchors."
        )

    bad_pairs = result.bad_pairs
    if len(bad_pairs):
        remarks.append("These pairs fit badly. One that reads long may have a wall in between.")
    for pair in bad_pairs[:_MAX_NAMED_PAIRS]:
        near = result.names[result.network.near[pair]]
        far = result.names[result.network.far[pair]]
        residual = result.residuals[pair]
        way = "long" if residual > 0 else "short"
        remarks.append(f"  {near} to {far}: {abs(residual):.2f} m too {way}")
    if len(bad_pairs) > _MAX_NAMED_PAIRS:
        remarks.append(f"  and {len(bad_pairs) - _MAX_NAMED_PAIRS} more")

    if result.could_flip.any():
        names = ", ".join(compress(result.names, result.could_flip))
        remarks.append(
            f"Warning: the ranges fit as well with these mirrored to another place: {names}. "
            "Check them in the picture. If one is wrong, add a coordinate of it to the known file."
        )
    return remarks
