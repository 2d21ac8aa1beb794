import shutil
import stat
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from tests.scenes import PRESS, REPOSITORY, read_rows, write_room
from zonoveil import InputError
from zonoveil.logs.text import Notes
from zonoveil_services.entities.key_file import load_or_make_key
from zonoveil_services.network.folder import Folder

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
    owners = [{Folder(path.parent, "feeder").me.name} for path in recordings]
    assert [{row["sensor"] for row in read_rows(path)} for path in recordings] == owners
    assert set().union(*owners) == set(AWKWARD)
    assert Folder(deployment / "aggregator", "aggregator").peers == {"query": "hq.example:7100"}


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
    assert "kubectl apply --server-side -k site" in zonoveil("init", room, "site", "--set=zones")[1]
    for secret in yaml.safe_load((tmp_path / "site/kustomization.yaml").read_text())[
        "secretGenerator"
    ]:
        (mount := tmp_path / secret["name"]).mkdir()
        copies = [Path(shutil.copy(tmp_path / "site" / file, mount)) for file in secret["files"]]
        assert sum(copy.stat().st_size for copy in copies) < 2**20
        folder = Folder(mount, secret["name"].split("-")[0])
        assert folder.me.role != "sensor" or folder.shuffle()
    assert bool(folder.scenario.truth(Notes())) == has_truth
