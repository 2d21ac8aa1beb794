"""The feed's state machine, on a made-up clock. Mostly, ann is at the door."""

import json
from itertools import cycle

import pytest

from tests.feeding.dialects import HEXADECIMAL, Round, arduino, lec, les, links
from tests.feeding.site import AT_DOOR, AT_PRESS, PORT, START, Site, hall, ranges_to
from zonoveil.errors import InputError
from zonoveil.models.window import HEARD_ONLY
from zonoveil_services.feeding.events import Policy
from zonoveil_services.feeding.feed import State
from zonoveil_services.network.faults import InputFault

PAIR = "uwb/{tag}/{anchor}"
LEC = lec(Round(0, "", HEXADECIMAL, ranges_to(AT_DOOR)))


def table(header="time_s,tag,anchor,range_m", model=None, **options):
    site = Site(model or hall(), **options)
    site.write(header)
    return site


def rows(site, tag="ann", place=AT_DOOR, anchors="ABCD", late=0.0):
    def say():
        for anchor, metres in zip(anchors, ranges_to(place)):
            site.write(f"{site.now.unix - late:.3f},{tag},{anchor},{metres}")

    return say


def messages(site, payload=str, tag="ann", place=AT_DOOR, **flags):
    def say():
        for anchor, metres in zip("ABCD", ranges_to(place)):
            site.publish(f"uwb/{tag}/{anchor}", payload(metres), **flags)

    return say


def test_it_starts_deaf_listens_once_it_understands_and_is_deaf_after_a_break():
    site = Site(hall(), topic=PAIR)
    assert (set(site.run(10)), site.feed.state(site.now)) == ({"maybe"}, State.STARTING)
    site.run(3, messages(site))
    assert (site.run(4)[-1], site.feed.state(site.now)) == ("clear", State.LISTENING)

    site.publish("uwb/ann/A", "?")
    verdicts = site.run(1.5)
    assert (set(verdicts), site.feed.state(site.now)) == ({"maybe"}, State.DEAF)
    assert (site.run(2)[-1], site.feed.state(site.now)) == ("clear", State.LISTENING)


@pytest.mark.parametrize("event", ["settings", "connection"])
def test_it_starts_anew_and_its_log_says_that_a_silent_source_needs_beacons(caplog, event):
    site = Site(hall(), topic=PAIR)
    site.run(1, messages(site, place=AT_PRESS))
    if event == "settings":
        site.change(hall())
    else:
        site.plug()
    assert set(site.run(10)) == {"maybe"}
    assert "needs beacons" in caplog.text
    assert site.feed.faults == InputFault.NONE  # that nothing has come is for the log alone


def test_a_radios_own_word_for_no_answer_is_understood_and_is_silence():
    site = Site(hall(HEXADECIMAL), PORT)
    assert site.run(6, lambda: site.write("DIST,0"))[-1] == "clear"


@pytest.mark.parametrize(
    ("between", "ignore", "gaps"),
    [
        ("", (), 0),
        ("DIST,0", (), 0),
        ("battery 3.71 V", (), 4),
        ("battery 3.71 V", ("^battery",), 0),
        ("T,2,AN0,0A", ("^battery",), 4),
        ("\ufffd\ufffd", (), 4),
        (LEC.replace("12.00,0.00,0.00,6", "12.00,0.06"), (), 4),
    ],
    ids=["nothing", "no ranges", "chatter", "ignored", "a fragment", "noise", "bytes lost"],
)
def test_a_line_that_may_have_held_a_range_is_a_gap_however_often_it_comes(between, ignore, gaps):
    site = Site(hall(HEXADECIMAL), PORT, ignore=ignore)
    site.run(2, lambda: site.write(LEC))
    del site.steps[:-1]
    for _ in range(4):
        site.write(f"{between}\n{LEC}")
        site.run(1)
    assert len({step.listening_since for step in site.steps}) == 1 + gaps
    assert site.report.skipped.total() == gaps


def test_ignore_does_not_hide_a_line_that_can_be_read():
    site = table(ignore=(".",))
    site.run(2, rows(site, place=AT_PRESS))
    assert set(site.run(6, rows(site, place=AT_PRESS))) == {"maybe"}
    assert ("ann", "A", 2.83) in site.readings


def test_ignored_lines_do_not_keep_a_table_from_being_found():
    site = table(ignore=("^log",))
    for _ in range(12):
        site.write("log: 5; 7; 9\n" * 9)
        site.run(0.25, rows(site, anchors="A"))
    assert ("ann", "A", 11.66) in site.readings


def test_one_break_is_no_fault_but_lasting_ones_are_and_the_log_shows_one(caplog):
    site = table()
    site.run(2, rows(site))
    site.write("oops")
    site.run(3, rows(site))
    assert site.feed.faults == InputFault.NONE

    site.run(3, lambda: site.write("1;ann;A;2.8"))
    assert site.feed.faults == InputFault.UNREADABLE
    assert "'1;ann;A;2.8'" in caplog.text
    assert "--ignore" in caplog.text
    assert site.run(12, rows(site))[-1] == "clear"
    assert site.feed.faults == InputFault.NONE


