"""A query node's history as runs that a report can draw. The query node may still be at work."""

from copy import deepcopy

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.models.clock import time_of
from zonoveil.roles.rows import row_tags
from zonoveil.scenario.document import Document
from zonoveil.scenario.file import Scenario, parse_scenario
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.files import SETTINGS
from zonoveil_services.feeding.clocks import moment
from zonoveil_services.launching.summary import describe, describe_results
from zonoveil_services.store.eras import Era, Period, eras_in
from zonoveil_services.store.events import Events, read_events
from zonoveil_services.store.lines import read_json_lines
from zonoveil_services.store.names import ESTIMATES, EVENTS, OUTLINES
from zonoveil_services.store.reading import Damage, first_step_of
from zonoveil_services.store.run_folder import Results, Run
from zonoveil_services.store.sampling import Sample, sample

_MAX_ERAS = 8
_MAX_EVENT_FILES = 200
_MAX_OUTLINE_FILES = 8


def read_history(config: EntityConfig, period: Period, damage: Damage) -> list[Run]:
    """Return a run for each era of this period, or for an even sample if it has too many steps."""
    path = config.path
    eras = eras_in(path, period, config.scenario.public, damage)
    drawn = [era for era in eras if era.public is not None][-_MAX_ERAS:]
    runs_or_none = [_run_of(config, era, damage) for era in drawn]
    runs = [run for run in runs_or_none if run is not None]
    if not runs:
        cause = "holds no estimate of that time."
        if not any(path.glob("estimates*.csv")):
            cause = f"has no {ESTIMATES}. Has the query node run here?"
        raise InputError.at(path, None, " ".join([cause, *damage.sentences.values()]))

    hints = list(damage.sentences.values())
    if len(drawn) < len(eras):
        hints.append(
            f"The rows of {len(eras) - len(drawn)} earlier set(s) of settings are not drawn. "
            "--until chooses an earlier time, and `zonoveil estimates` prints them all."
        )
    runs[-1].summary["hints"][:0] = hints
    return runs


def _run_of(config: EntityConfig, era: Era, damage: Damage) -> Run | None:
    scenario = _scenario_of(config, era)
    stored = sample(era, len(row_tags(era.tags, era.columns.counted)), damage)
    if not stored.estimates:
        return None
    some_files = stored.files[:: 1 + len(stored.files) // _MAX_OUTLINE_FILES]
    files = [*(file.beside(OUTLINES) for file in some_files), era.series.path(OUTLINES)]
    outlines = (o for file in files for o in read_json_lines(file) if o["step"] in era.steps)
    results = Results.of(lambda: stored.estimates, outlines, era.columns, scenario.public, {})

    events = _events(era, scenario.model.step, stored)
    name = config.path.resolve().parent.name
    has_todays_columns = era.columns.counted == config.rows.counted
    if scenario.public == config.scenario.public and has_todays_columns and not era.series.number:
        summary = describe(scenario, config.options, results, events, None)
        summary["scenario"] = name
    else:  # the set and the protocol of that time are not stored
        summary = describe_results(scenario, results, events)
        summary["scenario"] = f"{name} until {moment(stored.estimates[-1].time)}"
    summary["hints"] = [*_hints(stored), *summary["hints"]]
    return Run(config.path, summary, results)


def _scenario_of(config: EntityConfig, era: Era) -> Scenario:
    return parse_scenario(
        Document(config.path / SETTINGS), deepcopy(dict(era.public or {})), ParseReport()
    )


def _events(era: Era, period: float, stored: Sample) -> Events:
    end = stored.estimates[-1].time
    files = [(era.series.path(EVENTS), end)]
    first_step = first_step_of(era.series.path(ESTIMATES))
    if first_step is not None:
        end = min(end, time_of(first_step, period))
    for file in reversed(stored.files[-_MAX_EVENT_FILES:]):
        files.append((file.beside(EVENTS), end))
        end = min(end, time_of(file.first_step, period))
    return read_events(files, start=stored.estimates[0].time)


def _hints(stored: Sample) -> list[str]:
    hints = []
    if stored.stride > 1:
        hints.append(
            f"This history is long, so the report has only about one step in {stored.stride:,}. A "
            "zone that it shows as clear may have been entered in between. --since and --until "
            "choose a shorter time."
        )
    if len(stored.files) > _MAX_EVENT_FILES:
        hints.append(
            f"Disagreeing anchors and unheard tags are from the last {_MAX_EVENT_FILES} files only."
        )
    return hints
