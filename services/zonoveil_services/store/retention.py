"""store.toml: when a query node starts a new file, and how long it keeps the old ones.

Without that file, as in a run or a deployment from before 0.3, estimates.csv grows for ever.
"""

from dataclasses import dataclass
from pathlib import Path

import tomli_w

from zonoveil.roles.rows import rows_for
from zonoveil.scenario.document import Document, Schema, check_format
from zonoveil.scenario.file import Scenario
from zonoveil.variants.setup import Setup
from zonoveil_services.config.files import STORE
from zonoveil_services.files import replace_file
from zonoveil_services.store.columns import CsvColumns

FORMAT = 1
DAY = 86_400  # seconds
DEFAULT_FILE_MB = 32.0
MAX_FILE_MB = 64.0  # a compressed file is read from its start, so a larger one makes a search slow

_SCHEMA: Schema = {"format": int, "file_mb?": float, "keep_days?": float}


@dataclass(frozen=True)
class Retention:
    """A new file begins at `file_mb` megabytes, or after a day. `keep_days` of None keeps all."""

    file_mb: float = DEFAULT_FILE_MB
    keep_days: float | None = None


def read_retention(folder: Path) -> Retention | None:
    if not (folder / STORE).exists():
        return None
    document = Document(folder / STORE)
    check_format(document, document.data, FORMAT)
    data = document.check(document.data, _SCHEMA)
    retention = Retention(data.get("file_mb", DEFAULT_FILE_MB), data.get("keep_days"))
    if not 0 < retention.file_mb <= MAX_FILE_MB:
        raise document.error(("file_mb",), f"file_mb must be above 0, and at most {MAX_FILE_MB:g}.")
    if retention.keep_days is not None and not retention.keep_days > 0:
        raise document.error(("keep_days",), "keep_days must be above 0. Leave it out to keep all.")
    return retention


def write_retention(folder: Path, retention: Retention) -> None:
    content = {"format": FORMAT, "file_mb": retention.file_mb}
    if retention.keep_days is not None:
        content["keep_days"] = retention.keep_days
    replace_file(folder / STORE, tomli_w.dumps(content).encode())


def bytes_per_day(scenario: Scenario, setup: Setup) -> float:
    """Estimate, on the high side, what a query node writes before compression."""
    model = setup.model
    rows = rows_for(setup)
    columns = CsvColumns(model.states, scenario.public, rows.counted)
    numbers = 3 * len(model.outputs)
    if setup.set_kind not in ("zones", "occupancy"):
        numbers += 3 * len(model.states)
    row = 20 * numbers + 6 * (len(columns.headings) - numbers) + 20
    tags = rows.tags
    outlines = 100
    return (row * len(tags) + sum(map(len, tags)) + outlines) * DAY / model.step


def spare_bytes(daily_bytes: float) -> float:
    """Return the room that a disk should have left. Three days give notice over a weekend."""
    return max(3 * daily_bytes, 500e6)


def disk_bytes(daily_bytes: float, keep_days: float) -> float:
    """Return the size of a disk that never has less to spare. A file may be a day overdue."""
    compressed_share = 0.6
    newest_files = 2e6 * MAX_FILE_MB
    kept = compressed_share * daily_bytes * (keep_days + 1)
    return kept + newest_files + spare_bytes(daily_bytes)
