//! The steps that take a book from one close to the next.

use super::fills::ReportTiming;
use super::statements::StatementTiming;
use super::{Activity, ExecutionContext, FillModel, Trader};
use crate::book::{Money, Posting, PostingKind};
use crate::event::Events;
use crate::market::{Instruction, Market};

impl Trader {
    /// Rolls the book forward from the last close to today's, and returns what happened.
    pub fn roll_forward(
        &mut self,
        instructions: &[&Instruction],
        settlement_days: u32,
        execution: &ExecutionContext,
        events: &mut Events,
    ) -> Activity {
        let mut activity = Activity::starting_from(&self.book);
        // A book that opens today is as of this close already.
        let was_held_overnight = self.opened_on != execution.today();

        self.make_room_for_new_assets(execution);
        self.settle_oldest_proceeds(settlement_days);
        if was_held_overnight {
            self.measure_overnight(execution, &mut activity);
            self.catch_up_after_absence(execution, &mut activity, events);
            self.reverse_payouts(execution, &mut activity, events);
            self.apply_late_actions(execution, &mut activity, events);
        }

        // These concern the book as it stood at the last close, before today's splits.
        self.apply_instructions(instructions, execution, &mut activity, events);
        self.apply_late_reports(instructions, execution, &mut activity, events);
        self.follow_broker(
            instructions,
            StatementTiming::LastClose,
            execution,
            &mut activity,
            events,
        );
        let opening = self.balances_to_reconcile(instructions);

        if was_held_overnight {
            self.apply_corporate_actions(execution, &mut activity, events);
        }
        self.lock_undeclared_splits(execution, events);
        self.collect_dividends_due(execution, &mut activity);
        self.apply_account_activities(instructions, execution, &mut activity, events);
        let net_interest = activity.interest - activity.holding_cost;
        self.book
            .post(Posting::of_cash(PostingKind::Interest, net_interest));

        if execution.settings.fill == FillModel::Reported {
            self.apply_todays_reports(instructions, execution, &mut activity, events);
        }
        self.simulate_fills(execution, &mut activity, events);

        self.follow_broker(
            instructions,
            StatementTiming::Today,
            execution,
            &mut activity,
            events,
        );
        self.take_back_transfers_not_in_balance(instructions, execution, &mut activity, events);
        self.note_unreported_orders(execution, events);
        self.mark_to_market(execution);
        if let Some(opening) = opening {
            self.reconcile(instructions, &opening, execution, events);
        }
        activity
    }

    /// Ends the day, and gives its postings apart from fills.
    ///
    /// # Panics
    ///
    /// If the cash is not exactly the last close's, changed by what the day reports. The day is then not booked.
    pub fn close_postings(&mut self, activity: &Activity) -> Vec<Posting> {
        use PostingKind::{CashCorrection, ShareCorrection, Transfer, TransferReversal};

        let postings = self.book.take_postings();
        let adjustments = postings.iter().filter(|posting| {
            [Transfer, TransferReversal, CashCorrection, ShareCorrection].contains(&posting.kind)
        });
        let adjusted: Money = adjustments.map(|posting| posting.cash).sum();
        assert_eq!(
            self.book.cash_and_receivables(),
            activity.previous_cash_and_receivables + activity.net_income() + adjusted
                - activity.traded_value,
            "the book's cash does not follow from the day's postings"
        );
        postings
    }

    pub fn make_room_for_new_assets(&mut self, execution: &ExecutionContext) {
        let asset_count = execution.market.assets.len();
        self.book.shares.make_room_for(asset_count);
        self.outstanding.resize(asset_count, 0.0);
    }

    /// Starts today's unsettled proceeds, and lets those that are `settlement_days` old be spent.
    fn settle_oldest_proceeds(&mut self, settlement_days: u32) {
        self.unsettled_proceeds.push_front(Money::ZERO);
        self.unsettled_proceeds
            .resize(settlement_days as usize, Money::ZERO);
    }

    /// Measures what depends on the last close's cash and positions, before anything changes them.
    fn measure_overnight(&mut self, execution: &ExecutionContext, activity: &mut Activity) {
        let market = execution.market;
        activity.hit_ratio = self.hit_ratio(market);
        activity.untradable_gain = self.take_untradable_gain(market);
        if self.follows_broker_cash {
            return;
        }
        activity.interest = Money::new(self.book.cash.value() * market.cash_return);
        let loan = (-self.book.cash.value()).max(0.0);
        let fees_annual = self.holding_fees_annual + loan * execution.costs.loan_premium();
        activity.holding_cost = Money::new(fees_annual * market.years_elapsed());
    }

    fn apply_late_reports(
        &mut self,
        instructions: &[&Instruction],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        self.apply_reports(
            instructions,
            ReportTiming::Late,
            execution,
            activity,
            events,
        );
        self.pay_out_fills_of_delisted(Market::past_payout, execution, activity, events);
    }

    /// Posts what the broker filled today.
    fn apply_todays_reports(
        &mut self,
        instructions: &[&Instruction],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let nav_before_fills = self
            .book
            .nav_at(execution.market.prices.close.iter().copied());
        self.apply_reports(
            instructions,
            ReportTiming::Today,
            execution,
            activity,
            events,
        );
        self.pay_out_fills_of_delisted(
            |market, id| market.assets[id].payout,
            execution,
            activity,
            events,
        );
        self.age_working_orders(execution);
        activity.measure_turnover(nav_before_fills);
    }
}
