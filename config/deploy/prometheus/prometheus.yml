# For docker-compose.yml. The one in the folder above is for a single process.
global:
  scrape_interval: 30s
  evaluation_interval: 1m

rule_files:
  - alerts.yml

scrape_configs:
  # The rules and the dashboard know the job by this name.
  - job_name: sunledger
    authorization:
      credentials_file: /prometheus/sunledger.token
    static_configs:
      - targets: ["sunledger:8750", "ingest:8751", "scheduler:8752"]
