# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: zonoveil-deployment-2f9c7e
resources: [kubernetes.yaml]
images:
- {name: zonoveil, newName: zonoveil}
secretGenerator:
- name: query
  files: [query/entity.toml, query/ca.pem, query/cert.pem, query/key.pem, query/store.toml]
- name: aggregator
  files: [aggregator/entity.toml, aggregator/ca.pem, aggregator/cert.pem, aggregator/key.pem]
- name: sensor-a
  files: [sensor-a/entity.toml, sensor-a/ca.pem, sensor-a/cert.pem, sensor-a/key.pem, sensor-a/shuffle.key]
- name: sensor-b
  files: [sensor-b/entity.toml, sensor-b/ca.pem, sensor-b/cert.pem, sensor-b/key.pem, sensor-b/shuffle.key]
- name: sensor-c
  files: [sensor-c/entity.toml, sensor-c/ca.pem, sensor-c/cert.pem, sensor-c/key.pem, sensor-c/shuffle.key]
- name: viewer
  files: [viewer/entity.toml, viewer/ca.pem, viewer/cert.pem, viewer/key.pem, viewer/publisher.toml,
    viewer/truth.csv]
