//! One rule judges the units of every table, and a table may be a folder.

use crate::desk::{Desk, number};
use crate::story::{Story, date, days};

const EXTERNAL: &str = "portfolio.p.policy = 'external'\nportfolio.p.targets = 't.csv'\n";
const MPO: &str = "forecast.window = 60\nportfolio.p = { policy = 'mpo', returns = 't.csv', calibrate = false }\n";

fn flat_desk(settings: &str, table: &str) -> Desk {
    let desk = Story::desk(settings);
    desk.write("t.csv", table);
    for (index, text) in days("symbol,close", &["A,10 B,10 C,10"; 3])
        .iter()
        .enumerate()
    {
        desk.write(&format!("bars/{index}.csv"), text);
    }
    desk
}

fn last_shares(desk: &Desk) -> Vec<f64> {
    desk.run("replay --out out");
    let weights = desk.table("out/weights");
    let last = weights.iter().filter(|row| row["date"] == date(2));
    let shares = last.map(|row| number(row, "shares"));
    shares.filter(|&shares| shares != 0.0).collect()
}

#[test]
fn rates_are_judged_together() {
    let desk_with = |heading: &str, rates: [&str; 3], more: &str| {
        let table = format!(
            "date,{heading}\n2020-01-01,{}\n2021-01-01,{}\n2022-01-01,{}",
            rates[0], rates[1], rates[2]
        );
        flat_desk(
            &format!(
                "{}data.cash_rate_annual = 't.csv'\n{more}",
                Story::holding("A = 0")
            ),
            &table,
        )
    };
    for (heading, rates, more) in [
        ("rate", ["0.01", "0.02", "0.00365"], ""),
        ("rate", ["5.25", "2", "0.365"], ""),
        ("rate (%)", ["0.1", "0.1", "0.365"], ""),
        ("rate (%)", ["45%", "30%", "0.365%"], ""),
        ("rate [bps]", ["10", "10", "36.5"], ""),
        (
            "rate",
            ["0.2", "0.2", "0.365"],
            "data.read.files.'t.csv'.unit = 'percent'",
        ),
        (
            "rate",
            ["0.45", "0.3", "0.00365"],
            "data.read.files.'t.csv'.unit = 'as_written'",
        ),
    ] {
        let desk = desk_with(heading, rates, more);
        desk.run("replay --out out");
        let nav = number(&desk.table("out/daily")[1], "nav");
        assert!((nav - 1000.01).abs() < 1e-9, "{heading} {rates:?}: {nav}");
    }
    for rates in [["0.2", "0.2", "0.365"], ["0.01", "5", "0.02"]] {
        desk_with("rate", rates, "").fail(
            "replay --out out",
            2,
            &["data.read.files.\"t.csv\".unit"],
        );
    }
}

#[test]
fn weights_may_be_percent_and_have_a_solvers_noise() {
    for weights in [
        ["0.7", "0.3", "0"],
        ["70", "30", "0"],
        ["0.7", "0.3", "-4e-10"],
        ["0.7", "0.3", "-2e-5"],
    ] {
        let table = format!(
            "date,A,B,C,Notes\n{},{},by hand",
            date(0),
            weights.join(",")
        );
        assert_eq!(
            last_shares(&flat_desk(EXTERNAL, &table)),
            [70.0, 30.0],
            "{weights:?}"
        );
    }
    let short = format!("date,A,B\n{},0.7,-0.01", date(0));
    flat_desk(EXTERNAL, &short).fail("replay --out out", 2, &["long_only"]);
}

#[test]
fn a_folder_is_one_table() {
    let desk = flat_desk(&EXTERNAL.replace("t.csv", "targets"), "");
    desk.write("targets/_SUCCESS", "");
    for (day, rows) in [(0, "A,1"), (1, "A,0.2\nB,0.5")] {
        desk.write(
            &format!("targets/date={}/part-0.csv", date(day)),
            format!("symbol,weight\n{rows}"),
        );
    }
    assert_eq!(last_shares(&desk), [20.0, 50.0]);
    desk.write(
        &format!("targets/date={}/part-1.csv", date(1)),
        "weight,symbol\n0.1,C",
    );
    desk.fail("replay --out out", 2, &["part-1.csv", "the same columns"]);
}

#[test]
fn costs_in_another_unit_are_refused() {
    for (table, words) in [
        (
            "symbol,short_fee_annual\nA,0.25\nB,0.3\nC,12",
            "yearly fees",
        ),
        ("symbol,half_spread_bps\nA,0.0005\nB,0.001", "basis points"),
        ("symbol,max_wieght\nA,0.1", "looks like max_weight"),
    ] {
        let desk = flat_desk("portfolio.p.policy = 'equal'\ndata.assets = 't.csv'", table);
        desk.fail("replay --out out", 2, &[words]);
    }
}

#[test]
fn yearly_forecasts_are_refused_until_their_unit_is_set() {
    let desk = Desk::new(MPO);
    desk.deliver("bars", &desk.simulate(4, 64, 1));
    let write = |divisor: f64, values: [f64; 4]| {
        let rows = desk
            .table("simulated")
            .into_iter()
            .zip(values.into_iter().cycle());
        let rows = rows
            .map(|(row, value)| format!("{},{},{}\n", row["date"], row["symbol"], value / divisor));
        desk.write(
            "t.csv",
            format!("date,symbol,value\n{}", rows.collect::<String>()),
        );
    };
    for yearly in [[0.05, 0.07, 0.12, 0.09], [0.015, 0.02, 0.025, -0.02]] {
        write(252.0, yearly);
        desk.run("replay --out daily");
        write(1.0, yearly);
        desk.fail("replay --out out", 2, &["t.csv", "\"yearly\""]);
        desk.run("replay --out out --set data.read.files.\"t.csv\".unit=yearly");
        assert_eq!(desk.table("out/weights"), desk.table("daily/weights"));
    }
}

#[test]
fn commissions_are_costs_whichever_way_a_file_signs_them() {
    for commissions in [["5", "-1"], ["-5", "1"]] {
        let story = Story::reported(&Story::holding("A = 0.5"), "symbol,close", "A,10");
        let rows = commissions.map(|commission| format!("{},A,buy,25,10,{commission}\n", date(1)));
        let header = "date,symbol,side,quantity,price,commission\n";
        story.desk.write(
            "inbox/fills/fills.csv",
            format!("{header}{}", rows.concat()),
        );
        story.deliver(1, "A,10");
        story.book();
        assert_eq!(number(&story.desk.table("live/daily")[1], "nav"), 996.0);
    }
}
