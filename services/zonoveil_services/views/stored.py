"""A query node's history as a run that a report can draw. The query node may still be at work."""

from zonoveil.errors import InputError
from zonoveil.models.clock import time_of
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.launching.summary import describe
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.estimates import can_continue
from zonoveil_services.store.events import Events, read_events
from zonoveil_services.store.lines import read_json_lines
from zonoveil_services.store.names import ESTIMATES, EVENTS, HISTORY, OUTLINES
from zonoveil_services.store.reading import first_step_of
from zonoveil_services.store.run_folder import Results, Run
from zonoveil_services.store.sampling import Sample, sample

_MAX_EVENT_FILES = 200
_MAX_OUTLINE_FILES = 8


def read_history(folder: EntityConfig, steps: range) -> Run:
    """Read these steps, or an even sample if they are too many."""
    path = folder.path
    scenario = folder.scenario
    if not (path / ESTIMATES).exists() and not (path / HISTORY).exists():
        raise InputError.at(path, None, f"has no {ESTIMATES}. Has the query node run here?")
    if not can_continue(path, scenario, folder.setup.counts_tags):
        cause = "was made under other settings than the folder's. Start the query node."
        raise InputError.at(path / ESTIMATES, None, cause)

    columns = CsvColumns(scenario.model.states, scenario.public, folder.setup.counts_tags)
    stored = sample(path, columns, steps, len(folder.setup.result_tags))
    if not stored.estimates:
        raise InputError.at(path, None, "holds no estimate of that time.")
    some_files = stored.files[:: 1 + len(stored.files) // _MAX_OUTLINE_FILES]
    outline_files = [*(file.beside(OUTLINES) for file in some_files), path / OUTLINES]
    outlines = (o for file in outline_files for o in read_json_lines(file) if o["step"] in steps)
    results = Results.of(lambda: stored.estimates, outlines, columns, scenario.public, {})

    summary = describe(scenario, folder.options, results, _events(folder, stored), None)
    summary["scenario"] = path.resolve().parent.name
    summary["hints"] = [*_hints(stored), *summary["hints"]]
    return Run(path, summary, results)


def _events(folder: EntityConfig, stored: Sample) -> Events:
    end = stored.estimates[-1].time
    files = [(folder.path / EVENTS, end)]
    first_step = first_step_of(folder.path / ESTIMATES)
    if first_step is not None:
        end = min(end, time_of(first_step, folder.setup.model.step))
    for file in reversed(stored.files[-_MAX_EVENT_FILES:]):
        files.append((file.beside(EVENTS), end))
        end = min(end, time_of(file.first_step, folder.setup.model.step))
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
