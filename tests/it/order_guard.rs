//! Orders that go far beyond a portfolio's habit, or rest on a doubtful bar, wait for approval.

use std::ops::Range;

use crate::attention::{attention, obey};
use crate::story::{Story, date};

const EXTERNAL: &str = "portfolio.p.policy = 'external'\nportfolio.p.forecasts = false\n";

/// The bars of ten stocks at 10, with `first` for the close and the volume of the first.
fn bars(day: usize, first: (f64, u32)) -> String {
    let mut text = "date,symbol,close,volume\n".to_owned();
    for stock in 0..10 {
        let (close, volume) = if stock == 0 { first } else { (10.0, 100_000) };
        text += &format!("{},S{stock},{close},{}\n", date(day), volume + day as u32);
    }
    text
}

fn close(story: &Story, day: usize, first: (f64, u32)) {
    let folder = if day == 0 { "bars" } else { "inbox" };
    story
        .desk
        .write(&format!("{folder}/{day}.csv"), bars(day, first));
    story.book();
}

fn held_reason(story: &Story) -> Option<String> {
    let items = attention(story);
    let held = items.iter().find(|item| item["kind"] == "held_orders")?;
    Some(held["message"].as_str()?.into())
}

/// Books a day with targets of `weight` for each of `stocks`, and gives why its orders are held.
fn target(story: &Story, day: usize, stocks: Range<usize>, weight: f64) -> Option<String> {
    let rows = stocks.map(|stock| format!("{},S{stock},{weight}\n", date(day)));
    let text = format!("date,symbol,weight\n{}", rows.collect::<String>());
    story.desk.write(&format!("inbox/targets/{day}.csv"), text);
    close(story, day, (10.0, 100_000));
    held_reason(story)
}

fn started(settings: &str) -> Story {
    let story = Story {
        desk: Story::desk(settings),
    };
    close(&story, 0, (10.0, 100_000));
    story
}

/// Equal weights, with a week of flat prices behind them.
fn settled(settings: &str) -> Story {
    let story = started(&format!("portfolio.p.policy = 'equal'\n{settings}"));
    for day in 1..6 {
        close(&story, day, (10.0, 100_000));
    }
    story
}

#[test]
fn cut_off_targets_wait_from_half_of_the_book_and_against_a_firm_habit_from_a_quarter() {
    for (day, rows, words) in [
        (2, 1, Some("90% of the book for cash")),
        (2, 7, None),
        (11, 7, Some("30%")),
        (11, 8, None),
    ] {
        let story = started(EXTERNAL);
        (1..day).for_each(|earlier| assert_eq!(target(&story, earlier, 0..10, 0.1), None));
        let reason = target(&story, day, 0..rows, 0.1);
        assert_eq!(reason.is_some(), words.is_some(), "{reason:?}");
        assert!(reason.is_none_or(|reason| reason.contains(words.unwrap())));
        // Unapproved, the orders are never traded.
        assert_eq!(target(&story, day + 1, 0..10, 0.1), None);
        assert_eq!(story.shares().contains(&"10 S9".into()), words.is_some());
    }
}

#[test]
fn a_portfolio_that_always_turns_over_is_not_asked_but_a_sale_for_cash_is() {
    let story = started(EXTERNAL);
    for day in 1..6 {
        let half = if day % 2 == 0 { 0..5 } else { 5..10 };
        assert_eq!(target(&story, day, half, 0.2), None);
    }
    assert!(target(&story, 6, 5..6, 0.2).is_some());
}

#[test]
fn a_quiet_portfolio_is_asked_for_a_large_turnover_until_that_is_its_habit() {
    let story = started(EXTERNAL);
    let mut held_days = Vec::new();
    for day in 1..13 {
        let half = if day / 3 % 2 == 0 { 0..5 } else { 5..10 };
        if target(&story, day, half, 0.2).is_some() {
            held_days.push(day);
            obey(&story);
            story.book();
        }
    }
    assert_eq!(held_days, [3, 6]);
}

#[test]
fn the_sales_that_pay_for_a_withdrawal_go_through() {
    let story = settled("");
    story.desk.run("adjust --withdraw 600");
    close(&story, 6, (10.0, 100_000));
    assert_eq!(held_reason(&story), None);
    assert!(story.orders().contains(&"01-16 sell 6 S0".into()));
}

#[test]
fn a_lone_move_on_ordinary_volume_holds_the_orders_and_its_return_does_not() {
    for wrong in [17.0, 6.5] {
        let story = settled("");
        story.desk.run("adjust --deposit 500");
        close(&story, 6, (wrong, 100_000));
        let reason = held_reason(&story).unwrap();
        assert!(
            reason.contains(&format!("the close of S0, {wrong}")),
            "{reason}"
        );
        story.desk.run("adjust --deposit 500");
        close(&story, 7, (10.0, 100_000));
        assert_eq!(held_reason(&story), None);
        assert!(story.shares().contains(&"10 S0".into()));
    }
}

#[test]
fn a_move_that_its_volume_bears_out_is_traded() {
    let story = settled("");
    close(&story, 6, (17.0, 300_000));
    assert_eq!(held_reason(&story), None);
    assert!(story.orders().last().unwrap().starts_with("01-16"));
}

#[test]
fn a_lone_move_holds_nothing_if_little_rests_on_it() {
    let story = started("portfolio.p.policy = 'fixed'\nportfolio.p.weights = { S1 = 1 }");
    for day in 1..6 {
        close(&story, day, (10.0, 100_000));
    }
    story.desk.run("adjust --deposit 500");
    close(&story, 6, (17.0, 100_000));
    assert_eq!(held_reason(&story), None);
    assert_eq!(story.orders().last().unwrap(), "01-16 buy 50 S1");
}

#[test]
fn a_bad_tick_that_comes_twice_holds_the_orders() {
    for (wrong, words) in [(1000.0, "would sell 83%"), (0.1, "the close of S0, 0.1")] {
        let story = settled("");
        close(&story, 6, (wrong, 100_000));
        close(&story, 7, (wrong, 100_000));
        let reason = held_reason(&story).unwrap();
        assert!(reason.contains(words), "{reason}");
    }
}
