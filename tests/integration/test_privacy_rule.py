"""Nothing that the aggregator receives in the clear depends on a reading's value."""

import json
import shutil
from itertools import groupby, product
from unittest import mock

import numpy as np
import pytest

from tests.scenes import (
    HIGHWAY,
    HYBRID_SETS,
    JOINT_SETS,
    PAPER_VARIANTS,
    PRESS,
    TRIANGLE,
    VARIANTS,
    WITH_ALL_CIPHERS,
    Tap,
    blocking,
    circle,
    play,
    read_rows,
    still,
    write_cart,
    write_room,
)
from zonoveil.crypto.shuffle import Shuffle
from zonoveil_services.network import messages


@pytest.fixture
def tracks(tmp_path):
    """Two tracks with the same reading times. In the second, the ranges stop agreeing."""

    def outage(time, anchor, reading):
        return None if anchor == "C" and 0.2 < time < 1.6 else reading

    def broken(time, anchor, reading):
        return outage(
            time, anchor, {"A": 0.3, "B": 12.5}.get(anchor, reading) if time == 1.7 else reading
        )

    first = write_room(tmp_path / "first", anchors=TRIANGLE, steps=22, alter=outage, zones=PRESS)
    second = write_room(
        tmp_path / "second",
        anchors=TRIANGLE,
        steps=22,
        alter=broken,
        zones=PRESS,
        track=lambda t: circle(9 - t),
    )
    return first, second


@pytest.mark.long
@pytest.mark.parametrize(
    ("protocol", "kind", "cipher"),
    [v for v in WITH_ALL_CIPHERS if v[1] in ("constrained", "zones")],
)
def test_the_aggregators_process_receives_the_same_on_two_tracks(
    zonoveil, tracks, protocol, kind, cipher
):
    options = f"--protocol={protocol}", f"--set={kind}", f"--cipher={cipher}", "--key-bits=512"
    for room in tracks:
        files = "--out", room / "run", "--transcript", room / "seen.jsonl"
        assert zonoveil("run", room, *options, *files)[0] == 0
    statuses = [{row["status"] for row in read_rows(room / "run/estimates.csv")} for room in tracks]
    assert statuses == [{"ok"}, {"ok"} if kind == "zones" else {"ok", "inconsistent"}]
    first, second = ((room / "seen.jsonl").read_bytes() for room in tracks)
    assert first == second
    lines = [json.loads(line) for line in first.splitlines()]
    senders = ["east", "west"] if protocol == 2 else [*"ABC"]
    if protocol == 1 and (kind != "zones" or cipher == "joint"):
        senders.append("query node")
    # The joint cipher has several replies in a step.
    turns = [turn for turn, _ in groupby((line["step"], line["sender"]) for line in lines)]
    assert turns == [(k, s) for k in range(22) for s in senders]
    assert cipher == "joint" or len(turns) == len(lines)
    assert lines[0]["content"].get("set", lines[0]["content"])["encrypted"] == (
        5 if (kind, cipher) == ("zones", "paillier") else 1
    )


def clear_bytes(message):
    """Return the message as it travels, with every byte of each ciphertext set to zero."""
    written = messages.write(message)
    if hasattr(written, "parts"):
        written.parts[:] = [bytes(len(part)) for part in written.parts]
        return written.SerializeToString()
    for part in (written, *written.others):
        sealed = getattr(part, "set", part).encrypted
        sealed.items[:] = [bytes(len(item)) for item in sealed.items]
        sealed.padded = bytes(len(sealed.padded))
    return written.SerializeToString()


def seen_by_aggregator(room, protocol, kind, key, cipher="paillier"):
    """The sensors' secret is the same each time, as it is within one deployment."""
    with mock.patch("zonoveil.roles.ciphers.Shuffle", lambda: Shuffle(bytes(32))):
        play(room, protocol, kind, key=key, observer=(tap := Tap()), cipher=cipher)
    return [clear_bytes(message) for message in tap.to["aggregator"]]


@pytest.mark.parametrize(("protocol", "kind", "cipher"), WITH_ALL_CIPHERS)
def test_every_variant_sends_the_aggregator_the_same_bytes_on_two_tracks(
    tracks, key, protocol, kind, cipher
):
    first, second = (seen_by_aggregator(room, protocol, kind, key, cipher) for room in tracks)
    assert first == second


@pytest.mark.parametrize(("protocol", "kind", "cipher"), WITH_ALL_CIPHERS)
def test_the_aggregator_cannot_tell_that_two_tags_have_swapped_tracks(
    tmp_path, key, protocol, kind, cipher
):
    seen = []
    for order in (1, -1):
        tags = dict(zip("ab", [circle, still(1, 7)][::order]))
        room = write_room(tmp_path / str(order), steps=10, tags=tags, zones=PRESS)
        seen.append(seen_by_aggregator(room, protocol, kind, key, cipher))
    assert seen[0] == seen[1]


