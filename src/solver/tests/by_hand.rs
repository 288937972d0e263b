//! Each term and limit, in a problem small enough to solve by hand.
//!
//! From cash, the base problem maximises 0.02 a − 0.01 b − 0.01 (a² + b²), which gives a = 1 and
//! b = −0.5. Each test adds to it, and expects the optimum that the derivatives give.

use serde_json::{Value, json};

use crate::solver::outcome::SolveStatus;
use crate::solver::polish::polish;
use crate::solver::presolve::presolve;
use crate::solver::{MAX_ITERATIONS, Problem, SolverMethod, structured};
use crate::testing::assert_near;

/// The priority of every soft limit here.
const PRIORITY: f64 = 0.002;

/// The base problem, with more keys in its period and at its top level.
fn problem_with(period_keys: Value, top_keys: Value) -> Problem {
    let mut base = json!({
        "weights": [0, 0], "risk_aversion": 1, "trade_aversion": 1, "hold_aversion": 1,
        "periods": [{"returns": [0.02, -0.01], "specific": 0.01}],
    });
    set_keys(&mut base["periods"][0], &period_keys);
    set_keys(&mut base, &top_keys);
    Problem::from_json(&base.to_string()).unwrap()
}

fn set_keys(object: &mut Value, keys: &Value) {
    for (key, value) in keys.as_object().unwrap() {
        object[key] = value.clone();
    }
}

fn with_period_keys(keys: Value) -> Problem {
    problem_with(keys, json!({}))
}

fn with_top_keys(keys: Value) -> Problem {
    problem_with(json!({}), keys)
}

fn with_limit(rule: &Value, priority: Option<f64>) -> Problem {
    with_top_keys(json!({"limits": [{"name": "it", "rule": rule, "priority": priority}]}))
}

/// Asserts the first weights under each solver that takes the problem. Returns the names of the
/// limits that bind in the conic solver's answer.
#[track_caller]
fn assert_optimum(problem: &Problem, expected: [f64; 2]) -> Vec<String> {
    if structured::supports(problem) {
        assert_optimum_by(SolverMethod::Structured, problem, expected);
    } else {
        let solution = problem.solve(SolverMethod::Structured, MAX_ITERATIONS);
        assert_eq!(solution.status, SolveStatus::Unsupported);
    }
    assert_optimum_by(SolverMethod::Conic, problem, expected)
}

#[track_caller]
fn assert_optimum_by(method: SolverMethod, problem: &Problem, expected: [f64; 2]) -> Vec<String> {
    let Some((plan, evaluation)) = problem.solve(method, MAX_ITERATIONS).plan else {
        panic!("{method:?} has no plan for {problem:?}");
    };
    for (weight, expected_weight) in plan[0].iter().zip(expected) {
        assert!(
            (weight - expected_weight).abs() < 1e-4,
            "{method:?} gives {plan:?}, not {expected:?}, on {problem:?}"
        );
    }
    evaluation
        .binding
        .into_iter()
        .map(|(name, _)| name)
        .collect()
}

/// Asserts the optimum when the rule is hard and when it is soft, and that it binds in both.
#[track_caller]
fn assert_limit(rule: &Value, when_hard: [f64; 2], when_soft: [f64; 2]) {
    let binding = assert_optimum(&with_limit(rule, None), when_hard);
    assert_eq!(binding, ["it"]);
    let binding = assert_optimum(&with_limit(rule, Some(PRIORITY)), when_soft);
    assert_eq!(binding, ["it"]);
}

#[track_caller]
fn assert_no_plan(problem: &Problem, max_iterations: u32, expected: SolveStatus) {
    for method in [
        SolverMethod::Auto,
        SolverMethod::Structured,
        SolverMethod::Conic,
    ] {
        let solution = problem.solve(method, max_iterations);
        assert_eq!(solution.status, expected, "{method:?}");
        assert!(solution.plan.is_none(), "{method:?}");
    }
}

/// Polishes one period's `weights` under a long-only limit.
fn polish_long_only(weights: Vec<f64>) -> Option<Vec<f64>> {
    let problem = with_top_keys(json!({"weights": [0.5, 0.5], "min_weight": 0}));
    let bounds = presolve(&problem).unwrap();
    let (mut plan, _) = polish(&problem, &bounds, &[weights])?;
    Some(plan.remove(0))
}

