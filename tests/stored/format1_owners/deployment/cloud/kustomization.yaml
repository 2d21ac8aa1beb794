# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: zonoveil-cloud-397598
resources: [kubernetes.yaml]
images:
- {name: zonoveil, newName: zonoveil}
secretGenerator:
- name: aggregator
  files: [aggregator/entity.toml, aggregator/ca.pem, aggregator/cert.pem, aggregator/key.pem]
