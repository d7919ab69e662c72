# A whole deployment on one machine: `docker compose up`. See docs/compose.md.

x-container: &container
  image: ${IMAGE:-qpso:local}
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-daemon: &daemon
  <<: *container
  restart: on-failure
  depends_on:
    certificates: {condition: service_completed_successfully}

x-health: &health
  interval: 3s
  timeout: 10s
  retries: 20

x-participant: &participant
  <<: *daemon
  command: qpso-participant
  environment:
    QPSO_CONFIG: /etc/qpso/participant.toml
  healthcheck: {<<: *health, test: [CMD, qpso-participant, --check-health]}

services:
  # Runs once. The CA's key is made in memory and gone afterwards.
  certificates:
    <<: *container
    build:
      context: .
      args:
        BUILD_IMAGE: ${BUILD_IMAGE:-rust:1-slim-bookworm}
        RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}
        PROFILE: ${PROFILE:-release}
    command: sh /make-certificates.sh
    user: root
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    tmpfs: [/tmp]
    volumes:
      - ./deploy/compose/make-certificates.sh:/make-certificates.sh:ro
      - ta-credentials:/out/ta
      - tp-credentials:/out/tp
      - bank-credentials:/out/participant-bank
      - clinic-credentials:/out/participant-clinic
      - shop-credentials:/out/participant-shop
      - owner-credentials:/out/owner-bank

  ta:
    <<: *daemon
    command: qpso-ta
    environment:
      QPSO_CREDENTIALS: /credentials
      QPSO_DATA_DIR: /data
    healthcheck: {<<: *health, test: [CMD, qpso-ta, --check-health]}
    ports: ["127.0.0.1:${TA_PORT-7401}:7401"]
    volumes: ["ta-credentials:/credentials:ro", "ta-data:/data"]

  tp:
    <<: *daemon
    command: qpso-tp
    environment:
      QPSO_CREDENTIALS: /credentials
      QPSO_TA: ta:7401
    healthcheck: {<<: *health, test: [CMD, qpso-tp, --check-health]}
    volumes: ["tp-credentials:/credentials:ro"]

  bank:
    <<: *participant
    ports: ["127.0.0.1:${BANK_PORT-7403}:7403"]
    volumes:
      - bank-credentials:/credentials:ro
      - bank-data:/data
      - ./deploy/compose/participant.toml:/etc/qpso/participant.toml:ro
      - ./examples/domains/universe.txt:/etc/qpso/universe.txt:ro
      - ./examples/domains/bank.txt:/etc/qpso/set.txt:ro

  clinic:
    <<: *participant
    volumes:
      - clinic-credentials:/credentials:ro
      - clinic-data:/data
      - ./deploy/compose/participant.toml:/etc/qpso/participant.toml:ro
      - ./examples/domains/universe.txt:/etc/qpso/universe.txt:ro
      - ./examples/domains/clinic.txt:/etc/qpso/set.txt:ro

  shop:
    <<: *participant
    volumes:
      - shop-credentials:/credentials:ro
      - shop-data:/data
      - ./deploy/compose/participant.toml:/etc/qpso/participant.toml:ro
      - ./examples/domains/universe.txt:/etc/qpso/universe.txt:ro
      - ./examples/domains/shop.txt:/etc/qpso/set.txt:ro

  # Runs once, as the owner of bank.
  client:
    <<: *container
    command: sh /client.sh
    environment: &as-owner
      QPSO_CLIENT_CREDENTIALS: /credentials
      QPSO_CLIENT_TA: ta:7401
      QPSO_CLIENT_PARTICIPANT: bank:7403
    depends_on:
      ta: {condition: service_healthy}
      tp: {condition: service_healthy}
      bank: {condition: service_healthy}
      clinic: {condition: service_healthy}
      shop: {condition: service_healthy}
    volumes:
      - owner-credentials:/credentials:ro
      - ./deploy/compose/client.sh:/client.sh:ro
      - ./examples/domains/universe.txt:/universe.txt:ro

  # The owner of bank, in a browser. It prints its address, which only this machine can reach.
  console:
    <<: *daemon
    command: qpso console --listen 0.0.0.0:7404 --forwarded-from 127.0.0.1:${CONSOLE_PORT:-7404}
    environment: *as-owner
    ports: ["127.0.0.1:${CONSOLE_PORT-7404}:7404"]
    tmpfs: [/tmp]
    volumes: ["owner-credentials:/credentials:ro"]

volumes:
  ta-credentials:
  tp-credentials:
  bank-credentials:
  clinic-credentials:
  shop-credentials:
  owner-credentials:
  ta-data:
  bank-data:
  clinic-data:
  shop-data:
