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
      - targets: ["bench-1.local:8080", "bench-2.local:8080"]
