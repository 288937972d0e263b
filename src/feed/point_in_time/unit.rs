//! Judges the unit of a point-in-time table, once all of it has been read.

use std::collections::BTreeMap;

use super::builder::Timeline;
use crate::error::Result;
use crate::feed::table::InputTable;
use crate::feed::units::{self, Quantity, UnitEvidence};
use crate::market::{PointInTimeTable, Symbol, TableKind};

/// Forecasts last if an asset has them on this many dates.
const LASTING_DATES: usize = 20;

/// Gives `None` for a kind of table that may have any scale.
pub(super) fn quantity_of(kind: TableKind) -> Option<&'static Quantity> {
    match kind {
        TableKind::Returns => Some(&units::EXPECTED_RETURN),
        TableKind::Weights => Some(&units::GROSS_WEIGHT),
        TableKind::Stress => Some(&units::PERIOD_RETURN),
        TableKind::Specific => Some(&units::SPECIFIC_VARIANCE),
        _ => None,
    }
}

/// What the values, which were read as written, are to be divided by.
pub(super) fn judge(table: &InputTable, kind: TableKind, timeline: &Timeline) -> Result<f64> {
    let Some(quantity) = quantity_of(kind) else {
        return Ok(1.0);
    };
    let mut evidence = UnitEvidence::new(table, quantity);
    if kind == TableKind::Weights {
        for dated in timeline.values() {
            evidence.observe(values_of(dated).map(f64::abs).sum());
        }
        return evidence.divisor(table, "sums of a date's weights");
    }
    for dated in timeline.values() {
        values_of(dated).for_each(|value| evidence.observe(value));
    }
    let divisor = evidence.divisor(table, "values")?;
    if kind == TableKind::Returns {
        require_credible_means(table, timeline)?;
    }
    Ok(divisor)
}

fn values_of(dated: &PointInTimeTable) -> impl Iterator<Item = f64> {
    let values = dated.columns.values().flatten().copied();
    values.filter(|value| !value.is_nan())
}

/// A yearly return of 2% could be one day's, but not every day's.
fn require_credible_means(table: &InputTable, timeline: &Timeline) -> Result<()> {
    let mut sums = BTreeMap::<&Symbol, (f64, usize)>::new();
    // Dates that are spread over the table show as much as all of them.
    let step = (timeline.len() / (5 * LASTING_DATES)).max(1);
    for dated in timeline.values().step_by(step) {
        let first_column = dated.columns.values().next().into_iter().flatten();
        for (name, value) in dated.names.iter().zip(first_column) {
            if !value.is_nan() {
                let (sum, count) = sums.entry(name).or_default();
                *sum += value;
                *count += 1;
            }
        }
    }
    let mut evidence = UnitEvidence::new(table, &units::LASTING_RETURN);
    for (sum, count) in sums.into_values() {
        if count >= LASTING_DATES {
            evidence.observe(sum / count as f64);
        }
    }
    evidence.divisor(table, "assets' mean forecasts").map(drop)
}
