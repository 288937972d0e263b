//! Inputs between their dates, and assets without a model: expiry, drift, priors and money funds.

use std::fmt::Write;

use jiff::ToSpan;
use jiff::civil::{Date, date};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::desk::{Desk, Row, number};

const STOCKS: usize = 6;
const RISK_MODELS: [&str; 4] = ["factor", "dcc", "pca", "sample"];

/// Every calendar day is a trading day.
fn day(index: usize) -> Date {
    date(2020, 1, 1) + (index as i64).days()
}

/// Rows of `date,symbol,close,volume,dividend,split` for one symbol, on the days that `cells` has any.
fn rows(symbol: &str, days: usize, mut cells: impl FnMut(usize) -> Option<String>) -> String {
    let row = |index| Some(format!("{},{symbol},{}\n", day(index), cells(index)?));
    (0..days).filter_map(row).collect()
}

fn closes(stock: usize, days: usize) -> Vec<f64> {
    let [mut common, mut own] = [0, 1 + stock as u64].map(ChaCha8Rng::seed_from_u64);
    let mut close = 100.0;
    let next = |_| {
        let shocks: [f64; 2] = [common.sample(StandardNormal), own.sample(StandardNormal)];
        close *= 1.0 + 0.007 * shocks[0] + 0.01 * shocks[1];
        close
    };
    (0..days).map(next).collect()
}

fn plain(close: f64, index: usize) -> String {
    format!("{close},{},0,1", 1e8 + index as f64)
}

/// The stocks S0, S1... and the `other` rows, with the first decision on day 70.
fn desk(days: usize, other: &str, portfolios: &str) -> Desk {
    let desk = Desk::new(&format!(
        "data.bars = 'bars.csv'
        data.start = {}
        data.prices = 'raw'
        forecast.window = 60
        execution.fill = 'ideal'
        costs = {{ half_spread_bps = 0, impact = 0 }}
        {portfolios}",
        day(70)
    ));
    let mut bars = format!("date,symbol,close,volume,dividend,split\n{other}");
    for stock in 0..STOCKS {
        let closes = closes(stock, days);
        bars += &rows(&format!("S{stock}"), days, |index| {
            Some(plain(closes[index], index))
        });
    }
    desk.write("bars.csv", bars);
    desk
}

fn replay(desk: &Desk) -> Vec<Row> {
    desk.run("replay --out out");
    desk.table("out/weights")
}

fn target(weights: &[Row], portfolio: &str, symbol: &str, index: usize) -> f64 {
    let date = day(index).to_string();
    let is_it = |row: &&Row| {
        row["date"] == date && row["portfolio"] == portfolio && row["symbol"] == symbol
    };
    weights
        .iter()
        .find(is_it)
        .map_or(0.0, |row| number(row, "target"))
}

fn has_event(desk: &Desk, kind: &str) -> bool {
    desk.table("out/events")
        .iter()
        .any(|row| row["kind"] == kind)
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not {expected}"
    );
}

/// Portfolios that favour S0 by a file of returns, by views and by a signal, each given on `dates`.
fn predicted_desk(dates: impl Iterator<Item = usize>) -> Desk {
    let desk = desk(
        200,
        "",
        "data.signals = 'signals.csv'
        data.read.files.'views.csv'.unit = 'as_written'
        data.read.files.'returns.csv'.unit = 'as_written'
        portfolio.returns = { policy = 'mpo', returns = 'returns.csv' }
        portfolio.views = { policy = 'mpo', returns = 'views', views = { files = ['views.csv'] } }
        portfolio.ranked = { policy = 'ranked', signal = 'rating', quantiles = 6, rebalance = 'daily' }",
    );
    let mut returns = String::from("date,symbol,value\n");
    let mut views = String::from("date,source,name,mean,variance\n");
    let mut signals = String::from("date,symbol,rating\n");
    for date in dates.map(day) {
        writeln!(views, "{date},desk,S0,0.05,1e-12").unwrap();
        for stock in 0..STOCKS {
            writeln!(returns, "{date},S{stock},{}", 0.05 * f64::from(stock == 0)).unwrap();
            writeln!(signals, "{date},S{stock},-{stock}").unwrap();
        }
    }
    desk.write("returns.csv", returns);
    desk.write("views.csv", views);
    desk.write("signals.csv", signals);
    desk
}

