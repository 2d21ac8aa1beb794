"""[owners], their identities, and what `init` makes of them."""

import re
import shutil
import stat

import kubernetes_validate
import pytest
import yaml

from tests.integration.hall import write_hall
from tests.integration.live_site import CORNERS
from tests.owners import (
    CLOUD,
    CONTRACTOR,
    HOSTED,
    TAGS,
    THREE,
    WORKS,
    files_in,
    owned_hall,
    with_owners,
)
from tests.scenes import write_room
from zonoveil.scenario.file import load_scenario
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import entity_folders, role_in
from zonoveil_services.deployment import signing
from zonoveil_services.results.health import assess_health
from zonoveil_services.v1 import zonoveil_pb2 as pb


def configs_in(root):
    return {path.name: EntityConfig(path, role_in(path)) for path in entity_folders(root)}


def paths_in(root):
    return sorted(str(path.relative_to(root)) for path in entity_folders(root))


# The table


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cloud": {"runs": ["aggregator", "query"]}}, '"cloud" runs both the aggregator and'),
        ({"cloud": {"runs": ["aggregator", "viewer"]}}, '"works" and "cloud" both have "viewer"'),
        ({"cloud": CLOUD | {"anchors": ["B"]}}, '"contractor" and "cloud" both have anchor "B"'),
        ({"cloud": CLOUD | {"anchors": ["Z"]}}, '"Z" under `anchors`, which is not one of A, B'),
        ({"cloud": {"runs": ["server"]}}, "which is not one of query, aggregator, viewer"),
        ({"cloud": {}}, '"cloud" needs `anchors`, or something under `runs`'),
        ({"cloud": CLOUD | {"host": "https://cloud.example"}}, "must be a name or an address"),
        ({"cloud": CLOUD | {"host": "cloud.example:70000"}}, "must be a name or an address"),
    ],
)
def test_a_wrong_owner_is_named_with_its_line(zonoveil, tmp_path, change, cause):
    hall = owned_hall(tmp_path / "hall", THREE | change)
    line = len((hall / "scenario.toml").read_text().splitlines())
    status, output = zonoveil("init", hall, "site")
    assert (status, f"line {line}: " in output, cause in output) == (2, True, True)


@pytest.mark.parametrize(
    ("owners", "cause"),
    [
        ({"works": WORKS, "cloud": CLOUD}, "gives no owner for B, D"),
        ({"works": WORKS, "contractor": CONTRACTOR}, 'one owner with runs = ["aggregator"]'),
    ],
)
def test_whatever_has_no_owner_is_named(zonoveil, tmp_path, owners, cause):
    assert cause in zonoveil("init", owned_hall(tmp_path / "hall", owners), "site")[1]


def test_another_letter_case_or_order_and_an_unnamed_viewer_give_the_same_settings(tmp_path):
    loose = THREE | {"works": {"anchors": ["c", "a"], "runs": ["Query"], "host": "fd00::1"}}
    plain, other = (
        load_scenario(owned_hall(tmp_path / name, owners) / "scenario.toml")
        for name, owners in (("plain", THREE), ("other", loose))
    )
    assert plain.public == other.public


def test_calibrate_keeps_hosts_and_certificates(zonoveil, tmp_path):
    hall = with_owners(write_room(tmp_path / "hall", steps=60), HOSTED)
    assert zonoveil("calibrate", hall, "--out=hall/new.toml")[0] == 0
    old, new = (load_scenario(hall / name).owners for name in ("scenario.toml", "new.toml"))
    assert old == new


# One machine makes every key


