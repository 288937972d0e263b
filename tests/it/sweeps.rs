//! Sweeps, and the report.

use std::time::Duration;

use crate::desk::{Desk, number};

const SWEEP: &str = "
data.bars = 'simulated.parquet'
forecast = { window = 40, refit_every = 30 }
portfolio.other.policy = 'equal'
portfolio.core = { policy = 'heuristic', max_weight = 0.3 }
[sweep]
portfolio = 'core'
what_if.runs = 2
grid = { risk_weight = [0, 0.5], costs.half_spread_bps = [0, 30], 'execution.fill' = ['ideal', 'next_open'], forecast.window = [40, 50] }
";

fn swept() -> Desk {
    let desk = Desk::new(SWEEP);
    desk.simulate(8, 130, 3);
    desk.run("sweep --out whole");
    desk
}

#[track_caller]
fn assert_same_sweeps(desk: &Desk, other: &str) {
    for name in [
        "trials.parquet",
        "returns.parquet",
        "what_if.parquet",
        "summary.json",
        "report.html",
    ] {
        let [a, b] =
            ["whole", other].map(|folder| std::fs::read(desk.path(folder).join(name)).unwrap());
        assert!(a == b, "{name} differs");
    }
}

#[test]
fn each_trial_is_the_replay_of_its_settings() {
    let desk = swept();
    let (trials, returns, summary) = (
        desk.table("whole/trials"),
        desk.table("whole/returns"),
        desk.summary("whole"),
    );
    assert_eq!((trials.len(), desk.table("whole/what_if").len()), (16, 32));
    for trial in [0, 6, 15].map(|place| &trials[place]) {
        desk.run(&format!(
            "replay --out one --set data.start={} --set portfolio.core.risk_weight={} --set costs.half_spread_bps={} \
             --set execution.fill={} --set forecast.window={}",
            summary["best"]["first_day"].as_str().unwrap(),
            trial["risk_weight"],
            trial["costs.half_spread_bps"],
            trial["execution.fill"],
            number(trial, "forecast.window"),
        ));
        let daily = desk.table("one/daily");
        // A trial's first return also has what ideal fills cost on the opening day. The Sharpe ratio checks it.
        let replayed = daily
            .iter()
            .filter(|row| row["portfolio"] == "core")
            .skip(2)
            .map(|row| &row["return"]);
        assert!(
            replayed.eq(returns
                .iter()
                .filter(|row| row["trial"] == trial["trial"])
                .skip(1)
                .map(|row| &row["return"]))
        );
        assert_eq!(
            desk.summary("one")["portfolios"]["core"]["sharpe"],
            number(trial, "sharpe")
        );
    }
    let best = &trials[summary["best_trial"].as_u64().unwrap() as usize];
    assert!(
        trials
            .iter()
            .all(|trial| number(trial, "sharpe") <= number(best, "sharpe"))
    );
    let spread = |level: &str| summary["what_if"]["annual_return"][level].as_f64().unwrap();
    assert!(
        spread("min") < spread("max")
            && (spread("median") - number(best, "annual_return")).abs() < 0.05
    );
}

#[test]
fn shards_merge_to_the_whole_and_only_then() {
    let desk = swept();
    desk.run("sweep --out parts --shard 0/3");
    desk.run("sweep --out parts --shard 2/3 --threads 1");
    desk.fail("sweep --merge parts", 2, &["missing or unfinished (1/3)"]);
    desk.run("sweep --out parts --shard 1/3 --set costs.impact=2");
    desk.fail(
        "sweep --merge parts",
        2,
        &["0/3 and 1/3 come from different"],
    );
    desk.run("sweep --out parts --shard 1/3");
    desk.run("sweep --merge parts");
    assert_same_sweeps(&desk, "parts");

    desk.simulate(8, 130, 4);
    desk.run("sweep --out parts --shard 1/3");
    desk.fail("sweep --merge parts", 2, &["different settings, inputs"]);
    desk.write("parts/shards/1-of-3.shard", "torn");
    desk.fail("sweep --merge parts", 2, &["1-of-3.shard", "damaged"]);
    desk.fail("sweep --out parts --shard 3/3", 2, &["from 0 to N - 1"]);
}

