"""Every form of line and payload that a feed reads, as a simulated driver would write it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import NamedTuple

from tests.feeding.site import CORNERS, PIPE, PORT, START

LETTERS = ("A", "B", "C", "D")
NUMBERS = ("0", "1", "2", "3")
HEXADECIMAL = ("0A1F", "C0DE", "5B01", "7E44")


class Round(NamedTuple):
    """What the anchors have measured of one tag. `ranges` has a place for each, or None."""

    time: float
    tag: str
    anchors: tuple[str, ...]
    ranges: list[float | None]

    def heard(self):
        return [(name, r) for name, r in zip(self.anchors, self.ranges) if r is not None]

    def centimetres(self, count):
        return [round(100 * (r or 0)) for r in self.ranges] + [0] * (count - len(self.ranges))

    def mask(self):
        return sum(1 << place for place, r in enumerate(self.ranges) if r is not None)


@dataclass(frozen=True)
class Dialect:
    """`write` turns a round into lines, or into topics with payloads.

    `tags` names ann, a beacon and a stranger. If the lines name no tag, they are all ann's.
    """

    write: Callable[[Round], list]
    anchors: tuple[str, ...] = LETTERS
    tags: tuple[str, str, str] = ("ann", "pole", "forklift")
    header: str = ""
    options: dict = field(default_factory=dict)
    policy: object = PIPE
    names_tags: bool = True
    has_dates: bool = False
    names_anchors: bool = True  # else their places do


def each(line):
    return lambda round_: [line(round_, name, r) for name, r in round_.heard()]


def one(line):
    return lambda round_: [line(round_)]


def compact(content):
    return json.dumps(content, separators=(",", ":"))


def cells(round_):
    return ",".join("" if r is None else f"{r:.2f}" for r in round_.ranges)


def iso(time):
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")


def position(round_, name):
    x, y = CORNERS[list(round_.anchors).index(name)]
    return f"{x:.2f},{y:.2f},0.00"


def les(round_):
    entries = (f"{name}[{position(round_, name)}]={r:.2f}" for name, r in round_.heard())
    return " ".join([*entries, "le_us=2000"])


def lec(round_):
    heard = round_.heard()
    entries = (f"AN{i},{n},{position(round_, n)},{r:.2f}" for i, (n, r) in enumerate(heard))
    return ",".join([f"DIST,{len(heard)}", *entries])


def trek(round_):
    ranges = " ".join(f"{10 * cm:08x}" for cm in round_.centimetres(4))
    clock = round(1000 * (round_.time - START)) + 70_000
    return f"mc {round_.mask():02x} {ranges} 2cef 15 {clock:08x} a{round_.tag}:0"


def decarange(round_, name, r):
    clock = datetime.fromtimestamp(round_.time, UTC).strftime("%H%M%S%f")[:9]
    return f"T:{clock}:RR:{round_.tag}:{name}:{round(1000 * r)}:{round(1000 * r)}:219:219"


def at_range(round_):
    ranges = ",".join(map(str, round_.centimetres(8)))
    start = f"AT+RANGE=tid:{round_.tag},mask:{round_.mask():02X},seq:9"
    return f"{start},range:({ranges}),ancid:(0,1,2,3,-1,-1,-1,-1)"


def mauwb(round_):
    return f'{{"id":{round_.tag},"range":{compact(round_.centimetres(8))}}}'


def arduino(name, r):
    return f"from: {name}\t Range: {r:.2f} m\t RX power: -71.40 dBm"


def block(pairs):
    results = [{"Addr": name, "Status": "Ok", "D_cm": round(100 * r)} for name, r in pairs]
    return compact({"Block": 7, "results": results})


def notification(pairs):
    entries = [
        f' [mac_address={n}, status="SUCCESS", distance[cm]={round(100 * r)}];' for n, r in pairs
    ]
    head = f"SESSION_INFO_NTF: {{session_handle=1, sequence_number=5, n_measurements={len(pairs)}"
    return [head, *entries[:-1], entries[-1].replace("];", "]}")]


def links(pairs, **beside):
    return compact({"links": [{"A": name, "R": f"{r:.2f}"} for name, r in pairs], **beside})


def long_object(round_, name, r):
    return json.dumps({"ts": round(round_.time, 3), "tag": round_.tag, "anchor": name, "range": r})


def wide_object(round_, **beside):
    return json.dumps({"id": round_.tag, **dict(round_.heard()), **beside})


def espresense(round_, name, r):
    payload = {"id": round_.tag, "name": "Phone", "rssi@1m": -65, "rssi": -71, "distance": r}
    return f"espresense/devices/{round_.tag}/{name}", compact(payload)


def tag_side(write, anchors=HEXADECIMAL):
    return Dialect(write, anchors, policy=PORT, names_tags=False)


def numbered(write, names_anchors=False):
    return Dialect(write, NUMBERS, ("17", "92", "58"), policy=PORT, names_anchors=names_anchors)


def anchor_side(write):
    """The one anchor prints its range to each tag."""
    return Dialect(
        lambda round_: [line for _, r in round_.heard() for line in write([(round_.tag, r)])],
        anchors=("A",),
        tags=("7D1A", "B0B0", "4C66"),
        options={"at_anchor": "A"},
        names_anchors=False,
    )


def bus(topic, write, **more):
    return Dialect(write, options={"topic": topic}, **more)


def per_pair(payload, **more):
    def message(round_, name, r):
        return f"uwb/{round_.tag}/{name}", payload(round_, r)

    return bus("uwb/{tag}/{anchor}", each(message), **more)


def per_tag(payload, **more):
    return bus("uwb/{tag}", one(lambda round_: (f"uwb/{round_.tag}", payload(round_))), **more)


def over_a_broker(dialect):
    """The radio's lines, each in a message. The topic names the tag, if the line does not."""
    return replace(
        dialect,
        write=lambda round_: [(f"uwb/{round_.tag}", line) for line in dialect.write(round_)],
        options={"topic": "uwb/+" if dialect.names_tags else "uwb/{tag}", **dialect.options},
        names_tags=True,
    )


