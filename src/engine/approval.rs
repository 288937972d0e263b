//! Which orders wait for the operator's approval. The orders themselves are judged, whatever caused them.
//!
//! The engine books held orders like any others, and only says that they are held. The daemon keeps
//! their files back. If the next day comes before the approval, it retracts them, and the portfolio
//! decides afresh. A replay has nobody to ask, and so trades them.

use super::Mandate;
use super::habit::{Habit, Stage};
use super::mandate::Approval;
use crate::execution::{ExecutionContext, Sales, Trader};

/// Sales are far beyond a portfolio's habit from this multiple of it.
const HABIT_MULTIPLE: f64 = 2.0;
/// Against a firm habit, sales that are not invested again wait from this share of `max_unapproved_sale`.
const SHARE_OF_LIMIT_TO_CASH: f64 = 0.5;
/// Orders wait if this share of NAV rests on one doubtful bar.
const MOST_ON_DOUBTFUL_BAR: f64 = 0.01;

/// A book's orders of today, with what they are judged by.
pub(super) struct OrderGuard<'a> {
    pub trader: &'a Trader,
    pub sales: Sales,
    pub habit: &'a Habit,
    pub mandate: &'a Mandate,
    pub execution: &'a ExecutionContext<'a>,
}

impl OrderGuard<'_> {
    pub fn reason_to_hold(&self) -> Option<String> {
        // An ideal order has filled by the time that anybody could look at it.
        if self.trader.orders.is_empty() || self.execution.is_ideal() {
            return None;
        }
        let is_always_held = self.mandate.approval == Approval::Always;
        self.unusual_sale()
            .or_else(|| self.doubtful_bar())
            .or_else(|| is_always_held.then(|| "approval is \"always\"".into()))
    }

    fn unusual_sale(&self) -> Option<String> {
        let limit = self.mandate.max_unapproved_sale;
        let limit_to_cash = match self.habit.stage() {
            Stage::Firm => SHARE_OF_LIMIT_TO_CASH * limit,
            _ => limit,
        };
        if limit == 0.0 || self.sales.gross <= limit_to_cash {
            return None;
        }
        let sales = self.judged_sales();
        let usual = self.habit.usual_sales();
        let describe = |sold: f64, manner: &str, usual: f64| {
            format!(
                "they would sell {:.0}% of the book{manner}, where its habit is {:.0}%",
                100.0 * sold,
                100.0 * usual
            )
        };
        if sales.to_cash > limit_to_cash.max(HABIT_MULTIPLE * usual.to_cash) {
            return Some(describe(sales.to_cash, " for cash", usual.to_cash));
        }
        (sales.gross > limit.max(HABIT_MULTIPLE * usual.gross))
            .then(|| describe(sales.gross, "", usual.gross))
    }

    /// Until a portfolio has shown how much it turns over, that is judged only in stocks that it may not hold.
    fn judged_sales(&self) -> Sales {
        let assets = &self.execution.market.assets;
        let of_outsiders = || {
            self.trader
                .share_sold(|id| !assets[id].may_be_named(), self.execution)
        };
        match self.habit.stage() {
            Stage::Opening => Sales {
                gross: of_outsiders(),
                to_cash: 0.0,
            },
            Stage::FirstRebalance => Sales {
                gross: of_outsiders(),
                ..self.sales
            },
            Stage::Known | Stage::Firm => self.sales,
        }
    }

    fn doubtful_bar(&self) -> Option<String> {
        let market = self.execution.market;
        for &(id, growth) in &market.lone_moves {
            let share = self.trader.share_resting_on(id, growth, self.execution);
            if share >= MOST_ON_DOUBTFUL_BAR {
                return Some(format!(
                    "orders for {:.0}% of the book rest on the close of {}, {}, a move of {:+.0}% that neither its volume nor the market bears out",
                    100.0 * share,
                    market.assets[id].symbol,
                    market.price(id),
                    100.0 * (growth - 1.0)
                ));
            }
        }
        None
    }
}
