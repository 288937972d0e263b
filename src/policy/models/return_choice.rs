//! The setting `returns`: one source of expected returns, or a weighted blend of several.

use serde::{Deserialize, Serialize};

use crate::error::{Invalid, require, require_within};
use crate::forecast::ReturnSource;

/// The setting as users write it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be \"model\", \"views\", \"none\", the name of a file, { score = FILE }, or a list of tables that each have source or score, and may have weight, decay and calibrate"
)]
pub(crate) enum ReturnChoice {
    One(ReturnSource),
    Blend(Vec<BlendEntry>),
}

/// One table of a blend. It has either `source` or `score`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BlendEntry {
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<ReturnSource>,
    #[serde(skip_serializing_if = "Option::is_none")]
    score: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    decay: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    calibrate: Option<bool>,
}

/// One source, and how its forecasts count.
pub(super) struct ReturnPart {
    pub source: ReturnSource,
    pub weight: f64,
    pub decay: Option<f64>,
    calibrate: Option<bool>,
}

impl ReturnChoice {
    /// `decay` and `calibrate` are the settings of those names beside `returns`.
    pub(super) fn parts(&self, decay: Option<f64>, calibrate: Option<bool>) -> Vec<ReturnPart> {
        match self {
            Self::One(source) => vec![ReturnPart {
                source: source.clone(),
                weight: 1.0,
                decay,
                calibrate,
            }],
            Self::Blend(entries) => entries.iter().map(BlendEntry::part).collect(),
        }
    }

    pub(super) fn includes(&self, source: &ReturnSource) -> bool {
        match self {
            Self::One(only) => only == source,
            Self::Blend(entries) => entries
                .iter()
                .any(|entry| entry.source.as_ref() == Some(source)),
        }
    }

    pub(super) fn validate(
        &self,
        decay: Option<f64>,
        calibrate: Option<bool>,
    ) -> Result<(), Invalid> {
        let Self::Blend(entries) = self else {
            return self.parts(decay, calibrate)[0].validate();
        };
        require(
            !entries.is_empty(),
            "returns",
            "is empty; name at least one source",
        )?;
        let rule = "does not apply to a blend; put it in the table of each source";
        require(decay.is_none(), "decay", rule)?;
        require(calibrate.is_none(), "calibrate", rule)?;
        for (index, entry) in entries.iter().enumerate() {
            entry.validate().map_err(|Invalid { key, rule }| Invalid {
                key: "returns".into(),
                rule: format!("has a fault in its table {}: {key} {rule}", index + 1),
            })?;
        }
        Ok(())
    }
}

impl BlendEntry {
    fn part(&self) -> ReturnPart {
        let score = self.score.clone().map(ReturnSource::Score);
        ReturnPart {
            source: score.or(self.source.clone()).unwrap_or(ReturnSource::None),
            weight: self.weight.unwrap_or(1.0),
            decay: self.decay,
            calibrate: self.calibrate,
        }
    }

    fn validate(&self) -> Result<(), Invalid> {
        let has_one_source = self.source.is_some() != self.score.is_some();
        require(
            has_one_source,
            "source",
            "or score must be given, but not both",
        )?;
        self.part().validate()
    }
}

impl ReturnPart {
    pub fn is_calibrated(&self) -> bool {
        self.source.is_score() || self.calibrate.unwrap_or(self.source == ReturnSource::Model)
    }

    fn validate(&self) -> Result<(), Invalid> {
        require_within("weight", self.weight, -1e3, 1e3)?;
        if let Some(decay) = self.decay {
            require_within("decay", decay, 0.0, 1.0)?;
            let rule = "applies only to a file of returns or of scores; remove it";
            require(self.source.table().is_some(), "decay", rule)?;
        }
        let is_raw_score = self.source.is_score() && self.calibrate == Some(false);
        let rule = "cannot be false for a score, which only its record makes a return; remove it";
        require(!is_raw_score, "calibrate", rule)
    }
}
