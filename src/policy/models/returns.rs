//! Expected returns, from whichever source the settings name.

use std::ops::Range;

use super::{InvestableUniverse, PolicyError};
use crate::event::{Events, Kind};
use crate::forecast::Source;

impl<'a> InvestableUniverse<'a> {
    /// The function that gives them over some days, where day 0 is the next trading day: in excess
    /// of cash, and with their spread about their mean times the slope.
    pub fn returns(
        &self,
        events: &mut Events,
    ) -> Result<impl Fn(Range<usize>) -> Vec<f64> + use<'_, 'a>, PolicyError> {
        let (now, outlook) = (self.now, self.outlook);
        let signal = now
            .forecasts
            .signal(&outlook.returns, now.venue.market, now.sheets);
        let open: Vec<bool> = self.open().collect();
        if let Source::File(path) = &outlook.returns {
            let signal = signal.as_ref().ok_or_else(|| PolicyError::no_rows(path))?;
            if signal.age > 0 {
                events.general(
                    Kind::StaleInput,
                    format!(
                        "the latest rows of {path} are {} trading days old",
                        signal.age
                    ),
                );
            }
            let given = signal.over(0..1, outlook.decay);
            let is_missing = |place: usize| open[place] && given[self.ids[place]].is_none();
            self.report(
                is_missing,
                &format!("have no forecast in {path}, which is taken as zero"),
                events,
            );
        }
        Ok(move |days: Range<usize>| {
            let length = days.len() as f64;
            let all = signal
                .as_ref()
                .map(|signal| signal.over(days, outlook.decay));
            let at = |(place, &id): (usize, &usize)| match (&all, &self.posterior) {
                (Some(all), _) => all[id],
                (_, means) => means.as_ref().map(|means| length * means[place]),
            };
            let given: Vec<Option<f64>> = self.ids.iter().enumerate().map(at).collect();
            let tradable: Vec<f64> = given
                .iter()
                .zip(&open)
                .filter_map(|(value, is_open)| value.filter(|_| *is_open))
                .collect();
            let mean = tradable.iter().sum::<f64>() / tradable.len().max(1) as f64;
            let rate = if outlook.returns == Source::Model {
                now.venue.market.cash_rate_annual
            } else {
                0.0
            };
            let cash = rate * (length / now.periods_per_year);
            let calibrated = |value: f64| {
                self.slope
                    .map_or(value, |slope| mean + slope * (value - mean))
                    - cash
            };
            given
                .into_iter()
                .map(|value| value.map_or(0.0, calibrated))
                .collect()
        })
    }
}
