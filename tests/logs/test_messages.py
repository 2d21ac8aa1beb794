import pytest

from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.messages import MessageReader, TopicPattern
from zonoveil.logs.report import ParseReport

BOTH = "uwb/{tag}/{anchor}"
ESPRESENSE = '{"id":"irk:1f","name":"Phone","rssi@1m":-65,"rssi":-71,"raw":2.4,"distance":1.9}'


def read(pattern, topic, payload, **options):
    reader = MessageReader("bus", ParseOptions(**options), ParseReport(), {"A", "B"}.__contains__)
    return reader.records(TopicPattern(pattern).names_in(topic), payload, 1)


@pytest.mark.parametrize(
    ("pattern", "topic", "payload", "expected"),
    [
        (BOTH, "uwb/ann/A", "3.25", [("ann", "A", 3.25)]),
        (BOTH, "uwb/ann/A", "3,25\r\n", [("ann", "A", 3.25)]),
        (BOTH, "uwb/ann/A", '"325 cm"', [("ann", "A", 3.25)]),
        (BOTH, "uwb/ann/A", "from: 1A2B Range: 3.25 m", [("ann", "A", 3.25)]),
        ("+/n-{anchor}/#", "uwb/n-A/x/y", '{"id": 7, "range_mm": 3250}', [("7", "A", 3.25)]),
        (
            "espresense/devices/{tag}/{anchor}",
            "espresense/devices/irk:1f/hall",
            ESPRESENSE,
            [("irk:1f", "hall", 1.9)],
        ),
        ("uwb", "uwb", '{"tag": "ann", "anchor": 2, "distance_cm": 325}', [("ann", "2", 3.25)]),
        (
            "uwb",
            "uwb",
            '{"id": 9, "Tag": "ann", "Anchor": "B", "Dist": "3.25"}',
            [("ann", "B", 3.25)],
        ),
        (
            "uwb/{tag}",
            "uwb/ann",
            '[{"id": "A", "d": 1.5}, {"id": "B", "d": 2}]',
            [("ann", "A", 1.5), ("ann", "B", 2)],
        ),
        (
            "uwb/{tag}",
            "uwb/ann",
            '{"A": 1.5, "B": 2, "battery": 80}',
            [("ann", "A", 1.5), ("ann", "B", 2)],
        ),
        ("uwb/{tag}", "uwb/ann", '{"links":[{"A":"1781","R":"2.5"}]}', [("ann", "1781", 2.5)]),
        ("uwb/{anchor}", "uwb/A", "from: 1A2B Range: 3.25 m", [("1A2B", "A", 3.25)]),
    ],
)
def test_the_tag_and_the_anchor_come_from_the_topic_or_the_payload(
    pattern, topic, payload, expected
):
    records = read(pattern, topic, payload)
    assert [(record.tag, *r[:2]) for record in records for r in record.ranges] == expected


def test_a_bare_number_has_the_stated_unit():
    assert read(BOTH, "uwb/ann/A", "3250", range_unit="mm")[0].ranges[0].metres == 3.25


@pytest.mark.parametrize(
    ("stamp", "seconds"),
    [
        ("1766550000.5", 1766550000.5),
        ("1766550000500", 1766550000.5),
        ('"2025-12-24T04:20:00Z"', 1766550000),
        ("81234", None),
    ],
)
def test_a_date_in_the_payload_is_kept_and_an_uptime_is_not(stamp, seconds):
    assert read(BOTH, "uwb/ann/A", f'{{"ts": {stamp}, "range": 1}}')[0].time == seconds


@pytest.mark.parametrize(
    "payload", ["online", '{"range": 1', "[" * 9999, "true", "[]", '{"range": "1.x"}'], ids=range(6)
)
def test_an_unreadable_message_may_have_held_a_range(payload):
    assert [record.garbled for record in read(BOTH, "uwb/ann/A", payload)] == [True]
