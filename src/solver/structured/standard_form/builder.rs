//! Builds one variable block's terms from the problem's costs and limits. It uses the presolved
//! bounds to make an absolute value linear wherever its sign is known.

use super::terms::{AbsoluteValueCost, BlockTerms, LinearRow, RiskCeilingTerms, RowKind};
use crate::algebra::{add_multiple, dot};
use crate::solver::interval::Interval;
use crate::solver::outcome::BASIS_POINTS;
use crate::solver::per_asset::PerAsset;
use crate::solver::presolve::AssetBounds;
use crate::solver::problem::{Bounds, Exposure, Period, Problem};

/// A row that misses its interval by less than this, in scaled weight, is within it.
const ROW_TOLERANCE: f64 = 1e-9;

pub(super) struct BlockBuilder<'a> {
    terms: BlockTerms,
    presolved: &'a AssetBounds,
    /// The number of assets.
    scale: f64,
    /// Hard linear limits wait here until `finish`, so that those on the same sum can be merged.
    hard_limits: Vec<LinearLimit>,
}

/// An interval for coefficients·s.
struct LinearLimit {
    coefficients: Vec<f64>,
    interval: Interval,
}

impl<'a> BlockBuilder<'a> {
    /// Starts a block that has its hard box bounds and no costs.
    pub fn new(presolved: &'a AssetBounds, initial_values: Vec<f64>) -> Self {
        let asset_count = presolved.stated.len();
        let scale = asset_count as f64;
        let mut is_fixed = vec![false; asset_count];
        let mut bounds = vec![Interval::UNBOUNDED; asset_count];
        for (asset, stated) in presolved.stated.iter().enumerate() {
            if presolved.fixed_value(asset).is_some() {
                is_fixed[asset] = true;
            } else {
                bounds[asset] = stated.scaled(scale);
            }
        }
        let terms = BlockTerms {
            linear: vec![0.0; asset_count],
            curvature: vec![0.0; asset_count],
            is_fixed,
            bounds,
            initial_values,
            ..BlockTerms::default()
        };
        Self {
            terms,
            presolved,
            scale,
            hard_limits: Vec::new(),
        }
    }

    fn asset_count(&self) -> usize {
        self.terms.linear.len()
    }

