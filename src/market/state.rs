//! The market as of the last close.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::ToSpan;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::table_prices::TablePrices;
use super::universe_rule::Selection;
use crate::actions::{
    AdjustmentWatch, AssetHistory, CorporateAction, Correction, DeferredAction, DividendEntry,
    Entitlement, Gap, Payout, Rename, TodaysActions,
};
use crate::assets::{Asset, Assets, UnclearName};
use crate::day_number::day_number;
use crate::prices::{Prices, Ring, TrailingMeans, UsualColumns};

/// Interest and fees accrue by the ACT/365 day count.
const DAYS_PER_YEAR: f64 = 365.0;

/// Who the assets are, their prices, and their corporate actions.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Market {
    /// Copies of the market share these until one of them changes.
    #[serde(rename = "listed", default)]
    pub assets: Arc<Assets>,
    #[serde(default)]
    pub prices: Prices,
    /// By id, for the few assets that have any.
    #[serde(default)]
    pub todays_actions: BTreeMap<usize, TodaysActions>,
    /// By id.
    #[serde(default)]
    pub histories: Vec<AssetHistory>,
    #[serde(default)]
    pub(super) squared_returns: TrailingMeans,
    #[serde(default)]
    pub(super) traded_values: TrailingMeans,
    /// The id and today's growth of each asset that has moved far, alone, and on ordinary volume.
    #[serde(skip)]
    pub lone_moves: Vec<(usize, f64)>,
    /// The names in today's inputs that can be read in two ways.
    #[serde(default)]
    pub unclear_names: Vec<UnclearName>,
    /// The first trading day, the latest, and the one before the latest.
    pub first_date: Option<Date>,
    pub date: Option<Date>,
    pub previous_date: Option<Date>,
    /// The date of the last input, which may have been a holiday.
    pub last_input: Option<Date>,
    /// The mean of the members' observed returns today: the market that the models see.
    pub mean_return: Option<f64>,
    /// What a unit of cash earned since the previous close.
    pub cash_return: f64,
    /// The interest rate from this close on.
    pub cash_rate_annual: f64,
    /// The currency of the prices, if the history names it.
    #[serde(default)]
    pub currency: Option<String>,
    #[serde(default)]
    pub adjustment: AdjustmentWatch,
    /// The corporate actions that the last day carried, so that none is applied twice.
    #[serde(rename = "notices")]
    pub(super) seen_actions: Vec<CorporateAction>,
    #[serde(default)]
    pub(super) usual_columns: UsualColumns,
    #[serde(default)]
    pub(super) selection: Selection,
    #[serde(default)]
    pub(super) table_prices: TablePrices,
    /// What today's verdicts have corrected on earlier days, in order.
    #[serde(skip)]
    pub corrections: Vec<Correction>,
    /// The renames that are not yet in a day's record.
    #[serde(skip)]
    pub renames: Vec<Rename>,
    #[serde(skip)]
    pub(super) dividend_pay_days: u32,
}

impl Market {
    /// The time since the previous close, in years.
    pub fn years_elapsed(&self) -> f64 {
        let (Some(today), Some(previous)) = (self.date, self.previous_date) else {
            return 0.0;
        };
        f64::from(day_number(today) - day_number(previous)) / DAYS_PER_YEAR
    }

    /// The day from which a book that models its cash counts a dividend as cash.
    pub fn pay_date(&self, dividend: &DividendEntry) -> Date {
        let usual = dividend
            .ex_date
            .saturating_add(i64::from(self.dividend_pay_days).days());
        dividend.pay_date.unwrap_or(usual)
    }

    pub fn assets_mut(&mut self) -> &mut Assets {
        Arc::make_mut(&mut self.assets)
    }

    /// Today's close or, while the asset is frozen, the last one adjusted for splits and dividends.
    #[inline]
    pub fn price(&self, id: usize) -> f64 {
        self.prices.close[id]
    }

    #[inline]
    pub fn is_frozen(&self, id: usize) -> bool {
        self.prices.is_frozen(id)
    }

    /// Whether the asset is listed and has a price, so that a position in it can be valued.
    pub fn can_be_held(&self, id: usize) -> bool {
        self.price(id) > 0.0 && !self.assets[id].is_delisted
    }

