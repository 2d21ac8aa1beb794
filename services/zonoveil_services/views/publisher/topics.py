"""The MQTT messages that tell of a snapshot."""

import re
from dataclasses import asdict
from typing import Any

from zonoveil_services.config.publishing import Publishing
from zonoveil_services.results.snapshot import Snapshot, estimate_as_json

ONLINE = "online"
OFFLINE = "offline"
_ONLY_TAG = "target"  # stands for the tag of a scenario that names none

Payloads = dict[str, dict[str, Any]]  # by topic


def status_topic(prefix: str) -> str:
    return f"{prefix}/status"


def zone_topic(prefix: str, zone: str) -> str:
    return f"{prefix}/zones/{_level(zone)}"


def every_zone(prefix: str) -> str:
    return f"{prefix}/zones/+"


def payloads_of(snapshot: Snapshot, publishing: Publishing, has_exits: bool) -> Payloads:
    prefix = publishing.prefix
    common = {"time": snapshot.time, "current": snapshot.current}
    payloads = {zone_topic(prefix, name): common | asdict(z) for name, z in snapshot.zones.items()}
    if has_exits:
        payloads[f"{prefix}/missing"] = common | {"missing": snapshot.missing}
    payloads[f"{prefix}/unlisted"] = common | {
        "unlisted": snapshot.unlisted_tags if snapshot.current else None
    }
    if publishing.tags:
        for tag, estimate in snapshot.estimates.items():
            topic = f"{prefix}/tags/{_level(tag or _ONLY_TAG)}"
            payloads[topic] = common | estimate_as_json(estimate)
    return payloads


def withdrawn(payload: dict[str, Any]) -> dict[str, Any]:
    """Return the last word on a topic on which there will be no more news."""
    unknown: dict[str, Any]
    if "verdict" in payload:
        unknown = {"verdict": "maybe", "count": None, "lower": 0, "upper": None}
    elif "zones" in payload:
        unknown = {"zones": dict.fromkeys(payload["zones"], "maybe")}
    else:
        unknown = dict.fromkeys(payload.keys() & {"missing", "unlisted"})
    return payload | unknown | {"current": False}


def _level(name: str) -> str:
    """Keep a name within one level of a topic, by the percent signs of a URL."""
    return re.sub(r"[/+#%]", lambda match: f"%{ord(match[0]):02X}", name)
