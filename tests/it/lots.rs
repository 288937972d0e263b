//! Whole lots in a small account.

use std::fmt::Write;

use crate::desk::{Desk, Row, number};

const FREE_OF_COSTS: &str = "data.start = 2024-01-01
execution.cash_buffer = 0
costs = { half_spread_bps = 0, commission_bps = 0, impact = 0, short_fee_annual = 0 }
[portfolio.p]";

/// Five days of the assets A, B and so on. Each price swings by `swing`, against its neighbours'.
fn days(prices: &[f64], swing: f64) -> Vec<(String, String)> {
    let mut days = Vec::new();
    for day in 0..5 {
        let date = format!("2024-01-0{}", day + 1);
        let mut text = String::from("date,symbol,open,close,volume\n");
        for (index, (symbol, price)) in ('A'..='Z').zip(prices).enumerate() {
            let is_up = day >= 2 && (day + index) % 2 == 0;
            let price = if is_up { price * (1.0 + swing) } else { *price };
            writeln!(text, "{date},{symbol},{price},{price},1e7").unwrap();
        }
        days.push((date, text));
    }
    days
}

fn replayed(portfolio: &str, days: &[(String, String)]) -> Desk {
    let desk = Desk::new(&format!("{FREE_OF_COSTS}\n{portfolio}"));
    desk.deliver("bars", days);
    desk.write("holdings.csv", "symbol,shares\nA,1");
    desk.run("replay --out out");
    desk
}

/// Each fill, as in "buy 2 A".
fn fills(desk: &Desk) -> Vec<String> {
    let describe = |fill: &Row| {
        let quantity = number(fill, "quantity").abs();
        format!("{} {quantity} {}", fill["side"], fill["symbol"])
    };
    desk.table("out/fills").iter().map(describe).collect()
}

fn first_uninvested(desk: &Desk) -> String {
    let events = desk.table("out/events");
    let event = events.iter().find(|event| event["kind"] == "uninvested");
    event.unwrap()["detail"].clone()
}

#[test]
fn the_largest_remainders_get_the_lots() {
    let days = days(&[400.0, 300.0, 350.0, 320.0], 0.0);
    let desk = replayed("policy = 'equal'\ncash = 1000", &days);
    assert_eq!(fills(&desk), ["buy 1 B", "buy 1 C", "buy 1 D"]);
}

#[test]
fn small_moves_swap_no_lots() {
    let desk = replayed("policy = 'equal'\ncash = 200", &days(&[100.0; 4], 0.04));
    assert_eq!(fills(&desk), ["buy 1 A", "buy 1 B"]);
}

#[test]
fn no_lot_is_added_above_max_weight() {
    let portfolio = "policy = 'equal'\ncash = 1000\nmax_weight = 0.4";
    let desk = replayed(portfolio, &days(&[450.0, 220.0, 190.0], 0.0));
    assert_eq!(fills(&desk), ["buy 1 B", "buy 2 C"]);
}

#[test]
fn no_lot_is_added_that_would_have_the_orders_withheld() {
    let portfolio = "policy = 'equal'\ncash = 1000\nlimits.max_position = 0.4";
    let desk = replayed(portfolio, &days(&[450.0, 220.0, 190.0], 0.0));
    assert_eq!(fills(&desk), ["buy 1 B", "buy 2 C"]);
}

#[test]
fn an_event_says_that_a_cap_leaves_cash() {
    let portfolio = "policy = 'equal'\ncash = 1000\nmax_weight = 0.5";
    let desk = replayed(portfolio, &days(&[600.0, 100.0], 0.0));
    assert!(first_uninvested(&desk).contains("worth 600.00, would pass max_weight"));
}

#[test]
fn an_event_says_that_a_lot_is_too_dear() {
    let desk = replayed(
        "policy = 'equal'\ncash = 1000",
        &days(&[5000.0, 100.0], 0.0),
    );
    assert!(first_uninvested(&desk).starts_with("0.500000 stays in cash"));
}

#[test]
fn a_restricted_asset_gets_no_lot() {
    let portfolio = "policy = 'equal'\ncash = 200\nlimits.restricted = ['A']";
    let desk = replayed(portfolio, &days(&[100.0; 4], 0.0));
    assert_eq!(fills(&desk), ["buy 1 B", "buy 1 C"]);
}

#[test]
fn an_asset_within_the_band_gets_no_lot() {
    let portfolio = "policy = 'fixed'\nweights = { A = 0.19, B = 0.81 }
cash = 900\nholdings = 'holdings.csv'\nno_trade_band = 0.1";
    let desk = replayed(portfolio, &days(&[100.0, 600.0], 0.0));
    assert_eq!(fills(&desk), ["buy 1 B"]);
}

#[test]
fn each_side_of_a_hedged_book_is_filled() {
    let portfolio = "policy = 'fixed'\ncash = 1000
weights = { A = 0.06, B = 0.04, C = -0.03, D = -0.07 }";
    let desk = replayed(portfolio, &days(&[100.0; 4], 0.0));
    assert_eq!(fills(&desk), ["sell 1 D", "buy 1 A"]);
}

#[test]
fn a_lot_that_is_far_too_large_is_sold_to_pay_for_buys() {
    let portfolio = "policy = 'fixed'\nweights = { A = 0.1, B = 0.9 }
cash = 0\nholdings = 'holdings.csv'";
    let desk = replayed(portfolio, &days(&[1000.0, 10.0], 0.0));
    assert_eq!(fills(&desk), ["sell 1 A", "buy 90 B"]);
}

#[test]
fn a_withdrawal_is_paid_for_although_no_sale_comes_to_a_lot() {
    let days = days(&[100.0; 4], 0.0);
    let desk = replayed("policy = 'equal'\ncash = 400", &days[..2]);
    desk.run("run --once");
    desk.run("adjust --withdraw 130");
    desk.deliver("inbox", &days[2..]);
    desk.run("run --once");
    desk.run("export --out out");
    assert_eq!(fills(&desk)[4..], ["sell 1 A", "sell 1 B"]);
}

#[test]
fn the_daemon_rounds_as_the_replay_does() {
    let days = days(&[400.0, 30.0, 350.0, 120.0, 7.0], 0.1);
    let desk = Desk::new(&format!("{FREE_OF_COSTS}\npolicy = 'equal'\ncash = 1000"));
    desk.deliver("bars", &days[..2]);
    desk.deliver("inbox", &days[2..]);
    desk.run("run --once");
    desk.run("export --out live");
    desk.deliver("bars", &days);
    desk.run("replay --out out");
    desk.assert_same_tables("live", "out");
}
