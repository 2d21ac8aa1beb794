"""The messages by which Home Assistant discovers each zone."""

import hashlib
from collections.abc import Iterable

from zonoveil_services.config.roster import slug
from zonoveil_services.views.publisher.topics import Payloads, status_topic, zone_topic

BIRTH_TOPIC = "homeassistant/status"
_EXPIRE_AFTER = 2  # seconds without a message; one is sent at least once a second


def announcements(prefix: str, zones: Iterable[str]) -> Payloads:
    """A zone is a binary sensor that is on unless the zone is clear, and a sensor for its count."""
    device = {"identifiers": [_identifier(prefix)], "name": prefix, "manufacturer": "zonoveil"}
    payloads: Payloads = {}
    for zone in zones:
        identifier = _identifier(prefix, zone)
        common = {
            "state_topic": zone_topic(prefix, zone),
            "availability_topic": status_topic(prefix),
            "expire_after": _EXPIRE_AFTER,
            "device": device,
            "origin": {"name": "zonoveil"},
        }
        payloads[f"homeassistant/binary_sensor/{identifier}/config"] = common | {
            "name": zone,
            "unique_id": identifier,
            "device_class": "occupancy",
            "value_template": "{{ 'OFF' if value_json.verdict == 'clear' else 'ON' }}",
        }
        payloads[f"homeassistant/sensor/{identifier}_count/config"] = common | {
            "name": f"{zone} count",
            "unique_id": f"{identifier}_count",
            "state_class": "measurement",
            "value_template": "{{ value_json['count'] }}",
        }
    return payloads


def _identifier(*names: str) -> str:
    """Home Assistant takes few characters here. The hash tells apart names that lose the rest."""
    digest = hashlib.sha256("\n".join(names).encode()).hexdigest()[:8]
    return "_".join([*map(slug, names), digest])
