# Scrapes the cluster that `scripts/cluster up` starts. Give each real cluster a
# job of its own whose name starts with "ring", and list every process in it.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: ring
    # For daemons with users, and with --http-cert:
    # basic_auth: {username: prometheus, password_file: /etc/prometheus/ring-password}
    # scheme: https
    # tls_config: {ca_file: /etc/prometheus/ring-ca.crt}
    static_configs:
      - targets:
          - 127.0.0.1:7433 # coord-1
          - 127.0.0.1:7434
          - 127.0.0.1:7435
          - 127.0.0.1:7466 # parity-1
          - 127.0.0.1:7467
          - 127.0.0.1:7488 # spare-1
          - 127.0.0.1:7595 # leader-1
          - 127.0.0.1:7596
          - 127.0.0.1:7597
