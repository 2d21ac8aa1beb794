import stat

import kubernetes_validate
import pytest
import yaml

from tests.scenes import REPOSITORY, read_rows, write_room
from zonoveil import InputError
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
            if folder == deployment or document["metadata"]["name"].startswith("query"):
                kubernetes_validate.validate(document, kubernetes_validate.latest_version(), True)
                kinds.add(document["kind"])
    assert kinds == {"Deployment", "Service", "NetworkPolicy", "PersistentVolumeClaim"}


def test_the_paillier_key_is_made_once_and_a_damaged_one_is_left_alone(tmp_path):
    primes, path = load_or_make_key(tmp_path, 512).primes, tmp_path / "paillier-key.json"
    assert load_or_make_key(tmp_path, 512).primes == primes
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_bytes(damaged := path.read_bytes()[:-20])
    with pytest.raises(InputError, match="not a key") as error:
        load_or_make_key(tmp_path, 512)
    assert (path.read_bytes(), f"{primes[0]:x}" in str(error.value)) == (damaged, False)
