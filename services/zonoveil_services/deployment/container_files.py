"""Writes a deployment's Compose file and Kubernetes files, and keeps them in step with it."""

import re
import shlex
from pathlib import Path
from typing import Any

import yaml

from zonoveil.scenario.file import Scenario
from zonoveil_services.config.entity import EntitySettings
from zonoveil_services.config.files import PUBLISHER
from zonoveil_services.deployment import kubernetes
from zonoveil_services.deployment.compose import compose
from zonoveil_services.deployment.containers import as_yaml, containers_of
from zonoveil_services.deployment.kubernetes import MANIFESTS, Volume
from zonoveil_services.files import unused_old_name
from zonoveil_services.store.retention import bytes_per_day, read_retention

COMPOSE = "docker-compose.yml"
KUSTOMIZATION = "kustomization.yaml"
_WRITTEN_BY = "Written by `zonoveil init`. See docs/deployment.md."


class ContainerFiles:
    """The files for the folders under `root`, as those are now."""

    def __init__(self, root: Path, scenario: Scenario) -> None:
        query = EntitySettings(root / "query", "query")
        self.daily_bytes = bytes_per_day(scenario, query.setup)
        self.volume = kubernetes.volume_for(self.daily_bytes, read_retention(query.path))
        self._root = root
        self._entities = query.roster
        self._containers = containers_of(query.roster, (root / "viewer" / PUBLISHER).exists())
        self._has_replay = scenario.readings_file is not None

    def write(self, user: str) -> None:
        namespace = kubernetes.namespace_of(self._root)
        (self._root / COMPOSE).write_text(self._compose(user))
        (self._root / MANIFESTS).write_text(self._manifests(namespace, self.volume))
        self._write_kustomization(kubernetes.kustomization(namespace))

    def update(self, user: str, is_regrouped: bool) -> list[str]:
        """Rewrite those that no longer fit, and say so. Otherwise the user's edits stay.

        The deployment `is_regrouped` if any entity now calls another than before.
        """
        remarks = []
        names = {container.name for container in self._containers}
        services = _documents(self._root / COMPOSE)[0].get("services")
        if isinstance(services, dict) and (is_regrouped or not _has_just(set(services), names)):
            remarks.append(self._rewrite(COMPOSE, self._compose(user)))
        remarks += self._update_manifests(names, is_regrouped)

        content = _documents(self._root / KUSTOMIZATION)[0]
        if content:
            self._write_kustomization(content)
        return remarks

    def _update_manifests(self, names: set[str], is_regrouped: bool) -> list[str]:
        """The namespace stays, since the key and the history are in it. A volume cannot shrink."""
        documents = _documents(self._root / MANIFESTS)
        try:
            claim = next(d for d in documents if d.get("kind") == "PersistentVolumeClaim")
            namespace = claim["metadata"].get("namespace")
            size = claim["spec"]["resources"]["requests"]["storage"]
            gibibytes = int(size.removesuffix("Gi"))
            workloads = {d["metadata"]["name"] for d in documents if d.get("kind") == "Deployment"}
        except (StopIteration, KeyError, TypeError, ValueError, AttributeError):
            if (self._root / MANIFESTS).exists():
                return [f"{self._root / MANIFESTS} has been edited too much to update it."]
            return []

        keep = re.search(r"--keep\W+([\d.e+]+)", (self._root / MANIFESTS).read_text())
        present = Volume(gibibytes, float(keep[1] if keep else "inf"))
        needed = self.volume._replace(gibibytes=max(gibibytes, self.volume.gibibytes))
        remarks = []
        if present != needed or not _has_just(workloads, names) or is_regrouped:
            remarks.append(self._rewrite(MANIFESTS, self._manifests(namespace, needed)))
        return [*remarks, self._how_to_apply(namespace, _surplus(workloads, names))]

    def _how_to_apply(self, namespace: str | None, gone: list[str]) -> str:
        pruning = ", and prune what is gone" if gone else ""
        lines = [
            f"Under Kubernetes, nothing changes until you apply again{pruning}:",
            f"  kubectl apply --server-side -k {shlex.quote(str(self._root))}",
        ]
        if gone:
            where = ["-n", namespace] if namespace else []
            kinds = "deployment,service,networkpolicy"
            command = ["kubectl", *where, "delete", "--ignore-not-found", kinds, *gone]
            lines.append(f"  {shlex.join(command)}")
        return "\n".join(lines)

    def _compose(self, user: str) -> str:
        content = compose(self._containers, self._entities, "./", user, self._has_replay)
        return as_yaml(_WRITTEN_BY, content)

    def _manifests(self, namespace: str | None, volume: Volume) -> str:
        return as_yaml(_WRITTEN_BY, *kubernetes.manifests(self._containers, namespace, volume))

    def _write_kustomization(self, content: dict[str, Any]) -> None:
        secrets = kubernetes.secret_generator(self._root, self._containers)
        if content.get("secretGenerator") != secrets:
            text = as_yaml(_WRITTEN_BY, content | {"secretGenerator": secrets})
            (self._root / KUSTOMIZATION).write_text(text)

    def _rewrite(self, name: str, text: str) -> str:
        path = self._root / name
        copy = path.rename(unused_old_name(path))
        path.write_text(text)
        return f"Rewrote {path}. Any edits of yours are in {copy.name}."


def _has_just(present: set[str], needed: set[str]) -> bool:
    """Tell whether a file has the needed containers, and none of ours besides."""
    return needed <= present and not _surplus(present, needed)


def _surplus(present: set[str], needed: set[str]) -> list[str]:
    """Return our containers that are no longer needed. A user may have added others."""
    unneeded = sorted(present - needed)
    return [n for n in unneeded if n.startswith(("sensor-", "manager-")) or n == "publisher"]


def _documents(path: Path) -> list[dict[str, Any]]:
    """Return the tables in a YAML file, or one empty table if there is none to be read."""
    try:
        documents = list(yaml.safe_load_all(path.read_bytes()))
    except (FileNotFoundError, yaml.YAMLError):
        documents = []
    return [document for document in documents if isinstance(document, dict)] or [{}]