def test_init_writes_a_folder_for_each_owner_with_one_sensor(zonoveil, tmp_path):
    assert zonoveil("init", owned_hall(tmp_path / "hall", HOSTED), "site", "--set=zones")[0] == 0
    assert paths_in(tmp_path / "site") == [
        "cloud/aggregator",
        *("contractor/feeder-contractor", "contractor/sensor-contractor"),
        *("works/feeder-works", "works/query", "works/sensor-works", "works/viewer"),
    ]
    configs = configs_in(tmp_path / "site")
    sensor = configs["sensor-contractor"]
    assert sensor.peers == {"aggregator": "cloud.example:443", "query": "works.example:7100"}
    assert (sensor.listen, configs["aggregator"].listen) == ("127.0.0.1:7103", "[::]:443")
    readings = (tmp_path / "site/contractor/feeder-contractor/readings.csv").read_text()
    assert set(re.findall(",([A-D]),", readings)) == {"B", "D"}
    assert "Is it another owner's?" in zonoveil("estimates", "site/contractor")[1]
    assert "holds no query node's folder" in zonoveil("report", "site/contractor")[1]
    assert "one feed serves all 2" in zonoveil("feed", "site/contractor", "--at-anchor")[1]


def test_status_does_not_blame_the_radios_of_an_owner_who_has_yet_to_update(zonoveil, tmp_path):
    zonoveil("init", owned_hall(tmp_path / "hall"), "site", "--set=zones")
    viewer = configs_in(tmp_path / "site")["viewer"]

    def problems(contractors_layout):
        layouts = dict.fromkeys(("aggregator", "sensor-works"), viewer.layout_fingerprint)
        layouts["sensor-contractor"] = contractors_layout
        pulses = [pb.Pulse(entity=name, layout=layout) for name, layout in layouts.items()]
        status = pb.Status(pulses=pulses, silent_s={"B": 9, "D": 9})
        return " ".join(assess_health(viewer, status).problems)

    assert "No reading from sensor-contractor." in problems(viewer.layout_fingerprint)
    assert "The settings differ at sensor-contractor." in problems("another")
    assert "No reading" not in problems("another")


def test_with_the_papers_sets_each_anchor_stays_a_sensor_and_an_owner_is_a_group(
    zonoveil, tmp_path
):
    assert zonoveil("init", owned_hall(tmp_path / "hall"), "site", "--protocol=2")[0] == 0
    assert paths_in(tmp_path / "site" / "contractor") == [
        *("feeder-b", "feeder-d", "manager-contractor", "sensor-b", "sensor-d")
    ]
    with (tmp_path / "hall" / "scenario.toml").open("a") as file:
        file.write('[groups]\nsouth = ["A", "B"]\nnorth = ["C", "D"]')
    assert "would see the readings of both" in zonoveil("init", "hall", "other", "--protocol=2")[1]


def test_an_owners_name_is_safe_as_a_folders(zonoveil, tmp_path):
    owners = dict(zip(["query", "../$(x) 'Ltd'", "Облако"], THREE.values()))
    assert zonoveil("init", owned_hall(tmp_path / "hall", owners), "site", "--set=grid")[0] == 0
    homes = {path.partition("/")[0] for path in paths_in(tmp_path / "site")}
    assert len(homes) == 3
    assert all(re.fullmatch(r"owner-query|x-ltd|[0-9a-f]{8}", home) for home in homes)


def test_an_owner_adds_and_moves_anchors_on_their_own_folder_without_a_new_certificate(
    zonoveil, tmp_path
):
    hall = owned_hall(tmp_path / "hall")
    zonoveil("init", hall, "site", "--set=occupancy")
    before = files_in(tmp_path / "site")
    owners = THREE | {"contractor": {"anchors": ["B", "D", "E"]}}
    owned_hall(hall, owners, anchors=CORNERS | {"B": (11, 0), "E": (6, 0)})
    for owner in owners:
        assert zonoveil("init", hall, f"site/{owner}", "--update")[0] == 0
    changed = {path.name for path, content in before.items() if path.read_bytes() != content}
    assert changed == {"entity.toml", "layout.json", "readings.csv"}
    assert (
        len({config.layout_fingerprint for config in configs_in(tmp_path / "site").values()}) == 1
    )


