//! The summary's figures mean what they say, and add up.

use jiff::ToSpan;
use jiff::civil::{Date, date};
use serde_json::Value;

use crate::desk::Desk;
use crate::obeyed::{FREE, desk_of, weekdays};

const EQUAL: &str = "portfolio.p.policy = 'equal'";

fn summary(desk: &Desk, command: &str) -> Value {
    desk.run(&format!("{command} --out out"));
    desk.summary("out")
}

fn figure(figures: &Value, name: &str) -> f64 {
    figures[name].as_f64().unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-9, "{found} is not {expected}");
}

/// Up 4% before the first fill, and then to and fro.
fn gapping(day: usize) -> f64 {
    if day == 0 {
        100.0
    } else {
        104.0 + (day % 3) as f64
    }
}

#[test]
fn a_book_that_is_its_benchmark_has_no_active_risk() {
    for fill in ["next_open", "next_close", "ideal"] {
        let desk = desk_of(&format!("{FREE}\n{EQUAL}"), &weekdays(30), gapping);
        let summary = summary(&desk, &format!("replay --set execution.fill={fill}"));
        let figures = &summary["portfolios"]["p"];
        assert!(figure(figures, "active_risk") < 1e-6, "{fill}");
        assert!((figure(figures, "beta") - 1.0).abs() < 1e-6, "{fill}");
        let market = figure(&summary["benchmark"], "annual_return");
        assert_near(
            figure(figures, "active_return"),
            figure(figures, "annual_return") - market,
        );
    }
}

#[test]
fn returns_and_costs_include_the_opening_purchase() {
    for fill in ["next_open", "ideal"] {
        let settings = format!(
            "execution = {{ fill = '{fill}', cash_buffer = 0 }}
            costs = {{ half_spread_bps = 100, impact = 0 }}
            portfolio.p = {{ policy = 'fixed', weights.A = 0.5, rebalance = 'never' }}"
        );
        let summary = summary(&desk_of(&settings, &weekdays(11), |_| 10.0), "replay");
        let figures = &summary["portfolios"]["p"];
        // Half of NAV pays 1%, once in ten days.
        assert_near(figure(figures, "annual_cost"), 0.005 * 25.2);
        assert_near(figure(figures, "annual_return"), -0.005 * 25.2);
        assert_near(figure(figures, "gross_return"), 0.0);
        assert_near(figure(figures, "annual_turnover"), 0.0);
        assert_near(figure(&figures["years"]["2023"], "turnover"), 0.0);
        assert_near(figure(figures, "max_drawdown"), -0.005);
    }
}

#[test]
fn the_first_trade_of_a_book_that_opens_with_positions_is_turnover() {
    let settings = "portfolio.p = { policy = 'equal', cash = 0, holdings = 'held.csv' }";
    let desk = desk_of(&format!("{FREE}\n{settings}"), &weekdays(11), |_| 10.0);
    desk.write("held.csv", "symbol,shares\nA,100\n");
    let summary = summary(&desk, "replay");
    assert_near(figure(&summary["portfolios"]["p"], "annual_turnover"), 25.2);
}

#[test]
fn a_warning_counts_days_and_not_events() {
    let section =
        "{ policy = 'fixed', weights = { A = 0.5, X = 0.2, Y = 0.2 }, rebalance = 'daily' }";
    let settings =
        format!("portfolio.p = {section}\nportfolio.q = {section}\nsweep.portfolio = 'p'");
    let desk = desk_of(&settings, &weekdays(4), |_| 10.0);
    for command in ["replay", "sweep"] {
        let warnings = summary(&desk, command)["warnings"].to_string();
        assert!(warnings.contains("On 4 days a decision left"), "{warnings}");
    }
}

#[test]
fn ten_percent_each_calendar_year_is_ten_percent_a_year_on_any_dates() {
    let start = date(2023, 1, 2);
    let every_day = |from: Date, count| from.series(1.day()).take(count);
    let with_weekends_later = weekdays(20)
        .into_iter()
        .chain(every_day(date(2023, 1, 30), 700));
    let daily_later = start
        .series(1.week())
        .take(30)
        .chain(every_day(date(2023, 7, 31), 200));
    let mut with_hole = weekdays(600);
    with_hole.drain(200..300);
    for dates in [
        weekdays(600),
        with_weekends_later.collect(),
        daily_later.collect(),
        with_hole,
    ] {
        let years = |day: usize| f64::from((dates[day] - start).get_days()) / 365.25;
        let settings = format!("{FREE}\n{EQUAL}");
        let desk = desk_of(&settings, &dates, |day| 100.0 * libm::pow(1.1, years(day)));
        let replayed = summary(&desk, "replay");
        let found = figure(&replayed["benchmark"], "annual_geometric_return");
        assert!((found - 0.1).abs() < 1e-4, "{found}");
        desk.run("run --once --set data.start=2023-01-02");
        for command in ["sweep", "export"] {
            let other = summary(&desk, command);
            assert_eq!(
                other["periods_per_year"], replayed["periods_per_year"],
                "{command}"
            );
        }
    }
}

#[test]
fn a_sweep_gives_the_warnings_of_a_replay() {
    let mut dates = weekdays(330);
    dates.drain(100..120);
    let desk = desk_of(
        &format!("{EQUAL}\nevaluation.factors = 'factors.csv'"),
        &dates,
        gapping,
    );
    desk.write(
        "factors.csv",
        "date,market\n2023-01-03,0.01\n2023-01-04,0.02\n",
    );
    let replayed = summary(&desk, "replay")["warnings"].take();
    let swept = summary(&desk, "sweep")["warnings"].take();
    assert!(replayed.as_array().unwrap().len() >= 3, "{replayed}");
    for warning in replayed.as_array().unwrap() {
        assert!(swept.as_array().unwrap().contains(warning), "{warning}");
    }
}

#[test]
fn a_clean_backtest_has_no_warning() {
    let settings = "data.prices = 'adjusted'
        portfolio.p = { policy = 'fixed', weights = { A = 0.6, B = 0.4 }, rebalance = 'monthly' }";
    let desk = desk_of(settings, &weekdays(300), |day| 100.0 + (day % 3) as f64);
    assert_eq!(summary(&desk, "replay")["warnings"], serde_json::json!([]));
}

#[test]
fn a_signals_information_coefficient_does_not_depend_on_how_often_the_book_trades() {
    let desk = Desk::new(
        "data.bars = 'simulated.parquet'
        forecast.window = 60
        portfolio.fast = { policy = 'ranked', signal = 'week_return', rebalance = 'daily' }
        portfolio.slow = { policy = 'ranked', signal = 'week_return', rebalance = 'quarterly' }",
    );
    desk.simulate(20, 130, 1);
    let summary = summary(&desk, "replay");
    let qualities = summary["forecast_quality"].as_array().unwrap().iter();
    let found: Vec<f64> = qualities
        .filter(|quality| quality["source"] == "week_return")
        .map(|quality| figure(quality, "information_coefficient"))
        .collect();
    assert_eq!(found, [found[0]; 2]);
}