def test_lasting_lateness_and_a_source_that_stays_away_are_faults():
    site = table(policy=PORT)
    site.run(2, rows(site))
    assert set(site.run(6, rows(site, tag="bob", late=3))[2:]) == {"maybe"}
    assert site.feed.faults == InputFault.LATE
    site.unplug()
    site.run(5)
    assert site.feed.faults == InputFault.AWAY


@pytest.mark.parametrize("per_second", [1e3, 1e6], ids=["millis", "micros"])
@pytest.mark.parametrize("start", [9.1e8, START - 1500, 3e9])
def test_an_uptime_is_no_date_however_large(start, per_second):
    site = Site(hall(), topic=PAIR)

    def payload(metres):
        return json.dumps(
            {"distance": metres, "timestamp": round(start + per_second * site.seconds)}
        )

    site.run(5, messages(site, payload))
    assert set(site.run(30, messages(site, payload))) == {"clear"}
    assert (site.feed.faults, site.feed.timeline.trouble) == (InputFault.NONE, "")


@pytest.mark.parametrize("start_anew", [Site.plug, lambda site: site.change(site.model)])
def test_lines_that_had_dates_must_keep_them_after_a_new_start(start_anew):
    """Ranges from the door, with only a time of day, might be of any age."""

    def say(stamp, place):
        for anchor, metres in zip("ABCD", ranges_to(place)):
            site.write(json.dumps({"ts": stamp, "tag": "ann", "anchor": anchor, "range": metres}))

    site = Site(hall(), PORT)
    site.run(3, lambda: say(site.now.unix, AT_PRESS))
    start_anew(site)
    assert set(site.run(4, lambda: say("04:00:00", AT_DOOR))) == {"maybe"}
    assert site.run(4, lambda: say(site.now.unix, AT_DOOR))[-1] == "clear"


def test_a_date_in_a_second_column_counts_before_a_temperature():
    site = table("t,tag,anchor,range_m,timestamp", policy=PORT, at_anchor="A", ours="A")
    site.run(4, lambda: site.write(f"21.5,ann,A,11.66,{site.now.unix - 60:.1f}"))
    assert site.feed.faults == InputFault.LATE


def test_a_device_that_has_every_range_retained_is_read_and_a_repeat_is_not():
    site = Site(hall(), topic=PAIR)
    assert set(site.run(6, messages(site, is_retained=True))) == {"maybe"}
    assert site.readings == []

    jitter = cycle([0.0, 0.01, 0.02])
    say = messages(site, lambda metres: f"{metres + next(jitter):.2f}", is_retained=True)
    assert site.run(6, say)[-1] == "clear"


def test_a_new_header_moves_the_columns():
    site = table("time_s,A,B,C,D")
    site.run(2, lambda: site.write(f"{site.now.unix},1.5,,,"))
    site.write("time_s,B,A,C,D")
    site.run(2, lambda: site.write(f"{site.now.unix},2.5,,,"))
    assert set(site.readings) == {("ann", "A", 1.5), ("ann", "B", 2.5)}


def test_the_column_of_an_anchor_that_is_added_is_read():
    site = table("time_s,A,B,C,D", hall("ABC"))
    site.run(2, lambda: site.write(f"{site.now.unix},2.83,,,6.32"))
    site.change(hall("ABCD"))
    site.run(2, lambda: site.write(f"{site.now.unix},,,,6.32"))
    assert site.readings[-1] == ("ann", "D", 6.32)


def test_json_lines_may_bring_the_key_of_an_anchor_later():
    site = Site(hall())
    for anchor in "AB":
        site.run(2, lambda a=anchor: site.write(json.dumps({"time": site.now.unix, a: 2.5})))
    assert site.readings[-1] == ("ann", "B", 2.5)


def test_a_row_of_another_width_is_not_guessed_at_in_mid_stream():
    """With three anchors, four columns without a header would pass for a wide table."""
    site = Site(hall(["1", "2", "3"]))
    site.run(2, lambda: site.write(f"{site.now.unix},1,2.83"))
    assert set(site.run(40, lambda: site.write(f"{site.now.unix},1,2.83,7.5"))) == {"maybe"}
    assert set(site.readings) == {("ann", "1", 2.83)}


@pytest.mark.parametrize("key", ["device", "id"])
def test_once_her_name_has_been_seen_a_row_without_it_is_not_hers(key):
    site = table(f"time_s,anchor,range_m,{key}")

    def say():
        site.write(f"{site.now.unix},A,2.83,ann\n{site.now.unix + 0.01},B,6.32,forklift")

    assert set(site.run(6, say)) == {"maybe"}
    assert set(site.readings) == {("ann", "A", 2.83)}


