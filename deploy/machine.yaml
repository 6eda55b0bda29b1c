# One of three hosts, in place of compose.yaml. stack.sh works out the variables: see docs/reference/deploy.md.
x-member: &member
  environment: &stores
    AACN_REDIS_URL: &store redis+sentinel://${AACN_OWN_IP}:26379,${AACN_NEXT_IP}:26379,${AACN_LAST_IP}:26379/aacn
    AACN_LOG_URL: *store
    AACN_MQTT_URL: mqtts://mosquitto:8883,mqtts://mosquitto-${AACN_NEXT}:8883,mqtts://mosquitto-${AACN_LAST}:8883
    AACN_BRIDGE_ADDRESS: psap_bridge:50051,psap_bridge-${AACN_NEXT}:50051,psap_bridge-${AACN_LAST}:50051
    AACN_VOICE_ADDRESS: voice_exchange-1:50053,voice_exchange-2:50053,voice_exchange-3:50053 # the same names on every host
  # The names in the other hosts' certificates.
  extra_hosts:
    - mosquitto-${AACN_NEXT}:${AACN_NEXT_IP}
    - mosquitto-${AACN_LAST}:${AACN_LAST_IP}
    - psap_bridge-${AACN_NEXT}:${AACN_NEXT_IP}
    - psap_bridge-${AACN_LAST}:${AACN_LAST_IP}
    - voice_exchange-${AACN_NEXT}:${AACN_NEXT_IP}
    - voice_exchange-${AACN_LAST}:${AACN_LAST_IP}

services:
  redis:
    extends: {file: templates.yaml, service: node}
    network_mode: host
    environment:
      AACN_NODE: ${AACN_OWN_IP}
      AACN_NODE_PEERS: ${AACN_NEXT_IP},${AACN_LAST_IP}
    volumes: ["redis:/data"]

  mosquitto:
    extends: {file: templates.yaml, service: mosquitto}
    ports:
      - ${AACN_MQTT_BIND}:8883:8883
      - ${AACN_MQTT_BIND}:8884:8884
    volumes: ["mosquitto:/var/lib/mosquitto", "mosquitto:/var/tmp"]

  vehicle_gateway:
    <<: *member
    extends: {file: templates.yaml, service: vehicle_gateway}
    environment:
      <<: *stores
      AACN_MQTT_CLIENT_ID: vehicle_gateway${AACN_SUFFIX}
    volumes: ["${AACN_SECRETS:-./secrets}/services/vehicle_gateway${AACN_SUFFIX}:/run/secrets/aacn:ro"]
    ports:
      - ${AACN_TELTONIKA_BIND:-127.0.0.1}:${AACN_TELTONIKA_PORT:-5027}:5027
      - ${AACN_QUECLINK_BIND:-127.0.0.1}:${AACN_QUECLINK_PORT:-5004}:5004
      - ${AACN_HTTPS_BIND:-127.0.0.1}:${AACN_HTTPS_PORT:-8443}:8443
      - ${AACN_TRACCAR_BIND:-127.0.0.1}:${AACN_TRACCAR_PORT:-8091}:8091
      - ${AACN_VOICE_BIND:-127.0.0.1}:${AACN_VEHICLE_SIP_PORT:-5061}:${AACN_VEHICLE_SIP_PORT:-5061}

  scorer:
    <<: *member
    extends: {file: templates.yaml, service: scorer}
    volumes: ["${AACN_SECRETS:-./secrets}/services/scorer${AACN_SUFFIX}:/run/secrets/aacn:ro"]

  tsp_operator:
    <<: *member
    extends: {file: templates.yaml, service: tsp_operator}
    volumes: ["${AACN_SECRETS:-./secrets}/services/tsp_operator${AACN_SUFFIX}:/run/secrets/aacn:ro"]
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_CONSOLE_PORT:-8080}:8080"]

  psap_bridge:
    <<: *member
    extends: {file: templates.yaml, service: psap_bridge}
    volumes: ["${AACN_SECRETS:-./secrets}/services/psap_bridge${AACN_SUFFIX}:/run/secrets/aacn:ro"]
    ports: ["${AACN_OWN_IP}:50051:50051"]

  voice_exchange:
    extends: {file: templates.yaml, service: voice_exchange}
    volumes: ["${AACN_SECRETS:-./secrets}/services/voice_exchange${AACN_SUFFIX}:/run/secrets/aacn:ro"]
    networks: {default: {aliases: ["voice_exchange-${AACN_MACHINE}"]}}
    ports:
      - ${AACN_OWN_IP}:50053:50053
      - ${AACN_VOICE_BIND:-127.0.0.1}:${AACN_VOICE_PORTS:-20000-20059}:${AACN_VOICE_PORTS:-20000-20059}/udp

  # It calls through this host's broker alone: on another, it would end the session of that host's canary.
  canary:
    extends: {file: templates.yaml, service: service}
    command: [aacn, canary, --every, "${AACN_CANARY_EVERY_S:-30}"]
    environment: {AACN_REDIS_URL: *store, AACN_LOG_URL: *store}
    volumes: ["${AACN_SECRETS:-./secrets}/services/canary:/run/secrets/aacn:ro"]

  rf_monitor:
    extends: {file: templates.yaml, service: rf_monitor}

  psap:
    extends: {file: templates.yaml, service: psap}

networks:
  default: {}
  stores: {internal: true} # the templates name it, though here the store is on the host's own network

volumes:
  crash_tests: {}
  mosquitto: {}
  redis: {}
