apiVersion: 1
providers:
  - name: invar
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
