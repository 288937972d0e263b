# Replace the receiver with one that reaches you. As it stands it mails root, through this host.
global:
  smtp_smarthost: "127.0.0.1:25"
  smtp_from: rebalancerd@localhost
  smtp_require_tls: false

route:
  receiver: operator
  group_by: [alertname, instance, portfolio]
  repeat_interval: 24h
  routes:
    - matchers: ['severity="critical"']
      repeat_interval: 1h

inhibit_rules:
  - source_matchers: ['alertname="RebalancerdDataLate"']
    target_matchers: ['alertname="RebalancerdFetchFailed"']
    equal: [instance]

receivers:
  - name: operator
    email_configs:
      - to: root@localhost
        send_resolved: true