RADIOS = {
    "les": tag_side(one(les)),
    "lec": tag_side(one(lec)),
    "arduino": tag_side(each(lambda _, name, r: arduino(name, r))),
    "block": tag_side(one(lambda round_: block(round_.heard()))),
    "notification": tag_side(lambda round_: notification(round_.heard())),
    "links": tag_side(one(lambda round_: links(round_.heard()))),
    "trek": numbered(one(trek)),
    "decarange": numbered(each(decarange), names_anchors=True),
    "at range": numbered(one(at_range)),
    "mauwb": numbered(one(mauwb)),
    "arduino at an anchor": anchor_side(lambda pairs: [arduino(*pairs[0])]),
    "block at an anchor": anchor_side(lambda pairs: [block(pairs)]),
    "notification at an anchor": anchor_side(notification),
    "links at an anchor": anchor_side(lambda pairs: [links(pairs)]),
}
TABLES = {
    "long table": Dialect(
        each(lambda round_, name, r: f"{round_.time:.3f},{round_.tag},{name},{r:.2f}"),
        header="time_s,tag,anchor,range_m",
        has_dates=True,
    ),
    "table on its own clock": Dialect(
        each(
            lambda round_, name, r: f"{round_.time - START + 99:.3f}\t{round_.tag}\t{name}\t{r:.2f}"
        ),
        header="time_s\ttag\tanchor\trange_m",
    ),
    "table without times": Dialect(
        each(lambda round_, name, r: f"{name},{r:.2f},{round_.tag}"),
        header="anchor,range,tag",
        tags=("AA:BB:CC:00:11:22", "5E:5E:5E:5E:5E:5E", "D4:47:98:63:F0:7C"),
    ),
    "table of both ends": Dialect(
        each(lambda round_, name, r: f"{iso(round_.time)},{name},{round_.tag},{r:.2f}"),
        header="time,from,to,distance",
        has_dates=True,
    ),
    "table without a header": Dialect(
        each(lambda round_, name, r: f"{round_.time:.3f} {round_.tag} {name} {r:.2f}"),
        options={"columns": ("time", "tag", "anchor", "range")},
        has_dates=True,
    ),
    "wide table": Dialect(
        one(lambda round_: f"{round_.time:.3f},{round_.tag},{cells(round_)}"),
        header="time_s,id,A,B,C,D",
        has_dates=True,
        names_anchors=False,
    ),
    "long JSON Lines": Dialect(each(long_object), has_dates=True),
    "wide JSON Lines": Dialect(
        one(lambda round_: wide_object(round_, time=round(round_.time, 3))), has_dates=True
    ),
}
PAYLOADS = {
    "number": per_pair(lambda _, r: f"{r:.2f}"),
    "number and unit": per_pair(lambda _, r: f"{round(100 * r)} cm"),
    "dated object": per_pair(
        lambda round_, r: compact({"distance": r, "t": 21.5, "timestamp": iso(round_.time)}),
        has_dates=True,
    ),
    "ESPresense": bus("espresense/devices/{tag}/{anchor}", each(espresense)),
    "long object": bus("uwb", each(lambda *pair: ("uwb", long_object(*pair))), has_dates=True),
    "wide object": bus("uwb", one(lambda round_: ("uwb", wide_object(round_)))),
    "nested object": per_tag(
        lambda round_: compact({n: {"distance": r} for n, r in round_.heard()})
    ),
    "list of objects": per_tag(
        lambda round_: compact([{"id": n, "dist": r} for n, r in round_.heard()])
    ),
    "dated links": per_tag(
        lambda round_: links(round_.heard(), time=round(round_.time, 3)), has_dates=True
    ),
}
DIALECTS = RADIOS | TABLES | PAYLOADS
DIALECTS |= {f"{name} over a broker": over_a_broker(radio) for name, radio in RADIOS.items()}
