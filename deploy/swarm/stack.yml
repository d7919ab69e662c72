# Every role in LANES replicas, for `docker stack deploy`. See docs/orchestrators.md.
version: "3.8"

x-secrets:
  - &ca {source: ca, target: ca.pem}
  - &cert {target: cert.pem}
  - &key {target: key.pem, uid: "10001", mode: 0400}

# No health check: a daemon is unhealthy while its TA is away, and Swarm would end it for that.
x-daemon: &daemon
  image: ${IMAGE:-qpso:local}
  read_only: true
  cap_drop: [ALL]
  networks: [lanes]
  deploy:
    replicas: ${LANES:-2}
    # A lane is reached by its own host name, never through a shared address.
    endpoint_mode: dnsrr
    restart_policy: {condition: any, delay: 1s}

x-participant: &participant
  <<: *daemon
  command: qpso-participant
  environment:
    QPSO_CONFIG: /etc/qpso/participant.toml
    QPSO_TA: "ta-{{.Task.Slot}}:7401"
    QPSO_TP: "tp-{{.Task.Slot}}:7402"
  configs: [{source: participant, target: /etc/qpso/participant.toml}]
  volumes: ["data:/data"]

services:
  ta:
    <<: *daemon
    hostname: "ta-{{.Task.Slot}}"
    command: qpso-ta
    environment:
      QPSO_CREDENTIALS: /run/secrets
      QPSO_DATA_DIR: /data
    secrets:
      - *ca
      - {<<: *cert, source: ta-cert}
      - {<<: *key, source: ta-key}
    volumes: ["data:/data"]

  tp:
    <<: *daemon
    hostname: "tp-{{.Task.Slot}}"
    command: qpso-tp
    environment:
      QPSO_CREDENTIALS: /run/secrets
      QPSO_TA: "ta-{{.Task.Slot}}:7401"
    secrets:
      - *ca
      - {<<: *cert, source: tp-cert}
      - {<<: *key, source: tp-key}

  bank:
    <<: *participant
    hostname: "bank-{{.Task.Slot}}"
    secrets:
      - *ca
      - {<<: *cert, source: bank-cert}
      - {<<: *key, source: bank-key}

  clinic:
    <<: *participant
    hostname: "clinic-{{.Task.Slot}}"
    secrets:
      - *ca
      - {<<: *cert, source: clinic-cert}
      - {<<: *key, source: clinic-key}

  shop:
    <<: *participant
    hostname: "shop-{{.Task.Slot}}"
    secrets:
      - *ca
      - {<<: *cert, source: shop-cert}
      - {<<: *key, source: shop-key}

networks:
  # Owners run `qpso` in a container that they attach to it.
  lanes: {driver: overlay, internal: true, attachable: true}

volumes:
  # One for each replica of each service.
  data: {name: "{{.Service.Name}}-{{.Task.Slot}}"}

configs:
  participant: {file: participant.toml}

secrets:
  ca: {file: "${CREDENTIALS:?the directory that qpso pki issue has filled}/ta/ca.pem"}
  ta-cert: {file: "${CREDENTIALS}/ta/cert.pem"}
  ta-key: {file: "${CREDENTIALS}/ta/key.pem"}
  tp-cert: {file: "${CREDENTIALS}/tp/cert.pem"}
  tp-key: {file: "${CREDENTIALS}/tp/key.pem"}
  bank-cert: {file: "${CREDENTIALS}/participant-bank/cert.pem"}
  bank-key: {file: "${CREDENTIALS}/participant-bank/key.pem"}
  clinic-cert: {file: "${CREDENTIALS}/participant-clinic/cert.pem"}
  clinic-key: {file: "${CREDENTIALS}/participant-clinic/key.pem"}
  shop-cert: {file: "${CREDENTIALS}/participant-shop/cert.pem"}
  shop-key: {file: "${CREDENTIALS}/participant-shop/key.pem"}
