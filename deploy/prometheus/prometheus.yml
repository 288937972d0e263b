global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: rebalancerd
    # A copy of daemon.token_file, beside this file, that only Prometheus can read.
    authorization: { credentials_file: rebalancerd.token }
    static_configs:
      - targets: ["127.0.0.1:9184"]
