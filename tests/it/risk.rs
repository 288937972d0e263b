//! The calibration of risk and of scores, on markets whose truth is known.

use std::fmt::Write;

use jiff::ToSpan;
use jiff::civil::date;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::desk::{Desk, Row, number};

const ASSETS: usize = 20;
const DAYS: i64 = 400;
/// Each stock's daily deviation. The stocks are independent.
const DEVIATION: f64 = 0.01;
/// The expected return of a stock whose rank is one standard deviation above the mean.
const RETURN_OF_RANK: f64 = 0.001;

/// The user's risk model has a quarter of the true variance.
const SETTINGS: &str = "
data = { bars = 'bars.csv', start = 2020-01-01, periods_per_year = 100 }
execution.fill = 'ideal'
costs = { half_spread_bps = 0, short_fee_annual = 0 }
[portfolio.p]
policy = 'mpo'
horizon = 1
returns = 'returns.csv'
risk = 'model'
calibrate_risk = false
benchmark = 'cash'
long_only = false
max_leverage = 100
risk_aversion = 0
max_risk_annual = 0.05
";

fn desk() -> Desk {
    let desk = Desk::new("");
    desk.write("rebalancerd.toml", SETTINGS);
    let mut random = ChaCha8Rng::seed_from_u64(5);
    let mut bars = String::from("date,symbol,close\n");
    for asset in 0..ASSETS {
        let rank = (asset as f64 - 9.5) / ASSETS as f64 * 12.0_f64.sqrt();
        let mut close = 100.0;
        for day in 0..DAYS {
            writeln!(bars, "{},S{asset},{close}", date(2020, 1, 1) + day.days()).unwrap();
            let shock: f64 = random.sample(StandardNormal);
            close *= 1.0 + RETURN_OF_RANK * rank + DEVIATION * shock;
        }
    }
    desk.write("bars.csv", bars);
    write_values(&desk, "returns.csv", |asset| 1e-4 * (asset - 9.5));
    write_values(&desk, "model/specific.csv", |_| DEVIATION * DEVIATION / 4.0);
    let loadings = (0..ASSETS).map(|asset| format!("S{asset},0\n"));
    desk.write(
        "model/loadings.csv",
        loadings.fold("symbol,size\n".to_owned(), |all, row| all + &row),
    );
    desk
}

fn write_values(desk: &Desk, name: &str, value: impl Fn(f64) -> f64) {
    let mut text = String::from("date,symbol,value\n");
    for asset in 0..ASSETS {
        writeln!(text, "2020-01-01,S{asset},{}", value(asset as f64)).unwrap();
    }
    desk.write(name, text);
}

fn replay(desk: &Desk, settings: &[&str]) -> Vec<Row> {
    let flags = settings
        .iter()
        .map(|setting| format!(" --set portfolio.p.{setting}"));
    desk.run(&flags.fold("replay --out out".to_owned(), |all, flag| all + &flag));
    desk.table("out/solves")
}

fn volatility(desk: &Desk) -> f64 {
    desk.summary("out")["portfolios"]["p"]["annual_volatility"]
        .as_f64()
        .unwrap()
}

fn warns_of(desk: &Desk, words: &str) -> bool {
    desk.summary("out")["warnings"].to_string().contains(words)
}

#[test]
fn a_model_that_understates_risk_breaks_the_ceiling_and_the_report_says_so() {
    let desk = desk();
    replay(&desk, &[]);
    assert!((volatility(&desk) - 0.1).abs() < 0.01);
    assert!(warns_of(&desk, "its model predicted 5.0%"));
    assert!(
        desk.read("out/report.html")
            .contains("Predicted and realised risk")
    );
}

#[test]
fn a_new_book_keeps_its_ceiling_from_the_start() {
    let desk = desk();
    desk.run("replay --out out --set portfolio.p.calibrate_risk=true --set data.end=2020-01-31");
    assert!(volatility(&desk) < 0.06);
}

#[test]
fn calibration_makes_the_ceiling_come_true() {
    let desk = desk();
    let solves = replay(&desk, &["calibrate_risk=true"]);
    assert!((volatility(&desk) - 0.05).abs() < 0.006);
    assert!((number(solves.last().unwrap(), "risk_scale") - 4.0).abs() < 1.5);
    assert!(!warns_of(&desk, "its model predicted"));
}

#[test]
fn the_scale_stays_as_it_started_for_a_book_in_cash_or_at_its_benchmark() {
    let desk = desk();
    for (benchmark, long_only, scale) in [
        ("benchmark=cash", "long_only=true", 1.0),
        ("benchmark=cash", "long_only=false", 4.0),
        ("benchmark=equal", "long_only=true", 4.0),
    ] {
        let settings = [
            "calibrate_risk=true",
            "returns=none",
            "risk_aversion=100",
            benchmark,
            long_only,
        ];
        let solves = replay(&desk, &settings);
        assert!(
            solves.iter().all(|row| number(row, "risk_scale") == scale),
            "{benchmark}"
        );
    }
}

fn return_of_score(desk: &Desk, score: impl Fn(f64) -> f64) -> f64 {
    write_values(desk, "scores.csv", score);
    let solves = replay(desk, &["returns={score='scores.csv'}", "risk_aversion=100"]);
    number(solves.last().unwrap(), "calibration_slope")
}

#[test]
fn a_score_of_any_scale_is_given_the_return_that_it_has_earned() {
    let desk = desk();
    let found = return_of_score(&desk, |asset| asset);
    assert!((found / RETURN_OF_RANK - 1.0).abs() < 0.3, "{found}");
    assert_eq!(
        return_of_score(&desk, |asset| 1e6 * libm::exp(asset) - 7.0),
        found
    );
}

#[test]
fn a_score_with_the_wrong_sign_is_given_nothing() {
    assert_eq!(return_of_score(&desk(), |asset| -asset), 0.0);
}

#[test]
fn costs_beyond_the_gain_give_a_warning() {
    let desk = desk();
    let churn = "replay --out out --set portfolio.p.trade_aversion=0 --set costs.half_spread_bps=";
    desk.run(&format!("{churn}1"));
    assert!(!warns_of(&desk, "The costs of p"));
    write_values(&desk, "returns.csv", |asset| 1e-4 * (9.5 - asset));
    desk.run(&format!("{churn}50"));
    assert!(warns_of(&desk, "The costs of p"));
}
