//! The policy `mpo`, on a market small enough to solve by hand.

use crate::desk::{Desk, Row, number};

/// From cash, each weight is its return over 0.02: (1, −0.5, 0.5, 0.2).
const PLAIN: &str = "
data = { bars = 'bars.csv', start = 2024-01-01, assets = 'assets.csv', periods_per_year = 100 }
execution.fill = 'ideal'
costs = { half_spread_bps = 0, short_fee_annual = 0 }
[portfolio.p]
policy = 'mpo'
horizon = 1
returns = 'returns.csv'
risk = 'model'
calibrate_risk = false
benchmark = 'cash'
risk_aversion = 1
trade_aversion = 1
long_only = false
max_leverage = 10
";

/// Prices stay at 100, and a day's volume is the portfolio's value.
fn desk() -> Desk {
    let desk = Desk::new("");
    desk.write("rebalancerd.toml", PLAIN);
    write_bars(&desk, |_, _| "100,10000");
    desk.write(
        "assets.csv",
        "symbol,sector\nA,Tech\nB,Tech\nC,Energy\nD,Energy",
    );
    desk.write(
        "returns.csv",
        format!(
            "date,symbol,value\n{}",
            dated(1, "A,0.02 B,-0.01 C,0.01 D,0.004")
        ),
    );
    desk.write("model/loadings.csv", "symbol,Size\nA,1\nB,0\nC,0\nD,0");
    desk.write("model/covariance.csv", "factor,Size\nSize,0");
    desk.write(
        "model/specific.csv",
        "symbol,value\nA,0.01\nB,0.01\nC,0.01\nD,0.01",
    );
    desk.write("weights.csv", "symbol,weight\nA,0.5\nB,0.5");
    desk.write("values.csv", "symbol,value\nA,3e6\nB,1e6\nC,1e9\nD,1e9");
    desk.write("stress.csv", "scenario,symbol,value\ncrash,A,-0.5");
    desk
}

fn write_bars(desk: &Desk, cells: impl Fn(usize, &str) -> &'static str) {
    let row = |day, symbol| format!("2024-01-0{day},{symbol},{}\n", cells(day, symbol));
    let rows: String = (1..=3)
        .flat_map(|day| ["A", "B", "C", "D"].map(|symbol| row(day, symbol)))
        .collect();
    desk.write("bars.csv", format!("date,symbol,close,volume\n{rows}"));
}

fn dated(day: usize, rows: &str) -> String {
    rows.split(' ')
        .map(|row| format!("2024-01-0{day},{row}\n"))
        .collect()
}

/// A key without a section is the portfolio's.
fn command(settings: &str) -> String {
    let flag = |setting: &str| {
        let has_section = ["costs.", "data.", "execution."]
            .iter()
            .any(|section| setting.starts_with(section));
        format!(
            " --set {}{setting}",
            if has_section { "" } else { "portfolio.p." }
        )
    };
    settings
        .split_whitespace()
        .map(flag)
        .fold("replay --out out".into(), |all, flag| all + &flag)
}

fn on(desk: &Desk, table: &str, day: usize) -> Vec<Row> {
    desk.table(&format!("out/{table}"))
        .into_iter()
        .filter(|row| row["date"] == format!("2024-01-0{day}"))
        .collect()
}

fn events(desk: &Desk, day: usize, kind: &str) -> Vec<String> {
    on(desk, "events", day)
        .into_iter()
        .filter(|row| row["kind"] == kind)
        .map(|row| row["detail"].clone())
        .collect()
}

#[track_caller]
fn assert_targets(desk: &Desk, settings: &str, day: usize, expected: [f64; 4]) {
    desk.run(&command(settings));
    let rows = on(desk, "weights", day);
    let target = |symbol| {
        rows.iter()
            .find(|row| row["symbol"] == symbol)
            .map_or(0.0, |row| number(row, "target"))
    };
    let found = ["A", "B", "C", "D"].map(target);
    let is_near = found
        .iter()
        .zip(expected)
        .all(|(found, expected)| (found - expected).abs() < 2e-4);
    assert!(is_near, "{settings}: {found:?} is not {expected:?}");
}

