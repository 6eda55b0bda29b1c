# What the containers of compose.yaml and its overlays extend. Nothing here is started.
# No template has depends_on, which docker-compose 1.29 cannot extend.
services:
  container:
    restart: unless-stopped
    read_only: true
    tmpfs: ["/tmp:mode=1777,size=64m"]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 256m
    logging:
      driver: json-file
      options: {max-size: 10m, max-file: "3"}

  # Keys are readable by their owner alone, so it runs as that user. It mounts no folder of secrets but its own.
  key_holder:
    extends: {service: container}
    user: ${AACN_USER:?start the stack with make up or deploy/stack.sh}

  client:
    extends: {service: key_holder}
    image: ${AACN_IMAGE:-aacn:local}
    environment:
      AACN_TLS_CA: /run/secrets/aacn/ca.pem
      AACN_TLS_CERT: /run/secrets/aacn/cert.pem
      AACN_TLS_KEY: /run/secrets/aacn/key.pem
      AACN_MQTT_URL: mqtts://mosquitto:8883

  watched:
    extends: {service: client}
    mem_limit: 512m
    labels: {aacn.admin_port: "9000"}
    environment:
      AACN_ADMIN_LISTEN: 0.0.0.0:9000
      AACN_ALLOW_UNAUTHENTICATED: admin # health and metrics, never published
      AACN_LOG_LEVEL: ${AACN_LOG_LEVEL:-}
    healthcheck:
      test: [CMD, ready, "9000"]
      interval: 5s
      timeout: 5s
      retries: 3
      start_period: 180s

  service:
    extends: {service: watched}
    networks: [default, stores]
    environment:
      AACN_BRIDGE_ADDRESS: psap_bridge:50051
      AACN_LOG_URL: kafka://kafka:9092
      AACN_REDIS_URL: redis://redis:6379
      AACN_REDIS_PASSWORD_FILE: /run/secrets/aacn/redis_password
      AACN_PROVIDER_NAME: ${AACN_PROVIDER_NAME:-}
      AACN_PROVIDER_CALLBACK: ${AACN_PROVIDER_CALLBACK:-}
      AACN_TRIAGE_MODEL: ${AACN_TRIAGE_MODEL:-}
      AACN_TRIAGE_THRESHOLD: ${AACN_TRIAGE_THRESHOLD:-}
      AACN_TRIAGE_RAISE: ${AACN_TRIAGE_RAISE:-}
      AACN_TRIAGE_RAISE_WITH_AGES: ${AACN_TRIAGE_RAISE_WITH_AGES:-}
      AACN_TRIAGE_SHADOW: ${AACN_TRIAGE_SHADOW:-}
      AACN_RETENTION_DAYS: ${AACN_RETENTION_DAYS:-}
      AACN_VEHICLE_INCIDENT_LIMIT: ${AACN_VEHICLE_INCIDENT_LIMIT:-}

  kafka:
    extends: {service: container}
    image: ${KAFKA_IMAGE:-apache/kafka:4.1.0}
    user: appuser
    entrypoint: [sh, /etc/aacn/start.sh]
    command: [/etc/aacn/server.properties]
    mem_limit: 1g
    stop_grace_period: 30s
    networks: [stores]
    volumes: ["./kafka:/etc/aacn:ro"]
    healthcheck:
      # Kafka's own tools would start a JVM for each check.
      test: [CMD, bash, -c, "</dev/tcp/127.0.0.1/9092"]
      interval: 3s
      timeout: 5s
      retries: 5
      start_period: 180s
