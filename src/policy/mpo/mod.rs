//! Multi-period optimisation (Boyd et al. 2017): plan several trades with their costs, and make the first.

mod fallback;
mod limit_settings;
mod limits;
mod rounding;
mod settings;
mod terms;

use serde::Serialize;

pub(crate) use limit_settings::LimitSettings;
pub(crate) use settings::PlanSettings;

use super::models::{InvestableUniverse, ModelSettings, PolicyError};
use super::{Decision, DecisionContext, PolicyState, WeightOverlay};
use crate::error::{Invalid, require};
use crate::event::{Events, Kind};
use crate::market::{PointInTimeId, TableKind};
use crate::solver::{Method, Problem, Status};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Mpo {
    #[serde(flatten)]
    pub outlook: ModelSettings,
    #[serde(flatten)]
    pub plan: PlanSettings,
    #[serde(flatten)]
    pub limits: LimitSettings,
}

/// How one day's optimisation went.
#[derive(Debug)]
pub(crate) struct Solve {
    pub solver: Method,
    pub status: Status,
    pub iterations: u32,
    pub objective: Option<f64>,
    /// The target's yearly standard deviation against the benchmark, under the worst model.
    pub predicted_risk: Option<f64>,
    pub calibration_slope: Option<f64>,
    pub binding: Vec<String>,
    pub softened: Vec<String>,
    /// The problem as JSON, if it had no answer as it was posed, or is to be kept.
    pub problem: Option<String>,
}

impl Mpo {
    pub(super) fn validate(&self, shape: &WeightOverlay) -> Result<(), Invalid> {
        self.plan.validate()?;
        self.limits.validate(&self.plan)?;
        require(
            shape.no_trade_band == 0.0,
            "no_trade_band",
            "would undo the plan's limits; under mpo use min_trade",
        )?;
        require(
            shape.trade_fraction == 1.0,
            "trade_fraction",
            "would undo the plan's limits; under mpo raise trade_aversion",
        )?;
        let is_ordered = self
            .limits
            .min_weight
            .zip(shape.max_weight)
            .is_none_or(|(min, max)| min <= max);
        require(is_ordered, "min_weight", "is above max_weight")
    }

    /// The user's files that its benchmark and limits read.
    pub(super) fn sheets(&self) -> Vec<PointInTimeId> {
        let holdings = std::iter::once(&self.plan.benchmark).chain(&self.limits.terminal);
        let mut sheets: Vec<PointInTimeId> = holdings.filter_map(|own| own.sheet()).collect();
        sheets.extend(
            self.limits
                .market_values
                .iter()
                .map(|path| TableKind::MarketValues.at(path)),
        );
        sheets.extend(
            self.limits
                .stress
                .iter()
                .map(|path| TableKind::Stress.at(path)),
        );
        sheets
    }

    pub(super) fn may_borrow(&self) -> bool {
        self.limits.may_borrow(&self.plan)
    }

    pub(super) fn decide(
        &self,
        shape: &WeightOverlay,
        memory: &mut PolicyState,
        now: &DecisionContext,
        events: &mut Events,
    ) -> Result<Decision, PolicyError> {
        let roster =
            InvestableUniverse::new(&self.outlook, &self.plan.benchmark, now, memory, events)?;
        let mut problem = terms::objective(&self.plan, &roster, events)?;
        problem.limits = limits::build(self, shape, &roster, events)?;
        problem.validate().map_err(|Invalid { key, rule }| {
            PolicyError::Mistake(format!("in today's problem {key} {rule}"))
        })?;

        let mut attempt = fallback::solve(&problem, &self.plan, events);
        if now.is_first && attempt.has_failed {
            refuse_the_impossible(&problem, attempt.solution.status)?;
        }
        let to_json = |problem: &Problem| {
            problem.to_json(
                roster
                    .assets()
                    .map(|asset| asset.symbol.to_string())
                    .collect(),
            )
        };
        let mut saved = (attempt.has_failed || now.keeps_problems).then(|| to_json(&problem));
        let first = attempt.solution.plan.as_ref().map(|(plan, _)| &plan[0]);
        if let Some(fixed) = first
            .and_then(|first| rounding::fix_trades(&problem, first, &self.limits, now.is_in_cash()))
        {
            let earlier = attempt.solution.iterations;
            attempt = fallback::solve(&fixed, &self.plan, events);
            attempt.solution.iterations += earlier;
            saved = saved.or_else(|| attempt.has_failed.then(|| to_json(&fixed)));
        }

        let fallback::Attempt {
            solution, softened, ..
        } = attempt;
        let (plan, review) = solution.plan.unzip();
        let first = plan.as_ref().map(|plan| &plan[0]);
        if first.is_none() {
            events.general(
                Kind::SolveFailed,
                format!(
                    "the last attempt ended {}; the book is held",
                    <&str>::from(solution.status)
                ),
            );
        }
        let solve = Solve {
            solver: solution.solver,
            status: solution.status,
            iterations: solution.iterations,
            objective: review.as_ref().map(|review| review.objective),
            predicted_risk: first
                .map(|first| problem.daily_risk(first) * now.periods_per_year.sqrt()),
            calibration_slope: roster.slope,
            binding: review
                .into_iter()
                .flat_map(|review| review.binding)
                .map(|(name, _)| name)
                .collect(),
            softened,
            problem: saved,
        };
        let target = first.map(|first| {
            let mut target = vec![0.0; now.held.len()];
            roster
                .ids
                .iter()
                .zip(first)
                .for_each(|(&id, &weight)| target[id] = weight);
            target
        });
        Ok(Decision {
            target,
            solve: Some(solve),
        })
    }
}

fn refuse_the_impossible(problem: &Problem, status: Status) -> Result<(), PolicyError> {
    if status == Status::Unsupported {
        return Err(PolicyError::Mistake(
            "the structured solver does not take every term that is set; use solver = \"auto\""
                .into(),
        ));
    }
    let names = fallback::contradiction(problem);
    if names.is_empty() {
        return Ok(());
    }
    let hint = if names.iter().any(|name| name == "fully_invested") {
        ", or set max_cash to allow cash"
    } else {
        ""
    };
    Err(PolicyError::Mistake(format!(
        "no portfolio of its {} assets can meet these limits together: {}; loosen one, make it soft{hint}",
        problem.assets(),
        names.join(", ")
    )))
}
