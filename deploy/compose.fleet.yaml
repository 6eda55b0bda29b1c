# A simulated fleet that keeps crashing. Each round ends with its report in the log, and the next one starts.
services:
  fleet:
    extends: {file: templates.yaml, service: client}
    command:
      - aacn
      - fleet
      - --vehicles=${AACN_FLEET_VEHICLES:-50}
      - --rate=${AACN_FLEET_RATE:-2}
      - --duration=${AACN_FLEET_ROUND_S:-300}
      - --one-connection
      - --mqtt=${AACN_BROKERS:-mqtts://mosquitto:8883}
    mem_limit: 512m
    volumes: ["${AACN_SECRETS:-./secrets}/services/simulator:/run/secrets/aacn:ro"]
    depends_on:
      vehicle_gateway: {condition: service_healthy}
