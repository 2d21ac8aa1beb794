# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [kubernetes.yaml]
images:
- {name: zonoveil, newName: zonoveil}
secretGenerator:
- name: query
  files: [query/entity.toml, query/ca.pem, query/cert.pem, query/key.pem]
- name: aggregator
  files: [aggregator/entity.toml, aggregator/ca.pem, aggregator/cert.pem, aggregator/key.pem]
- name: manager-west
  files: [manager-west/entity.toml, manager-west/ca.pem, manager-west/cert.pem, manager-west/key.pem]
- name: manager-east
  files: [manager-east/entity.toml, manager-east/ca.pem, manager-east/cert.pem, manager-east/key.pem]
- name: sensor-a
  files: [sensor-a/entity.toml, sensor-a/ca.pem, sensor-a/cert.pem, sensor-a/key.pem]
- name: sensor-b
  files: [sensor-b/entity.toml, sensor-b/ca.pem, sensor-b/cert.pem, sensor-b/key.pem]
- name: sensor-c
  files: [sensor-c/entity.toml, sensor-c/ca.pem, sensor-c/cert.pem, sensor-c/key.pem]
- name: viewer
  files: [viewer/entity.toml, viewer/ca.pem, viewer/cert.pem, viewer/key.pem]
