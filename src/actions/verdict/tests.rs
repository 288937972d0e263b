use crate::actions::{CorporateAction, CorporateActionKind, Entitlement};
use crate::event::{Events, Kind};
use crate::market::{Day, Market};
use crate::prices::Bar;
use crate::testing::{assert_near, day, engine};

/// What a market of one stock made of some days.
#[derive(Default)]
struct Screened {
    prices: Vec<f64>,
    returns: Vec<Option<f64>>,
    entitlements: Vec<Entitlement>,
    is_frozen: Vec<bool>,
    corrections: usize,
    /// The highest price at which a fill of each day is believed.
    highest_prices: Vec<Option<f64>>,
    events: Events,
}

fn screen(bars: &[Bar]) -> Screened {
    screen_with("", bars, &[])
}

/// Each of `rows` is in the actions file from the day given with it.
fn screen_with(settings: &str, bars: &[Bar], rows: &[(usize, CorporateAction)]) -> Screened {
    let engine = engine(&format!("{settings}\nportfolio.p.policy = 'equal'"));
    let mut market = Market::default();
    let mut screened = Screened::default();
    for (index, bar) in bars.iter().enumerate() {
        let mut today = Day::new(day(index), vec![bar.clone()]);
        let known = rows.iter().filter(|(known_from, _)| *known_from <= index);
        today.corporate_actions = known.map(|(_, row)| row.clone()).collect();
        market.advance(&today, &engine.config().market, &mut screened.events);
        screened.prices.push(market.price(0));
        screened.returns.push(market.prices.observed_return.at(0));
        screened.entitlements.push(
            market
                .todays_actions
                .get(&0)
                .cloned()
                .unwrap_or_default()
                .entitlement,
        );
        screened.is_frozen.push(market.is_frozen(0));
        let range = market.histories[0].screen.price_range_on(day(index));
        screened
            .highest_prices
            .push(range.map(|range| *range.end()));
        screened.corrections += market.corrections.len();
    }
    screened
        .events
        .0
        .retain(|event| ![Kind::NoVolume, Kind::Frozen, Kind::Resumed].contains(&event.kind));
    screened
}

impl Screened {
    #[track_caller]
    fn assert_return(&self, index: usize, expected: f64) {
        assert_near(self.returns[index].unwrap(), expected, 1e-12);
    }

    fn total_split(&self) -> f64 {
        self.entitlements
            .iter()
            .map(|entitlement| entitlement.split)
            .product()
    }

    fn total_dividend(&self) -> f64 {
        self.entitlements
            .iter()
            .map(|entitlement| entitlement.dividend)
            .sum()
    }
}

fn bar(close: f64) -> Bar {
    Bar::new("A", close)
}

fn adjusted(close: f64, adj_close: f64) -> Bar {
    Bar {
        adj_close: Some(adj_close),
        ..bar(close)
    }
}

/// A bar with a range of 2%, on which `value` is traded.
fn full(open: f64, close: f64, value: f64) -> Bar {
    Bar {
        open: Some(open),
        high: Some(open.max(close) * 1.01),
        low: Some(open.min(close) * 0.99),
        volume: Some(value / close),
        ..bar(close)
    }
}

/// Ten quiet days at 100 with a million traded on each, and then `later`.
fn after_quiet_days(later: impl IntoIterator<Item = Bar>) -> Vec<Bar> {
    std::iter::repeat_n(full(100.0, 100.0, 1e6), 10)
        .chain(later)
        .collect()
}

fn row(date: usize, change: CorporateActionKind) -> (usize, CorporateAction) {
    (
        date,
        CorporateAction {
            date: day(date),
            symbol: "A".into(),
            change,
            pay_date: None,
        },
    )
}

#[test]
fn a_return_includes_the_split_and_the_dividend() {
    let ex_date = Bar {
        split: Some(2.0),
        dividend: Some(1.0),
        ..bar(50.0)
    };
    // The return is 2 × (50 + 1) / 100 − 1.
    screen(&[bar(100.0), ex_date]).assert_return(1, 0.02);
}

#[test]
fn a_frozen_asset_is_carried_at_its_last_price_adjusted_for_actions() {
    let halted = Bar {
        volume: Some(0.0),
        split: Some(2.0),
        dividend: Some(1.0),
        ..bar(100.0)
    };
    let screened = screen(&[bar(100.0), halted, bar(0.0), bar(50.0)]);
    assert_eq!(screened.prices, [100.0, 49.0, 49.0, 50.0]);
    assert_eq!(screened.is_frozen, [false, true, true, false]);
    screened.assert_return(3, 0.02);
}

