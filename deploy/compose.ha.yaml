# Three Kafka nodes and two of each service: any one of them may stop.
x-quorum: &quorum
  VOTERS: 1@kafka:9093,2@kafka-2:9093,3@kafka-3:9093
  REPLICAS: "3"
  MIN_IN_SYNC: "2"

x-client: &client
  environment: &log
    AACN_LOG_URL: kafka://kafka:9092,kafka-2:9092,kafka-3:9092
    AACN_KAFKA_REPLICAS: "3"
  depends_on: &nodes
    kafka: {condition: service_healthy}
    kafka-2: {condition: service_healthy}
    kafka-3: {condition: service_healthy}

services:
  kafka:
    environment: *quorum
    # Not the lone node's volume: its quorum and its topics' single replicas would carry over.
    volumes: ["kafka-1:/var/lib/kafka/data"]

  kafka-2:
    extends: {file: templates.yaml, service: kafka}
    environment: {<<: *quorum, NODE_ID: "2", NODE_HOST: kafka-2}
    volumes: ["kafka-2:/var/lib/kafka/data"]

  kafka-3:
    extends: {file: templates.yaml, service: kafka}
    environment: {<<: *quorum, NODE_ID: "3", NODE_HOST: kafka-3}
    volumes: ["kafka-3:/var/lib/kafka/data"]

  vehicle_gateway: *client

  # Not a replica: Mosquitto allows an identity one session. Both gateways get every message.
  vehicle_gateway-2:
    extends: {file: templates.yaml, service: service}
    command: [aacn, serve, vehicle_gateway]
    environment: {<<: *log, AACN_MQTT_CLIENT_ID: vehicle_gateway-2}
    volumes: ["${AACN_SECRETS:-./secrets}/services/vehicle_gateway-2:/run/secrets/aacn:ro"]
    networks:
      default: {aliases: [vehicle_gateway]} # by which Prometheus finds it
      stores: {}
    depends_on:
      <<: *nodes
      mosquitto: {condition: service_healthy}
      redis: {condition: service_healthy}

  scorer: {<<: *client, scale: 2}
  tsp_operator: {<<: *client, scale: 2}
  psap_bridge: {<<: *client, scale: 2}
  canary: *client

volumes:
  kafka-1: {}
  kafka-2: {}
  kafka-3: {}
