"""The keys that a scenario file may have, on ranges and on a linear plant."""

from zonoveil.scenario.document import Schema
from zonoveil.scenario.owners import SCHEMA as OWNERS_SCHEMA

_COMMON: Schema = {
    "format?": int,
    "step": float,
    "deadline?": float,
    "simulated?": bool,
    "truth?": {"file": str},
    "groups?": {"*": list},
    "owners?": OWNERS_SCHEMA,
    "estimator?": {
        "gain?": str,
        "order?": int,
        "constraints?": int,
        "blur?": float,
        "horizon?": int,
        "cell?": float,
    },
}
_SHAPE: Schema = {
    "min?": list,
    "max?": list,
    "polygon?": list,
    "holes?": list,
    "islands?": list,
    "heights?": list,
}
RANGES: Schema = {
    **_COMMON,
    "target": {
        "arena_min": list,
        "arena_max": list,
        "max_speed": float,
        "up?": str,
        "tags?": list,
        "absent_after?": float,
        "beacons?": list,
        "heard_by?": int,
    },
    "kinds?": {"*": {"tags": list, "max_speed?": float}},
    "zones?": {"*": {**_SHAPE, "cells?": int, "reveal?": str, "kinds?": list}},
    "rooms?": {"*": _SHAPE},
    "doors?": {"*": _SHAPE},
    "exits?": {"*": _SHAPE},
    "geojson?": {"file": str, "origin?": list},
    "plan?": {"image": str, "min": list, "max": list},
    "storeys?": {"*": {"heights": list, "image?": str, "min?": list, "max?": list}},
    "ranges": {
        "file?": str,
        "anchors": (str, dict),
        "error": list,
        "scale?": float,
        "window?": int,
        "outliers?": int,
        "max_age?": float,
        "blocked?": int,
        "faults?": int,
        "anchor_error?": {"*": list},
    },
}
LINEAR: Schema = {
    **_COMMON,
    "plant": {
        "states?": list,
        "transition": list,
        "noise_generators": list,
        "initial_centre": list,
        "initial_generators": list,
        "magnitude?": float,
    },
    "readings?": {"file": str},
    "sensors": {"*": {"rows": list, "radius": list}},
    "inputs?": {"*": {"matrix": list, "limit": list}},
    "outputs?": {"*": list},
}
