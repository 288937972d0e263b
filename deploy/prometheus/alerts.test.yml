# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="rebalancerd"}', values: 1+0x9 0+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdDown, eval_time: 14m, exp_alerts: [] }
      - alertname: RebalancerdDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: { job: rebalancerd, severity: critical }
            exp_annotations:
              summary: The daemon does not answer.
              runbook: runbooks/RebalancerdDown.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_data_late_seconds', values: 0+0x9 60+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdDataLate, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdDataLate
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: A trading day is past its cutoff, and is not booked.
              runbook: runbooks/RebalancerdDataLate.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_last_day_events{kind="fetch_failed"}', values: 2+0x9 3+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdFetchFailed, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdFetchFailed
        eval_time: 16m
        exp_alerts:
          - exp_labels: { kind: fetch_failed, severity: warning }
            exp_annotations:
              summary: The download has failed three times.
              runbook: runbooks/RebalancerdFetchFailed.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_rejected_files', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdFileRejected, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdFileRejected
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A file could not be read, and was moved aside.
              runbook: runbooks/RebalancerdFileRejected.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_last_day_events{kind="jump_confirmed"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdSuspectData, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdSuspectData
        eval_time: 16m
        exp_alerts:
          - exp_labels: { kind: jump_confirmed, severity: warning }
            exp_annotations:
              summary: The last day had data that look wrong.
              runbook: runbooks/RebalancerdSuspectData.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_calendar_end_timestamp_seconds', values: 6000000+0x9 5000000+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdCalendarEnding, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdCalendarEnding
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: The calendar runs out within 60 days.
              runbook: runbooks/RebalancerdCalendarEnding.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_last_day_events{kind="orders_withheld", portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdOrdersWithheld, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdOrdersWithheld
        eval_time: 16m
        exp_alerts:
          - exp_labels: { kind: orders_withheld, portfolio: core, severity: critical }
            exp_annotations:
              summary: A pre-trade limit withheld the orders.
              runbook: runbooks/RebalancerdOrdersWithheld.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_position_breaks{portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdPositionBreak, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdPositionBreak
        eval_time: 16m
        exp_alerts:
          - exp_labels: { portfolio: core, severity: critical }
            exp_annotations:
              summary: The book and the broker disagree.
              runbook: runbooks/RebalancerdPositionBreak.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_last_day_events{kind="fill_unordered", portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdFillsUnexplained, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdFillsUnexplained
        eval_time: 16m
        exp_alerts:
          - exp_labels: { kind: fill_unordered, portfolio: core, severity: critical }
            exp_annotations:
              summary: The broker's fills do not match the orders.
              runbook: runbooks/RebalancerdFillsUnexplained.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_last_day_events{kind="solve_failed", portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdSolveFailed, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdSolveFailed
        eval_time: 16m
        exp_alerts:
          - exp_labels: { kind: solve_failed, portfolio: core, severity: warning }
            exp_annotations:
              summary: The optimiser had no answer within its limits.
              runbook: runbooks/RebalancerdSolveFailed.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_last_day_events{kind="policy_failed", portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdPolicyFailed, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdPolicyFailed
        eval_time: 16m
        exp_alerts:
          - exp_labels: { kind: policy_failed, portfolio: core, severity: critical }
            exp_annotations:
              summary: An external policy failed, and its portfolio has no orders.
              runbook: runbooks/RebalancerdPolicyFailed.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_drawdown_ratio{portfolio="core"}', values: 0.19+0x9 0.21+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdDrawdown, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdDrawdown
        eval_time: 16m
        exp_alerts:
          - exp_labels: { portfolio: core, severity: warning }
            exp_annotations:
              summary: A portfolio is more than 20% below its peak.
              runbook: runbooks/RebalancerdDrawdown.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_held_day', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdDayHeld, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdDayHeld
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: A day's bars look wrong, and are not booked.
              runbook: runbooks/RebalancerdDayHeld.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_held_orders{portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdOrdersHeld, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdOrdersHeld
        eval_time: 16m
        exp_alerts:
          - exp_labels: { portfolio: core, severity: critical }
            exp_annotations:
              summary: Orders wait for approval.
              runbook: runbooks/RebalancerdOrdersHeld.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_held_fills{portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdFillHeld, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdFillHeld
        eval_time: 16m
        exp_alerts:
          - exp_labels: { portfolio: core, severity: critical }
            exp_annotations:
              summary: A fill cannot be right, and its symbol is locked.
              runbook: runbooks/RebalancerdFillHeld.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_unreported_orders{portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdOrderUnreported, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdOrderUnreported
        eval_time: 16m
        exp_alerts:
          - exp_labels: { portfolio: core, severity: critical }
            exp_annotations:
              summary: The broker has not reported an order, and its symbol is locked.
              runbook: runbooks/RebalancerdOrderUnreported.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_unconfirmed_splits{portfolio="core"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdSplitUnconfirmed, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdSplitUnconfirmed
        eval_time: 16m
        exp_alerts:
          - exp_labels: { portfolio: core, severity: warning }
            exp_annotations:
              summary: A price points to a split that nobody has declared, and its symbol is locked.
              runbook: runbooks/RebalancerdSplitUnconfirmed.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_last_day_events{kind="undeclared_split"}', values: 1+0x9 }
      - { series: 'rebalancerd_last_day_events{kind="large_move"}', values: 1+0x9 }
      - { series: 'rebalancerd_last_day_events{kind="column_missing"}', values: 1+0x9 }
      - { series: 'rebalancerd_last_day_events{kind="suspended"}', values: 1+0x9 }
      - { series: 'rebalancerd_last_day_events{kind="new_company"}', values: 1+0x9 }
      - { series: 'rebalancerd_last_day_events{kind="action_waiting"}', values: 1+0x9 }
      - { series: 'rebalancerd_last_day_events{kind="doubtful_day"}', values: 1+0x9 }
      - { series: 'rebalancerd_last_day_events{kind="listed"}', values: 1+0x9 }
    promql_expr_test:
      - expr: count(ALERTS{alertname="RebalancerdSuspectData"})
        eval_time: 5m
        exp_samples: [{ value: 7 }]
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_broker_failing{portfolio="core"}', values: 1+0x9 0 1+0x20 }
    alert_rule_test:
      - { alertname: RebalancerdBrokerFailing, eval_time: 20m, exp_alerts: [] }
      - alertname: RebalancerdBrokerFailing
        eval_time: 28m
        exp_alerts:
          - exp_labels: { portfolio: core, severity: critical }
            exp_annotations:
              summary: The broker does not answer, so no order is sent and no day is booked.
              runbook: runbooks/RebalancerdBrokerFailing.md
  - interval: 1m
    input_series:
      - { series: 'rebalancerd_events_total{kind="order_not_placed"}', values: 0+0x9 1+0x9 }
    alert_rule_test:
      - { alertname: RebalancerdOrdersNotPlaced, eval_time: 9m, exp_alerts: [] }
      - alertname: RebalancerdOrdersNotPlaced
        eval_time: 16m
        exp_alerts:
          - exp_labels: { kind: order_not_placed, severity: warning }
            exp_annotations:
              summary: An order was refused, cut or given up.
              runbook: runbooks/RebalancerdOrdersNotPlaced.md
