"""The Kubernetes manifests of a deployment. They hold no secret: a kustomization adds those."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from zonoveil_services.config.addresses import CONTAINER_PORT
from zonoveil_services.config.files import (
    AUTHORITY,
    CERTIFICATE,
    FLOOR_PLAN,
    PRIVATE_KEY,
    SETTINGS,
    SHUFFLE,
    TRUTH,
)
from zonoveil_services.config.roster import Entity, slug
from zonoveil_services.deployment.containers import MOUNT, PAGE_PORT, command
from zonoveil_services.deployment.folders import IMAGE_USER

MANIFESTS = "kubernetes.yaml"
_LABEL = "zonoveil/entity"
_MAX_SECRET = 10**6  # bytes; Kubernetes allows 1 MiB


def namespace_of(root: Path) -> str:
    """Name a deployment after its folder and its authority, so that no two share a name."""
    digest = hashlib.sha256((root / "query" / AUTHORITY).read_bytes()).hexdigest()[:6]
    return f"zonoveil-{slug(root.resolve().name) or 'site'}-{digest}"


def manifests(entities: Mapping[str, Entity], namespace: str) -> list[dict[str, Any]]:
    """Return a workload, a service and a network policy for each entity but the feeders."""

    def resource(version: str, kind: str, name: str, spec: dict[str, Any]) -> dict[str, Any]:
        metadata = {"name": name, "namespace": namespace}
        return {"apiVersion": version, "kind": kind, "metadata": metadata, "spec": spec}

    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "5Gi"}}}
    resources = [
        {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": namespace}},
        resource("v1", "PersistentVolumeClaim", "query-state", claim),
    ]
    for entity in _hosted(entities):
        service = {"selector": {_LABEL: entity.id}, "ports": [{"port": _port(entity)}]}
        callers = [
            {"podSelector": _select(e.id)} for e in entities.values() if entity.id in e.calls
        ]
        policy = {
            "podSelector": _select(entity.id),
            "policyTypes": ["Ingress"],
            "ingress": [{"from": callers}] if callers else [],
        }
        resources += [
            resource("apps/v1", "Deployment", entity.id, _workload(entity)),
            resource("v1", "Service", entity.id, service),
            resource("networking.k8s.io/v1", "NetworkPolicy", entity.id, policy),
        ]
    return resources


def kustomization(root: Path, entities: Mapping[str, Entity]) -> dict[str, Any]:
    """Return what makes each entity's folder under `root` its secret."""
    return {
        "apiVersion": "kustomize.config.k8s.io/v1beta1",
        "kind": "Kustomization",
        "namespace": namespace_of(root),
        "resources": [MANIFESTS],
        "images": [{"name": "zonoveil", "newName": "zonoveil"}],
        "secretGenerator": [
            {"name": entity.id, "files": [f"{entity.id}/{f}" for f in _files(root / entity.id)]}
            for entity in _hosted(entities)
        ],
    }


def _files(folder: Path) -> list[str]:
    """A floor plan or a truth that no secret can hold stays out. The viewer then does without."""
    names = []
    total_size = 0
    for name in (SETTINGS, AUTHORITY, CERTIFICATE, PRIVATE_KEY, SHUFFLE, FLOOR_PLAN, TRUTH):
        if not (folder / name).exists():
            continue
        size = (folder / name).stat().st_size
        if name not in (FLOOR_PLAN, TRUTH) or total_size + size < _MAX_SECRET:
            names.append(name)
            total_size += size
    return names


def _port(entity: Entity) -> int:
    return PAGE_PORT if entity.role == "viewer" else CONTAINER_PORT


def _hosted(entities: Mapping[str, Entity]) -> list[Entity]:
    return [entity for entity in entities.values() if entity.role != "feeder"]


def _select(entity: str) -> dict[str, Any]:
    return {"matchLabels": {_LABEL: entity}}


def _workload(entity: Entity) -> dict[str, Any]:
    arguments = command(entity)
    mounts: list[dict[str, Any]] = [{"name": "entity", "mountPath": MOUNT, "readOnly": True}]
    volumes = [{"name": "entity", "secret": {"secretName": entity.id, "defaultMode": 0o440}}]
    if entity.role == "query":
        arguments += ["--state", "/state"]
        mounts.append({"name": "state", "mountPath": "/state"})
        volumes.append({"name": "state", "persistentVolumeClaim": {"claimName": "query-state"}})
    container = {
        "name": entity.role,
        "image": "zonoveil",
        "imagePullPolicy": "IfNotPresent",
        "command": arguments,
        "env": [{"name": "ZONOVEIL_BY_NAME", "value": "1"}],
        "volumeMounts": mounts,
        "readinessProbe": {"tcpSocket": {"port": _port(entity)}},
        "resources": {"requests": {"cpu": "100m", "memory": "128Mi"}},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    pod = {
        "automountServiceAccountToken": False,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": IMAGE_USER,
            "fsGroup": IMAGE_USER,
            "fsGroupChangePolicy": "OnRootMismatch",  # else each start opens the key to the group
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [container],
        "volumes": volumes,
    }
    return {
        "replicas": 1,
        "strategy": {"type": "Recreate"},
        "selector": _select(entity.id),
        "template": {"metadata": {"labels": {_LABEL: entity.id}}, "spec": pod},
    }