#[test]
fn daily_predictions_expire_twelve_days_after_the_last() {
    let desk = predicted_desk(60..=100);
    let weights = replay(&desk);
    for portfolio in ["returns", "views"] {
        assert!(target(&weights, portfolio, "S0", 112) > 0.3, "{portfolio}");
        assert_near(target(&weights, portfolio, "S0", 113), 1.0 / 6.0, 1e-4);
    }
    let events = desk.table("out/events");
    let held = events.iter().find(|row| row["kind"] == "held").unwrap();
    assert_eq!(held["date"], day(113).to_string());
    assert_eq!(held["portfolio"], "ranked");
}

#[test]
fn monthly_and_quarterly_predictions_last_and_are_not_stale() {
    for period in [30, 91] {
        let desk = predicted_desk((10..200).step_by(period));
        let weights = replay(&desk);
        for portfolio in ["returns", "views", "ranked"] {
            assert!((70..200).all(|index| target(&weights, portfolio, "S0", index) > 0.3));
        }
        for kind in ["stale_input", "held", "views_expired"] {
            assert!(!has_event(&desk, kind), "{kind}");
        }
    }
}

#[test]
fn a_misspelt_signal_is_refused() {
    let desk = predicted_desk(60..61);
    let command = "replay --out out --set portfolio.ranked.signal=ratng";
    desk.fail(command, 2, &["portfolio.ranked.signal", "ratng", "rating"]);
}

/// X rises by 1% a day. It splits on day 75, and pays a tenth of its price on day 80.
fn drifting_desk(portfolios: &str) -> Desk {
    let rows = rows("X", 100, |index| {
        let price = 100.0 * libm::pow(1.01, index as f64);
        let (close, dividend, split) = match index {
            ..75 => (price, 0.0, 1),
            75..80 => (price / 2.0, 0.0, 1 + usize::from(index == 75)),
            _ => (0.45 * price, 0.05 * price * f64::from(index == 80), 1),
        };
        Some(format!("{close},1e8,{dividend},{split}"))
    });
    let desk = desk(100, &rows, portfolios);
    desk.write(
        "values.csv",
        format!("date,symbol,value\n{0},X,1e9\n{0},S0,3e9", day(65)),
    );
    desk.write(
        "weights.csv",
        format!("date,symbol,weight\n{0},X,0.25\n{0},S0,0.75", day(65)),
    );
    desk.write("undated.csv", "symbol,value\nX,1e9\nS0,3e9");
    desk.write("mix.csv", "symbol,weight\nX,0.25\nS0,0.75");
    desk
}

#[test]
fn market_values_and_benchmarks_drift_with_prices_but_not_with_splits() {
    let desk = drifting_desk(
        "portfolio.valued = { policy = 'market_value', market_values = 'values.csv' }
        portfolio.undated = { policy = 'market_value', market_values = 'undated.csv' }
        portfolio.tracker = { policy = 'mpo', returns = 'none', benchmark = 'weights.csv' }
        portfolio.mix = { policy = 'mpo', returns = 'none', benchmark = 'mix.csv' }",
    );
    let weights = replay(&desk);
    let closes = closes(0, 100);
    let share_since = |base: usize| {
        let value = 0.9 * libm::pow(1.01, (99 - base) as f64);
        value / (value + 3.0 * closes[99] / closes[base])
    };
    assert_near(target(&weights, "valued", "X", 99), share_since(65), 1e-9);
    assert_near(target(&weights, "undated", "X", 99), share_since(70), 1e-9);
    assert_near(target(&weights, "tracker", "X", 99), share_since(65), 1e-3);
    assert_near(target(&weights, "mix", "X", 99), 0.25, 1e-3);
}

