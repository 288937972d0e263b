//! A setting is obeyed or refused, and so is a loan without a rate.

use jiff::ToSpan;
use jiff::civil::{Date, date};

use crate::desk::{Desk, number};

pub const FREE: &str = "costs = { half_spread_bps = 0, impact = 0, short_fee_annual = 0 }
execution = { cash_buffer = 0, lot = 0 }";

/// From Monday 2 January 2023.
pub fn weekdays(count: usize) -> Vec<Date> {
    let dates = date(2023, 1, 2).series(1.day());
    let weekdays = dates.filter(|date| date.weekday().to_monday_one_offset() <= 5);
    weekdays.take(count).collect()
}

/// A and B have `price` of the day's number as their open and their close.
pub fn desk_of(settings: &str, dates: &[Date], price: impl Fn(usize) -> f64) -> Desk {
    let desk = Desk::new(settings);
    let mut text = String::from("date,symbol,open,close,volume\n");
    for (day, date) in dates.iter().enumerate() {
        for symbol in ["A", "B"] {
            text += &format!(
                "{date},{symbol},{0},{0},{1}\n",
                price(day),
                1e8 + day as f64
            );
        }
    }
    desk.write("bars/history.csv", text);
    desk
}

fn flat(settings: &str, days: usize) -> Desk {
    desk_of(settings, &weekdays(days), |_| 10.0)
}

fn first_day(desk: &Desk) -> String {
    desk.run("replay --out out");
    desk.table("out/daily")[0]["date"].clone()
}

#[test]
fn a_key_that_would_have_no_effect_is_refused() {
    for (keys, words) in [
        ("weights.A = 1", "set policy = \"fixed\""),
        ("policy = 'equal', risk_weight = 0.5", "under policy equal"),
        ("policy = 'min_variance', returns = 'model'", "risk alone"),
        ("policy = 'mpo', views.tau = 1", "returns = \"views\""),
        ("policy = 'mpo', risk = 'sample', factors = 3", "risk is"),
        ("policy = 'ranked', risk = 'pca'", "weighting is"),
        ("policy = 'ranked', boost.trees = 3", "signal = \"boost\""),
    ] {
        let desk = flat(&format!("portfolio.p = {{ {keys} }}"), 3);
        for command in ["replay --out out", "sweep --out out", "run --once"] {
            desk.fail(command, 2, &["line 2", "has no effect", words]);
        }
    }
}

#[test]
fn a_sweep_needs_one_trial_to_obey_each_key() {
    let settings = "portfolio.p = { policy = 'equal', weights.A = 1 }
        sweep.grid.policy = ['equal', 'fixed']";
    let desk = flat(settings, 5);
    desk.run("sweep --out out");
    let no_fixed = "sweep --out out --set sweep.grid.policy=['equal']";
    desk.fail(no_fixed, 2, &["weights has no effect"]);
    let in_vain = "sweep --out out --set sweep.grid.risk_weight=[0,1]";
    desk.fail(in_vain, 2, &["in every trial", "risk_weight has no effect"]);
}

#[test]
fn portfolios_start_together_as_soon_as_all_can_decide() {
    let days = weekdays(70);
    let equal = "forecast.window = 60\nportfolio.p.policy = 'equal'";
    for (more, first) in [
        ("", 0),
        (
            "portfolio.q = { policy = 'external', targets = 'targets.csv' }",
            7,
        ),
        ("portfolio.q.policy = 'heuristic'", 60),
        ("costs.volatility = 'garch'", 60),
    ] {
        let price = |day| 10.0 + (day * day % 7) as f64 / 50.0;
        let desk = desk_of(&format!("{equal}\n{more}"), &days, price);
        desk.write(
            "targets.csv",
            format!("date,symbol,weight\n{},A,1\n", days[7]),
        );
        assert_eq!(first_day(&desk), days[first].to_string(), "{more}");
        let swept = if more.contains("portfolio.q") {
            "q"
        } else {
            "p"
        };
        desk.run(&format!("sweep --out trials --set sweep.portfolio={swept}"));
        assert_eq!(
            desk.summary("trials")["best"]["first_day"],
            days[first].to_string()
        );
    }
}

#[test]
fn an_order_on_the_first_bar_has_an_impact() {
    let settings = "portfolio.p = { policy = 'fixed', weights.A = 0.5 }";
    let desk = desk_of(settings, &weekdays(2), |day| [10.0, 10.2][day]);
    desk.run("replay --out out");
    let shares = number(&desk.table("out/fills")[0], "quantity");
    let expected = shares * 10.2 * 0.02 * (shares / (1e8 + 1.0)).sqrt();
    assert!((number(&desk.table("out/daily")[1], "cost_impact") / expected - 1.0).abs() < 1e-9);
}

