"""The messages by which Home Assistant discovers each zone, and the tags that none covers."""

import hashlib
from collections.abc import Iterable
from typing import Any

from zonoveil_services.config.roster import slug
from zonoveil_services.views.publisher.topics import Payloads, status_topic, zone_topic

BIRTH_TOPIC = "homeassistant/status"
_EXPIRE_AFTER = 2  # seconds without a message; one is sent at least once a second
_OF_A_ZONE = {"count": "count", "lower": "lower limit", "upper": "upper limit"}  # key: name


def announcements(prefix: str, zones: Iterable[str], has_exits: bool) -> Payloads:
    """A zone is a binary sensor that is on unless it is clear, and a sensor for each number."""
    payloads: Payloads = {}
    for zone in zones:
        identifier = _identifier(prefix, zone)
        topic = zone_topic(prefix, zone)
        payloads[f"homeassistant/binary_sensor/{identifier}/config"] = _entity(prefix, topic) | {
            "name": zone,
            "unique_id": identifier,
            "device_class": "occupancy",
            "value_template": "{{ 'OFF' if value_json.verdict == 'clear' else 'ON' }}",
        }
        for key, name in _OF_A_ZONE.items():
            payloads |= _number(prefix, topic, key, identifier, f"{zone} {name}")
    for key in ("missing", "unlisted") if has_exits else ("unlisted",):
        payloads |= _number(prefix, f"{prefix}/{key}", key, _identifier(prefix), f"{key} tags")
    return payloads


def _number(prefix: str, topic: str, key: str, belongs_to: str, name: str) -> Payloads:
    """Announce the number under a `key` of the messages on a topic. Null makes it unknown."""
    identifier = f"{belongs_to}_{key}"
    payload = _entity(prefix, topic) | {
        "name": name,
        "unique_id": identifier,
        "state_class": "measurement",
        "value_template": f"{{{{ value_json['{key}'] }}}}",
    }
    return {f"homeassistant/sensor/{identifier}/config": payload}


def _entity(prefix: str, topic: str) -> dict[str, Any]:
    return {
        "state_topic": topic,
        "availability_topic": status_topic(prefix),
        "expire_after": _EXPIRE_AFTER,
        "device": {
            "identifiers": [_identifier(prefix)],
            "name": prefix,
            "manufacturer": "zonoveil",
        },
        "origin": {"name": "zonoveil"},
    }


def _identifier(*names: str) -> str:
    """Home Assistant takes few characters here. The hash tells apart names that lose the rest."""
    digest = hashlib.sha256("\n".join(names).encode()).hexdigest()[:8]
    return "_".join([*map(slug, names), digest])
