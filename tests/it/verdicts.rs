//! What happened to a price: undeclared, misdated and late actions, spin-offs, rights, unpaid
//! dividends, permanent ids and the benchmark, in the daemon and in a replay.

use crate::desk::{Desk, number};
use crate::revisions::verify_and_audit;
use crate::story::{Story, date, days};

const WARN: &str = "data.undeclared_splits = 'warn'";

const ACTIONS: &str = "date,symbol,type,value,pay_date\n";
/// The portfolio opens with 1,000 in cash and its holdings, which it may not trade.
const KEEPS_HOLDINGS: &str = "
portfolio.p.policy = 'fixed'
portfolio.p.rebalance = 'never'
portfolio.p.weights = { A = -1 }
portfolio.p.limits.restricted = ['A', 'C']
";
const FILES: &str = "data.actions = 'actions.csv'\nportfolio.p.holdings = 'holdings.csv'\n";
const HEADER: &str = "symbol,open,close,volume";

/// Rows of stock A that open at their close, with the same value traded on each day.
fn quiet(closes: &[f64]) -> Vec<String> {
    closes
        .iter()
        .map(|close| format!("A,{close},{close},{}", (1e8 / close).round()))
        .collect()
}

fn files(rows: &[String]) -> Vec<String> {
    days(HEADER, &rows.iter().map(String::as_str).collect::<Vec<_>>())
}

/// `actions` are rows that begin with the index of their day.
fn actions_file(actions: &[(usize, &str)]) -> String {
    actions.iter().fold(ACTIONS.into(), |text, (day, row)| {
        format!("{text}{},{row}\n", date(*day))
    })
}

/// Tells a story in a replay and in the daemon, which must agree, and whose ledger must pass the audit.
#[track_caller]
fn tell(settings: &str, shares: f64, actions: &[(usize, &str)], rows: &[String]) -> Story {
    let holdings = format!("symbol,shares\nA,{shares}\n");
    let others = [
        ("holdings.csv", holdings.as_str()),
        ("actions.csv", &actions_file(actions)),
    ];
    let story = Story::tell(
        &format!("{settings}\n{FILES}{KEEPS_HOLDINGS}"),
        &others,
        &files(rows),
    );
    verify_and_audit(&story.desk);
    story
}

/// A daemon that is fed one day at a time, so that its actions file can change in between.
struct Live {
    story: Story,
    files: Vec<String>,
    booked: usize,
}

impl Live {
    fn new(settings: &str, shares: f64, rows: &[String]) -> Self {
        let desk = Story::desk(&format!("{settings}\n{FILES}"));
        let files = files(rows);
        desk.write("holdings.csv", format!("symbol,shares\nA,{shares}\n"));
        desk.write("actions.csv", ACTIONS);
        desk.write("bars/0.csv", &files[0]);
        desk.run("run --once");
        Self {
            story: Story { desk },
            files,
            booked: 0,
        }
    }

    #[track_caller]
    fn book_through(&mut self, last: usize) {
        for day in self.booked + 1..=last {
            self.story
                .desk
                .write(&format!("inbox/{day}.csv"), self.files[day].clone() + "\n");
            self.story.desk.run("run --once");
        }
        self.booked = last;
        self.story.book();
    }

    fn declare(&self, actions: &[(usize, &str)]) {
        self.story.desk.write("actions.csv", actions_file(actions));
    }

    fn report_position(&self, day: usize, shares: f64) {
        let text = format!("date,symbol,shares\n{},A,{shares}\n", date(day));
        self.story.desk.write("inbox/positions/held.csv", text);
    }

    fn is_locked(&self) -> bool {
        self.story.desk.run("status").contains("A is locked")
    }
}

fn last(story: &Story, column: &str) -> f64 {
    story.daily(column).pop().unwrap()
}

/// Five days at 9, and five at 6: the gap of a 3-for-2 split on day 5.
fn bonus_issue() -> Vec<String> {
    quiet(&[9.0, 9.0, 9.0, 9.0, 9.0, 6.0, 6.0, 6.0, 6.0, 6.0])
}