#[test]
fn a_sweep_that_is_killed_resumes_to_the_same_tables() {
    let desk = swept();
    let mut process = desk
        .command("sweep --out cut --set sweep.checkpoint_seconds=0")
        .spawn()
        .unwrap();
    let size = || {
        desk.path("cut/shards/0-of-1.shard")
            .metadata()
            .map_or(0, |file| file.len())
    };
    // By this size the checkpoint has portfolios in it.
    while size() < 120_000 && process.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    process.kill().and_then(|()| process.wait()).unwrap();
    desk.fail("sweep --merge cut", 2, &["unfinished"]);
    desk.run("sweep --out cut");
    assert_same_sweeps(&desk, "cut");
}

#[test]
fn a_bad_grid_is_refused_with_its_place() {
    let desk = Desk::new(SWEEP);
    desk.simulate(3, 60, 3);
    for (setting, words) in [
        (
            "grid.risk_weight=[0,7]",
            &["trial 8", "risk_weight must be from 0 to 1"][..],
        ),
        (
            "grid.risk_wieght=[0]",
            &["nearest known one is risk_weight"],
        ),
        ("grid.risk_weight=0", &["must be a list"]),
        ("grid.data.max_jump=[2]", &["cannot be swept"]),
        ("portfolio=none", &["line", "one of core, other"]),
    ] {
        desk.fail(&format!("sweep --out none --set sweep.{setting}"), 2, words);
    }
    assert!(desk.list("none").is_empty());
}

#[test]
fn the_report_is_rebuilt_from_the_tables_and_gives_its_warnings() {
    let desk = Desk::new(
        "data.bars = 'rising.csv'\ndata.start = 2024-01-01\ndata.periods_per_year = 20\nexecution.fill = 'ideal'
         portfolio.p = { policy = 'fixed', weights = { '<b>' = 1 } }
         portfolio.q.policy = 'equal'",
    );
    let rows = (1..=28).map(|day| {
        format!(
            "2024-01-{day:02},<b>,{}\n2024-01-{day:02},B,{}\n",
            100 + day,
            50 + day % 2
        )
    });
    desk.write(
        "rising.csv",
        "date,symbol,close\n".to_owned() + &rows.collect::<String>(),
    );
    desk.run("replay --out out");
    let page = desk.read("out/report.html");
    for words in [
        "Fills are ideal",
        "survivors only",
        "over twice the market",
        "beats the market by",
        "&lt;b&gt;",
    ] {
        assert!(page.contains(words), "{words}");
    }
    std::fs::remove_file(desk.path("out/report.html")).unwrap();
    desk.run("report out");
    assert!(desk.read("out/report.html") == page);
    desk.write("out/daily.parquet", "torn");
    desk.fail("report out", 2, &["daily.parquet", "cannot be read"]);
    desk.fail("report nowhere", 2, &["summary.json"]);
}

#[test]
fn a_ruined_portfolio_is_reported_and_the_others_go_on() {
    let desk = Desk::new(
        "data.start = 2024-01-01\nexecution.fill = 'ideal'\nportfolio.even.policy = 'equal'
         portfolio.short = { policy = 'fixed', weights = { A = -3 } }",
    );
    desk.write(
        "bars/a.csv",
        "date,symbol,close\n2024-01-01,A,10\n2024-01-02,A,15\n2024-01-03,A,16\n",
    );
    assert!(
        desk.run("replay --out out")
            .contains("lost all of its value")
    );
    let figures = &desk.summary("out")["portfolios"];
    assert!(figures["short"]["ruined"] == true && figures["short"]["max_drawdown"] == -1.0);
    assert!(figures["even"]["ruined"] == false && figures["even"]["days"] == 3);
    assert!(desk.read("out/report.html").contains("<b>Ruined</b>"));
}

