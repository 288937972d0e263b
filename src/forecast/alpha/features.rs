//! A number for each asset, by name: one of the user's columns, or else one made from the bars.

use strum::VariantNames;

use crate::algebra::centred_ranks;
use crate::forecast::Forecasts;
use crate::forecast::window::Window;
use crate::market::Market;

const YEAR: usize = 252;
const MONTH: usize = 21;

#[derive(Clone, Copy, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
enum OfBars {
    /// These two are of a regression on the market over the window.
    Beta,
    ResidualVolatility,
    /// The last year's return, less its last twelfth.
    Momentum,
    MonthReturn,
    WeekReturn,
    /// Over the last 20 days.
    Volatility,
    TradedValue,
}

pub(crate) const FEATURES_OF_BARS: &[&str] = OfBars::VARIANTS;

impl Forecasts {
    /// Present for members of the universe only. `None` if there is no such column, as yet.
    pub fn feature(&self, name: &str, market: &Market) -> Option<Vec<Option<f64>>> {
        let values: Vec<Option<f64>> = match self.received.signal(name, market) {
            Some(given) => given
                .into_iter()
                .map(|latest| latest.map(|(_, value)| value))
                .collect(),
            None => {
                let (feature, days) = (name.parse().ok()?, self.dates.len().min(YEAR));
                let of_asset = |(window, asset): (&Window, &crate::market::Asset)| match feature {
                    OfBars::Beta => self.market_model(window).map(|(beta, _)| beta),
                    OfBars::ResidualVolatility => self
                        .market_model(window)
                        .map(|(_, variance)| variance.sqrt()),
                    OfBars::Momentum => gain(window, days / 12, days),
                    OfBars::MonthReturn => gain(window, 0, MONTH),
                    OfBars::WeekReturn => gain(window, 0, 5),
                    OfBars::Volatility => {
                        Some(asset.trailing_volatility()).filter(|&deviation| deviation > 0.0)
                    }
                    OfBars::TradedValue => asset.usual_traded_value(),
                };
                self.windows
                    .iter()
                    .zip(&market.assets)
                    .map(of_asset)
                    .collect()
            }
        };
        Some(
            values
                .into_iter()
                .zip(&market.assets)
                .map(|(value, asset)| value.filter(|_| asset.is_member))
                .collect(),
        )
    }

    /// The slope and the residual variance. `None` unless half of the days so far are observed.
    pub(in crate::forecast) fn market_model(&self, window: &Window) -> Option<(f64, f64)> {
        let pairs = self
            .market_window
            .backward()
            .zip(window.backward())
            .filter(|(x, y)| !(x + y).is_nan());
        let [count, x, y, xx, xy, yy] = pairs.fold([0.0; 6], |sums, (x, y)| {
            let terms = [1.0, x, y, x * x, x * y, y * y];
            std::array::from_fn(|part| sums[part] + terms[part])
        });
        let (xx, xy, yy) = (xx - x * x / count, xy - x * y / count, yy - y * y / count);
        let is_enough = 2.0 * count >= self.dates.len().max(10) as f64 && xx > 0.0 && yy > 0.0;
        is_enough.then(|| (xy / xx, (yy - xy * xy / xx).max(0.0) / (count - 2.0)))
    }
}

/// The return from `until` days ago to `from` days ago, if half of them are observed.
fn gain(window: &Window, from: usize, until: usize) -> Option<f64> {
    let observed = window
        .backward()
        .take(until)
        .skip(from)
        .filter(|value| !value.is_nan());
    let (count, growth) = observed.fold((0, 1.0), |(count, growth), value| {
        (count + 1, growth * (1.0 + value))
    });
    (2 * count >= until - from).then_some(growth - 1.0)
}

/// Each value's place among those given, from −1/2 to 1/2. What is absent is at 0, in the middle.
pub(crate) fn uniform_ranks(values: &[Option<f64>]) -> Vec<f64> {
    let given: Vec<f64> = values.iter().flatten().copied().collect();
    let mut ranks = centred_ranks(&given).into_iter();
    values
        .iter()
        .map(|value| {
            value
                .and_then(|_| ranks.next())
                .map_or(0.0, |rank| rank / given.len() as f64)
        })
        .collect()
}