#[test]
fn an_undeclared_split_is_booked() {
    let story = tell("", 101.0, &[], &bonus_issue());
    assert_eq!(story.shares(), ["151 A"]);
    assert_eq!(story.daily("nav"), [1909.0; 10]);
    story.assert_event(5, "undeclared_split", "3-for-2");
}

#[test]
fn an_undeclared_split_is_named_with_its_effect_under_warn() {
    let story = tell(WARN, 100.0, &[], &bonus_issue());
    assert_eq!(last(&story, "nav"), 1600.0);
    let events = story.table("events");
    let event = events
        .iter()
        .find(|event| event["kind"] == "undeclared_split")
        .unwrap();
    assert!((number(event, "nav_effect") - 300.0 / 1900.0).abs() < 1e-12);
}

#[test]
fn a_misdated_or_repeated_split_is_booked_once() {
    for rule in [WARN, ""] {
        for dates in [&[2][..], &[8], &[4, 5], &[5, 7]] {
            let actions: Vec<_> = dates.iter().map(|&day| (day, "A,split,1.5,")).collect();
            let story = tell(rule, 100.0, &actions, &bonus_issue());
            assert_eq!(story.shares(), ["150 A"], "{dates:?}");
            assert_eq!(last(&story, "nav"), 1900.0);
        }
    }
}

#[test]
fn a_late_split_undoes_the_false_gain_of_a_short_position() {
    let mut live = Live::new(&format!("{WARN}{KEEPS_HOLDINGS}"), -51.0, &bonus_issue());
    live.book_through(8);
    live.declare(&[(5, "A,split,1.5,")]);
    live.book_through(9);
    assert_eq!(live.story.shares(), ["-76 A"]);
    assert_eq!(live.story.daily("cash_in_lieu")[9], -3.0);
    verify_and_audit(&live.story.desk);
}

#[test]
fn a_split_of_1_takes_back_an_inferred_split() {
    let mut live = Live::new(KEEPS_HOLDINGS, 101.0, &bonus_issue());
    live.book_through(7);
    live.declare(&[(5, "A,split,1,")]);
    live.book_through(8);
    assert_eq!(live.story.shares(), ["101 A"]);
    assert_eq!(last(&live.story, "cash"), 1000.0);
    verify_and_audit(&live.story.desk);
}

#[test]
fn a_late_dividend_goes_to_the_seller_and_not_to_the_buyer() {
    // The seller's order fills on day 1, the ex-date, and so does the buyer's.
    let settings = "portfolio.p.policy = 'fixed'\nportfolio.p.weights = { A = 0 }
        portfolio.buyer = { policy = 'fixed', rebalance = 'never', weights = { A = 1 } }";
    let mut live = Live::new(settings, 100.0, &quiet(&[10.0, 9.5, 9.5, 9.5]));
    live.book_through(2);
    live.declare(&[(1, "A,dividend,0.5,")]);
    live.book_through(3);
    assert_eq!(
        live.story.lines("daily", &["portfolio", "dividends"])[6..],
        ["01-11 buyer 0", "01-11 p 50"]
    );
    verify_and_audit(&live.story.desk);
}

#[test]
fn a_dividend_that_is_corrected_is_paid_the_difference() {
    let mut live = Live::new(KEEPS_HOLDINGS, 100.0, &quiet(&[10.0, 9.5, 9.5, 9.5]));
    live.declare(&[(1, "A,dividend,0.05,")]);
    live.book_through(2);
    live.declare(&[(1, "A,dividend,0.5,")]);
    live.book_through(3);
    assert_eq!(live.story.daily("dividends"), [0.0, 5.0, 0.0, 45.0]);
}

