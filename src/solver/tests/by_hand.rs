//! Each term and limit, in a problem small enough to solve by hand.

use serde_json::{Value, json};

use crate::solver::reach::Reach;
use crate::solver::tidy::tidy;
use crate::solver::{MAX_ITERATIONS, Method, Problem, Status, structured};
use crate::testing::assert_near;

/// From cash, maximise 0.02 a − 0.01 b − 0.01 (a² + b²), which alone gives a = 1 and b = −0.5.
fn problem(period: &Value, top: &Value) -> Problem {
    let mut base = json!({"weights": [0, 0], "risk_aversion": 1, "trade_aversion": 1, "hold_aversion": 1,
        "periods": [{"returns": [0.02, -0.01], "specific": 0.01}]});
    base["periods"][0]
        .as_object_mut()
        .unwrap()
        .extend(period.as_object().unwrap().clone());
    base.as_object_mut()
        .unwrap()
        .extend(top.as_object().unwrap().clone());
    Problem::from_json(&base.to_string()).unwrap()
}

/// Gives the limits that bind.
#[track_caller]
fn assert_first_weights(problem: &Problem, expected: [f64; 2]) -> Vec<String> {
    let mut binding = Vec::new();
    for method in [Method::Structured, Method::Conic] {
        let found = problem.solve(method, MAX_ITERATIONS);
        if method == Method::Structured && !structured::takes(problem) {
            assert_eq!(found.status, Status::Unsupported);
            continue;
        }
        let (plan, review) = found
            .plan
            .unwrap_or_else(|| panic!("{method:?} on {problem:?}"));
        let is_near = plan[0]
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found - expected).abs() < 1e-4);
        assert!(
            is_near,
            "{method:?} gives {plan:?}, not {expected:?}, on {problem:?}"
        );
        binding = review.binding.into_iter().map(|(name, _)| name).collect();
    }
    binding
}

#[test]
fn each_term_moves_the_optimum_as_its_derivative_says() {
    let cases = [
        (json!({}), json!({}), [1.0, -0.5]),
        (json!({}), json!({"benchmark": [0.5, 0.5]}), [1.5, 0.0]),
        (json!({"spread": 0.004}), json!({}), [0.8, -0.3]),
        // 0.02 − 0.02 a − 1.5 × 0.02 √a = 0 at a = 1/4.
        (json!({"impact": [0.02, 0]}), json!({}), [0.25, -0.5]),
        (json!({"quadratic": 0.01}), json!({}), [0.5, -0.25]),
        (json!({"asymmetry": 0.002}), json!({}), [0.9, -0.6]),
        (json!({"short_fee": 0.004}), json!({}), [1.0, -0.3]),
        (
            json!({"long_fee": 0.002}),
            json!({"hold_aversion": 2}),
            [0.8, -0.5],
        ),
        (
            json!({"return_error": 0.012}),
            json!({"benchmark": 0.1}),
            [0.5, 0.1],
        ),
        // The covariance is [[0.02, 0.01], [0.01, 0.02]].
        (
            json!({"loadings": [[0.1], [0.1]]}),
            json!({}),
            [5.0 / 6.0, -2.0 / 3.0],
        ),
        // With s = a − b: a = 1 − s/2 and −b = 0.5 − s/2, so s = 0.75.
        (json!({}), json!({"covariance_error": 0.5}), [0.625, -0.125]),
        (
            json!({"other_risks": [{"specific": 0.02}]}),
            json!({}),
            [0.5, -0.25],
        ),
    ];
    for (period, top, expected) in cases {
        assert_first_weights(&problem(&period, &top), expected);
    }
}

