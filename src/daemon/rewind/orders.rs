//! Decides what becomes of the orders that were published for the days that are taken back.
//!
//! An order's id comes from its portfolio, day and symbol. So a day's orders may be published afresh
//! only if the first ones cannot have reached a broker.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::unbooking::BookedDays;
use crate::engine::signed_quantity;
use crate::engine::tables::Table;
use crate::error::{Error, Result};
use crate::market::{BrokerReport, Instruction, Request};
use crate::settings::restore_config;
use crate::store::{Ledger, Outbox, Publication, PublishedDay, day_file_names};

/// The operator's word on the orders that have left the outbox.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Answer {
    Sent,
    NotSent,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    /// The files were still in the outbox, and are taken out of it.
    Withdrawn,
    /// The orders stand when their day is booked again.
    Kept,
    /// The operator says that they were never sent.
    Dropped,
}

/// One portfolio's published orders of one day.
pub(crate) struct PublishedOrders {
    pub date: Date,
    pub portfolio: String,
    pub publication: Publication,
    pub fate: Fate,
}

pub(super) struct Plan {
    date: Date,
    answer: Option<Answer>,
    /// The days that the journal lacks, as the ledger has them.
    missing_days: BTreeMap<Date, PublishedDay>,
    /// The last day that was published, if neither the journal nor the ledger has it.
    unknown_through: Option<Date>,
    orders: Vec<PublishedOrders>,
}

impl Plan {
    /// Changes nothing. It is an error if the operator has to be asked.
    pub fn new(
        ledger: &Ledger,
        outbox: &Outbox,
        date: Date,
        days: &BookedDays,
        answer: Option<Answer>,
    ) -> Result<Self> {
        let mut missing_days = BTreeMap::new();
        for &booked in days.keys() {
            if !outbox.has_whole_entry(booked)? {
                missing_days.insert(booked, published_by_ledger(ledger, booked)?);
            }
        }
        let mut published = missing_days.clone();
        for later in outbox.dates_after(date)? {
            let day = published.entry(later).or_default();
            day.extend(outbox.published_on(later)?);
            if let Some(missing) = missing_days.get_mut(&later) {
                missing.clone_from(day);
            }
        }

        let last_booked = days.keys().next_back().copied().unwrap_or(date);
        let unrecorded_through = outbox.unrecorded_through()?;
        let mut plan = Self {
            date,
            answer,
            missing_days,
            unknown_through: unrecorded_through.filter(|&last| last > last_booked),
            orders: list_orders(published),
        };
        let mut instructions = ledger.requeued_through(Date::MAX)?;
        instructions.extend(days.values().flatten().cloned());
        plan.decide_fates(outbox, &instructions)?;
        Ok(plan)
    }

    fn decide_fates(&mut self, outbox: &Outbox, instructions: &[Instruction]) -> Result<()> {
        let mut doubts = Vec::new();
        if let Some(last) = self.unknown_through {
            doubts.push(format!("the outbox has published files up to {last}"));
        }
        // A consumer that copies the files leaves them all in place, whichever it has sent.
        let is_any_taken = self.orders.iter().any(|orders| orders.is_taken(outbox));
        let are_all_sent = self.answer == Some(Answer::Sent) && !is_any_taken;

        for orders in self.orders.iter_mut().filter(|orders| !orders.is_empty()) {
            let subject = format!("the orders of {} for {}", orders.portfolio, orders.date);
            let reports = orders.reports_among(instructions);
            let is_named = reports.iter().any(|report| report.ordered_on.is_some());
            if is_named && self.answer == Some(Answer::NotSent) {
                return Err(Error::input(format!(
                    "nothing was changed: the broker has reported on {subject} by their ids, so they were sent; use --orders-sent"
                )));
            }
            if orders.is_taken(outbox) {
                doubts.push(format!("{subject} have been taken from the outbox"));
            } else if !reports.is_empty() {
                doubts.push(format!("the broker has reported on {subject}"));
            } else if !are_all_sent {
                continue;
            }
            orders.fate = match self.answer {
                Some(Answer::NotSent) => Fate::Dropped,
                _ => Fate::Kept,
            };
        }
        if self.answer.is_none() && !doubts.is_empty() {
            let doubts = doubts.join("; ");
            return Err(self.question(&format!("nothing was changed: {doubts}")));
        }
        Ok(())
    }