#[test]
fn a_late_split_mends_the_history_that_the_models_are_fitted_on() {
    let fits = |is_late: bool| {
        let desk = Desk::new(
            "data.actions = 'actions.csv'\nforecast = { window = 60, refit_every = 5 }\nportfolio.p = {}",
        );
        let mut market = desk.simulate(6, 66, 3);
        // From day 62 on, one stock is quoted a tenth lower: a stock dividend that no rule would notice.
        let actions = format!("{ACTIONS}{},SIM001,split,1.1,\n", market[62].0);
        for (_, text) in &mut market[62..] {
            *text = with_prices_divided(text, "SIM001", 1.1);
        }
        desk.write("actions.csv", if is_late { ACTIONS } else { &actions });
        desk.deliver("bars", &market[..64]);
        desk.run("run --once");
        desk.write("actions.csv", actions);
        desk.deliver("inbox", &market[64..]);
        desk.run("run --once");
        desk.run("export --out live");
        let mut fits = desk.table("live/fits");
        fits.retain(|fit| fit["date"] == market[65].0);
        fits.iter()
            .map(|fit| number(fit, "loglik"))
            .collect::<Vec<_>>()
    };
    let on_time = fits(false);
    assert_eq!(on_time.len(), 7);
    for (late, on_time) in fits(true).into_iter().zip(on_time) {
        assert!((late - on_time).abs() < 1e-6, "{late} against {on_time}");
    }
}

fn with_prices_divided(csv: &str, symbol: &str, ratio: f64) -> String {
    let header: Vec<&str> = csv.lines().next().unwrap().split(',').collect();
    let mut text = String::new();
    for line in csv.lines() {
        let mut cells: Vec<String> = line.split(',').map(String::from).collect();
        for (cell, name) in cells.iter_mut().zip(&header) {
            if line.contains(symbol) && ["open", "high", "low", "close"].contains(name) {
                *cell = (cell.parse::<f64>().unwrap() / ratio).to_string();
            }
        }
        text += &(cells.join(",") + "\n");
    }
    text
}

#[test]
fn a_crash_on_heavy_trading_is_marked_on_its_day_and_is_in_the_benchmark() {
    let mut rows = quiet(&[10.0; 5]);
    rows.push("A,4,3.7,1e9".into());
    let story = tell("", 100.0, &[], &rows);
    assert_eq!(last(&story, "nav"), 1370.0);
    assert_eq!(last(&story, "benchmark_return"), -0.63);
}

#[test]
fn the_benchmark_is_what_equal_weights_earn_through_every_kind_of_action() {
    let desk = Desk::of_scenario("policies");
    let data = desk.read("rebalancerd.toml");
    let (data, _) = data.split_once("[costs]").unwrap();
    let free = "[costs]\nhalf_spread_bps = 0\nimpact = 0\n[execution]\nfill = 'ideal'\n[portfolio.p]\npolicy = 'equal'";
    desk.write(
        "rebalancerd.toml",
        data.replace("assets = \"assets.csv\"", "") + free,
    );
    desk.write(
        "actions.csv",
        desk.read("actions.csv") + "2023-05-09,Q03,split,3\n",
    );
    desk.run("replay --out out");
    let daily = desk.table("out/daily");
    assert_eq!(daily.len(), 40);
    for row in daily {
        assert!(
            (number(&row, "return") - number(&row, "benchmark_return")).abs() < 1e-12,
            "{row:?}"
        );
    }
}

#[test]
fn a_spin_off_keeps_the_value_of_a_long_and_of_a_short_position() {
    let rows = ["A,10,10,1e6", "A,7,7,1e6 C,6,6,1e6"].map(String::from);
    let long = tell("", 101.0, &[(1, "A,spinoff,0.5 C,")], &rows);
    assert_eq!(long.shares(), ["101 A", "50 C"]);
    assert_eq!(last(&long, "nav"), 2010.0);
    let short = tell("", -50.0, &[(1, "A,spinoff,0.5 C,")], &rows);
    assert_eq!(short.shares(), ["-50 A", "-25 C"]);
}

#[test]
fn a_company_that_is_spun_off_before_it_trades_is_carried_at_its_parents_fall() {
    let rows = ["A,10,10,1e6", "A,7,7,1e6", "A,7,7,1e6 C,6.2,6.2,1e6"].map(String::from);
    let story = tell("", 100.0, &[(1, "A,spinoff,0.5 C,")], &rows);
    assert_eq!(story.daily("nav"), [2000.0, 2000.0, 2010.0]);
}

