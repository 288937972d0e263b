//! The content of a shard's file: the backtests that have ended, and a checkpoint of those under way.
//!
//! The fields are stored by name, and the tuples as sequences.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::analysis::{Close, DayCount, EventDays, Scorecard};
use crate::engine::State;
use crate::store::Provenance;

/// The run on the real bars. The later runs are what-ifs.
pub(super) const REAL_RUN: usize = 0;

#[derive(Serialize, Deserialize)]
pub(super) struct ShardProgress {
    pub header: SweepHeader,
    /// The backtests of the passes that have ended.
    pub outcomes: Vec<BacktestOutcome>,
    /// Every day after the first.
    pub days: Vec<ReferenceReturns>,
    pub checkpoint: Option<PassCheckpoint>,
    pub is_complete: bool,
}

impl ShardProgress {
    pub fn new(header: SweepHeader) -> Self {
        Self {
            header,
            outcomes: Vec::new(),
            days: Vec::new(),
            checkpoint: None,
            is_complete: false,
        }
    }
}

/// What every shard of a sweep has in common.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SweepHeader {
    /// A hash of the version, the settings and the content of every input.
    pub fingerprint: String,
    pub provenance: Provenance,
    pub portfolio: String,
    /// For each trial, each key of the grid with its value.
    pub parameters: Vec<Vec<(String, Value)>>,
    pub has_ideal_fills: bool,
    pub periods_per_year: f64,
    pub walk_forward_folds: usize,
    /// The warnings of holes in the dates.
    #[serde(default)]
    pub hole_warnings: Vec<String>,
}

/// The result of one run of one trial.
#[derive(Serialize, Deserialize)]
pub(super) struct BacktestOutcome {
    pub trial: usize,
    pub run: usize,
    /// The run's stress scenario, if it has one.
    #[serde(default)]
    pub scenario: Option<String>,
    /// The performance figures, by name.
    pub figures: Value,
    pub events: EventCounts,
    #[serde(default)]
    pub event_days: EventDays,
    /// The days on which the optimiser or the policy fell back on something else.
    #[serde(default)]
    pub fallback_days: u64,
    /// The warnings of a risk model that was far from what happened.
    #[serde(default)]
    pub risk_warnings: Vec<String>,
    /// The daily net returns. They are left out for a what-if, and end early after a ruin.
    pub returns: Vec<f64>,
}

impl BacktestOutcome {
    pub fn is_ruined(&self) -> bool {
        self.figures["ruined"] == true
    }
}

/// How often each kind of event occurred.
pub(super) type EventCounts = BTreeMap<String, u64>;

/// The returns of one day that every trial is measured against. Older shards have these fields as a
/// sequence, so their order must stay.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct ReferenceReturns {
    pub date: Date,
    pub benchmark: f64,
    pub cash: f64,
}

/// A pass over the bars, as it stood after one day.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct PassCheckpoint {
    #[serde(rename = "date")]
    pub last_booked: Option<Date>,
    /// For each group of trials, its engine's state and its track records.
    #[serde(rename = "lanes")]
    pub groups: Vec<(State, TrackRecords)>,
}

/// Each portfolio's track record, by name. The market's events are under the empty name.
pub(super) type TrackRecords = BTreeMap<String, TrackRecord>;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct TrackRecord {
    pub closes: Vec<Close>,
    pub events: EventCounts,
    pub event_days: EventDays,
    pub fallback_days: DayCount,
    pub risk_scores: Scorecard,
}
