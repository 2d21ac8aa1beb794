"""The anchors' positions that a log repeats beside each range."""

from collections import Counter
from collections.abc import Callable

from zonoveil.errors import InputError
from zonoveil.logs.records import RangeRecord
from zonoveil.models.limits import MAX_SENSORS

Position = tuple[float, ...]

_LINES_TO_MOVE = 3  # in a row with another position; fewer are taken as garbled


class CarriedPositions:
    """Keeps each anchor's position in `by_anchor`, and tells a garbled line from a move.

    `moved` names the anchors that have stood at two positions.
    """

    def __init__(self) -> None:
        self.by_anchor: dict[str, Position] = {}
        self.moved: set[str] = set()
        self._confirmed: set[str] = set()
        self._disagreements = Counter[str]()

    def agree_with(
        self, record: RangeRecord, anchor_named: Callable[[str], str | None], source: str
    ) -> bool:
        """Note a line's positions of the anchors, and tell whether the line can be trusted."""
        agree = True
        for name, _, position in record.ranges:
            anchor = anchor_named(name)
            if anchor and position:
                agree &= self._agrees(anchor, position)
        if len(self.by_anchor) > MAX_SENSORS:
            raise InputError.at(source, record.line, f"more than {MAX_SENSORS} anchors.")
        return agree

    def _agrees(self, anchor: str, position: Position) -> bool:
        if anchor not in self.by_anchor:
            self.by_anchor[anchor] = position
            return True

        if position != self.by_anchor[anchor]:
            self._disagreements[anchor] += 1
            if self._disagreements[anchor] < _LINES_TO_MOVE:
                return False
            if anchor in self._confirmed:  # else the anchor's first line was the garbled one
                self.moved.add(anchor)
            self.by_anchor[anchor] = position

        self._confirmed.add(anchor)
        del self._disagreements[anchor]
        return True
