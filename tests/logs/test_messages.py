import pytest

from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.messages import MessageReader
from zonoveil.logs.readers.topics import TopicPattern
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import anchor_matcher
from zonoveil.logs.text.lines import Line

NOW = 1766550060  # 2025-12-24 04:21:00 UTC
BOTH = "uwb/{tag}/{anchor}"
ESPRESENSE = '{"id":"irk:1f","name":"Phone","rssi@1m":-65,"rssi":-71,"raw":2.4,"distance":1.9}'


def read(pattern, topic, payload, **options):
    reader = MessageReader("bus", ParseOptions(**options), ParseReport(), anchor_matcher("ABD"))
    return reader.records(TopicPattern(pattern).names_in(topic), Line(1, payload, True), NOW)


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
        ("uwb", "uwb", '{"id": "ann", "A": 2.8, "D": 6.3}', [("ann", "A", 2.8), ("ann", "D", 6.3)]),
        ("uwb", "uwb", '{"id": "ann", "D": 6.3}', [("ann", "D", 6.3)]),
        ("uwb", "uwb", '{"node": "forklift", "A": 2.8}', [("forklift", "A", 2.8)]),
        ("uwb/{tag}", "uwb/ann", '{"A": {"distance": 2.8}}', [("ann", "A", 2.8)]),
        ("uwb/{tag}", "uwb/ann", '{"A": "2.8 meters"}', [("ann", "A", 2.8)]),
        ("uwb", "uwb", '{"id": "bob", "links": [{"A": "B", "R": "2.5"}]}', [("bob", "B", 2.5)]),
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
        ('"2025/12/24 04:20:00"', 1766550000),
        ('"2025-12-24 04:20:00 UTC"', 1766550000),
        ('"24.12.2025 05:20:00+01:00"', 1766550000),
        ('{"sec": 1766550000, "nanosec": 500000000}', 1766550000.5),
        ('1766550000, "t": 21.5', 1766550000),
        ('12345, "epoch": 1766550000', 1766550000),
        ('1766550060, "header": {"stamp": {"secs": 1766550000, "nsecs": 0}}', 1766550000),
        ('81234, "last_seen": "2025-12-24T04:20:00"', 1766550000),
        ('"04:20:00", "date": "2025-12-24"', 1766550000),
        ('1766550000, "boot_time": 1700000000', 1766550000),
        ("81234", None),
    ],
)
def test_a_date_in_the_payload_is_kept_and_an_uptime_is_not(stamp, seconds):
    assert read(BOTH, "uwb/ann/A", f'{{"ts": {stamp}, "range": 1}}')[0].time == seconds


@pytest.mark.parametrize(
    "payload",
    [
        *("online", '{"range": 1', "[" * 9999, "true", "[]", '{"range": "1.x"}', "", '{"rng": 2}'),
        *('{"range": 1, "time": "04:20:00"}', '{"range": 1, "time": "01/02/2025 04:20:00"}'),
        *('{"range": 1, "time": null}', '{"range": 1, "stamp": {"ticks": 5}}'),
        *(
            '"3,250 mm"',
            "3 furlongs",
            '{"range_cm": 3, "unit": "ft"}',
            '{"range": 3, "unit": "dBm"}',
        ),
        *('{"anchor": "B", "range": 1}', '{"D": 6.3}', '[{"range": 1}, 7]'),
    ],
    ids=lambda payload: payload[:40],
)
def test_an_unreadable_message_may_have_held_a_range(payload):
    assert [bool(record.fault) for record in read(BOTH, "uwb/ann/A", payload)] == [True]


def test_a_unit_in_a_field_of_its_own_counts():
    (record,) = read(BOTH, "uwb/ann/A", '{"distance": 10.7, "unit": "ft"}')
    assert record.ranges[0].metres == pytest.approx(3.26136)


def test_the_flag_settles_what_a_comma_in_millimetres_is():
    assert read(BOTH, "uwb/ann/A", '"3,250 mm"', decimal=".")[0].ranges[0].metres == 3.25


@pytest.mark.parametrize(
    "payload",
    [
        '{"links":[{"A":"A","R":"2.5"}],"time":"2025-12-24T04:20:00Z"}',
        '{"ts":1766550000,"links":[{"A":"A","R":"2.5"}]}',
        "2025-12-24 04:20:00 from: A Range: 2.50 m",
    ],
)
def test_a_date_beside_a_radios_line_is_kept(payload):
    (record,) = read("uwb/{tag}", "uwb/ann", payload)
    assert (record.time, record.ranges[0].metres) == (1766550000, 2.5)
