"""The Kubernetes manifests of a deployment. They hold no secret: a kustomization adds those."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from zonoveil_services.deployment.containers import MOUNT, PAGE_PORT, command, probe
from zonoveil_services.deployment.folders import IMAGE_USER
from zonoveil_services.network import tls
from zonoveil_services.network.folder import SHUFFLE
from zonoveil_services.network.roster import Entity

MANIFESTS = "kubernetes.yaml"
_LABEL = "zonoveil/entity"


def manifests(entities: Mapping[str, Entity]) -> list[dict[str, Any]]:
    """Return a workload, a service and a network policy for each entity but the feeders."""
    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "5Gi"}}}
    found = [_object("v1", "PersistentVolumeClaim", "query-state", claim)]
    for entity in _hosted(entities):
        port = PAGE_PORT if entity.role == "viewer" else tls.CONTAINER_PORT
        service = {"selector": {_LABEL: entity.id}, "ports": [{"port": port}]}
        callers = [
            {"podSelector": _select(e.id)} for e in entities.values() if entity.id in e.calls
        ]
        policy = {
            "podSelector": _select(entity.id),
            "policyTypes": ["Ingress"],
            "ingress": [{"from": callers}] if callers else [],
        }
        found += [
            _object("apps/v1", "Deployment", entity.id, _workload(entity)),
            _object("v1", "Service", entity.id, service),
            _object("networking.k8s.io/v1", "NetworkPolicy", entity.id, policy),
        ]
    return found


def kustomization(root: Path, entities: Mapping[str, Entity]) -> dict[str, Any]:
    """Return what makes each entity's folder under `root` its secret."""
    files = (tls.SETTINGS, tls.AUTHORITY, tls.CERTIFICATE, tls.PRIVATE_KEY, SHUFFLE)
    return {
        "apiVersion": "kustomize.config.k8s.io/v1beta1",
        "kind": "Kustomization",
        "resources": [MANIFESTS],
        "images": [{"name": "zonoveil", "newName": "zonoveil"}],
        "secretGenerator": [
            {
                "name": e.id,
                "files": [f"{e.id}/{file}" for file in files if (root / e.id / file).exists()],
            }
            for e in _hosted(entities)
        ],
    }


def _hosted(entities: Mapping[str, Entity]) -> list[Entity]:
    return [entity for entity in entities.values() if entity.role != "feeder"]


def _object(version: str, kind: str, name: str, spec: dict[str, Any]) -> dict[str, Any]:
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name}, "spec": spec}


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
        "readinessProbe": {"exec": {"command": probe(entity)}, "timeoutSeconds": 10},
        "resources": {"requests": {"cpu": "100m", "memory": "128Mi"}},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    pod = {
        "automountServiceAccountToken": False,
        "securityContext": {"runAsNonRoot": True, "runAsUser": IMAGE_USER, "fsGroup": IMAGE_USER},
        "containers": [container],
        "volumes": volumes,
    }
    return {
        "replicas": 1,
        "strategy": {"type": "Recreate"},
        "selector": _select(entity.id),
        "template": {"metadata": {"labels": {_LABEL: entity.id}}, "spec": pod},
    }
