# The deployed stack. `make up` makes its secrets and its image, then starts it: see docs/deploy.md.
x-service: &service
  extends: {file: templates.yaml, service: service}
  depends_on: &stores
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}

services:
  mosquitto:
    extends: {file: templates.yaml, service: key_holder}
    image: ${MOSQUITTO_IMAGE:-eclipse-mosquitto:2.0}
    entrypoint: [sh, /etc/aacn/start.sh]
    command: [-c, /etc/aacn/mosquitto.conf]
    environment: &retention
      AACN_RETENTION_DAYS: ${AACN_RETENTION_DAYS:-} # for the copies of damaged files
    mem_limit: 1g
    ulimits:
      nofile: {soft: 16384, hard: 16384}
    ports:
      - ${AACN_MQTT_BIND:-127.0.0.1}:${AACN_MQTT_PORT:-8883}:8883
      - ${AACN_MQTT_BIND:-127.0.0.1}:${AACN_MQTT_PASSWORD_PORT:-8884}:8884
    volumes:
      - ./mosquitto:/etc/aacn:ro
      - &recovery ../tools/aacn_cli/stack/recovery:/etc/aacn-recovery:ro
      - ${AACN_SECRETS:-./secrets}/mosquitto:/run/secrets/aacn:ro
      - mosquitto:/var/lib/mosquitto
      # A new volume takes its mode from the image's folder, and any user may write to this one.
      - mosquitto:/var/tmp
    healthcheck:
      # Whether port 8883 (hex 22B3) listens: connecting would take an identity. The canary tests the rest.
      test: [CMD-SHELL, "grep -qs ':22B3 0*:0000 0A' /proc/net/tcp /proc/net/tcp6"]
      interval: 3s
      timeout: 5s
      retries: 5

  kafka:
    extends: {file: templates.yaml, service: kafka}
    environment: {NODE_ID: "1", NODE_HOST: kafka, VOTERS: "1@kafka:9093", REPLICAS: "1", MIN_IN_SYNC: "1"}
    volumes: ["kafka:/var/lib/kafka/data"]

  redis:
    extends: {file: templates.yaml, service: container}
    image: ${REDIS_IMAGE:-redis:7.2-alpine}
    user: redis
    entrypoint: [sh, /etc/aacn/start.sh]
    command: [/etc/aacn/redis.conf]
    environment: *retention
    mem_limit: 1g # twice maxmemory, for the fork that rewrites the append-only file
    networks: [stores]
    volumes:
      - ./redis:/etc/aacn:ro
      - *recovery
      - ${AACN_SECRETS:-./secrets}/redis:/run/secrets/aacn:ro
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, "REDISCLI_AUTH=$$(cat /run/secrets/aacn/password) redis-cli ping | grep -q PONG"]
      interval: 3s
      timeout: 5s
      retries: 5
      start_period: 180s # a long journal is checked, then loaded

  vehicle_gateway:
    <<: *service
    command: [aacn, serve, vehicle_gateway]
    volumes: ["${AACN_SECRETS:-./secrets}/services/vehicle_gateway:/run/secrets/aacn:ro"]
    ports: ["${AACN_TELTONIKA_BIND:-127.0.0.1}:${AACN_TELTONIKA_PORT:-5027}:5027"]
    environment:
      AACN_TELTONIKA_LISTEN: 0.0.0.0:5027
      AACN_ALLOW_UNAUTHENTICATED: admin,teltonika # a tracker shows only its IMEI: see docs/security.md
      AACN_TELTONIKA_TLS_CERT: ${AACN_TELTONIKA_TLS_CERT:-}
      AACN_TELTONIKA_TLS_KEY: ${AACN_TELTONIKA_TLS_KEY:-}
    depends_on:
      <<: *stores
      mosquitto: {condition: service_healthy}

  scorer:
    <<: *service
    command: [aacn, serve, scorer]
    volumes: ["${AACN_SECRETS:-./secrets}/services/scorer:/run/secrets/aacn:ro"]

  tsp_operator:
    <<: *service
    command: [aacn, serve, tsp_operator]
    volumes: ["${AACN_SECRETS:-./secrets}/services/tsp_operator:/run/secrets/aacn:ro"]
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_CONSOLE_PORT:-8080}:8080"]
    environment:
      AACN_OPERATOR_LISTEN: 0.0.0.0:50052
      AACN_CONSOLE_LISTEN: 0.0.0.0:8080
      AACN_ALLOW_UNAUTHENTICATED: admin,console # it has a login, but no TLS
      AACN_CONSOLE_WATCHES: >-
        {"vehicle_gateway": "http://vehicle_gateway:9000", "scorer": "http://scorer:9000",
        "tsp_operator": "http://tsp_operator:9000", "psap_bridge": "http://psap_bridge:9000"}
      AACN_API_TOKEN_FILE: /run/secrets/aacn/api_token
      AACN_RF_URL: http://rf_monitor:8070
      AACN_CONSOLE_BEHIND_PROXY: ${AACN_CONSOLE_BEHIND_PROXY:-}
      AACN_TRAUMA_CENTRES: ${AACN_TRAUMA_CENTRES:-}
      AACN_TRAUMA_CENTRES_ENCODING: ${AACN_TRAUMA_CENTRES_ENCODING:-}
      AACN_TILE_URL: ${AACN_TILE_URL:-}
      AACN_TILE_CREDIT: ${AACN_TILE_CREDIT:-}
      AACN_SCREENING_HOLD_S: ${AACN_SCREENING_HOLD_S:-}

  psap_bridge:
    <<: *service
    command: [aacn, serve, psap_bridge]
    volumes:
      - ${AACN_SECRETS:-./secrets}/services/psap_bridge:/run/secrets/aacn:ro
      - ./psaps:/etc/aacn/psaps:ro
    environment:
      AACN_BRIDGE_LISTEN: 0.0.0.0:50051
      # With no PSAP named, stack.sh names the simulated one, and lets tests reach that one alone.
      AACN_PSAP_URL: ${AACN_PSAP_URL:-}
      AACN_PSAP_ACCEPTS_TESTS: ${AACN_PSAP_ACCEPTS_TESTS:-false}
      AACN_PSAP_DIRECTORY: ${AACN_MOUNTED_PSAP_DIRECTORY:-}
      AACN_LOST_URL: ${AACN_LOST_URL:-}

  rf_monitor:
    extends: {file: templates.yaml, service: watched}
    command: [aacn, serve, rf_monitor]
    mem_limit: 2g # for the longest trace
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_RF_PORT:-8070}:8070"]
    labels: {aacn.page: "8070 /tests Crash tests, with the token in the secrets' api/token"}
    volumes:
      - ${AACN_SECRETS:-./secrets}/services/rf_monitor:/run/secrets/aacn:ro
      - crash_tests:/var/tmp # any user may write there, as for mosquitto
    environment:
      AACN_RF_LISTEN: 0.0.0.0:8070
      AACN_RF_DATA: /var/tmp/crash-tests
      AACN_ALLOW_UNAUTHENTICATED: admin,rf # it asks for the token, but has no TLS
      AACN_API_TOKEN_FILE: /run/secrets/aacn/api_token
      AACN_OPERATOR_ADDRESS: tsp_operator:50052
      AACN_RF_MIN_CALL_S: ${AACN_RF_MIN_CALL_S:-}
      AACN_RF_MAX_DELAY_S: ${AACN_RF_MAX_DELAY_S:-}
    depends_on:
      mosquitto: {condition: service_healthy}

  canary:
    <<: *service
    command: [aacn, canary, --every, "${AACN_CANARY_EVERY_S:-30}"]
    volumes: ["${AACN_SECRETS:-./secrets}/services/canary:/run/secrets/aacn:ro"]
    depends_on:
      vehicle_gateway: {condition: service_healthy}

  psap:
    extends: {file: templates.yaml, service: container}
    image: ${AACN_IMAGE:-aacn:local}
    command: [python, -m, aacn_sim.psap, --listen, "0.0.0.0:9100"]
    mem_limit: 512m
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_PSAP_PORT:-9100}:9100"]
    labels: {aacn.page: "9100 /calls Simulated PSAP"}
    healthcheck:
      test: [CMD, ready, "9100"]
      interval: 5s
      timeout: 5s
      retries: 3
      start_period: 60s

networks:
  default: {}
  # Kafka and Redis, out of reach of every container that publishes a port, but for the trackers' and the console's.
  stores: {internal: true}

volumes:
  crash_tests: {}
  kafka: {}
  mosquitto: {}
  redis: {}
