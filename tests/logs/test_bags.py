"""Bags that the tests write themselves, with message types of their own."""

import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from tests.scenes import CORNERS, circle, play, read_rows, still, write_room

START = 1_700_000_000
TYPES = {
    "uwb/msg/One": "std_msgs/Header header\nint32 requester_id\nstring responder_id\n"
    "float32 distance\nfloat32 distance_err\ngeometry_msgs/Point responder_location",
    "uwb/msg/Node": "string id\nuint32 dist_mm",
    "uwb/msg/Many": "std_msgs/Header header\nuint8 id\nuwb/Node[] nodes",
    "uwb/msg/Parallel": "string[] anchor_ids\nfloat64[] ranges",
    "uwb/msg/Bare": "std_msgs/Header header\nstring anchor_id\nfloat32 range",
    "uwb/msg/Site": "string[] ids\ngeometry_msgs/Point[] positions",
}


class Bag:
    def __init__(self, writer, old):
        self.writer, self.old, self.topics = writer, old, {}
        self.store = get_typestore(Stores.ROS1_NOETIC if old else Stores.LATEST)
        for name, text in (
            TYPES | {"tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms"}
        ).items():
            if name not in self.store.types:
                self.store.register(get_types_from_msg(text, name))

    def make(self, kind, *values, **fields):
        return self.store.types[kind.replace("/", "/msg/")](*values, **fields)

    def header(self, time):
        whole, nanos = divmod(0 if time is None else START * 10**9 + round(time * 1e9), 10**9)
        stamp = self.make("builtin_interfaces/Time", whole, nanos)
        return self.make(
            "std_msgs/Header", stamp=stamp, frame_id="uwb", **{"seq": 0} if self.old else {}
        )

    def point(self, at, kind="Point"):
        return self.make(f"geometry_msgs/{kind}", float(at[0]), float(at[1]), 0.0)

    def put(self, topic, time, message):
        """It is recorded a third of a second after `time`."""
        kind = message.__msgtype__
        if topic not in self.topics:
            self.topics[topic] = self.writer.add_connection(topic, kind, typestore=self.store)
        data = (self.store.serialize_ros1 if self.old else self.store.serialize_cdr)(message, kind)
        self.writer.write(self.topics[topic], round((START + time + 1 / 3) * 1e9), data)

    def put_range(self, topic, time, metres):
        more = {"variance": 0.0} if not self.old else {}
        self.put(
            topic,
            time,
            self.make("sensor_msgs/Range", self.header(time), 0, 0.0, 0.0, 0.0, metres, **more),
        )


@contextmanager
def bag_at(path, form="ros1", packed=False):
    if form == "ros1":
        writer = rosbag1.Writer(path)
        if packed:
            writer.set_compression(writer.CompressionFormat.LZ4)
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[form.upper()])
    with writer:
        yield Bag(writer, form == "ros1")


def ranges(time, track=circle):
    return {name: float(np.linalg.norm(track(time) - at)) for name, at in CORNERS.items()}


def single(bag, time, topic="/uwb"):
    for name, metres in ranges(time).items():
        bag.put(
            topic,
            time,
            bag.make(
                "uwb/One", bag.header(time), 200, name, metres, 0.05, bag.point(CORNERS[name])
            ),
        )


def listed(bag, time):
    nodes = [
        bag.make("uwb/Node", name, round(1000 * metres)) for name, metres in ranges(time).items()
    ]
    bag.put("/frames", time, bag.make("uwb/Many", bag.header(time), 7, nodes))


def parallel(bag, time):
    """With no stamp, the time of recording counts."""
    bag.put(
        "/uwb",
        time - 1 / 3,
        bag.make("uwb/Parallel", [*CORNERS], np.array([*ranges(time).values()])),
    )


def unstamped(bag, time):
    for name, metres in ranges(time).items():
        message = bag.make("uwb/One", bag.header(None), 1, name, metres, 0.0, bag.point((0, 0)))
        bag.put(f"/uwb/{name}", time - 1 / 3, message)


