# prometheus --config.file=prometheus.yml
global:
  scrape_interval: 1m
  evaluation_interval: 1m

rule_files:
  - alerts.yml

scrape_configs:
  # The rules and the dashboard know the job by this name.
  - job_name: sunledger
    static_configs:
      - targets: ["127.0.0.1:8750"]
    # Once there is an account, save the token of
    # `sunledger token add ADMIN --label prometheus --access metrics` beside this file.
    # authorization:
    #   credentials_file: sunledger.token