#[test]
fn a_universe_of_the_largest_follows_their_prices() {
    let desk = drifting_desk(
        "data.universe = { top = 1, market_values = 'values.csv' }
        portfolio.p = { policy = 'equal' }",
    );
    let closes = closes(0, 100);
    // The reviews are on days 60 and 91. By the second, X has grown by 0.9 × 1.01⁴¹ = 1.35.
    let value = 1.25 * closes[50] / closes[91];
    desk.write(
        "values.csv",
        format!("date,symbol,value\n{0},X,1e9\n{0},S0,{value}e9", day(50)),
    );
    let weights = replay(&desk);
    assert_eq!(target(&weights, "p", "S0", 90), 1.0);
    assert_eq!(target(&weights, "p", "X", 91), 1.0);
}

fn under_each_risk_model(keys: &str) -> String {
    let portfolio = |risk| format!("portfolio.{risk} = {{ risk = '{risk}', {keys} }}\n");
    RISK_MODELS.map(portfolio).concat()
}

#[test]
fn a_new_listing_is_held_like_its_peers() {
    let closes = closes(STOCKS, 71);
    let listing = rows("X", 71, |index| {
        (index >= 62).then(|| plain(closes[index], index))
    });
    let cases = [
        ("policy = 'mpo', returns = 'none'", 1e-4),
        ("policy = 'risk_parity'", 0.03),
        ("policy = 'min_variance'", 0.1),
    ];
    for (keys, tolerance) in cases {
        let weights = replay(&desk(71, &listing, &under_each_risk_model(keys)));
        for risk in RISK_MODELS {
            assert_near(target(&weights, risk, "X", 70), 1.0 / 7.0, tolerance);
        }
    }

    let portfolio = "portfolio.p = { policy = 'heuristic', cash = 1e5, holdings = 'held.csv' }";
    let desk = desk(71, &listing, portfolio);
    desk.write("held.csv", "symbol,shares\nX,100");
    assert!(target(&replay(&desk), "p", "X", 70) > 0.05);
}

#[test]
fn a_money_fund_is_nearly_riskless() {
    let at_par = rows("X", 75, |index| {
        Some(format!("1,,{},1", 0.003 * f64::from(index % 30 == 29)))
    });
    let accruing = rows("X", 75, |index| {
        Some(plain(10.0 + 0.001 * index as f64, index))
    });
    let traded = rows("X", 75, |index| Some(plain(10.0, index)));
    for fund in [at_par, accruing, traded] {
        let portfolios = under_each_risk_model("policy = 'min_variance'")
            + "portfolio.level = { policy = 'risk_parity' }
            portfolio.hu = { policy = 'heuristic' }";
        let weights = replay(&desk(75, &fund, &portfolios));
        for risk in RISK_MODELS {
            assert!(target(&weights, risk, "X", 74) > 0.99, "{risk}");
        }
        assert_eq!(target(&weights, "level", "X", 74), 0.0);
        assert!(target(&weights, "hu", "X", 74) < 0.6);
    }
}

#[test]
fn a_stale_price_is_not_bought_and_is_held_as_a_risky_one() {
    let closes = closes(STOCKS, 71);
    let stopped = rows("X", 71, |index| Some(plain(closes[index.min(25)], index)));
    let repeated = rows("X", 71, |_| Some(plain(10.0, 0)));
    for stale in [stopped, repeated] {
        let portfolios = under_each_risk_model("policy = 'min_variance'")
            + "portfolio.p = { policy = 'min_variance', cash = 1e5, holdings = 'held.csv' }";
        let desk = desk(71, &stale, &portfolios);
        desk.write("held.csv", "symbol,shares\nX,100");
        let weights = replay(&desk);
        for risk in RISK_MODELS {
            assert_eq!(target(&weights, risk, "X", 70), 0.0, "{risk}");
        }
        assert_near(target(&weights, "p", "X", 70), 1.0 / 7.0, 0.1);
    }
}

#[test]
fn a_named_mean_variance_is_long_only_and_it_and_ranked_trade_monthly() {
    let portfolios =
        "portfolio.p = { policy = 'mean_variance' }\nportfolio.r = { policy = 'ranked' }";
    let desk = desk(130, "", portfolios);
    let weights = replay(&desk);
    assert!(weights.iter().all(|row| number(row, "target") >= 0.0));
    let decisions = [70, 91, 121].map(|index| day(index).to_string());
    let fills = desk.table("out/fills");
    assert!(fills.iter().all(|row| decisions.contains(&row["date"])));
}
