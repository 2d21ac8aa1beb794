"""The Kubernetes manifests of a deployment. They hold no secret: a kustomization adds those."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from zonoveil_services.config import files
from zonoveil_services.config.addresses import port_of
from zonoveil_services.config.roster import slug
from zonoveil_services.deployment.containers import MOUNT, Alone, Container, environment
from zonoveil_services.deployment.folders import IMAGE_USER
from zonoveil_services.store.retention import Retention, disk_bytes

MANIFESTS = "kubernetes.yaml"
_LABEL = "zonoveil/entity"
_MAX_SECRET = 10**6  # bytes; Kubernetes allows 1 MiB
_MIN_GIBIBYTES = 5
_DEFAULT_KEEP_DAYS = 30.0
_CALLED_BY_OTHER_OWNERS = ("query", "aggregator")

_NEEDED_FILES = (
    files.SETTINGS,
    files.AUTHORITY,
    files.CERTIFICATE,
    files.PRIVATE_KEY,
    files.SHUFFLE,
    files.STORE,
    files.VIEWER,
    files.PUBLISHER,
    files.BROKER_CERTIFICATE,
    files.BROKER_KEY,
    files.BROKER_AUTHORITY,
    files.BROKER_PASSWORD,
)


class Volume(NamedTuple):
    """The query node's volume. With `keep_days` of infinity, nothing on it is deleted."""

    gibibytes: int
    keep_days: float


def volume_for(daily_bytes: float, retention: Retention | None) -> Volume:
    """A volume does not grow by itself, so by default its history has a limit.

    If all is to be kept, it holds a year. A deployment from before 0.3 stays as it was.
    """
    if retention is None:
        return Volume(_MIN_GIBIBYTES, math.inf)
    keep_days = retention.keep_days or _DEFAULT_KEEP_DAYS
    size = disk_bytes(daily_bytes, 365 if math.isinf(keep_days) else keep_days)
    return Volume(max(math.ceil(size / 2**30), _MIN_GIBIBYTES), keep_days)


def namespace_of(root: Path, folder: Path) -> str:
    """Name a deployment after its root and a folder's certificate, so that no two share a name."""
    digest = hashlib.sha256((folder / files.CERTIFICATE).read_bytes()).hexdigest()[:6]
    return f"zonoveil-{slug(root.resolve().name) or 'site'}-{digest}"


def manifests(
    containers: Sequence[Container],
    namespace: str | None,
    volume: Volume,
    alone: Alone | None = None,
) -> list[dict[str, Any]]:
    """Return a workload, a network policy and mostly a service for each container.

    A deployment of the first release has no namespace of its own.
    """

    def resource(version: str, kind: str, name: str, spec: dict[str, Any]) -> dict[str, Any]:
        metadata = {"name": name}
        if namespace:
            metadata["namespace"] = namespace
        return {"apiVersion": version, "kind": kind, "metadata": metadata, "spec": spec}

    resources: list[dict[str, Any]] = []
    if namespace:
        resources.append({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": namespace}})
    if any(container.name == "query" for container in containers):
        requests = {"storage": f"{volume.gibibytes}Gi"}
        claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": requests}}
        resources.append(resource("v1", "PersistentVolumeClaim", "query-state", claim))

    for container in containers:
        name = container.name
        resources.append(
            resource("apps/v1", "Deployment", name, _workload(container, volume, alone))
        )
        if container.port:
            service = {"selector": {_LABEL: name}, "ports": [{"port": container.port}]}
            resources.append(resource("v1", "Service", name, service))

        callers = [{"podSelector": _select(caller)} for caller in _callers(container, containers)]
        ingress: list[dict[str, Any]] = [{"from": callers}] if callers else []
        if alone and name in _CALLED_BY_OTHER_OWNERS:
            port = {"port": port_of(alone.listens[name]), "targetPort": container.port}
            service = {"type": "LoadBalancer", "selector": {_LABEL: name}, "ports": [port]}
            resources.append(resource("v1", "Service", f"{name}-outside", service))
            ingress = [{"ports": [{"port": container.port}]}]
        policy = {"podSelector": _select(name), "policyTypes": ["Ingress"], "ingress": ingress}
        resources.append(resource("networking.k8s.io/v1", "NetworkPolicy", name, policy))
    return resources


def _callers(callee: Container, containers: Sequence[Container]) -> list[str]:
    """A sensor's owner may run its feeder in the cluster too."""
    if callee.entity.role == "sensor":
        return [callee.name.replace("sensor", "feeder", 1)]
    return [container.name for container in containers if callee.name in container.entity.calls]


def kustomization(namespace: str | None) -> dict[str, Any]:
    """Return the kustomization, but for its `secretGenerator`."""
    return {
        "apiVersion": "kustomize.config.k8s.io/v1beta1",
        "kind": "Kustomization",
        "namespace": namespace,
        "resources": [MANIFESTS],
        "images": [{"name": "zonoveil", "newName": "zonoveil"}],
    }


def secret_generator(root: Path, folders: Mapping[str, Path]) -> list[dict[str, Any]]:
    """Return what makes each of these entities' folders under `root` its secret."""
    return [
        {"name": entity, "files": [f"{path.relative_to(root)}/{name}" for name in _files(path)]}
        for entity, path in folders.items()
    ]


def _files(folder: Path) -> list[str]:
    """A floor plan or a truth that no secret can hold stays out. The viewer then does without."""
    names = []
    total_size = 0
    floor_plans = sorted(path.name for path in folder.glob(f"{files.FLOOR_PLAN}*"))
    for name in (*_NEEDED_FILES, *floor_plans, files.TRUTH):
        if not (folder / name).exists():
            continue
        size = (folder / name).stat().st_size
        if name in _NEEDED_FILES or total_size + size < _MAX_SECRET:
            names.append(name)
            total_size += size
    return names


def _select(entity: str) -> dict[str, Any]:
    return {"matchLabels": {_LABEL: entity}}


def _workload(container: Container, volume: Volume, alone: Alone | None) -> dict[str, Any]:
    entity = container.entity
    arguments = list(container.command)
    mounts: list[dict[str, Any]] = [{"name": "entity", "mountPath": MOUNT, "readOnly": True}]
    volumes = [{"name": "entity", "secret": {"secretName": entity.id, "defaultMode": 0o440}}]
    if entity.role == "query":
        arguments += ["--state", "/state"]
        if math.isfinite(volume.keep_days):
            arguments += ["--keep", f"{volume.keep_days:g}"]
        mounts.append({"name": "state", "mountPath": "/state"})
        volumes.append({"name": "state", "persistentVolumeClaim": {"claimName": "query-state"}})
    specification = {
        "name": entity.role,
        "image": "zonoveil",
        "imagePullPolicy": "IfNotPresent",
        "command": arguments,
        "env": [{"name": name, "value": value} for name, value in environment(alone).items()],
        "volumeMounts": mounts,
        "resources": {"requests": {"cpu": "100m", "memory": "128Mi"}},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    if container.port:
        specification["readinessProbe"] = {"tcpSocket": {"port": container.port}}
    pod = {
        "automountServiceAccountToken": False,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": IMAGE_USER,
            "fsGroup": IMAGE_USER,
            "fsGroupChangePolicy": "OnRootMismatch",  # else each start opens the key to the group
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [specification],
        "volumes": volumes,
    }
    return {
        "replicas": 1,
        "strategy": {"type": "Recreate"},
        "selector": _select(container.name),
        "template": {"metadata": {"labels": {_LABEL: container.name}}, "spec": pod},
    }
