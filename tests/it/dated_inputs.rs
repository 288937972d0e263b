//! Costs and limits that change by date.

use crate::desk::{Desk, number};

const SHORT_BOOK: &str = "
data.bars = 'bars.csv'
data.start = 2024-01-01
data.costs = 'costs.csv'
data.read.files.'costs.csv'.unit = 'as_written'
execution.fill = 'ideal'
costs = { half_spread_bps = 0, impact = 0, short_fee_annual = 0 }
portfolio.core = { policy = 'fixed', weights = { A = -0.5 }, rebalance = 'never' }
";

fn short_book(costs: &str) -> Desk {
    let desk = Desk::new(SHORT_BOOK);
    let bars: String = (1..=5)
        .map(|day| format!("2024-01-0{day},A,100\n"))
        .collect();
    desk.write("bars.csv", format!("date,symbol,close\n{bars}"));
    desk.write(
        "costs.csv",
        format!("date,symbol,half_spread_bps,short_fee_annual\n{costs}"),
    );
    desk
}

#[test]
fn a_dated_cost_holds_until_its_symbol_gets_another() {
    let desk =
        short_book("2023-06-01,A,20,\n2024-01-03,A,,0.365\n2024-01-04,B,1,1\n2024-01-04,A,,0.73\n");
    desk.run("replay --out out");
    let daily = desk.table("out/daily");
    assert_eq!(number(&daily[0], "cost_spread"), 1000.0);
    let fees: Vec<f64> = daily
        .iter()
        .map(|row| number(row, "cost_holding").round())
        .collect();
    // A fee is charged for the night after its date.
    assert_eq!(fees, [0.0, 0.0, 0.0, 500.0, 1000.0]);
    assert!(
        desk.table("out/events")
            .iter()
            .any(|event| event["detail"].contains("such as B"))
    );
}

#[test]
fn a_bad_file_of_costs_is_refused_with_its_line() {
    short_book("2024-01-03,A,-1,\n").fail(
        "replay --out out",
        2,
        &["costs.csv", "2", "half_spread_bps is -1"],
    );
    short_book("2024-01-03,A,1,\n2024-01-03,A,2,\n").fail(
        "replay --out out",
        2,
        &["3", "keep one"],
    );
    short_book("2024-01-03,A,,\n").fail("replay --out out", 2, &["gives no cost"]);
}

#[test]
fn a_change_of_limits_is_checked_like_the_limits_themselves() {
    let cases = [
        ("max_leverage = -1", "limit_changes.2024-05-01.max_leverage"),
        (
            "max_leverage = 'low'",
            "limit_changes.2024-05-01.max_leverage",
        ),
        ("risk_aversion = 5", "is not a limit that can change"),
        ("terminal = 'cash'", "is not a limit that can change"),
    ];
    for (change, words) in cases {
        let desk = Desk::new(&format!(
            "[portfolio.core]\npolicy = 'mpo'\nlimit_changes.2024-05-01 = {{ {change} }}"
        ));
        desk.fail("replay --out out", 2, &[words]);
    }
}

#[test]
fn the_book_has_delevered_by_the_date_of_the_change() {
    let desk = Desk::new("data.bars = 'simulated.parquet'");
    let days = desk.simulate(10, 80, 5);
    let change = &days[70].0;
    let settings = format!(
        "data.bars = 'simulated.parquet'
        forecast.window = 60
        execution.fill = 'ideal'
        [portfolio.core]
        policy = 'mpo'
        returns = 'none'
        max_cash = 1
        limit_changes.{change} = {{ max_leverage = 0.4 }}"
    );
    desk.write("rebalancerd.toml", settings);
    desk.run("replay --out out");
    for row in desk.table("out/daily") {
        // An ideal fill is at the close before the day that it is held for.
        let has_changed = row["date"] >= days[69].0;
        assert_eq!(number(&row, "leverage") < 0.401, has_changed, "{row:?}");
    }
}
