//! The solvers agree with each other, across instruction sets, and with reference optima.

use fearless_simd::Level;
use rayon::prelude::*;

use super::{objective, random};
use crate::solver::evaluate::evaluate;
use crate::solver::outcome::{BASIS_POINTS, SolveStatus};
use crate::solver::presolve::presolve;
use crate::solver::{MAX_ITERATIONS, Problem, SolverMethod, structured};
use crate::testing::real;

/// Two objectives agree if they are within this, which is 0.01 basis points.
const AGREEMENT: f64 = 1e-6;
const DEFAULT_CASES: u64 = 500;

fn case_count() -> u64 {
    match std::env::var("REBALANCERD_TEST_CASES") {
        Ok(count) => count.parse().unwrap(),
        Err(_) => DEFAULT_CASES,
    }
}

/// The status on which the solvers agree for a random problem, or how they differ.
fn compare_solvers(seed: u64) -> Result<SolveStatus, String> {
    compare_on(&random::problem(seed), seed)
}

fn compare_on(problem: &Problem, seed: u64) -> Result<SolveStatus, String> {
    problem.validate().unwrap();
    let structured = problem.solve(SolverMethod::Structured, MAX_ITERATIONS);
    let conic = problem.solve(SolverMethod::Conic, MAX_ITERATIONS);
    if structured.status == SolveStatus::Infeasible && conic.status == SolveStatus::Infeasible {
        return Ok(SolveStatus::Infeasible);
    }
    match (objective(&structured), objective(&conic)) {
        (Some(first), Some(second)) if (first - second).abs() <= AGREEMENT => {
            Ok(SolveStatus::Optimal)
        }
        objectives => Err(format!(
            "seed {seed}: {:?} and {:?}, {objectives:?}",
            structured.status, conic.status
        )),
    }
}

#[test]
fn the_solvers_agree_under_a_risk_ceiling() {
    let outcomes: Vec<_> = (0..DEFAULT_CASES)
        .into_par_iter()
        .map(|seed| compare_on(&random::problem_with_risk_ceiling(seed), seed))
        .collect();
    let disagreements: Vec<_> = outcomes.iter().filter(|outcome| outcome.is_err()).collect();
    assert!(disagreements.is_empty(), "{disagreements:#?}");
    let optimal = outcomes
        .iter()
        .filter(|outcome| **outcome == Ok(SolveStatus::Optimal));
    assert!(optimal.count() > 200);
}

#[test]
fn the_solvers_agree_on_random_problems() {
    let outcomes: Vec<_> = (0..case_count())
        .into_par_iter()
        .map(compare_solvers)
        .collect();

    let mut optimal_count = 0;
    let mut infeasible_count = 0;
    let mut disagreements = Vec::new();
    for outcome in outcomes {
        match outcome {
            Ok(SolveStatus::Optimal) => optimal_count += 1,
            Ok(_) => infeasible_count += 1,
            Err(disagreement) => disagreements.push(disagreement),
        }
    }
    assert!(disagreements.is_empty(), "{disagreements:#?}");
    assert!(optimal_count > 300, "only {optimal_count} are optimal");
    assert!(
        infeasible_count > 20,
        "only {infeasible_count} are infeasible"
    );
}

/// Whether Newton's method on the dual finds an optimum, which must then be the interior-point method's.
fn is_solved_by_dual(seed: u64) -> bool {
    let problem = random::strictly_convex_problem(seed);
    let Some(bounds) = presolve(&problem) else {
        return false;
    };
    let level = Level::new();
    let Ok(by_dual) = structured::solve_by_dual(level, &problem, &bounds, MAX_ITERATIONS) else {
        return false;
    };
    let from_interior = structured::solve_from_interior(level, &problem, &bounds, MAX_ITERATIONS);
    assert_eq!(from_interior.status, SolveStatus::Optimal, "seed {seed}");
    let found = evaluate(&problem, &by_dual.plan);
    let expected = evaluate(&problem, &from_interior.plan);
    assert!(found.breach <= 1e-9, "seed {seed}: {found:?}");
    let gap = (found.objective - expected.objective).abs();
    assert!(gap <= 0.1 * AGREEMENT, "seed {seed}: {gap}");
    true
}

#[test]
fn newtons_method_on_the_dual_finds_the_optimum_of_most_strictly_convex_problems() {
    let seeds = (0..case_count()).into_par_iter();
    let solved_count = seeds.filter(|&seed| is_solved_by_dual(seed)).count() as u64;
    assert!(
        2 * solved_count > case_count(),
        "only {solved_count} are solved"
    );
}

#[test]
fn the_instruction_set_changes_no_bit() {
    let strictly_convex = (0..20).map(random::strictly_convex_problem);
    for problem in (0..40).map(random::problem).chain(strictly_convex) {
        let Some(bounds) = presolve(&problem) else {
            continue;
        };
        let widest = structured::solve(Level::new(), &problem, &bounds, MAX_ITERATIONS);
        let baseline = structured::solve(Level::baseline(), &problem, &bounds, MAX_ITERATIONS);
        assert_eq!(widest.plan, baseline.plan);
    }
}

#[test]
#[ignore = "needs real data"]
fn both_solvers_reach_the_reference_optima() {
    let mut reader = csv::Reader::from_path(real("reference/problems/optima.csv")).unwrap();
    let optima: Vec<(String, String, Option<f64>)> =
        reader.deserialize().map(Result::unwrap).collect();
    assert_eq!(optima.len(), 8);
    for (name, _, optimum) in optima {
        let path = real(&format!("reference/problems/{name}.json"));
        let problem = Problem::from_json(&std::fs::read_to_string(path).unwrap()).unwrap();
        assert_reaches(&name, &problem, SolverMethod::Structured, optimum);
        assert_reaches(&name, &problem, SolverMethod::Conic, optimum);
    }
}

/// A problem without an `optimum` is infeasible.
fn assert_reaches(name: &str, problem: &Problem, method: SolverMethod, optimum: Option<f64>) {
    let solution = problem.solve(method, MAX_ITERATIONS);
    let Some(optimum) = optimum else {
        assert_eq!(
            solution.status,
            SolveStatus::Infeasible,
            "{name}, {method:?}"
        );
        return;
    };
    let (_, evaluation) = solution.plan.unwrap();
    let gap = evaluation.objective - optimum;
    println!(
        "{name}, {method:?}: {} iterations, off by {:.5} bp, breach {:.1e}",
        solution.iterations,
        BASIS_POINTS * gap,
        evaluation.breach
    );
    assert!(gap.abs() <= AGREEMENT);
    assert!(evaluation.breach <= 1e-7);
}
