"""What the publisher sends, and what Home Assistant is told of it."""

import re

from zonoveil import Estimate
from zonoveil_services import Snapshot, ZoneState
from zonoveil_services.config.broker import Broker
from zonoveil_services.config.publishing import Publishing
from zonoveil_services.views.publisher.home_assistant import announcements
from zonoveil_services.views.publisher.topics import payloads_of, withdrawn

NAMES = ["a/b", "a+b", "a#b", "a%2Fb", "Küche"]
LEVELS = ["a%2Fb", "a%2Bb", "a%23b", "a%252Fb", "Küche"]
BROKER = Broker("localhost", 1883, has_tls=False)


def test_a_name_stays_one_level_and_estimates_go_out_only_if_asked():
    estimates = {name: Estimate(1, 0.1, "ok", tag=name) for name in NAMES}
    snapshot = Snapshot(0.1, 0, True, estimates, dict.fromkeys(NAMES, ZoneState("clear", 0, 0, 0)))
    zones = [f"site/1/zones/{level}" for level in LEVELS] + ["site/1/unlisted"]
    tags = [f"site/1/tags/{level}" for level in LEVELS]
    assert list(payloads_of(snapshot, Publishing(BROKER, "site/1"), False)) == zones
    assert (
        list(payloads_of(snapshot, Publishing(BROKER, "site/1", tags=True), False)) == zones + tags
    )


def test_every_zone_of_every_site_has_ids_that_home_assistant_takes():
    """The pattern is that of its module `mqtt.discovery`."""
    payloads = announcements("site/1", NAMES, True) | announcements("site-1", NAMES, True)
    assert len({payload["unique_id"] for payload in payloads.values()}) == 2 * (4 * len(NAMES) + 2)
    for topic, payload in payloads.items():
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[a-zA-Z0-9_-]+/config", topic)
        assert payload["state_topic"].rpartition("/")[2] in [*LEVELS, "missing", "unlisted"]
        assert payload["expire_after"] > 1


def states_in_home_assistant(payloads):
    """Each number's template only looks up a key."""
    states = {}
    for entity in announcements("site", ["lab"], has_exits=True).values():
        if key := re.fullmatch(r"{{ value_json\['(\w+)'\] }}", entity["value_template"]):
            states[entity["name"]] = payloads[entity["state_topic"]][key[1]]
    return states


def test_home_assistant_gets_the_limits_and_the_tags_that_no_count_covers():
    snapshot = Snapshot(1, 0, True, {}, {"lab": ZoneState("maybe", 3, 2, 5)}, 7, missing=1)
    payloads = payloads_of(snapshot, Publishing(BROKER, "site"), has_exits=True)
    states = {"lab count": 3, "lab lower limit": 2, "lab upper limit": 5}
    assert states_in_home_assistant(payloads) == states | {"missing tags": 1, "unlisted tags": 7}
    last_words = {topic: withdrawn(payload) for topic, payload in payloads.items()}
    assert list(states_in_home_assistant(last_words).values()) == [None, 0, None, None, None]
