apiVersion: 1
providers:
  - name: leqd
    type: file
    folder: Noise
    options:
      path: /etc/grafana/dashboards/leqd
