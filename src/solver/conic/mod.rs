//! The general solver: any problem, as a second-order cone program for Clarabel.

mod limits;
mod program;

use clarabel::solver::{DefaultSettings, SolverStatus};

use program::{Affine, Program};

use super::problem::{Period, Problem};
use super::reach::Reach;
use super::risk::Risk;
use super::{BASIS_POINTS, Claim, Status};

/// One period's variables, each a weight times `scale`.
struct Holding<'a> {
    problem: &'a Problem,
    period: &'a Period,
    scale: f64,
    weights: Vec<Affine>,
    trades: Vec<Affine>,
    active: Vec<Affine>,
    /// The sizes of the trades, made when first needed.
    traded: Vec<Option<Affine>>,
}

pub(super) fn solve(problem: &Problem, reach: &Reach, max_iterations: u32) -> Claim {
    let scale = problem.assets() as f64;
    let mut program = Program::default();
    let mut plan: Vec<Vec<Affine>> = vec![
        problem
            .weights
            .iter()
            .map(|held| (held * scale).into())
            .collect(),
    ];
    for (index, period) in problem.periods.iter().enumerate() {
        let (before, [on_weights, on_trades]) =
            (&plan[index], [&reach.weights[index], &reach.trades[index]]);
        let place = |asset: usize| match (on_weights.fixed(asset), on_trades.fixed(asset)) {
            (Some(weight), _) => (
                (weight * scale).into(),
                Affine::from(weight * scale) - &before[asset],
            ),
            (None, Some(trade)) => (
                before[asset].clone() + trade * scale,
                (trade * scale).into(),
            ),
            (None, None) => {
                let weight = program.variable();
                (weight.clone(), weight - &before[asset])
            }
        };
        let (weights, trades): (Vec<Affine>, Vec<Affine>) =
            (0..problem.assets()).map(place).unzip();
        let active = weights
            .iter()
            .enumerate()
            .map(|(i, x)| x.clone() - problem.benchmark.at(i) * scale)
            .collect();
        let mut holding = Holding {
            problem,
            period,
            scale,
            weights,
            trades,
            active,
            traded: vec![None; problem.assets()],
        };
        holding.pay_costs(&mut program);
        holding.pay_risk(&mut program);
        holding.keep_limits(&mut program, index, reach);
        plan.push(holding.weights);
    }
    let run = program.finish();
    let mut found = run(settings(scale, max_iterations, 1.0));
    // Clarabel can pass a good point and then lose it, in which case a looser aim stops in time.
    if found.as_ref().is_some_and(|found| {
        matches!(
            found.status,
            SolverStatus::NumericalError | SolverStatus::InsufficientProgress
        )
    }) {
        found = run(settings(scale, max_iterations, 100.0));
    }
    let Some(found) = found else {
        return Claim::without_plan(Status::NumericalError);
    };
    let status = match found.status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => Status::Optimal,
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Status::Infeasible,
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Status::Unbounded,
        SolverStatus::MaxIterations => Status::IterationLimit,
        _ => Status::NumericalError,
    };
    let values = |weights: &Vec<Affine>| weights.iter().map(|x| x.at(&found.x) / scale).collect();
    Claim {
        status,
        iterations: found.iterations,
        plan: plan[1..].iter().map(values).collect(),
    }
}

/// Bounded by iterations and never by time, so that the outcome does not depend on the machine.
fn settings(scale: f64, max_iter: u32, slack: f64) -> DefaultSettings<f64> {
    DefaultSettings {
        max_iter,
        verbose: false,
        direct_solve_method: "qdldl".into(),
        tol_gap_abs: 1e-5 * scale * slack,
        tol_gap_rel: 1e-10,
        tol_feas: 1e-9 * slack,
        // "Almost solved" then means within 0.002 basis points.
        reduced_tol_gap_abs: 2e-3 * scale,
        reduced_tol_gap_rel: 1e-7,
        reduced_tol_feas: 1e-6,
        ..DefaultSettings::default()
    }
}

impl Holding<'_> {
    fn pay_costs(&mut self, program: &mut Program) {
        let (period, scale) = (self.period, self.scale);
        let [trading, holding] = [self.problem.trade_aversion, self.problem.hold_aversion]
            .map(|aversion| aversion * BASIS_POINTS);
        for i in 0..self.weights.len() {
            let x = &self.weights[i];
            program.pay(
                holding * period.long_fee.at(i) - BASIS_POINTS * period.returns.at(i),
                x,
            );
            // max(w, 0) is w + max(−w, 0), so the two fees share a variable.
            let fee = holding * (period.short_fee.at(i) + period.long_fee.at(i));
            if fee > 0.0 {
                let short = program.larger_of(x * -1.0, 0.0.into());
                program.pay(fee, &short);
            }
            if period.return_error.at(i) > 0.0 {
                let size = program.size(&self.active[i]);
                program.pay(BASIS_POINTS * period.return_error.at(i), &size);
            }
            program.pay(trading * period.asymmetry.at(i), &self.trades[i]);
            program.pay_square(trading * period.quadratic.at(i) / scale, &self.trades[i]);
            if trading * period.spread.at(i) > 0.0 {
                let size = self.traded(program, i);
                program.pay(trading * period.spread.at(i), &size);
            }
            if trading * period.impact.at(i) > 0.0 {
                let size = self.traded(program, i);
                let power = program.three_halves(&size);
                program.pay(trading * period.impact.at(i) / scale.sqrt(), &power);
            }
        }
    }

    fn traded(&mut self, program: &mut Program, asset: usize) -> Affine {
        self.traded[asset]
            .get_or_insert_with(|| program.size(&self.trades[asset]))
            .clone()
    }

    fn pay_risk(&self, program: &mut Program) {
        // A variance costs the sum of the squares of its parts, each times this.
        let unit = (self.problem.risk_aversion * BASIS_POINTS / self.scale).sqrt();
        match &self.period.risks[..] {
            _ if unit == 0.0 => return,
            [only] => self
                .deviations(program, only, unit)
                .iter()
                .for_each(|part| program.pay_square(1.0, part)),
            _ => {
                let worst = self.worst_deviation(program, unit);
                program.pay_square(1.0, &worst);
            }
        }
        if self.problem.covariance_error > 0.0 {
            let part = |(i, y): (usize, &Affine)| {
                &program.size(y) * (unit * self.period.risks[0].deviation(i))
            };
            let sum = self.active.iter().enumerate().map(part).sum();
            let sum = program.named(sum);
            program.pay_square(self.problem.covariance_error, &sum);
        }
    }

    /// The parts whose norm is `unit` times the standard deviation of the scaled active weights.
    fn deviations(&self, program: &mut Program, risk: &Risk, unit: f64) -> Vec<Affine> {
        let exposure = |factor: &Vec<f64>| {
            self.active
                .iter()
                .zip(factor)
                .map(|(y, loading)| y * (unit * loading))
                .sum()
        };
        let own = self
            .active
            .iter()
            .enumerate()
            .map(|(i, y)| y * (unit * risk.specific.at(i).sqrt()));
        risk.factors
            .iter()
            .map(|factor| program.named(exposure(factor)))
            .chain(own)
            .collect()
    }

    fn worst_deviation(&self, program: &mut Program, unit: f64) -> Affine {
        let worst = program.variable();
        for risk in &self.period.risks {
            let parts = self.deviations(program, risk, unit);
            program.require_norm_within(parts, worst.clone());
        }
        worst
    }
}
