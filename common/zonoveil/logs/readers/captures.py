"""Ranges in what `mosquitto_sub` has printed: JSON from `-F %j` or `%J`, or text from `-v`."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from zonoveil.errors import InputError
from zonoveil.logs.containers.objects import object_in
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.messages import MessageReader
from zonoveil.logs.readers.topics import TopicPattern
from zonoveil.logs.records import RangeRecord
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import Line

_NOT_RETAINED = None, 0, "0"
_TEXT = re.compile(
    r"\s*(?:(?P<time>\d{4}-\d\d-\d\d[T ]\d\d:\S+|\d{9,10}(?:\.\d+)?)\s+)?"
    r"(?P<topic>[^\s{,;]*/[^\s{,;]*)\s+(?P<payload>\S.*)"
)
_TOPIC = re.compile(r"/?[A-Za-z]")  # a date has slashes too


class _Message(NamedTuple):
    time: float | None
    topic: str
    payload: str
    is_retained: bool = False


def refuse_without_topic(source: str, head: Sequence[Line]) -> None:
    """Refuse lines that are such a capture, since only `--topic` can say how to read them."""
    messages = [m for m in map(_message_in, head) if m and _TOPIC.match(m.topic)]
    if 2 * len(messages) > len(head):
        raise InputError.at(
            source,
            head[0].number,
            f"holds MQTT messages, with topics such as {messages[0].topic:.100}. Say where those "
            "name the tag and the anchor, as in --topic 'espresense/devices/{tag}/{anchor}'.",
        )


def records(
    source: str,
    lines: Iterable[Line],
    options: ParseOptions,
    report: ParseReport,
    anchor_named: Callable[[str], str | None],
) -> Iterator[RangeRecord]:
    """A message's own date counts before the time at which it was captured."""
    pattern = TopicPattern(options.topic or "")
    reader = MessageReader(source, options, report, anchor_named)
    report.forms[source] = "took it as MQTT messages."
    for line in lines:
        message = _message_in(line)
        names = None if message is None else pattern.names_in(message.topic)
        if message is None or names is None:
            if line.text.strip():
                report.skip("not a message of that --topic", source, line.number)
        elif message.is_retained:
            report.skip("a retained message, whose age is unknown", source, line.number)
        else:
            payload = line._replace(text=message.payload)
            for record in reader.records(names, payload, message.time or 0.0):
                if record.fault:
                    report.skip(record.fault, source, line.number)
                yield record._replace(time=message.time if record.time is None else record.time)


def _message_in(line: Line) -> _Message | None:
    fields = object_in(line.text)
    if isinstance(fields.get("topic"), str) and "payload" in fields:
        payload = json.loads(line.text.strip().rstrip(","))["payload"]  # with its numbers as such
        text = payload if isinstance(payload, str) else json.dumps(payload)
        return _Message(
            _seconds(fields.get("tst")),
            fields["topic"],
            text,
            fields.get("retain") not in _NOT_RETAINED,
        )
    match = _TEXT.fullmatch(line.text)
    return match and _Message(_seconds(match["time"]), match["topic"], match["payload"])


def _seconds(stamp: object) -> float | None:
    """Some versions write a Z before the offset."""
    if re.fullmatch(r"\d{1,11}(\.\d+)?", str(stamp)):
        return float(str(stamp))
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(re.sub(r"Z(?=[-+])", "", str(stamp))).timestamp()
    return None