    fn question(&self, doubt: &str) -> Error {
        let command = format!("rebalancerd rewind --to {}", self.date);
        Error::input(format!(
            "{doubt}. If they may have reached the broker, `{command} --orders-sent` keeps them pending. \
             If they have not and never will, `{command} --orders-not-sent` drops them"
        ))
    }

    /// Gives the journal what only the ledger knows, before the ledger forgets it.
    pub fn complete_journal(&self, outbox: &Outbox) -> Result<()> {
        for (&date, day) in &self.missing_days {
            if !day.is_empty() {
                outbox.record_day(date, day)?;
            }
        }
        if self.unknown_through.is_none() {
            outbox.vouch_for_days_after(self.date)?;
        }
        Ok(())
    }

    /// Withdraws and forgets all but the orders that are kept. Gives every list that has any orders.
    pub fn carry_out(mut self, outbox: &Outbox) -> Result<Vec<PublishedOrders>> {
        for orders in self.orders.iter().filter(|each| each.fate != Fate::Kept) {
            if !orders.withdraw(outbox)? && orders.fate == Fate::Withdrawn {
                return Err(self.question(&format!(
                    "the days are unbooked, but the orders of {} for {} were taken from the outbox meanwhile",
                    orders.portfolio, orders.date
                )));
            }
            outbox.forget(orders.date, &orders.portfolio)?;
        }
        if self.answer == Some(Answer::NotSent) {
            outbox.vouch_for_days_after(self.date)?;
        }
        outbox.lower_published_through(self.date)?;
        self.orders.retain(|orders| !orders.is_empty());
        Ok(self.orders)
    }
}

impl PublishedOrders {
    fn is_empty(&self) -> bool {
        self.publication.orders.is_empty() || !self.publication.has_order_files()
    }

    fn is_taken(&self, outbox: &Outbox) -> bool {
        !self.is_empty() && outbox.is_taken(&self.portfolio, &self.publication)
    }

    /// Gives false if a file that has orders was no longer there.
    fn withdraw(&self, outbox: &Outbox) -> Result<bool> {
        let mut is_whole = true;
        for name in &self.publication.files {
            let is_withdrawn = outbox.withdraw(&self.portfolio, name)?;
            let is_of_orders = self.publication.order_files().any(|each| each == name);
            is_whole &= is_withdrawn || !is_of_orders || self.is_empty();
        }
        Ok(is_whole)
    }

    /// The broker's reports that name these orders, or else fit one of them.
    fn reports_among<'a>(&self, instructions: &'a [Instruction]) -> Vec<&'a BrokerReport> {
        let mut reports = Vec::new();
        for instruction in instructions {
            let portfolio = instruction.portfolio.as_ref();
            if let Request::Report(report) = &instruction.request
                && portfolio.is_none_or(|name| *name == self.portfolio)
                && self.fits(report)
            {
                reports.push(report);
            }
        }
        reports
    }

    fn fits(&self, report: &BrokerReport) -> bool {
        if let Some(ordered_on) = report.ordered_on {
            return ordered_on == self.date;
        }
        let mut orders = self.publication.orders.iter();
        report.date > self.date
            && orders.any(|(symbol, quantity)| {
                symbol.matches(&report.symbol) && quantity * report.quantity > 0.0
            })
    }
}

fn list_orders(published: BTreeMap<Date, PublishedDay>) -> Vec<PublishedOrders> {
    let mut orders = Vec::new();
    for (date, day) in published {
        for (portfolio, publication) in day {
            orders.push(PublishedOrders {
                date,
                portfolio,
                publication,
                fate: Fate::Withdrawn,
            });
        }
    }
    orders
}

/// What the ledger's rows say was published of a day.
fn published_by_ledger(ledger: &Ledger, date: Date) -> Result<PublishedDay> {
    let config = restore_config(ledger.settings_on(date)?.1)?;
    let mut day = PublishedDay::new();
    for (name, settings) in &config.portfolios {
        if ledger.has_kept_orders_back(name, date)? {
            continue;
        }
        let mut orders = Vec::new();
        ledger.visit_day(Table::Orders, date, |cells| {
            let cell = |column| Table::Orders.cell(cells, column);
            if cell("portfolio").text() == name {
                let quantity = signed_quantity(cell("side").text(), cell("quantity").number());
                orders.push((cell("symbol").text().into(), quantity));
            }
            Ok(())
        })?;
        let files = day_file_names(date, &settings.mandate.broker);
        if !orders.is_empty() {
            let publication = Publication {
                files,
                orders,
                ..Publication::default()
            };
            day.insert(name.clone(), publication);
        }
    }
    Ok(day)
}