#[test]
fn the_base_problem_balances_return_and_risk() {
    let problem = with_top_keys(json!({}));
    assert_optimum(&problem, [1.0, -0.5]);
}

#[test]
fn a_benchmark_shifts_the_optimum() {
    let problem = with_top_keys(json!({"benchmark": [0.5, 0.5]}));
    assert_optimum(&problem, [1.5, 0.0]);
}

#[test]
fn a_spread_shortens_each_trade() {
    let problem = with_period_keys(json!({"spread": 0.004}));
    assert_optimum(&problem, [0.8, -0.3]);
}

#[test]
fn impact_costs_the_three_halves_power() {
    // 0.02 − 0.02 a − 1.5 × 0.02 √a = 0 at a = 1/4.
    let problem = with_period_keys(json!({"impact": [0.02, 0]}));
    assert_optimum(&problem, [0.25, -0.5]);
}

#[test]
fn a_quadratic_cost_scales_the_trades_down() {
    let problem = with_period_keys(json!({"quadratic": 0.01}));
    assert_optimum(&problem, [0.5, -0.25]);
}

#[test]
fn asymmetry_favours_selling() {
    let problem = with_period_keys(json!({"asymmetry": 0.002}));
    assert_optimum(&problem, [0.9, -0.6]);
}

#[test]
fn a_short_fee_shrinks_only_the_short() {
    let problem = with_period_keys(json!({"short_fee": 0.004}));
    assert_optimum(&problem, [1.0, -0.3]);
}

#[test]
fn a_long_fee_is_weighted_by_the_hold_aversion() {
    let problem = problem_with(json!({"long_fee": 0.002}), json!({"hold_aversion": 2}));
    assert_optimum(&problem, [0.8, -0.5]);
}

#[test]
fn return_error_draws_weights_to_the_benchmark() {
    let problem = problem_with(json!({"return_error": 0.012}), json!({"benchmark": 0.1}));
    assert_optimum(&problem, [0.5, 0.1]);
}

#[test]
fn a_factor_correlates_the_assets() {
    // The covariance is [[0.02, 0.01], [0.01, 0.02]].
    let problem = with_period_keys(json!({"loadings": [[0.1], [0.1]]}));
    assert_optimum(&problem, [5.0 / 6.0, -2.0 / 3.0]);
}

#[test]
fn covariance_error_penalises_gross_risk() {
    // With s = a − b: a = 1 − s/2 and −b = 0.5 − s/2, so s = 0.75.
    let problem = with_top_keys(json!({"covariance_error": 0.5}));
    assert_optimum(&problem, [0.625, -0.125]);
}

#[test]
fn the_worst_risk_model_counts() {
    let problem = with_period_keys(json!({"other_risks": [{"specific": 0.02}]}));
    assert_optimum(&problem, [0.5, -0.25]);
}

#[test]
fn a_maximum_weight_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"weights": {"max": 0.5}});
    assert_limit(&rule, [0.5, -0.5], [0.9, -0.5]);
}

#[test]
fn a_minimum_weight_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"weights": {"min": [null, 0]}});
    assert_limit(&rule, [1.0, 0.0], [1.0, -0.4]);
}

#[test]
fn a_fixed_weight_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"weights": {"min": [0.3, null], "max": [0.3, null]}});
    assert_limit(&rule, [0.3, -0.5], [0.9, -0.5]);
}

#[test]
fn a_trade_bound_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"trades": {"min": -0.2, "max": 0.6}});
    assert_limit(&rule, [0.6, -0.2], [0.9, -0.4]);
}

#[test]
fn a_fixed_exposure_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"exposure": {"loadings": 1, "min": 1, "max": 1}});
    assert_limit(&rule, [1.25, -0.25], [1.1, -0.4]);
}

#[test]
fn an_offset_exposure_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"exposure": {"loadings": [2, 0], "offset": 1, "max": 2}});
    assert_limit(&rule, [0.5, -0.5], [0.8, -0.5]);
}

#[test]
fn leverage_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"leverage": 1});
    assert_limit(&rule, [0.75, -0.25], [0.9, -0.4]);
}