@pytest.mark.parametrize(
    ("listed", "spelt"),
    [("AA:BB:CC:00:11:22", "aabbcc001122"), ("1A", "0x1a"), ("7", "007"), ("ann", "badge-ann")],
)
def test_a_name_that_may_be_hers_is_heard_and_not_used_and_both_are_named(listed, spelt):
    site = table(model=hall(tags=[listed]))
    assert set(site.run(8, rows(site, spelt))) == {"maybe"}
    assert {metres for _, _, metres in site.readings} == {HEARD_ONLY}
    assert f'"{spelt}" may be the listed "{listed}"' in " ".join(site.report.guesses)


def test_a_stranger_is_counted_for_a_minute_and_costs_no_clear():
    site = table()
    site.run(4, rows(site, "forklift"))
    assert (site.run(1, rows(site, "forklift"))[-1], site.feed.unlisted_tags) == ("clear", 1)
    site.run(61)
    assert site.feed.unlisted_tags == 0


@pytest.mark.parametrize(
    ("value", "options", "verdict"),
    [
        ("0", {}, "maybe"),
        ("0", {"no_answer": (0,)}, "clear"),
        ("65.535", {}, "clear"),
        ("nan", {}, "clear"),
        ("-1.2", {}, "maybe"),
        ("500", {}, "maybe"),
        ("", {}, "maybe"),
        ("far", {}, "maybe"),
    ],
)
def test_only_what_can_mean_nothing_else_is_no_answer(value, options, verdict):
    site = table(**options)
    site.run(2, rows(site))
    assert site.run(6, lambda: site.write(f"{site.now.unix},ann,A,{value}"))[-1] == verdict


def test_a_repeated_line_gives_one_reading():
    site = table()
    site.run(1, rows(site))
    site.run(1)
    site.readings.clear()
    site.write(f"{site.now.unix + 0.01},ann,A,2.5\n" * 3)
    site.run(1)
    assert site.readings == [("ann", "A", 2.5)]


def test_lines_that_never_end_are_no_silence():
    site = table()
    site.run(2, rows(site))
    assert set(site.run(8, lambda: site.write(b"1,ann,A,2.83;"))[2:]) == {"maybe"}
    assert site.feed.faults == InputFault.UNREADABLE


def test_raw_ranges_are_taken_live_although_smoothed_ones_come_between():
    site = Site(hall(HEXADECIMAL), PORT)
    raw = arduino("0A1F", 3.61)
    site.run(2, lambda: site.write(f"{links([('0A1F', 0.5), ('C0DE', 0.9)])}\n{raw}\n{raw}"))
    assert {r for r in site.readings if r[2] != HEARD_ONLY} == {("ann", "0A1F", 3.61)}
    assert len({step.listening_since for step in site.steps}) == 1


def test_in_a_recording_unreadable_lines_cover_the_time_until_the_next_good_one():
    site = table(policy=Policy("file", is_recording=True))
    site.write("".join(f"{k / 4},ann,A,2.83\n" for k in range(8)) + "2;ann;A;2.83\n" * 5)
    site.write("12,ann,A,2.83")
    site.feed.on_end(site.now)
    verdicts = site.run(13)
    assert (len(verdicts) > 24, set(verdicts)) == (True, {"maybe"})


def test_a_recording_in_whole_seconds_is_spread_over_them():
    site = Site(hall(HEXADECIMAL), Policy("file", is_recording=True))
    site.write("".join(f"[12:00:0{k // 2}] {LEC}\n" for k in range(6)))
    site.feed.on_end(site.now)
    site.run(4)
    times = [reading.time - 43_200 for step in site.steps for reading in step.readings["7E44"]]
    assert times == [0, 0.5, 1, 1.5, 2, 2.5]


def test_a_pipe_that_starts_in_no_known_form_ends_with_the_reason():
    site = Site(hall())
    with pytest.raises(InputError, match="--columns"):
        site.write("1,2,3,4,5,6,7\n" * 60)


@pytest.mark.parametrize(
    ("content", "hint"),
    [
        (b"", "It is silent."),
        (b"\xf8\x80\xfe" * 9, "It speaks no known form."),
        (b"POS,1.00,2.00,0.50,80\r\n", "Use `lec` or `les`"),
        (les(Round(0, "", ("7777",), [2.5])), "Are its anchors those of the scenario?"),
        (arduino("7D00", 4.1), "add --at-anchor"),
        (arduino("C0DE", 4.1), "add --at-anchor"),
    ],
)
def test_a_port_without_ranges_gets_a_hint(caplog, content, hint):
    site = Site(hall({"0A1F": (0, 0), "C0DE": (12, 0)}), PORT, ours=["0A1F"])
    site.run(5, lambda: site.write(content))
    assert hint in caplog.text.partition("no range from")[2]


def test_a_start_with_only_other_anchors_is_remarked_on_at_once():
    site = Site(hall(HEXADECIMAL), PORT, ours=["0A1F"])
    site.write(f"{arduino('C0DE', 4.1)}\n" * 25)
    assert "add --at-anchor" in " ".join(site.report.sentences())