    fn per_asset(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.asset_count()).map(value).collect()
    }

    fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.asset_count()]
    }

    /// Sets the objective of a block of trades. A cost of z^p is divided by scale^(p − 1), because z
    /// and the objective are both scaled.
    pub fn add_trading_costs(&mut self, problem: &Problem, period: &Period) {
        let aversion = problem.trade_aversion * BASIS_POINTS;
        self.terms.linear = self.per_asset(|asset| aversion * period.asymmetry.at(asset));
        self.terms.curvature =
            self.per_asset(|asset| 2.0 * aversion * period.quadratic.at(asset) / self.scale);
        let slope = self.per_asset(|asset| aversion * period.spread.at(asset));
        let power = self.per_asset(|asset| aversion * period.impact.at(asset) / self.scale.sqrt());
        self.add_absolute_value(self.zeros(), slope, power);
    }

    /// Sets the objective of a block of weights.
    pub fn add_return_risk_and_holding_costs(&mut self, problem: &Problem, period: &Period) {
        let risk = &period.risks[0];
        let benchmark = self.per_asset(|asset| problem.benchmark.at(asset) * self.scale);
        let risk_weight = self.risk_weight(problem);
        // max(±w, 0) is (|w| ± w) / 2, so the fees are a linear cost and an absolute-value term.
        let fee_weight = 0.5 * problem.hold_aversion * BASIS_POINTS;

        let mut fee_slope = self.zeros();
        for asset in 0..self.asset_count() {
            let long_fee = period.long_fee.at(asset);
            let short_fee = period.short_fee.at(asset);
            let curvature = risk_weight * risk.specific[asset];
            self.terms.curvature[asset] = curvature;
            // The last term is the linear part of ½ curvature (w − benchmark)².
            self.terms.linear[asset] = fee_weight * (long_fee - short_fee)
                - BASIS_POINTS * period.returns.at(asset)
                - curvature * benchmark[asset];
            fee_slope[asset] = fee_weight * (long_fee + short_fee);
        }
        self.add_absolute_value(self.zeros(), fee_slope, self.zeros());

        if risk_weight > 0.0 {
            for factor in &risk.factors {
                self.add_factor_row(factor, risk_weight, &benchmark);
            }
        }
        let error_slope = self.per_asset(|asset| BASIS_POINTS * period.return_error.at(asset));
        self.add_absolute_value(benchmark, error_slope, self.zeros());
    }

    /// The standard form halves its squares, so the risk aversion is doubled.
    fn risk_weight(&self, problem: &Problem) -> f64 {
        2.0 * problem.risk_aversion * BASIS_POINTS / self.scale
    }

    /// Keeps a day's standard deviation σ within `max`, as ½ (σ / max)² ≤ ½, scaled like a sum of weights.
    pub fn add_risk_ceiling(&mut self, problem: &Problem, period: &Period, max: f64) {
        let is_factor = |row: &LinearRow| matches!(row.kind, RowKind::Quadratic { .. });
        self.terms.rows.retain(|row| !is_factor(row));
        self.terms.risk_ceiling = Some(RiskCeilingTerms {
            risk: period.risks[0].clone(),
            benchmark: self.per_asset(|asset| problem.benchmark.at(asset) * self.scale),
            scale: 1.0 / (self.scale * period.days * max * max),
            limit: RowKind::Inequality {
                max: 0.5 * self.scale,
                penalty: None,
            },
            objective_weight: self.risk_weight(problem),
        });
    }

    /// Adds the cost ½ risk_weight (factor·(w − benchmark))².
    fn add_factor_row(&mut self, factor: &[f64], risk_weight: f64, benchmark: &[f64]) {
        let root = risk_weight.sqrt();
        let coefficients: Vec<f64> = factor.iter().map(|loading| loading * root).collect();
        let centre = dot(&coefficients, benchmark);
        self.add_row(coefficients, RowKind::Quadratic { centre });
    }

    fn add_row(&mut self, coefficients: Vec<f64>, kind: RowKind) {
        self.terms.rows.push(LinearRow { coefficients, kind });
    }

    /// The sign of an asset's s − `centre`, if its bounds allow only one.
    fn known_sign(&self, asset: usize, centre: f64) -> Option<f64> {
        let implied = self.presolved.implied[asset].scaled(self.scale);
        if implied.min >= centre {
            Some(1.0)
        } else if implied.max <= centre {
            Some(-1.0)
        } else {
            None
        }
    }

    /// Adds the cost slope |s − centre| + power |s − centre|^1.5. It is constant for a fixed asset, and
    /// linear for one that has no power and cannot cross its centre.
    fn add_absolute_value(&mut self, centre: Vec<f64>, mut slope: Vec<f64>, mut power: Vec<f64>) {
        for asset in 0..centre.len() {
            if self.terms.is_fixed[asset] {
                slope[asset] = 0.0;
                power[asset] = 0.0;
            } else if power[asset] == 0.0
                && let Some(sign) = self.known_sign(asset, centre[asset])
            {
                self.terms.linear[asset] += sign * slope[asset];
                slope[asset] = 0.0;
            }
        }
        let has_cost = slope.iter().chain(&power).any(|&cost| cost > 0.0);
        if has_cost {
            self.terms.absolute_values.push(AbsoluteValueCost {
                centre,
                slope,
                power,
                limit: None,
            });
        }
    }

    /// Adds box bounds if they have a penalty. Without one they are among the hard bounds already.
    pub fn add_soft_bounds(&mut self, bounds: &Bounds, penalty: Option<f64>) {
        if let Some(penalty) = penalty {
            self.add_hinge(&bounds.min, -1.0, penalty);
            self.add_hinge(&bounds.max, 1.0, penalty);
        }
    }

    /// Adds the cost penalty × max(d, 0) of d = sign × (s − bound), as penalty × (|d| + d) / 2.
    fn add_hinge(&mut self, bound: &PerAsset, sign: f64, penalty: f64) {
        let mut centre = self.zeros();
        let mut slope = self.zeros();
        for asset in 0..self.asset_count() {
            let scaled_bound = bound.at(asset) * self.scale;
            if scaled_bound.is_finite() {
                centre[asset] = scaled_bound;
                slope[asset] = 0.5 * penalty;
            }
        }
        add_multiple(&mut self.terms.linear, sign, &slope);
        self.add_absolute_value(centre, slope, self.zeros());
    }

    pub fn add_exposure_limit(&mut self, exposure: &Exposure, penalty: Option<f64>) {
        let coefficients = self.per_asset(|asset| exposure.loadings.at(asset));
        self.add_linear_limit(coefficients, exposure.interval(), penalty);
    }

    /// Adds a limit on Σ|s|, which is linear if every sign is known.
    pub fn add_l1_limit(&mut self, max: f64, penalty: Option<f64>) {
        let signs: Option<Vec<f64>> = (0..self.asset_count())
            .map(|asset| self.known_sign(asset, 0.0))
            .collect();
        if let Some(signs) = signs {
            self.add_linear_limit(signs, Interval::at_most(max), penalty);
            return;
        }

        let limit = Some(RowKind::Inequality {
            max: max * self.scale,
            penalty,
        });
        let zeros = self.zeros();
        // A cost of |s| already has the distances that the limit adds up.
        for term in &mut self.terms.absolute_values {
            if term.limit.is_none() && term.centre == zeros {
                term.limit = limit;
                return;
            }
        }
        self.terms.absolute_values.push(AbsoluteValueCost {
            centre: zeros.clone(),
            slope: zeros.clone(),
            power: zeros,
            limit,
        });
    }

    /// Adds a limit on coefficients·s, whose `interval` is not scaled. The row is normalised so that
    /// its largest coefficient is 1, which makes two limits on the same sum compare equal.
    fn add_linear_limit(
        &mut self,
        mut coefficients: Vec<f64>,
        interval: Interval,
        penalty: Option<f64>,
    ) {
        let fixed_part = self.remove_fixed_assets(&mut coefficients);
        let divisor = normalise(&mut coefficients);
        let mut min = (interval.min - fixed_part) * self.scale / divisor;
        let mut max = (interval.max - fixed_part) * self.scale / divisor;
        if divisor < 0.0 {
            std::mem::swap(&mut min, &mut max);
        }
        let limit = LinearLimit {
            coefficients,
            interval: Interval { min, max },
        };
        match penalty {
            Some(penalty) => self.add_inequalities(limit, Some(penalty * divisor.abs())),
            None => self.merge_hard_limit(limit),
        }
    }

    /// Zeroes the fixed assets' coefficients, and returns those assets' part of the sum, unscaled.
    fn remove_fixed_assets(&self, coefficients: &mut [f64]) -> f64 {
        let mut fixed_part = 0.0;
        for (asset, coefficient) in coefficients.iter_mut().enumerate() {
            if let Some(value) = self.presolved.fixed_value(asset) {
                fixed_part += *coefficient * value;
                *coefficient = 0.0;
            }
        }
        fixed_part
    }

    fn merge_hard_limit(&mut self, limit: LinearLimit) {
        for earlier in &mut self.hard_limits {
            if earlier.coefficients == limit.coefficients {
                earlier.interval = earlier.interval.intersect(limit.interval);
                return;
            }
        }
        self.hard_limits.push(limit);
    }

    /// Adds a row for each finite end of the limit. A lower end is an upper one of the negated sum.
    fn add_inequalities(&mut self, limit: LinearLimit, penalty: Option<f64>) {
        let Interval { min, max } = limit.interval;
        if min.is_finite() {
            let negated = limit.coefficients.iter().map(|value| -value).collect();
            self.add_row(negated, RowKind::Inequality { max: -min, penalty });
        }
        if max.is_finite() {
            self.add_row(limit.coefficients, RowKind::Inequality { max, penalty });
        }
    }

    /// Turns the merged hard limits into rows. Returns `None` if one of them cannot be met.
    pub fn finish(mut self) -> Option<BlockTerms> {
        for limit in std::mem::take(&mut self.hard_limits) {
            let interval = limit.interval;
            if interval.is_empty(ROW_TOLERANCE) {
                return None;
            }
            let is_always_zero = limit.coefficients.iter().all(|&value| value == 0.0);
            if is_always_zero {
                // Such a sum needs no row, but its interval must contain zero.
                if interval.min > ROW_TOLERANCE || interval.max < -ROW_TOLERANCE {
                    return None;
                }
            } else if interval.is_point(ROW_TOLERANCE) {
                self.add_row(
                    limit.coefficients,
                    RowKind::Equality {
                        target: interval.max,
                    },
                );
            } else {
                self.add_inequalities(limit, None);
            }
        }
        Some(self.terms)
    }
}

/// Divides the coefficients by the first that is largest in size, or by 1 if all are zero. Returns
/// the divisor.
fn normalise(coefficients: &mut [f64]) -> f64 {
    let mut largest = 0.0_f64;
    for &coefficient in coefficients.iter() {
        if coefficient.abs() > largest.abs() {
            largest = coefficient;
        }
    }
    let divisor = if largest == 0.0 { 1.0 } else { largest };
    for coefficient in coefficients {
        *coefficient /= divisor;
    }
    divisor
}
