"""The anchors' positions that a log repeats beside each range."""

from collections import Counter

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

    def agrees(self, anchor: str, position: Position) -> bool:
        """Note a line's position of an anchor, and tell whether the line can be trusted."""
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
