//! The book's accounting, tested through the engine on a few bars.

use proptest::prelude::*;

use crate::engine::Record;
use crate::feed::simulate;
use crate::prices::Bar;
use crate::testing::{assert_near, engine, kinds, run, seeded};

/// These settings have no buffer and no cost, so that a test can add the one that it is about.
const FRICTIONLESS: &str =
    "execution.cash_buffer = 0\ncosts.half_spread_bps = 0\ncosts.impact = 0\n";

/// The settings of a portfolio `p` that buys `weights` once, and holds them.
fn buy_and_hold(cash: f64, weights: &str, more_settings: &str) -> String {
    format!(
        "{FRICTIONLESS}{more_settings}\nportfolio.p = {{ policy = 'fixed', rebalance = 'never', cash = {cash}, weights = {{ {weights} }} }}"
    )
}

/// A liquid bar that opens and closes at `price`.
fn bar_of(symbol: &str, price: f64) -> Bar {
    Bar {
        open: Some(price),
        volume: Some(1e6),
        ..Bar::new(symbol, price)
    }
}

fn bar(price: f64) -> Bar {
    bar_of("A", price)
}

fn split_bar(ratio: f64, price: f64) -> Bar {
    Bar {
        split: Some(ratio),
        ..bar(price)
    }
}

fn dividend_bar(dividend: f64, price: f64) -> Bar {
    Bar {
        dividend: Some(dividend),
        ..bar(price)
    }
}

fn bar_with_volume(volume: f64, price: f64) -> Bar {
    Bar {
        volume: Some(volume),
        ..bar(price)
    }
}

/// Runs a day for each bar.
fn run_one_asset(settings: &str, bars: impl IntoIterator<Item = Bar>) -> Vec<Record> {
    run(settings, bars.into_iter().map(|bar| vec![bar]))
}

fn shares(record: &Record) -> Vec<f64> {
    record.rows.weights.iter().map(|row| row.shares).collect()
}

fn orders(record: &Record) -> Vec<(&str, f64)> {
    record.orders("p").collect()
}

/// Invests 1,000 at a price of 100, and expects it to buy `expected` shares.
#[track_caller]
fn assert_shares_bought(fee: f64, expected: f64) {
    let settings = buy_and_hold(1000.0, "A = 1", &format!("costs.min_commission = {fee}"));
    let days = run_one_asset(&settings, vec![bar(100.0); 3]);
    assert_eq!(orders(&days[0]), [("A", expected)]);
    assert_eq!(shares(&days[2]), [expected]);
    assert_eq!(days[2].rows.daily[0].cash, 1000.0 - 100.0 * expected - fee);
}

#[test]
fn without_a_fee_all_of_the_cash_is_invested() {
    assert_shares_bought(0.0, 10.0);
}

#[test]
fn a_fee_leaves_room_for_one_share_fewer() {
    assert_shares_bought(1.0, 9.0);
}

#[test]
fn a_gap_up_scales_the_buys_to_the_cash() {
    let settings = buy_and_hold(10_000.0, "A = 1", "");
    let days = run_one_asset(&settings, [bar(100.0), bar(103.0)]);
    let daily = &days[1].rows.daily[0];
    assert_eq!(shares(&days[1]), [97.0]);
    assert_eq!(daily.cash, 9.0);
    assert_eq!(daily.slippage, 291.0);
    assert!(kinds(&days[1]).contains(&"buys_scaled"));
}

/// Equal weights in A and B. B doubles on day 2, so the book rebalances on day 3.
fn rebalance_after_b_doubles() -> Vec<Record> {
    let settings = format!(
        "{FRICTIONLESS}data.max_jump = 0\nportfolio.p = {{ policy = 'equal', cash = 2000 }}"
    );
    let mut days = Vec::new();
    for price_of_b in [10.0, 10.0, 20.0, 20.0] {
        days.push(vec![bar_of("A", 10.0), bar_of("B", price_of_b)]);
    }
    run(&settings, days)
}

#[test]
fn sales_fill_first_and_pay_for_the_buys() {
    let days = rebalance_after_b_doubles();
    let rows = days[3].rows.fills.iter();
    let fills: Vec<_> = rows
        .map(|fill| (fill.symbol.as_str(), fill.side, fill.quantity))
        .collect();
    assert_eq!(fills, [("B", "sell", 25.0), ("A", "buy", 50.0)]);
}

