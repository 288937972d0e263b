//! The return history: the last `forecast.window` trading days of every asset and of the market.

use std::collections::VecDeque;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Window;
use crate::day_number::day_number;
use crate::market::{Market, PastReturns};

/// A corrected return calls for a refit if it is this far from the one that the models saw.
const LARGE_CORRECTION: f64 = 0.05;
/// However short the history is, a regression needs half of this many days.
const LEAST_REGRESSION_SPAN: usize = 10;
const CALENDAR_DAYS_PER_YEAR: f64 = 365.25;

/// The returns that every model is fitted to. Each series ends today.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ReturnHistory {
    windows: Vec<Window>,
    market_window: Window,
    /// The trading days of the window, oldest first.
    dates: VecDeque<Date>,
}

/// The least-squares regression of an asset's returns on the market's, with an intercept.
pub(crate) struct MarketRegression {
    pub beta: f64,
    pub residual_variance: f64,
}

impl ReturnHistory {
    /// A history of windows that are `length` days long. The market is their mean on each day.
    #[cfg(feature = "python")]
    pub fn of_windows(windows: Vec<Window>, length: usize) -> Self {
        let mut sums = vec![0.0; length];
        let mut counts = vec![0.0; length];
        for window in &windows {
            for (day, observed) in window.observed(length) {
                sums[day] += observed;
                counts[day] += 1.0;
            }
        }
        // A day without any return has the mean NaN, which is how a window marks it.
        let means: Vec<f64> = sums
            .iter()
            .zip(counts)
            .map(|(sum, count)| sum / count)
            .collect();
        Self {
            windows,
            market_window: Window::of(&means),
            dates: VecDeque::new(),
        }
    }

    /// Adds the returns of `date`, and keeps the last `length` days.
    pub fn push(&mut self, date: Date, market: &Market, length: usize) {
        if self.dates.len() == length {
            self.dates.pop_front();
        }
        self.dates.push_back(date);
        self.market_window.push(market.mean_return, length);
        let new_ids = self.windows.len()..market.assets.len();
        self.windows.extend(new_ids.map(Window::of_new_asset));
        // A payout ends an asset's history. If its symbol trades again, it starts afresh.
        for (id, _) in market.payouts() {
            self.windows[id] = Window::default();
        }
        for (window, observed) in self
            .windows
            .iter_mut()
            .zip(market.prices.observed_return.each())
        {
            window.push(observed, length);
        }
    }

    /// Gives a new asset a window with its returns on the days held.
    pub fn add_past_returns(&mut self, past: &PastReturns) {
        let mut window = Window::default();
        for date in &self.dates {
            let found = past.returns.binary_search_by_key(date, |&(date, _)| date);
            window.push(
                found.ok().map(|index| past.returns[index].1),
                self.dates.len(),
            );
        }
        self.windows.resize(past.id, Window::default());
        self.windows.push(window);
    }

    /// Puts in the returns that the market has corrected today. Gives whether one has changed much.
    pub fn restate(&mut self, market: &Market) -> bool {
        let mut has_changed_much = false;
        for correction in &market.corrections {
            let Some((date, restated)) = correction.restated_return else {
                continue;
            };
            let days_ago = self.days_after(Some(date));
            let window = self.windows.get_mut(correction.id);
            let Some(stored) = window.and_then(|window| window.days_ago_mut(days_ago)) else {
                continue;
            };
            let change = restated - std::mem::replace(stored, restated);
            // A return that the models skipped is not in the market's either.
            if !change.is_nan() {
                has_changed_much |= change.abs() > LARGE_CORRECTION;
                if market.assets[correction.id].is_member {
                    self.restate_market(days_ago, change, market);
                }
            }
        }
        has_changed_much
    }

    /// Passes a change of one member's return on to the mean of today's members.
    fn restate_market(&mut self, days_ago: usize, change: f64, market: &Market) {
        let members = self
            .windows
            .iter()
            .zip(market.assets.iter())
            .filter(|(_, asset)| asset.is_member);
        let returns = members.filter_map(|(window, _)| window.backward().nth(days_ago));
        let count = returns.filter(|observed| !observed.is_nan()).count();
        if let Some(mean) = self.market_window.days_ago_mut(days_ago) {
            *mean += change / count as f64;
        }
    }

    /// Each asset's returns, by id.
    pub fn windows(&self) -> &[Window] {
        &self.windows
    }

    /// The checkpoint stores these apart.
    pub fn windows_mut(&mut self) -> &mut Vec<Window> {
        &mut self.windows
    }

    pub fn last_date(&self) -> Option<Date> {
        self.dates.back().copied()
    }

    /// The returns of the equal-weight market.
    pub fn market_window(&self) -> &Window {
        &self.market_window
    }

    /// The trading days held, oldest first.
    #[cfg(feature = "python")]
    pub fn dates(&self) -> impl Iterator<Item = Date> {
        self.dates.iter().copied()
    }

    /// The number of trading days held.
    pub fn days(&self) -> usize {
        self.dates.len()
    }

    /// The trading days in a year, at the rate of those held.
    pub fn days_per_year(&self) -> f64 {
        let span = match (self.dates.front(), self.dates.back()) {
            (Some(&first), Some(&last)) => day_number(last) - day_number(first),
            _ => 0,
        };
        CALENDAR_DAYS_PER_YEAR * self.days() as f64 / f64::from(span + 1)
    }

    /// How many of the trading days held are later than `date`. Without a date, all are.
    pub fn days_after(&self, date: Option<Date>) -> usize {
        let latest_first = self.dates.iter().rev();
        latest_first.take_while(|&&day| Some(day) > date).count()
    }

    /// Regresses a series on the market. Gives `None` unless half of the days held are observed.
    pub fn regress_on_market(&self, window: &Window) -> Option<MarketRegression> {
        let mut sums = RegressionSums::default();
        for (x, y) in self.market_window.backward().zip(window.backward()) {
            if !(x + y).is_nan() {
                sums.add(x, y);
            }
        }
        // These are the sums of squares and of products about the means.
        let xx = sums.xx - sums.x * sums.x / sums.count;
        let xy = sums.xy - sums.x * sums.y / sums.count;
        let yy = sums.yy - sums.y * sums.y / sums.count;
        let has_enough_days = 2.0 * sums.count >= self.days().max(LEAST_REGRESSION_SPAN) as f64;
        if !(has_enough_days && xx > 0.0 && yy > 0.0) {
            return None;
        }
        Some(MarketRegression {
            beta: xy / xx,
            residual_variance: (yy - xy * xy / xx).max(0.0) / (sums.count - 2.0),
        })
    }
}

/// The sums for a regression of y on x.
#[derive(Default)]
struct RegressionSums {
    count: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

impl RegressionSums {
    #[inline(always)]
    fn add(&mut self, x: f64, y: f64) {
        self.count += 1.0;
        self.x += x;
        self.y += y;
        self.xx += x * x;
        self.xy += x * y;
        self.yy += y * y;
    }
}
