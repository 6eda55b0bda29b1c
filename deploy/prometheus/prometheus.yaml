global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: aacn
    # Docker's DNS answers a service's name with the address of each running replica.
    dns_sd_configs:
      - names: [vehicle_gateway, scorer, tsp_operator, psap_bridge, voice_exchange, rf_monitor, canary]
        type: A
        port: 9000
        refresh_interval: 10s
    relabel_configs:
      - {source_labels: [__meta_dns_name], target_label: service}
