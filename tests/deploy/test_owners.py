"""Three owners in containers of their own, which share nothing but a network."""

import os
import re
import subprocess
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.deploy.test_compose import COMPOSE, await_step, docker
from tests.owners import THREE, Machines, owned_hall
from tests.test_docs import Shell, read_guide

pytestmark = pytest.mark.deploy


@pytest.fixture(scope="module")
def image(checkout):
    folder, name = checkout
    base = "--build-arg=BASE_IMAGE=zonoveil-base"
    docker("build", "-f", folder / "deploy" / "Dockerfile", base, "-t", name, folder)
    return name


@pytest.fixture
def network():
    name = f"zonoveil-{uuid.uuid4().hex[:8]}"
    docker("network", "create", "--internal", name)
    yield name
    docker("network", "rm", name)


class Host(Shell):
    """Its `scp` pipes files into another host's container, and notes their names in `sent`."""

    def __init__(self, folder, image, network):
        super().__init__(folder)
        self.network, self.container = network, f"{network}-{folder.name}"
        self.sent = set()
        names = f"--name={self.container}", f"--network-alias={folder.name}.example"
        docker("run", "-d", *names, f"--network={network}", "--entrypoint=sleep", image, "900")
        self.callback(docker, "rm", "-f", self.container)
        docker("exec", self.container, "mkdir", "/tmp/home")

    def inside(self, command, container=None):
        container = container or self.container
        return ["docker", "exec", "-i", "-w", "/tmp/home", container, "bash", "-c", command]

    def output(self, command):
        return subprocess.check_output(self.inside(command), stdin=subprocess.DEVNULL)

    def save(self, name, text):
        subprocess.run(self.inside(f"cat > {name}"), input=text.encode(), check=True)

    def program(self, command):
        return self.inside(command)

    def run(self, command, expected):
        copy = re.fullmatch(r"scp (.*) (\w+)\.example:", command)
        if copy is None:
            return super().run(command, expected)
        for path in self.output(f"ls {copy[1]}").decode().split():
            name = Path(path).name
            receive = self.inside(f"cat > {name}", f"{self.network}-{copy[2]}")
            subprocess.run(receive, input=self.output(f"cat {path}"), check=True)
            self.sent.add(name)
        return None


def test_the_guide_gives_right_counts_and_no_private_key_is_in_two_places(tmp_path, image, network):
    files, commands = read_guide("owners.md")
    with ExitStack() as stack:
        hosts = {o: stack.enter_context(Host(tmp_path / o, image, network)) for o in THREE}
        for name, text in files.items():
            hosts["works"].save(name, text)
        hosts["contractor"].save("radios.py", files["radios.py"])
        for host, command, expected in commands:
            hosts[host].run(command, expected)

        listing = "grep -rlZ 'PRIVATE KEY' . | xargs -0 md5sum"
        keys = [line[:32] for host in hosts.values() for line in host.output(listing).splitlines()]
        assert len(set(keys)) == len(keys) == 3 + 7
        with_paillier = [o for o in hosts if hosts[o].output("find . -name paillier-key.json")]
        assert with_paillier == ["works"]
    sent = set().union(*(host.sent for host in hosts.values()))
    assert sent == {"hall.toml", "works.pem", "contractor.pem", "cloud.pem"}


def test_each_owner_runs_a_compose_file_of_their_own(zonoveil, tmp_path, image, network):
    """One engine stands for three hosts, so a shared network takes the place of their ports."""
    hosts = {owner: f"{owner}.example:7100" for owner in ("works", "cloud")}
    owners = {
        name: t | ({"host": hosts[name]} if name in hosts else {}) for name, t in THREE.items()
    }
    owned_hall(tmp_path / "hall", owners, steps=600)
    machines = Machines(zonoveil, tmp_path, "--set=occupancy").set_up()

    def compose_of(owner):
        command = [*COMPOSE, "-p", f"{network}-{owner}"]
        options = {"cwd": machines.site(owner), "env": os.environ | {"ZONOVEIL_IMAGE": image}}
        return lambda *arguments: subprocess.check_output(
            [*command, *arguments], text=True, **options
        )

    with ExitStack() as stack:
        for owner in THREE:
            path = machines.site(owner) / "docker-compose.yml"
            content = yaml.safe_load(path.read_text())
            content["networks"]["owners"] = {"external": True, "name": network}
            for name, service in content["services"].items():
                service.pop("ports", None)
                if name in ("query", "aggregator"):
                    service["networks"] = {own: {} for own in service["networks"]}
                    service["networks"]["owners"] = {"aliases": [f"{owner}.example"]}
            path.write_text(yaml.safe_dump(content))
            stack.callback(compose_of(owner), "down", "-v")
            compose_of(owner)("up", "-d")
        row = await_step(compose_of("works"), 200)[-1]
    assert [value for key, value in row.items() if "press" in key] == ["maybe", "1", "1", "1"]
