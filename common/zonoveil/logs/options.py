"""What a user can say about a log, where the log itself cannot tell."""

from dataclasses import dataclass
from pathlib import Path

AT_ANCHOR_ADVICE = "If the lines are an anchor's own, and so name tags, add --at-anchor."
SURVEY_ADVICE = "`zonoveil survey` finds the anchors' positions from ranges between them."


@dataclass(frozen=True, kw_only=True)
class ParseOptions:
    """The command line's flags about a log. Each is described in docs/your-data.md.

    `at_anchor` names the anchor whose own output the log is. `ignore` has the patterns of live
    lines that are small talk if they cannot be read.
    """

    columns: tuple[str, ...] | None = None
    anchor_columns: tuple[str, ...] | None = None
    truth_columns: tuple[str, ...] | None = None
    no_answer: tuple[float, ...] = ()
    range_unit: str | None = None
    position_unit: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    rate: float | None = None
    topic: str | None = None
    message_files: tuple[Path, ...] = ()
    at_anchor: str | None = None
    ignore: tuple[str, ...] = ()