#[test]
fn each_limit_binds_from_its_setting() {
    let desk = desk();
    let deviation = (0.01_f64 * 1.54 * 100.0).sqrt();
    let half_the_risk = format!("max_risk_annual={}", 0.5 * deviation);
    let cases = [
        ("long_only=true", "long_only", [1.0, 0.0, 0.5, 0.2]),
        ("min_weight=-0.1", "min_weight", [1.0, -0.1, 0.5, 0.2]),
        ("max_weight=0.4", "max_weight", [0.4, -0.4, 0.4, 0.2]),
        (
            "max_weight=0.4 soft.max_weight=0.004",
            "max_weight",
            [0.8, -0.4, 0.4, 0.2],
        ),
        ("max_leverage=1.8", "max_leverage", [0.9, -0.4, 0.4, 0.1]),
        ("min_cash=0.2", "min_cash", [0.9, -0.6, 0.4, 0.1]),
        ("max_cash=-0.6", "max_cash", [1.1, -0.4, 0.6, 0.3]),
        (
            "benchmark=weights.csv",
            "fully_invested",
            [1.2, -0.3, 0.2, -0.1],
        ),
        (&half_the_risk, "max_risk_annual", [0.5, -0.25, 0.25, 0.1]),
        // Every asset's beta to the equal-weight market is 1.
        ("beta=neutral", "beta", [0.7, -0.8, 0.2, -0.1]),
        (
            "factor_bounds.size=[-0.3,0.3]",
            "factor_bounds.size",
            [0.3, -0.5, 0.5, 0.2],
        ),
        (
            "sector_bounds.Tech=neutral",
            "sector_bounds.Tech",
            [0.75, -0.75, 0.5, 0.2],
        ),
        (
            "sector_bounds.active=0.6",
            "sector_bounds.Energy",
            [1.0, -0.5, 0.45, 0.15],
        ),
        (
            "max_market_share=0.1 market_values=values.csv",
            "max_market_share",
            [0.3, -0.1, 0.5, 0.2],
        ),
        (
            "max_volume_share=0.3",
            "max_volume_share",
            [0.3, -0.3, 0.3, 0.2],
        ),
        ("no_buy=['A','B']", "no_buy", [0.0, -0.5, 0.5, 0.2]),
        ("no_sell=['A','B']", "no_sell", [1.0, 0.0, 0.5, 0.2]),
        ("no_hold=['B','C']", "no_hold", [1.0, 0.0, 0.0, 0.2]),
        (
            "max_stress_loss=0.1 stress=stress.csv",
            "max_stress_loss.crash",
            [0.2, -0.5, 0.5, 0.2],
        ),
        (
            "costs.half_spread_bps=100 trade_aversion=0 max_liquidation_cost=0.018",
            "max_liquidation_cost",
            [0.9, -0.4, 0.4, 0.1],
        ),
        (
            "max_concentration=1.1 concentration_count=2",
            "max_concentration",
            [0.8, -0.5, 0.3, 0.2],
        ),
        ("min_trade=0.45", "min_trade", [1.0, -0.5, 0.5, 0.0]),
        ("min_trade=0.3", "min_trade", [1.0, -0.5, 0.5, 0.3]),
    ];
    for (settings, name, expected) in cases {
        assert_targets(&desk, settings, 1, expected);
        let solve = &on(&desk, "solves", 1)[0];
        assert!(
            solve["binding"].split(',').any(|binding| binding == name),
            "{settings}: {solve:?}"
        );
        assert_eq!((&*solve["status"], &*solve["softened"]), ("optimal", ""));
    }
    desk.run(&command(""));
    assert!((number(&on(&desk, "solves", 1)[0], "predicted_risk") - deviation).abs() < 1e-4);
}

