mod by_hand;
mod random;

use rayon::prelude::*;

use super::*;
use crate::testing::{assert_near, real};

/// 0.01 basis points.
const AGREEMENT: f64 = 1e-6;

fn objective(solution: &Solution) -> Option<f64> {
    solution.plan.as_ref().map(|(_, review)| review.objective)
}

#[test]
fn the_solvers_agree_on_random_problems() {
    let count: u64 =
        std::env::var("REBALANCERD_TEST_CASES").map_or(500, |count| count.parse().unwrap());
    let compare = |seed| {
        let problem = random::problem(seed);
        problem.validate().unwrap();
        let [fast, general] =
            [Method::Structured, Method::Conic].map(|method| problem.solve(method, MAX_ITERATIONS));
        match (objective(&fast), objective(&general)) {
            (Some(a), Some(b)) if (a - b).abs() <= AGREEMENT => Ok(Status::Optimal),
            _ if [fast.status, general.status] == [Status::Infeasible; 2] => Ok(Status::Infeasible),
            found => Err(format!(
                "seed {seed}: {:?} and {:?}, {found:?}",
                fast.status, general.status
            )),
        }
    };
    let outcomes: Vec<Result<Status, String>> = (0..count).into_par_iter().map(compare).collect();
    assert_eq!(
        outcomes
            .iter()
            .filter_map(|outcome| outcome.as_ref().err())
            .collect::<Vec<_>>(),
        [""; 0]
    );
    let counted = |status| {
        outcomes
            .iter()
            .filter(|outcome| **outcome == Ok(status))
            .count()
    };
    assert!(counted(Status::Optimal) > 300 && counted(Status::Infeasible) > 20);
}

#[test]
fn a_problem_survives_json_to_the_bit() {
    for seed in 0..100 {
        let problem = random::problem(seed);
        let read = Problem::from_json(&problem.to_json(Vec::new())).unwrap();
        let [before, after] =
            [&problem, &read].map(|problem| problem.solve(Method::Structured, MAX_ITERATIONS));
        assert_eq!(before.status, after.status);
        assert_near(
            objective(&before).unwrap_or(0.0),
            objective(&after).unwrap_or(0.0),
            1e-9,
        );
        assert_eq!(
            (problem.weights, problem.periods),
            (read.weights, read.periods)
        );
    }
}

#[test]
fn the_instruction_set_changes_no_bit() {
    for problem in (0..40).map(random::problem) {
        let Some(reach) = Reach::of(&problem) else {
            continue;
        };
        let [best, least] = [
            fearless_simd::Level::new(),
            fearless_simd::Level::baseline(),
        ]
        .map(|level| structured::solve(level, &problem, &reach, MAX_ITERATIONS).plan);
        assert_eq!(best, least);
    }
}

#[test]
fn a_malformed_problem_is_refused_with_its_place() {
    let good = r#"{"weights": [0.5, 0.5], "risk_aversion": 1, "trade_aversion": 1, "hold_aversion": 1,
        "periods": [{"returns": 0.01, "loadings": [[1, 2], [3, 4]], "spread": 0.1}], "max_weight": 1}"#;
    Problem::from_json(good).unwrap();
    for (from, to, words) in [
        (
            "0.01",
            "[0.01]",
            "periods[0].returns has 1 entries, but there are 2 assets",
        ),
        ("0.01", "[0.01, null]", "periods[0].returns[1] must be from"),
        (
            "[3, 4]",
            "[3]",
            "periods[0].loadings[1] must have 2 numbers",
        ),
        ("0.1}", "-0.1}", "periods[0].spread[0] must be from 0"),
        ("max_weight", "max_wieght", "unknown field `max_wieght`"),
        (
            "\"risk_aversion\": 1",
            "\"risk_aversion\": \"high\"",
            "line 1",
        ),
        (
            "\"max_weight\"",
            "\"format\": 2, \"max_weight\"",
            "format must be 1",
        ),
    ] {
        let message = Problem::from_json(&good.replace(from, to)).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
#[ignore = "needs real data"]
fn both_solvers_reach_the_reference_optima() {
    let mut optima = csv::Reader::from_path(real("reference/problems/optima.csv")).unwrap();
    let optima: Vec<(String, String, Option<f64>)> =
        optima.deserialize().map(Result::unwrap).collect();
    assert_eq!(optima.len(), 8);
    for (name, _, expected) in optima {
        let text =
            std::fs::read_to_string(real(&format!("reference/problems/{name}.json"))).unwrap();
        let problem = Problem::from_json(&text).unwrap();
        for method in [Method::Structured, Method::Conic] {
            let found = problem.solve(method, MAX_ITERATIONS);
            let Some(expected) = expected else {
                assert_eq!(found.status, Status::Infeasible, "{name}, {method:?}");
                continue;
            };
            let (_, review) = found.plan.unwrap();
            let gap = review.objective - expected;
            println!(
                "{name}, {method:?}: {} iterations, off by {:.5} bp, breach {:.1e}",
                found.iterations,
                1e4 * gap,
                review.breach
            );
            assert!(gap.abs() <= AGREEMENT && review.breach <= 1e-7);
        }
    }
}
