import re
import shutil
import stat
from contextlib import closing
from itertools import count, repeat
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from tests.scenes import CORNERS, PRESS, REPOSITORY, SIX, circle, read_rows, still, write_room
from zonoveil import Estimate, InputError
from zonoveil.logs.report import ParseReport
from zonoveil.roles.estimate import verdicts
from zonoveil.scenario.file import load_scenario
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import role_in
from zonoveil_services.config.publishing import read_publishing
from zonoveil_services.entities.key_file import load_or_make_key
from zonoveil_services.store.estimates import EstimateLog

AWKWARD = {"A 1": (0, 0), "a-1": (10, 0), "$(x): '${HOME}' ../": (5, 8)}


@pytest.fixture
def deployment(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", anchors=AWKWARD)
    assert zonoveil("init", room, "site", "--protocol=2", "--host=query=hq.example")[0] == 0
    return tmp_path / "site"


def test_each_folder_holds_its_own_secrets_and_nothing_of_anothers(deployment):
    keys = list(deployment.glob("*/key.pem"))
    assert len({key.read_bytes() for key in keys}) == len(keys) == 2 + 2 + 3 + 3 + 1
    assert {stat.S_IMODE(key.stat().st_mode) for key in keys} == {0o600}
    secret = [p for p in deployment.rglob("*") if p.is_file() and b"PRIVATE KEY" in p.read_bytes()]
    assert sorted(secret) == sorted(keys)
    assert [path.parent.name for path in deployment.glob("*/truth.csv")] == ["viewer"]
    recordings = sorted(deployment.glob("*/readings.csv"))
    owners = [{EntityConfig(path.parent, "feeder").me.name} for path in recordings]
    assert [{row["sensor"] for row in read_rows(path)} for path in recordings] == owners
    assert set().union(*owners) == set(AWKWARD)
    assert EntityConfig(deployment / "aggregator", "aggregator").peers == {
        "query": "hq.example:7100"
    }


def test_init_overwrites_nothing(zonoveil, deployment):
    before = (deployment / "query" / "key.pem").read_bytes()
    assert zonoveil("init", "flight", deployment)[0] == 2
    assert (deployment / "query" / "key.pem").read_bytes() == before


def test_containers_share_no_secret_and_no_sensor_meets_another(deployment):
    text = (deployment / "docker-compose.yml").read_text()
    services = yaml.safe_load(text)["services"]
    assert "HOME" not in text
    for name, service in services.items():
        if name.startswith("sensor"):
            assert service["volumes"] == [f"./{name}:/entity:ro"]
            near = {n for n, s in services.items() if set(s["networks"]) & set(service["networks"])}
            assert {n.split("-")[0] for n in near - {name}} == {"manager", "replay"}
            assert len(near) == 3


def test_the_manifests_match_the_kubernetes_schemas(deployment):
    kinds = set()
    for folder in (deployment, REPOSITORY / "deploy"):
        for document in yaml.safe_load_all((folder / "kubernetes.yaml").read_text()):
            if folder == deployment or document["metadata"]["name"].startswith(("query", "zono")):
                kubernetes_validate.validate(document, kubernetes_validate.latest_version(), True)
                kinds.add(document["kind"])
    assert kinds == {"Namespace", "Deployment", "Service", "NetworkPolicy", "PersistentVolumeClaim"}


def test_the_paillier_key_is_made_once_and_a_damaged_one_is_left_alone(tmp_path):
    primes, path = load_or_make_key(tmp_path, 512).primes, tmp_path / "paillier-key.json"
    assert load_or_make_key(tmp_path, 512).primes == primes
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_bytes(damaged := path.read_bytes()[:-20])
    with pytest.raises(InputError, match="not a key") as error:
        load_or_make_key(tmp_path, 512)
    assert (path.read_bytes(), f"{primes[0]:x}" in str(error.value)) == (damaged, False)


def test_a_key_that_a_mount_has_opened_to_the_group_is_closed_again(tmp_path):
    load_or_make_key(tmp_path, 256)
    (path := tmp_path / "paillier-key.json").chmod(0o660)
    load_or_make_key(tmp_path, 256)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def resources(site):
    return list(yaml.safe_load_all((site / "kubernetes.yaml").read_text()))


def test_a_pod_has_a_cheap_probe_and_leaves_the_keys_mode_alone(deployment):
    pods = [
        r["spec"]["template"]["spec"] for r in resources(deployment) if r["kind"] == "Deployment"
    ]
    assert {pod["securityContext"]["fsGroupChangePolicy"] for pod in pods} == {"OnRootMismatch"}
    assert {tuple(pod["containers"][0]["readinessProbe"]) for pod in pods} == {("tcpSocket",)}


def test_two_deployments_share_no_name_in_a_cluster_even_if_their_folders_do(zonoveil, tmp_path):
    names = []
    for site in (tmp_path / "north" / "Site 1", tmp_path / "south" / "Site 1"):
        zonoveil("init", "flight", site)
        names.append({(r["kind"], *r["metadata"].values()) for r in resources(site)})
        namespace = yaml.safe_load((site / "kustomization.yaml").read_text())["namespace"]
        assert {name[-1] for name in names[-1]} == {namespace}
    assert not names[0] & names[1]


@pytest.mark.parametrize(("steps", "has_truth"), [(8000, True), (24_000, False)])
def test_every_entity_starts_from_its_secret_alone(zonoveil, tmp_path, steps, has_truth):
    """The shorter truth is too long for a plain apply, and the longer for a secret."""
    room = write_room(tmp_path / "room", anchors={"A": (0, 0)}, steps=steps, zones=PRESS)
    _, output = zonoveil("init", room, "site", "--set=zones", "--cipher=hybrid")
    assert "kubectl apply --server-side -k site" in output
    for secret in yaml.safe_load((tmp_path / "site/kustomization.yaml").read_text())[
        "secretGenerator"
    ]:
        (mount := tmp_path / secret["name"]).mkdir()
        copies = [Path(shutil.copy(tmp_path / "site" / file, mount)) for file in secret["files"]]
        assert sum(copy.stat().st_size for copy in copies) < 2**20
        folder = EntityConfig(mount, secret["name"].split("-")[0])
        assert folder.me.role != "sensor" or folder.shuffle()
    assert bool(folder.scenario.truth(ParseReport())) == has_truth


def secrets_of(site):
    return {
        path: path.read_bytes() for name in ("*.pem", "*key*") for path in site.glob(f"*/{name}")
    }


def store_a_row(site):
    folder = EntityConfig(site / "query", "query")
    with closing(EstimateLog(folder.path, folder.scenario)) as log:
        log.append([Estimate(3, 0.3, "inconsistent", zones=verdicts(folder.setup.model.zones))])
    load_or_make_key(folder.path, 512)
    return log.path.read_text()


def test_an_update_changes_the_settings_everywhere_and_keeps_the_rest(zonoveil, tmp_path):
    room, site = write_room(tmp_path / "room"), tmp_path / "site"
    zonoveil("init", room, site, "--protocol=2", "--key-bits=512", "--host=query=hq.example")
    rows, before = store_a_row(site), secrets_of(site)
    assert "Add --update" in zonoveil("init", room, site)[1]

    assert zonoveil("init", write_room(room, ranges="blocked = 1"), site, "--update")[0] == 0
    folders = [
        EntityConfig(path.parent, path.parent.name.split("-")[0])
        for path in site.glob("*/entity.toml")
    ]
    assert {(f.settings_fingerprint, f.setup.model.blocked, f.setup.protocol) for f in folders} == {
        (folders[0].settings_fingerprint, 1, 2)
    }
    assert EntityConfig(site / "viewer", "viewer").peers == {"query": "hq.example:7100"}
    assert (secrets_of(site), (site / "query" / "estimates.csv").read_text()) == (before, rows)


def test_an_update_to_zones_and_tags_keeps_the_old_estimates_beside_the_new(zonoveil, tmp_path):
    room, site = write_room(tmp_path / "room"), tmp_path / "site"
    zonoveil("init", room, site, "--key-bits=512")
    rows = store_a_row(site)
    write_room(room, zones=PRESS, tags={"a": circle, "b": circle})
    assert "estimates.old1.csv" in zonoveil("init", room, site, "--update", "--set=zones")[1]
    assert [path.read_text() for path in site.glob("query/estimates*")] == [rows]
    assert EntityConfig(site / "feeder-a", "feeder").scenario.recording(ParseReport()).tags == (
        "a",
        "b",
    )
    assert "sensor-d/shuffle.key" in (site / "kustomization.yaml").read_text()

    before = secrets_of(site)
    assert zonoveil("init", room, site, "--update")[0] == 0
    assert (secrets_of(site), bool(EntityConfig(site / "sensor-b", "sensor").shuffle())) == (
        before,
        True,
    )


def files_in(site):
    return {path: path.read_bytes() for path in site.glob("*/*")}


@pytest.mark.parametrize(
    ("anchors", "flags", "reason"),
    [
        (SIX, "", "These are missing: aggregator."),
        (CORNERS, "--renew", "These are missing: aggregator."),
        (CORNERS, "--key-bits=3072", "--update keeps it"),
        (CORNERS, "--host=query=elsewhere", "--update keeps the addresses"),
    ],
)
def test_an_update_that_cannot_work_changes_nothing(zonoveil, tmp_path, anchors, flags, reason):
    zonoveil("init", write_room(tmp_path / "room"), "site")
    shutil.rmtree(tmp_path / "site" / "aggregator")
    before = files_in(tmp_path / "site")
    room = write_room(tmp_path / "room", anchors=anchors)
    status, output = zonoveil("init", room, "site", "--update", *flags.split())
    assert (status, reason in output) == (2, True)
    assert files_in(tmp_path / "site") == before


def test_other_anchors_bring_new_secrets_and_keep_the_key_and_the_namespace(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", zones=PRESS)
    site = tmp_path / "site"
    flags = "--set=zones", "--cipher=hybrid", "--key-bits=512", "--host=query=hq.example"
    zonoveil("init", room, site, *flags)
    rows = store_a_row(site)
    before = secrets_of(site)
    namespace = resources(site)[0]
    (site / "sensor-a" / "key.pem").unlink()  # whoever handed it out has kept no copy

    write_room(room, zones=PRESS, anchors={name: SIX[name] for name in "ABCE"})
    assert zonoveil("init", room, site, "--update", "--host=sensor-e=pi.example")[0] == 0
    after = secrets_of(site)
    assert [path.name for path in after if after[path] == before.get(path)] == ["paillier-key.json"]
    assert (site / "query" / "estimates.csv").read_text() == rows
    assert EntityConfig(site / "feeder-e", "feeder").peers == {"sensor-e": "pi.example:7106"}
    assert EntityConfig(site / "sensor-e", "sensor").peers["query"] == "hq.example:7100"
    assert EntityConfig(site / "sensor-a", "sensor").shuffle()
    assert sorted(path.name for path in site.glob("removed/*")) == ["feeder-d", "sensor-d"]
    assert resources(site)[0] == namespace
    for name in ("docker-compose.yml", "kubernetes.yaml", "kustomization.yaml"):
        text = (site / name).read_text()
        assert ("sensor-e" in text, "sensor-d" in text) == (True, False)


def test_an_update_leaves_edited_container_files_alone_while_they_fit(zonoveil, tmp_path):
    zonoveil("init", room := write_room(tmp_path / "room"), "site")
    paths = list(tmp_path.glob("site/*.y*ml"))
    for path in paths:
        path.write_text(f"# mine\n{path.read_text()}")
    zonoveil("init", write_room(room, ranges="blocked = 1"), "site", "--update", "--renew")
    assert [path.read_text()[:6] for path in paths] == ["# mine"] * 3


@pytest.mark.parametrize(("flags", "days"), [([], 30), (["--keep=90"], 90)])
def test_the_volume_holds_what_is_kept(zonoveil, tmp_path, flags, days):
    """A row in 2-D has up to 160 bytes, and digits compress to a half."""
    tags = {f"tag{number}": circle for number in range(20)}
    zonoveil("init", write_room(tmp_path / "room", tags=tags, steps=2), "site", *flags)
    _, claim, query, *_ = resources(tmp_path / "site")
    size = int(claim["spec"]["resources"]["requests"]["storage"].removesuffix("Gi")) * 2**30
    assert query["spec"]["template"]["spec"]["containers"][0]["command"][-2:] == [
        "--keep",
        str(days),
    ]
    assert 1 < size / (days * 20 * 864_000 * 160 / 2) < 2


def test_a_publisher_can_be_added_to_the_container_files(zonoveil, tmp_path):
    zonoveil("init", room := write_room(tmp_path / "room", zones=PRESS), "site")
    flags = "--mqtt=mqtt://broker.example", "--prefix=a${HOME}: x", "--home-assistant"
    assert zonoveil("init", room, "site", "--update", *flags)[0] == 0
    site = tmp_path / "site"
    services = yaml.safe_load((site / "docker-compose.yml").read_text())["services"]
    assert services["publisher"]["networks"] == ["viewer", "broker"]
    by_name = {(r["kind"], r["metadata"]["name"]): r for r in resources(site)}
    kubernetes_validate.validate(
        by_name["Deployment", "publisher"], kubernetes_validate.latest_version(), True
    )
    assert "publisher" in str(by_name["NetworkPolicy", "query"]["spec"]["ingress"])
    assert "viewer/publisher.toml" in (site / "kustomization.yaml").read_text()
    assert read_publishing(site / "viewer").prefix == "a${HOME}: x"


def test_a_query_node_whose_columns_have_changed_sets_its_old_estimates_aside(zonoveil, tmp_path):
    zonoveil("init", room := write_room(tmp_path / "room"), "site", "--key-bits=512")
    rows = store_a_row(tmp_path / "site")
    scenario = load_scenario(write_room(room, zones=PRESS) / "scenario.toml")
    EstimateLog(tmp_path / "site" / "query", scenario).close()
    assert (tmp_path / "site" / "query" / "estimates.old1.csv").read_text() == rows


def test_an_ipv6_host_gets_brackets(zonoveil, tmp_path):
    assert zonoveil("init", "flight", "site", "--host=query=::1", "--host=aggregator=[::1]")[0] == 0
    assert EntityConfig(tmp_path / "site" / "query", "query").listen == "[::1]:7100"
    assert EntityConfig(tmp_path / "site" / "aggregator", "aggregator").peers == {
        "query": "[::1]:7100"
    }
    assert EntityConfig(tmp_path / "site" / "aggregator", "aggregator").listen == "[::1]:7101"


def test_the_pods_meet_the_restricted_pod_security_standard(zonoveil, tmp_path):
    """The controls are those of kubernetes.io/docs/concepts/security/pod-security-standards."""
    zonoveil("init", "flight", "site")
    documents = yaml.safe_load_all((tmp_path / "site" / "kubernetes.yaml").read_text())
    pods = [d["spec"]["template"]["spec"] for d in documents if d["kind"] == "Deployment"]
    assert pods
    for pod in pods:
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["runAsUser"] != 0
        for volume in pod["volumes"]:
            assert volume.keys() <= {"name", "secret", "persistentVolumeClaim"}
        for container in pod["containers"]:
            assert container["securityContext"]["allowPrivilegeEscalation"] is False
            assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}


@pytest.mark.long
@pytest.mark.parametrize("flags", [["--set=occupancy"], ["--set=zones", "--renew"]])
def test_an_update_that_is_killed_at_any_file_is_mended_by_repeating_it(
    zonoveil, tmp_path, monkeypatch, flags
):
    room = write_room(tmp_path / "room", anchors={"A": (0, 0), "B": (9, 0)}, zones=PRESS, steps=2)
    zonoveil("init", room, "before")
    replace = Path.replace

    def update(site, allowed):
        def unless_killed(path, target):
            if not next(allowed):
                raise KeyboardInterrupt
            return replace(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", unless_killed)
            return zonoveil("init", room, site, "--update", *flags)[0]

    for kill_at in count():
        site = shutil.copytree(tmp_path / "before", tmp_path / f"site-{kill_at}")
        if update(site, (number < kill_at for number in count())) == 0:
            break
        assert update(site, repeat(True)) == 0
        folders = [EntityConfig(path, role_in(path)) for path in site.glob("*/")]
        assert len({folder.layout_fingerprint for folder in folders}) == 1
        assert all(folder.shuffle() for folder in folders if folder.me.role == "sensor")
    assert kill_at > 7


def test_an_update_says_to_apply_and_prune_and_drops_a_deleted_publisher(zonoveil, tmp_path):
    room = write_room(tmp_path / "room")
    zonoveil("init", room, "site", "--mqtt=broker.example")
    (tmp_path / "site" / "viewer" / "publisher.toml").unlink()
    write_room(room, anchors={name: CORNERS[name] for name in "ABC"})
    output = zonoveil("init", room, "site", "--update")[1]
    assert "kubectl apply --server-side -k site" in output
    assert re.search(r"kubectl -n zonoveil-site-\w+ delete .*policy publisher sensor-d\n", output)
    for name in ("kubernetes.yaml", "kustomization.yaml", "docker-compose.yml"):
        assert "publisher" not in (tmp_path / "site" / name).read_text()


def test_init_warns_of_absent_after_without_beacons(zonoveil, tmp_path):
    for site, beacons in (("bare", ""), ("proved", 'beacons = ["pole"]')):
        target = f"absent_after = 5\n{beacons}"
        room = write_room(tmp_path / "room", tags={"a": still(1, 1)}, target=target)
        assert ("no `beacons`" in zonoveil("init", room, site)[1]) == (site == "bare")


def test_a_limit_under_which_nothing_could_stay_current_is_refused(zonoveil, tmp_path):
    status, output = zonoveil("init", write_room(tmp_path / "room"), "site", "--stale-after=0.2")
    assert (status, "must be above 0.2 s" in output) == (2, True)
