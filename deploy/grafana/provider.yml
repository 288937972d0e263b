apiVersion: 1
providers:
  - { name: rebalancerd, type: file, options: { path: /etc/grafana/dashboards } }
