//! Fills that cannot be right, orders that go unreported, and portfolios that are absent, ruined or
//! given settings that cannot work.

use crate::desk::Desk;
use crate::revisions::verify_and_audit;
use crate::story::{Story, date};

/// A daemon on reported fills that has just ordered 50 of A and 50 of B, both at 10.
fn ordered(more_settings: &str) -> Story {
    let settings = format!("{more_settings}\nportfolio.p.policy = 'equal'");
    Story::reported(&settings, "symbol,close", "A,10 B,10")
}

fn orders_of(story: &Story, day: usize) -> Vec<String> {
    let mut orders = story.orders();
    orders.retain(|order| order.starts_with(&date(day)[5..]));
    orders
}

#[test]
fn a_fill_with_a_slipped_decimal_point_is_held_and_moves_nothing() {
    for wrong in [
        "a,A,buy,50,1000,fill",
        "a,A,buy,50,0.1,fill",
        "a,A,buy,500,10,fill",
    ] {
        let story = ordered("");
        story.report(1, &format!("{wrong} b,B,buy,50,10,fill"));
        story.close(1, "A,10 B,10");
        assert_eq!(story.daily("nav"), [1000.0; 2], "{wrong}");
        assert!(orders_of(&story, 1).is_empty(), "{wrong}");
        story.assert_event(1, "fill_held", "a:");
    }
}

#[test]
fn a_held_fill_that_is_busted_is_dropped_without_a_trade() {
    let story = ordered("");
    story.report(1, "a,A,buy,50,1000,fill");
    story.close(1, "A,10 B,10");
    story.report(2, "a,A,buy,50,1000,bust c,A,buy,50,10,fill");
    story.close(2, "A,10 B,10");
    assert_eq!(
        story.lines("fills", &["quantity", "price"]),
        ["01-10 50 10"]
    );
    verify_and_audit(&story.desk);
}

#[test]
fn a_held_fill_without_an_id_is_replaced_by_the_row_that_corrects_it() {
    let story = ordered("");
    for (day, price) in [(1, 1000), (2, 10)] {
        let text = format!(
            "date,symbol,side,quantity,price\n{},A,buy,50,{price}\n",
            date(1)
        );
        story.desk.write(&format!("inbox/fills/{day}.csv"), text);
        story.close(day, "A,10 B,10");
    }
    assert_eq!(story.shares()[0], "50 A");
    assert!(!story.desk.run("status").contains("1000"));
}

/// B has filled, and A has gone unreported for three days.
fn unreported() -> Story {
    let story = ordered("");
    story.report(1, "b,B,buy,50,10,fill");
    for day in 1..=3 {
        story.close(day, "A,10 B,10");
    }
    story
}

#[test]
fn an_unreported_order_locks_its_symbol() {
    let story = unreported();
    story.close(4, "A,5 B,10");
    assert!(
        story.orders()[2..]
            .iter()
            .all(|order| !order.ends_with(" A"))
    );
    story.assert_event(3, "order_unreported", "A");
}

#[test]
fn a_late_fill_unlocks_an_unreported_order() {
    let story = unreported();
    story.report(1, "a,A,buy,50,10,fill");
    story.close(4, "A,12 B,10");
    assert_eq!(orders_of(&story, 4)[0], "01-12 sell 4 A");
}

#[test]
fn an_unreported_order_is_sent_again_once_it_is_known_not_to_have_filled() {
    let ways: [fn(&Story); 3] = [
        |story| story.report(3, "a,A,buy,50,,cancel"),
        |story| {
            story
                .desk
                .write("inbox/positions/held.csv", "symbol,shares\nB,50\n")
        },
        |story| drop(story.desk.run("resume --symbol A")),
    ];
    for tell_the_daemon in ways {
        let story = unreported();
        tell_the_daemon(&story);
        story.close(4, "A,10 B,10");
        assert_eq!(orders_of(&story, 4), ["01-12 buy 50 A"]);
    }
}

#[test]
fn an_unreported_order_that_the_positions_show_as_filled_is_not_sent_again() {
    let story = unreported();
    story
        .desk
        .write("inbox/positions/held.csv", "symbol,shares\nA,50\nB,50\n");
    story.close(4, "A,10 B,10");
    story.report(1, "a,A,buy,50,10,fill");
    story.close(5, "A,10 B,10");
    assert_eq!(story.orders().len(), 2);
    assert_eq!(story.shares(), ["50 A", "50 B"]);
}

