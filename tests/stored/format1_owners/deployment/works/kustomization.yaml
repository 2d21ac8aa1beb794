# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: zonoveil-works-dc0377
resources: [kubernetes.yaml]
images:
- {name: zonoveil, newName: zonoveil}
secretGenerator:
- name: query
  files: [query/entity.toml, query/ca.pem, query/cert.pem, query/key.pem, query/store.toml]
- name: sensor-works
  files: [sensor-works/entity.toml, sensor-works/ca.pem, sensor-works/cert.pem, sensor-works/key.pem]
- name: viewer
  files: [viewer/entity.toml, viewer/ca.pem, viewer/cert.pem, viewer/key.pem, viewer/truth.csv]
