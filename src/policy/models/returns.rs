//! The universe's expected returns, from whichever sources the setting `returns` names.

use std::ops::Range;

use super::error::PolicyError;
use super::missing_input::report_stale_file;
use super::return_choice::ReturnPart;
use super::universe::InvestableUniverse;
use crate::algebra::add_multiple;
use crate::event::Events;
use crate::forecast::{Freshness, ReturnSource, Signal};
use crate::market::PointInTimeId;

/// One source of a blend, as of today's close.
struct SourceForecasts<'a> {
    part: ReturnPart,
    /// There is none for views, and for `"none"`.
    signal: Option<Signal<'a>>,
    slope: Option<f64>,
}

impl<'a> InvestableUniverse<'a> {
    /// The function that gives the expected returns over some days, where day 0 is the next trading day.
    /// They are calibrated, and in excess of cash.
    pub fn expected_returns(
        &self,
        events: &mut Events,
    ) -> Result<impl Fn(Range<usize>) -> Vec<f64> + use<'_, 'a>, PolicyError> {
        let is_tradable: Vec<bool> = self.tradable_flags().collect();
        let mut sources = Vec::new();
        for part in self.models.return_parts() {
            sources.push(self.source_forecasts(part, &is_tradable, events)?);
        }
        Ok(move |days: Range<usize>| {
            let mut blend = vec![0.0; self.ids.len()];
            for source in &sources {
                let returns = self.excess_returns(source, days.clone(), &is_tradable);
                add_multiple(&mut blend, source.part.weight, &returns);
            }
            blend
        })
    }

    /// The slope of the first source that is calibrated.
    pub fn calibration_slope(&self) -> Option<f64> {
        let parts = self.models.return_parts();
        parts.iter().find_map(|part| self.slope_of(part))
    }

    /// A portfolio's views have a calibration of their own. Other sources share one among the portfolios.
    fn slope_of(&self, part: &ReturnPart) -> Option<f64> {
        if !part.is_calibrated() {
            None
        } else if part.source == ReturnSource::Views {
            Some(self.views_slope)
        } else {
            Some(self.context.forecasts.calibration_slope(&part.source))
        }
    }

    fn source_forecasts(
        &self,
        part: ReturnPart,
        is_tradable: &[bool],
        events: &mut Events,
    ) -> Result<SourceForecasts<'a>, PolicyError> {
        let context = self.context;
        let signal = context.forecasts.signal(
            &part.source,
            context.execution.market,
            context.point_in_time_tables,
        );
        if let Some(PointInTimeId { path, .. }) = part.source.table() {
            let Some(signal) = &signal else {
                return Err(PolicyError::no_rows(&path));
            };
            // Returns that have a decay fade by it, and do not expire.
            let freshness = match signal.freshness {
                Freshness::Expired if part.decay.is_some() && !part.source.is_score() => {
                    Freshness::Overdue
                }
                freshness => freshness,
            };
            report_stale_file(&path, signal.age, freshness, events);
            let next_day = signal.over(0..1, part.decay);
            self.report_missing_input(
                |index| is_tradable[index] && next_day[self.ids[index]].is_none(),
                &format!("have no forecast in {path}, which is taken as zero"),
                events,
            );
        }
        let slope = self.slope_of(&part);
        Ok(SourceForecasts {
            part,
            signal,
            slope,
        })
    }

    fn in_universe_order(&self, by_id: &[Option<f64>]) -> Vec<Option<f64>> {
        self.ids.iter().map(|&id| by_id[id]).collect()
    }

    /// The posterior means over `day_count` days. Without views, no asset has a forecast.
    fn posterior_forecasts(&self, day_count: f64) -> Vec<Option<f64>> {
        match &self.posterior_means {
            Some(means) => means.iter().map(|mean| Some(day_count * mean)).collect(),
            None => vec![None; self.ids.len()],
        }
    }

    /// Calibration multiplies the forecasts' spread about their mean by its slope. An asset that a
    /// file leaves out has an excess return of zero. One without a model has the mean of those that have one,
    /// and a money fund has its income.
    fn excess_returns(
        &self,
        source: &SourceForecasts,
        days: Range<usize>,
        is_tradable: &[bool],
    ) -> Vec<f64> {
        let part = &source.part;
        let day_count = days.len() as f64;
        let forecasts = match &source.signal {
            Some(signal) => self.in_universe_order(&signal.over(days, part.decay)),
            None if part.source == ReturnSource::Views => self.posterior_forecasts(day_count),
            None => vec![None; self.ids.len()],
        };
        // A score only orders the assets, and says nothing of their mean return.
        let mut mean = 0.0;
        if !part.source.is_score() {
            mean = mean_of_tradable(&forecasts, is_tradable);
        }
        let cash_return = self.cash_return_to_subtract(&part.source, day_count);
        let is_model = part.source == ReturnSource::Model;
        let total_returns = forecasts.into_iter().enumerate().map(|(index, forecast)| {
            if is_model && let Some(income) = self.money_fund_return(index) {
                return day_count * income;
            }
            match (forecast, source.slope) {
                (Some(forecast), Some(slope)) => mean + slope * (forecast - mean),
                (Some(forecast), None) => forecast,
                (None, _) if is_model => mean,
                (None, _) => 0.0,
            }
        });
        total_returns.map(|total| total - cash_return).collect()
    }

    /// The built-in models forecast total returns. Views and files are in excess of cash already.
    fn cash_return_to_subtract(&self, source: &ReturnSource, day_count: f64) -> f64 {
        if *source != ReturnSource::Model {
            return 0.0;
        }
        let years = day_count / self.context.periods_per_year;
        self.context.execution.market.cash_rate_annual * years
    }
}

/// The mean forecast of the tradable assets that have one, or zero if none does.
fn mean_of_tradable(forecasts: &[Option<f64>], is_tradable: &[bool]) -> f64 {
    let mut values = Vec::with_capacity(forecasts.len());
    for (&forecast, &is_tradable) in forecasts.iter().zip(is_tradable) {
        if is_tradable && let Some(forecast) = forecast {
            values.push(forecast);
        }
    }
    values.iter().sum::<f64>() / values.len().max(1) as f64
}
