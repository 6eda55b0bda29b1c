# Prometheus with the alert rules, and Grafana with the dashboard.
services:
  prometheus:
    extends: {file: templates.yaml, service: container}
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    user: nobody
    entrypoint: [/bin/prometheus]
    command:
      - --config.file=/etc/aacn/prometheus.yaml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=1GB
    mem_limit: 512m
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_PROMETHEUS_PORT:-9090}:9090"]
    labels: {aacn.page: "9090 /alerts Prometheus"}
    volumes:
      - ./prometheus:/etc/aacn:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -qO/dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 5s
      timeout: 5s
      retries: 3
      start_period: 60s

  grafana:
    extends: {file: templates.yaml, service: container}
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.0}
    user: "472"
    mem_limit: 512m
    ports: ["${AACN_WEB_BIND:-127.0.0.1}:${AACN_GRAFANA_PORT:-3000}:3000"]
    labels: {aacn.page: "3000 /d/aacn Grafana (user admin, password in the secrets' grafana/password)"}
    environment:
      GF_PATHS_CONFIG: /etc/aacn/grafana.ini
      GF_PATHS_PROVISIONING: /etc/aacn/provisioning
    volumes:
      - ./grafana:/etc/aacn:ro
      - ${AACN_SECRETS:-./secrets}/grafana:/run/secrets/aacn:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -qO/dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 5s
      timeout: 5s
      retries: 3
      start_period: 120s

volumes:
  grafana: {}
  prometheus: {}
