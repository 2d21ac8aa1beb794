"""A run's folder. It stands alone: a report needs neither the scenario nor the recording."""

import csv
import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.analysis.counts import CountTrack, count_track, score_counts
from zonoveil.analysis.scores import Track, ZoneScores, output_track, pooled, score_zones, tracks_of
from zonoveil.arrays import Matrix, Vector
from zonoveil.errors import InputError
from zonoveil.logs.text.headings import from_text
from zonoveil.logs.truth import Truth, Truths
from zonoveil.models.areas import Frame
from zonoveil.models.tags import tags_of
from zonoveil.models.zones import zones_of
from zonoveil.roles import Estimate
from zonoveil.scenario.storeys import Storey, read_storeys, without_lacking_images
from zonoveil.variants.setup import COUNTING_SET
from zonoveil_services.config.files import FLOOR_PLAN
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.lines import read_json_lines
from zonoveil_services.store.names import ESTIMATES, EVENTS, OUTLINES, SETTINGS, Series
from zonoveil_services.store.reading import read_estimates

FORMAT = 1
SUMMARY = "summary.json"
REPORT = "report.html"
TRUTH = "truth_at_steps.csv"


def claim(out: Path | None, name: str, force: bool) -> Path:
    """Return a folder that is this run's alone: `out`, or else a new one under runs/."""
    if out is None:
        stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
        candidates = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in count(1))
        return next(folder for folder in candidates if _reserve(folder))
    if force:
        for file in (ESTIMATES, OUTLINES, EVENTS, SETTINGS, SUMMARY, REPORT, TRUTH):
            (out / file).unlink(missing_ok=True)
        for role in ("query", "aggregator", "manager-*", "sensor-*"):
            for log in out.glob(f"logs/{role}.log"):
                log.unlink()
    if not _reserve(out):
        raise InputError.at(out, None, "holds an earlier run. Name another --out, or add --force.")
    return out


def _reserve(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any((folder / name).exists() for name in (SUMMARY, REPORT)):
            return False
        (folder / ESTIMATES).touch(exist_ok=False)
    except OSError as error:
        if isinstance(error, FileExistsError) and folder.is_dir():
            return False
        raise InputError.at(folder, None, f"cannot hold a run: {error.strerror}.") from None
    return True


@dataclass(frozen=True, eq=False)
class Results:
    """What a query node has stored. `tracks` and `outlines` are by tag."""

    tracks: dict[str, Track]
    outputs: Track | None
    outlines: dict[str, list[Matrix]]
    counts: CountTrack | None

    @classmethod
    def read(
        cls,
        folder: Path,
        states: Sequence[str],
        public: Mapping[str, Any],
        truths: Truths,
        counted: bool,
    ) -> "Results":
        """Read all of a run's folder."""
        columns = CsvColumns(states, public, counted)
        rows = partial(read_estimates, Series(folder), columns)
        return cls.of(rows, read_json_lines(folder / OUTLINES), columns, public, truths)

    @classmethod
    def of(
        cls,
        rows: Callable[[], Iterable[Estimate]],
        outlines: Iterable[Mapping[str, Any]],
        columns: CsvColumns,
        public: Mapping[str, Any],
        truths: Truths,
    ) -> "Results":
        """`rows` gives the estimates anew at each call, so they need not all be in memory."""
        tracks = tracks_of(rows(), len(columns.states), truths)
        outputs = output_track(rows(), public.get("outputs", {}), truths)
        counts = None
        if columns.counted:
            counts = count_track(rows(), zones_of(public), tags_of(public), truths)
        outlines_of_tag = defaultdict(list)
        for outline in outlines:
            outlines_of_tag[outline.get("tag", "")].append(np.array(outline["vertices"]))
        return cls(tracks, outputs, outlines_of_tag, counts)

    def missing_at_steps(self) -> Vector:
        """Return how many tags were missing at each step, but for those that were lost."""
        if self.counts is not None:
            return np.asarray(self.counts.missing[np.isfinite(self.counts.missing)])
        track = pooled(self.tracks.values(), states=0)
        has_result = track.statuses != "lost"
        _, steps = np.unique(track.times[has_result], return_inverse=True)
        return np.bincount(steps, track.statuses[has_result] == "missing").astype(float)

    def zone_scores(self, public: Mapping[str, Any]) -> dict[str, Any]:
        """Return the `zones` of a summary."""
        scores: Mapping[str, ZoneScores]
        if self.counts is not None:
            scores = score_counts(self.counts, public["zones"])
        else:
            scores = score_zones(self.tracks, zones_of(public))
        return {zone: asdict(zone_scores) for zone, zone_scores in scores.items()}


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run, read back."""

    folder: Path
    summary: dict[str, Any]
    results: Results

    @property
    def storeys(self) -> list[Storey]:
        """Those that the scenario listed, with the floor plans that the folder has."""
        images = {path.name: path for path in self.folder.glob(f"{FLOOR_PLAN}*")}
        tables = without_lacking_images(self.summary.get("pictures", {}), images)
        return read_storeys(tables, Frame.of_public(self.summary["model"]), images)

    @classmethod
    def read(cls, folder: Path) -> "Run":
        path = folder / SUMMARY
        try:
            summary = json.loads(path.read_bytes())
            if summary["format"] > FORMAT:
                raise InputError.at(path, None, "its format needs a newer zonoveil.")
            states = summary["states"]
            public = summary["model"]
            path = folder / TRUTH  # an error names the file that is being read
            truths = _read_truths(path, len(states))
            path = folder
            counted = summary["settings"]["set"] == COUNTING_SET
            results = Results.read(folder, states, public, truths, counted)
            if "zones" in summary:  # version 0.1 stored shares of the rows, and not of the steps
                summary["zones"] = results.zone_scores(public)
            return cls(folder, summary, results)
        except InputError:
            raise
        except OSError as error:
            raise InputError.at(path, None, f"{error.strerror}. Is this a run's folder?") from None
        except (ValueError, KeyError, TypeError, csv.Error):
            raise InputError.at(path, None, "not as a run of zonoveil writes it.") from None


def _read_truths(path: Path, states: int) -> Truths:
    rows = defaultdict(list)
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    for seconds, *cells in csv.reader(lines[1:]):
        rows[from_text("".join(cells[:-states]))].append([seconds, *cells[-states:]])
    return {tag: Truth.of(np.array(rows[tag], dtype=float), continuous=False) for tag in rows}
