"""`zonoveil plan`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from zonoveil.analysis.breaches import breaches, in_words
from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.models import RangeModel
from zonoveil.scenario.document import Document
from zonoveil.scenario.file import parse_scenario
from zonoveil.scenario.locate import locate
from zonoveil_services.commands.arguments import SCENARIO
from zonoveil_services.errors import Failure
from zonoveil_services.files import unused_name
from zonoveil_services.views.report.site import save_plan

_FORMATS = (".png", ".pdf", ".svg")


def plan_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("scenario", help=SCENARIO)
    add("--out", type=Path, metavar="FILE", help="a .png, .pdf or .svg (default: a new plan.png)")


def plan(arguments: Namespace) -> None:
    document = Document(locate(arguments.scenario))
    report = ParseReport()
    scenario = parse_scenario(document, document.data, report)
    model = scenario.model
    if not isinstance(model, RangeModel):
        raise InputError.at(scenario.path, None, "is a linear plant, which has no site to draw.")

    path: Path = arguments.out or unused_name("plan", ".png")
    if path.is_dir() or path.suffix.lower() not in _FORMATS:
        raise InputError.at(path, None, f"--out needs a name that ends in {', '.join(_FORMATS)}.")
    images = [storey.plan.path for storey in scenario.storeys if storey.plan]
    if path.exists() and any(map(path.samefile, images)):
        raise InputError.at(path, None, "is the scenario's own floor plan. Name another --out.")

    mistakes = model.places.mistakes(model.zones)
    wall_breaches = breaches(model, scenario.truth(ParseReport()))
    path.parent.mkdir(parents=True, exist_ok=True)
    save_plan(path, scenario, mistakes, wall_breaches)
    print(f"Wrote {path}.", *report.sentences(), sep="\n")

    sentences = [str(document.error((m.table, m.name), m.sentence)) for m in mistakes]
    if wall_breaches:
        sentences.append(in_words(wall_breaches))
    print("\n".join(sentences) or "It shows no mistake.")
    if any(mistake.is_fatal for mistake in mistakes):
        raise Failure("The scenario cannot run until its doors, rooms and exits fit together.")