#[test]
fn each_term_moves_the_target_from_its_setting() {
    let desk = desk();
    desk.write(
        "riskier/loadings.csv",
        "symbol,factor,value\nA,f,0\nB,f,0\nC,f,0\nD,f,0",
    );
    desk.write(
        "riskier/specific.csv",
        "symbol,variance\nA,0.02\nB,0.02\nC,0.02\nD,0.02",
    );
    desk.write(
        "own.csv",
        "symbol,return_error,min_weight,long_fee_annual\nA,0.01,,\nB,,-0.2,\nC,,,0.4",
    );
    let cases = [
        ("", [1.0, -0.5, 0.5, 0.2]),
        ("costs.half_spread_bps=40", [0.8, -0.3, 0.3, 0.0]),
        (
            "costs.commission_per_share=0.2 costs.sell_tax_bps=20",
            [0.9, -0.3, 0.4, 0.1],
        ),
        (
            "costs.short_fee_annual=0.4 costs.long_fee_annual=0.2",
            [0.9, -0.3, 0.4, 0.1],
        ),
        ("return_error=0.006", [0.7, -0.2, 0.2, 0.0]),
        // Each shrinks by κ times their total size, which is 2.2 / (1 + 4κ).
        ("covariance_error=0.05555555555", [0.9, -0.4, 0.4, 0.1]),
        (
            "risk=['model','riskier'] data.read.files.\"specific.csv\".unit=as_written",
            [0.5, -0.25, 0.25, 0.1],
        ),
        ("data.assets=own.csv", [0.5, -0.2, 0.3, 0.2]),
        // A spread of 40 bp is shared by two days, paid twice, or shared by 4 days.
        ("costs.half_spread_bps=40 horizon=2", [0.9, -0.4, 0.4, 0.1]),
        (
            "costs.half_spread_bps=40 horizon=2 terminal=cash",
            [0.6, -0.1, 0.1, 0.0],
        ),
        (
            "costs.half_spread_bps=40 trade_days=[1,2,4]",
            [0.95, -0.45, 0.45, 0.15],
        ),
        (
            "costs.half_spread_bps=40 rebalance=weekly",
            [0.9, -0.4, 0.4, 0.1],
        ),
    ];
    cases
        .into_iter()
        .for_each(|(settings, expected)| assert_targets(&desk, settings, 1, expected));
}

#[test]
fn a_factor_covariance_is_folded_into_the_loadings() {
    let desk = desk();
    // A and B then have the covariance [[0.02, 0.01], [0.01, 0.02]].
    desk.write(
        "model/loadings.csv",
        "symbol,one,two\nA,1,0\nB,0,2\nC,0,0\nD,0,0",
    );
    desk.write(
        "model/covariance.csv",
        "factor,other,value\none,one,0.01\ntwo,one,0.005\ntwo,two,0.0025",
    );
    assert_targets(&desk, "", 1, [5.0 / 6.0, -2.0 / 3.0, 0.5, 0.2]);
    desk.write("model/covariance.csv", "factor,one,two\none,1,2\ntwo,2,1");
    desk.fail(
        &command(""),
        2,
        &["covariance.csv", "not positive semidefinite"],
    );
}

#[test]
fn old_forecasts_move_on_a_step_a_day_and_fade() {
    let desk = desk();
    desk.write(
        "returns.csv",
        format!(
            "date,symbol,step,value\n{}",
            dated(1, "A,1,0.02 A,2,0.01 B,,0.008 C,1,0.004")
        ),
    );
    assert_targets(&desk, "", 2, [0.5, 0.4, 0.0, 0.0]);
    assert_targets(&desk, "decay=0.5", 3, [0.25, 0.1, 0.05, 0.0]);
    assert!(events(&desk, 1, "missing_input")[0].contains("(D) have no forecast"));

    let daily = [1, 2].map(|day| dated(day, "A,0.02")).concat();
    desk.write("returns.csv", format!("date,symbol,value\n{daily}"));
    desk.run(&command(""));
    assert_eq!(
        events(&desk, 3, "stale_input"),
        ["the latest rows of returns.csv are 1 trading days old"]
    );

    desk.write(
        "returns.csv",
        format!("date,symbol,value\n{}", dated(2, "A,0.02")),
    );
    assert_targets(&desk, "rebalance=never", 2, [1.0, 0.0, 0.0, 0.0]);
    assert_eq!(
        (events(&desk, 1, "held").len(), on(&desk, "orders", 1).len()),
        (1, 0)
    );
}

