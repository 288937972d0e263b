//! Equal weights in the top quantile of a signal, and perhaps short positions in the bottom one.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::models::{PolicyError, report};
use super::{DecisionContext, PolicyState};
use crate::error::{Invalid, require_within};
use crate::event::{Events, Kind};
use crate::forecast::{BoostSettings, FEATURES_OF_BARS, Need, Needs, uniform_ranks};
use crate::market::{day_number, plain_name};

const MODEL: &str = "model";
const BOOST: &str = "boost";

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Ranked {
    /// What the assets are ranked by: `"model"`, the forecast return until the next decision;
    /// `"boost"`, the forecast of the boosted trees; a feature of the bars, such as `"momentum"`; or
    /// a column of `data.signals`.
    #[default(MODEL.into())]
    pub signal: String,
    /// The number of groups that the ranking is cut into, from 2 to 100. The top one is held.
    #[default = 5]
    pub quantiles: usize,
    /// Whether the bottom quantile is also sold short, by as much as the top one is bought.
    pub long_short: bool,
    /// Whether low values of the signal are the good ones.
    ascending: bool,
    /// The calendar days for which a value of `data.signals` holds.
    #[default = 92]
    expiry_days: u32,
    /// The boosted trees of `signal = "boost"`.
    boost: BoostSettings,
}

impl Ranked {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require_within("quantiles", self.quantiles as f64, 2.0, 100.0)?;
        self.boost
            .validate()
            .map_err(|invalid| invalid.under("boost"))
    }

    pub(super) fn add_needs(&self, needs: &mut Needs) {
        needs
            .learners
            .extend((plain_name(&self.signal) == BOOST).then(|| self.boost.clone()));
        needs.raise(match plain_name(&self.signal).as_str() {
            MODEL => Need::Garch,
            BOOST => Need::Window,
            _ => Need::Nothing,
        });
    }

    pub(super) fn target(
        &self,
        memory: &mut PolicyState,
        now: &DecisionContext,
        events: &mut Events,
    ) -> Result<Vec<f64>, PolicyError> {
        let (given, sign) = (
            self.values(now, events)?,
            if self.ascending { -1.0 } else { 1.0 },
        );
        let mut signal = vec![None; given.len()];
        now.tradable()
            .for_each(|id| signal[id] = given[id].map(|value| sign * value));
        let lacking = now
            .tradable()
            .filter(|&id| signal[id].is_none())
            .map(|id| now.venue.market.assets[id].symbol.as_str());
        report(
            lacking,
            &format!("have no current value of {}, and are not held", self.signal),
            events,
        );
        let groups = self.groups(&signal);
        let (mut weights, rest) = now.frozen_part();
        let free = |side: f64| {
            (1.0 - weights
                .iter()
                .map(|weight| (side * weight).max(0.0))
                .sum::<f64>())
            .max(0.0)
        };
        let sides = if self.long_short {
            vec![(self.quantiles - 1, free(1.0)), (0, -free(-1.0))]
        } else {
            vec![(self.quantiles - 1, rest)]
        };
        for (quantile, total) in sides {
            if groups[quantile].is_empty() {
                return Err(PolicyError::Absence(format!(
                    "{} has too few different values for {} quantiles",
                    self.signal, self.quantiles
                )));
            }
            groups[quantile]
                .iter()
                .for_each(|&id| weights[id] = total / groups[quantile].len() as f64);
        }
        memory.forecasts = signal;
        Ok(weights)
    }

    /// The assets of each quantile, the worst first. Equal values share one.
    pub(super) fn groups(&self, signal: &[Option<f64>]) -> Vec<Vec<usize>> {
        let mut groups = vec![Vec::new(); self.quantiles];
        for (id, rank) in uniform_ranks(signal)
            .into_iter()
            .enumerate()
            .filter(|&(id, _)| signal[id].is_some())
        {
            groups[((rank + 0.5) * self.quantiles as f64) as usize].push(id);
        }
        groups
    }

    fn values(
        &self,
        now: &DecisionContext,
        events: &mut Events,
    ) -> Result<Vec<Option<f64>>, PolicyError> {
        let (forecasts, market, name) = (now.forecasts, now.venue.market, plain_name(&self.signal));
        let is_known = |name: &str| {
            FEATURES_OF_BARS.contains(&name)
                || forecasts.received.signal_names().any(|own| own == name)
        };
        if name == MODEL {
            let sum = |model: &crate::forecast::Model| {
                model.means().take(now.days_between_decisions).sum()
            };
            return Ok(forecasts
                .models
                .iter()
                .map(|model| model.as_ref().map(sum))
                .collect());
        }
        if name == BOOST {
            for unknown in self
                .boost
                .features
                .iter()
                .filter(|feature| !is_known(&plain_name(feature)))
            {
                events.general(
                    Kind::MissingInput,
                    format!(
                        "the feature {unknown} has had no values by this date, and is left out"
                    ),
                );
            }
            let too_soon = || {
                PolicyError::Absence(format!(
                    "no label of {} days is complete yet, so the trees are not trained",
                    self.boost.label_days
                ))
            };
            return forecasts.boosted(&self.boost, market).ok_or_else(too_soon);
        }
        let Some(given) = forecasts.received.signal(&name, market) else {
            let known: Vec<&str> = [MODEL, BOOST]
                .into_iter()
                .chain(FEATURES_OF_BARS.iter().copied())
                .chain(forecasts.received.signal_names())
                .collect();
            let unknown = || {
                PolicyError::Absence(format!(
                    "the signal {name} has had no values by this date; those known are {}",
                    known.join(", ")
                ))
            };
            return forecasts.feature(&name, market).ok_or_else(unknown);
        };
        let is_current = |(date, _): &(_, f64)| {
            i64::from(day_number(now.venue.today()) - day_number(*date)) <= self.expiry_days.into()
        };
        let current: Vec<Option<f64>> = given
            .into_iter()
            .map(|latest| latest.filter(is_current).map(|(_, value)| value))
            .collect();
        let expired = || {
            PolicyError::Absence(format!(
                "no value of {name} is within expiry_days = {}; send new ones",
                self.expiry_days
            ))
        };
        Some(current)
            .filter(|values| values.iter().any(Option::is_some))
            .ok_or_else(expired)
    }
}
