//! The policy `external`, with targets in a file and through the inbox.

use crate::desk::{Desk, number};

const COMMON: &str = "
forecast.window = 20
execution.lot = 0
portfolio.other.policy = 'equal'
portfolio.core.policy = 'external'
";

/// A desk whose history ends on the first decision, and every day of its market.
fn desk_with(settings: &str) -> (Desk, Vec<(String, String)>) {
    let desk = Desk::new(&format!("{COMMON}{settings}"));
    let days = desk.simulate(4, 32, 2);
    desk.deliver("bars", &days[..=20]);
    (desk, days)
}

fn order_dates(desk: &Desk, folder: &str) -> Vec<String> {
    let mut orders = desk.table(&format!("{folder}/orders"));
    orders.retain(|order| order["portfolio"] == "core");
    let mut dates: Vec<String> = orders.iter().map(|order| order["date"].clone()).collect();
    dates.dedup();
    dates
}

#[test]
fn each_dates_targets_are_traded_once_in_the_replay_and_in_the_daemon() {
    let (desk, days) = desk_with("portfolio.core.targets = 'targets.csv'");
    let (first, second) = (&days[22].0, &days[27].0);
    desk.write(
        "targets.csv",
        format!(
            "date,symbol,weight\n{first},SIM001,0.3\n{first},SIM002,0.4\n{second},SIM003,0.3\n"
        ),
    );
    desk.run(&format!(
        "replay --out replayed --set data.bars=simulated.parquet --set data.start={}",
        days[20].0
    ));
    assert_eq!(order_dates(&desk, "replayed"), [first.as_str(), second]);
    let weights = desk.table("replayed/weights");
    let last = weights
        .iter()
        .rfind(|row| row["portfolio"] == "core")
        .unwrap();
    assert!(last["symbol"] == "SIM003" && (number(last, "held") - 0.3).abs() < 0.03);

    desk.run("run --once");
    desk.deliver("inbox", &days[21..]);
    desk.run("run --once");
    desk.run("export --out live");
    desk.assert_same_tables("replayed", "live");
    desk.run("verify");
}

#[test]
fn targets_in_percent_stop_a_replay() {
    let (desk, days) = desk_with("portfolio.core.targets = 'targets.csv'");
    desk.write(
        "targets.csv",
        format!("date,SIM001,SIM002\n{},6,4\n", days[20].0),
    );
    desk.fail(
        "replay --out out",
        2,
        &["portfolio.core", &days[20].0, "fractions of NAV"],
    );
}

#[test]
fn the_inbox_takes_targets_and_a_correction_of_refused_ones() {
    let (desk, days) = desk_with("");
    desk.fail("replay --out out", 2, &["nothing gives its weights"]);
    desk.run("run --once");
    let date = &days[21].0;
    desk.write(
        "inbox/targets/wrong.csv",
        format!("date,symbol,weight\n{date},SIM001,-0.5\n"),
    );
    desk.deliver("inbox", &days[21..22]);
    desk.run("run --once");
    assert!(desk.run("status").contains("Policy failed in core"));

    let ahead = &days[25].0;
    desk.write(
        "inbox/targets/core/right.csv",
        format!("date,symbol,weight\n{date},SIM001,0.5\n{ahead},SIM002,0.5\n"),
    );
    desk.deliver("inbox", &days[22..]);
    desk.run("run --once");
    desk.run("export --out live");
    assert_eq!(order_dates(&desk, "live"), [days[22].0.as_str(), ahead]);
    desk.run("verify");
}

#[test]
fn targets_for_a_portfolio_of_another_policy_are_rejected() {
    let (desk, days) = desk_with("");
    desk.run("run --once");
    desk.write(
        "inbox/targets/other/a.csv",
        format!("date,symbol,weight\n{},SIM001,0.5\n", days[21].0),
    );
    desk.fail("run --once", 2, &["a.csv", "no portfolio would read them"]);
}

#[test]
fn a_date_without_any_weight_is_no_order_to_sell() {
    let (desk, days) = desk_with("portfolio.core.targets = 'targets.csv'");
    let (first, second) = (&days[22].0, &days[23].0);
    for rows in [
        format!("date,SIM001,SIM002\n{first},0.3,0.4\n{second},,\n"),
        format!("date,symbol,weight\n{first},SIM001,0.3\n{second},SIM001,\n"),
    ] {
        desk.write("targets.csv", rows);
        desk.run("replay --out replayed --set data.bars=simulated.parquet");
        assert_eq!(order_dates(&desk, "replayed"), [first.as_str()]);
    }
}
