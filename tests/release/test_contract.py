"""A program written against a release keeps working."""

import json
import re

import pytest

from tests.release.contract import facts
from tests.scenes import FORMAT_1_OWNERS, RELEASES
from zonoveil.variants.choice import default_cipher
from zonoveil_services.cli import COMMANDS, parser
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import query_folder


@pytest.fixture(params=RELEASES)
def stored(request):
    return RELEASES[request.param]


@pytest.fixture
def released(stored):
    return set((stored / "contract.txt").read_text().splitlines())


def test_every_public_name_flag_and_wire_field_is_still_there(released):
    gone = released - facts(parser(list(COMMANDS)))
    # The default cipher follows the set now. The next test says what is left of the old one.
    gone = {fact for fact in gone if not re.search(r"defaults to (cipher=')?paillier", fact)}
    assert sorted(fact for fact in gone if " needs " not in fact) == []


def test_only_the_voting_sets_have_a_new_default_cipher():
    ciphers = {kind: default_cipher(kind) for kind in ("constrained", "zonotope", "box", "zones")}
    assert list(ciphers.values()) == ["paillier", "paillier", "paillier", "joint"]


def test_no_released_call_or_command_needs_a_further_argument(released):
    known = {fact.partition(" takes ")[0] for fact in released}
    needs = [fact for fact in facts(parser(list(COMMANDS))) - released if " needs " in fact]
    callers = [fact.partition(" needs ")[0] for fact in needs]
    assert [c for c in callers if any(f"{k} ".startswith(f"{c} ") for k in known)] == []


def test_the_greeting_is_that_of_the_release(stored):
    folder = EntityConfig(query_folder(stored / "deployment"), "query")
    greeting = json.loads((stored / "greeting.json").read_text())
    assert {"digest": folder.settings_fingerprint, "settings": folder.settings} == greeting


def test_the_joint_cipher_has_the_layout_of_the_release():
    """The viewer's folder has it stored. A query node works it out anew."""
    works = FORMAT_1_OWNERS / "deployment" / "works"
    (released,) = json.loads((works / "viewer" / "layout.json").read_text()).values()
    assert EntityConfig(works / "query", "query").layout == released