#[test]
fn a_late_spin_off_replaces_the_split_that_was_inferred_for_its_gap() {
    let mut rows = bonus_issue();
    for row in &mut rows[5..] {
        *row += " C,6,6,1e6";
    }
    let mut live = Live::new(KEEPS_HOLDINGS, 100.0, &rows);
    live.book_through(7);
    live.declare(&[(5, "A,spinoff,0.5 C,")]);
    live.book_through(8);
    assert_eq!(live.story.shares(), ["100 A", "50 C"]);
    assert_eq!(live.story.daily("nav"), [1900.0; 9]);
    verify_and_audit(&live.story.desk);
}

#[test]
fn rights_are_sold_at_their_theoretical_value() {
    let story = tell(
        "",
        100.0,
        &[(1, "A,rights,0.25 @ 5,")],
        &quiet(&[10.0, 9.0]),
    );
    assert_eq!(story.daily("cash"), [1000.0, 1100.0]);
    assert_eq!(last(&story, "nav"), 2000.0);
}

#[test]
fn a_dividend_is_in_nav_from_its_ex_date_and_in_cash_from_its_pay_date() {
    let rows = quiet(&[10.0, 9.5, 9.5, 9.5]);
    let dated = tell(
        "",
        100.0,
        &[(1, &format!("A,dividend,0.5,{}", date(3)))],
        &rows,
    );
    let usual = tell(
        "data.dividend_pay_days = 2",
        100.0,
        &[(1, "A,dividend,0.5,")],
        &rows,
    );
    for story in [dated, usual] {
        assert_eq!(story.daily("nav"), [2000.0; 4]);
        assert_eq!(story.daily("cash"), [1000.0, 1000.0, 1000.0, 1050.0]);
        assert_eq!(story.daily("dividends_receivable"), [0.0, 50.0, 50.0, 0.0]);
    }
}

#[test]
fn tax_is_withheld_from_a_long_position_only() {
    for (shares, expected) in [(50.0, 17.5), (-50.0, -25.0)] {
        let mut live = Live::new(KEEPS_HOLDINGS, shares, &quiet(&[10.0, 9.5]));
        let settings = live
            .story
            .desk
            .read("rebalancerd.toml")
            .replace("impact = 0", "impact = 0, dividend_withholding = 0.3");
        live.story.desk.write("rebalancerd.toml", settings);
        live.declare(&[(1, "A,dividend,0.5,")]);
        live.book_through(1);
        assert_eq!(last(&live.story, "dividends"), expected);
    }
}

/// A book at a broker that would keep half of its NAV in A.
fn at_broker(rule: &str, rows: &[String]) -> Live {
    let settings = "execution.fill = 'reported'\nportfolio.p.policy = 'fixed'\nportfolio.p.weights = { A = 0.4737 }";
    Live::new(&format!("{rule}\n{settings}"), 100.0, rows)
}

#[test]
fn no_live_order_rests_on_an_undeclared_split_until_it_is_declared() {
    let mut live = at_broker("", &bonus_issue());
    live.book_through(7);
    assert!(live.is_locked());
    live.declare(&[(5, "A,split,1.5,")]);
    live.book_through(8);
    assert!(!live.is_locked());
    assert!(live.story.orders().is_empty());
}

#[test]
fn resuming_a_symbol_lifts_the_lock_of_its_undeclared_split() {
    let mut live = at_broker(WARN, &bonus_issue());
    live.book_through(5);
    live.story.desk.run("resume --symbol A");
    live.book_through(6);
    assert_eq!(live.story.orders(), ["01-16 buy 26 A"]);
}