#[test]
fn ruined_trials_count_as_tried_and_are_never_chosen() {
    let desk = Desk::new(
        "data.bars = 'simulated.parquet'\nforecast.window = 40\nexecution.fill = 'ideal'\nportfolio.p = { policy = 'mean_variance', rebalance = 'daily', max_leverage = 1000, calibrate = false }",
    );
    desk.simulate(8, 130, 3);
    for (out, grid) in [
        ("sound", "300,1000"),
        ("mixed", "0.001,300,1000"),
        ("ruined", "0.001"),
    ] {
        desk.run(&format!(
            "sweep --out {out} --set sweep.grid.risk_aversion=[{grid}]"
        ));
    }
    let [sound, mixed, ruined] = ["sound", "mixed", "ruined"].map(|out| desk.summary(out));
    assert!(
        sound["pbo"].is_number() && sound["pbo"] == mixed["pbo"] && sound["best"] == mixed["best"]
    );
    assert!(
        sound["hurdle_sharpe"].as_f64() < mixed["hurdle_sharpe"].as_f64()
            && ruined["best_trial"].is_null()
    );
}

const STRESSED: &str = "
data = { bars = 'bars.csv', start = 2024-01-01 }
forecast.window = 20
execution.fill = 'ideal'
costs = { half_spread_bps = 0, impact = 0 }
portfolio.core = { policy = 'fixed', weights = { A = 0.5, B = 0.5 }, rebalance = 'never' }
[sweep.what_if.scenarios]
crash = { date = 2024-01-08, days = 3, return = -0.3, returns = { B = -0.1 } }
wide = { date = 2024-01-02, days = 30, spread = 3 }
";

/// Two stocks whose prices never move, so that every loss is the scenario's.
fn flat_market(settings: &str) -> Desk {
    let desk = Desk::new(&settings.replace("data = {", "# data.bars\ndata = {"));
    let mut bars = "date,symbol,close,volume\n".to_owned();
    for date in jiff::civil::date(2024, 1, 1)
        .series(jiff::Span::new().days(1))
        .take(40)
    {
        bars += &format!("{date},A,100,1000000\n{date},B,50,1000000\n");
    }
    desk.write("bars.csv", bars);
    desk
}

#[test]
fn a_stress_scenario_costs_what_its_returns_say() {
    let desk = flat_market(STRESSED);
    desk.run("sweep --out out");
    let summary = desk.summary("out");
    let final_nav = |figures: &serde_json::Value| figures["final_nav"].as_f64().unwrap();
    let kept = final_nav(&summary["scenarios"]["crash"]) / final_nav(&summary["best"]);
    assert!((kept - 0.8).abs() < 1e-12, "{kept}");
    assert_eq!(desk.table("out/what_if")[0]["scenario"], "crash");
    assert!(summary["what_if"].is_null());
    assert!(desk.read("out/report.html").contains("Under stress"));
}

#[test]
fn a_scenario_multiplies_the_spread_only_on_its_days() {
    let settings = STRESSED.replace("half_spread_bps = 0", "half_spread_bps = 10");
    // The book buys on its first day. Only one of these scenarios has begun by then.
    let desk = flat_market(&settings.replace("start = 2024-01-01", "start = 2024-01-03"));
    desk.run("sweep --out out --set sweep.what_if.scenarios.crash.spread=9");
    let rows = desk.table("out/what_if");
    assert!(
        (number(&rows[1], "final_nav") - 997_000.0).abs() < 1e-6,
        "{:?}",
        rows[1]
    );
    assert!(
        (number(&rows[0], "final_nav") - 799_000.0).abs() < 1e-6,
        "{:?}",
        rows[0]
    );
}

#[test]
fn a_scenario_outside_the_bars_is_refused() {
    let desk = flat_market(&STRESSED.replace("2024-01-08", "2024-02-08"));
    desk.fail("sweep --out out", 2, &["scenarios.crash.date"]);
    let desk = flat_market(&STRESSED.replace("{ B = -0.1 }", "{ C = -0.1 }"));
    desk.fail("sweep --out out", 2, &["scenarios.crash.returns names C"]);
}

#[test]
fn a_shock_of_the_size_of_a_split_is_booked_as_a_loss() {
    for shock in [-1.0 / 3.0, -0.5, -0.75, -0.9] {
        let crash = format!("days = 1, return = 0, returns = {{ B = {shock} }}");
        let settings = STRESSED.replace("days = 3, return = -0.3, returns = { B = -0.1 }", &crash);
        let desk = flat_market(&settings);
        desk.run("sweep --out out");
        let nav = number(&desk.table("out/what_if")[0], "final_nav");
        assert!(
            (nav - 1e6 * (1.0 + 0.5 * shock)).abs() < 1e-6,
            "{shock}: {nav}"
        );
    }
}
