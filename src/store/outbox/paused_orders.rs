//! Takes single orders out of published files, for `pause`.
//!
//! The files go back to the staging folder first, so that either we or the consumer have them. The journal
//! then notes the orders, and each file is published again without them. After a kill, the same steps finish it.

use std::collections::BTreeSet;
use std::fs;

use jiff::civil::Date;

use super::{Outbox, Publication};
use crate::error::{Context, Result};
use crate::market::Symbol;
use crate::store::atomic::write_file;
use crate::store::order_files::without_orders;

/// What became of one portfolio's paused orders.
pub(crate) enum Withdrawal {
    /// So many have been taken out of the files.
    Done(usize),
    /// So many stand, because the consumer has taken a file.
    TooLate(usize),
}

impl Publication {
    /// Notes that the orders in these symbols do not go out.
    pub(super) fn withdraw(&mut self, symbols: BTreeSet<Symbol>) {
        self.orders.retain(|(symbol, _)| !symbols.contains(symbol));
        self.withdrawn.extend(symbols);
    }
}

impl Outbox {
    /// Withdraws each portfolio's orders of `date` in the symbols that are `paused` for it. The orders of a
    /// day that a later one has followed stand.
    pub fn withdraw_orders(
        &self,
        date: Date,
        paused: impl Fn(&str) -> BTreeSet<Symbol>,
    ) -> Result<Vec<(String, Withdrawal)>> {
        let _lock = self.lock()?;
        let mut outcomes = Vec::new();
        if self.published_through()? != Some(date) {
            return Ok(outcomes);
        }
        let mut day = self.journal().day(date)?.unwrap_or_default();
        for (portfolio, mut publication) in day.clone() {
            let ordered = publication.orders.iter().map(|(symbol, _)| symbol.clone());
            let symbols = &paused(&portfolio) & &ordered.collect();
            let count = symbols.len();
            if count > 0 && self.take_back_order_files(&portfolio, &publication)? {
                publication.withdraw(symbols);
                day.insert(portfolio.clone(), publication.clone());
                self.journal().write_day(date, &day)?;
                outcomes.push((portfolio.clone(), Withdrawal::Done(count)));
            } else if count > 0 {
                outcomes.push((portfolio.clone(), Withdrawal::TooLate(count)));
            }
            self.publish_again(&portfolio, date, &publication)?;
        }
        Ok(outcomes)
    }

    /// Gives false if the consumer has any of them.
    fn take_back_order_files(&self, portfolio: &str, publication: &Publication) -> Result<bool> {
        let mut names: Vec<&String> = publication.order_files().collect();
        names.retain(|name| !self.staged_path(portfolio, name).exists());
        let is_gone = |name: &&String| !self.path_of(portfolio, name).exists();
        if names.iter().any(is_gone) {
            return Ok(false);
        }
        for name in names {
            if !self.withdraw(portfolio, name)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Publishes the order files that are staged, without the orders that are withdrawn.
    fn publish_again(&self, portfolio: &str, date: Date, publication: &Publication) -> Result<()> {
        for name in publication.order_files() {
            let staged = self.staged_path(portfolio, name);
            if staged.exists() {
                let text = fs::read_to_string(&staged).cannot("read", &staged)?;
                let rest = without_orders(name, &text, portfolio, date, &publication.withdrawn);
                write_file(&staged, rest.cannot("read", &staged)?.as_bytes())?;
                self.move_into_place(portfolio, name)?;
            }
        }
        Ok(())
    }
}
