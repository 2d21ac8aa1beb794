import numpy as np
import pytest

from tests.scenes import VARIANTS, play, read_rows, widths, write_room
from zonoveil.scenario.building import write_building
from zonoveil_services.bench import peers
from zonoveil_services.bench.baseline import ValueByValue
from zonoveil_services.bench.history import history
from zonoveil_services.bench.network import owners
from zonoveil_services.bench.steps import building, table_one, tags


@pytest.mark.parametrize(("protocol", "kind"), VARIANTS)
def test_the_baseline_does_the_same_work(tmp_path, key, protocol, kind):
    room = write_room(tmp_path, steps=3)
    ours, baseline = (play(room, protocol, kind, key=own) for own in (key, ValueByValue(key)))
    assert np.allclose(widths(ours), widths(baseline), atol=0.01)
    assert np.allclose(ours[-1].point, baseline[-1].point, atol=0.01)


def test_a_step_is_all_entities_together(tmp_path):
    variants = table_one(tmp_path, bits=256, rounds=1)["variants"]
    assert len({variant["name"] for variant in variants}) == 6
    for prefix in ("", "baseline_"):
        for variant in variants:
            counts = {"sensor": 8, "manager": 3, "aggregator": 1, "query": 1}
            parts = sum(n * variant.get(f"{prefix}{role}_ms", 0) for role, n in counts.items())
            assert variant[f"{prefix}step_ms"] == pytest.approx(parts, abs=0.1)


def test_the_table_of_tags_has_a_figure_for_each_variant_and_count(tmp_path):
    rows = tags(tmp_path, bits=256, counts=(8,))["tags"]
    assert [row["8_tags_ms"] > 0 for row in rows] == [True] * 6


def test_the_simulated_building_keeps_its_promises(tmp_path):
    write_building(tmp_path, tag_count=6, seconds=60)
    truth = {
        (float(row["time_s"]), row["tag"]): [float(row["x_m"]), float(row["y_m"])]
        for row in read_rows(tmp_path / "truth.csv")
    }
    estimates = play(tmp_path)
    assert all(e.bounds.contains(np.array(truth[e.time, e.tag])) for e in estimates)
    assert (len(estimates[0].heard), len(estimates[0].zones)) == (32, 13)
    assert np.median(widths(estimates)) < 8


@pytest.mark.long
def test_the_building_is_measured_with_each_cipher(tmp_path):
    rows = building(tmp_path, bits=512, tag_count=4)["building"]
    assert [(row["set"], row["cipher"]) for row in rows if row["step_ms"] > 0] == [
        *((kind, cipher) for kind in ("constrained", "zones") for cipher in ("paillier", "hybrid")),
        *[("zones", "joint"), ("occupancy", "hybrid"), ("occupancy", "joint"), ("grid", "joint")],
    ]
    assert [row["rounds"] > 1 for row in rows] == [row["cipher"] == "joint" for row in rows]
    assert all(0 < row["bytes_between_servers"] < row["bytes"] for row in rows)


@pytest.mark.long
def test_a_building_with_two_owners_of_anchors_is_measured_in_four_processes(tmp_path):
    rows = owners(tmp_path, sizes=[(6, 2.0)], seconds=4)["owners"]
    assert [(row["tags"], row["processes"], row["all_mb"] > 0) for row in rows] == [(6, 4, True)]


@pytest.mark.long
def test_a_history_is_measured_short_long_and_compressed(tmp_path):
    short, long, compressed = history(tmp_path, tag_count=2, megabytes=4)["history"]
    assert [(row["megabytes"], row["files"]) for row in (short, long)] == [(0, 1), (4, 1)]
    assert (compressed["megabytes"] <= 2, compressed["files"]) == (True, 2)


def test_the_peers_do_the_same_work(key):
    for name in ("tenseal", "codac"):
        pytest.importorskip(name, reason=f"the optional peer {name} is not installed")
    results = [row["result"] for row in peers.compare(key, 4096, tag_count=4)["peers"]]
    assert results[:2] == ["0 wrong", "0 wrong"]
    ours, theirs = (float(result.split()[0]) for result in results[2:])
    assert ours == pytest.approx(theirs, rel=0.05)
