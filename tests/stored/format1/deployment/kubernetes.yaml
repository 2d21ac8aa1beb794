# Written by `zonoveil init`. See docs/deployment.md.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: query-state}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: query}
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
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
      - name: query
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, query, /entity, --state, /state]
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        - {name: state, mountPath: /state}
        readinessProbe:
          exec:
            command: [python, -m, zonoveil_services.network.probe, /entity, query]
          timeoutSeconds: 10
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
      volumes:
      - name: entity
        secret: {secretName: query, defaultMode: 288}
      - name: state
        persistentVolumeClaim: {claimName: query-state}
---
apiVersion: v1
kind: Service
metadata: {name: query}
spec:
  selector: {zonoveil/entity: query}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: query}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: query}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: aggregator}
    - podSelector:
        matchLabels: {zonoveil/entity: manager-west}
    - podSelector:
        matchLabels: {zonoveil/entity: manager-east}
    - podSelector:
        matchLabels: {zonoveil/entity: viewer}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: aggregator}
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
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
      - name: aggregator
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, aggregator, /entity]
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        readinessProbe:
          exec:
            command: [python, -m, zonoveil_services.network.probe, /entity, aggregator]
          timeoutSeconds: 10
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
      volumes:
      - name: entity
        secret: {secretName: aggregator, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: aggregator}
spec:
  selector: {zonoveil/entity: aggregator}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: aggregator}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: aggregator}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: manager-west}
    - podSelector:
        matchLabels: {zonoveil/entity: manager-east}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: manager-west}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: manager-west}
  template:
    metadata:
      labels: {zonoveil/entity: manager-west}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
      - name: manager
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, manager, /entity]
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        readinessProbe:
          exec:
            command: [python, -m, zonoveil_services.network.probe, /entity, manager-west]
          timeoutSeconds: 10
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
      volumes:
      - name: entity
        secret: {secretName: manager-west, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: manager-west}
spec:
  selector: {zonoveil/entity: manager-west}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: manager-west}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: manager-west}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-a}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-c}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: manager-east}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: manager-east}
  template:
    metadata:
      labels: {zonoveil/entity: manager-east}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
      - name: manager
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, manager, /entity]
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        readinessProbe:
          exec:
            command: [python, -m, zonoveil_services.network.probe, /entity, manager-east]
          timeoutSeconds: 10
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
      volumes:
      - name: entity
        secret: {secretName: manager-east, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: manager-east}
spec:
  selector: {zonoveil/entity: manager-east}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: manager-east}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: manager-east}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-b}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-a}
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
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
      - name: sensor
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, sensor, /entity]
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        readinessProbe:
          exec:
            command: [python, -m, zonoveil_services.network.probe, /entity, sensor-a]
          timeoutSeconds: 10
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
      volumes:
      - name: entity
        secret: {secretName: sensor-a, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-a}
spec:
  selector: {zonoveil/entity: sensor-a}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-a}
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
metadata: {name: sensor-b}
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
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
      - name: sensor
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, sensor, /entity]
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        readinessProbe:
          exec:
            command: [python, -m, zonoveil_services.network.probe, /entity, sensor-b]
          timeoutSeconds: 10
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
      volumes:
      - name: entity
        secret: {secretName: sensor-b, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-b}
spec:
  selector: {zonoveil/entity: sensor-b}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-b}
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
metadata: {name: sensor-c}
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
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
      - name: sensor
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, sensor, /entity]
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        readinessProbe:
          exec:
            command: [python, -m, zonoveil_services.network.probe, /entity, sensor-c]
          timeoutSeconds: 10
        resources:
          requests: {cpu: 100m, memory: 128Mi}
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
      volumes:
      - name: entity
        secret: {secretName: sensor-c, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-c}
spec:
  selector: {zonoveil/entity: sensor-c}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-c}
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
metadata: {name: viewer}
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
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
      - name: viewer
        image: zonoveil
        imagePullPolicy: IfNotPresent
        command: [zonoveil, view, /entity, --listen, '0.0.0.0:8080']
        env:
        - {name: ZONOVEIL_BY_NAME, value: '1'}
        volumeMounts:
        - {name: entity, mountPath: /entity, readOnly: true}
        readinessProbe:
          exec:
            command: [python, -c, 'import socket; socket.create_connection((''127.0.0.1'', 8080))']
          timeoutSeconds: 10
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
apiVersion: v1
kind: Service
metadata: {name: viewer}
spec:
  selector: {zonoveil/entity: viewer}
  ports:
  - {port: 8080}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: viewer}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: viewer}
  policyTypes: [Ingress]
  ingress: []