    /// Today's splits, dividends, rights and spin-offs, in order of id.
    pub fn entitlements(&self) -> impl Iterator<Item = (usize, &Entitlement)> {
        let todays = self.todays_actions.iter();
        let entitlements = todays.map(|(&id, today)| (id, &today.entitlement));
        entitlements.filter(|(_, entitlement)| !entitlement.is_none())
    }

    /// Today's actions in order of symbol, which is the order of their events.
    pub fn actions_by_symbol(&self) -> Vec<(usize, &TodaysActions)> {
        let mut actions =
            Vec::from_iter(self.todays_actions.iter().map(|(&id, today)| (id, today)));
        actions.sort_by_key(|&(id, _)| &self.assets[id].symbol);
        actions
    }

    /// What each share becomes of the assets that are delisted today, in order of symbol.
    pub fn payouts(&self) -> impl Iterator<Item = (usize, Payout)> {
        let actions = self.actions_by_symbol().into_iter();
        actions.filter_map(|(id, today)| Some((id, today.payout?)))
    }

    pub fn undeclared_split(&self, id: usize) -> Option<Gap> {
        self.todays_actions.get(&id)?.undeclared_split
    }

    /// What each share becomes, if the asset is delisted today.
    pub fn todays_payout(&self, id: usize) -> Option<Payout> {
        self.todays_actions.get(&id)?.payout
    }

    /// What each share became, if the asset was delisted before today.
    pub fn past_payout(&self, id: usize) -> Option<Payout> {
        self.assets[id]
            .payout
            .filter(|_| self.todays_payout(id).is_none())
    }

    /// Lists an asset that has had no bar. [`Assets::find`] does not know it until the ids are sorted again.
    pub(super) fn push_asset(&mut self, asset: Asset) -> usize {
        let id = self.assets.len();
        self.assets_mut().push(asset);
        self.forget_prices(id);
        id
    }

    pub(super) fn forget_prices(&mut self, id: usize) {
        self.restore_past(
            id,
            AssetHistory::default(),
            &Ring::default(),
            &Ring::default(),
        );
    }

    /// Gives the asset, which may be the next to be listed, the past that it has had elsewhere.
    pub fn restore_past(
        &mut self,
        id: usize,
        history: AssetHistory,
        squared_returns: &Ring,
        traded_values: &Ring,
    ) {
        self.prices.reset(id);
        self.prices.close[id] = history.price();
        self.histories
            .resize_with(self.prices.close.len(), AssetHistory::default);
        self.histories[id] = history;
        self.squared_returns.set_ring(id, squared_returns);
        self.traded_values.set_ring(id, traded_values);
    }

    /// Brings the trailing volatilities and traded values up to date with their windows.
    pub fn update_trailing_means(&mut self) {
        let variances = self.squared_returns.means();
        for (id, volatility) in self.prices.trailing_volatility.iter_mut().enumerate() {
            *volatility = variances.at(id).map_or(0.0, f64::sqrt);
        }
        self.prices.average_traded_value = self.traded_values.means();
    }

    /// What forecasts and simulated portfolios read. It lacks the histories, which are most of the market's
    /// size, unless a correction may revive a ruined portfolio, which then looks up what it has missed.
    pub fn copy_for_portfolios(&mut self) -> Self {
        if !self.corrections.is_empty() {
            return self.clone();
        }
        let histories = std::mem::take(&mut self.histories);
        let squared_returns = std::mem::take(&mut self.squared_returns);
        let traded_values = std::mem::take(&mut self.traded_values);
        let copy = self.clone();
        self.histories = histories;
        self.squared_returns = squared_returns;
        self.traded_values = traded_values;
        copy
    }

    /// Says whether the next day comes before any portfolio has held anything overnight.
    pub fn set_warming_up(&mut self, is_warming_up: bool) {
        self.adjustment.is_warming_up = is_warming_up;
    }

    /// The declared actions that wait for an answer on whether they have been counted already.
    pub fn deferred_actions(&self) -> &[DeferredAction] {
        &self.adjustment.deferred
    }

    pub(super) fn is_first_day(&self) -> bool {
        self.previous_date.is_none()
    }
}
