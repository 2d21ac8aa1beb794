"""Writes a deployment's Compose file and Kubernetes files, and keeps them in step with it."""

import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from zonoveil_services.config.files import PUBLISHER
from zonoveil_services.deployment import kubernetes
from zonoveil_services.deployment.compose import compose
from zonoveil_services.deployment.containers import Alone, as_yaml, containers_of
from zonoveil_services.deployment.kubernetes import MANIFESTS, Volume
from zonoveil_services.deployment.update import Update
from zonoveil_services.files import unused_old_name
from zonoveil_services.store.retention import bytes_per_day, read_retention

COMPOSE = "docker-compose.yml"
KUSTOMIZATION = "kustomization.yaml"
_WRITTEN_BY = "Written by `zonoveil init`. See docs/deployment.md."


def container_files(root: Path, update: Update) -> list["ContainerFiles"]:
    """Return those of a whole deployment, and those of each owner whose folders are all there."""
    files = [ContainerFiles(root, update, update.folders)] if update.is_whole else []
    for owner in update.scenario.owners:
        names = [name for name in update.entities if update.owners[name] == owner]
        folders = {name: update.folders[name] for name in names if name in update.folders}
        homes = {folder.parent for folder in folders.values()}
        if len(folders) == len(names) and len(homes) == 1:
            files.append(ContainerFiles(homes.pop(), update, folders))
    return files


class ContainerFiles:
    """The files in `root` for these entities' `folders`, once the `update` has written those."""

    def __init__(self, root: Path, update: Update, folders: Mapping[str, Path]) -> None:
        self.daily_bytes = bytes_per_day(update.scenario, update.setup)
        retention = read_retention(folders["query"]) if "query" in folders else None
        self.volume = kubernetes.volume_for(self.daily_bytes, retention)
        self._root = root
        self._folders = folders
        self._entities = {name: update.entities[name] for name in folders}
        has_publisher = "viewer" in folders and (folders["viewer"] / PUBLISHER).exists()
        self._containers = containers_of(self._entities, has_publisher)
        self._has_replay = update.scenario.readings_file is not None
        self._is_rewired = any(map(update.is_rewired, folders))
        self._alone = None
        if len(folders) < len(update.entities):
            self._alone = Alone(update.listens(folders))

    def write(self, user: str) -> None:
        namespace = kubernetes.namespace_of(self._root, next(iter(self._folders.values())))
        (self._root / COMPOSE).write_text(self._compose(user))
        (self._root / MANIFESTS).write_text(self._manifests(namespace, self.volume))
        self._write_kustomization(kubernetes.kustomization(namespace))

    def update(self, user: str) -> list[str]:
        """Rewrite those that no longer fit, and say so. Otherwise the user's edits stay."""
        is_there = any((self._root / name).exists() for name in (COMPOSE, MANIFESTS, KUSTOMIZATION))
        if self._alone and self._is_rewired and not is_there:  # the owner's folder is new
            self.write(user)
            return []

        remarks = []
        names = {container.name for container in self._containers}
        services = _documents(self._root / COMPOSE)[0].get("services")
        if isinstance(services, dict) and (self._is_rewired or not _has_just(set(services), names)):
            remarks.append(self._rewrite(COMPOSE, self._compose(user)))
        remarks += self._update_manifests(names)

        content = _documents(self._root / KUSTOMIZATION)[0]
        if content:
            self._write_kustomization(content)
        return remarks

    def _update_manifests(self, names: set[str]) -> list[str]:
        """The namespace stays, since the key and the history are in it. A volume cannot shrink."""
        documents = _documents(self._root / MANIFESTS)
        try:
            workloads = [d["metadata"] for d in documents if d.get("kind") == "Deployment"]
            namespace = workloads[0].get("namespace")
            workload_names = {metadata["name"] for metadata in workloads}
            gibibytes = self.volume.gibibytes
            if "query" in workload_names:
                claim = next(d for d in documents if d.get("kind") == "PersistentVolumeClaim")
                size = claim["spec"]["resources"]["requests"]["storage"]
                gibibytes = int(size.removesuffix("Gi"))
        except (StopIteration, LookupError, TypeError, ValueError, AttributeError):
            if (self._root / MANIFESTS).exists():
                return [f"{self._root / MANIFESTS} has been edited too much to update it."]
            return []

        keep = re.search(r"--keep\W+([\d.e+]+)", (self._root / MANIFESTS).read_text())
        present = Volume(gibibytes, float(keep[1] if keep else "inf"))
        needed = self.volume._replace(gibibytes=max(gibibytes, self.volume.gibibytes))
        remarks = []
        if present != needed or not _has_just(workload_names, names) or self._is_rewired:
            remarks.append(self._rewrite(MANIFESTS, self._manifests(namespace, needed)))
        return [*remarks, self._how_to_apply(namespace, _surplus(workload_names, names))]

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
        sources = {
            name: f"./{path.relative_to(self._root)}" for name, path in self._folders.items()
        }
        content = compose(
            self._containers, self._entities, sources, user, self._has_replay, self._alone
        )
        return as_yaml(_WRITTEN_BY, content)

    def _manifests(self, namespace: str | None, volume: Volume) -> str:
        resources = kubernetes.manifests(self._containers, namespace, volume, self._alone)
        return as_yaml(_WRITTEN_BY, *resources)

    def _write_kustomization(self, content: dict[str, Any]) -> None:
        folders = {c.entity.id: self._folders[c.entity.id] for c in self._containers}
        secrets = kubernetes.secret_generator(self._root, folders)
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
    single = ("query", "aggregator", "viewer", "publisher")
    return [name for name in unneeded if name.startswith(("sensor-", "manager-")) or name in single]


def _documents(path: Path) -> list[dict[str, Any]]:
    """Return the tables in a YAML file, or one empty table if there is none to be read."""
    try:
        documents = list(yaml.safe_load_all(path.read_bytes()))
    except (FileNotFoundError, yaml.YAMLError):
        documents = []
    return [document for document in documents if isinstance(document, dict)] or [{}]