#[test]
fn the_brokers_position_decides_an_undeclared_split_either_way() {
    for rule in [WARN, ""] {
        for (statement_day, shares) in [(5, 100.0), (5, 150.0), (6, 100.0), (6, 150.0)] {
            let mut live = at_broker(rule, &bonus_issue());
            live.book_through(5);
            live.report_position(statement_day, shares);
            live.book_through(6);
            assert!(!live.is_locked());
            assert_eq!(live.story.shares(), [format!("{shares} A")]);
            verify_and_audit(&live.story.desk);
        }
    }
}

#[test]
fn a_late_fill_is_rounded_through_a_split_with_the_whole_position() {
    // 101 shares become 151.5, so the half is paid in cash. With a second late share, none is left.
    let mut live = at_broker("", &bonus_issue());
    live.declare(&[(5, "A,split,1.5,")]);
    live.book_through(5);
    for (day, shares, cash) in [(6, "151 A", 994.0), (7, "153 A", 982.0)] {
        live.story.report(4, &format!("{day},A,buy,1,9,fill"));
        live.book_through(day);
        assert_eq!(live.story.shares(), [shares]);
        assert_eq!(last(&live.story, "cash"), cash);
    }
    verify_and_audit(&live.story.desk);
}

#[test]
fn a_late_fill_follows_the_split_that_the_broker_has_decided() {
    for rule in [WARN, ""] {
        for (decided, with_fill) in [(100.0, "110 A"), (150.0, "165 A")] {
            let mut live = at_broker(rule, &bonus_issue());
            live.book_through(5);
            live.report_position(5, decided);
            live.book_through(6);
            live.story.report(4, "1,A,buy,10,9,fill");
            live.book_through(7);
            assert_eq!(live.story.shares(), [with_fill], "{rule}");
        }
    }
}

#[test]
fn the_brokers_position_shows_that_a_split_came_on_a_day_without_a_close() {
    for rule in [WARN, ""] {
        let mut rows = bonus_issue();
        rows[5] = "A,,,".into();
        let mut live = at_broker(rule, &rows);
        live.story.report(5, "1,A,buy,10,7.5,fill");
        live.book_through(6);
        live.report_position(6, 160.0);
        live.book_through(7);
        assert_eq!(live.story.shares(), ["160 A"], "{rule}");
        assert!(!live.is_locked());
    }
}

#[test]
fn two_late_splits_of_one_ratio_each_confirm_the_gap_of_their_own_day() {
    let rows = quiet(&[16.0, 16.0, 16.0, 16.0, 16.0, 8.1, 8.1, 4.05, 4.05, 4.05]);
    let mut live = at_broker("", &rows);
    live.book_through(8);
    live.declare(&[(5, "A,split,2,"), (7, "A,split,2,")]);
    live.book_through(9);
    let words = format!("of {0} confirms what the prices of {0} showed", date(5));
    live.story.assert_event(9, "late_action", &words);
    assert_eq!(live.story.shares(), ["400 A"]);
}

#[test]
fn a_split_that_the_broker_has_shown_is_not_booked_again_when_it_is_declared() {
    let mut live = at_broker("", &bonus_issue());
    live.book_through(5);
    live.report_position(5, 150.0);
    live.book_through(6);
    live.declare(&[(5, "A,split,1.5,")]);
    live.book_through(7);
    assert_eq!(live.story.shares(), ["150 A"]);
}

#[test]
fn a_live_book_holds_a_silent_stock_until_the_broker_no_longer_does() {
    let mut rows = vec!["B,5,5,1e6".to_owned(); 7];
    rows[0] += " A,9,9,1e6";
    let mut live = at_broker(
        "data.delist_after_days = 2\ndaemon.min_coverage = 0\ndaemon.cutoff_minutes = 0\ndaemon.unfinished_seconds = 0",
        &rows,
    );
    live.book_through(5);
    assert_eq!(live.story.shares(), ["100 A"]);
    live.story.assert_event(2, "suspended", "held at 9");
    live.report_position(5, 0.0);
    live.book_through(6);
    assert_eq!(last(&live.story, "cash"), 1900.0);
}

