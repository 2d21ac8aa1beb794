import numpy as np
import pytest

from tests.scenes import VARIANTS, play, widths, write_room
from zonoveil_services.bench.baseline import ValueByValue
from zonoveil_services.bench.steps import table_one, tags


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
