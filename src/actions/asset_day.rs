//! What the market tells one asset about a day on which its bar is not ordinary.

use jiff::civil::Date;

use super::{ActionRules, DeclaredAction, MarketMove, SplitsInPrices};
use crate::prices::Bar;
use crate::symbol::Symbol;

pub(crate) struct AssetDay<'a> {
    pub id: usize,
    pub symbol: Symbol,
    pub date: Date,
    /// The same date, as a number of days.
    pub day_number: i32,
    pub bar: Option<&'a Bar>,
    /// As of the last close.
    pub trailing_volatility: f64,
    /// The actions that are new today, after those that have been waiting.
    pub declared: Vec<DeclaredAction>,
    /// Whether the bar has columns of actions, and they count.
    pub has_action_columns: bool,
    pub splits: SplitsInPrices,
    pub market_move: MarketMove,
    pub rules: ActionRules<'a>,
}
