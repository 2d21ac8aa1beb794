# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: zonoveil-contractor-d9c60b
resources: [kubernetes.yaml]
images:
- {name: zonoveil, newName: zonoveil}
secretGenerator:
- name: sensor-contractor
  files: [sensor-contractor/entity.toml, sensor-contractor/ca.pem, sensor-contractor/cert.pem, sensor-contractor/key.pem]
