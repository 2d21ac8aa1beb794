# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: v1
kind: Namespace
metadata: {name: zonoveil-cloud-397598}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: aggregator, namespace: zonoveil-cloud-397598}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: aggregator}
  template:
    metadata:
      labels: {zonoveil/entity: aggregator}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: aggregator
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, aggregator, /entity]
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
        secret: {secretName: aggregator, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: aggregator, namespace: zonoveil-cloud-397598}
spec:
  selector: {zonoveil/entity: aggregator}
  ports:
  - {port: 7100}
---
apiVersion: v1
kind: Service
metadata: {name: aggregator-outside, namespace: zonoveil-cloud-397598}
spec:
  type: LoadBalancer
  selector: {zonoveil/entity: aggregator}
  ports:
  - {port: 7301, targetPort: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: aggregator, namespace: zonoveil-cloud-397598}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: aggregator}
  policyTypes: [Ingress]
  ingress:
  - ports:
    - {port: 7100}
