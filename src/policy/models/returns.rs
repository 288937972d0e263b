//! The universe's expected returns, from whichever source the setting `returns` names.

use std::ops::Range;

use super::error::PolicyError;
use super::universe::InvestableUniverse;
use crate::event::{Events, Kind};
use crate::forecast::ReturnSource;

impl<'a> InvestableUniverse<'a> {
    /// The function that gives the expected returns over some days, where day 0 is the next trading day.
    /// They are calibrated, and in excess of cash.
    pub fn expected_returns(
        &self,
        events: &mut Events,
    ) -> Result<impl Fn(Range<usize>) -> Vec<f64> + use<'_, 'a>, PolicyError> {
        let context = self.context;
        let models = self.models;
        let signal = context.forecasts.signal(
            &models.returns,
            context.execution.market,
            context.point_in_time_tables,
        );
        let is_tradable: Vec<bool> = self.tradable_flags().collect();
        if let ReturnSource::File(path) = &models.returns {
            let Some(signal) = &signal else {
                return Err(PolicyError::no_rows(path));
            };
            report_stale_file(path, signal.age, events);
            let next_day = signal.over(0..1, models.decay);
            self.report_missing_input(
                |index| is_tradable[index] && next_day[self.ids[index]].is_none(),
                &format!("have no forecast in {path}, which is taken as zero"),
                events,
            );
        }
        Ok(move |days: Range<usize>| {
            let day_count = days.len() as f64;
            let forecasts = match &signal {
                Some(signal) => self.in_universe_order(&signal.over(days, models.decay)),
                None => self.posterior_forecasts(day_count),
            };
            self.calibrated_excess_returns(forecasts, &is_tradable, day_count)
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

    /// Calibration multiplies the forecasts' spread about their mean by its slope. An asset without a
    /// forecast has an excess return of zero.
    fn calibrated_excess_returns(
        &self,
        forecasts: Vec<Option<f64>>,
        is_tradable: &[bool],
        day_count: f64,
    ) -> Vec<f64> {
        let mean = mean_of_tradable(&forecasts, is_tradable);
        let cash_return = self.cash_return_to_subtract(day_count);
        forecasts
            .into_iter()
            .map(|forecast| match (forecast, self.calibration_slope) {
                (Some(forecast), Some(slope)) => mean + slope * (forecast - mean) - cash_return,
                (Some(forecast), None) => forecast - cash_return,
                (None, _) => 0.0,
            })
            .collect()
    }

    /// The built-in models forecast total returns. Views and files are in excess of cash already.
    fn cash_return_to_subtract(&self, day_count: f64) -> f64 {
        if self.models.returns != ReturnSource::Model {
            return 0.0;
        }
        let years = day_count / self.context.periods_per_year;
        self.context.execution.market.cash_rate_annual * years
    }
}

fn report_stale_file(path: &str, age_days: usize, events: &mut Events) {
    if age_days > 0 {
        let detail = format!("the latest rows of {path} are {age_days} trading days old");
        events.general(Kind::StaleInput, detail);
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
