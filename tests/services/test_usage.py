"""`zonoveil usage` against a direct count over the rows, and the report that opens with it."""

import csv
import gzip
import io
import itertools
import time
from collections import defaultdict
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from tests.integration.hall import AT_PRESS, DOOR, PRESS, write_hall
from tests.integration.rig import Rig
from tests.scenario.plans import features, write_plan
from tests.scenes import circle, still
from zonoveil import Estimate
from zonoveil.roles.rows import Rows
from zonoveil.scenario.file import load_scenario
from zonoveil.variants.results import Count
from zonoveil_services.results.usage import Usage
from zonoveil_services.store.eras import Period
from zonoveil_services.store.estimates import EstimateLog
from zonoveil_services.store.reading import Damage
from zonoveil_services.store.retention import Retention
from zonoveil_services.store.usage import tallies_in
from zonoveil_services.views.report.labels import Labels
from zonoveil_services.views.report.site import Site
from zonoveil_services.views.report.usage import usage_figures

STEP = 60
UNKNOWN = -1  # stands for an empty cell
MOVED_DOOR = DOOR.replace("9, 5", "8, 5")
DESK = "desk = { min = [5, 5], max = [6, 6] }"
TAGS = dict.fromkeys("abcde", still(*AT_PRESS))
SPRING, AUTUMN = 1774656000, 1792800000  # the Saturdays before Europe's clocks change in 2026


