"""No fault of the stream that a reader could see gives a false `clear`.

Set ZONOVEIL_STREAM_FAULTS for a longer run, and ZONOVEIL_FAULT_SEED for other faults.
"""

import os
from collections import Counter

import pytest

from tests.feeding.dialects import DIALECTS, RADIOS
from tests.feeding.simulation import FalseClear, Simulation
from zonoveil.logs.devices.catalogue import DEVICES
from zonoveil.roles.presence import Presence
from zonoveil_services.feeding.outcomes import Kind, Outcome

FAULTS = int(os.environ.get("ZONOVEIL_STREAM_FAULTS", 6_000))  # of all cases together
SEED = int(os.environ.get("ZONOVEIL_FAULT_SEED", 1))
CASES = [
    (name, has_beacons)
    for name, dialect in DIALECTS.items()
    for has_beacons in (False, True)
    if dialect.names_tags or not has_beacons
]


@pytest.mark.parametrize(("name", "has_beacons"), CASES)
def test_no_step_is_clear_while_she_is_inside_and_clear_comes_back(name, has_beacons):
    simulation = Simulation(DIALECTS[name], has_beacons, seed=f"{SEED} {name} {has_beacons}")
    while simulation.counts["faults"] < FAULTS / len(CASES):
        simulation.episode()
    print(dict(simulation.counts))
    assert simulation.turns_clear_once_she_has_gone()


def test_every_device_has_a_dialect():
    simulations = (Simulation(radio, has_beacons=False, seed=0) for radio in RADIOS.values())
    texts = [text for simulation in simulations for _, text in simulation.messages()]
    readers = Counter(next(d.name for d in DEVICES if d.read(text)) for text in texts)
    assert set(readers) == {device.name for device in DEVICES}


FEED = "zonoveil_services.feeding.feed.Feed"
SORTER = "zonoveil_services.feeding.outcomes.Sorter"
MESSAGES = "zonoveil.logs.readers.messages"


def nothing(*_):
    return None


def harmless(*_):
    return Outcome(Kind.NOTHING)


def understood_from_the_start(feed, timeline, now):
    return True


def presence_without_beacons(tags, period, absent_after, beacons):
    return Presence(tags, period, absent_after)


def without_the_vague_id(names, fields, item, has_anchor):
    return names.get("tag"), None


# Each guard: a dialect, whether there are beacons, the fault, and what takes the guard's place.
GUARDS = {
    "one more column": ("long table", False, "add_a_field", {f"{FEED}._break": nothing}),
    "semicolons": ("lec", False, "change_separators", {f"{FEED}._break": nothing}),
    "an empty tag": ("long table", False, "empty_tags", {f"{FEED}._break": nothing}),
    "D for distance": (
        "wide object",
        False,
        "repeat",
        {
            f"{MESSAGES}.MessageReader._is_long": lambda *_: True,
            f"{SORTER}._at_unknown_anchor": harmless,
        },
    ),
    "a range of 0": (
        "number",
        False,
        "read_short",
        {"zonoveil_services.feeding.outcomes.proves_no_answer": lambda *_: True},
    ),
    "an added anchor": (
        "wide table",
        False,
        "change_settings",
        {f"{SORTER}._at_unknown_anchor": harmless},
    ),
    "a renamed anchor": (
        "number",
        False,
        "rename_anchors",
        {f"{SORTER}._at_unknown_anchor": harmless},
    ),
    "another spelling": (
        "table without times",
        False,
        "respell_tags",
        {"zonoveil.logs.text.lookalikes.Lookalikes.of": lambda *_: []},
    ),
    "withheld messages": (
        "number",
        False,
        "restart_into_silence",
        {f"{FEED}._is_listening": understood_from_the_start},
    ),
    "swapped levels": (
        "number",
        False,
        "change_topics",
        {f"{SORTER}._at_unknown_anchor": harmless},
    ),
    "a hung driver": (
        "long table",
        True,
        "hang",
        {"zonoveil.roles.reading_log.Presence": presence_without_beacons},
    ),
    "old ranges": (
        "dated object",
        False,
        "send_old_ranges",
        {"zonoveil.logs.readers.dates.DateFinder.oldest": nothing},
    ),
    "a stranger's id": (
        "wide object",
        False,
        "repeat",
        {f"{MESSAGES}._ends": without_the_vague_id, f"{MESSAGES}._aliases": lambda *_: ()},
    ),
    "retained ranges": (
        "number",
        False,
        "bring_retained",
        {"zonoveil_services.feeding.readers.TopicReader._is_fresh": lambda *_: True},
    ),
}


@pytest.mark.parametrize("guard", GUARDS)
def test_it_finds_the_fault_once_its_guard_is_taken_out(monkeypatch, guard):
    name, has_beacons, fault, replacements = GUARDS[guard]
    for target, replacement in replacements.items():
        monkeypatch.setattr(target, replacement)
    simulation = Simulation(DIALECTS[name], has_beacons, seed=SEED)
    with pytest.raises(FalseClear):
        for _ in range(200):
            simulation.episode(fault)
