//! Corporate actions: what happened to a price, and what a holder gets. An ordinary bar never comes here.
//!
//! [`verdict`] decides whether a gap in a price is a move, an action or a bad tick. The action becomes an
//! [`Entitlement`]. One that is found after its ex-date becomes a [`Correction`], which works out each holder's
//! missing shares and cash; `execution::corporate_actions` posts both.

mod adjustment;
mod asset_day;
mod booked_actions;
mod corporate_action;
mod correction;
mod entitlement;
mod history;
mod position_history;
mod rules;
mod screening;
mod split_ratios;
mod todays;
mod verdict;

pub(crate) use adjustment::{
    Adjustment, AdjustmentWatch, CapitalGains, DeferredAction, Distribution, ExDate, Judgement,
    MOST_UNCLEAR_SHARE_OF_NAV, PriceForm, PriceSurvey, PricesSetting, SplitsInPrices, is_in_cents,
    is_unrounded,
};
pub(crate) use asset_day::AssetDay;
pub(crate) use booked_actions::BookedActions;
pub(crate) use corporate_action::{
    CorporateAction, CorporateActionKind, Payout, Rename, StockPayout,
};
pub(crate) use correction::{Correction, DividendEntry};
pub(crate) use entitlement::{Entitlement, fraction_left, whole_shares};
pub(crate) use history::AssetHistory;
pub(crate) use position_history::{ClosingShares, PositionHistory, SplitShares};
pub(crate) use rules::ActionRules;
pub(crate) use screening::BarOutcome;
pub(crate) use split_ratios::describe_split;
pub(crate) use todays::TodaysActions;
pub(crate) use verdict::{DeclaredAction, Gap, GapVerdict, MarketMove, Terms, UndeclaredSplits};
