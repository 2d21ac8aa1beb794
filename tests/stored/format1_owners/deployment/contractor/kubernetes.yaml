# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: v1
kind: Namespace
metadata: {name: zonoveil-contractor-d9c60b}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-contractor, namespace: zonoveil-contractor-d9c60b}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-contractor}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-contractor}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: sensor
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, sensor, /entity]
        env:
        - {name: ZONOVEIL_BY_NAME, value: own}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        readinessProbe:
          tcpSocket: {port: 7100}
      volumes:
      - name: entity
        secret: {secretName: sensor-contractor, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-contractor, namespace: zonoveil-contractor-d9c60b}
spec:
  selector: {zonoveil/entity: sensor-contractor}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-contractor, namespace: zonoveil-contractor-d9c60b}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-contractor}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-contractor}