#[test]
fn a_bad_tick_reaches_neither_price_nor_return() {
    let screened = screen(&[500.0, 505.0, 5.02, 507.0].map(bar));
    assert_eq!(screened.prices, [500.0, 505.0, 505.0, 507.0]);
    assert_eq!(screened.returns[2], None);
    screened.assert_return(3, 2.0 / 505.0);
    assert_eq!(screened.events.kinds(), [Kind::SuspectPrice, Kind::BadTick]);
}

#[test]
fn a_close_far_outside_its_range_is_a_bad_tick_even_within_max_jump() {
    let slip = Bar {
        close: Some(150.0),
        ..full(100.0, 100.0, 1e6)
    };
    let screened = screen(&after_quiet_days([slip, full(100.0, 101.0, 1e6)]));
    assert_eq!(screened.prices[10..], [100.0, 101.0]);
}

#[test]
fn a_bar_in_pence_for_pounds_is_no_reverse_split() {
    let screened = screen(&after_quiet_days([
        full(1e4, 1e4, 1e8),
        full(100.0, 100.0, 1e6),
    ]));
    assert_eq!(screened.events.kinds(), [Kind::SuspectPrice, Kind::BadTick]);
}

#[test]
fn a_jump_that_lasts_is_booked_but_hidden_from_the_models() {
    let screened = screen(&[90.0, 30.2, 31.0].map(bar));
    assert_eq!(screened.prices, [90.0, 90.0, 31.0]);
    assert!(!screened.is_frozen[2]);
    assert_eq!(screened.returns[2], None);
}

#[test]
fn a_jump_of_the_size_of_a_split_names_that_split() {
    let events = screen(&[90.0, 30.2, 31.0].map(bar)).events;
    assert!(events.0[1].detail.contains("3-for-1"), "{events:?}");
}

#[test]
fn a_halving_on_heavy_trading_is_a_crash_and_is_marked_on_its_day() {
    let screened = screen(&after_quiet_days([full(50.0, 49.0, 2e7)]));
    screened.assert_return(10, -0.51);
    assert_eq!(screened.events.kinds(), [Kind::LargeMove]);
}

#[test]
fn a_crash_that_goes_on_through_the_day_needs_no_heavy_trading() {
    screen(&after_quiet_days([full(70.0, 40.0, 4e5)])).assert_return(10, -0.6);
}

#[test]
fn one_wrong_price_that_is_also_the_low_is_suspect() {
    assert!(screen(&after_quiet_days([full(100.0, 40.0, 4e5)])).is_frozen[10]);
}

#[test]
fn a_fall_of_a_third_within_the_day_is_no_split() {
    let screened = screen(&after_quiet_days([full(99.0, 66.7, 1e6)]));
    screened.assert_return(10, -0.333);
}

#[test]
fn a_gap_at_a_customary_ratio_on_ordinary_trading_is_a_split() {
    for ratio in [1.25, 1.5, 2.0, 7.0, 0.5, 0.1] {
        let screened = screen(&after_quiet_days([full(
            100.3 / ratio,
            101.0 / ratio,
            1.2e6,
        )]));
        assert_eq!(screened.total_split(), ratio);
        screened.assert_return(10, 0.01);
        assert_eq!(screened.events.kinds(), [Kind::UndeclaredSplit]);
    }
}

#[test]
fn a_fall_of_a_fifth_over_a_months_suspension_is_no_split() {
    let suspension = std::iter::repeat_n(full(100.0, 100.0, 0.0), 30);
    screen(&after_quiet_days(suspension.chain([full(80.0, 80.0, 1e6)]))).assert_return(40, -0.2);
}

