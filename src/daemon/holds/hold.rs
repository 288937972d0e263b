//! One kind of hold, and the list of those that stand.

use std::fmt;

use jiff::civil::Date;

use crate::daemon::monitor::RunningTotals;
use crate::market::BrokerReport;

pub(in crate::daemon) struct Hold<'a> {
    pub subject: Held<'a>,
    /// Every portfolio shares a day's bars, so they have none.
    pub portfolio: Option<&'a str>,
    /// The trading day that an approval names.
    pub since: Date,
    pub reason: &'a str,
}

#[derive(PartialEq)]
pub(in crate::daemon) enum Held<'a> {
    Bars,
    Orders,
    /// A fill's key, and its figures.
    Fill(&'a str, &'a BrokerReport),
}

/// Everything that is held: the bars first, and then each portfolio's orders and fills.
pub(in crate::daemon) fn list(totals: &RunningTotals) -> Vec<Hold<'_>> {
    let mut holds = Vec::from_iter(of_day(totals));
    for (name, portfolio) in &totals.portfolios {
        holds.extend(of_orders(totals, name));
        for (key, fill) in &portfolio.controls.held_fills {
            holds.push(Hold {
                subject: Held::Fill(key, &fill.report),
                portfolio: Some(name),
                since: fill.held_on,
                reason: &fill.reason,
            });
        }
    }
    holds
}

pub(in crate::daemon) fn of_day(totals: &RunningTotals) -> Option<Hold<'_>> {
    let day = totals.waiting_day.as_ref().filter(|day| day.is_held)?;
    Some(Hold {
        subject: Held::Bars,
        portfolio: None,
        since: day.date,
        reason: &day.reason,
    })
}

pub(in crate::daemon) fn of_orders<'a>(
    totals: &'a RunningTotals,
    portfolio: &'a str,
) -> Option<Hold<'a>> {
    Some(Hold {
        subject: Held::Orders,
        portfolio: Some(portfolio),
        since: totals.last_day?,
        reason: totals.portfolios.get(portfolio)?.held_orders.as_ref()?,
    })
}

impl fmt::Display for Hold<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (date, name) = (self.since, self.portfolio.unwrap_or_default());
        match self.subject {
            Held::Bars => write!(formatter, "the bars of {date}"),
            Held::Orders => write!(formatter, "the orders of {date} for {name}"),
            Held::Fill(key, _) => write!(formatter, "the fill {key:?} of {date} for {name}"),
        }
    }
}
