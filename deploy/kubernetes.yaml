# The output of `zonoveil init`'s generators: `make deploy-files` rewrites it.
apiVersion: v1
kind: Namespace
metadata: {name: zonoveil-flight}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: query-state, namespace: zonoveil-flight}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 6Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: query, namespace: zonoveil-flight}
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
metadata: {name: query, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: query}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: query, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: query}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: aggregator}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-0}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-1}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-2}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-3}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-4}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-5}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-6}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-7}
    - podSelector:
        matchLabels: {zonoveil/entity: viewer}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: aggregator, namespace: zonoveil-flight}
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
metadata: {name: aggregator, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: aggregator}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: aggregator, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: aggregator}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-0}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-1}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-2}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-3}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-4}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-5}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-6}
    - podSelector:
        matchLabels: {zonoveil/entity: sensor-7}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-0, namespace: zonoveil-flight}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-0}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-0}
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
        secret: {secretName: sensor-0, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-0, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: sensor-0}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-0, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-0}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-0}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-1, namespace: zonoveil-flight}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-1}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-1}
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
        secret: {secretName: sensor-1, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-1, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: sensor-1}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-1, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-1}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-1}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-2, namespace: zonoveil-flight}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-2}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-2}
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
        secret: {secretName: sensor-2, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-2, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: sensor-2}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-2, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-2}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-2}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-3, namespace: zonoveil-flight}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-3}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-3}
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
        secret: {secretName: sensor-3, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-3, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: sensor-3}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-3, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-3}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-3}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-4, namespace: zonoveil-flight}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-4}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-4}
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
        secret: {secretName: sensor-4, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-4, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: sensor-4}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-4, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-4}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-4}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-5, namespace: zonoveil-flight}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-5}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-5}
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
        secret: {secretName: sensor-5, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-5, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: sensor-5}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-5, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-5}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-5}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-6, namespace: zonoveil-flight}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-6}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-6}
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
        secret: {secretName: sensor-6, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-6, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: sensor-6}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-6, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-6}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-6}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sensor-7, namespace: zonoveil-flight}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {zonoveil/entity: sensor-7}
  template:
    metadata:
      labels: {zonoveil/entity: sensor-7}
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
        secret: {secretName: sensor-7, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata: {name: sensor-7, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: sensor-7}
  ports:
  - {port: 7100}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sensor-7, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: sensor-7}
  policyTypes: [Ingress]
  ingress:
  - from:
    - podSelector:
        matchLabels: {zonoveil/entity: feeder-7}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: viewer, namespace: zonoveil-flight}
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
metadata: {name: viewer, namespace: zonoveil-flight}
spec:
  selector: {zonoveil/entity: viewer}
  ports:
  - {port: 8080}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: viewer, namespace: zonoveil-flight}
spec:
  podSelector:
    matchLabels: {zonoveil/entity: viewer}
  policyTypes: [Ingress]
  ingress: []
