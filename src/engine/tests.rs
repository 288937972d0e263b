use jiff::civil::date;

use super::*;
use crate::actions::{CorporateAction, CorporateActionKind};
use crate::feed::simulate;
use crate::prices::Bar;
use crate::testing::{assert_near, day, engine, kinds, run};

const EVERY_POLICY: &str = "
    forecast = { window = 60, refit_every = 15 }
    costs.volatility = 'garch'
    portfolio.equal = { policy = 'equal', rebalance = 'weekly', cash = 1e9 }
    portfolio.fixed = { policy = 'fixed', weights = { SIM001 = 0.8, SIM002 = -0.3 } }
    portfolio.planned = { policy = 'mpo', max_weight = 0.1, min_trade = 0.002 }
    portfolio.hedged = { policy = 'mpo', risk = 'sample', benchmark = 'cash', long_only = false, calibrate = false }
    portfolio.heuristic = { policy = 'heuristic', max_weight = 0.1, no_trade_band = 0.002, trade_fraction = 0.5 }";

const IDEAL: &str = "execution.fill = 'ideal'\ncosts = { half_spread_bps = 0, impact = 0 }\n";

fn replay(settings: &str, days: &[Day]) -> Vec<Record> {
    let mut engine = engine(settings);
    days.iter().map(|day| engine.step(day).unwrap()).collect()
}

fn market() -> Vec<Day> {
    simulate(20, 130, 7).collect()
}

fn bars(closes: &[f64]) -> Vec<Bar> {
    let bar = |(symbol, &close)| Bar {
        volume: Some(1e6),
        ..Bar::new(symbol, close)
    };
    ["A", "B", "C"].into_iter().zip(closes).map(bar).collect()
}

fn targets(record: &Record) -> Vec<f64> {
    record.rows.weights.iter().map(|row| row.target).collect()
}

#[test]
fn a_restart_on_every_day_changes_no_bit() {
    let days = market();
    let mut engine = engine(EVERY_POLICY);
    for (day, unbroken) in days.iter().zip(replay(EVERY_POLICY, &days)) {
        engine.state =
            rmp_serde::from_slice(&rmp_serde::to_vec_named(&engine.state).unwrap()).unwrap();
        assert_eq!(engine.step(day).unwrap(), unbroken);
    }
    assert_eq!(
        engine.state.portfolios.len(),
        engine.config.portfolios.len()
    );
}

#[test]
fn a_portfolio_does_not_depend_on_the_others_or_on_the_tables() {
    let days = market();
    let is_kept = |line: &&str| !line.contains("portfolio.") || line.contains("heuristic");
    let alone = EVERY_POLICY
        .lines()
        .filter(is_kept)
        .collect::<Vec<_>>()
        .join("\n")
        + "\noutput.tables = ['daily']";
    let navs = |settings| {
        replay(settings, &days)
            .iter()
            .filter_map(|record| record.nav("heuristic"))
            .collect::<Vec<_>>()
    };
    assert_eq!(navs(&alone).len(), 70);
    assert_eq!(navs(&alone), navs(EVERY_POLICY));
}

#[test]
fn refits_count_from_the_first_full_window_or_from_the_anchor() {
    let days = market();
    let fits = |settings: &str, days| {
        replay(settings, days)
            .into_iter()
            .flat_map(|record| record.rows.fits)
            .collect::<Vec<_>>()
    };
    let whole = fits(EVERY_POLICY, &days);
    let of_market = whole
        .iter()
        .filter(|fit| fit.symbol.as_str() == "@market")
        .map(|fit| fit.date);
    assert_eq!(
        of_market.collect::<Vec<_>>(),
        [60, 75, 90, 105, 120].map(|index| days[index].date)
    );

    // A fit depends on its window alone, so a shorter history gives the same ones.
    let anchored = EVERY_POLICY.replace(
        "window = 60",
        &format!("window = 60, anchor = {}", days[90].date),
    );
    let later: Vec<_> = whole
        .into_iter()
        .filter(|fit| fit.date >= days[90].date)
        .collect();
    assert_eq!(fits(&anchored, &days[22..]), later);
}

#[test]
fn a_late_listing_has_no_weight_until_it_is_fitted_and_changes_nothing_earlier() {
    let settings = "forecast = { window = 60, refit_every = 15 }\nportfolio.p.policy = 'heuristic'";
    let without: Vec<Day> = simulate(5, 130, 1).collect();
    let mut with = without.clone();
    for (day, other) in with.iter_mut().zip(simulate(1, 130, 2)).skip(70) {
        day.bars.push(Bar {
            symbol: "Z".into(),
            ..other.bars.row(0)
        });
    }
    let records = replay(settings, &with);
    assert_eq!(records[..70], replay(settings, &without)[..70]);
    let first = records.iter().position(|record| {
        record
            .rows
            .weights
            .iter()
            .any(|row| row.symbol.as_str() == "Z")
    });
    assert_eq!(first, Some(105));
}

