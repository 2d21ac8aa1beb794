"""The scenario file. docs/scenario.md describes it."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.arrays import as_float_array
from zonoveil.errors import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.anchors import read_anchors
from zonoveil.logs.readers.plant_readings import read_linear
from zonoveil.logs.readers.range_files import drop_impossible, read_ranges, read_sightings
from zonoveil.logs.readers.tags import Tags
from zonoveil.logs.readers.tracks import read_tracks, read_truth
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import match_name
from zonoveil.logs.truth import Truths
from zonoveil.models import LinearInput, LinearPlant, LinearSensor, RangeModel
from zonoveil.models.ranges import frame_of
from zonoveil.models.window import HEARD_ONLY
from zonoveil.roles.ciphers import check_capacity, check_cipher
from zonoveil.roles.columns import Columns
from zonoveil.scenario.document import Document, check_format
from zonoveil.scenario.geojson import GeoJson, read_geojson
from zonoveil.scenario.owners import Owner, check_groups_have_one_owner, read_owners
from zonoveil.scenario.schema import LINEAR, RANGES
from zonoveil.scenario.storeys import TABLES, Storey, read_storeys
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup, Tuning, check_groups

FORMAT = 1

_SITE_TABLES = ("kinds", "zones", "rooms", "doors", "exits")
_NEWER_TABLES = (*_SITE_TABLES, "inputs", "outputs", "owners")


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked scenario. `public` is its content with the anchors inlined and no file named."""

    path: Path
    model: RangeModel | LinearPlant
    groups: dict[str, list[str]]
    tuning: Tuning
    public: dict[str, Any]
    readings_file: Path | None
    truth_file: Path | None
    anchors_file: Path | None
    storeys: Sequence[Storey] = ()
    owners: Mapping[str, Owner] = field(default_factory=dict)
    geojson: GeoJson | None = None

    @property
    def name(self) -> str:
        path = self.path.resolve()
        return path.parent.name if path.stem == "scenario" else path.stem

    @property
    def deadline(self) -> float:
        return float(self.public.get("deadline", 1.0))

    @property
    def simulated(self) -> bool:
        return bool(self.public.get("simulated"))

    @property
    def top_view(self) -> tuple[int, int]:
        """The two states that a map shows."""
        up = self.public.get("target", {}).get("up", "z")
        axes = [
            i for i, state in enumerate(self.model.states) if state != up or "plant" in self.public
        ]
        return axes[0], axes[min(1, len(axes) - 1)]

    def setup(
        self,
        protocol: int,
        set_kind: str,
        first_step: int = 0,
        shuffle: str = "",
        cipher: str = "paillier",
    ) -> Setup:
        """Combine the scenario with a run's choices, or say why they do not go together."""
        owned = {name: owner.anchors for name, owner in self.owners.items() if owner.anchors}
        with self._blame():
            if protocol == 2:
                check_groups_have_one_owner(self.groups, self.owners)
            setup = Setup(
                self.model,
                protocol,
                set_kind,
                self.groups or owned,
                self.tuning,
                first_step,
                shuffle,
                cipher,
                owned,
            )
            check_cipher(variant_for(setup))
            if setup.counts_tags:  # it refuses names that clash
                Columns(self.model.states, False, self.model.zones, (), counted=True)
        return setup

    def check_size(self, setup: Setup) -> None:
        """Refuse more tags or votes than the cipher takes. That needs the cells to be cut."""
        with self._blame():
            check_capacity(variant_for(setup))

    @contextmanager
    def _blame(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError.at(self.path, None, str(error)) from None

    def recording(self, report: ParseReport) -> Recording:
        """Read the readings, without the ranges that no point of the arena could give."""
        recording = self.all_readings(report)
        if isinstance(self.model, RangeModel):
            return drop_impossible(recording, self.model, report)
        return recording

    def recording_to_play(self, report: ParseReport) -> Recording:
        """With `absent_after` or beacons, keep all that shows who is there, and who hears."""
        model = self.model
        if not (isinstance(model, RangeModel) and (model.absent_after or model.beacons)):
            return self.recording(report)
        recording = read_sightings(self._file_to_replay(), model, report)
        of_tags = recording.of_tags(model.tags)
        ranges = of_tags.select(of_tags.values[:, 0] != HEARD_ONLY)
        if len(ranges.times):
            drop_impossible(ranges, model, report)  # for its count, and its refusal
        return recording

    def all_readings(self, report: ParseReport) -> Recording:
        """Read the tags' readings, whether or not the promises allow them."""
        path = self._file_to_replay()
        model = self.model
        if isinstance(model, LinearPlant):
            return read_linear(path, model, report)
        listed = model.tags + model.beacons
        recording, _ = read_ranges([path], model.sensors, ParseOptions(), report, listed)
        recording = recording.of_tags(model.tags)
        if not len(recording.times):
            raise InputError.at(path, None, "holds ranges of beacons alone, and none of a tag.")
        return recording

    def _file_to_replay(self) -> Path:
        if self.readings_file is None:
            table = "ranges" if isinstance(self.model, RangeModel) else "readings"
            raise InputError.at(self.path, None, f"[{table}] names no file to replay.")
        return self.readings_file

    def truth(self, report: ParseReport) -> Truths:
        """Read the true tracks. Only what scores or draws a run calls this; no entity does."""
        if self.truth_file is None:
            return {}
        if isinstance(self.model, RangeModel):
            return read_tracks(self.truth_file, self.model, ParseOptions(), report)
        tags = Tags(self.model.tags, report)
        return read_truth(self.truth_file, self.model.states, False, tags, ParseOptions(), report)


def load_scenario(path: Path, report: ParseReport | None = None) -> Scenario:
    """Read and check a scenario file and its anchors."""
    document = Document(path)
    scenario = parse_scenario(document, document.data, report or ParseReport())
    if isinstance(scenario.model, RangeModel):
        with document.blame(RANGES):
            scenario.model.places.check()
    return scenario


def parse_scenario(document: Document, table: dict[str, Any], report: ParseReport) -> Scenario:
    """Read a scenario that is the whole of a document, or one of its tables.

    That checks all but whether its rooms and doors fit together, so that they can still be drawn.
    """
    check_format(document, table, FORMAT)
    is_plant = any(key.casefold() in ("plant", "sensors", "readings") for key in table)
    schema = LINEAR if is_plant else RANGES
    data = document.check(table, schema)
    data.pop("format", None)
    # At its default, a newer key must not show: a peer of the first release would refuse it.
    data = {key: value for key, value in data.items() if value or key not in _NEWER_TABLES}

    # The files' names are taken out, since they are not public.
    readings_table = data.pop("readings", {}) if is_plant else data["ranges"]
    readings_file = _file(document, readings_table.pop("file", None))
    truth_file = _file(document, data.pop("truth", {}).get("file"))
    pictures = {table: data.pop(table) for table in TABLES if table in data}
    images = [pictures.get("plan", {}), *pictures.get("storeys", {}).values()]
    image_files = {t["image"]: _named_file(document, t["image"]) for t in images if "image" in t}
    anchors_file = None
    if not is_plant and isinstance(data["ranges"]["anchors"], str):
        anchors_file = _file(document, data["ranges"]["anchors"])
    if anchors_file is not None:
        anchors = read_anchors(anchors_file, ParseOptions(), report)
        data["ranges"]["anchors"] = {name: list(position) for name, position in anchors.items()}

    geojson = _take_in_geojson(document, data, report) if "geojson" in data else None

    with document.blame(schema):
        if not 0 < data.get("deadline", 1) <= 3600:
            raise InputError.about("deadline", "must be above 0 and at most 3600 seconds.")
        if not 1e-6 <= data["step"] <= 1e9:
            raise InputError.about("step", "must be between 1e-6 and 1e9 seconds.")
        model = _plant(data) if is_plant else _ranges(data)
        tuning = _tuning(data.get("estimator", {}))
        groups = _groups(data.get("groups", {}), model.sensors)
        owners = {}
        if "owners" in data:
            owners = read_owners(data["owners"], model.sensors, partial(_resolved, document))
            data["owners"] = {name: owner.public for name, owner in owners.items()}
        storeys = []
        if isinstance(model, RangeModel):
            storeys = read_storeys(pictures, model.places.frame, image_files)
    return Scenario(
        document.path,
        model,
        groups,
        tuning,
        data,
        readings_file,
        truth_file,
        anchors_file,
        storeys,
        owners,
        geojson,
    )


def _take_in_geojson(document: Document, data: dict[str, Any], report: ParseReport) -> GeoJson:
    """Add the file's areas to the scenario's own tables, in place of [geojson]."""
    given = data.pop("geojson")
    with document.blame(RANGES):
        origin = None
        if "origin" in given:
            origin = as_float_array("origin", given["origin"], 2).tolist()
        target = data["target"]
        frame = frame_of(target["arena_min"], target["arena_max"], target.get("up", "z").casefold())
    arena = np.array([frame.arena.lower, frame.arena.upper])[:, frame.top_view]
    tables, geojson = read_geojson(_named_file(document, given["file"]), origin, arena, report)
    for (table, name), line in geojson.lines.items():
        if name in data.setdefault(table, {}):
            cause = f'"{name}" is in {geojson.path.name} too. Keep one of the two.'
            raise document.error((table, name), cause)
        data[table][name] = tables[table][name]
        document.taken_in[table, name] = geojson.path, line
    return geojson


def _tuning(estimator: dict[str, Any]) -> Tuning:
    if "gain" in estimator:
        estimator["gain"] = estimator["gain"].casefold()
    return Tuning(**estimator)


def _groups(groups: dict[str, list[Any]], sensors: Sequence[str]) -> dict[str, list[str]]:
    """Spell each member as its sensor is spelt. That is done in place, so `public` has it too."""
    for members in groups.values():
        members[:] = [match_name(str(member), sensors) or str(member) for member in members]
    if groups:
        check_groups(groups, sensors, complete=False)
    return groups


def _file(document: Document, name: str | None) -> Path | None:
    return None if name is None else _named_file(document, name)


def _resolved(document: Document, name: str) -> Path:
    """Resolve a name against the scenario's folder, also if Windows spelt it."""
    path = document.path.parent / name.replace("\\", "/").replace("\0", "")
    if not path.exists() and path.parent.is_dir():
        same = [p for p in path.parent.iterdir() if p.name.casefold() == path.name.casefold()]
        path = same[0] if len(same) == 1 else path
    return path


def _named_file(document: Document, name: str) -> Path:
    path = _resolved(document, name)
    if not path.exists():
        line = next((n for n, text in enumerate(document.lines, 1) if name in text), None)
        raise InputError.at(document.path, line, f"there is no file {path}.")
    return path


def _ranges(data: dict[str, Any]) -> RangeModel:
    target = data["target"]
    ranges = data["ranges"]
    if "up" in target:
        target["up"] = target["up"].casefold()
    for key in ("blocked", "faults"):  # as for the newer tables
        if ranges.get(key) == 0:
            del ranges[key]
    if by_anchor := ranges.get("anchor_error"):
        ranges["anchor_error"] = {
            match_name(name, ranges["anchors"]) or name: bounds
            for name, bounds in by_anchor.items()
        }
    kinds = data.get("kinds", {})
    for zone in data.get("zones", {}).values():
        if "reveal" in zone:
            zone["reveal"] = zone["reveal"].casefold()
        if zone.get("reveal") == "counts":
            del zone["reveal"]
        if "kinds" in zone:
            zone["kinds"] = [match_name(str(kind), kinds) or kind for kind in zone["kinds"]]
    for key, default in (("beacons", []), ("heard_by", 1)):
        if target.get(key) == default:
            del target[key]
    lists = [target.get("tags", []), target.get("beacons", [])]
    for names in lists + [kind["tags"] for kind in kinds.values()]:
        names[:] = [str(name) if type(name) is int else name for name in names]
    site = {table: data.get(table) for table in _SITE_TABLES}
    arguments = {"step": data["step"], **site, **target, **ranges}
    return copy(_range_model(pickle.dumps(arguments)))


@lru_cache(maxsize=2)
def _range_model(arguments: bytes) -> RangeModel:
    """A large plan takes a while to check, and a launcher reads it from every entity's folder.

    The arguments come pickled, since that makes them hashable and keeps each value's type.
    """
    return RangeModel(**pickle.loads(arguments))


def _plant(data: dict[str, Any]) -> LinearPlant:
    sensors = {name: LinearSensor(**sensor) for name, sensor in data["sensors"].items()}
    inputs = {name: LinearInput(**entry) for name, entry in data.get("inputs", {}).items()}
    given: dict[str, Any] = {"sensors": sensors, "inputs": inputs, "outputs": data.get("outputs")}
    plant = LinearPlant(step=data["step"], **given, **data["plant"])
    Columns(plant.states, False, (), plant.outputs)  # it refuses names that clash
    return plant
