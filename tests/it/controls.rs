//! What an operator can do to a book, and the limits that hold its orders back.

use crate::story::{Story, days};

/// Holds 30 of A and 70 of B, and wants 50 of each, from the second day on.
fn lopsided(settings: &str) -> Story {
    let desk = Story::desk(&format!(
        "execution.fill = 'reported'\nportfolio.p.policy = 'equal'\nportfolio.p.holdings = 'held.csv'\n{settings}"
    ));
    desk.write(
        "rebalancerd.toml",
        desk.read("rebalancerd.toml")
            .replace("cash = 1000", "cash = 0"),
    );
    desk.write("held.csv", "symbol,shares\nA,30\nB,70");
    desk.write(
        "bars/first.csv",
        days("symbol,close,volume", &["A,10,0 B,10,0"])[0]
            .replace("volume\n", "volume\n2024-01-05,A,10,1\n2024-01-05,B,10,1\n"),
    );
    let story = Story { desk };
    story.book();
    story
}

const BALANCING: [&str; 2] = ["01-09 sell 20 B", "01-09 buy 20 A"];

#[test]
fn a_book_opens_with_its_holdings_and_ignores_the_fills_that_made_them() {
    let story = lopsided("");
    story.report(0, "old,A,buy,30,9,fill");
    story.close(1, "A,10 B,10");
    assert_eq!(
        (story.daily("nav"), story.daily("return"), story.orders()),
        (
            vec![1000.0; 2],
            vec![0.0; 2],
            BALANCING.map(String::from).into()
        )
    );
    story.assert_event(1, "fill_too_early", "old");
    story.desk.fail(
        "run --once --set portfolio.p.cash=5",
        2,
        &["portfolio.p.cash", "adjust"],
    );
}

#[test]
fn pauses_hold_back_a_portfolio_a_symbol_or_all_but_sales() {
    for (pause, expected) in [
        ("", &[][..]),
        ("--portfolio p --symbol A", &[]),
        ("--reduce-only", &BALANCING[..1]),
    ] {
        let story = lopsided("");
        story.desk.run(&format!("pause {pause} --note=why"));
        assert!(
            story
                .desk
                .run("status")
                .contains("Commands waiting for the next day: 1")
        );
        story.close(1, "A,10 B,10");
        assert_eq!(story.orders(), expected, "{pause}");
        story.assert_event(1, "paused", "why");
        story
            .desk
            .run(&format!("resume {}", pause.replace("--reduce-only", "")));
        story.close(2, "A,10 B,10");
        assert_eq!(story.orders().last().unwrap(), "01-10 buy 20 A");
        story.desk.run("verify");
    }
    let desk = lopsided("").desk;
    desk.fail("pause --symbol AA", 2, &["no bar"]);
    desk.fail("pause --portfolio q", 2, &["choose from p"]);
}

#[test]
fn a_deposit_is_a_flow_and_a_correction_is_a_return() {
    let story = lopsided("");
    story.desk.run("pause");
    for (day, change) in [
        (1, "--deposit 500"),
        (2, "--withdraw 500"),
        (3, "--correct-cash -10"),
        (4, "--symbol A --shares 1"),
        (5, "--symbol A --shares -10 --price 11"),
    ] {
        story.desk.run(&format!("adjust {change}"));
        story.close(day, "A,10 B,10");
    }
    assert_eq!(
        story.daily("nav"),
        [1000.0, 1500.0, 1000.0, 990.0, 1000.0, 1010.0]
    );
    assert_eq!(story.daily("flow"), [0.0, 500.0, -500.0, 0.0, 10.0, 0.0]);
    assert_eq!(story.daily("return"), [0.0, 0.0, 0.0, -0.01, 0.0, 0.01]);
    story.desk.fail("adjust --withdraw 5000", 2, &["NAV"]);
    story.desk.fail("adjust --deposit nan", 2, &["above 0"]);
}

#[test]
fn a_break_locks_its_symbol_until_the_book_is_corrected() {
    let story = lopsided("");
    story.desk.write("same.csv", "Symbol,Position\nA,30\nB,70");
    story.desk.run("reconcile same.csv");
    story.desk.write(
        "other.json",
        r#"[{"symbol": "A", "qty": "25", "side": "long"}, {"symbol": "B", "qty": "70"}]"#,
    );
    story
        .desk
        .fail("reconcile other.json", 1, &["1 positions differ"]);
    story.close(1, "A,10 B,10");
    story.assert_event(
        1,
        "position_break",
        "A the book has 30 shares, and the broker 25",
    );
    assert!(story.orders().is_empty() && story.desk.run("status").contains("A is locked"));
    story.desk.run("adjust --symbol A --shares -5 --price 10");
    story.close(2, "A,10 B,10");
    assert_eq!(story.orders(), ["01-10 sell 20 B", "01-10 buy 25 A"]);

    // Positions that come with the day's fills are compared after them.
    story.report(3, "1,A,buy,25,10,fill 2,B,sell,20,10,fill");
    story.desk.write(
        "inbox/positions/new.csv",
        "date,symbol,shares\n2024-01-11,A,50\n2024-01-11,B,50\n2024-01-11,@cash,99",
    );
    story.close(3, "A,10 B,10");
    story.assert_event(3, "reconciled", "0 breaks");
    story.assert_event(3, "cash_break", "99.00");
}

#[test]
fn a_breach_of_any_pre_trade_limit_withholds_every_order() {
    for (limit, breached, kept) in [
        ("max_order_value", 219.0, 221.0),
        ("max_turnover", 0.39, 0.41),
        ("max_position", 0.49, 0.51),
        ("max_nav_move", 0.09, 0.11),
    ] {
        for value in [breached, kept] {
            let story = lopsided(&format!("portfolio.p.limits.{limit} = {value}"));
            story.close(1, "A,11 B,11");
            if value == kept {
                assert_eq!(story.orders(), BALANCING, "{limit}");
                continue;
            }
            story.assert_event(1, "limit_breach", limit);
            assert_eq!(
                story
                    .desk
                    .read("outbox/p/2024-01-09.orders.csv")
                    .lines()
                    .count(),
                1
            );
        }
    }
}

#[test]
fn a_restricted_symbol_is_never_traded() {
    let story = lopsided("portfolio.p.limits.restricted = ['B']");
    story.close(1, "A,10 B,10 C,10");
    assert_eq!(story.orders(), ["01-09 sell 15 A", "01-09 buy 15 C"]);
    story.assert_event(0, "restricted", "B");
}

#[test]
fn with_settled_cash_only_a_buy_waits_for_the_proceeds() {
    for (settlement_days, expected) in [(1, "01-10 buy 20 A"), (2, "01-11 buy 20 A")] {
        let story = lopsided(&format!(
            "portfolio.p.limits.settlement_days = {settlement_days}"
        ));
        story.close(1, "A,10 B,10");
        story.report(2, "1,B,sell,20,10,fill");
        (2..=3).for_each(|day| story.close(day, "A,10 B,10"));
        assert_eq!(story.orders(), [BALANCING[0], expected]);
    }
}