@pytest.fixture
def in_time_zone(monkeypatch):
    def move_to(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()
        return ZoneInfo(name)

    yield move_to
    monkeypatch.undo()
    time.tzset()


def scenario_of(folder, *zones):
    path = write_hall(folder / "hall", zones, tags=TAGS) / "scenario.toml"
    path.write_text(path.read_text().replace("step = 0.1", f"step = {STEP}"))
    return load_scenario(path)


def store_counts(folder, scenario, steps, random):
    """Store random counts, and return them as (time, zone, lower, likely, upper)."""
    stored = []
    log = EstimateLog(folder, scenario, Rows(scenario.model, True), None, Retention(file_mb=0.02))
    with closing(log):
        for step in steps:
            numbers = np.sort(random.choice([0, 0, 0, 1, 2, 5], (len(scenario.model.zones), 3)))
            by_zone = dict(zip(scenario.model.zones, numbers.tolist()))
            counts = {
                zone: Count(likely, low, high) for zone, (low, likely, high) in by_zone.items()
            }
            zones = {zone: "maybe" if count.upper else "clear" for zone, count in counts.items()}
            log.append(
                [
                    Estimate(
                        step, step * STEP, "ok", zones=zones, counts=counts, absent=0, unplaced=0
                    )
                ]
            )
            stored += [(step * STEP, zone, *three) for zone, three in by_zone.items()]
    return stored


def three_days(zonoveil, tmp_path, start):
    """A gap of five hours has rows of lost steps. One of three has none, and the zones change."""
    first = start // STEP + 7
    old = scenario_of(tmp_path, PRESS, DOOR)
    assert zonoveil("init", old.path, "site", "--set=occupancy")[0] == 0
    query, random = tmp_path / "site" / "query", np.random.default_rng(start)
    stored = store_counts(
        query, old, [*range(first, first + 600), *range(first + 900, first + 2000)], random
    )
    stored = [(time, zone.replace("door", "door.old1"), *rest) for time, zone, *rest in stored]
    new = scenario_of(tmp_path, DESK, PRESS, MOVED_DOOR)
    assert zonoveil("init", new.path, "site", "--update")[0] == 0
    return stored + store_counts(query, new, range(first + 2180, first + 4000), random)


def table_of(zonoveil, *arguments):
    status, output = zonoveil("usage", *arguments)
    assert status == 0, output
    return list(csv.DictReader(io.StringIO(output)))


def figures_of(row):
    return [float(cell) if cell else UNKNOWN for cell in list(row.values())[2:]]


@pytest.mark.parametrize(
    ("place", "start", "by", "hours"),
    [
        ("Europe/Berlin", SPRING, "hour", {1}),
        ("Europe/Berlin", SPRING, "day", {23, 24}),
        ("Europe/Berlin", AUTUMN, "hour", {1}),
        ("Europe/Berlin", AUTUMN, "day", {24, 25}),
        ("Asia/Kathmandu", SPRING, "hour", {1}),
    ],
)
def test_it_equals_a_direct_count_across_new_zones_summer_time_and_gaps(
    zonoveil, tmp_path, in_time_zone, place, start, by, hours
):
    zone_of_time = in_time_zone(place)
    counts = defaultdict(list)
    for seconds, zone, *three in three_days(zonoveil, tmp_path, start):
        begun = datetime.fromtimestamp(seconds, zone_of_time).replace(minute=0)
        counts[(begun.replace(hour=0) if by == "day" else begun).isoformat(), zone].append(three)

    rows = table_of(zonoveil, "site", f"--by={by}")
    starts = sorted({datetime.fromisoformat(row["start"]).timestamp() for row in rows})
    lengths = dict(
        zip(starts, np.diff(starts, append=starts[-1] + 3600 * (24 if by == "day" else 1)))
    )
    assert {length / 3600 for length in lengths.values()} == hours
    assert len(rows) == 4 * len(starts)
    for row in rows:
        own = np.array(counts.pop((row["start"], row["zone"]), []))
        expected = [0, *[UNKNOWN] * 7]
        if len(own):
            covered = len(own) * STEP / lengths[datetime.fromisoformat(row["start"]).timestamp()]
            expected = [covered, *(own > 0).mean(axis=0), own[:, 1].mean(), *own.max(axis=0)]
        assert figures_of(row) == pytest.approx(expected, rel=1e-5)
    assert not counts


def test_a_period_is_cut_to_the_second_and_shown_whole(zonoveil, tmp_path, in_time_zone):
    in_time_zone("UTC")
    three_days(zonoveil, tmp_path, SPRING)
    rows = table_of(zonoveil, "site", "--since=2026-03-27T22:00", "--until=2026-03-28T01:29")
    covered = [(r["start"][11:], r["covered"]) for r in rows if r["zone"] == "press"]
    assert covered == [
        ("22:00:00+00:00", "0"),
        ("23:00:00+00:00", "0"),
        ("00:00:00+00:00", "0.883333"),
        ("01:00:00+00:00", "0.5"),
    ]
    assert "holds no result" in zonoveil("usage", "site", "--until=2026-03-01")[1]


def test_a_damaged_row_or_file_is_named_and_counts_as_no_result(zonoveil, tmp_path, in_time_zone):
    in_time_zone("UTC")
    three_days(zonoveil, tmp_path, SPRING)
    whole = sum(
        float(row["covered"]) for row in table_of(zonoveil, "site") if row["zone"] == "desk"
    )
    path = tmp_path / "site" / "query" / "estimates.csv"
    header, first, second, *rows = path.read_text().splitlines(keepends=True)
    path.write_text("".join([header, first, second.replace("ok", "o?"), *rows]))
    status, output = zonoveil("usage", "site")
    rows = [row for row in csv.DictReader(output.splitlines()[:-1]) if row["zone"] == "desk"]
    assert (status, "estimates.csv, line 3" in output) == (1, True)
    assert sum(float(row["covered"]) for row in rows) == pytest.approx(whole - 1 / 60, abs=1e-4)

    oldest = min((tmp_path / "site" / "query" / "history").glob("*.csv*"))
    content = oldest.read_bytes()
    oldest.unlink()
    packed = content if oldest.suffix == ".gz" else gzip.compress(content)
    oldest.with_name(oldest.name.removesuffix(".gz") + ".gz").write_bytes(packed[:200])
    assert "is damaged" in zonoveil("usage", "site")[1]


@pytest.mark.parametrize("kind", ["zones", "grid", "constrained"])
def test_with_rows_by_name_a_zone_counts_its_tags(zonoveil, tmp_path, kind):
    """Two stand in the middle of the press, and one walks round, far from both zones."""
    tags = {'a,"lost"': still(*AT_PRESS), "clear": still(*AT_PRESS), "c": circle}
    hall = write_hall(tmp_path / "hall", tags=tags, steps=10)
    assert zonoveil("run", hall, f"--set={kind}", "--plain", "--in-process", "--out=run")[0] == 0
    press, door = map(figures_of, table_of(zonoveil, "run"))
    if_placed = [1, 1, 1, 2, 2, 2, 2]
    assert press[1:] == ([0, UNKNOWN, 1, UNKNOWN, 0, UNKNOWN, 2] if kind == "zones" else if_placed)
    assert door == pytest.approx([1 / 3600, *[0] * 7], rel=1e-5)


def test_a_zone_that_keeps_its_counts_back_has_only_limits(zonoveil, tmp_path):
    zones = [zone.replace(" }", ', reveal = "verdict" }') for zone in (PRESS, DOOR)]
    hall = write_hall(tmp_path / "hall", zones, tags=TAGS, steps=3)
    zonoveil("run", hall, "--set=occupancy", "--plain", "--in-process", "--out=run")
    press, door = (figures_of(row)[1:] for row in table_of(zonoveil, "run"))
    assert (press, door) == ([0, UNKNOWN, 1, UNKNOWN, 0, UNKNOWN, 5], [0] * 7)


def test_a_viewer_gets_the_same_from_the_query_node(zonoveil, tmp_path):
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall", tags=TAGS), kind="occupancy") as rig:
        assert "does not answer" in zonoveil("usage", rig.root / "viewer")[1]
        store_counts(rig.root / "query", rig.plan.scenario, range(90), np.random.default_rng(0))
        rig.start("query")
        asked = table_of(zonoveil, rig.root / "viewer")
    assert asked == table_of(zonoveil, rig.root / "query")
    assert len(asked) == 4


def test_a_sites_report_opens_with_it(zonoveil, tmp_path, in_time_zone):
    in_time_zone("Europe/Berlin")
    three_days(zonoveil, tmp_path, SPRING)
    assert zonoveil("report", "site", "--out=site.html")[0] == 0
    opening = (tmp_path / "site.html").read_text().split("<h2>")[1]
    assert opening.startswith("Use of the zones</h2><p>From Sat 28 Mar, 01:00 to Mon 30 Mar, 21:00")
    assert "No results: Sat 28 Mar, 11:15 to Sat 28 Mar, 16:00; Sun 29 Mar, 11:30 to" in opening
    assert (opening.count("5 (5 to 5)"), "<img" in opening) == (4, True)


def test_an_hour_of_unheard_tags_does_not_look_unused(tmp_path):
    """The press is clear for an hour. Then nobody is heard for 15 minutes, and then for 60."""
    scenario = scenario_of(tmp_path, PRESS)
    with closing(EstimateLog(tmp_path, scenario, Rows(scenario.model, True))) as log:
        for step in range(180):
            unheard = 5 if step >= 105 else 0
            zones = {"press": "maybe" if unheard else "clear"}
            known = {"counts": {"press": Count(0, 0, unheard)}, "absent": 0, "unplaced": unheard}
            log.append([Estimate(step, step * STEP, "ok", zones=zones, **known)])
    tallies = tallies_in(tmp_path, Period(None, None), scenario.public, Damage())
    (figure,) = usage_figures(Usage.of(tallies, Period(None, None), now=0))
    (bars,) = (c for c in figure.axes[0].collections if c.get_label() == "may have been in use")
    second, third = (bar.get_extents() for bar in bars.get_paths())
    assert (second.x0, third.x0, second.height / third.height) == pytest.approx((1, 2, 15 / 60))


def test_the_report_of_many_zones_says_that_it_leaves_out_the_empty_ones(zonoveil, tmp_path):
    zones = [f"z{n} = {{ min = [{7 + n / 10}, 0], max = [{7.1 + n / 10}, 1] }}" for n in range(40)]
    hall = write_hall(tmp_path / "hall", [*zones, PRESS], tags=TAGS, steps=3)
    zonoveil("run", hall, "--set=occupancy", "--plain", "--in-process", "--out=run")
    report = (tmp_path / "run" / "report.html").read_text()
    assert report.count("Those that are not drawn were always empty.") == 1  # the lanes all fit


@pytest.mark.parametrize("name", ["{}", "Meeting room {}"])
def test_the_names_on_a_map_never_overprint(tmp_path, name):
    found = [feature for feature in features() if feature["properties"]["role"] != "door"]
    for feature in found:
        feature["properties"]["name"] = name.format(feature["properties"]["name"])
    scenario = load_scenario(write_plan(tmp_path / "site", found) / "scenario.toml")
    figure = Figure(figsize=(10, 6))
    Site(scenario.public, ()).draw(figure.subplots(), 0)
    FigureCanvasAgg(figure).draw()
    (labels,) = figure.findobj(Labels)
    boxes = [text.get_window_extent() for text in labels.placed]
    assert len(boxes) > 70
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
