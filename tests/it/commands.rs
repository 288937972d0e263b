//! The first commands that a user runs, and what bad input makes them say.

use crate::desk::{Desk, SETTINGS};

#[test]
fn the_demo_says_that_it_is_simulated_and_shows_a_trade_list() {
    let desk = Desk::new("");
    let printed = desk.run("demo");
    assert!(
        printed.contains("simulated") && printed.contains("orders.csv"),
        "{printed}"
    );
    assert!(
        desk.summary("demo/results")["portfolios"]["heuristic"]["annual_turnover"]
            .as_f64()
            .unwrap()
            > 1.0
    );
    desk.write("mine/notes.txt", "keep");
    desk.fail("demo --out mine", 2, &["not the demo's"]);
}

#[test]
fn init_gives_settings_that_run_and_never_overwrites_them() {
    let desk = Desk::new("");
    desk.run("init desk");
    desk.run("simulate --assets 25 --days 500 --out desk/bars/simulated.parquet");
    assert!(
        desk.run("run -c desk/rebalancerd.toml --once")
            .contains("outbox/core/2016-12-02.orders.csv")
    );
    desk.fail("init desk", 2, &["exists already"]);
}

#[test]
fn csv_and_parquet_in_any_order_of_rows_give_the_same_tables() {
    let desk = Desk::new(SETTINGS);
    desk.run("simulate --assets 12 --days 80 --out bars/all.parquet");
    desk.run("simulate --assets 12 --days 80 --out all.csv");
    let text = desk.read("all.csv");
    let mut lines: Vec<&str> = text.lines().collect();
    lines[1..].reverse();
    desk.write("all.csv", lines.join("\n"));
    desk.run("replay --out parquet");
    desk.run("replay --out csv --set data.bars=*.csv");
    desk.assert_same_tables("parquet", "csv");
}

#[test]
fn a_flag_wins_over_a_variable_and_a_variable_over_the_file() {
    let desk = Desk::new(SETTINGS);
    desk.run("simulate --assets 5 --days 70 --out bars/all.parquet");
    let mut command =
        desk.command("replay --out out --set costs.impact=3 --set execution.fill=ideal");
    command
        .env("REBALANCERD__COSTS__IMPACT", "2")
        .env("REBALANCERD__FORECAST__WINDOW", "50");
    assert!(
        String::from_utf8(command.output().unwrap().stdout)
            .unwrap()
            .contains("cannot be traded")
    );
    let settings = &desk.summary("out")["settings"];
    assert_eq!(
        (
            &settings["costs"]["impact"],
            &settings["forecast"]["window"]
        ),
        (&3.0.into(), &50.into())
    );
}

#[test]
fn bad_input_exits_2_names_its_cause_and_stores_nothing() {
    let desk = Desk::new(SETTINGS);
    desk.run("simulate --assets 5 --days 70 --out bars/all.csv");
    desk.run("replay --out out");
    let results = (
        desk.list("out"),
        desk.read("out/summary.json"),
        desk.table("out/daily"),
    );
    desk.write(
        "text.csv",
        desk.read("bars/all.csv") + "2015-06-01,A,1,1,1,twelve,1,1,0,1\n",
    );
    desk.write("narrow.csv", "date,symbol,volume\n2015-01-05,A,1\n");
    desk.write(
        "typo.toml",
        "[data]\nbars = ['bars']\n[forecast]\nwindwo = 60\n[portfolio.p]\n",
    );
    let cases: [(&str, &[&str]); 8] = [
        ("-c gone.toml", &["gone.toml"]),
        ("--set data.bars=gone.csv", &["gone.csv", "no such file"]),
        (
            "-c typo.toml",
            &[
                "typo.toml, line 4",
                "forecast.windwo",
                "nearest known one is window",
            ],
        ),
        (
            "--set portfolio.core.max_wieght=0.1",
            &["max_wieght", "max_weight"],
        ),
        (
            "--set portfolio.core.cash=plenty",
            &["portfolio.core.cash must be a number"],
        ),
        (
            "--set data.bars=text.csv",
            &["text.csv, line 352", "close is \"twelve\""],
        ),
        ("--set data.bars=narrow.csv", &["narrow.csv", "close"]),
        ("--set forecast.window=486", &["too short", "486"]),
    ];
    for (arguments, words) in cases {
        desk.fail(&format!("replay --out out {arguments}"), 2, words);
        desk.fail(&format!("run --once {arguments}"), 2, words);
        assert!(
            results
                == (
                    desk.list("out"),
                    desk.read("out/summary.json"),
                    desk.table("out/daily")
                )
        );
        assert!(
            desk.list("state")
                .iter()
                .all(|name| ["lock", "commands", "approvals"].contains(&name.as_str()))
                && desk.list("outbox").is_empty()
        );
    }
}

#[test]
fn every_command_has_an_example_and_is_completed() {
    let desk = Desk::new("");
    let (help, script) = (desk.run("--help"), desk.run("completions bash"));
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    let commands: Vec<&str> = listed.filter(|name| *name != "help").collect();
    assert!(commands.len() > 20);
    for command in commands {
        assert!(
            desk.run(&format!("{command} --help"))
                .contains(&format!("  rebalancerd {command}")),
            "{command}"
        );
        assert!(
            script.contains(&format!("rebalancerd,{command})")),
            "{command}"
        );
    }
}

#[test]
fn the_example_settings_run_as_they_are() {
    let desk = Desk::new("");
    desk.run("simulate --assets 25 --days 110 --out bars/all.parquet");
    for text in [
        include_str!("../../config/views.toml"),
        include_str!("../../config/policies.toml"),
    ] {
        desk.write("rebalancerd.toml", text);
        desk.run("replay --out results --set forecast.window=100");
        assert!(!desk.table("results/fills").is_empty());
    }
}

#[test]
fn a_profile_takes_its_interval_its_steps_and_its_index() {
    let desk = Desk::new("");
    let days = desk.simulate(5, 1100, 3);
    let closes = days
        .iter()
        .enumerate()
        .map(|(day, (date, _))| format!("{date},{}\n", 100 + day));
    desk.write(
        "index.csv",
        closes.fold("date,close\n".to_owned(), |all, row| all + &row),
    );
    desk.run("profile simulated.parquet --interval quarterly --step-years 2 --index index.csv");
    let mut rows = desk.table("profile/curves");
    rows.retain(|row| row["curve"] == "stair_step" && row["weights"] == "free");
    let targets: Vec<f64> = rows
        .iter()
        .map(|row| crate::desk::number(row, "target"))
        .collect();
    assert_eq!(targets[7], 1.0);
    assert!((targets[8] - libm::pow(1.02, 8.0)).abs() < 1e-12);
    let level = |row: &crate::desk::Row| {
        100.0
            + days
                .iter()
                .position(|(date, _)| *date == row["date"])
                .unwrap() as f64
    };
    assert_eq!(
        crate::desk::number(&rows[5], "benchmark"),
        level(&rows[5]) / level(&rows[0])
    );
}