#[test]
fn one_asset_twins_and_more_assets_than_days_give_finite_weights() {
    let twin = |mut day: Day| {
        day.bars.push(Bar {
            symbol: "TWIN".into(),
            ..day.bars.row(0)
        });
        day
    };
    let markets: [Vec<Day>; 3] = [
        simulate(1, 50, 3).collect(),
        simulate(1, 50, 3).map(twin).collect(),
        simulate(60, 50, 3).collect(),
    ];
    let policies = [
        "policy = 'heuristic'",
        "policy = 'mpo'",
        "policy = 'mpo', risk = 'pca'",
        "policy = 'mpo', risk = 'sample'",
    ];
    for (days, policy) in markets
        .iter()
        .flat_map(|days| policies.map(|policy| (days, policy)))
    {
        for record in &replay(
            &format!("forecast.window = 30\nportfolio.p = {{ {policy} }}"),
            days,
        )[30..]
        {
            // A plan meets its limits to the solver's tolerance.
            assert_near(
                targets(record).iter().sum(),
                1.0,
                if policy.contains("mpo") { 1e-7 } else { 1e-12 },
            );
            assert!(
                record
                    .rows
                    .forecasts
                    .iter()
                    .all(|row| row.covariance.is_finite() && row.variance > 0.0)
            );
            assert!(
                record.problems.is_empty(),
                "{policy}: {:?}",
                record.rows.events
            );
        }
    }
}

#[test]
fn a_price_that_never_moves_is_not_taken_for_a_riskless_asset() {
    let still = |mut day: Day| {
        day.bars.push(Bar::new("STILL", 10.0));
        day
    };
    let days: Vec<Day> = simulate(5, 301, 4).map(still).collect();
    for risk in ["dcc", "pca", "sample"] {
        let last = replay(
            &format!("forecast.window = 300\nportfolio.p = {{ policy = 'mpo', risk = '{risk}' }}"),
            &days,
        )
        .remove(300);
        assert_eq!(last.rows.weights.len(), 5);
        assert!(
            last.rows
                .weights
                .iter()
                .all(|row| row.symbol.as_str() != "STILL")
        );
    }
}

#[test]
fn refused_limits_leave_the_engine_as_it_was() {
    let days: Vec<Day> = simulate(5, 31, 4).collect();
    let mut engine =
        engine("forecast.window = 30\nportfolio.p = { policy = 'mpo', max_weight = 0.1 }");
    days[..30]
        .iter()
        .for_each(|day| drop(engine.step(day).unwrap()));
    let before = format!("{:?}", engine.state);
    assert!(engine.step(&days[30]).unwrap_err().is_bad_input());
    assert_eq!(format!("{:?}", engine.state), before);
}

#[test]
fn a_gap_freezes_the_asset_and_the_others_share_the_rest() {
    let mut gap = bars(&[0.0, 100.0, 50.0 * 1.2]);
    gap[0].close = None;
    let days = run(
        &format!("{IDEAL}portfolio.p = {{ policy = 'equal', cash = 300 }}"),
        [
            bars(&[100.0, 100.0, 50.0]),
            gap,
            bars(&[102.0, 100.0, 60.0]),
        ],
    );
    assert_near(days[1].nav("p").unwrap(), 320.0, 1e-9);
    for (found, expected) in targets(&days[1]).into_iter().zip([100.0, 110.0, 110.0]) {
        assert_near(found, expected / 320.0, 1e-12);
    }
    assert!(days[1].orders("p").all(|(symbol, _)| symbol != "A"));
    assert_near(days[2].nav("p").unwrap(), 322.0, 1e-9);
    assert_near(days[2].rows.daily[0].benchmark_return, 2.0 / 320.0, 1e-15);
}

#[test]
fn the_cap_shares_the_excess_among_the_others() {
    let settings = format!(
        "{IDEAL}portfolio.p = {{ policy = 'fixed', max_weight = 0.4, weights = {{ A = 0.6, B = 0.3, C = 0.1 }} }}"
    );
    let days = run(&settings, [bars(&[1.0; 3])]);
    // B would get 0.45 after A is capped, so it is capped in turn.
    for (found, expected) in targets(&days[0]).into_iter().zip([0.4, 0.4, 0.2]) {
        assert_near(found, expected, 1e-15);
    }
    assert_eq!(kinds(&days[0]), ["weight_capped"; 2]);
}

#[test]
fn the_band_holds_small_gaps_and_a_partial_step_halves_large_ones() {
    let settings = format!(
        "{IDEAL}portfolio.p = {{ policy = 'equal', no_trade_band = 0.05, trade_fraction = 0.5 }}"
    );
    let days = run(
        &settings,
        [
            bars(&[100.0, 100.0]),
            bars(&[104.0, 96.0]),
            bars(&[120.0, 80.0]),
        ],
    );
    assert_eq!(days[1].orders("p").count(), 0);
    assert_near(targets(&days[2])[0], 0.55, 1e-12);
    assert_near(days[2].rows.daily[0].turnover, 0.1, 1e-12);
}