#[test]
fn each_limit_binds_when_hard_and_yields_when_soft() {
    // The rule, the optimum if it is hard, and the optimum at a priority of 0.002.
    let root = 1.25_f64.sqrt();
    let cases = [
        (json!({"weights": {"max": 0.5}}), [0.5, -0.5], [0.9, -0.5]),
        (
            json!({"weights": {"min": [null, 0]}}),
            [1.0, 0.0],
            [1.0, -0.4],
        ),
        (
            json!({"weights": {"min": [0.3, null], "max": [0.3, null]}}),
            [0.3, -0.5],
            [0.9, -0.5],
        ),
        (
            json!({"trades": {"min": -0.2, "max": 0.6}}),
            [0.6, -0.2],
            [0.9, -0.4],
        ),
        (
            json!({"exposure": {"loadings": 1, "min": 1, "max": 1}}),
            [1.25, -0.25],
            [1.1, -0.4],
        ),
        (
            json!({"exposure": {"loadings": [2, 0], "offset": 1, "max": 2}}),
            [0.5, -0.5],
            [0.8, -0.5],
        ),
        (json!({"leverage": 1}), [0.75, -0.25], [0.9, -0.4]),
        (json!({"turnover": 0.3}), [0.3, 0.0], [0.9, -0.4]),
        (
            json!({"risk": 0.05 * root}),
            [0.5, -0.25],
            [1.0 - 0.01 / root, -0.5 + 0.005 / root],
        ),
        (
            json!({"liquidation": {"spread": [0.1, 0], "impact": 0, "max": 0.02}}),
            [0.2, -0.5],
            [0.99, -0.5],
        ),
        (
            json!({"concentration": {"count": 1, "max": 0.4}}),
            [0.4, -0.5],
            [0.9, -0.5],
        ),
    ];
    for (rule, hard, soft) in cases {
        for (priority, expected) in [(None, hard), (Some(0.002), soft)] {
            let limits = json!({"limits": [{"name": "it", "rule": rule, "priority": priority}]});
            assert_eq!(
                assert_first_weights(&problem(&json!({}), &limits), expected),
                ["it"]
            );
        }
    }
    let impact = json!({"limits": [{"name": "it", "rule": {"liquidation": {"spread": 0, "impact": [1, 0], "max": 0.125}}}]});
    assert_first_weights(&problem(&json!({}), &impact), [0.25, -0.5]);
    assert_first_weights(&problem(&json!({}), &json!({"min_cash": 0.7})), [0.9, -0.6]);
    assert_first_weights(&problem(&json!({}), &json!({"max_cash": 0.3})), [1.1, -0.4]);
}

#[test]
fn a_plan_counts_the_cost_of_getting_out() {
    // The spread is paid twice, because the last period must hold nothing.
    let period = json!({"returns": [0.02, -0.01], "specific": 0.01, "spread": 0.004});
    let terminal =
        json!({"name": "terminal", "rule": {"weights": {"min": 0, "max": 0}}, "scope": "last"});
    assert_first_weights(
        &problem(
            &json!({}),
            &json!({"periods": [period, period], "limits": [terminal]}),
        ),
        [0.6, -0.1],
    );
}

#[test]
fn a_trade_that_does_not_pay_is_exactly_none() {
    let problem = problem(
        &json!({"spread": [0.001, 0.05]}),
        &json!({"weights": [0.1, 0.123_456_789]}),
    );
    for method in [Method::Structured, Method::Conic] {
        let (plan, _) = problem.solve(method, MAX_ITERATIONS).plan.unwrap();
        assert_near(plan[0][0], 0.95, 1e-4);
        assert_eq!(plan[0][1], 0.123_456_789);
    }
}

#[test]
fn a_long_only_answer_is_snapped_to_zero_or_rejected() {
    let problem = problem(&json!({}), &json!({"weights": [0.5, 0.5], "min_weight": 0}));
    let reach = Reach::of(&problem).unwrap();
    assert_eq!(
        tidy(&problem, &reach, &[vec![1.0, -1e-9]]).unwrap().0[0][1],
        0.0
    );
    assert!(tidy(&problem, &reach, &[vec![1.0, -0.01]]).is_none());
    assert!(tidy(&problem, &reach, &[vec![1.0, f64::NAN]]).is_none());
}

#[test]
fn every_way_of_having_no_answer_has_its_status() {
    let cases = [
        (
            json!({"min_weight": 0.2, "max_weight": 0.1}),
            MAX_ITERATIONS,
            Status::Infeasible,
        ),
        (
            json!({"max_weight": 0.4, "max_cash": 0}),
            MAX_ITERATIONS,
            Status::Infeasible,
        ),
        (
            json!({"risk_aversion": 0}),
            MAX_ITERATIONS,
            Status::Unbounded,
        ),
        (json!({"max_leverage": 1}), 1, Status::IterationLimit),
    ];
    for (top, max_iterations, status) in cases {
        for method in [Method::Auto, Method::Structured, Method::Conic] {
            let found = problem(&json!({}), &top).solve(method, max_iterations);
            assert_eq!(
                (found.status, found.plan.is_none()),
                (status, true),
                "{top}, {method:?}"
            );
        }
    }
}
