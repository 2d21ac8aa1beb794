"""A program written against a release keeps working."""

import json

import pytest

from tests.release.contract import facts
from tests.scenes import RELEASES
from zonoveil_services.cli import COMMANDS, parser
from zonoveil_services.config.entity import EntityConfig


@pytest.fixture(params=RELEASES)
def stored(request):
    return RELEASES[request.param]


@pytest.fixture
def released(stored):
    return set((stored / "contract.txt").read_text().splitlines())


def test_every_public_name_flag_and_wire_field_is_still_there(released):
    gone = released - facts(parser(list(COMMANDS)))
    assert sorted(fact for fact in gone if " needs " not in fact) == []


def test_no_released_call_or_command_needs_a_further_argument(released):
    known = {fact.partition(" takes ")[0] for fact in released}
    needs = [fact for fact in facts(parser(list(COMMANDS))) - released if " needs " in fact]
    callers = [fact.partition(" needs ")[0] for fact in needs]
    assert [c for c in callers if any(f"{k} ".startswith(f"{c} ") for k in known)] == []


def test_the_greeting_is_that_of_the_release(stored):
    folder = EntityConfig(stored / "deployment" / "query", "query")
    greeting = json.loads((stored / "greeting.json").read_text())
    assert {"digest": folder.settings_fingerprint, "settings": folder.settings} == greeting
