"""Writes deployments: the entities' folders, a Compose file and Kubernetes manifests."""
