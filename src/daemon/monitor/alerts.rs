//! The items of `attention` for alerts that hold nothing back: the last day's events, a drawdown, and the
//! calendar's end. The thresholds are those of `deploy/prometheus/alerts.yml`.

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::RunningTotals;
use super::alert_kinds::alert_of;
use super::totals::NO_PORTFOLIO;
use crate::report::{Attention, AttentionKind};

/// So many failed fetches are ordinary.
const TOLERATED_FETCH_FAILURES: u64 = 2;
const LARGE_DRAWDOWN: f64 = 0.2;
const CALENDAR_NOTICE: SignedDuration = SignedDuration::from_hours(24 * 60);

pub(super) fn alert_items(totals: &RunningTotals, calendar_end: Option<Date>) -> Vec<Attention> {
    let mut items = Vec::new();
    for (portfolio, counts) in &totals.recent_events {
        for (kind, count) in counts {
            items.extend(event_item(portfolio, kind, *count, totals));
        }
    }
    for (name, portfolio) in &totals.portfolios {
        if portfolio.drawdown > LARGE_DRAWDOWN && !portfolio.ruined {
            items.push(drawdown(name, portfolio.drawdown));
        }
    }
    let today = TimeZone::UTC.to_datetime(Timestamp::now()).date();
    items.extend(calendar_end.and_then(|end| calendar_ending(end, today)));
    items
}

fn event_item(
    portfolio: &str,
    kind: &str,
    count: u64,
    totals: &RunningTotals,
) -> Option<Attention> {
    let (item_kind, remedy) = alert_of(kind)?;
    if item_kind == AttentionKind::FetchFailed && count <= TOLERATED_FETCH_FAILURES {
        return None;
    }
    let mut message = match count {
        1 => format!("An event {kind}"),
        _ => format!("{count} events {kind}"),
    };
    let details = totals.first_details.get(portfolio);
    if let Some(detail) = details.and_then(|details| details.get(kind)) {
        let lead = if count == 1 { ": " } else { ". The first: " };
        message += &format!("{lead}{}", detail.trim_end_matches('.'));
    }
    let mut item = Attention::new(item_kind, format!("{message}. {remedy}."));
    item.portfolio = (portfolio != NO_PORTFOLIO).then(|| portfolio.into());
    item.date = totals.last_day;
    Some(item)
}

fn drawdown(portfolio: &str, fall: f64) -> Attention {
    let message = format!(
        "It is {:.0}% below its peak. Check that the prices and the corporate actions are right. `rebalancerd pause --reduce-only` stops new risk.",
        100.0 * fall
    );
    Attention::new(AttentionKind::Drawdown, message).of(portfolio)
}

fn calendar_ending(end: Date, today: Date) -> Option<Attention> {
    let tense = if end < today { "ended" } else { "ends" };
    let message = format!(
        "The calendar {tense} on {end}, and after that a holiday looks like a late day. Add the exchange's holidays to data.holidays, move data.calendar_valid_through, and restart."
    );
    (end.duration_since(today) <= CALENDAR_NOTICE)
        .then(|| Attention::new(AttentionKind::CalendarEnding, message).on(end))
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn every_event_that_has_an_alert_has_an_item() {
        let rules = include_str!("../../../deploy/prometheus/alerts.yml");
        let selectors = rules.split("{kind=").skip(1);
        let kinds = selectors.flat_map(|rest| rest.split('"').nth(1).unwrap().split('|'));
        let others: Vec<&str> = kinds.filter(|kind| alert_of(kind).is_none()).collect();
        // The item of the first comes from `limit_breach`, and those of the others from the portfolio's state.
        assert_eq!(
            others,
            [
                "orders_withheld",
                "cash_break",
                "action_too_late",
                "policy_failed"
            ]
        );
    }

    #[test]
    fn a_calendar_gives_two_months_of_notice_and_says_when_it_has_ended() {
        let message = |today| calendar_ending(date(2026, 12, 31), today).map(|item| item.message);
        assert_eq!(message(date(2026, 10, 31)), None);
        assert!(
            message(date(2026, 11, 2))
                .unwrap()
                .contains("ends on 2026-12-31")
        );
        assert!(
            message(date(2027, 1, 4))
                .unwrap()
                .contains("ended on 2026-12-31")
        );
    }
}
