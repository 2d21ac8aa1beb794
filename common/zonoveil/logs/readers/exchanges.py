"""What a log's ranges have to do with each other: copies of one exchange, and rounds."""

from collections import Counter, defaultdict

from zonoveil.logs.records import RangeRecord
from zonoveil.models.limits import MAX_SENSORS, MAX_TAGS

DEFAULT_RATE = 10  # rounds a second, a DWM1001's default
COPY = "the same exchange again"

# Seconds within which two ranges are one: with neither, one or both of the same value and the
# other direction.
_SAME_EXCHANGE = (0.0, 0.0005, 0.005)


class CopyFinder:
    """Finds the copy of an exchange that a driver publishes for each direction."""

    def __init__(self) -> None:
        self._last: dict[tuple[str | None, str], tuple[float, float, bool]] = {}

    def is_copy(
        self, time: float | None, tag: str | None, anchor: str, metres: float, turned: bool
    ) -> bool:
        """A range is `turned` if its line names the anchor first, and then the tag."""
        if time is None:
            return False
        if (tag, anchor) in self._last:
            last_time, last_metres, last_turned = self._last[tag, anchor]
            signs_of_a_copy = (metres == last_metres) + (turned != last_turned)
            if 0 < abs(time - last_time) < _SAME_EXCHANGE[signs_of_a_copy]:
                return True
        if len(self._last) > MAX_SENSORS * MAX_TAGS:
            self._last.clear()
        self._last[tag, anchor] = time, metres, turned
        return False


class RoundCounter:
    """Times a log that has no times, by each tag's rounds of the anchors.

    A new round begins when an anchor comes again, or with each line if a `line_is_round`.
    """

    def __init__(self, rate: float, line_is_round: bool) -> None:
        self._rate = rate
        self._line_is_round = line_is_round
        self._rounds = Counter[str | None]()
        self._anchors_in_round = defaultdict[str | None, set[str]](set)
        self._anchors_in_last_line = 0

    def time_of(self, record: RangeRecord) -> float:
        anchors = {anchor for anchor, _, _ in record.ranges}
        so_far = self._anchors_in_round[record.tag]
        if record.fault and not anchors and self._anchors_in_last_line > 1:
            anchors = set(so_far)  # its ranges are lost, but their round took its time
        self._anchors_in_last_line = len(anchors)
        if so_far & anchors or (so_far and self._line_is_round):
            self._rounds[record.tag] += 1
            so_far.clear()
        so_far.update(anchors)
        return self._rounds[record.tag] / self._rate
