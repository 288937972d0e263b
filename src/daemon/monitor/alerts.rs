//! The items of `attention` for alerts that hold nothing back: the last day's events, a drawdown, and the
//! calendar's end. The thresholds are those of `deploy/prometheus/alerts.yml`.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, tz::TimeZone};

use super::totals::{NO_PORTFOLIO, RunningTotals};
use crate::event::Kind;
use crate::report::{Attention, AttentionKind};
use crate::settings::Settings;

const LARGE_DRAWDOWN: f64 = 0.2;
const CALENDAR_NOTICE: SignedDuration = SignedDuration::from_hours(24 * 60);

/// Kinds of events that need attention until the next day is booked.
struct EventAlert {
    item: AttentionKind,
    events: &'static [Kind],
    /// So many events of one kind are ordinary.
    tolerated: u64,
    remedy: &'static str,
}

const EVENT_ALERTS: [EventAlert; 8] = [
    EventAlert {
        item: AttentionKind::OrdersWithheld,
        // Each withholding comes with these, which name the limits.
        events: &[Kind::LimitBreach],
        tolerated: 0,
        remedy: "All of the day's orders are withheld. If they were right, raise the limit and restart",
    },
    EventAlert {
        item: AttentionKind::OrdersNotPlaced,
        events: &[Kind::OrderNotPlaced],
        tolerated: 0,
        remedy: "Mend the cause at the broker, or pause the symbol",
    },
    EventAlert {
        item: AttentionKind::ActionMissing,
        events: &[Kind::ActionMissing],
        tolerated: 0,
        remedy: "Until then the book may differ from the account",
    },
    EventAlert {
        item: AttentionKind::FillsUnexplained,
        events: &[Kind::FillUnordered, Kind::FillUnmatched, Kind::FillConflict],
        tolerated: 0,
        remedy: "Compare the book with the broker's positions, by `rebalancerd reconcile`",
    },
    EventAlert {
        item: AttentionKind::SolveFailed,
        events: &[Kind::SolveFailed, Kind::LimitsSoftened],
        tolerated: 0,
        remedy: "Check that the portfolio's limits can all be kept",
    },
    EventAlert {
        item: AttentionKind::SolveFailed,
        events: &[Kind::Held],
        tolerated: 0,
        remedy: "The portfolio decides once its policy has what it lacks",
    },
    EventAlert {
        item: AttentionKind::FetchFailed,
        events: &[Kind::FetchFailed],
        tolerated: 2,
        remedy: "Mend the source, or drop the day's bars in the inbox",
    },
    EventAlert {
        item: AttentionKind::SuspectData,
        events: &[
            Kind::SuspectPrice,
            Kind::JumpConfirmed,
            Kind::ActionRefused,
            Kind::MissingDay,
            Kind::HolidayBars,
            Kind::LateBar,
            Kind::Delisted,
            Kind::StaleInput,
            Kind::FitFailed,
            Kind::UndeclaredSplit,
            Kind::LargeMove,
            Kind::ColumnMissing,
            Kind::Suspended,
            Kind::NewCompany,
            Kind::ActionWaiting,
            Kind::DoubtfulDay,
        ],
        tolerated: 0,
        remedy: "Check it against another source",
    },
];

fn alert_of(event_kind: &str) -> Option<&'static EventAlert> {
    EVENT_ALERTS
        .iter()
        .find(|alert| alert.events.iter().any(|kind| kind.name() == event_kind))
}

pub(super) fn has_alert(event_kind: &str) -> bool {
    alert_of(event_kind).is_some()
}

pub(super) fn alert_items(totals: &RunningTotals, settings: &Settings) -> Vec<Attention> {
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
    let calendar = settings.calendar().ok().flatten();
    let today = TimeZone::UTC.to_datetime(Timestamp::now()).date();
    items.extend(calendar.and_then(|calendar| calendar_ending(calendar.valid_through?, today)));
    items
}

fn event_item(
    portfolio: &str,
    kind: &str,
    count: u64,
    totals: &RunningTotals,
) -> Option<Attention> {
    let alert = alert_of(kind).filter(|alert| count > alert.tolerated)?;
    let mut message = match count {
        1 => format!("An event {kind}"),
        _ => format!("{count} events {kind}"),
    };
    let details = totals.first_details.get(portfolio);
    if let Some(detail) = details.and_then(|details| details.get(kind)) {
        let lead = if count == 1 { ": " } else { ". The first: " };
        message += &format!("{lead}{}", detail.trim_end_matches('.'));
    }
    let mut item = Attention::new(alert.item, format!("{message}. {}.", alert.remedy));
    item.portfolio = (portfolio != NO_PORTFOLIO).then(|| portfolio.into());
    item.date = totals.last_day;
    Some(item)
}

fn drawdown(portfolio: &str, fall: f64) -> Attention {
    let message = format!(
        "It is {:.0}% below its peak. Check that the prices and the corporate actions are right. `rebalancerd pause --reduce-only` stops new risk.",
        100.0 * fall
    );
    let mut item = Attention::new(AttentionKind::Drawdown, message);
    item.portfolio = Some(portfolio.into());
    item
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
        let others: Vec<&str> = kinds.filter(|kind| !has_alert(kind)).collect();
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