#[test]
fn a_ruined_portfolio_stops_and_the_others_go_on() {
    let settings = format!(
        "{IDEAL}portfolio.safe.policy = 'equal'\nportfolio.short = {{ policy = 'fixed', weights = {{ A = -2 }} }}"
    );
    let days = run(&settings, [bars(&[100.0]), bars(&[160.0]), bars(&[100.0])]);
    assert_eq!(kinds(&days[1]), ["ruined"]);
    assert_eq!(
        (days[2].nav("short"), days[2].nav("safe")),
        (None, Some(1e6))
    );
}

#[test]
fn a_refused_day_leaves_the_engine_as_it_was() {
    let mut engine = engine("data.start = 2024-01-01\nportfolio.p.policy = 'equal'");
    engine.step(&Day::new(day(0), bars(&[10.0]))).unwrap();
    let before = format!("{:?}", engine.state);
    for bad in [
        Day::new(date(2024, 1, 1), bars(&[10.0])),
        Day::new(day(1), bars(&[10.0, f64::INFINITY])),
    ] {
        assert!(engine.step(&bad).unwrap_err().is_bad_input());
        assert_eq!(format!("{:?}", engine.state), before);
    }
}

#[test]
fn a_new_book_earns_no_interest_for_the_night_before_it_opened() {
    let mut engine = engine(
        "data.start = 2024-01-02\ndata.cash_rate_annual = 0.365\nportfolio.p.policy = 'equal'",
    );
    let records = [0, 1, 2].map(|index| engine.step(&Day::new(day(index), bars(&[10.0]))).unwrap());
    assert_eq!(records[1].nav("p"), Some(1e6));
    assert_near(records[2].rows.daily[0].interest, 1000.0, 1e-9);
}

#[test]
fn a_paper_account_gets_no_dividend_and_a_live_one_does() {
    let dividends_at = |url: &str| {
        let settings = format!(
            "execution.fill = 'reported'
            [portfolio.p]
            policy = 'equal'
            cash = 1000
            broker = {{ format = 'alpaca', send = true, {url} }}"
        );
        let mut engine = engine(&format!("data.start = {}\n{settings}", day(0)));
        engine
            .config
            .holdings
            .insert("p".into(), vec![("A".into(), 100.0)]);
        engine.step(&Day::new(day(0), bars(&[50.0]))).unwrap();
        let mut ex_date = bars(&[49.5]);
        ex_date[0].dividend = Some(0.5);
        let record = engine.step(&Day::new(day(1), ex_date)).unwrap();
        record.rows.daily[0].dividends
    };
    assert_eq!(dividends_at(""), 0.0);
    assert_eq!(dividends_at("url = 'http://127.0.0.1:1'"), 50.0);
}

#[test]
fn a_market_that_runs_ahead_gives_the_records_of_plain_steps() {
    let settings = "forecast = { window = 60, refit_every = 15 }
        portfolio.h.policy = 'heuristic'
        portfolio.m = { policy = 'mpo', risk = 'sample' }
        portfolio.r = { policy = 'ranked', signal = 'momentum' }";
    let mut days: Vec<Day> = simulate(12, 160, 3).collect();
    // One stock falls silent and is delisted, and another's split is declared three days late.
    let [gone, split] = [0, 1].map(|row| days[0].bars.symbols()[row].clone());
    let action = CorporateAction {
        date: days[120].date,
        symbol: split.clone(),
        change: CorporateActionKind::Split(1.1),
        pay_date: None,
    };
    for (index, day) in days.iter_mut().enumerate().skip(90) {
        day.bars.edit(|bars| bars.retain(|bar| bar.symbol != gone));
        day.corporate_actions
            .extend((index >= 123).then(|| action.clone()));
    }
    let expected = replay(settings, &days);

    let mut engine = crate::testing::engine(settings);
    let mut ahead = None;
    let mut prepared = Vec::new();
    let mut records = Vec::new();
    for day in days {
        if let Some(ahead) = &mut ahead {
            prepared.push(super::MarketAhead::prepare(ahead, day).unwrap());
        } else {
            records.push(engine.step(&day).unwrap());
            ahead = engine.market_ahead();
        }
    }
    assert!(prepared.len() > 90);
    records.extend(
        prepared
            .into_iter()
            .map(|day| engine.finish_day(day).unwrap()),
    );
    let mut kinds = records
        .iter()
        .flat_map(|record| &record.rows.events)
        .map(|event| event.kind);
    assert!(
        kinds.clone().any(|kind| kind == "delisted") && kinds.any(|kind| kind == "late_action")
    );
    assert_eq!(format!("{records:?}"), format!("{expected:?}"));
}
