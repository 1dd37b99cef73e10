# Scrapes a room of benches. Put the benches' token into the file cycler-token beside this one.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: cycler
    authorization:
      credentials_file: cycler-token
    static_configs:
      # Replace these with the benches' fixed IP addresses; "hostname -I" shows one on its Pi.
      # Do not use .local names, which Prometheus's official builds cannot resolve.
      - targets: ["192.0.2.11:8080", "192.0.2.12:8080"]
