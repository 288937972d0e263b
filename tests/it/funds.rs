//! Assets that are no listed stocks: funds, their capital gains, and prices in pence or other currencies.

use crate::adjustment::{file_of, holder, value_after};
use crate::desk::number;
use crate::story::{Story, date, days};

const HEADER: &str = "symbol,high,low,close,volume";

#[test]
fn a_fund_is_bought_from_the_first_day_and_a_suspended_stock_is_not() {
    let rows = [
        "F,10,10,10,0 S,5,5,5,0",
        "F,11,11,11,0 S,5,5,5,0",
        "F,12,12,12,0 S,5,5,5,0",
    ];
    let desk = Story::desk("portfolio.p.policy = 'equal'\nportfolio.p.rebalance = 'never'");
    for (index, text) in days(HEADER, &rows).iter().enumerate() {
        desk.write(&format!("bars/{index}.csv"), text);
    }
    desk.run("replay --out out");
    // The fund rose by a tenth at one price, which for a stock would be a price limit.
    let fills = desk.table("out/fills");
    assert_eq!(
        (fills[0]["symbol"].as_str(), number(&fills[0], "quantity")),
        ("F", 90.0)
    );
    assert!(fills.iter().all(|fill| fill["symbol"] == "F"));
    assert_eq!(
        desk.summary("out")["events"]["no_volume"],
        serde_json::Value::Null
    );
}

#[test]
fn a_fund_that_lists_later_trades_from_its_second_price() {
    let rows = [
        "A,9,9,9,100",
        "A,9,9,9,100 F,10,10,10,0",
        "A,9,9,9,100 F,10.1,10.1,10.1,0",
        "A,9,9,9,100 F,10,10,10,0",
    ];
    let story = Story::tell(
        "portfolio.p.policy = 'equal'\nexecution.max_participation = 1",
        &[],
        &days(HEADER, &rows),
    );
    story.assert_event(2, "fund", "F");
    assert!(
        story
            .lines("fills", &["side", "symbol"])
            .contains(&"01-11 buy F".into())
    );
}

#[test]
fn a_money_fund_is_paid_its_income_though_its_price_never_falls() {
    let row = |day: usize| format!("1,0,{}", if day % 21 == 20 { 0.004 } else { 0.0 });
    let desk = holder(
        "",
        "close,volume,dividend",
        &(0..260).map(row).collect::<Vec<_>>(),
    );
    assert_eq!(value_after(&desk, "replay"), 104.8);
}

#[test]
fn a_stock_whose_volumes_have_become_zero_is_not_frozen_for_ever() {
    let row = |day: usize| format!("{},{}", 100 + day, if day < 5 { 1000 } else { 0 });
    let desk = holder("", "close,volume", &(0..20).map(row).collect::<Vec<_>>());
    assert_eq!(value_after(&desk, "replay"), 11_900.0);
}

/// A fund at 50 that falls by `fall` on day 10, when its columns give `dividend` and a gain of 4.
fn with_capital_gain(dividend: f64, fall: f64, noise: f64) -> Vec<String> {
    let row = |day: usize| match day {
        0..10 => format!("{},0,0", 50.0 + noise * ((day + 1) % 2) as f64),
        10 => format!("{},{dividend},4", 50.0 - fall),
        _ => format!("{},0,0", 50.0 - fall),
    };
    (0..13).map(row).collect()
}

#[test]
fn a_capital_gain_is_paid_once_whether_or_not_the_dividend_includes_it() {
    for (dividend, fall) in [(0.0, 4.0), (0.5, 4.5), (4.0, 4.0), (4.5, 4.5), (4.5, 8.5)] {
        let rows = with_capital_gain(dividend, fall, 0.0);
        let desk = holder("", "Close,Dividends,Capital Gains", &rows);
        assert_eq!(value_after(&desk, "replay"), 5000.0, "{dividend} {fall}");
        desk.run("import bars --out imported.csv");
        assert_eq!(
            value_after(&desk, "replay --set data.bars=imported.csv"),
            5000.0
        );
    }
}

#[test]
fn a_capital_gain_that_the_price_does_not_decide_is_asked_about() {
    let rows = with_capital_gain(4.5, 6.5, 1.0);
    let desk = holder(
        "data.prices = 'raw'",
        "Close,Dividends,Capital Gains",
        &rows,
    );
    desk.fail("replay --out out", 2, &["data.capital_gains"]);
    assert_eq!(
        value_after(&desk, "replay --set data.capital_gains=apart"),
        5200.0
    );
    assert_eq!(
        value_after(&desk, "replay --set data.capital_gains=included"),
        4800.0
    );
}

#[test]
fn pence_become_pounds() {
    let rows = [
        "2500,0,GBp",
        "2500,0,GBX",
        "25,0,GBP",
        "2400,100,GBp",
        "2400,0,",
    ]
    .map(String::from);
    let desk = holder("", "close,dividend,currency", &rows);
    assert_eq!(value_after(&desk, "replay"), 2500.0);
    let lower_case = holder("", "close,currency", &["2500,gbp".into()]);
    lower_case.fail("replay --out out", 2, &["line 2", "pounds", "pence"]);
}

#[test]
fn another_currency_is_refused_wherever_it_comes_from() {
    let rows = |currency: &str| vec![format!("25,{currency}"); 3];
    let in_one_file = holder("", "close,currency", &[rows("GBP"), rows("USD")].concat());
    in_one_file.fail(
        "replay --out out",
        2,
        &["history.csv", "5", "USD", "data.read.keep"],
    );

    let desk = holder("", "close,currency", &rows("EUR"));
    desk.fail(
        "replay --out out --set portfolio.p.broker.currency=GBP",
        2,
        &["EUR", "broker.currency"],
    );
    desk.run("run --once");
    desk.write("inbox/next.csv", file_of("close,currency", 3, &rows("USD")));
    desk.command("run --once").output().unwrap();
    assert!(desk.run("status").contains("its currency is USD"));
    desk.run("export --out live");
    assert_eq!(desk.table("live/daily").last().unwrap()["date"], date(2));

    desk.write("bars/later.csv", file_of("close,currency", 3, &rows("USD")));
    desk.fail("replay --out out", 2, &["later.csv", "USD", "EUR"]);
}