def in_names(bag, time):
    for name, metres in ranges(time).items():
        bag.put_range(f"/dwm1001/{name}/range", time, metres)
    bag.put_range("/sonar", time, 0.5)


@pytest.fixture
def anchors(tmp_path):
    return f"--anchors={write_room(tmp_path / 'room') / 'anchors.csv'}"


@pytest.mark.parametrize(
    ("form", "write"),
    [
        *((form, listed) for form in ("ros1", "sqlite3", "mcap")),
        *(("ros1", own) for own in (single, parallel, unstamped, in_names)),
    ],
)
def test_a_bag_gives_its_ranges_however_its_messages_hold_them(
    zonoveil, tmp_path, anchors, form, write
):
    with bag_at(path := tmp_path / ("run.bag" if form == "ros1" else "run"), form) as bag:
        for step in range(5):
            write(bag, step / 10)
    status, output = zonoveil("import", path, *[anchors] * (write != single), "--out=new")
    assert status == 0, output
    rows = read_rows(tmp_path / "new" / "ranges.csv")
    found = [
        (float(row["time_s"]) - START, "ABCD".index(row["anchor"]), float(row["range_m"]))
        for row in rows
    ]
    expected = [
        (k / 10, i, metres) for k in range(5) for i, metres in enumerate(ranges(k / 10).values())
    ]
    assert (np.allclose(found, expected, atol=1e-3), "tag" in rows[0]) == (True, False)
    assert write != single or read_rows(tmp_path / "new" / "anchors.csv")[2]["y_m"] == "8.0"


@pytest.mark.long
def test_two_tags_with_each_exchange_twice_count_it_once_and_take_their_truths(
    zonoveil, tmp_path, anchors
):
    tags, turn = {"n_5": circle, "n_6": still(2, 2)}, (0.0, 0.0, 0.0, 1.0)
    with bag_at(tmp_path / "run.bag") as bag:
        for time in np.arange(12) / 10:
            for tag, track in tags.items():
                for name, metres in ranges(time, track).items():
                    bag.put_range(f"/tof/{name}/{tag}/distance", time, metres)
                    bag.put_range(f"/tof/{tag}/{name}/distance", time + 1e-4, metres)
            bag.put_range("/tof/n_5/n_6/distance", time, 3.0)
            bag.put(
                "/mocap",
                time,
                bag.make("geometry_msgs/PointStamped", bag.header(time), bag.point(circle(time))),
            )
            moves = (
                bag.make(
                    "geometry_msgs/Transform",
                    bag.point(at, "Vector3"),
                    bag.make("geometry_msgs/Quaternion", *turn),
                )
                for at in ((9, 9), (2, 2))
            )
            frames = [
                bag.make("geometry_msgs/TransformStamped", bag.header(time), *own)
                for own in zip(("door", "cart"), moves)
            ]
            bag.put("/tf", time, bag.make("tf2_msgs/TFMessage", frames))

    start = "import", "run.bag", anchors, "--out=new", "--truth-topic=n_5=/mocap"
    assert "Give /tf:cart or /tf:door" in zonoveil(*start, "--truth-topic=n_6=/tf")[1]
    assert "(known: /mocap, /tf)" in zonoveil(*start, "--truth-topic=n_6=/vicon")[1]
    output = zonoveil(*start, "--truth-topic=n_6=/tf:cart")[1]
    assert "96 ranges from 4 anchors to 2 tags" in output
    assert "Skipped 96: the same exchange again" in output
    truth = read_rows(tmp_path / "new" / "truth.csv")
    assert {(row["x_m"], row["y_m"]) for row in truth if row["tag"] == "n_6"} == {("2.0", "2.0")}
    assert all(tags[e.tag](e.time - START) in e.bounds for e in play(tmp_path / "new"))