#[test]
fn a_command_refuses_an_override_that_it_would_ignore() {
    let desk = flat("portfolio.p.policy = 'equal'", 3);
    desk.run("run --once --set costs.impact=2");
    for command in [
        "export --out out",
        "explain 2023-01-04",
        "verify",
        "status",
        "pause",
        "backup --out copy.sqlite",
    ] {
        let words = ["costs.impact=3", "would ignore"];
        desk.fail(&format!("{command} --set costs.impact=3"), 2, &words);
        desk.run(&format!("{command} --set costs.impact=2"));
    }
    desk.fail(
        "replay --out out --set sweep.grid.cash=[1,2]",
        2,
        &["would ignore"],
    );
    desk.fail(
        "import bars --out all.csv --set data.end=2023-01-03",
        2,
        &["would ignore"],
    );
    desk.run("export --out out --set output.tables=['daily']");

    let exit_code = |command, impact| {
        let mut command = desk.command(command);
        command.env("REBALANCERD__DAEMON__LISTEN", "127.0.0.1:0");
        command.env("REBALANCERD__COSTS__IMPACT", impact);
        command.output().unwrap().status.code().unwrap()
    };
    assert_eq!(exit_code("export --out out", "2"), 0);
    assert_eq!(exit_code("export --out out", "3"), 2);
    assert_eq!(exit_code("status", "3"), 0);
}

#[test]
fn a_loan_has_a_rate_or_is_refused() {
    let levered = "portfolio.p = { policy = 'fixed', weights.A = 2, rebalance = 'never' }";
    let desk = flat(&format!("{FREE}\n{levered}"), 30);
    for command in ["replay", "sweep"] {
        let words = ["borrows up to 100%", "costs.loan_premium_annual"];
        desk.fail(&format!("{command} --out refused"), 2, &words);
    }
    assert!(!desk.path("refused/daily.parquet").exists());

    // The loan runs from Tuesday 3 January to Friday 10 February, and compounds by under 0.3%.
    let interest = 1e6 * 0.05 * 38.0 / 365.0;
    for key in ["costs.loan_premium_annual", "data.cash_rate_annual"] {
        desk.run(&format!("replay --out out --set {key}=0.05"));
        let paid = 1e6 - number(&desk.table("out/daily")[29], "nav");
        assert!((paid / interest - 1.0).abs() < 0.03, "{key}: {paid}");
    }
    desk.run("replay --out out --set costs.loan_premium_annual=0");

    desk.run("run --once --set data.start=2023-01-02");
    assert!(
        desk.run("export --out live")
            .contains("a loan has no interest rate")
    );
}

#[test]
fn shorts_and_the_costs_of_ideal_fills_are_no_loan() {
    for settings in [
        "portfolio.p = { policy = 'fixed', weights = { A = 1.3, B = -0.3 } }",
        "portfolio.p = { policy = 'equal', rebalance = 'never' }\nexecution.fill = 'ideal'",
    ] {
        flat(settings, 300).run("replay --out out");
    }
}

#[test]
fn rates_that_begin_late_and_a_benchmark_that_ends_early_are_refused() {
    let desk = flat("portfolio.p.policy = 'equal'", 60);
    desk.write("rates.csv", "date,rate\n2023-03-01,0.05\n");
    let command = "replay --out out --set data.cash_rate_annual=rates.csv";
    desk.fail(command, 2, &["no rate before 2023-03-01", "data.start"]);
    desk.run(&format!("{command} --set data.start=2023-03-01"));

    desk.write("index.csv", "date,close\n2023-01-02,100\n2023-01-03,101\n");
    let command = "replay --out out --set evaluation.benchmark=index.csv";
    desk.fail(command, 2, &["no close since 2023-01-03", "data.end"]);
    desk.run(&format!("{command} --set data.end=2023-01-03"));
}

#[test]
fn the_benchmark_is_bought_only_if_it_is_named() {
    let settings = "evaluation.benchmark = 'B'
        portfolio.even.policy = 'equal'
        portfolio.named = { policy = 'fixed', weights = { B = 0.8 }, max_weight = 0.5, rebalance = 'never' }";
    let desk = flat(&format!("{FREE}\n{settings}"), 5);
    let positions = |flags: &str| {
        desk.run(&format!("replay --out out {flags}"));
        let mut rows = desk.table("out/weights");
        rows.retain(|row| row["date"] == "2023-01-06");
        let describe = |row| format!("{}", number(row, "held"));
        let lines = rows.iter().map(|row| {
            [
                row["portfolio"].clone(),
                row["symbol"].clone(),
                describe(row),
            ]
            .join(" ")
        });
        lines.collect::<Vec<_>>()
    };
    assert_eq!(positions(""), ["even A 1", "named B 0.5"]);
    assert_eq!(
        positions("--set data.symbols=['A']"),
        ["even A 1", "named B 0.5"]
    );
    assert_eq!(
        positions("--set data.symbols=['A','B']"),
        ["even A 0.5", "even B 0.5", "named B 0.5"]
    );
}