#[test]
fn opening_holdings_outside_the_universe_are_valued_and_sold() {
    let settings =
        "data.symbols = ['B']\nportfolio.p.policy = 'equal'\nportfolio.p.holdings = 'holdings.csv'";
    let others = [("holdings.csv", "symbol,shares\nA,100\n")];
    let story = Story::tell(
        settings,
        &others,
        &days("symbol,close", &["A,10 B,5", "A,10 B,5"]),
    );
    assert_eq!(story.daily("nav"), [2000.0; 2]);
    assert_eq!(story.shares(), ["400 B"]);
}

/// A story of bars with ids, in which the portfolio holds what it opens with.
fn tell_with_ids(rows: &[&str]) -> Story {
    let settings =
        format!("portfolio.p.holdings = 'holdings.csv'\ndaemon.min_coverage = 0\n{KEEPS_HOLDINGS}");
    let others = [("holdings.csv", "symbol,shares\nA,100\n")];
    let story = Story::tell(
        &settings.replace("['A', 'C']", "['A', 'B']"),
        &others,
        &days("symbol,close,isin", rows),
    );
    verify_and_audit(&story.desk);
    story
}

#[test]
fn a_position_follows_its_permanent_id_when_two_companies_exchange_symbols() {
    let story = tell_with_ids(&[
        "A,10,XX0000000010 B,50,XX0000000028",
        "A,50,XX0000000028 B,11,XX0000000010",
    ]);
    assert_eq!(story.shares(), ["100 B"]);
    assert_eq!(last(&story, "nav"), 2100.0);
}

#[test]
fn a_symbol_with_a_new_id_and_another_price_is_another_company() {
    let story = tell_with_ids(&[
        "A,10,XX0000000010",
        "A,17,XX0000000028",
        "A,18,XX0000000028",
    ]);
    assert_eq!(story.daily("nav"), [2000.0; 3]);
    story.assert_event(1, "new_company", "A before");
}

#[test]
fn a_company_whose_price_carries_on_under_a_new_id_stays_the_same() {
    let story = tell_with_ids(&["A,10,XX0000000010", "A,10.5,XX0000000028"]);
    assert_eq!(last(&story, "nav"), 2050.0);
    story.assert_event(1, "new_identifier", "same company");
}

#[test]
fn bars_after_a_delisting_and_a_break_are_a_new_companys() {
    let others = [("actions.csv", &*actions_file(&[(2, "A,delist,10,")]))];
    let rows = ["A,10 B,5", "A,10 B,5", "B,5", "A,50 B,5", "A,50 B,5"];
    let story = Story::tell(
        "data.actions = 'actions.csv'\nportfolio.p.policy = 'equal'",
        &others,
        &days("symbol,close", &rows),
    );
    assert_eq!(story.daily("nav"), [1000.0; 5]);
    assert_eq!(story.shares(), ["10 A", "100 B"]);
}

#[test]
fn a_day_locked_at_its_upper_limit_fills_a_sale_and_no_buy() {
    let settings = "portfolio.p.policy = 'fixed'\nportfolio.p.weights = { A = 0 }\nportfolio.p.holdings = 'holdings.csv'
        portfolio.buyer = { policy = 'fixed', weights = { A = 0.5 } }";
    let others = [("holdings.csv", "symbol,shares\nA,100\n")];
    let story = Story::tell(
        settings,
        &others,
        &days("symbol,high,low,close", &["A,10.1,9.9,10", "A,11,11,11"]),
    );
    assert_eq!(
        story.lines("fills", &["portfolio", "side", "price"]),
        ["01-09 p sell 11"]
    );
}

#[test]
fn a_column_that_vanishes_from_the_feed_is_named_once() {
    let mut files = days("symbol,close,dividend", &["A,10,0"; 4]);
    for file in &mut files[2..] {
        *file = file.replace(",dividend", "").replace(",10,0", ",10");
    }
    let story = Story::tell(&Story::holding("A = 1"), &[], &files);
    let events = story.lines("events", &["kind"]);
    assert_eq!(
        events
            .iter()
            .filter(|event| event.contains("column_missing"))
            .collect::<Vec<_>>(),
        ["01-10 column_missing"]
    );
}
