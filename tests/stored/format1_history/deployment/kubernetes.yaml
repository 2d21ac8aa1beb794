# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: v1
kind: Namespace
metadata: {name: zonoveil-deployment-2f9c7e}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: query-state, namespace: zonoveil-deployment-2f9c7e}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 4231Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: query, namespace: zonoveil-deployment-2f9c7e}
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
        command: [zonoveil, query, /entity, --state, /state, --keep, '36500']
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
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
metadata: {name: query, namespace: zonoveil-deployment-2f9c7e}
spec:
  selector: {zonoveil/entity: query}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: query, namespace: zonoveil-deployment-2f9c7e}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: query}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: aggregator}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-a}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-b}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-c}
    - podSelector:
        matchLabels: {zonoveil/entity: viewer}
    - podSelector:
        matchLabels: {zonoveil/entity: publisher}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: aggregator, namespace: zonoveil-deployment-2f9c7e}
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
        - {name: ZONOVEIL_BY_NAME, value: '1'}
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
metadata: {name: aggregator, namespace: zonoveil-deployment-2f9c7e}
spec:
  selector: {zonoveil/entity: aggregator}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: aggregator, namespace: zonoveil-deployment-2f9c7e}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: aggregator}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-a}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-b}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-c}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-a, namespace: zonoveil-deployment-2f9c7e}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-a}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-a}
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
        - {name: ZONOVEIL_BY_NAME, value: '1'}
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
        secret: {secretName: sensor-a, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-a, namespace: zonoveil-deployment-2f9c7e}
spec:
  selector: {zonoveil/entity: sensor-a}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-a, namespace: zonoveil-deployment-2f9c7e}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-a}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-a}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-b, namespace: zonoveil-deployment-2f9c7e}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-b}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-b}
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
        - {name: ZONOVEIL_BY_NAME, value: '1'}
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
        secret: {secretName: sensor-b, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-b, namespace: zonoveil-deployment-2f9c7e}
spec:
  selector: {zonoveil/entity: sensor-b}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-b, namespace: zonoveil-deployment-2f9c7e}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-b}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-b}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-c, namespace: zonoveil-deployment-2f9c7e}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-c}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-c}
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
        - {name: ZONOVEIL_BY_NAME, value: '1'}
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
        secret: {secretName: sensor-c, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-c, namespace: zonoveil-deployment-2f9c7e}
spec:
  selector: {zonoveil/entity: sensor-c}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-c, namespace: zonoveil-deployment-2f9c7e}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-c}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-c}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: viewer, namespace: zonoveil-deployment-2f9c7e}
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
        - {name: ZONOVEIL_BY_NAME, value: '1'}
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
metadata: {name: viewer, namespace: zonoveil-deployment-2f9c7e}
spec:
  selector: {zonoveil/entity: viewer}
  ports:
  - {port: 8080}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: viewer, namespace: zonoveil-deployment-2f9c7e}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: viewer}
  policyTypes: [Ingress]
  ingress: []
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: publisher, namespace: zonoveil-deployment-2f9c7e}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: publisher}
  template:
    metadata:
      labels: {zonoveil/entity: publisher}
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
        command: [zonoveil, publish, /entity]
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
      volumes:
      - name: entity
        secret: {secretName: viewer, defaultMode: 288}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: publisher, namespace: zonoveil-deployment-2f9c7e}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: publisher}
  policyTypes: [Ingress]
  ingress: []
