# Three machines on one host, each with a Valkey and its Sentinel, a Kafka node, a Mosquitto and every service.
# The first machine's containers and volumes have no number. stack.sh sets the ports of the other two.
x-quorum: &quorum
  VOTERS: 1@kafka:9093,2@kafka-2:9093,3@kafka-3:9093
  REPLICAS: "3"
  MIN_IN_SYNC: "2"

x-stores: &stores
  AACN_LOG_URL: kafka://kafka:9092,kafka-2:9092,kafka-3:9092
  AACN_KAFKA_REPLICAS: "3"
  AACN_VOICE_ADDRESS: voice_exchange-1:50053,voice_exchange-2:50053,voice_exchange-3:50053
  AACN_REDIS_URL: "redis+sentinel://\
    ${AACN_STORE_NET:-10.213.79}.201:26379,${AACN_STORE_NET:-10.213.79}.202:26379,${AACN_STORE_NET:-10.213.79}.203:26379/aacn"

x-healthy: &healthy
  kafka: {condition: service_healthy}
  kafka-2: {condition: service_healthy}
  kafka-3: {condition: service_healthy}
  mosquitto: {condition: service_healthy}
  mosquitto-2: {condition: service_healthy}
  mosquitto-3: {condition: service_healthy}
  redis: {condition: service_healthy}
  redis-2: {condition: service_healthy}
  redis-3: {condition: service_healthy}

x-machine-1: &machine-1
  <<: *stores
  AACN_MQTT_URL: &brokers mqtts://mosquitto:8883,mqtts://mosquitto-2:8883,mqtts://mosquitto-3:8883
  AACN_BRIDGE_ADDRESS: psap_bridge-1:50051,psap_bridge-2:50051,psap_bridge-3:50051

x-machine-2: &machine-2
  <<: *stores
  AACN_MQTT_URL: mqtts://mosquitto-2:8883,mqtts://mosquitto-3:8883,mqtts://mosquitto:8883
  AACN_BRIDGE_ADDRESS: psap_bridge-2:50051,psap_bridge-3:50051,psap_bridge-1:50051

x-machine-3: &machine-3
  <<: *stores
  AACN_MQTT_URL: mqtts://mosquitto-3:8883,mqtts://mosquitto:8883,mqtts://mosquitto-2:8883
  AACN_BRIDGE_ADDRESS: psap_bridge-3:50051,psap_bridge-1:50051,psap_bridge-2:50051