/// The split that is booked for a stock that misses some days, on which the nine others grow by `market`,
/// and that comes back at `price`. All were at 100.
fn split_after_missing(market: &[f64], price: f64) -> f64 {
    let engine = engine("portfolio.p.policy = 'equal'");
    let mut days = vec![(1.0, Some(100.0)); 10];
    days.extend(market.iter().map(|&growth| (growth, None)));
    days.push((1.0, Some(price)));

    let mut market = Market::default();
    let mut level = 100.0;
    for (index, (growth, own_price)) in days.into_iter().enumerate() {
        level *= growth;
        let others = (1..10).map(|number| Bar {
            symbol: format!("B{number}").as_str().into(),
            ..full(level, level, 1e6)
        });
        let own = own_price.map(|price| full(price, price, 1e6));
        let today = Day::new(day(index), others.chain(own).collect());
        market.advance(&today, &engine.config().market, &mut Events::default());
    }
    assert_eq!(market.price(0), price);
    market
        .entitlements()
        .next()
        .map_or(1.0, |(_, entitlement)| entitlement.split)
}

#[test]
fn catching_up_with_a_crash_is_no_split() {
    assert_eq!(split_after_missing(&[0.8], 80.0), 1.0);
    assert_eq!(split_after_missing(&[0.83], 80.0), 1.0);
    assert_eq!(split_after_missing(&[0.85, 0.8], 66.7), 1.0);
}

#[test]
fn a_split_after_a_missed_day_is_still_found() {
    assert_eq!(split_after_missing(&[0.99], 80.0), 1.25);
    assert_eq!(split_after_missing(&[0.9], 50.0), 2.0);
    for ratio in [1.5, 2.0, 4.0] {
        assert_eq!(split_after_missing(&[0.8], 80.0 / ratio), ratio);
    }
}

#[test]
fn warn_names_an_undeclared_split_and_hides_it_from_the_models() {
    let screened = screen_with(
        "data.undeclared_splits = 'warn'",
        &after_quiet_days([full(66.7, 66.7, 1e6)]),
        &[],
    );
    assert_eq!(screened.total_split(), 1.0);
    assert_eq!(screened.returns[10], None);
    assert!(screened.events.0[0].detail.contains("3-for-2"));
}

#[test]
fn a_split_in_raw_closes_alone_is_inferred_once_the_next_close_bears_it_out() {
    let screened = screen_with(
        "data.prices = 'raw'",
        &[100.0, 101.0, 100.0, 101.0, 100.0, 50.2, 51.0].map(bar),
        &[],
    );
    assert_eq!(screened.is_frozen[5..], [true, false]);
    screened.assert_return(6, 0.02);
}

#[test]
fn an_inferred_split_that_does_not_last_is_undone() {
    let screened = screen(&after_quiet_days([
        full(66.7, 66.7, 1e6),
        full(100.0, 100.0, 1e6),
    ]));
    assert_near(screened.total_split(), 1.0, 1e-15);
}

#[test]
fn a_declared_split_of_1_rules_out_an_inferred_one() {
    let bars = after_quiet_days([full(66.7, 66.7, 1e6)]);
    screen_with("", &bars, &[row(10, CorporateActionKind::Split(1.0))]).assert_return(10, -0.333);
}

#[test]
fn a_split_that_is_already_in_the_prices_waits_and_is_then_left_out() {
    let ex_date = Bar {
        split: Some(2.0),
        ..bar(50.5)
    };
    let screened = screen(&[bar(50.0), ex_date, bar(50.0), bar(50.0), bar(50.0)]);
    screened.assert_return(1, 0.01);
    assert_eq!(screened.total_split(), 1.0);
    assert_eq!(
        screened.events.kinds(),
        [Kind::ActionWaiting, Kind::SplitInPrices]
    );
}

#[test]
fn a_reverse_split_and_a_distribution_that_only_fit_together_are_both_booked() {
    let ex_date = Bar {
        split: Some(0.25),
        dividend: Some(80.0),
        ..bar(50.0)
    };
    screen(&[bar(32.5), ex_date]).assert_return(1, 0.0);
}

#[test]
fn a_row_that_is_given_twice_counts_as_often_as_the_price_shows() {
    let twice = [
        row(1, CorporateActionKind::Split(2.0)),
        row(1, CorporateActionKind::Split(2.0)),
    ];
    assert_eq!(
        screen_with("", &[bar(100.0), bar(25.0)], &twice).total_split(),
        4.0
    );
    assert_eq!(
        screen_with("", &[bar(100.0), bar(50.0)], &twice).total_split(),
        2.0
    );
}

