//! The universe's expected returns, from whichever sources the setting `returns` names.

use std::ops::Range;

use super::error::PolicyError;
use super::missing_input::{report_missing_input, report_stale_file};
use super::return_choice::ReturnPart;
use super::universe::InvestableUniverse;
use crate::algebra::{add_multiple, select};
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
        let mut sources = Vec::new();
        for part in self.models.return_parts() {
            sources.push(self.source_forecasts(part, events)?);
        }
        Ok(move |days: Range<usize>| {
            let mut blend = vec![0.0; self.ids.len()];
            for source in &sources {
                let returns = self.excess_returns(source, days.clone());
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
        events: &mut Events,
    ) -> Result<SourceForecasts<'a>, PolicyError> {
        let context = self.context;
        let signal = Signal::new(
            &part.source,
            context.forecasts,
            context.market(),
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
            let ids = self.tradable.iter().map(|&index| self.ids[index]);
            let left_out = ids.filter(|&id| next_day[id].is_none());
            let symbols = left_out.map(|id| context.asset(id).symbol.as_str());
            let detail = format!("have no forecast in {path}, which is taken as zero");
            report_missing_input(symbols, &detail, events);
        }
        let slope = self.slope_of(&part);
        Ok(SourceForecasts {
            part,
            signal,
            slope,
        })
    }

    /// Calibration multiplies the forecasts' spread about their mean by its slope. An asset that a
    /// file leaves out has an excess return of zero. One without a model has the mean of those that have one,
    /// and a money fund has its income.
    fn excess_returns(&self, source: &SourceForecasts, days: Range<usize>) -> Vec<f64> {
        let part = &source.part;
        let day_count = days.len() as f64;
        let forecasts = match (&source.signal, &self.posterior_means) {
            (Some(signal), _) => select(&signal.over(days, part.decay), &self.ids),
            (None, Some(means)) if part.source == ReturnSource::Views => {
                means.iter().map(|mean| Some(day_count * mean)).collect()
            }
            _ => vec![None; self.ids.len()],
        };
        // A score only orders the assets, and says nothing of their mean return.
        let mut mean = 0.0;
        if !part.source.is_score() {
            let of_tradable = self.tradable.iter().filter_map(|&index| forecasts[index]);
            mean = of_tradable.clone().sum::<f64>() / of_tradable.count().max(1) as f64;
        }
        // The built-in models forecast total returns. Views and files are in excess of cash already.
        let is_model = part.source == ReturnSource::Model;
        let mut cash_return = 0.0;
        if is_model {
            let years = day_count / self.context.periods_per_year;
            cash_return = self.context.market().cash_rate_annual * years;
        }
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
}
