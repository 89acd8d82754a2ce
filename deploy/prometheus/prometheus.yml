# Every web server gives the same figures, so one target is enough.
rule_files: [alerts.yml]
scrape_configs:
  - job_name: nodal-mis
    scrape_interval: 30s
    scrape_timeout: 20s
    authorization:
      credentials_file: metrics-token  # It holds MIS_METRICS_TOKEN.
    static_configs:
      - targets: ["127.0.0.1:8000"]  # In compose's network, web:8000.