#[test]
fn equal_dividends_a_week_apart_are_both_booked() {
    let rows = [1, 2, 8].map(|date| row(date, CorporateActionKind::Dividend(0.5)));
    let screened = screen_with("", &after_quiet_days([]), &rows);
    assert_eq!(screened.total_dividend(), 1.0);
    assert_eq!(screened.events.kinds(), [Kind::ActionRepeated]);
}

#[test]
fn rights_are_worth_their_discount_to_the_price_after_them() {
    // One new share for four at 50 takes a price of 100 to (4 × 100 + 50) / 5 = 90.
    let rights = row(
        1,
        CorporateActionKind::Rights {
            shares: 0.25,
            price: 50.0,
        },
    );
    screen_with("", &[bar(100.0), bar(90.0)], &[rights]).assert_return(1, 0.0);
}

#[test]
fn adj_close_implies_a_dividend() {
    let screened = screen(&[adjusted(100.0, 49.0), adjusted(98.0, 49.0)]);
    assert_near(screened.total_dividend(), 2.0, 1e-12);
}

#[test]
fn adj_close_implies_a_split() {
    let screened = screen(&[
        adjusted(100.0, 49.0),
        adjusted(98.0, 49.0),
        adjusted(50.0, 50.0),
    ]);
    assert_eq!(screened.entitlements[2].split, 2.0);
    assert_eq!(screened.entitlements[2].dividend, 0.0);
    screened.assert_return(2, 1.0 / 49.0);
}

#[test]
fn a_column_of_dividends_overrules_adj_close_in_small_things() {
    let declared = Bar {
        dividend: Some(0.0),
        ..adjusted(98.0, 49.0)
    };
    let screened = screen(&[adjusted(100.0, 49.0), declared]);
    screened.assert_return(1, -0.02);
    assert_eq!(screened.events.kinds(), [Kind::AdjCloseDisagrees]);
}

#[test]
fn rounding_of_adj_close_implies_nothing() {
    let closes = (0..200).map(|index| 30.0 + f64::from(index * 37 % 101) / 100.0);
    let bars: Vec<Bar> = closes
        .map(|close| adjusted(close, (close / 70.0 * 100.0).round() / 100.0))
        .collect();
    assert!(screen(&bars).entitlements.iter().all(Entitlement::is_none));
}

#[test]
fn a_factor_that_jumps_for_a_day_without_the_close_implies_nothing() {
    for faulty in [10.0, 15.0, 17.9, 20.0, 36.0] {
        let bars =
            [18.0, 18.0, 18.0, 18.0, faulty, 18.0, 18.0].map(|adj_close| adjusted(20.0, adj_close));
        assert!(
            screen(&bars).entitlements.iter().all(Entitlement::is_none),
            "{faulty}"
        );
    }
}

#[test]
fn a_dividend_that_a_faulty_factor_implied_is_taken_back() {
    let screened = screen(&[19.6, 19.6, 20.0, 19.6].map(|adj_close| adjusted(20.0, adj_close)));
    assert_eq!(screened.corrections, 1);
    assert!(screened.events.0[0].detail.contains("taken back"));
}

#[test]
fn a_dividend_that_fell_while_adj_close_was_missing_is_booked_when_it_is_back() {
    let screened = screen(&[adjusted(100.0, 49.0), bar(98.0), adjusted(98.0, 49.0)]);
    assert_near(screened.total_dividend(), 2.0, 1e-12);
    assert_eq!(screened.events.kinds(), [Kind::ColumnMissing]);
}

#[test]
fn a_bar_with_a_slipped_decimal_point_is_no_split() {
    for factor in [0.1, 10.0] {
        let slipped = full(100.0 * factor, 100.0 * factor, 1e6 * factor);
        let screened = screen(&after_quiet_days([slipped, full(100.0, 100.0, 1e6)]));
        assert_eq!(screened.prices[10..], [100.0, 100.0], "{factor}");
    }
}

#[test]
fn a_reverse_split_that_looks_like_a_slip_is_inferred_once_it_has_lasted() {
    let after_split = full(1000.0, 1000.0, 1e7);
    let screened = screen(&after_quiet_days([after_split.clone(), after_split]));
    assert_eq!(screened.total_split(), 0.1);
}

#[test]
fn a_bad_tick_vouches_for_no_fill() {
    let screened = screen(&after_quiet_days([full(1000.0, 1000.0, 1e7)]));
    assert_eq!(screened.highest_prices[10], Some(100.0));
}