def test_several_topics_that_could_be_meant_are_listed_with_their_flag(zonoveil, tmp_path):
    with bag_at(tmp_path / "run.bag") as bag:
        single(bag, 0, "/uwb/raw")
        single(bag, 0, "/uwb/filtered")
    assert (
        "Choose with --topic /uwb/raw or --topic /uwb/filtered"
        in zonoveil("import", "run.bag", "--out=a")[1]
    )
    assert "4 ranges from 4 anchors" in zonoveil("import", "run.bag", "--out=a", "--topic=*/raw")[1]


def filler(bag, time, size):
    bag.put("/camera", time, bag.make("std_msgs/String", "x" * size))


@pytest.mark.parametrize(
    ("form", "damage", "message"),
    [
        *((form, "cut", "cut short, or corrupt") for form in ("ros1", "sqlite3", "mcap")),
        ("ros1", "noise", "cut short, or corrupt"),
        (
            "ros1",
            "no ranges",
            "has no topic with a field such as range or distance (topics: /camera)",
        ),
        ("ros1", "swells", "unpacks to more than the limit"),
    ],
)
def test_a_bad_bag_gets_one_line(zonoveil, tmp_path, form, damage, message):
    with bag_at(
        path := tmp_path / ("run.bag" if form == "ros1" else "run"), form, packed=True
    ) as bag:
        if damage != "no ranges":
            single(bag, 0)
        filler(bag, 1, 2**29 if damage == "swells" else 10)
    file = path if form == "ros1" else next(path.glob("run.*"))
    data = file.read_bytes()
    file.write_bytes(
        {"cut": data[: len(data) // 2], "noise": data[:4200] + bytes(99) + data[4299:]}.get(
            damage, data
        )
    )
    status, output = zonoveil("import", path, "--out=new")
    assert (status, output.count("\n"), message in output) == (2, 1, True), output


@pytest.mark.long
def test_memory_does_not_follow_the_other_topics(tmp_path):
    code = (
        "import sys, resource, zonoveil_services.cli as c; assert c.run(sys.argv[1:]) == 0;"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peaks = []
    for count in (1, 150):
        with bag_at(path := tmp_path / f"{count}.bag") as bag:
            for time in range(150):
                single(bag, time)
                filler(bag, time, 2**20 if time < count else 1)
        command = [sys.executable, "-c", code, "import", path, "--out", tmp_path / str(count)]
        peaks.append(int(subprocess.check_output(command).split()[-1]))
    assert peaks[1] < peaks[0] + 20_000  # kilobytes


def bare(bag, time, stamp=None):
    for name, metres in ranges(time).items():
        header = bag.header(time if stamp is None else stamp)
        bag.put("/uwb", time - 1 / 3, bag.make("uwb/Bare", header, name, metres))


def assert_ten_rounds_of_the_circle(result, tmp_path):
    assert result[0] == 0, result[1]
    actual = [
        (float(row["time_s"]) - START, "ABCD".index(row["anchor"]), float(row["range_m"]))
        for row in read_rows(tmp_path / "new" / "ranges.csv")
    ]
    expected = [
        (k / 10, i, metres) for k in range(10) for i, metres in enumerate(ranges(k / 10).values())
    ]
    assert np.array(actual) == pytest.approx(np.array(expected), abs=1e-3)


def test_infinity_is_no_detection(zonoveil, tmp_path, anchors):
    with bag_at(tmp_path / "run", "sqlite3") as bag:
        for k in range(10):
            in_names(bag, k / 10)
            bag.put_range("/dwm1001/A/range", k / 10 + 0.05, np.inf if k % 2 else -np.inf)
    result = zonoveil("import", "run", anchors, "--out=new")
    assert_ten_rounds_of_the_circle(result, tmp_path)
    assert "Skipped 10: the range means no answer" in result[1]


@pytest.mark.parametrize("definition", ["", "not a definition!"])
def test_another_topic_needs_no_definition(zonoveil, tmp_path, anchors, definition):
    with bag_at(tmp_path / "run.bag") as bag:
        other = bag.writer.add_connection("/x", "odd/msg/X", msgdef=definition, md5sum="0" * 32)
        bag.writer.write(other, START * 10**9, b"1")
        for k in range(10):
            bare(bag, k / 10)
    assert_ten_rounds_of_the_circle(zonoveil("import", "run.bag", anchors, "--out=new"), tmp_path)


def test_a_bag_without_definitions_takes_them_from_a_file(zonoveil, tmp_path, anchors):
    with bag_at(tmp_path / "run", "sqlite3") as bag:
        for k in range(10):
            bare(bag, k / 10)
    with closing(sqlite3.connect(tmp_path / "run" / "run.db3")) as database, database:
        database.execute("DELETE FROM message_definitions")
    command = "import", "run", anchors, "--out=new"
    assert "--msg Bare.msg" in zonoveil(*command)[1]

    (tmp_path / "Bare.msg").write_text("? not a definition")
    assert "Bare.msg: is no definition" in zonoveil(*command, "--msg=Bare.msg")[1]
    (tmp_path / "Bare.msg").write_text(TYPES["uwb/msg/Bare"], encoding="utf-16")
    assert_ten_rounds_of_the_circle(zonoveil(*command, "--msg=Bare.msg"), tmp_path)


def test_a_bare_array_is_in_the_order_of_the_anchors_file(zonoveil, tmp_path, anchors):
    with bag_at(tmp_path / "run", "sqlite3") as bag:
        for k in range(10):
            values = np.array([*ranges(k / 10).values()], dtype=np.float32)
            layout = bag.make("std_msgs/MultiArrayLayout", [], 0)
            bag.put("/uwb", k / 10 - 1 / 3, bag.make("std_msgs/Float32MultiArray", layout, values))
    (tmp_path / "three.csv").write_text("anchor,x_m,y_m\nA,0,0\nB,10,0\nC,10,8\n")
    refusal = zonoveil("import", "run", "--anchors=three.csv", "--out=new")[1]
    assert "4 ranges, but the anchors' file has 3 anchors" in refusal
    assert_ten_rounds_of_the_circle(zonoveil("import", "run", anchors, "--out=new"), tmp_path)


def test_the_anchors_may_be_listed_on_a_topic_of_their_own(zonoveil, tmp_path):
    with bag_at(tmp_path / "run.bag") as bag:
        points = [bag.point(position) for position in CORNERS.values()]
        bag.put("/anchors", -1, bag.make("uwb/Site", [*CORNERS], points))
        bag.put("/people", -1, bag.make("uwb/Site", [*CORNERS], points[::-1]))
        for k in range(10):
            bare(bag, k / 10)
    assert_ten_rounds_of_the_circle(zonoveil("import", "run.bag", "--out=new"), tmp_path)
    rows = read_rows(tmp_path / "new" / "anchors.csv")
    assert {row["anchor"]: (float(row["x_m"]), float(row["y_m"])) for row in rows} == CORNERS


def test_stamps_that_stand_still_give_way_to_the_bags_own_times(zonoveil, tmp_path, anchors):
    with bag_at(tmp_path / "run.bag") as bag:
        for k in range(10):
            bare(bag, k / 10, stamp=-500)
    assert_ten_rounds_of_the_circle(zonoveil("import", "run.bag", anchors, "--out=new"), tmp_path)


def test_an_active_bag_is_read_if_it_has_its_index(zonoveil, tmp_path, anchors):
    with bag_at(path := tmp_path / "run.bag.active") as bag:
        for k in range(10):
            bare(bag, k / 10)
    assert_ten_rounds_of_the_circle(zonoveil("import", path, anchors, "--out=new"), tmp_path)

    before, field, after = path.read_bytes().partition(b"index_pos=")
    path.write_bytes(before + field + bytes(8) + after[8:])
    assert "Run `rosbag reindex`" in zonoveil("import", path, anchors, "--out=other")[1]


def test_a_compressed_file_of_a_bag_is_named_as_such(zonoveil, tmp_path, anchors):
    (tmp_path / "run_0.db3.zstd").write_bytes(b"\x28\xb5\x2f\xfd" + bytes(range(99)))
    assert "is compressed" in zonoveil("import", "run_0.db3.zstd", anchors, "--out=new")[1]
