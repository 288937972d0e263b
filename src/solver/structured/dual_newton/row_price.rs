//! A coupling row with its price, which is its dual y.

use crate::solver::interval::Interval;
use crate::solver::structured::residuals::Residuals;
use crate::solver::structured::standard_form::RowKind;

/// A factor's residual g hides ½ g² of the objective. It counts this many times over, which makes the
/// weights as exact as the interior-point method leaves them.
const FACTOR_ERROR_WEIGHT: f64 = 100.0;

pub(super) struct RowPrice {
    pub price: f64,
    /// The row's sum over the assets, under the plans that are best at the current prices.
    pub value: f64,
    /// The value that the row asks for.
    target: f64,
    /// The prices that the row may have. A soft limit's is at most its penalty.
    range: Interval,
    /// Whether the row is a factor, which costs ½ (value − target)², and not a limit.
    is_factor: bool,
}

impl RowPrice {
    pub fn new(kind: RowKind) -> Self {
        let (target, range) = match kind {
            RowKind::Quadratic { centre } => (centre, Interval::UNBOUNDED),
            RowKind::Equality { target } => (target, Interval::UNBOUNDED),
            RowKind::Inequality { max, penalty } => (
                max,
                Interval::between(0.0, penalty.unwrap_or(f64::INFINITY)),
            ),
            RowKind::Curvature { .. } => unreachable!("only a risk ceiling has such a row"),
        };
        Self {
            price: 0.0,
            value: 0.0,
            target,
            range,
            is_factor: matches!(kind, RowKind::Quadratic { .. }),
        }
    }

    /// Sets the price to the nearest that the row may have.
    pub fn set_price(&mut self, price: f64) {
        self.price = self.range.nearest(price);
    }

    /// The derivative of the dual function by the price.
    pub fn gradient(&self) -> f64 {
        let excess = self.value - self.target;
        if self.is_factor {
            excess - self.price
        } else {
            excess
        }
    }

    /// Whether the price is on the end of its range that `change` points to.
    pub fn blocks(&self, change: f64) -> bool {
        if change > 0.0 {
            self.price >= self.range.max
        } else {
            self.price <= self.range.min
        }
    }

    /// What the row adds to its diagonal entry of the Hessian.
    ///
    /// A limit has no curvature while no asset trades. So it is damped, by as much as keeps its step
    /// within `trust_radius`. The damping fades with the gradient, and does not slow the last steps.
    pub fn diagonal(&self, trust_radius: f64) -> f64 {
        if self.is_factor {
            1.0
        } else {
            self.gradient().abs() / trust_radius
        }
    }

    pub fn add_residuals(&self, residuals: &mut Residuals) {
        let gradient = self.gradient();
        if self.is_factor {
            residuals.objective_error += FACTOR_ERROR_WEIGHT * 0.5 * gradient * gradient;
        } else if !self.blocks(gradient) {
            residuals.primal += gradient.abs();
            residuals.objective_error += (self.price * gradient).abs();
        }
    }
}
