//! Long positions that each add the same to the variance.

use super::models::{Holdings, InvestableUniverse, ModelSettings, PolicyError};
use super::{DecisionContext, PolicyState};
use crate::algebra::{add_multiple, dot};
use crate::event::Events;
use crate::solver::Risk;

const MAX_ITERATIONS: usize = 500;

pub(super) fn target(
    outlook: &ModelSettings,
    memory: &mut PolicyState,
    now: &DecisionContext,
    events: &mut Events,
) -> Result<Vec<f64>, PolicyError> {
    let roster = InvestableUniverse::new(outlook, &Holdings::Cash, now, memory, events)?;
    let (open, (_, rest)) = (roster.open_places(), now.frozen_part());
    let shares = shares(
        &roster.risk(0, 0..now.days_between_decisions).among(&open),
        open.len(),
    );
    let shares = shares.ok_or_else(|| {
        PolicyError::Absence("some assets together have no risk, so none can be shared".into())
    })?;
    Ok(roster.target(&shares.iter().map(|share| share * rest).collect::<Vec<_>>()))
}

/// They are in proportion to the y that minimises ½ y'Σ y − Σ ln y. That is self-concordant, so
/// Newton's method needs only its usual damping.
fn shares(risk: &Risk, count: usize) -> Option<Vec<f64>> {
    let start: Vec<f64> = (0..count)
        .map(|asset| 1.0 / risk.deviation(asset))
        .collect();
    let scale = (count as f64 / risk.variance(&start)).sqrt();
    let mut sizes: Vec<f64> = start.iter().map(|size| size * scale).collect();
    for _ in 0..MAX_ITERATIONS {
        let gradient: Vec<f64> = risk
            .covariances(&sizes)
            .iter()
            .zip(&sizes)
            .map(|(own, size)| own - 1.0 / size)
            .collect();
        let step = risk.inverse(
            1.0,
            &sizes
                .iter()
                .map(|size| 1.0 / (size * size))
                .collect::<Vec<_>>(),
        )(&gradient);
        let decrement = Some(dot(&gradient, &step).abs()).filter(|value| value.is_finite())?;
        // The largest relative move bounds the error as the decrement does, and grows less with the assets.
        let strain = step
            .iter()
            .zip(&sizes)
            .map(|(step, size)| (step / size).abs())
            .fold(0.0, f64::max);
        add_multiple(&mut sizes, -1.0 / (1.0 + strain), &step);
        if decrement < 1e-16 * count as f64 {
            let sum: f64 = sizes.iter().sum();
            return Some(sizes.iter().map(|size| size / sum).collect());
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn every_asset_adds_the_same_variance(factors in vec(vec(-0.02..0.03, 30), 0..4), specific in vec(1e-7..1e-3, 1..30)) {
            let count = specific.len();
            let risk = Risk { factors: factors.iter().map(|own| own[..count].to_vec()).collect(), specific: specific.into() };
            let weights = shares(&risk, count).unwrap();
            for (weight, covariance) in weights.iter().zip(risk.covariances(&weights)) {
                prop_assert!(*weight > 0.0 && (weight * covariance / risk.variance(&weights) * count as f64 - 1.0).abs() < 1e-8);
            }
        }
    }
}