#[test]
fn turnover_and_the_number_of_trades_are_limited_once_the_book_is_invested() {
    let desk = desk();
    desk.write(
        "returns.csv",
        desk.read("returns.csv") + &dated(2, "A,0.01 B,-0.008 C,0.014 D,0.004"),
    );
    for limit in ["max_turnover=0.5", "max_trades=2"] {
        assert_targets(&desk, limit, 1, [1.0, -0.5, 0.5, 0.2]);
    }
    assert_targets(&desk, "max_turnover=0.5", 2, [0.6, -0.5, 0.6, 0.2]);
    assert_targets(&desk, "max_trades=2", 2, [0.5, -0.5, 0.7, 0.2]);
    assert_eq!(on(&desk, "orders", 2).len(), 2);
}

#[test]
fn a_frozen_asset_is_fixed_in_the_plan() {
    let desk = desk();
    write_bars(&desk, |day, symbol| {
        if (day, symbol) == (2, "A") {
            "100,0"
        } else {
            "100,10000"
        }
    });
    desk.write(
        "returns.csv",
        desk.read("returns.csv") + &dated(2, "A,0 B,0 C,0 D,0"),
    );
    assert_targets(
        &desk,
        "max_cash=-0.2 min_cash=-0.2 horizon=2",
        2,
        [1.0, 0.2 / 3.0, 0.2 / 3.0, 0.2 / 3.0],
    );
    assert!(
        on(&desk, "orders", 2)
            .iter()
            .all(|order| order["symbol"] != "A")
    );
}

#[test]
fn limits_that_clash_soften_turnover_first_and_save_the_problem() {
    let desk = desk();
    // A weight of 20% that rises by 5/7 drifts to 30%.
    write_bars(&desk, |day, symbol| {
        if day > 1 && symbol == "A" {
            "171.42857,10000"
        } else {
            "100,10000"
        }
    });
    assert_targets(
        &desk,
        "max_weight=0.2 max_turnover=0.01 no_hold=['B','C','D']",
        2,
        [0.2, 0.0, 0.0, 0.0],
    );
    assert_eq!(
        events(&desk, 2, "limits_softened"),
        ["infeasible; made soft: max_turnover; max_turnover is breached by 0.090000"]
    );
    assert_eq!(on(&desk, "solves", 2)[0]["softened"], "max_turnover");
    assert_eq!(desk.list("out/problems"), ["p-2024-01-02.json"]);
    assert!(
        desk.run("solve out/problems/p-2024-01-02.json --solver conic")
            .contains("\"status\":\"infeasible\"")
    );
}

#[test]
fn an_iteration_limit_never_passes_as_no_trades() {
    let desk = desk();
    let printed = desk.run(&command("max_iterations=1"));
    assert!(printed.contains("no solver had an answer"), "{printed}");
    assert_eq!(on(&desk, "solves", 1)[0]["status"], "iteration_limit");
    assert!(
        ["solver_fallback", "limits_softened", "solve_failed"]
            .iter()
            .all(|kind| !events(&desk, 1, kind).is_empty())
    );
    assert!(
        desk.run("solve out/problems/p-2024-01-01.json")
            .contains("\"status\":\"optimal\"")
    );

    desk.write(
        "rebalancerd.toml",
        format!("daemon.listen = '127.0.0.1:0'\n{PLAIN}max_iterations = 1"),
    );
    let daemon = crate::running::Running::start(&desk);
    assert_eq!(
        daemon.metric("solves_total{portfolio=\"p\",solver=\"conic\",status=\"iteration_limit\"}"),
        Some(3.0)
    );
    assert_eq!(
        daemon.metric("events_total{kind=\"solve_failed\",portfolio=\"p\"}"),
        Some(3.0)
    );
    assert_eq!(desk.list("state/problems").len(), 3);
}

