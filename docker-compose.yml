# One Kafka node, a worker, the dashboard and the sample plant's feed. See docs/how-to-kafka.md.

x-spcstream: &spcstream
  build: .
  read_only: true
  environment:
    SPCSTREAM_KAFKA_BOOTSTRAP_SERVERS: kafka:19092
  depends_on:
    kafka:
      condition: service_healthy

x-probe: &probe
  interval: 10s
  timeout: 5s
  start_period: 60s

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    volumes:
      - kafka:/var/lib/kafka/data
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --list
      interval: 5s
      timeout: 20s
      retries: 20

  worker:
    <<: *spcstream
    restart: unless-stopped
    stop_grace_period: 45s
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]

  feed:
    <<: *spcstream
    entrypoint: [sh, -c]
    command:
      # The volume outlasts this container, so the feed is sent only while there are no alarms.
      - >-
        spcstream publish /src/config/designs &&
        { [ -n "$$(spcstream alarms --no-follow)" ] || spcstream send /src/config/feed.jsonl; }

  # It starts once SPCSTREAM_SERVER_TOKEN is set. Open http://127.0.0.1:8080, and give
  # the token as the password.
  dashboard:
    <<: *spcstream
    command: [serve, --kafka, --host, 0.0.0.0, --data, /data]
    volumes:
      - dashboard:/data
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
    tmpfs: [/tmp]
    restart: unless-stopped
    ports:
      - 127.0.0.1:8080:8080
    environment:
      SPCSTREAM_KAFKA_BOOTSTRAP_SERVERS: kafka:19092
      SPCSTREAM_SERVER_TOKEN: ${SPCSTREAM_SERVER_TOKEN:-}

volumes:
  kafka:
  dashboard:
