//! A signal learnt by boosted trees: from each asset's features to its return over the next weeks.
//!
//! A sample's label grows with the days, and the sample is used only once that is complete. So
//! training stops `label_days` before today, as Coqueret and Guida 12.1 ask, and can see no later
//! return.

use std::collections::VecDeque;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::{BAR_FEATURES, BinnedFeature, Ensemble, Features, Hyperparameters, uniform_ranks};
use crate::algebra::select;
use crate::error::{Invalid, require, require_within};
use crate::forecast::schedule::RefitSchedule;
use crate::market::{Market, normalise_name};

const DAYS_BETWEEN_SAMPLES: usize = 5;
/// A leaf holds at least the training rows divided by this, and at least `LEAST_LEAF_ROWS`.
const ROWS_OVER_LEAST_LEAF: f64 = 200.0;
const LEAST_LEAF_ROWS: f64 = 5.0;

/// The `[portfolio.NAME.boost]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct BoostSettings {
    /// What the trees learn from. Each is a column of your signals, or one of the features made
    /// from the bars: `beta`, `residual_volatility`, `momentum`, `month_return`, `week_return`,
    /// `volatility` and `traded_value`.
    #[default(BAR_FEATURES.iter().map(|&name| name.into()).collect())]
    pub features: Vec<String>,
    /// The trees learn the rank of each asset's return over this many trading days ahead.
    #[default = 21]
    pub label_days: usize,
    /// The trading days of history to train on. Every fifth day is a sample.
    #[default = 504]
    train_days: usize,
    /// Whether no sample is ever dropped, so that the window of training expands from the first day.
    expanding: bool,
    /// Whether the label is adjusted for volatility. The rank of the return, from 0 to 1, is then divided
    /// by e to the power of the rank of the volatility over the same days.
    adjust_for_volatility: bool,
    /// The share of each day's labels, at each end, that is trained on, such as 0.2. At 0.5 all are.
    #[default = 0.5]
    extremes: f64,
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
        require_within("extremes", self.extremes, 0.01, 0.5)?;
        require_within("trees", self.trees as f64, 1.0, 10_000.0)?;
        require_within("depth", self.depth as f64, 1.0, 10.0)?;
        require_within("learning_rate", self.learning_rate, 1e-4, 1.0)
    }
}

/// Today's features, as percentiles among the assets that trade and have any of them.
struct Percentiles {
    ids: Vec<usize>,
    /// For each feature, the percentile of each of `ids`. A missing value is at 50.
    by_feature: Vec<Vec<u8>>,
}

impl Percentiles {
    fn new(names: &[String], features: Features) -> Self {
        let assets = &features.market.assets;
        let mut columns = Vec::new();
        for name in names {
            let values = features.values(&normalise_name(name));
            columns.push(values.unwrap_or_else(|| vec![None; assets.len()]));
        }
        let ids: Vec<usize> = (0..assets.len())
            .filter(|&id| !features.market.is_frozen(id))
            .filter(|&id| columns.iter().any(|column| column[id].is_some()))
            .collect();
        let by_feature = columns
            .iter()
            .map(|column| percentiles_among(column, &ids))
            .collect();
        Self { ids, by_feature }
    }
}

fn percentiles_among(column: &[Option<f64>], ids: &[usize]) -> Vec<u8> {
    uniform_ranks(&select(column, ids))
        .into_iter()
        .map(|rank| (100.0 * rank + 50.0) as u8)
        .collect()
}

/// One day's cross-section of features, with the returns that followed.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct TrainingSample {
    /// The trading days since the sample was taken.
    age: usize,
    ids: Vec<usize>,
    /// For each feature, the percentile of each of `ids`.
    features: Vec<Vec<u8>>,
    /// What one unit in each of `ids` has grown to since, over `label_days` at most.
    growth: Vec<f64>,
    /// The sum of each one's squared returns over those days. Older samples lack it.
    #[serde(default)]
    squares: Vec<f64>,
}

impl TrainingSample {
    fn observe(&mut self, market: &Market, label_days: usize) {
        self.age += 1;
        if self.age > label_days {
            return;
        }
        for (index, &id) in self.ids.iter().enumerate() {
            let holder_return = market.prices.holder_return.at(id).unwrap_or(0.0);
            self.growth[index] *= 1.0 + holder_return;
            if let Some(squares) = self.squares.get_mut(index) {
                *squares += holder_return * holder_return;
            }
        }
    }

    /// A label is the rank of the return, so that neither the market nor an outlier is learnt.
    fn labels(&self, settings: &BoostSettings) -> Vec<f64> {
        let mut labels = ranks_of(&self.growth);
        if settings.adjust_for_volatility {
            for (label, volatility_rank) in labels.iter_mut().zip(ranks_of(&self.squares)) {
                *label = (*label + 0.5) / libm::exp(volatility_rank + 0.5);
            }
            labels = ranks_of(&labels);
        }
        labels
    }
}

/// The ranks lie between −1/2 and 1/2.
fn ranks_of(values: &[f64]) -> Vec<f64> {
    uniform_ranks(&values.iter().copied().map(Some).collect::<Vec<_>>())
}

/// The boosted alpha model: its training samples, oldest first, and the trees last trained on them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BoostedAlpha {
    samples: VecDeque<TrainingSample>,
    #[serde(rename = "model")]
    ensemble: Option<Ensemble>,
}

impl BoostedAlpha {
    /// An untrained model with the same samples, if samples taken under `old` serve under `new` too.
    pub fn carry_over(&self, old: &BoostSettings, new: &BoostSettings) -> Option<Self> {
        if old.features != new.features || old.label_days != new.label_days {
            return None;
        }
        Some(Self {
            samples: self.samples.clone(),
            ensemble: None,
        })
    }

    /// Takes in today's returns. It also takes a sample, and trains the trees, when each is due.
    pub fn update(
        &mut self,
        settings: &BoostSettings,
        features: Features,
        schedule: &RefitSchedule,
    ) {
        for sample in &mut self.samples {
            sample.observe(features.market, settings.label_days);
        }
        let expiry_age = settings.label_days + settings.train_days;
        self.samples
            .retain(|sample| settings.expanding || sample.age < expiry_age);

        let latest = self.samples.back();
        if latest.is_none_or(|sample| sample.age >= DAYS_BETWEEN_SAMPLES) {
            self.take_sample(settings, features);
        }
        if schedule.calls_for_fit(self.ensemble.is_some()) {
            self.ensemble = self.train(settings);
        }
    }

    fn take_sample(&mut self, settings: &BoostSettings, features: Features) {
        let Percentiles { ids, by_feature } = Percentiles::new(&settings.features, features);
        // A single asset cannot be ranked.
        if ids.len() > 1 {
            self.samples.push_back(TrainingSample {
                age: 0,
                growth: vec![1.0; ids.len()],
                squares: vec![0.0; ids.len()],
                ids,
                features: by_feature,
            });
        }
    }

    /// Trains on the samples whose labels are complete, if there are any.
    fn train(&self, settings: &BoostSettings) -> Option<Ensemble> {
        let mut labels = Vec::new();
        let mut columns = vec![Vec::new(); settings.features.len()];
        for sample in self
            .samples
            .iter()
            .filter(|sample| sample.age >= settings.label_days)
        {
            for (row, label) in sample.labels(settings).into_iter().enumerate() {
                if label.abs() >= 0.5 - settings.extremes {
                    labels.push(label);
                    for (column, percentiles) in columns.iter_mut().zip(&sample.features) {
                        column.push(f64::from(percentiles[row]));
                    }
                }
            }
        }
        if labels.is_empty() {
            return None;
        }
        let features: Vec<BinnedFeature> = columns
            .iter()
            .map(|column| BinnedFeature::new(column))
            .collect();
        let hyperparameters = Hyperparameters {
            trees: settings.trees,
            depth: settings.depth,
            learning_rate: settings.learning_rate,
            least_leaf_weight: (labels.len() as f64 / ROWS_OVER_LEAST_LEAF).max(LEAST_LEAF_ROWS),
        };
        let weights = vec![1.0; labels.len()];
        Some(Ensemble::fit(&features, &labels, &weights, hyperparameters))
    }

    /// Each asset's predicted rank. Gives `None` until the trees are trained.
    pub fn signal(&self, settings: &BoostSettings, features: Features) -> Option<Vec<Option<f64>>> {
        let ensemble = self.ensemble.as_ref()?;
        let Percentiles { ids, by_feature } = Percentiles::new(&settings.features, features);
        let mut signal = vec![None; features.market.assets.len()];
        for (index, id) in ids.into_iter().enumerate() {
            signal[id] = Some(ensemble.predict(|feature| by_feature[feature][index].into()));
        }
        Some(signal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Four assets whose returns rise with their one feature. The last is by far the most volatile.
    fn sample() -> TrainingSample {
        TrainingSample {
            age: 21,
            ids: vec![0, 1, 2, 3],
            features: vec![vec![10, 40, 60, 90]],
            growth: vec![0.9, 1.0, 1.1, 1.2],
            squares: vec![0.02, 0.03, 0.01, 0.5],
        }
    }

    fn settings() -> BoostSettings {
        BoostSettings {
            features: vec!["only".into()],
            trees: 200,
            ..BoostSettings::default()
        }
    }

    #[test]
    fn a_volatile_winner_gets_a_lower_label() {
        // The ranks 1/8, 3/8, 5/8 and 7/8, over e to 3/8, 5/8, 1/8 and 7/8, are 0.09, 0.20, 0.55 and 0.36.
        let adjusted = BoostSettings {
            adjust_for_volatility: true,
            ..settings()
        };
        assert_eq!(sample().labels(&adjusted), [-0.375, -0.125, 0.375, 0.125]);
    }

    #[test]
    fn trees_that_see_only_the_extremes_learn_no_middling_label() {
        let model = BoostedAlpha {
            samples: vec![sample(); 10].into(),
            ensemble: None,
        };
        let size_at_60 = |settings| model.train(&settings).unwrap().predict(|_| 60.0).abs();
        assert!((size_at_60(settings()) - 0.125).abs() < 1e-3);
        assert!(
            (size_at_60(BoostSettings {
                extremes: 0.2,
                ..settings()
            }) - 0.375)
                .abs()
                < 1e-3
        );
    }
}
