"""What the publisher sends, and what Home Assistant is told of it."""

import re

from zonoveil import Estimate
from zonoveil_services import Snapshot, ZoneState
from zonoveil_services.config.broker import Broker
from zonoveil_services.config.publishing import Publishing
from zonoveil_services.views.publisher.home_assistant import announcements
from zonoveil_services.views.publisher.topics import payloads_of

NAMES = ["a/b", "a+b", "a#b", "a%2Fb", "Küche"]
LEVELS = ["a%2Fb", "a%2Bb", "a%23b", "a%252Fb", "Küche"]
BROKER = Broker("localhost", 1883, has_tls=False)


def test_a_name_stays_one_level_and_estimates_go_out_only_if_asked():
    estimates = {name: Estimate(1, 0.1, "ok", tag=name) for name in NAMES}
    snapshot = Snapshot(0.1, 0, True, estimates, dict.fromkeys(NAMES, ZoneState("clear", 0, 0, 0)))
    zones = [f"site/1/zones/{level}" for level in LEVELS]
    tags = [f"site/1/tags/{level}" for level in LEVELS]
    assert list(payloads_of(snapshot, Publishing(BROKER, "site/1"), False)) == zones
    assert (
        list(payloads_of(snapshot, Publishing(BROKER, "site/1", tags=True), False)) == zones + tags
    )


def test_every_zone_of_every_site_has_ids_that_home_assistant_takes():
    """The pattern is that of its module `mqtt.discovery`."""
    payloads = announcements("site/1", NAMES) | announcements("site-1", NAMES)
    assert len({payload["unique_id"] for payload in payloads.values()}) == 2 * 2 * len(NAMES)
    for topic, payload in payloads.items():
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[a-zA-Z0-9_-]+/config", topic)
        assert payload["state_topic"].rpartition("/")[2] in LEVELS
        assert payload["expire_after"] > 1