#[test]
fn settings_that_cannot_work_are_refused_at_the_start() {
    let desk = desk();
    desk.write("percent.csv", "date,symbol,value\n2024-01-01,A,2.5");
    desk.write(
        "twice.csv",
        "date,symbol,value\n2024-01-01,A,0.1\n2024-01-01,A,0.2",
    );
    let cases: [(&str, &[&str]); 10] = [
        (
            "benchmark=equal max_weight=0.2 max_turnover=0.1",
            &["4 assets", "together: max_weight, fully_invested;"],
        ),
        (
            "min_weight=0.3 max_weight=0.2",
            &["min_weight is above max_weight"],
        ),
        ("sector_bounds.Tehc=neutral", &["Tehc", "Energy, Tech"]),
        (
            "soft.max_turnvoer=1",
            &["soft.max_turnvoer", "max_turnover"],
        ),
        (
            "solver=structured max_concentration=0.9",
            &["solver = \"auto\""],
        ),
        ("policy=equal", &["only policy = \"mpo\""]),
        ("risk=dcx", &["dcx", "dcc, pca, sample"]),
        ("returns=percent.csv", &["percent.csv, line 2", "2.5"]),
        ("returns=twice.csv", &["twice.csv, line 3", "keep one"]),
        ("terminal=cash", &["terminal needs a horizon"]),
    ];
    for (settings, words) in cases {
        desk.fail(&command(settings), 2, words);
        desk.fail(
            &command(settings).replace("replay --out out", "run --once"),
            2,
            words,
        );
        assert!(desk.list("out").is_empty() && !desk.path("state/ledger.sqlite").exists());
    }
}

#[test]
fn the_daemon_waits_while_a_file_of_forecasts_is_damaged() {
    let desk = desk();
    desk.write(
        "rebalancerd.toml",
        format!("daemon = {{ listen = '127.0.0.1:0', settle_seconds = 0 }}\n{PLAIN}"),
    );
    let (daemon, good) = (
        crate::running::Running::start(&desk),
        desk.read("returns.csv"),
    );
    desk.write("returns.csv", good.clone() + "2024-01-04,A");
    desk.deliver(
        "inbox",
        &[(
            "new".into(),
            format!("date,symbol,close\n{}", dated(4, "A,100 B,100 C,100 D,100")),
        )],
    );
    let rejections = || {
        daemon
            .metric("events_total{kind=\"file_rejected\",portfolio=\"\"}")
            .filter(|&count| count > 0.0)
    };
    crate::running::wait_for("the rejection", rejections);
    desk.write("returns.csv", good + &dated(4, "A,0.01"));
    daemon.wait_until_booked("2024-01-04");
    assert!(
        desk.read("outbox/p/2024-01-04.orders.csv")
            .contains("A,sell")
    );
}

#[test]
fn a_blend_weighs_its_sources_and_fades_each_at_its_own_rate() {
    let desk = desk();
    let rows = dated(1, "A,0 B,0.04 C,0 D,-0.02");
    desk.write("fast.csv", format!("date,symbol,value\n{rows}"));
    let blend =
        "returns=[{source='returns.csv',weight=0.5},{source='fast.csv',weight=0.25,decay=0.5}]";
    assert_targets(&desk, blend, 1, [0.5, 0.25, 0.25, -0.15]);
    assert_targets(&desk, blend, 2, [0.5, 0.0, 0.25, -0.025]);
}

