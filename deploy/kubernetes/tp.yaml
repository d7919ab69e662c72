# What the TP's operator applies. It needs Kubernetes 1.31. See docs/orchestrators.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: qpso-tp
spec:
  # The number of lanes, which must be the same for every role.
  replicas: 2
  ordinals: {start: 1}
  serviceName: qpso-tp
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: qpso-tp}
  template:
    metadata:
      labels: {app.kubernetes.io/name: qpso-tp}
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
        - name: tp
          # Replace it with where you have pushed the Dockerfile's image.
          image: qpso:local
          command: [qpso-tp]
          env:
            - name: LANE
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            # Replace the domain with the operator's.
            - {name: QPSO_TA, value: "ta-$(LANE).example.org:7401"}
            - {name: QPSO_CREDENTIALS, value: /credentials}
            - {name: QPSO_METRICS_LISTEN, value: "0.0.0.0:9400"}
            - {name: QPSO_LOG_FORMAT, value: json}
          ports:
            - {name: grpc, containerPort: 7402}
            - {name: metrics, containerPort: 9400}
          # Not the health check: a restart mends neither a full disk nor an absent peer.
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            exec: {command: [qpso-tp, --check-health]}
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
      volumes:
        - name: credentials
          secret: {secretName: qpso-tp, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata:
  name: qpso-tp
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: qpso-tp}
  ports:
    - {name: grpc, port: 7402}
---
# One of these for each lane. Lanes share nothing, so no address may spread calls over them.
apiVersion: v1
kind: Service
metadata:
  name: qpso-tp-1
spec:
  type: LoadBalancer
  # So that the network policy sees the caller's own address.
  externalTrafficPolicy: Local
  publishNotReadyAddresses: true
  selector: {statefulset.kubernetes.io/pod-name: qpso-tp-1}
  ports:
    - {name: grpc, port: 7402}
---
apiVersion: v1
kind: Service
metadata:
  name: qpso-tp-2
spec:
  type: LoadBalancer
  # So that the network policy sees the caller's own address.
  externalTrafficPolicy: Local
  publishNotReadyAddresses: true
  selector: {statefulset.kubernetes.io/pod-name: qpso-tp-2}
  ports:
    - {name: grpc, port: 7402}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: qpso-tp
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: qpso-tp}
  policyTypes: [Ingress, Egress]
  ingress:
    # Replace it with the addresses of the participants.
    - from:
        - ipBlock: {cidr: 192.0.2.0/24}
      ports: [{port: grpc}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: metrics}]
  egress:
    # Replace it with the addresses of the TA.
    - to:
        - ipBlock: {cidr: 192.0.2.0/24}
      ports: [{port: 7401}]
    - to:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: kube-system}
      ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
