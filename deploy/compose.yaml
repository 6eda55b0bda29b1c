# The deployed stack. `make up` makes its secrets and its image, then starts it: see docs/reference/deploy.md.
x-service: &service
  extends: {file: templates.yaml, service: service}
  depends_on: &stores
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}

services:
  mosquitto:
    extends: {file: templates.yaml, service: mosquitto}
    ports:
      - ${AACN_MQTT_BIND:-127.0.0.1}:${AACN_MQTT_PORT:-8883}:8883
      - ${AACN_MQTT_BIND:-127.0.0.1}:${AACN_MQTT_PASSWORD_PORT:-8884}:8884
    volumes:
      - mosquitto:/var/lib/mosquitto
      # A new volume takes its mode from the image's folder, and any user may write to this one.
      - mosquitto:/var/tmp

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
    environment:
      AACN_RETENTION_DAYS: ${AACN_RETENTION_DAYS:-} # for the copies of damaged files
    mem_limit: 1g # twice maxmemory, for the fork that rewrites the append-only file
    networks: [stores]
    volumes:
      - ./redis:/etc/aacn:ro
      - ../tools/aacn_cli/stack/recovery:/etc/aacn-recovery:ro
      - ${AACN_SECRETS:-./secrets}/redis:/run/secrets/aacn:ro
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, "REDISCLI_AUTH=$$(cat /run/secrets/aacn/password) redis-cli ping | grep -q PONG"]
      interval: 3s
      timeout: 5s
      retries: 5
      start_period: 180s # a long journal is checked, then loaded

  vehicle_gateway:
    extends: {file: templates.yaml, service: vehicle_gateway}
    volumes: ["${AACN_SECRETS:-./secrets}/services/vehicle_gateway:/run/secrets/aacn:ro"]
    ports:
      - ${AACN_TELTONIKA_BIND:-127.0.0.1}:${AACN_TELTONIKA_PORT:-5027}:5027
      - ${AACN_QUECLINK_BIND:-127.0.0.1}:${AACN_QUECLINK_PORT:-5004}:5004
      - ${AACN_HTTPS_BIND:-127.0.0.1}:${AACN_HTTPS_PORT:-8443}:8443
      - ${AACN_TRACCAR_BIND:-127.0.0.1}:${AACN_TRACCAR_PORT:-8091}:8091
      - ${AACN_VOICE_BIND:-127.0.0.1}:${AACN_VEHICLE_SIP_PORT:-5061}:${AACN_VEHICLE_SIP_PORT:-5061}
    depends_on:
      <<: *stores
      mosquitto: {condition: service_healthy}

  scorer:
    extends: {file: templates.yaml, service: scorer}
    volumes: ["${AACN_SECRETS:-./secrets}/services/scorer:/run/secrets/aacn:ro"]
    depends_on: *stores

  tsp_operator:
    extends: {file: templates.yaml, service: tsp_operator}
    volumes: ["${AACN_SECRETS:-./secrets}/services/tsp_operator:/run/secrets/aacn:ro"]
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_CONSOLE_PORT:-8080}:8080"]
    depends_on: *stores

  psap_bridge:
    extends: {file: templates.yaml, service: psap_bridge}
    volumes: ["${AACN_SECRETS:-./secrets}/services/psap_bridge:/run/secrets/aacn:ro"]
    depends_on: *stores

  # Nothing depends on it: data never waits for voice.
  voice_exchange:
    extends: {file: templates.yaml, service: voice_exchange}
    volumes: ["${AACN_SECRETS:-./secrets}/services/voice_exchange:/run/secrets/aacn:ro"]
    ports: ["${AACN_VOICE_BIND:-127.0.0.1}:${AACN_VOICE_PORTS:-20000-20059}:${AACN_VOICE_PORTS:-20000-20059}/udp"]

  rf_monitor:
    extends: {file: templates.yaml, service: rf_monitor}
    depends_on:
      mosquitto: {condition: service_healthy}

  canary:
    <<: *service
    command: [aacn, canary, --every, "${AACN_CANARY_EVERY_S:-30}"]
    volumes: ["${AACN_SECRETS:-./secrets}/services/canary:/run/secrets/aacn:ro"]
    depends_on:
      vehicle_gateway: {condition: service_healthy}

  psap:
    extends: {file: templates.yaml, service: psap}

networks:
  default: {}
  # Kafka and Redis, out of reach of every container that publishes a port, but for the gateway and the console.
  stores: {internal: true}

volumes:
  crash_tests: {}
  kafka: {}
  mosquitto: {}
  redis: {}