#[test]
fn a_fill_has_the_id_of_its_order() {
    let days = rebalance_after_b_doubles();
    let order = &days[2].rows.orders[0];
    let fill = &days[3].rows.fills[0];
    assert_eq!(fill.order_id.as_ref(), Some(&order.order_id));
}

#[test]
fn turnover_counts_drift() {
    let days = rebalance_after_b_doubles();
    // The targets did not change, yet a third of the book turned over.
    assert_near(days[3].rows.daily[0].turnover, 1.0 / 3.0, 1e-15);
}

/// A short sale of 40,000 that fills on day 1, with every kind of cost.
fn short_sale_with_costs() -> Vec<Record> {
    let settings = "
        execution = { cash_buffer = 0, fill = 'next_close' }
        costs = { half_spread_bps = 10, asymmetry_bps = 2, impact = 2, volatility = 'open_close', \
                  commission_per_share = 0.01, sell_tax_bps = 5, short_fee_annual = 0.0365 }
        data.cash_rate_annual = 0.073
        portfolio.p = { policy = 'fixed', rebalance = 'never', cash = 100_000, weights = { A = -0.4 } }";
    let fill_day = Bar {
        open: Some(100.0 * libm::exp(0.01)),
        ..bar_with_volume(40_000.0, 100.0)
    };
    run_one_asset(settings, [bar(100.0), fill_day, bar(100.0)])
}

#[test]
fn each_trading_cost_matches_a_hand_calculation() {
    let days = short_sale_with_costs();
    let daily = &days[1].rows.daily[0];
    assert_near(daily.cost_spread, 32.0, 1e-9);
    // The sale is 1% of the volume, so impact is 2 × 0.01 × √0.01 of it.
    assert_near(daily.cost_impact, 80.0, 1e-9);
    assert_near(daily.cost_commission, 4.0, 1e-9);
    assert_near(daily.cost_tax, 20.0, 1e-9);
}

#[test]
fn no_impact_is_expected_before_a_return_is_known() {
    let days = short_sale_with_costs();
    assert_near(days[1].rows.daily[0].cost_expected, 56.0, 1e-9);
}

#[test]
fn a_short_position_pays_its_fee_overnight() {
    let days = short_sale_with_costs();
    assert_near(days[2].rows.daily[0].cost_holding, 4.0, 1e-9);
}

#[test]
fn the_cash_of_the_last_close_earns_interest() {
    let days = short_sale_with_costs();
    assert_near(days[1].rows.daily[0].interest, 20.0, 1e-9);
    assert_near(days[2].rows.daily[0].interest, 139_884.0 * 0.0002, 1e-9);
}

#[test]
fn an_order_that_meets_no_volume_costs_nothing_and_is_placed_again() {
    let settings = buy_and_hold(1000.0, "A = 0.5", "costs.min_commission = 1");
    let halted = bar_with_volume(0.0, 100.0);
    let days = run_one_asset(&settings, [bar(100.0), halted, bar(100.0), bar(100.0)]);
    assert_eq!(days[1].nav("p"), Some(1000.0));
    assert_eq!(kinds(&days[1]), ["frozen", "unfilled"]);
    assert_eq!(shares(&days[3]), [5.0]);
}

#[test]
fn the_volume_limit_spreads_a_rebalance_over_days() {
    let settings = buy_and_hold(1000.0, "A = 1", "");
    let days = run_one_asset(&settings, vec![bar_with_volume(800.0, 10.0); 5]);
    let held: Vec<f64> = days.iter().flat_map(shares).collect();
    assert_eq!(held, [0.0, 40.0, 80.0, 100.0, 100.0]);
    assert_eq!(kinds(&days[1]), ["volume_capped"]);
}

#[test]
fn orders_come_in_lots() {
    let settings = buy_and_hold(10_000.0, "A = 1", "execution.lot = 100");
    let days = run_one_asset(&settings, [bar(39.0)]);
    assert_eq!(orders(&days[0]), [("A", 200.0)]);
}

#[test]
fn a_sale_worth_less_than_its_fee_is_skipped() {
    let settings = format!(
        "{FRICTIONLESS}costs.min_commission = 1\nportfolio.p = {{ policy = 'fixed', cash = 101, weights = {{ A = 0.05 }} }}"
    );
    let days = run_one_asset(&settings, [bar(0.42), bar(0.42), bar(0.5)]);
    assert!(orders(&days[2]).is_empty());
    assert_eq!(kinds(&days[2]), ["order_skipped"]);
}

