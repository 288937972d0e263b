# Each alert has a page of its own name in runbooks/. One on events lasts until the next day is booked.
groups:
  - name: rebalancerd
    rules:
      - alert: RebalancerdDown
        expr: up{job="rebalancerd"} == 0 or absent(up{job="rebalancerd"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The daemon does not answer.
          runbook: runbooks/RebalancerdDown.md
      - alert: RebalancerdDataLate
        expr: rebalancerd_data_late_seconds > 0
        labels: { severity: critical }
        annotations:
          summary: A trading day is past its cutoff, and is not booked.
          runbook: runbooks/RebalancerdDataLate.md
      - alert: RebalancerdDayHeld
        expr: rebalancerd_held_day > 0
        labels: { severity: critical }
        annotations:
          summary: A day's bars look wrong, and are not booked.
          runbook: runbooks/RebalancerdDayHeld.md
      - alert: RebalancerdOrdersHeld
        expr: rebalancerd_held_orders > 0
        labels: { severity: critical }
        annotations:
          summary: Orders wait for approval.
          runbook: runbooks/RebalancerdOrdersHeld.md
      - alert: RebalancerdFillHeld
        expr: rebalancerd_held_fills > 0
        labels: { severity: critical }
        annotations:
          summary: A fill cannot be right, and its symbol is locked.
          runbook: runbooks/RebalancerdFillHeld.md
      - alert: RebalancerdOrderUnreported
        expr: rebalancerd_unreported_orders > 0
        labels: { severity: critical }
        annotations:
          summary: The broker has not reported an order, and its symbol is locked.
          runbook: runbooks/RebalancerdOrderUnreported.md
      - alert: RebalancerdSplitUnconfirmed
        expr: rebalancerd_unconfirmed_splits > 0
        labels: { severity: warning }
        annotations:
          summary: A price points to a split that nobody has declared, and its symbol is locked.
          runbook: runbooks/RebalancerdSplitUnconfirmed.md
      - alert: RebalancerdBrokerFailing
        expr: rebalancerd_broker_failing > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: The broker does not answer, so no order is sent and no day is booked.
          runbook: runbooks/RebalancerdBrokerFailing.md
      - alert: RebalancerdOrdersNotPlaced
        expr: increase(rebalancerd_events_total{kind="order_not_placed"}[12h]) > 0
        labels: { severity: warning }
        annotations:
          summary: An order was refused, cut or given up.
          runbook: runbooks/RebalancerdOrdersNotPlaced.md
      - alert: RebalancerdFetchFailed
        expr: rebalancerd_last_day_events{kind="fetch_failed"} > 2
        labels: { severity: warning }
        annotations:
          summary: The download has failed three times.
          runbook: runbooks/RebalancerdFetchFailed.md
      - alert: RebalancerdFileRejected
        expr: rebalancerd_rejected_files > 0
        labels: { severity: warning }
        annotations:
          summary: A file could not be read, and was moved aside.
          runbook: runbooks/RebalancerdFileRejected.md
      - alert: RebalancerdSuspectData
        expr: rebalancerd_last_day_events{kind=~"suspect_price|jump_confirmed|action_refused|missing_day|holiday_bars|late_bar|delisted|stale_input|fit_failed|undeclared_split|large_move|column_missing|suspended|new_company|action_waiting|doubtful_day"} > 0
        labels: { severity: warning }
        annotations:
          summary: The last day had data that look wrong.
          runbook: runbooks/RebalancerdSuspectData.md
      - alert: RebalancerdCalendarEnding
        expr: rebalancerd_calendar_end_timestamp_seconds - time() < 60 * 86400
        labels: { severity: warning }
        annotations:
          summary: The calendar runs out within 60 days.
          runbook: runbooks/RebalancerdCalendarEnding.md
      - alert: RebalancerdOrdersWithheld
        expr: rebalancerd_last_day_events{kind="orders_withheld"} > 0
        labels: { severity: critical }
        annotations:
          summary: A pre-trade limit withheld the orders.
          runbook: runbooks/RebalancerdOrdersWithheld.md
      - alert: RebalancerdPositionBreak
        expr: rebalancerd_position_breaks > 0 or rebalancerd_last_day_events{kind=~"cash_break|action_missing|action_too_late"} > 0
        labels: { severity: critical }
        annotations:
          summary: The book and the broker disagree.
          runbook: runbooks/RebalancerdPositionBreak.md
      - alert: RebalancerdFillsUnexplained
        expr: rebalancerd_last_day_events{kind=~"fill_unordered|fill_unmatched|fill_conflict"} > 0
        labels: { severity: critical }
        annotations:
          summary: The broker's fills do not match the orders.
          runbook: runbooks/RebalancerdFillsUnexplained.md
      - alert: RebalancerdSolveFailed
        expr: rebalancerd_last_day_events{kind=~"solve_failed|limits_softened|held"} > 0
        labels: { severity: warning }
        annotations:
          summary: The optimiser had no answer within its limits.
          runbook: runbooks/RebalancerdSolveFailed.md
      - alert: RebalancerdPolicyFailed
        expr: rebalancerd_last_day_events{kind="policy_failed"} > 0
        labels: { severity: critical }
        annotations:
          summary: An external policy failed, and its portfolio has no orders.
          runbook: runbooks/RebalancerdPolicyFailed.md
      - alert: RebalancerdDrawdown
        expr: rebalancerd_drawdown_ratio > 0.2
        labels: { severity: warning }
        annotations:
          summary: A portfolio is more than 20% below its peak.
          runbook: runbooks/RebalancerdDrawdown.md