@pytest.mark.parametrize("kind", ["constrained", "zones"])
@pytest.mark.parametrize("cipher", ["paillier", "hybrid"])
def test_the_aggregator_cannot_tell_a_silent_sensor_or_an_absent_tag(tmp_path, key, kind, cipher):
    def gap(time, anchor, reading):
        return None if anchor == "B" and time > 0.1 else reading

    rooms = [
        write_room(tmp_path / name, steps=16, tags={"a": circle, "b": b}, zones=PRESS, **more)
        for name, b, more in (("full", circle, {}), ("gaps", lambda _: None, {"alter": gap}))
    ]
    full, gaps = (seen_by_aggregator(room, 1, kind, key, cipher) for room in rooms)
    assert full == gaps


@pytest.mark.parametrize(("protocol", "kind"), PAPER_VARIANTS)
def test_a_linear_plant_shows_no_more_than_when_it_restarted(tmp_path, key, protocol, kind):
    """At 0.5 s all cars leap. In the second run, the two roadside sensors disagree as well."""
    seen, statuses = [], []
    for shift, leaps in ((0, {"front": 50, "rear": 50}), (1.5, {"front": -20, "rear": 70})):
        road = shutil.copytree(HIGHWAY, tmp_path / str(shift))
        rows = read_rows(road / "readings.csv")[:30]
        later = [row | {"time_s": float(row["time_s"]) + 0.6} for row in rows[:10]]
        for row in rows + later:
            if (leap := leaps.get(row["sensor"].removeprefix("roadside_"))) is not None:
                row["value_1"] = float(row["value_1"]) + shift + leap * (row["time_s"] == "0.5")
        lines = [rows[0], *(map(str, row.values()) for row in rows + later)]
        (road / "readings.csv").write_text("".join(",".join(line) + "\n" for line in lines))
        statuses.append(play(road, protocol, kind, key=key, observer=(tap := Tap()))[5].status)
        seen.append([clear_bytes(message) for message in tap.to["aggregator"]])
    assert statuses == ["ok", "inconsistent" if kind == "constrained" else "ok"]
    assert seen[0] == seen[1]


@pytest.mark.parametrize("metres", [2.5, 40])
@pytest.mark.parametrize(("protocol", "kind", "cipher"), WITH_ALL_CIPHERS)
def test_the_aggregator_cannot_tell_that_an_anchor_is_blocked(
    tmp_path, key, protocol, kind, cipher, metres
):
    """Near the far corner, even 2.5 m more is a range that no point of the arena could give."""
    seen, ranges = [], "blocked = 1\nwindow = 2"
    for extra, track in ((0, circle), (metres, lambda time: np.array([9.5 - time / 2, 7.5]))):
        alter = blocking("A", extra, 0.4, 1)
        room = write_room(
            tmp_path / str(extra), steps=14, track=track, alter=alter, ranges=ranges, zones=PRESS
        )
        seen.append(seen_by_aggregator(room, protocol, kind, key, cipher))
    assert seen[0] == seen[1]


@pytest.mark.parametrize(("protocol", "kind"), VARIANTS)
def test_the_aggregator_cannot_tell_two_sequences_of_inputs_apart(tmp_path, key, protocol, kind):
    pedals = [1, 0, None, 3, -3, 0], [-2.5, 0.1, None, 0, 0, 1]
    carts = (write_cart(tmp_path / str(number), own) for number, own in enumerate(pedals))
    first, second = (seen_by_aggregator(cart, protocol, kind, key) for cart in carts)
    assert first == second


@pytest.mark.parametrize(
    ("kind", "cipher"), [*product(HYBRID_SETS, ["hybrid"]), *product(JOINT_SETS, ["joint"])]
)
def test_the_aggregator_cannot_tell_an_empty_site_from_a_full_one(tmp_path, key, kind, cipher):
    """One reading at each end gives the empty site's recording the same steps."""
    full = {"a": circle, "b": still(1, 7)}
    empty = {"a": lambda time: None if 0 < time < 1.5 else circle(time), "b": lambda time: None}
    rooms = [
        write_room(tmp_path / name, steps=16, tags=tags, zones=PRESS, target="absent_after = 0.3")
        for name, tags in (("full", full), ("empty", empty))
    ]
    first, second = (seen_by_aggregator(room, 1, kind, key, cipher) for room in rooms)
    assert first == second