#[test]
fn a_split_leaves_nav_exactly_as_it_was() {
    let settings = buy_and_hold(2100.0, "A = 1", "");
    let days = run_one_asset(&settings, [bar(70.0), bar(70.0), split_bar(7.0, 10.0)]);
    assert_eq!(shares(&days[2]), [210.0]);
    assert_eq!(days[2].nav("p"), Some(2100.0));
}

#[test]
fn a_fraction_left_by_a_reverse_split_is_paid_in_cash() {
    let settings = buy_and_hold(30.0, "A = 1", "");
    let days = run_one_asset(&settings, [bar(10.0), bar(10.0), split_bar(0.1, 100.0)]);
    assert_near(days[2].rows.daily[0].cash, 30.0, 1e-12);
    assert_near(days[2].rows.daily[0].cash_in_lieu, 30.0, 1e-12);
    assert!(shares(&days[2]).is_empty());
}

#[test]
fn a_split_rescales_an_order_that_has_yet_to_fill() {
    let settings = buy_and_hold(1000.0, "A = 1", "");
    let days = run_one_asset(&settings, [bar(100.0), split_bar(2.0, 50.0)]);
    assert_eq!(shares(&days[1]), [20.0]);
    assert_eq!(days[1].rows.daily[0].slippage, 0.0);
}

#[test]
fn a_dividend_goes_to_the_holder_of_the_night_before() {
    let settings = buy_and_hold(1000.0, "A = 1", "");
    let bars = [bar(100.0), dividend_bar(3.0, 97.0), dividend_bar(2.0, 95.0)];
    let days = run_one_asset(&settings, bars);
    assert_eq!(days[1].rows.daily[0].dividends, 0.0);
    assert_eq!(days[2].rows.daily[0].dividends, 20.0);
    assert_eq!(days[2].nav("p"), Some(1000.0));
}

#[test]
fn without_opens_and_volumes_it_fills_at_the_close_and_says_so() {
    let settings = buy_and_hold(1000.0, "A = 0.5", "");
    let days = run_one_asset(&settings, [Bar::new("A", 100.0), Bar::new("A", 101.0)]);
    assert_eq!(days[1].rows.fills[0].price, 101.0);
    assert_eq!(kinds(&days[0]), ["no_volume"]);
    assert_eq!(kinds(&days[1]), ["no_open"]);
}

/// The day's change in cash, as its result tables explain it.
fn explained_change_in_cash(record: &Record) -> f64 {
    let mut paid = 0.0;
    for fill in &record.rows.fills {
        let sign = if fill.side == "buy" { 1.0 } else { -1.0 };
        paid += sign * fill.quantity * fill.price + fill.cost;
    }
    let daily = &record.rows.daily[0];
    daily.dividends + daily.interest + daily.cash_in_lieu + daily.payouts - paid
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn cash_adds_up_and_is_never_overdrawn(
        seed in 0..1000_u64,
        cash in prop::sample::select(vec![50.0, 5e3, 1e6, 1e10]),
        lot in prop::sample::select(vec![0, 1, 100]),
        fill in prop::sample::select(vec!["next_open", "next_close"]),
        fee in prop::sample::select(vec![0, 7]),
    ) {
        let mut engine = engine(&format!(
            "data.start = 2015-01-05\ndata.cash_rate_annual = 0.03\noutput.tables = ['weights', 'fills']
             execution = {{ fill = '{fill}', lot = {lot}, cash_buffer = 0 }}
             costs = {{ min_commission = {fee}, sell_tax_bps = 10 }}
             portfolio.p = {{ policy = 'equal', cash = {cash} }}"
        ));
        let mut expected_cash = cash;
        for day in simulate(12, 150, seed) {
            let record = engine.step(&day).unwrap();
            expected_cash += explained_change_in_cash(&record);
            let booked_cash = record.rows.daily[0].cash;
            prop_assert!(booked_cash >= 0.0);
            prop_assert!((booked_cash - expected_cash).abs() <= 1e-12 * cash + 1e-9);
            for held in shares(&record) {
                prop_assert!(held >= 0.0);
                prop_assert!(lot == 0 || held.fract() == 0.0);
            }
        }
    }
}
