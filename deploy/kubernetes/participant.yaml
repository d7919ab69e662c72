# What each participant's owner applies. It needs Kubernetes 1.31. See docs/orchestrators.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: qpso-participant
data:
  participant.toml: |
    listen = "0.0.0.0:7403"

    # Without a rule, every session and job waits for the owner.
    # [[allow]]
    # peers = ["clinic", "shop"]
    # expressions = ["intersection"]
    # reveals = ["elements"]
    # without_universe = true
    # max_shards = 64
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: qpso-participant
spec:
  # The number of lanes, which must be the same for every role.
  replicas: 2
  ordinals: {start: 1}
  serviceName: qpso-participant
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: qpso-participant}
  template:
    metadata:
      labels: {app.kubernetes.io/name: qpso-participant}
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
        - name: participant
          # Replace it with where you have pushed the Dockerfile's image.
          image: qpso:local
          command: [qpso-participant]
          env:
            - name: LANE
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            # Replace the domains with the operators'.
            - {name: QPSO_TA, value: "ta-$(LANE).example.org:7401"}
            - {name: QPSO_TP, value: "tp-$(LANE).example.org:7402"}
            - {name: QPSO_CONFIG, value: /etc/qpso/participant.toml}
            - {name: QPSO_DATA_DIR, value: /data}
            - {name: QPSO_CREDENTIALS, value: /credentials}
            - {name: QPSO_METRICS_LISTEN, value: "0.0.0.0:9400"}
            - {name: QPSO_LOG_FORMAT, value: json}
          ports:
            - {name: grpc, containerPort: 7403}
            - {name: metrics, containerPort: 9400}
          # Not the health check: a restart mends neither a full disk nor an absent peer.
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            exec: {command: [qpso-participant, --check-health]}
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
            - {name: settings, mountPath: /etc/qpso, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - name: credentials
          secret: {secretName: qpso-participant, defaultMode: 0440}
        - name: settings
          configMap: {name: qpso-participant}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: qpso-participant
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: qpso-participant}
  ports:
    - {name: grpc, port: 7403}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: qpso-participant
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: qpso-participant}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: qpso-owner}
      ports: [{port: grpc}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: metrics}]
  egress:
    # Replace it with the addresses of the TA and the TP.
    - to:
        - ipBlock: {cidr: 192.0.2.0/24}
      ports: [{port: 7401}, {port: 7402}]
    - to:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: kube-system}
      ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
