//! A signal learnt by boosted trees: from each asset's features to its return over the next weeks.
//!
//! A sample's label grows with the days, and the sample is used only once that is complete. So
//! training stops `label_days` before today, as Coqueret and Guida 12.1 ask, and can see no later return.

use std::collections::VecDeque;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::features::{FEATURES_OF_BARS, uniform_ranks};
use super::trees::{Binned, Ensemble, Recipe};
use crate::error::{Invalid, require, require_within};
use crate::forecast::Forecasts;
use crate::market::{Market, plain_name};

const DAYS_BETWEEN_SAMPLES: usize = 5;

/// The `[portfolio.NAME.boost]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct BoostSettings {
    /// What the trees learn from. Each is a column of your signals, or one of the features made
    /// from the bars: `beta`, `residual_volatility`, `momentum`, `month_return`, `week_return`,
    /// `volatility` and `traded_value`.
    #[default(FEATURES_OF_BARS.iter().map(|&name| name.into()).collect())]
    pub features: Vec<String>,
    /// The trees learn the rank of each asset's return over this many trading days ahead.
    #[default = 21]
    pub label_days: usize,
    /// The trading days of history to train on. Every fifth day is a sample.
    #[default = 504]
    train_days: usize,
    /// The number of trees.
    #[default = 80]
    trees: usize,
    /// The levels of splits in each tree, from 1 to 10.
    #[default = 4]
    depth: usize,
    /// The share of each tree's fit that is added to the model, from 0.0001 to 1.
    #[default = 0.1]
    learning_rate: f64,
}

impl BoostSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require(
            !self.features.is_empty(),
            "features",
            "is empty; name at least one",
        )?;
        require_within("label_days", self.label_days as f64, 1.0, 2520.0)?;
        require_within(
            "train_days",
            self.train_days as f64,
            DAYS_BETWEEN_SAMPLES as f64,
            25_200.0,
        )?;
        require_within("trees", self.trees as f64, 1.0, 10_000.0)?;
        require_within("depth", self.depth as f64, 1.0, 10.0)?;
        require_within("learning_rate", self.learning_rate, 1e-4, 1.0)
    }

    /// Each feature as every asset's percentile, which is 50 where it has none.
    fn percentiles(&self, forecasts: &Forecasts, market: &Market) -> (Vec<usize>, Vec<Vec<u8>>) {
        let columns: Vec<Vec<Option<f64>>> = self
            .features
            .iter()
            .map(|name| {
                forecasts
                    .feature(&plain_name(name), market)
                    .unwrap_or_else(|| vec![None; market.assets.len()])
            })
            .collect();
        let is_known = |&id: &usize| {
            !market.assets[id].is_frozen() && columns.iter().any(|column| column[id].is_some())
        };
        let ids: Vec<usize> = (0..market.assets.len()).filter(is_known).collect();
        let rank = |column: &Vec<Option<f64>>| {
            let ranks = uniform_ranks(&ids.iter().map(|&id| column[id]).collect::<Vec<_>>());
            ranks
                .into_iter()
                .map(|rank| (100.0 * rank + 50.0) as u8)
                .collect()
        };
        let features = columns.iter().map(rank).collect();
        (ids, features)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Sample {
    /// The trading days since it was taken.
    age: usize,
    ids: Vec<usize>,
    features: Vec<Vec<u8>>,
    growth: Vec<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::forecast) struct Learner {
    samples: VecDeque<Sample>,
    model: Option<Ensemble>,
}

impl Learner {
    /// Its samples, if they serve under `new` settings too.
    pub fn inherited(&self, old: &BoostSettings, new: &BoostSettings) -> Option<Self> {
        (old.features == new.features && old.label_days == new.label_days).then(|| Self {
            samples: self.samples.clone(),
            model: None,
        })
    }

    pub fn update(&mut self, settings: &BoostSettings, forecasts: &Forecasts, market: &Market) {
        for sample in &mut self.samples {
            sample.age += 1;
            for (growth, &id) in sample
                .growth
                .iter_mut()
                .zip(&sample.ids)
                .filter(|_| sample.age <= settings.label_days)
            {
                *growth *= 1.0 + market.assets[id].today.observed_return.unwrap_or(0.0);
            }
        }
        self.samples
            .retain(|sample| sample.age < settings.label_days + settings.train_days);
        if self
            .samples
            .back()
            .is_none_or(|last| last.age >= DAYS_BETWEEN_SAMPLES)
        {
            let (ids, features) = settings.percentiles(forecasts, market);
            self.samples.extend((ids.len() > 1).then(|| Sample {
                age: 0,
                growth: vec![1.0; ids.len()],
                ids,
                features,
            }));
        }
        if forecasts.refitted_today() || (self.model.is_none() && forecasts.last_fit.is_some()) {
            self.model = self.train(settings);
        }
    }

    /// The label is the rank of the return, so that neither the market nor an outlier is learnt.
    fn train(&self, settings: &BoostSettings) -> Option<Ensemble> {
        let complete = || {
            self.samples
                .iter()
                .filter(|sample| sample.age >= settings.label_days)
        };
        complete().next()?;
        let ranks = |sample: &Sample| {
            uniform_ranks(&sample.growth.iter().copied().map(Some).collect::<Vec<_>>())
        };
        let labels: Vec<f64> = complete().flat_map(ranks).collect();
        let column = |index: usize| {
            complete()
                .flat_map(|sample| &sample.features[index])
                .map(|&value| value.into())
                .collect::<Vec<f64>>()
        };
        let features: Vec<Binned> = (0..settings.features.len())
            .map(|index| Binned::new(&column(index)))
            .collect();
        let BoostSettings {
            trees,
            depth,
            learning_rate,
            ..
        } = *settings;
        let recipe = Recipe {
            trees,
            depth,
            learning_rate,
            least_leaf: (labels.len() as f64 / 200.0).max(5.0),
        };
        Some(Ensemble::fit(
            &features,
            &labels,
            &vec![1.0; labels.len()],
            recipe,
        ))
    }

    /// `None` until a label is complete.
    pub fn signal(
        &self,
        settings: &BoostSettings,
        forecasts: &Forecasts,
        market: &Market,
    ) -> Option<Vec<Option<f64>>> {
        let (model, (ids, features)) = (
            self.model.as_ref()?,
            settings.percentiles(forecasts, market),
        );
        let mut signal = vec![None; market.assets.len()];
        for (place, id) in ids.into_iter().enumerate() {
            signal[id] = Some(model.predict(|feature| features[feature][place].into()));
        }
        Some(signal)
    }
}
