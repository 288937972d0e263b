//! An action goes ex on a day whose bar never comes, and the broker trades on that day.

use crate::actions::{CorporateAction, CorporateActionKind};
use crate::market::{BrokerReport, BrokerReportKind, Day, Instruction, Request};
use crate::prices::Bar;
use crate::testing::{day, engine};

/// The day without bars.
const GAP: usize = 3;
const LAST_DAY: usize = 7;

fn purchase(traded_on: usize, quantity: f64, price: f64) -> Instruction {
    let report = BrokerReport {
        origin: Box::default(),
        kind: BrokerReportKind::Fill,
        date: day(traded_on),
        ordered_on: None,
        symbol: "A".into(),
        quantity,
        price,
        commission: 0.0,
        tax: 0.0,
    };
    Instruction::new(format!("fill {traded_on}"), None, Request::Report(report))
}

/// The shares, and the cash with the dividends due, of a book that has 10,000, buys 100 shares at 20, and 10 more
/// at `price` in the gap. The actions, each with its ex-date, and the second fill become known on the days given.
fn outcome(
    actions: &[(usize, CorporateActionKind)],
    price: f64,
    declared_on: usize,
    reported_on: usize,
) -> (f64, f64) {
    let mut engine = engine(&format!(
        "data.start = {}
        data.prices = 'raw'
        execution = {{ fill = 'reported', max_fill_deviation = 0 }}
        portfolio.p = {{ policy = 'fixed', weights = {{ B = 1 }}, rebalance = 'never', cash = 10_000 }}",
        day(0)
    ));
    for index in (0..=LAST_DAY).filter(|&index| index != GAP) {
        let close = if index < GAP { 20.0 } else { price };
        let mut today = Day::new(day(index), vec![Bar::new("A", close), Bar::new("B", 10.0)]);
        if index >= declared_on {
            let rows = actions.iter().map(|(ex_date, change)| CorporateAction {
                date: day(*ex_date),
                symbol: "A".into(),
                change: change.clone(),
                pay_date: None,
            });
            today.corporate_actions = rows.collect();
        }
        if index == 1 {
            today.instructions.push(purchase(1, 100.0, 20.0));
        } else if index == reported_on {
            today.instructions.push(purchase(GAP, 10.0, price));
        }
        engine.step(&today).unwrap();
    }
    let trader = &engine.state().portfolios["p"].trader;
    (
        trader.book.shares[0],
        trader.book.cash_and_receivables().value(),
    )
}

/// Asserts the outcome, whether the actions or the fill come first, and however late.
#[track_caller]
fn assert_outcome(actions: &[(usize, CorporateActionKind)], price: f64, expected: (f64, f64)) {
    for declared_on in GAP + 1..LAST_DAY {
        for reported_on in GAP + 1..LAST_DAY {
            let found = outcome(actions, price, declared_on, reported_on);
            assert_eq!(
                found, expected,
                "declared {declared_on}, reported {reported_on}"
            );
        }
    }
}

#[test]
fn shares_bought_on_the_ex_date_are_not_split() {
    let split = (GAP, CorporateActionKind::Split(2.0));
    assert_outcome(&[split], 10.0, (210.0, 7900.0));
}

#[test]
fn shares_bought_on_the_ex_date_get_no_dividend() {
    let dividend = (GAP, CorporateActionKind::Dividend(0.5));
    assert_outcome(&[dividend], 19.5, (110.0, 8000.0 - 195.0 + 50.0));
}

#[test]
fn shares_bought_in_the_gap_get_the_next_days_dividend() {
    let dividend = (GAP + 1, CorporateActionKind::Dividend(0.5));
    assert_outcome(&[dividend], 20.0, (110.0, 8000.0 - 200.0 + 55.0));
}

#[test]
fn a_dividend_of_the_gap_is_not_paid_on_the_shares_of_the_next_days_split() {
    let dividend = (GAP, CorporateActionKind::Dividend(0.5));
    let split = (GAP + 1, CorporateActionKind::Split(2.0));
    assert_outcome(&[dividend, split], 10.0, (220.0, 8000.0 - 100.0 + 50.0));
}