def test_a_service_that_passes_to_another_owner_gets_a_new_key(zonoveil, tmp_path):
    hall = owned_hall(tmp_path / "hall")
    zonoveil("init", hall, "site", "--set=zones")
    old_key = (tmp_path / "site/cloud/aggregator/key.pem").read_bytes()
    with_owners(hall, {"works": WORKS, "contractor": CONTRACTOR | CLOUD})
    assert "needs every folder" in zonoveil("init", hall, "site/contractor", "--update")[1]
    assert zonoveil("init", hall, "site", "--update")[0] == 0
    assert (tmp_path / "site/contractor/aggregator/key.pem").read_bytes() != old_key
    assert not (tmp_path / "site" / "cloud").exists()


@pytest.mark.parametrize("folders_done", range(1, 7))
def test_a_move_to_owners_that_is_cut_short_is_mended_by_repeating_it(
    zonoveil, tmp_path, monkeypatch, folders_done
):
    hall = write_hall(tmp_path / "hall", anchors=CORNERS, tags=TAGS)
    zonoveil("init", hall, "site", "--set=zones")
    with_owners(hall)
    write, done = signing.Signing.write, []

    def write_some(*arguments):
        if len(done) == folders_done:
            raise KeyboardInterrupt
        done.append(write(*arguments))

    with monkeypatch.context() as patch:
        patch.setattr(signing.Signing, "write", write_some)
        assert zonoveil("init", hall, "site", "--update")[0] == 1
    assert zonoveil("init", hall, "site", "--update")[0] == 0
    configs = configs_in(tmp_path / "site").values()
    assert {config.path.parent.name for config in configs} == set(THREE)
    assert len({(c.layout_fingerprint, c.authority_of("query")) for c in configs}) == 1


# Identities


def test_no_private_key_is_in_two_places_and_all_agree_on_the_settings(machines):
    keys = {p: c for p, c in files_in(machines.root).items() if b"PRIVATE KEY" in c}
    assert len(set(keys.values())) == len(keys) == 3 + 7
    assert {stat.S_IMODE(path.stat().st_mode) for path in keys} == {0o600}
    configs = [c for owner in THREE for c in configs_in(machines.site(owner)).values()]
    assert len({config.layout_fingerprint for config in configs}) == 1
    assert [config.owners[config.me.id] for config in configs] == [
        config.path.parents[1].name for config in configs
    ]


def test_an_identity_is_never_overwritten(machines):
    before = files_in(machines.identity("works"))
    status, output = machines.zonoveil("identity", "works", "--out", machines.identity("works"))
    assert (status, "--renew" in output, files_in(machines.identity("works"))) == (2, True, before)


def spoil_by_copying(hall, identity):
    shutil.copy(hall / "works.pem", hall / "cloud.pem")


def spoil_by_a_second(hall, identity):
    with (hall / "cloud.pem").open("ab") as file:
        file.write((hall / "contractor.pem").read_bytes())


def spoil_by_a_key(hall, identity):
    shutil.copy(identity / "works.key", hall / "cloud.pem")


def spoil_by_an_entitys(hall, identity):
    shutil.copy(identity.parent / "site" / "query" / "cert.pem", hall / "cloud.pem")


def spoil_by_swapping(hall, identity):
    (hall / "works.pem").rename(hall / "other.pem")
    (hall / "cloud.pem").rename(hall / "works.pem")
    (hall / "other.pem").rename(hall / "cloud.pem")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (spoil_by_copying, '"works" and "cloud" have one key'),
        (spoil_by_a_second, "cloud.pem: must hold exactly one certificate"),
        (spoil_by_a_key, "cloud.pem: holds a private key"),
        (spoil_by_an_entitys, "cloud.pem: is no certificate that `zonoveil identity`"),
        (spoil_by_swapping, "works.pem: is not the certificate of"),
        (lambda hall, _: (hall / "cloud.pem").unlink(), 'Ask "cloud" for their certificate'),
        (lambda _, identity: (identity / "works.key").write_text("x"), "works.key: is no key"),
    ],
)
def test_a_wrong_certificate_is_refused_and_nothing_is_written(machines, spoil, cause):
    spoil(machines.hall, machines.identity("works"))
    before = files_in(machines.root)
    status, output = machines.init("works", "--update", "--agree")
    assert (status, cause in output, files_in(machines.root)) == (2, True, before)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_certificate_that_has_been_through_a_mail_program_is_the_same(machines, encoding):
    path = machines.hall / "cloud.pem"
    mailed = "Here it is:\n\n" + path.read_text().replace("\n", " \r\n  ") + "Regards"
    path.write_bytes(mailed.encode(encoding))
    assert "No setting changes." in machines.init("works", "--update")[1]