# A service's plain name is an alias of all its replicas, by which Prometheus and the console find them.
services:
  kafka:
    environment: *quorum
    # Not the lone node's volume: its quorum and its topics' single replicas would carry over.
    volumes: ["kafka-1:/var/lib/kafka/data"]

  # It keeps the lone Redis's volume, whose data the first start copies to the other two.
  # The template `node` is spelt out, since in docker-compose 1.29 compose.yaml would win over it.
  redis:
    image: ${AACN_IMAGE:-aacn:local}
    user: ${AACN_STORE_USER:-999:999}
    entrypoint: [aacn, node]
    command: [--data=/data, --memory-mb=512]
    mem_limit: 1280m
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/$$AACN_NODE/6379"]
    environment:
      AACN_REDIS_PASSWORD_FILE: /run/secrets/aacn/password
      AACN_NODE: ${AACN_STORE_NET:-10.213.79}.201
      AACN_NODE_PEERS: ${AACN_STORE_NET:-10.213.79}.202,${AACN_STORE_NET:-10.213.79}.203
    networks:
      replication: {ipv4_address: "${AACN_STORE_NET:-10.213.79}.201"}

  vehicle_gateway:
    environment: *machine-1
    networks: {default: {}, stores: {}, replication: {}}
    depends_on: *healthy

  scorer:
    environment: *machine-1
    networks: {default: {}, stores: {}, replication: {}}
    depends_on: *healthy

  tsp_operator:
    environment: *machine-1
    networks: {default: {}, stores: {}, replication: {}}
    depends_on: *healthy

  psap_bridge:
    environment: *machine-1
    networks: {default: {aliases: [psap_bridge-1]}, stores: {}, replication: {}}
    depends_on: *healthy

  voice_exchange:
    networks: {default: {aliases: [voice_exchange-1]}}

  kafka-2:
    extends: {file: templates.yaml, service: kafka}
    environment: {<<: *quorum, NODE_ID: "2", NODE_HOST: kafka-2}
    volumes: ["kafka-2:/var/lib/kafka/data"]

  mosquitto-2:
    extends: {file: templates.yaml, service: mosquitto}
    ports:
      - ${AACN_MQTT_BIND:-127.0.0.1}:${AACN_MQTT_PORT_2}:8883
      - ${AACN_MQTT_BIND:-127.0.0.1}:${AACN_MQTT_PASSWORD_PORT_2}:8884
    volumes: ["mosquitto-2:/var/lib/mosquitto", "mosquitto-2:/var/tmp"]

  redis-2:
    extends: {file: templates.yaml, service: node}
    environment:
      AACN_NODE: ${AACN_STORE_NET:-10.213.79}.202
      AACN_NODE_PEERS: ${AACN_STORE_NET:-10.213.79}.201,${AACN_STORE_NET:-10.213.79}.203
    networks:
      replication: {ipv4_address: "${AACN_STORE_NET:-10.213.79}.202"}
    volumes: ["redis-2:/data"]

  vehicle_gateway-2:
    extends: {file: templates.yaml, service: vehicle_gateway}
    environment:
      <<: *machine-2
      AACN_MQTT_CLIENT_ID: vehicle_gateway-2
      AACN_VEHICLE_SIP_TLS_LISTEN: 0.0.0.0:${AACN_VEHICLE_SIP_PORT_2}
    volumes: ["${AACN_SECRETS:-./secrets}/services/vehicle_gateway-2:/run/secrets/aacn:ro"]
    ports:
      - ${AACN_TELTONIKA_BIND:-127.0.0.1}:${AACN_TELTONIKA_PORT_2}:5027
      - ${AACN_QUECLINK_BIND:-127.0.0.1}:${AACN_QUECLINK_PORT_2}:5004
      - ${AACN_HTTPS_BIND:-127.0.0.1}:${AACN_HTTPS_PORT_2}:8443
      - ${AACN_TRACCAR_BIND:-127.0.0.1}:${AACN_TRACCAR_PORT_2}:8091
      - ${AACN_VOICE_BIND:-127.0.0.1}:${AACN_VEHICLE_SIP_PORT_2}:${AACN_VEHICLE_SIP_PORT_2}
    networks: {default: {aliases: [vehicle_gateway]}, stores: {}, replication: {}}
    depends_on: *healthy

  scorer-2:
    extends: {file: templates.yaml, service: scorer}
    environment: *machine-2
    volumes: ["${AACN_SECRETS:-./secrets}/services/scorer-2:/run/secrets/aacn:ro"]
    networks: {default: {aliases: [scorer]}, stores: {}, replication: {}}
    depends_on: *healthy

  tsp_operator-2:
    extends: {file: templates.yaml, service: tsp_operator}
    environment: *machine-2
    volumes: ["${AACN_SECRETS:-./secrets}/services/tsp_operator-2:/run/secrets/aacn:ro"]
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_CONSOLE_PORT_2}:8080"]
    networks: {default: {aliases: [tsp_operator]}, stores: {}, replication: {}}
    depends_on: *healthy

  psap_bridge-2:
    extends: {file: templates.yaml, service: psap_bridge}
    environment: *machine-2
    volumes: ["${AACN_SECRETS:-./secrets}/services/psap_bridge-2:/run/secrets/aacn:ro"]
    networks: {default: {aliases: [psap_bridge]}, stores: {}, replication: {}}
    depends_on: *healthy

  voice_exchange-2:
    extends: {file: templates.yaml, service: voice_exchange}
    environment: {AACN_VOICE_PORTS: "${AACN_VOICE_PORTS_2}"}
    volumes: ["${AACN_SECRETS:-./secrets}/services/voice_exchange-2:/run/secrets/aacn:ro"]
    ports: ["${AACN_VOICE_BIND:-127.0.0.1}:${AACN_VOICE_PORTS_2}:${AACN_VOICE_PORTS_2}/udp"]
    networks: {default: {aliases: [voice_exchange]}}

  kafka-3:
    extends: {file: templates.yaml, service: kafka}
    environment: {<<: *quorum, NODE_ID: "3", NODE_HOST: kafka-3}
    volumes: ["kafka-3:/var/lib/kafka/data"]

  mosquitto-3:
    extends: {file: templates.yaml, service: mosquitto}
    ports:
      - ${AACN_MQTT_BIND:-127.0.0.1}:${AACN_MQTT_PORT_3}:8883
      - ${AACN_MQTT_BIND:-127.0.0.1}:${AACN_MQTT_PASSWORD_PORT_3}:8884
    volumes: ["mosquitto-3:/var/lib/mosquitto", "mosquitto-3:/var/tmp"]

  redis-3:
    extends: {file: templates.yaml, service: node}
    environment:
      AACN_NODE: ${AACN_STORE_NET:-10.213.79}.203
      AACN_NODE_PEERS: ${AACN_STORE_NET:-10.213.79}.201,${AACN_STORE_NET:-10.213.79}.202
    networks:
      replication: {ipv4_address: "${AACN_STORE_NET:-10.213.79}.203"}
    volumes: ["redis-3:/data"]

  vehicle_gateway-3:
    extends: {file: templates.yaml, service: vehicle_gateway}
    environment:
      <<: *machine-3
      AACN_MQTT_CLIENT_ID: vehicle_gateway-3
      AACN_VEHICLE_SIP_TLS_LISTEN: 0.0.0.0:${AACN_VEHICLE_SIP_PORT_3}
    volumes: ["${AACN_SECRETS:-./secrets}/services/vehicle_gateway-3:/run/secrets/aacn:ro"]
    ports:
      - ${AACN_TELTONIKA_BIND:-127.0.0.1}:${AACN_TELTONIKA_PORT_3}:5027
      - ${AACN_QUECLINK_BIND:-127.0.0.1}:${AACN_QUECLINK_PORT_3}:5004
      - ${AACN_HTTPS_BIND:-127.0.0.1}:${AACN_HTTPS_PORT_3}:8443
      - ${AACN_TRACCAR_BIND:-127.0.0.1}:${AACN_TRACCAR_PORT_3}:8091
      - ${AACN_VOICE_BIND:-127.0.0.1}:${AACN_VEHICLE_SIP_PORT_3}:${AACN_VEHICLE_SIP_PORT_3}
    networks: {default: {aliases: [vehicle_gateway]}, stores: {}, replication: {}}
    depends_on: *healthy

  scorer-3:
    extends: {file: templates.yaml, service: scorer}
    environment: *machine-3
    volumes: ["${AACN_SECRETS:-./secrets}/services/scorer-3:/run/secrets/aacn:ro"]
    networks: {default: {aliases: [scorer]}, stores: {}, replication: {}}
    depends_on: *healthy

  tsp_operator-3:
    extends: {file: templates.yaml, service: tsp_operator}
    environment: *machine-3
    volumes: ["${AACN_SECRETS:-./secrets}/services/tsp_operator-3:/run/secrets/aacn:ro"]
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_CONSOLE_PORT_3}:8080"]
    networks: {default: {aliases: [tsp_operator]}, stores: {}, replication: {}}
    depends_on: *healthy

  psap_bridge-3:
    extends: {file: templates.yaml, service: psap_bridge}
    environment: *machine-3
    volumes: ["${AACN_SECRETS:-./secrets}/services/psap_bridge-3:/run/secrets/aacn:ro"]
    networks: {default: {aliases: [psap_bridge]}, stores: {}, replication: {}}
    depends_on: *healthy

  voice_exchange-3:
    extends: {file: templates.yaml, service: voice_exchange}
    environment: {AACN_VOICE_PORTS: "${AACN_VOICE_PORTS_3}"}
    volumes: ["${AACN_SECRETS:-./secrets}/services/voice_exchange-3:/run/secrets/aacn:ro"]
    ports: ["${AACN_VOICE_BIND:-127.0.0.1}:${AACN_VOICE_PORTS_3}:${AACN_VOICE_PORTS_3}/udp"]
    networks: {default: {aliases: [voice_exchange]}}

  rf_monitor:
    environment:
      AACN_MQTT_URL: *brokers

  canary:
    environment: *machine-1
    networks: {default: {}, stores: {}, replication: {}}
    depends_on: *healthy

networks:
  # Sentinel needs addresses that stay: a stopped container's name does not resolve, and the look-up would stall it.
  replication:
    internal: true
    ipam:
      config: [{subnet: "${AACN_STORE_NET:-10.213.79}.0/24"}]

volumes:
  kafka-1: {}
  kafka-2: {}
  kafka-3: {}
  mosquitto-2: {}
  mosquitto-3: {}
  redis-2: {}
  redis-3: {}
