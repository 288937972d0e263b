//! One rule matches names in every table, in the bars and in the settings.

use crate::desk::{Desk, number};
use crate::story::{Story, date, days};

const EQUAL: &str = "portfolio.p.policy = 'equal'\nportfolio.p.rebalance = 'daily'\n";

/// The symbols that the replay holds on its last day, each with its shares.
fn held(desk: &Desk) -> String {
    let weights = desk.table("replayed/weights");
    let last_day = weights
        .iter()
        .filter(|row| row["date"] == weights.last().unwrap()["date"]);
    let held = last_day.filter(|row| number(row, "shares") != 0.0);
    let parts: Vec<String> = held
        .map(|row| format!("{} {}", row["symbol"], number(row, "shares")))
        .collect();
    parts.join(", ")
}

fn desk_with(settings: &str, rows: &[&str], file: (&str, &str)) -> Desk {
    let desk = Story::desk(settings);
    desk.write(file.0, file.1);
    for (index, text) in days("symbol,close", rows).iter().enumerate() {
        desk.write(&format!("bars/{index}.csv"), text);
    }
    desk
}

/// Each way in which a setting or a table picks the one asset `name`.
fn ways_to_pick(name: &str) -> [(String, String); 5] {
    let external = "portfolio.p.policy = 'external'\nportfolio.p.targets = 't.csv'";
    let by_value = "portfolio.p.policy = 'market_value'\nportfolio.p.market_values = 't.csv'";
    [
        (format!("{EQUAL}data.symbols = ['{name}']"), String::new()),
        (Story::holding(&format!("'{name}' = 1")), String::new()),
        (
            format!("{EQUAL}data.membership = 't.csv'"),
            format!("symbol,start,end\n{name},,"),
        ),
        (
            external.into(),
            format!("date,symbol,weight\n{},{name},1", date(0)),
        ),
        (by_value.into(), format!("symbol,value\n{name},5")),
    ]
}

#[test]
fn one_match_is_taken_and_the_exact_one_wins() {
    for (in_bars, other, written) in [
        ("00917", "9170", "917"),
        ("BRK.B", "KO", "brk-b"),
        ("7203", "KO", "７２０３"),
        ("BRK.B", "BRKB", "BRK.B"),
        ("BCPC", "BCpC", "BCPC"),
    ] {
        let day = format!("{in_bars},10 {other},20");
        for (settings, table) in ways_to_pick(written) {
            let desk = desk_with(&settings, &[&day, &day], ("t.csv", &table));
            desk.run("replay --out replayed");
            assert_eq!(held(&desk), format!("{in_bars} 100"), "{settings}");
        }
    }
}

#[test]
fn several_matches_stop_a_replay() {
    for (settings, table) in ways_to_pick("brk-b") {
        let desk = desk_with(&settings, &["BRK.B,10 BRKB,20"; 2], ("t.csv", &table));
        desk.fail(
            "replay --out replayed",
            2,
            &["brk-b", "both BRK.B and BRKB"],
        );
    }
    let settings = format!("{EQUAL}data.assets = 't.csv'");
    let desk = desk_with(
        &settings,
        &["KO,10"; 2],
        ("t.csv", "symbol,lot\nko,1\nKo,5"),
    );
    desk.fail("replay --out replayed", 2, &["Ko and ko in data.assets"]);
}

#[test]
fn a_daemon_does_not_trade_what_an_unclear_name_may_stand_for() {
    let settings = Story::holding("'brk-b' = 0.5, KO = 0.5");
    let desk = desk_with(&settings, &["BRK.B,10 BRKB,20 KO,5"; 2], ("t.csv", ""));
    desk.run("run --once");
    desk.run("export --out replayed");
    assert_eq!(held(&desk), "KO 100");
    let status = desk.command("status --json").output().unwrap();
    assert!(
        String::from_utf8(status.stdout)
            .unwrap()
            .contains("unclear_name")
    );
}

#[test]
fn an_action_reaches_its_asset_and_not_a_preferred_share() {
    let actions = format!(
        "date,symbol,type,value\n{0},ko,dividend,0.1\n{0},BCpC,dividend,0.2",
        date(2)
    );
    let settings = Story::holding("KO = 0.5, BCPC = 0.5") + "data.actions = 'a.csv'";
    let files = days(
        "symbol,close",
        &["BCPC,10 KO,10", "BCPC,10 KO,10", "BCPC,10 KO,9.9"],
    );
    let story = Story::tell(&settings, &[("a.csv", &actions)], &files);
    let daily = story.desk.table("replayed/daily");
    assert!((number(&daily[2], "dividends") - 5.0).abs() < 1e-9);
}

#[test]
fn one_stock_spelt_in_two_ways_is_one_asset() {
    let overlapping = [
        "BRK.B,10 KO,5",
        "BRK.B,10 brk-b,10 KO,5",
        "brk-b,11 KO,5",
        "brk-b,12 KO,5",
    ];
    let adjoining = [
        "BRK.B,10 KO,5",
        "BRK.B,10 KO,5",
        "brk-b,11 KO,5",
        "BRK_B,12 KO,5",
    ];
    for rows in [overlapping, adjoining] {
        let story = Story::tell(
            &Story::holding("'BRK.B' = 1"),
            &[],
            &days("symbol,close", &rows),
        );
        assert_eq!(held(&story.desk), "BRK.B 100");
        assert_eq!(
            number(&story.desk.table("replayed/daily")[3], "nav"),
            1200.0
        );
    }
}

#[test]
fn a_spelling_at_another_level_of_price_needs_a_word() {
    let rows = ["T.A,10", "T.A,10", "TA,50", "TA,50"];
    let desk = desk_with(EQUAL, &rows, ("t.csv", "symbol,lot\nT.A,1\nTA,1"));
    desk.fail(
        "replay --out replayed",
        2,
        &["TA in place of T.A", "data.assets"],
    );
    desk.run("replay --out replayed --set data.assets=t.csv");
}

#[test]
fn a_sector_has_one_spelling() {
    let run = |sectors: [&str; 6]| {
        let desk = Desk::new(
            "forecast.window = 60\ndata.assets = 'assets.csv'\n\
             portfolio.p = { policy = 'mpo', calibrate = false, sector_bounds = { 'health-care' = [0.3, 0.4] } }",
        );
        desk.deliver("bars", &desk.simulate(6, 66, 1));
        let symbols = desk
            .table("simulated")
            .into_iter()
            .map(|row| row["symbol"].clone());
        let rows = symbols
            .zip(sectors)
            .map(|(symbol, sector)| format!("{symbol},{sector}\n"));
        desk.write(
            "assets.csv",
            format!("symbol,sector\n{}", rows.collect::<String>()),
        );
        desk.run("replay --out out");
        desk.table("out/weights")
    };
    assert_eq!(
        run([
            "HEALTHCARE",
            "Health Care",
            "Health Care",
            "health care.",
            "A+",
            "A-"
        ]),
        run([
            "Health Care",
            "Health Care",
            "Health Care",
            "Health Care",
            "Energy",
            "Utilities"
        ])
    );
}
