//! The one function that turns a fill into a posting.

use crate::book::{Money, Posting, PostingKind};
use crate::execution::costs::TradingCosts;
use crate::execution::{Activity, Fill, Trader};

impl Trader {
    /// Posts a fill, whether simulated or reported: its shares come in, and its value and costs go
    /// out of cash. For a sale, the quantity and `value` are negative.
    ///
    /// `value` is given apart from the fill because a broker's fill is paid for exactly as it was
    /// reported, even where a split has since rescaled its quantity and price.
    #[inline(always)]
    pub fn post_fill(
        &mut self,
        fill: Fill,
        value: Money,
        costs: TradingCosts,
        activity: &mut Activity,
    ) {
        let outlay = value + costs.total();
        let shares = Posting::adding(PostingKind::Fill, fill.asset_id, fill.quantity);
        self.book.post(shares.with_cash(-outlay));

        // The proceeds of a sale count as cash at once, but may not be spent until they settle.
        if outlay < Money::ZERO
            && let Some(todays_proceeds) = self.unsettled_proceeds.front_mut()
        {
            *todays_proceeds -= outlay;
        }
        activity.record_fill(fill, value, costs);
    }
}