#[test]
fn turnover_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"turnover": 0.3});
    assert_limit(&rule, [0.3, 0.0], [0.9, -0.4]);
}

#[test]
fn a_risk_ceiling_binds_when_hard_and_yields_when_soft() {
    // This is the norm of the base problem's optimum.
    let norm = 1.25_f64.sqrt();
    let rule = json!({"risk": 0.05 * norm});
    assert_limit(
        &rule,
        [0.5, -0.25],
        [1.0 - 0.01 / norm, -0.5 + 0.005 / norm],
    );
}

#[test]
fn liquidation_cost_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"liquidation": {"spread": [0.1, 0], "impact": 0, "max": 0.02}});
    assert_limit(&rule, [0.2, -0.5], [0.99, -0.5]);
}

#[test]
fn concentration_binds_when_hard_and_yields_when_soft() {
    let rule = json!({"concentration": {"count": 1, "max": 0.4}});
    assert_limit(&rule, [0.4, -0.5], [0.9, -0.5]);
}

#[test]
fn liquidation_cost_counts_impact() {
    let rule = json!({"liquidation": {"spread": 0, "impact": [1, 0], "max": 0.125}});
    assert_optimum(&with_limit(&rule, None), [0.25, -0.5]);
}

#[test]
fn minimum_cash_lowers_both_weights() {
    let problem = with_top_keys(json!({"min_cash": 0.7}));
    assert_optimum(&problem, [0.9, -0.6]);
}

#[test]
fn maximum_cash_raises_both_weights() {
    let problem = with_top_keys(json!({"max_cash": 0.3}));
    assert_optimum(&problem, [1.1, -0.4]);
}

#[test]
fn a_plan_counts_the_cost_of_getting_out() {
    // The spread is paid twice, because the last period must hold nothing.
    let period = json!({"returns": [0.02, -0.01], "specific": 0.01, "spread": 0.004});
    let terminal =
        json!({"name": "terminal", "rule": {"weights": {"min": 0, "max": 0}}, "scope": "last"});
    let problem = with_top_keys(json!({"periods": [period, period], "limits": [terminal]}));
    assert_optimum(&problem, [0.6, -0.1]);
}

#[test]
fn a_trade_that_does_not_pay_is_exactly_none() {
    let problem = problem_with(
        json!({"spread": [0.001, 0.05]}),
        json!({"weights": [0.1, 0.123_456_789]}),
    );
    for method in [SolverMethod::Structured, SolverMethod::Conic] {
        let (plan, _) = problem.solve(method, MAX_ITERATIONS).plan.unwrap();
        assert_near(plan[0][0], 0.95, 1e-4);
        assert_eq!(plan[0][1], 0.123_456_789);
    }
}

#[test]
fn polishing_snaps_noise_to_the_bound() {
    let weights = polish_long_only(vec![1.0, -1e-9]).unwrap();
    assert_eq!(weights[1], 0.0);
}

#[test]
fn polishing_rejects_a_real_breach() {
    assert!(polish_long_only(vec![1.0, -0.01]).is_none());
}

#[test]
fn polishing_rejects_nan() {
    assert!(polish_long_only(vec![1.0, f64::NAN]).is_none());
}

#[test]
fn crossed_bounds_are_infeasible() {
    let problem = with_top_keys(json!({"min_weight": 0.2, "max_weight": 0.1}));
    assert_no_plan(&problem, MAX_ITERATIONS, SolveStatus::Infeasible);
}

#[test]
fn bounds_that_cannot_invest_the_cash_are_infeasible() {
    let problem = with_top_keys(json!({"max_weight": 0.4, "max_cash": 0}));
    assert_no_plan(&problem, MAX_ITERATIONS, SolveStatus::Infeasible);
}

#[test]
fn a_problem_without_risk_or_limits_is_unbounded() {
    let problem = with_top_keys(json!({"risk_aversion": 0}));
    assert_no_plan(&problem, MAX_ITERATIONS, SolveStatus::Unbounded);
}

#[test]
fn too_few_iterations_end_at_the_iteration_limit() {
    let problem = with_top_keys(json!({"max_leverage": 1}));
    assert_no_plan(&problem, 1, SolveStatus::IterationLimit);
}
