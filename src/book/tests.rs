use proptest::prelude::*;

use crate::engine::Record;
use crate::feed::simulate;
use crate::market::Bar;
use crate::testing::{assert_near, engine, kinds, run, seeded};

/// No buffer and no cost, so that a test can add the one that it is about.
const FREE: &str = "execution.cash_buffer = 0\ncosts.half_spread_bps = 0\ncosts.impact = 0\n";

fn hold(cash: f64, weights: &str, more: &str) -> String {
    format!(
        "{FREE}{more}\nportfolio.p = {{ policy = 'fixed', rebalance = 'never', cash = {cash}, weights = {{ {weights} }} }}"
    )
}

fn bar(symbol: &str, price: f64) -> Bar {
    Bar {
        open: Some(price),
        volume: Some(1e6),
        ..Bar::new(symbol, price)
    }
}

fn only(bars: impl IntoIterator<Item = Bar>) -> Vec<Vec<Bar>> {
    bars.into_iter().map(|bar| vec![bar]).collect()
}

fn shares(record: &Record) -> Vec<f64> {
    record.rows.weights.iter().map(|row| row.shares).collect()
}

#[test]
fn a_fee_leaves_room_for_one_share_fewer() {
    for (fee, expected) in [(1, 9.0), (0, 10.0)] {
        let settings = hold(1000.0, "A = 1", &format!("costs.min_commission = {fee}"));
        let days = run(
            &settings,
            only([bar("A", 100.0), bar("A", 100.0), bar("A", 100.0)]),
        );
        assert_eq!(days[0].orders("p").collect::<Vec<_>>(), [("A", expected)]);
        assert_eq!(shares(&days[2]), [expected]);
        assert_eq!(
            days[2].rows.daily[0].cash,
            1000.0 - 100.0 * expected - f64::from(fee)
        );
    }
}

#[test]
fn a_gap_up_scales_the_buys_to_the_cash() {
    let days = run(
        &hold(10_000.0, "A = 1", ""),
        only([bar("A", 100.0), bar("A", 103.0)]),
    );
    let daily = &days[1].rows.daily[0];
    assert_eq!(
        (shares(&days[1]), daily.cash, daily.slippage),
        (vec![97.0], 9.0, 291.0)
    );
    assert!(kinds(&days[1]).contains(&"buys_scaled"));
}

#[test]
fn sales_fill_first_and_pay_for_the_buys() {
    let settings =
        format!("{FREE}data.max_jump = 0\nportfolio.p = {{ policy = 'equal', cash = 2000 }}");
    let pair = |a, b| vec![bar("A", a), bar("B", b)];
    let days = run(
        &settings,
        [
            pair(10.0, 10.0),
            pair(10.0, 10.0),
            pair(10.0, 20.0),
            pair(10.0, 20.0),
        ],
    );
    let fills: Vec<_> = days[3]
        .rows
        .fills
        .iter()
        .map(|fill| (fill.symbol.as_str(), fill.side, fill.quantity))
        .collect();
    assert_eq!(fills, [("B", "sell", 25.0), ("A", "buy", 50.0)]);
    assert_eq!(
        days[3].rows.fills[0].order_id.clone().unwrap(),
        days[2].rows.orders[0].order_id
    );
    // The targets did not change, yet a third of the book turned over: turnover counts drift.
    assert_near(days[3].rows.daily[0].turnover, 1.0 / 3.0, 1e-15);
}

#[test]
fn each_cost_matches_a_hand_calculation() {
    let settings = "
        execution = { cash_buffer = 0, fill = 'next_close' }
        costs = { half_spread_bps = 10, asymmetry_bps = 2, impact = 2, volatility = 'open_close', \
                  commission_per_share = 0.01, sell_tax_bps = 5, short_fee_annual = 0.0365 }
        data.cash_rate_annual = 0.073
        portfolio.p = { policy = 'fixed', rebalance = 'never', cash = 100_000, weights = { A = -0.4 } }";
    let moved = Bar {
        open: Some(100.0 * libm::exp(0.01)),
        volume: Some(40_000.0),
        ..bar("A", 100.0)
    };
    let days = run(settings, only([bar("A", 100.0), moved, bar("A", 100.0)]));
    // A sale of 40,000 is 1% of the volume, so impact is 2 × 0.01 × √0.01 of it.
    let daily = &days[1].rows.daily[0];
    let found = [
        daily.cost_spread,
        daily.cost_impact,
        daily.cost_commission,
        daily.cost_tax,
        daily.interest,
    ];
    for (found, expected) in found.into_iter().zip([32.0, 80.0, 4.0, 20.0, 20.0]) {
        assert_near(found, expected, 1e-9);
    }
    // No return was known at the decision, so no impact was expected.
    assert_near(daily.cost_expected, 56.0, 1e-9);
    assert_near(days[2].rows.daily[0].cost_holding, 4.0, 1e-9);
    assert_near(days[2].rows.daily[0].interest, 139_884.0 * 0.0002, 1e-9);
}

