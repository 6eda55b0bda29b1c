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
      AACN_VOICE_ADDRESS: voice_exchange:50053
      AACN_VOICE_CONNECT_AFTER_S: ${AACN_VOICE_CONNECT_AFTER_S:-}
      AACN_LOG_URL: kafka://kafka:9092
      AACN_REDIS_URL: redis://redis:6379
      AACN_REDIS_PASSWORD_FILE: /run/secrets/aacn/redis_password
      AACN_ACCEPT_ONE_DISK: ${AACN_ACCEPT_ONE_DISK:-}
      AACN_PROVIDER_NAME: ${AACN_PROVIDER_NAME:-}
      AACN_PROVIDER_CALLBACK: ${AACN_PROVIDER_CALLBACK:-}
      AACN_TRIAGE_MODEL: ${AACN_TRIAGE_MODEL:-}
      AACN_TRIAGE_THRESHOLD: ${AACN_TRIAGE_THRESHOLD:-}
      AACN_TRIAGE_RAISE: ${AACN_TRIAGE_RAISE:-}
      AACN_TRIAGE_RAISE_WITH_AGES: ${AACN_TRIAGE_RAISE_WITH_AGES:-}
      AACN_TRIAGE_SHADOW: ${AACN_TRIAGE_SHADOW:-}
      AACN_RETENTION_DAYS: ${AACN_RETENTION_DAYS:-}
      AACN_OTLP_URL: ${AACN_OTLP_URL:-}
      AACN_TRACE_SHARE: ${AACN_TRACE_SHARE:-}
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
    # A node needs only containers' names. Its quorum would stand still while a slow DNS refused a lost node's.
    dns: [127.0.0.1]
    volumes: ["./kafka:/etc/aacn:ro"]
    healthcheck:
      # Kafka's own tools would start a JVM for each check.
      test: [CMD, bash, -c, "</dev/tcp/127.0.0.1/9092"]
      interval: 3s
      timeout: 5s
      retries: 5
      start_period: 180s

  mosquitto:
    extends: {service: key_holder}
    image: ${MOSQUITTO_IMAGE:-eclipse-mosquitto:2.0}
    entrypoint: [sh, /etc/aacn/start.sh]
    command: [-c, /etc/aacn/mosquitto.conf]
    environment:
      AACN_RETENTION_DAYS: ${AACN_RETENTION_DAYS:-} # for the copies of damaged files
    mem_limit: 1g
    ulimits:
      nofile: {soft: 16384, hard: 16384}
    volumes:
      - ./mosquitto:/etc/aacn:ro
      - ../tools/aacn_cli/stack/recovery:/etc/aacn-recovery:ro
      - ${AACN_SECRETS:-./secrets}/mosquitto:/run/secrets/aacn:ro
    healthcheck:
      # Whether port 8883 (hex 22B3) listens: connecting would take an identity. The canary tests the rest.
      test: [CMD-SHELL, "grep -qs ':22B3 0*:0000 0A' /proc/net/tcp /proc/net/tcp6"]
      interval: 3s
      timeout: 5s
      retries: 5

  vehicle_gateway:
    extends: {service: service}
    command: [aacn, serve, vehicle_gateway]
    # `aacn vehicles` sorts a large fleet in temporary files. In /tmp they would take the gateway's memory.
    volumes: [/var/tmp]
    environment:
      TMPDIR: /var/tmp
      AACN_GATEWAY_LISTEN: 0.0.0.0:50054
      AACN_TELTONIKA_LISTEN: 0.0.0.0:5027
      AACN_QUECLINK_LISTEN: 0.0.0.0:5004
      AACN_ALLOW_UNAUTHENTICATED: admin,teltonika,queclink # a tracker shows only its IMEI: see docs/security.md
      AACN_TELTONIKA_TLS_CERT: ${AACN_TELTONIKA_TLS_CERT:-}
      AACN_TELTONIKA_TLS_KEY: ${AACN_TELTONIKA_TLS_KEY:-}
      # Only TLS, and only for a device's certificate. SIP names its own port, so that is published unchanged.
      AACN_VEHICLE_SIP_TLS_LISTEN: 0.0.0.0:${AACN_VEHICLE_SIP_PORT:-5061}
      AACN_VEHICLE_SIP_TLS_CERT: /run/secrets/aacn/sip/cert.pem
      AACN_VEHICLE_SIP_TLS_KEY: /run/secrets/aacn/sip/key.pem
      AACN_VEHICLE_SIP_CA: /run/secrets/aacn/sip/devices.pem
      AACN_VEHICLE_HTTPS_LISTEN: 0.0.0.0:8443
      AACN_VEHICLE_HTTPS_CERT: /run/secrets/aacn/sip/cert.pem
      AACN_VEHICLE_HTTPS_KEY: /run/secrets/aacn/sip/key.pem
      AACN_VEHICLE_HTTPS_CA: /run/secrets/aacn/sip/devices.pem
      AACN_VEHICLE_HTTPS_PASSWORDS: /run/secrets/aacn/passwords
      AACN_TRACCAR_LISTEN: 0.0.0.0:8091
      AACN_TRACCAR_TOKEN_FILE: /run/secrets/aacn/traccar_token
      AACN_TRACCAR_TLS_CERT: /run/secrets/aacn/sip/cert.pem
      AACN_TRACCAR_TLS_KEY: /run/secrets/aacn/sip/key.pem
      AACN_VEHICLE_SIP_PUBLIC_HOST: ${AACN_VOICE_PUBLIC_HOST:-127.0.0.1}

  scorer:
    extends: {service: service}
    command: [aacn, serve, scorer]

  tsp_operator:
    extends: {service: service}
    command: [aacn, serve, tsp_operator]
    environment:
      AACN_GATEWAY_ADDRESS: vehicle_gateway:50054
      AACN_OPERATOR_LISTEN: 0.0.0.0:50052
      AACN_CONSOLE_LISTEN: 0.0.0.0:8080
      AACN_ALLOW_UNAUTHENTICATED: admin,console # it has a login, but no TLS
      AACN_CONSOLE_WATCHES: >-
        {"vehicle_gateway": "http://vehicle_gateway:9000", "scorer": "http://scorer:9000",
        "tsp_operator": "http://tsp_operator:9000", "psap_bridge": "http://psap_bridge:9000"}
      AACN_API_TOKEN_FILE: /run/secrets/aacn/api_token
      AACN_RF_URL: http://rf_monitor:8070
      AACN_CONSOLE_REQUESTS_PER_S: ${AACN_CONSOLE_REQUESTS_PER_S:-}
      AACN_CONSOLE_BEHIND_PROXY: ${AACN_CONSOLE_BEHIND_PROXY:-}
      AACN_TRAUMA_CENTRES: ${AACN_TRAUMA_CENTRES:-}
      AACN_TRAUMA_CENTRES_ENCODING: ${AACN_TRAUMA_CENTRES_ENCODING:-}
      AACN_TILE_URL: ${AACN_TILE_URL:-}
      AACN_TILE_CREDIT: ${AACN_TILE_CREDIT:-}
      AACN_SCREENING_HOLD_S: ${AACN_SCREENING_HOLD_S:-}

  psap_bridge:
    extends: {service: service}
    command: [aacn, serve, psap_bridge]
    volumes: ["./psaps:/etc/aacn/psaps:ro"]
    environment:
      AACN_BRIDGE_LISTEN: 0.0.0.0:50051
      # With no PSAP named, stack.sh names the simulated one, and lets tests reach that one alone.
      AACN_PSAP_URL: ${AACN_PSAP_URL:-}
      AACN_PSAP_ACCEPTS_TESTS: ${AACN_PSAP_ACCEPTS_TESTS:-false}
      AACN_PSAP_DIRECTORY: ${AACN_MOUNTED_PSAP_DIRECTORY:-}
      AACN_LOST_URL: ${AACN_LOST_URL:-}
      AACN_PSAP_VOICE_URL: ${AACN_PSAP_VOICE_URL:-}
      AACN_SIP_TRUNK_URL: ${AACN_SIP_TRUNK_URL:-}
      AACN_SIP_TRUNK_USERNAME: ${AACN_SIP_TRUNK_USERNAME:-}
      AACN_SIP_TRUNK_PASSWORD_FILE: ${AACN_SIP_TRUNK_PASSWORD_FILE:-}
      AACN_SIP_TRUNK_CA_FILE: ${AACN_SIP_TRUNK_CA_FILE:-}
      AACN_SIP_TRUNK_SPEAKS: ${AACN_SIP_TRUNK_SPEAKS:-}

  # It faces strangers' audio, so it is kept from the stores. SDP names its ports, so they are published unchanged.
  voice_exchange:
    extends: {service: watched}
    command: [aacn, serve, voice_exchange]
    environment:
      AACN_VOICE_LISTEN: 0.0.0.0:50053
      AACN_VOICE_MEDIA_HOST: 0.0.0.0
      AACN_VOICE_PUBLIC_HOST: ${AACN_VOICE_PUBLIC_HOST:-127.0.0.1}
      AACN_VOICE_PORTS: ${AACN_VOICE_PORTS:-20000-20059}
      AACN_VOICE_MAX_ROOMS: ${AACN_VOICE_MAX_ROOMS:-}
      AACN_VOICE_UNATTENDED_S: ${AACN_VOICE_UNATTENDED_S:-}

  rf_monitor:
    extends: {service: watched}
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

  psap:
    extends: {service: container}
    image: ${AACN_IMAGE:-aacn:local}
    # Only from inside the container can it be given a behaviour, as the pytest fixtures do.
    command: [python, -m, aacn_sim.psap, --listen, "0.0.0.0:9100", --control, "127.0.0.1:9101"]
    mem_limit: 512m
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_PSAP_PORT:-9100}:9100"]
    labels: {aacn.page: "9100 /calls Simulated PSAP"}
    healthcheck:
      test: [CMD, ready, "9100"]
      interval: 5s
      timeout: 5s
      retries: 3
      start_period: 60s

  # A Valkey and its Sentinel. It needs AACN_NODE and AACN_NODE_PEERS, and a volume at /data.
  node:
    extends: {service: container}
    image: ${AACN_IMAGE:-aacn:local}
    user: ${AACN_STORE_USER:-999:999}
    entrypoint: [aacn, node]
    command: [--data=/data, --memory-mb=512]
    environment:
      AACN_REDIS_PASSWORD_FILE: /run/secrets/aacn/password
      AACN_RETENTION_DAYS: ${AACN_RETENTION_DAYS:-}
    mem_limit: 1280m # twice the data, for the fork that copies it, and the rest for Python and Sentinel
    volumes: ["${AACN_SECRETS:-./secrets}/redis:/run/secrets/aacn:ro"]
    healthcheck:
      # Valkey listens once the node knows who is primary.
      test: [CMD, bash, -c, "</dev/tcp/$$AACN_NODE/6379"]
      interval: 3s
      timeout: 5s
      retries: 5
      start_period: 180s
