//! One period's variables in the conic program, and the expressions of them that the objective and
//! the limits share.

use super::affine::Affine;
use super::program::ConicProgram;
use crate::solver::presolve::PeriodBounds;
use crate::solver::problem::{Period, Problem};
use crate::solver::risk::FactorCovariance;

/// Each asset's weight w, trade z and active weight y in one period, all times `scale`.
pub(super) struct PeriodVariables<'a> {
    pub problem: &'a Problem,
    pub period: &'a Period,
    /// The number of assets.
    pub scale: f64,
    pub weights: Vec<Affine>,
    pub trades: Vec<Affine>,
    pub active_weights: Vec<Affine>,
    /// Each |z| is made when it is first needed, so that the costs and the turnover share it.
    trade_sizes: Vec<Option<Affine>>,
}

impl<'a> PeriodVariables<'a> {
    /// Makes a variable for each weight, unless presolve has fixed the weight or its trade.
    pub fn new(
        program: &mut ConicProgram,
        problem: &'a Problem,
        period: &'a Period,
        bounds: &PeriodBounds,
        previous_weights: &[Affine],
    ) -> Self {
        let asset_count = problem.asset_count();
        let scale = asset_count as f64;
        let mut weights = Vec::with_capacity(asset_count);
        let mut trades = Vec::with_capacity(asset_count);
        let mut active_weights = Vec::with_capacity(asset_count);
        for (asset, previous) in previous_weights.iter().enumerate() {
            let weight;
            let trade;
            if let Some(fixed) = bounds.weights.fixed_value(asset) {
                weight = Affine::from(fixed * scale);
                trade = weight.clone() - previous;
            } else if let Some(fixed) = bounds.trades.fixed_value(asset) {
                trade = Affine::from(fixed * scale);
                weight = previous.clone() + &trade;
            } else {
                weight = program.new_variable();
                trade = weight.clone() - previous;
            }
            active_weights.push(weight.clone() - problem.benchmark.at(asset) * scale);
            weights.push(weight);
            trades.push(trade);
        }
        Self {
            problem,
            period,
            scale,
            weights,
            trades,
            active_weights,
            trade_sizes: vec![None; asset_count],
        }
    }

    /// The epigraph of one asset's |z|.
    pub fn trade_size(&mut self, program: &mut ConicProgram, asset: usize) -> Affine {
        self.trade_sizes[asset]
            .get_or_insert_with(|| program.absolute_value(&self.trades[asset]))
            .clone()
    }

    /// The vector (F'y, √specific y) times `unit`, whose norm is `unit` times the standard deviation
    /// of y.
    pub fn risk_components(
        &self,
        program: &mut ConicProgram,
        risk: &FactorCovariance,
        unit: f64,
    ) -> Vec<Affine> {
        let mut components = Vec::with_capacity(risk.factors.len() + self.active_weights.len());
        for factor in &risk.factors {
            let exposure = self
                .active_weights
                .iter()
                .zip(factor)
                .map(|(active, loading)| active * (unit * loading))
                .sum();
            components.push(program.auxiliary_variable(exposure));
        }
        for (asset, active) in self.active_weights.iter().enumerate() {
            components.push(active * (unit * risk.specific[asset].sqrt()));
        }
        components
    }

    /// The epigraph of `unit` times the standard deviation of y under the worst risk model.
    pub fn worst_deviation(&self, program: &mut ConicProgram, unit: f64) -> Affine {
        let worst = program.new_variable();
        for risk in &self.period.risks {
            let components = self.risk_components(program, risk, unit);
            program.require_norm_at_most(&components, &worst);
        }
        worst
    }
}