def test_with_identities_the_votes_need_the_joint_cipher(machines):
    assert "needs --cipher joint" in machines.init("works", "--update", "--cipher=hybrid")[1]


def test_another_owners_folder_is_not_updated(machines):
    flags = "--update", "--owner=cloud", "--identity", machines.identity("cloud")
    for owner, cause in (("works", "holds the history"), ("contractor", 'and not of "cloud"')):
        assert cause in machines.zonoveil("init", machines.hall, machines.site(owner), *flags)[1]


def test_only_a_new_certificate_needs_the_identity(machines):
    update = "init", machines.hall, machines.site("contractor"), "--update"
    assert machines.zonoveil(*update)[0] == 0
    assert "needs --identity DIR" in machines.zonoveil(*update, "--renew")[1]


def test_an_edited_address_stays_until_the_scenario_moves_its_service(machines):
    folder = machines.site("contractor") / "sensor-contractor"
    text = (folder / "entity.toml").read_text()
    (folder / "entity.toml").write_text(text.replace("cloud.example:443", "tunnel:9", 1))
    with_owners(machines.hall, HOSTED | {"works": WORKS | {"host": "[fd00::1]:8000"}})
    machines.update("contractor", flags=())
    assert EntityConfig(folder, "sensor").peers == {
        "aggregator": "tunnel:9",
        "query": "[fd00::1]:8000",
    }


# Containers


def test_an_owners_compose_file_holds_only_their_own_and_opens_their_ports(machines, monkeypatch):
    files = {
        owner: yaml.safe_load((machines.site(owner) / "docker-compose.yml").read_text())["services"]
        for owner in THREE
    }
    assert {owner: {n: s.get("ports") for n, s in own.items()} for owner, own in files.items()} == {
        "works": {
            "query": ["7100:7100"],
            "sensor-works": ["7102:7100"],
            "viewer": ["127.0.0.1:${ZONOVEIL_PORT:-8080}:8080"],
            "replay": None,
        },
        "contractor": {"sensor-contractor": ["127.0.0.1:7103:7100"], "replay": None},
        "cloud": {"aggregator": ["443:7100"]},
    }
    for name, value in files["works"]["sensor-works"]["environment"].items():
        monkeypatch.setenv(name, value)
    peers = EntityConfig(machines.site("works") / "sensor-works", "sensor").peers
    assert peers == {"aggregator": "cloud.example:443", "query": "query:7100"}


def test_an_owners_manifests_are_valid_and_let_the_others_reach_their_server(machines):
    outside = {}
    for owner in THREE:
        site = machines.site(owner)
        documents = list(yaml.safe_load_all((site / "kubernetes.yaml").read_text()))
        for document in documents:
            kubernetes_validate.validate(document, "1.30", strict=True)
            if document.get("spec", {}).get("type") == "LoadBalancer":
                outside[document["metadata"]["name"]] = document["spec"]["ports"][0]["port"]
        has_claim = any(document["kind"] == "PersistentVolumeClaim" for document in documents)
        assert has_claim == (owner == "works")
        secrets = yaml.safe_load((site / "kustomization.yaml").read_text())["secretGenerator"]
        assert all((site / name).is_file() for secret in secrets for name in secret["files"])
        assert "Rewrote" not in machines.init(owner, "--update")[1]
    assert outside == {"query-outside": 7100, "aggregator-outside": 443}
