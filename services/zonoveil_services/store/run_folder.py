"""A run's folder. It stands alone: a report needs neither the scenario nor the recording."""

import json
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.analysis.scores import Track
from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.logs.truth import Truth
from zonoveil_services.store.estimates import DISAGREEMENTS, ESTIMATES, OUTLINES, read_estimates

FORMAT = 1
SUMMARY, REPORT, TRUTH = "summary.json", "report.html", "truth_at_steps.csv"


def claim(out: Path | None, name: str, force: bool) -> Path:
    """Return a folder that is this run's alone: `out`, or else a new one under runs/."""
    if out is None:
        stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
        candidates = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in count(1))
        return next(folder for folder in candidates if _reserve(folder))
    if force:
        for file in (ESTIMATES, OUTLINES, DISAGREEMENTS, SUMMARY, REPORT, TRUTH):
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
class Run:
    """A finished run, read back."""

    folder: Path
    summary: dict[str, Any]
    track: Track
    outlines: list[Matrix]

    @classmethod
    def read(cls, folder: Path) -> "Run":
        path = folder / SUMMARY
        try:
            summary = json.loads(path.read_bytes())
            if summary["format"] > FORMAT:
                raise InputError.at(path, None, "its format needs a newer zonoveil.")
            truth = None
            if (path := folder / TRUTH).exists():
                rows = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")
                truth = Truth(rows[:, 0], rows[:, 1:], continuous=False)
            path = folder / OUTLINES
            lines = path.read_text().splitlines() if path.exists() else []
            outlines = [np.array(json.loads(line)["vertices"]) for line in lines]
            track = Track.of(
                read_estimates(path := folder / ESTIMATES), len(summary["states"]), truth
            )
        except InputError:
            raise
        except OSError as error:
            raise InputError.at(path, None, f"{error.strerror}. Is this a run's folder?") from None
        except (ValueError, KeyError, TypeError):
            raise InputError.at(path, None, "not as a run of zonoveil writes it.") from None
        return cls(folder, summary, track, outlines)
