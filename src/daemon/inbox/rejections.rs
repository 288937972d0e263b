//! Rejects the files that can be read, but are no input of this desk.

use super::Inbox;
use super::unknown_symbols::{UnknownSymbolCheck, has_only_new_symbols};
use crate::daemon::drop_folder::FaultyFile;
use crate::error::Result;
use crate::event::Kind;
use crate::market::Day;

impl Inbox<'_> {
    /// The move comes last, so after a crash a file is rejected again, rather than left without its event.
    pub(super) fn reject(&mut self, files: Vec<FaultyFile>) -> Result<()> {
        for file in files.into_iter().filter(|file| !file.is_replaced()) {
            tracing::error!("rejected {}", file.error);
            self.bookkeeper
                .record_event(Kind::FileRejected, file.error.to_string())?;
            file.move_aside()?;
            self.outcome.error.get_or_insert(file.error);
        }
        Ok(())
    }

    /// Rejects the files of bars that are another market's.
    pub(super) fn reject_unknown_symbols(&mut self) -> Result<()> {
        let market = self.bookkeeper.market();
        let is_new = |delivery| has_only_new_symbols(delivery, market);
        if market.assets.is_empty() || !self.bars.contents().any(is_new) {
            return Ok(());
        }
        let date = self
            .bars
            .earliest_date()
            .unwrap_or(self.bookkeeper.last_date());
        // A fault in the other input files is told when it makes the earliest day wait.
        let Ok(next_day) = self.with_extras(Day::new(date, Vec::new())) else {
            return Ok(());
        };
        let actions = &self.extras.inputs.corporate_actions;
        let check = UnknownSymbolCheck::new(&self.bars, &next_day, actions, &self.bookkeeper)?;
        let faulty = self.bars.take_faulty(|file| check.cause_to_reject(file));
        self.unbooked_dates = self.bars.dates().collect();
        self.reject(faulty)
    }

    pub(super) fn reject_other_currencies(&mut self) -> Result<()> {
        let stated = self.settings.stated_currencies().next();
        let stated = stated.map(|(_, currency)| currency);
        let expected = stated.or(self.bookkeeper.market().currency.as_deref());
        let faulty = self.bars.take_faulty(|file| file.wrong_currency(expected));
        self.reject(faulty)
    }

    /// Rejects the files of which only rows in the future are left.
    pub(super) fn reject_misdated(&mut self) -> Result<()> {
        let last_booked = self.bookkeeper.last_date();
        let mut faulty = self.bars.take_faulty(|file| file.misdating(last_booked));
        self.unbooked_dates = self.bars.dates().collect();
        faulty.extend(self.instructions.take_misdated(last_booked));
        self.reject(faulty)
    }
}
