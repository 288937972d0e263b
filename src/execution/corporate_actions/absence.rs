//! Brings a book up to date after days on which it was not rolled: while its portfolio was missing
//! from the settings, or was ruined.

use crate::event::{Events, Kind};
use crate::execution::{Activity, ExecutionContext, Trader};

impl Trader {
    /// Books the corporate actions that it missed. Interest and fees for those days are not booked.
    pub fn catch_up_after_absence(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        let Some(last_close) = self
            .book
            .history
            .last_date()
            .filter(|&date| Some(date) < market.previous_date)
        else {
            return;
        };
        let detail = format!(
            "the book goes on from its close of {last_close}, with the corporate actions since"
        );
        events.general(Kind::BookResumed, detail);
        self.orders.clear();
        self.ideal_fills.clear();

        // The market's actions are corrected as of today, and today's corrections are applied next.
        for &id in &market.assets.by_symbol {
            for (date, entitlement) in
                market.histories[id].entitlements_between(last_close, execution.today())
            {
                let todays_correction = market
                    .corrections
                    .iter()
                    .find(|correction| correction.id == id && correction.date == date);
                let missed = todays_correction.map_or(entitlement, |correction| &correction.booked);
                let spun_off =
                    self.apply_entitlement(id, date, missed, execution, activity, events);
                self.receive_spun_off(spun_off, execution, events);
            }
        }
        for &id in &market.assets.by_symbol {
            if let Some(payout) = market.past_payout(id) {
                self.outstanding[id] = 0.0;
                self.pay_out(id, payout, execution, activity, events);
            }
        }
        if let Some(yesterday) = market.previous_date {
            self.book.remember_positions(yesterday);
        }
    }
}
