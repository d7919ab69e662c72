# What the TA's operator applies. It needs Kubernetes 1.31. See docs/orchestrators.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: qpso-ta
spec:
  # The number of lanes, which must be the same for every role.
  replicas: 2
  ordinals: {start: 1}
  serviceName: qpso-ta
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: qpso-ta}
  template:
    metadata:
      labels: {app.kubernetes.io/name: qpso-ta}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: ta
          # Replace it with where you have pushed the Dockerfile's image.
          image: qpso:local
          command: [qpso-ta]
          env:
            - {name: QPSO_DATA_DIR, value: /data}
            - {name: QPSO_CREDENTIALS, value: /credentials}
            - {name: QPSO_METRICS_LISTEN, value: "0.0.0.0:9400"}
            - {name: QPSO_LOG_FORMAT, value: json}
          ports:
            - {name: grpc, containerPort: 7401}
            - {name: metrics, containerPort: 9400}
          # Not the health check: a restart mends neither a full disk nor an absent peer.
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            exec: {command: [qpso-ta, --check-health]}
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: credentials, mountPath: /credentials, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - name: credentials
          secret: {secretName: qpso-ta, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: qpso-ta
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: qpso-ta}
  ports:
    - {name: grpc, port: 7401}
---
# One of these for each lane. Lanes share nothing, so no address may spread calls over them.
apiVersion: v1
kind: Service
metadata:
  name: qpso-ta-1
spec:
  type: LoadBalancer
  # So that the network policy sees the caller's own address.
  externalTrafficPolicy: Local
  publishNotReadyAddresses: true
  selector: {statefulset.kubernetes.io/pod-name: qpso-ta-1}
  ports:
    - {name: grpc, port: 7401}
---
apiVersion: v1
kind: Service
metadata:
  name: qpso-ta-2
spec:
  type: LoadBalancer
  # So that the network policy sees the caller's own address.
  externalTrafficPolicy: Local
  publishNotReadyAddresses: true
  selector: {statefulset.kubernetes.io/pod-name: qpso-ta-2}
  ports:
    - {name: grpc, port: 7401}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: qpso-ta
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: qpso-ta}
  policyTypes: [Ingress, Egress]
  ingress:
    # Replace it with the addresses of the TP, the participants and their owners.
    - from:
        - ipBlock: {cidr: 192.0.2.0/24}
      ports: [{port: grpc}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: metrics}]
  # It dials nobody.
  egress: []