#[test]
fn an_order_that_meets_no_volume_costs_nothing_and_is_placed_again() {
    let halted = Bar {
        volume: Some(0.0),
        ..bar("A", 100.0)
    };
    let settings = hold(1000.0, "A = 0.5", "costs.min_commission = 1");
    let days = run(
        &settings,
        only([bar("A", 100.0), halted, bar("A", 100.0), bar("A", 100.0)]),
    );
    assert_eq!(
        (days[1].nav("p"), kinds(&days[1])),
        (Some(1000.0), vec!["frozen", "unfilled"])
    );
    assert_eq!(shares(&days[3]), [5.0]);
}

#[test]
fn the_volume_limit_spreads_a_rebalance_over_days() {
    let thin = || Bar {
        volume: Some(800.0),
        ..bar("A", 10.0)
    };
    let days = run(
        &hold(1000.0, "A = 1", ""),
        only([thin(), thin(), thin(), thin(), thin()]),
    );
    assert_eq!(
        days.iter().flat_map(shares).collect::<Vec<_>>(),
        [0.0, 40.0, 80.0, 100.0, 100.0]
    );
    assert_eq!(kinds(&days[1]), ["volume_capped"]);
}

#[test]
fn orders_come_in_lots() {
    let days = run(
        &hold(10_000.0, "A = 1", "execution.lot = 100"),
        only([bar("A", 39.0)]),
    );
    assert_eq!(days[0].orders("p").collect::<Vec<_>>(), [("A", 200.0)]);
}

#[test]
fn a_sale_worth_less_than_its_fee_is_skipped() {
    let settings = format!(
        "{FREE}costs.min_commission = 1\nportfolio.p = {{ policy = 'fixed', cash = 101, weights = {{ A = 0.05 }} }}"
    );
    let days = run(
        &settings,
        only([bar("A", 0.42), bar("A", 0.42), bar("A", 0.5)]),
    );
    assert_eq!(
        (days[2].orders("p").count(), kinds(&days[2])),
        (0, vec!["order_skipped"])
    );
}

#[test]
fn splits_are_exact_and_fractions_are_paid_in_cash() {
    let split = |ratio: f64, price| Bar {
        split: Some(ratio),
        ..bar("A", price)
    };
    let days = run(
        &hold(2100.0, "A = 1", ""),
        only([bar("A", 70.0), bar("A", 70.0), split(7.0, 10.0)]),
    );
    assert_eq!(
        (shares(&days[2]), days[2].nav("p")),
        (vec![210.0], Some(2100.0))
    );

    let days = run(
        &hold(30.0, "A = 1", ""),
        only([bar("A", 10.0), bar("A", 10.0), split(0.1, 100.0)]),
    );
    assert_near(days[2].rows.daily[0].cash, 30.0, 1e-12);
    assert_near(days[2].rows.daily[0].cash_in_lieu, 30.0, 1e-12);
    assert!(shares(&days[2]).is_empty());

    let days = run(
        &hold(1000.0, "A = 1", ""),
        only([bar("A", 100.0), split(2.0, 50.0)]),
    );
    assert_eq!(
        (shares(&days[1]), days[1].rows.daily[0].slippage),
        (vec![20.0], 0.0)
    );
}

#[test]
fn a_dividend_goes_to_the_holder_of_the_night_before() {
    let paying = |price| Bar {
        dividend: Some(2.0),
        ..bar("A", price)
    };
    let days = run(
        &hold(1000.0, "A = 1", ""),
        only([bar("A", 100.0), paying(98.0), paying(96.0)]),
    );
    let dividends = [1, 2].map(|day| days[day].rows.daily[0].dividends);
    assert_eq!((dividends, days[2].nav("p")), ([0.0, 20.0], Some(1000.0)));
}

#[test]
fn without_opens_and_volumes_it_fills_at_the_close_and_says_so() {
    let days = run(
        &hold(1000.0, "A = 0.5", ""),
        only([Bar::new("A", 100.0), Bar::new("A", 101.0)]),
    );
    assert_eq!(days[1].rows.fills[0].price, 101.0);
    assert_eq!(
        (kinds(&days[0]), kinds(&days[1])),
        (vec!["no_volume"], vec!["no_open"])
    );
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
        let mut expected = cash;
        for day in simulate(12, 150, seed) {
            let rows = engine.step(&day).unwrap().rows;
            let daily = &rows.daily[0];
            let sign = |side| if side == "buy" { 1.0 } else { -1.0 };
            let paid: f64 = rows.fills.iter().map(|fill| sign(fill.side) * fill.quantity * fill.price + fill.cost).sum();
            expected += daily.dividends + daily.interest + daily.cash_in_lieu + daily.payouts - paid;
            prop_assert!(daily.cash >= 0.0 && (daily.cash - expected).abs() <= 1e-12 * cash + 1e-9);
            prop_assert!(rows.weights.iter().all(|row| row.shares >= 0.0 && (lot == 0 || row.shares.fract() == 0.0)));
        }
    }
}
