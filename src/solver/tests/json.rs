//! Problems are written to JSON without loss, and a malformed one is refused with its key.

use super::{objective, random};
use crate::solver::{MAX_ITERATIONS, Problem, SolverMethod};
use crate::testing::assert_near;

const VALID: &str = r#"{"weights": [0.5, 0.5], "risk_aversion": 1, "trade_aversion": 1, "hold_aversion": 1,
    "periods": [{"returns": 0.01, "loadings": [[1, 2], [3, 4]], "spread": 0.1}], "max_weight": 1}"#;

/// Asserts that the valid problem, with `from` replaced by `to`, is refused in these `words`.
#[track_caller]
fn assert_refused(from: &str, to: &str, words: &str) {
    let message = Problem::from_json(&VALID.replace(from, to)).unwrap_err();
    assert!(message.contains(words), "{message}");
}

#[test]
fn a_problem_survives_json_to_the_bit() {
    for seed in 0..100 {
        let original = random::problem(seed);
        let read = Problem::from_json(&original.to_json(Vec::new())).unwrap();
        assert_eq!(original.weights, read.weights);
        assert_eq!(original.periods, read.periods);

        // The limits may be renamed and reordered, so they are compared by their effect.
        let before = original.solve(SolverMethod::Structured, MAX_ITERATIONS);
        let after = read.solve(SolverMethod::Structured, MAX_ITERATIONS);
        assert_eq!(before.status, after.status);
        assert_near(
            objective(&before).unwrap_or(0.0),
            objective(&after).unwrap_or(0.0),
            1e-9,
        );
    }
}

#[test]
fn a_valid_problem_is_read() {
    Problem::from_json(VALID).unwrap();
}

#[test]
fn a_list_of_the_wrong_length_is_refused() {
    assert_refused(
        "0.01",
        "[0.01]",
        "periods[0].returns has 1 entries, but there are 2 assets",
    );
}

#[test]
fn a_null_return_is_refused() {
    assert_refused("0.01", "[0.01, null]", "periods[0].returns[1] must be from");
}

#[test]
fn ragged_loadings_are_refused() {
    assert_refused(
        "[3, 4]",
        "[3]",
        "periods[0].loadings[1] must have 2 numbers",
    );
}

#[test]
fn a_negative_cost_is_refused() {
    assert_refused("0.1}", "-0.1}", "periods[0].spread[0] must be from 0");
}

#[test]
fn an_unknown_key_is_refused() {
    assert_refused("max_weight", "max_wieght", "unknown field `max_wieght`");
}

#[test]
fn a_value_of_the_wrong_type_is_refused_with_its_line() {
    assert_refused(
        r#""risk_aversion": 1"#,
        r#""risk_aversion": "high""#,
        "line 1",
    );
}

#[test]
fn a_later_format_is_refused() {
    assert_refused(
        r#""max_weight""#,
        r#""format": 2, "max_weight""#,
        "format must be 1",
    );
}