/// A paper daemon whose portfolio `p` holds 100 of A from day 1 on.
fn on_paper(more_settings: &str) -> Story {
    let story = Story {
        desk: Story::desk(&format!("{}{more_settings}", Story::holding("A = 1"))),
    };
    story.desk.write(
        "bars/0.csv",
        format!("date,symbol,close\n{},A,10\n", date(0)),
    );
    story.book();
    story.close(1, "A,10");
    story
}

#[test]
fn a_paper_portfolio_that_is_missing_from_the_settings_keeps_its_book_and_its_splits() {
    let story = on_paper("portfolio.other.policy = 'equal'");
    let settings = story.desk.read("rebalancerd.toml");
    story
        .desk
        .write("rebalancerd.toml", settings.replace("portfolio.p.", "# "));
    story.close(2, "A,5,2");
    story.desk.write("rebalancerd.toml", settings);
    story.close(3, "A,6");
    let navs = story.lines("daily", &["portfolio", "nav"]);
    assert_eq!(navs.last().unwrap(), "01-11 p 1200");
    verify_and_audit(&story.desk);
}

#[test]
fn a_correction_revives_a_ruined_portfolio() {
    let story = on_paper("");
    story.desk.run("adjust --correct-cash=-5000");
    story.close(2, "A,10");
    story.close(3, "A,5,2");
    story.desk.run("adjust --correct-cash 5000");
    story.close(4, "A,5");
    story.close(5, "A,6");
    let navs = [
        "01-08 1000",
        "01-09 1000",
        "01-10 -4000",
        "01-12 1000",
        "01-15 1200",
    ];
    assert_eq!(story.lines("daily", &["nav"]), navs);
    verify_and_audit(&story.desk);
}

/// A daemon whose optimiser has made its first decision, and has no other due for months.
fn optimising() -> (Desk, Vec<(String, String)>) {
    let desk =
        Desk::new("forecast.window = 60\nportfolio.p = { policy = 'mpo', rebalance = 'annually' }");
    let days = desk.simulate(6, 63, 1);
    desk.deliver("bars", &days[..61]);
    desk.run("run --once");
    (desk, days)
}

#[test]
fn settings_that_cannot_work_are_refused_at_the_restart() {
    let (desk, days) = optimising();
    desk.fail(
        "run --once --set portfolio.p.max_weight=0.1",
        2,
        &["portfolio.p", "max_weight"],
    );
    let needs_a_refit =
        "run --once --set portfolio.p.risk=pca --set portfolio.p.factor_bounds.size=[0,1]";
    desk.fail(needs_a_refit, 2, &["size"]);
    desk.deliver("inbox", &days[61..]);
    assert!(desk.run("run --once").contains(&days[62].0));
}

#[test]
fn a_symbol_without_bars_is_named_at_the_restart() {
    let (desk, _) = optimising();
    let restart = desk
        .command("run --once --set data.symbols=['SIM001','SIN002']")
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&restart.stderr).contains("check their spelling: SIN002"));
}

#[test]
fn the_rest_of_an_order_is_ordered_again_only_once_its_end_is_known() {
    // The reports, the orders that follow them, and whether A is then locked.
    for (reports, reordered, is_locked) in [
        ("a,A,buy,60,10,fill", None, true),
        (
            "a,A,buy,60,10,fill c,A,buy,40,,cancel",
            Some("01-09 buy 40 A"),
            false,
        ),
        ("c,A,buy,40,,cancel", Some("01-09 buy 40 A"), true),
        ("a,A,buy,99.999,10,fill", None, false),
    ] {
        let story = Story::reported(&Story::holding("A = 1"), "symbol,close", "A,10");
        story.report(1, reports);
        (1..4).for_each(|day| story.close(day, "A,10"));
        assert_eq!(story.orders()[1..], Vec::from_iter(reordered), "{reports}");
        let kinds = crate::attention::kinds(&story);
        assert_eq!(
            kinds.contains(&"unreported_order".into()),
            is_locked,
            "{reports}"
        );
    }
}

#[test]
fn the_cash_of_a_bust_is_not_spent_before_its_fill_is_known() {
    let story = ordered("");
    story.report(
        1,
        "a,A,buy,30,10,fill a2,A,buy,20,,cancel b,B,buy,50,10,fill",
    );
    story.close(1, "A,10 B,10");
    story.report(2, "c,A,buy,20,10,fill");
    story.close(2, "A,10 B,10");
    story.report(1, "lost,A,buy,15,10,bust");
    story.close(3, "A,10 B,10");
    assert_eq!(orders_of(&story, 3), [""; 0]);

    story.report(1, "lost,A,buy,15,10,fill");
    story.close(4, "A,10 B,10");
    assert_eq!(orders_of(&story, 4), [""; 0]);
    assert_eq!(story.shares(), ["50 A", "50 B"]);
    verify_and_audit(&story.desk);
}