#[test]
fn a_blend_that_cannot_work_is_refused_with_its_fault() {
    for (settings, words) in [
        ("returns=[]", "is empty"),
        ("returns=[{weight=1}]", "table 1: source or score"),
        (
            "returns=[{source='none'},{source='model',decay=0.5}]",
            "table 2: decay",
        ),
        ("returns=[{source='none',wieght=1}]", "may have weight"),
        (
            "returns=[{source='returns.csv'}] decay=0.5",
            "table of each source",
        ),
        (
            "returns={score='returns.csv'} calibrate=false",
            "cannot be false",
        ),
    ] {
        desk().fail(&command(settings), 2, &[words]);
    }
}

#[test]
fn a_risk_ceiling_goes_to_the_structured_solver() {
    let desk = desk();
    desk.run(&command("max_risk_annual=0.5 horizon=2"));
    let solve = &on(&desk, "solves", 1)[0];
    assert_eq!(solve["solver"], "structured");
    assert!((number(solve, "predicted_risk") - 0.5).abs() < 1e-6);
}

#[test]
fn a_loan_pays_its_premium_by_calendar_day() {
    let desk = desk();
    desk.run(&command("costs.loan_premium_annual=0.04 costs.impact=0"));
    let loan = -number(&on(&desk, "daily", 1)[0], "cash");
    let paid = number(&on(&desk, "daily", 2)[0], "cost_holding");
    assert!(
        loan > 1e5 && (paid / (loan * 0.04 / 365.0) - 1.0).abs() < 1e-3,
        "{paid} on {loan}"
    );
}

#[test]
fn a_benchmark_that_has_no_price_stops_the_first_day() {
    let flags = format!("{} --set evaluation.benchmark=SPY", command(""));
    desk().fail(&flags, 2, &["evaluation.benchmark", "SPY is no file"]);
}

#[test]
fn a_cap_on_both_sides_and_one_on_active_weights_bind() {
    let desk = desk();
    let both_sides = "max_weight=0.4";
    assert_targets(&desk, both_sides, 1, [0.4, -0.4, 0.4, 0.2]);
    // Without the cap the active weights are (0.7, −0.8, 0.2, −0.1).
    let active = "benchmark=weights.csv max_active_weight=0.3";
    assert_targets(&desk, active, 1, [0.8, 0.2, 0.15, -0.15]);
}

#[test]
fn the_plan_borrows_less_where_a_loan_has_a_premium() {
    // A day's premium of 0.0004 takes 0.02 off each weight.
    let expected = [0.98, -0.52, 0.48, 0.18];
    assert_targets(&desk(), "costs.loan_premium_annual=0.04", 1, expected);
}

#[test]
fn a_file_that_cannot_be_a_benchmark_is_refused() {
    for (content, words) in [
        ("symbol,weight\nA,7.1\nB,6.5", "do not look like weights"),
        ("date,close\n2023-06-01,100", "no close since 2023-06-01"),
        ("date,close\n2024-01-01,-3", "line 2"),
    ] {
        let desk = desk();
        let flags = format!("{} --set evaluation.benchmark=index.csv", command(""));
        desk.fail(&flags, 2, &["index.csv"]);
        desk.write("index.csv", content);
        desk.fail(&flags, 2, &[words]);
    }
}

#[test]
fn a_universe_rule_that_chooses_nothing_sells_nothing() {
    let desk = desk();
    assert_targets(
        &desk,
        "data.universe.min_price=500",
        1,
        [1.0, -0.5, 0.5, 0.2],
    );
    assert_eq!(events(&desk, 1, "universe_unsure").len(), 1);
}

#[test]
fn a_day_waits_for_the_bars_of_assets_that_the_rule_has_passed_over() {
    let desk = desk();
    let flags = "--set data.universe.top=2 --set daemon.settle_seconds=0";
    desk.run(&format!("run --once {flags}"));
    desk.write(
        "inbox/first.csv",
        "date,symbol,close,volume\n2024-01-04,A,101,9\n2024-01-04,B,99,9",
    );
    desk.command(&format!("run --once {flags}"))
        .output()
        .unwrap();
    assert!(desk.run(&format!("status {flags}")).contains("2 of 4"));
}
