apiVersion: 1
providers:
  - name: Sunledger
    type: file
    options:
      path: /etc/grafana/dashboards
