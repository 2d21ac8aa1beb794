# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: v1
kind: Namespace
metadata: {name: zonoveil-works-dc0377}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: query-state, namespace: zonoveil-works-dc0377}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: query, namespace: zonoveil-works-dc0377}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: query}
  template:
    metadata:
      labels: {zonoveil/entity: query}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: query
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, query, /entity, --state, /state, --keep, '30']
        env:
        - {name: ZONOVEIL_BY_NAME, value: own}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        - {name: state, mountPath: /state}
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
        secret: {secretName: query, defaultMode: 288}
      - name: state
        persistentVolumeClaim: {claimName: query-state}
---
apiVersion: v1
kind: Service
metadata: {name: query, namespace: zonoveil-works-dc0377}
spec:
  selector: {zonoveil/entity: query}
  ports:
  - {port: 7100}
---
apiVersion: v1
kind: Service
metadata: {name: query-outside, namespace: zonoveil-works-dc0377}
spec:
  type: LoadBalancer
  selector: {zonoveil/entity: query}
  ports:
  - {port: 7300, targetPort: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: query, namespace: zonoveil-works-dc0377}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: query}
  policyTypes: [Ingress]
  ingress:
  - ports:
    - {port: 7100}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-works, namespace: zonoveil-works-dc0377}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-works}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-works}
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
        secret: {secretName: sensor-works, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-works, namespace: zonoveil-works-dc0377}
spec:
  selector: {zonoveil/entity: sensor-works}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-works, namespace: zonoveil-works-dc0377}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-works}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-works}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: viewer, namespace: zonoveil-works-dc0377}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: viewer}
  template:
    metadata:
      labels: {zonoveil/entity: viewer}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: viewer
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, view, /entity, --listen, '0.0.0.0:8080']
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
          tcpSocket: {port: 8080}
      volumes:
      - name: entity
        secret: {secretName: viewer, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: viewer, namespace: zonoveil-works-dc0377}
spec:
  selector: {zonoveil/entity: viewer}
  ports:
  - {port: 8080}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: viewer, namespace: zonoveil-works-dc0377}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: viewer}
  policyTypes: [Ingress]
  ingress: []
