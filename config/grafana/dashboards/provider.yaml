apiVersion: 1
providers:
  - name: Mizumori
    type: file
    options: {path: /etc/grafana/provisioning/dashboards}
