//! Features: a number for each asset, by name. A name means one of the user's columns, or else a
//! feature that is made from the bars.

use strum::VariantNames;

use crate::algebra::centred_ranks;
use crate::forecast::history::ReturnHistory;
use crate::forecast::{ReceivedInputs, Window};
use crate::market::Market;

const DAYS_IN_YEAR: usize = 252;
const DAYS_IN_MONTH: usize = 21;
const DAYS_IN_WEEK: usize = 5;
const MONTHS_IN_YEAR: usize = 12;

#[derive(Clone, Copy, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
enum BarFeature {
    /// The slope of a regression on the market, over the window.
    Beta,
    /// The standard deviation of that regression's residuals.
    ResidualVolatility,
    /// The last year's return, without its last twelfth.
    Momentum,
    MonthReturn,
    WeekReturn,
    /// The root mean square of the last 20 returns.
    Volatility,
    TradedValue,
}

/// The names of the features that are made from the bars.
pub(crate) const BAR_FEATURES: &[&str] = BarFeature::VARIANTS;

/// What the features are made from, as of today's close.
#[derive(Clone, Copy)]
pub(crate) struct Features<'a> {
    pub history: &'a ReturnHistory,
    pub received: &'a ReceivedInputs,
    pub market: &'a Market,
}

impl Features<'_> {
    /// A feature's value by id, for the members of the universe only. Gives `None` if no feature
    /// has that name as yet.
    pub fn values(&self, name: &str) -> Option<Vec<Option<f64>>> {
        let of_user = self.received.characteristic(name, self.market);
        let values = of_user.or_else(|| self.bar_values(name))?;
        Some(of_members(values, self.market))
    }

    fn bar_values(&self, name: &str) -> Option<Vec<Option<f64>>> {
        let feature: BarFeature = name.parse().ok()?;
        let ids = 0..self.history.windows().len();
        Some(ids.map(|id| self.bar_value(feature, id)).collect())
    }

    fn bar_value(&self, feature: BarFeature, id: usize) -> Option<f64> {
        let history = self.history;
        let window = &history.windows()[id];
        let prices = &self.market.prices;
        match feature {
            BarFeature::Beta => Some(history.regress_on_market(window)?.beta),
            BarFeature::ResidualVolatility => {
                Some(history.regress_on_market(window)?.residual_variance.sqrt())
            }
            BarFeature::Momentum => {
                let days = history.days().min(DAYS_IN_YEAR);
                trailing_return(window, days, days / MONTHS_IN_YEAR)
            }
            BarFeature::MonthReturn => trailing_return(window, DAYS_IN_MONTH, 0),
            BarFeature::WeekReturn => trailing_return(window, DAYS_IN_WEEK, 0),
            BarFeature::Volatility => {
                let volatility = prices.trailing_volatility[id];
                (volatility > 0.0).then_some(volatility)
            }
            BarFeature::TradedValue => prices.average_traded_value.at(id),
        }
    }
}

/// The compound return of the last `days` days without the latest `skipped_days`, if half of those
/// that count are observed.
fn trailing_return(window: &Window, days: usize, skipped_days: usize) -> Option<f64> {
    let mut observed_days = 0;
    let mut growth = 1.0;
    for value in window.backward().take(days).skip(skipped_days) {
        if !value.is_nan() {
            observed_days += 1;
            growth *= 1.0 + value;
        }
    }
    (2 * observed_days >= days - skipped_days).then_some(growth - 1.0)
}

/// Each value's rank among those given, scaled to lie between −1/2 and 1/2. An absent value is at
/// 0, in the middle.
pub(crate) fn uniform_ranks(values: &[Option<f64>]) -> Vec<f64> {
    let given: Vec<f64> = values.iter().flatten().copied().collect();
    let mut given_ranks = centred_ranks(&given).into_iter();
    let mut ranks = vec![0.0; values.len()];
    for (rank, value) in ranks.iter_mut().zip(values) {
        if value.is_some()
            && let Some(centred) = given_ranks.next()
        {
            *rank = centred / given.len() as f64;
        }
    }
    ranks
}

/// The `values` by id, without those of the assets that are not in the universe.
pub(super) fn of_members(mut values: Vec<Option<f64>>, market: &Market) -> Vec<Option<f64>> {
    for (value, asset) in values.iter_mut().zip(market.assets.iter()) {
        if !asset.is_member {
            *value = None;
        }
    }
    values
}
