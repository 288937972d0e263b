//! Days on which the data go wrong. Each story runs as a replay and through the daemon.

use crate::story::{Story, date, days};

const EQUAL: &str = "portfolio.p.policy = 'equal'\n";
const ACTIONS: &str = "data.actions = 'actions.csv'\n";

fn closes(rows: &[&str]) -> Vec<String> {
    days("symbol,close", rows)
}

fn hold_a(settings: &str, files: &[String]) -> Story {
    Story::tell(&(Story::holding("A = 1") + settings), &[], files)
}

fn with_actions(weights: &str, actions: &str, rows: &[&str]) -> Story {
    let actions = format!("date,symbol,type,value\n{actions}");
    Story::tell(
        &(Story::holding(weights) + ACTIONS),
        &[("actions.csv", &actions)],
        &closes(rows),
    )
}

#[test]
fn a_blank_close_is_carried_and_not_traded() {
    let story = hold_a("", &closes(&["A,100", "A,100", "A,", "A,102"]));
    assert_eq!(
        (story.daily("nav"), story.daily("return")[3]),
        (vec![1000.0, 1000.0, 1000.0, 1020.0], 0.02)
    );
    assert_eq!(story.orders(), ["01-08 buy 10 A"]);
}

#[test]
fn an_absent_stock_is_frozen_by_name_and_not_sold() {
    let story = Story::tell(
        EQUAL,
        &[],
        &closes(&[
            "A,10 B,10",
            "A,10 B,10",
            "B,10",
            "B,10",
            "B,10",
            "A,10 B,10",
        ]),
    );
    story.assert_event(2, "frozen", "A no bar");
    story.assert_event(5, "resumed", "A");
    assert_eq!(story.orders(), ["01-08 buy 50 A", "01-08 buy 50 B"]);
}

#[test]
fn three_of_ten_bars_wait_and_are_never_seven_exits() {
    let all = (0..10)
        .map(|id| format!("S{id},10"))
        .collect::<Vec<_>>()
        .join(" ");
    let files = closes(&[&all, &all, "S0,10 S1,10 S2,10", &all]);
    let settings = format!("data.holds.repeated_share = 1\n{EQUAL}");
    let story = Story::tell(&settings, &[], &files);
    assert!(
        story
            .orders()
            .iter()
            .all(|order| order.starts_with("01-08 buy"))
    );
    story
        .desk
        .write("inbox/few.csv", files[2].replace(&date(2), &date(4)));
    assert_eq!(story.desk.run("run --once"), "");
}

#[test]
fn a_late_listing_has_no_weight_until_it_is_fitted() {
    let desk = crate::desk::Desk::new(crate::desk::SETTINGS);
    let mut days = desk.simulate(4, 110, 1);
    desk.run("replay --out without --set data.bars=simulated.parquet");
    for (_, text) in &mut days[70..] {
        *text += &(text.lines().nth(1).unwrap().replace("SIM001", "NEW") + "\n");
    }
    desk.deliver("bars", &days[..=60]);
    desk.deliver("inbox", &days[61..]);
    desk.deliver("all", &days);
    [
        "run --once",
        "export --out live",
        "replay --out with --set data.bars=all",
    ]
    .into_iter()
    .for_each(|command| drop(desk.run(command)));
    desk.assert_same_tables("live", "with");
    let weights = desk.table("with/weights");
    let first = weights
        .iter()
        .find(|row| row["symbol"] == "NEW" && row["portfolio"] == "core")
        .unwrap();
    assert_eq!(first["date"], days[105].0);
    let earlier = weights
        .iter()
        .take_while(|row| row["date"] < days[70].0)
        .count();
    assert_eq!(weights[..earlier], desk.table("without/weights")[..earlier]);
}

#[test]
fn a_stock_that_leaves_the_universe_is_sold_at_a_cost() {
    let members = format!(
        "symbol,start,end\nA,,{}\nB.X,2000-01-01,\nC,2000-01-01,\nD,{},",
        date(2),
        date(4)
    );
    let files = closes(&["A,10 B_X,10 C,10 D,10"; 6]);
    for rebalance in ["daily", "never"] {
        let settings = format!(
            "{EQUAL}portfolio.p.rebalance = '{rebalance}'\ndata.membership = 'members.csv'"
        );
        let story = Story::tell(&settings, &[("members.csv", &members)], &files);
        assert_eq!(
            story.orders()[..4],
            [
                "01-08 buy 33 A",
                "01-08 buy 33 B_X",
                "01-08 buy 33 C",
                "01-10 sell 33 A"
            ]
        );
        let first_of_d = story
            .orders()
            .into_iter()
            .find(|order| order.ends_with('D'));
        assert_eq!(
            first_of_d.is_some_and(|order| order.starts_with("01-12")),
            rebalance == "daily"
        );
        story
            .desk
            .run("replay --out costly --set data.bars=all --set costs.sell_tax_bps=100");
        assert_eq!(story.desk.table("costly/daily")[3]["cost_total"], "3.3");
    }
}

#[test]
fn a_delisting_pays_what_it_says_and_cancels_orders() {
    let story = with_actions(
        "A = 1",
        &format!("{},A,delist,4", date(2)),
        &["A,10 B,1", "A,10 B,1", "B,1", "A,10 B,1"],
    );
    assert_eq!(
        (story.daily("cash"), story.daily("nav")[3]),
        (vec![1000.0, 0.0, 400.0, 400.0], 400.0)
    );
    let story = with_actions(
        "A = 1",
        &format!("{},A,delist,4", date(1)),
        &["A,10 B,1", "B,1", "B,1"],
    );
    story.assert_event(1, "unfilled", "cancelled");
    assert_eq!((story.orders().len(), story.table("fills").len()), (1, 0));
}

#[test]
fn a_silent_stock_is_settled_after_the_stated_days_and_no_sooner() {
    let files = closes(&["A,10 B,1", "A,10 B,1", "B,1", "B,1", "B,1", "B,1"]);
    let settings = "data.delist_after_days = 3\ndata.delist_haircut = 0.3";
    let story = hold_a(settings, &files);
    assert_eq!(story.daily("payouts"), [0.0, 0.0, 0.0, 0.0, 700.0, 0.0]);
    story.assert_event(4, "delisted", "haircut of 0.3");
    assert_eq!(hold_a(settings, &files[..4]).daily("nav"), [1000.0; 4]);
}

#[test]
fn a_merger_pays_shares_cash_and_cash_in_lieu() {
    let story = with_actions(
        "A = 1",
        &format!("{},A,merge,0.255 B + 1", date(2)),
        &["A,10 B,40", "A,10 B,40", "B,40"],
    );
    assert_eq!(
        [
            story.daily("nav")[2],
            story.daily("payouts")[2],
            story.daily("cash_in_lieu")[2]
        ],
        [1120.0, 100.0, 20.0]
    );
    assert_eq!(
        story
            .lines("weights", &["symbol", "shares"])
            .last()
            .unwrap(),
        "01-10 B 25"
    );
    assert_eq!(
        with_actions(
            "A = 1",
            &format!("{},A,merge,12", date(2)),
            &["A,10 B,1", "A,10 B,1", "B,1"]
        )
        .daily("cash")[2],
        1200.0
    );
}

#[test]
fn actions_from_a_file_count_once_and_reach_over_a_weekend() {
    let actions = "2024-01-10,A,dividend,1\n2024-01-10,A,dividend,1\n2024-01-13,A,split,2:1";
    let story = with_actions(
        "A = 1",
        actions,
        &["A,10", "A,10", "A,9", "A,9", "A,9", "A,4.5"],
    );
    assert_eq!(
        (story.daily("nav"), story.daily("dividends")[2]),
        (vec![1000.0; 6], 100.0)
    );

    // One that is added after its day is booked on the next, and says so.
    story.desk.write(
        "actions.csv",
        format!(
            "date,symbol,type,value\n{actions}\n{},A,dividend,0.1",
            date(5)
        ),
    );
    story.desk.write(
        "inbox/next.csv",
        format!("date,symbol,close\n{},A,4.5", date(6)),
    );
    ["run --once", "export --out live"]
        .into_iter()
        .for_each(|command| drop(story.desk.run(command)));
    assert_eq!(story.daily("dividends")[6], 20.0);
    story.assert_event(6, "late_action", "A");
}

#[test]
fn a_price_in_the_wrong_unit_reaches_neither_nav_nor_orders() {
    let story = Story::tell(
        EQUAL,
        &[],
        &closes(&[
            "A,500 B,500",
            "A,500 B,500",
            "A,505 B,500",
            "A,5.02 B,500",
            "A,507 B,500",
        ]),
    );
    assert_eq!(
        (story.daily("nav"), story.orders().len()),
        (vec![1000.0, 1000.0, 1005.0, 1005.0, 1007.0], 2)
    );
    assert_eq!(story.daily("benchmark_return")[3], 0.0);
    story.assert_event(4, "bad_tick", "A");
}

#[test]
fn a_split_that_is_in_the_prices_already_is_flagged() {
    let story = hold_a(
        "",
        &days("symbol,close,split", &["A,50,1", "A,50,1", "A,50.5,2"]),
    );
    assert_eq!(story.daily("nav")[2], 1010.0);
    story.assert_event(2, "action_waiting", "A");
}

#[test]
fn a_dividend_in_a_days_own_file_is_paid_unless_the_prices_are_said_to_be_adjusted() {
    let files = days(
        "symbol,close,dividend,split",
        &["A,50,0,1", "A,50,0,1", "A,50,1,1"],
    );
    assert_eq!(hold_a("", &files).daily("nav")[2], 1020.0);
    assert_eq!(
        hold_a("data.prices = 'adjusted'", &files).daily("nav")[2],
        1000.0
    );
}

#[test]
fn a_restated_day_stands_and_the_next_return_is_taken_within_its_download() {
    for (header, rows) in [
        ("symbol,close", ["A,100", "A,98", "A,99"]),
        (
            "symbol,close,adj_close",
            ["A,100,100", "A,100,98", "A,99,99"],
        ),
    ] {
        let mut files = days(header, &[rows[0], rows[0], rows[2]]);
        files[2] += &format!("\n{},{}", date(1), rows[1]);
        let story = hold_a("", &files);
        assert_eq!(
            (story.daily("return"), story.daily("benchmark_return")[2]),
            (vec![0.0, 0.0, 0.010_204], 0.010_204)
        );
        story.assert_event(2, "restated", "98");
        [
            "import all --out one.parquet",
            "replay --out imported --set data.bars=one.parquet --set data.prices=raw",
        ]
        .into_iter()
        .for_each(|command| drop(story.desk.run(command)));
        let imported = crate::desk::number(&story.desk.table("imported/daily")[2], "nav");
        assert!((imported - 1000.0 * 99.0 / 98.0).abs() < 1e-9);
    }
}

#[test]
fn a_bar_that_is_sent_again_with_other_rounding_is_the_same_bar() {
    let mut files = closes(&["A,61.25"; 3]);
    files[2] += &format!("\n{},A,61.25001", date(1));
    let story = hold_a("", &files);
    assert_eq!(
        (story.orders().len(), story.daily("nav")),
        (1, vec![1000.0; 3])
    );
    for folder in ["live", "replayed"] {
        assert!(
            story
                .desk
                .table(&format!("{folder}/events"))
                .iter()
                .all(|event| event["kind"].starts_with("no_"))
        );
    }
}

#[test]
fn of_two_rows_the_last_is_used_once_and_equal_bars_on_two_dates_are_both_kept() {
    let story = hold_a(
        "",
        &closes(&["A,100", "A,100 A,100", "A,101 A,102", "A,102"]),
    );
    assert_eq!(story.daily("benchmark_return"), [0.0, 0.0, 0.02, 0.0]);
    assert_eq!(
        story
            .lines("events", &["kind"])
            .iter()
            .filter(|line| line.contains("duplicate"))
            .collect::<Vec<_>>(),
        ["01-10 duplicate_bar"]
    );
}

#[test]
fn each_file_spells_its_dates_in_its_own_way() {
    let files = [
        "2024-01-08 00:00:00+11:00",
        "2024-01-09",
        "1/16/2024",
        "17.01.2024",
    ]
    .map(|date| format!("date,symbol,close\n{date},A,1"));
    let story = hold_a("", &files);
    assert_eq!(
        story.lines("daily", &[]),
        ["01-08", "01-09", "01-16", "01-17"]
    );
    for zone in ["Pacific/Honolulu", "Pacific/Kiritimati"] {
        assert!(
            story
                .desk
                .command("replay --out zoned --set data.bars=all")
                .env("TZ", zone)
                .output()
                .unwrap()
                .status
                .success()
        );
        story.desk.assert_same_tables("zoned", "replayed");
    }
    ["all", "inbox"].into_iter().for_each(|folder| {
        story.desk.write(
            &format!("{folder}/odd.csv"),
            "date,symbol,close\n2/1/2024,A,1",
        )
    });
    for command in ["replay --out out --set data.bars=all", "run --once"] {
        story
            .desk
            .fail(command, 2, &["odd.csv, line 2", "data.read.date_order"]);
    }
}

#[test]
fn stray_bars_on_a_holiday_make_no_trading_day() {
    let mut rows = ["A,10 B,10 C,10"; 7];
    rows[5] = "A,11 B,11";
    let story = hold_a("data.calendar = 'XNYS'", &closes(&rows));
    assert_eq!(
        (story.daily("nav"), &*story.lines("daily", &[])[5]),
        (vec![1000.0; 6], "01-16")
    );
    story.assert_event(5, "holiday_bars", "2 bars");
}

#[test]
fn a_calendar_reports_a_holiday_that_it_lacks_can_be_edited_and_warns_before_it_ends() {
    let mut files = closes(&["A,10"; 4]);
    files.remove(2);
    let story = hold_a(
        "data.calendar = 'XLON'\ndata.calendar_valid_through = 2024-02-29",
        &files,
    );
    story.assert_event(3, "missing_day", "2024-01-10");
    story.assert_event(0, "calendar_ending", "2024-02-29");
    assert_eq!(story.daily("nav").len(), 3);

    let own = [
        ("own.toml", "holidays = [2024-01-10]"),
        ("closed.csv", "holiday\n2024-01-10"),
        ("open.csv", "date\n2024-01-08\n2024-01-09\n2024-01-11"),
    ];
    for calendar in [
        "'XLON'\ndata.holidays = [2024-01-10]",
        "'own.toml'",
        "'closed.csv'",
        "'open.csv'",
    ] {
        let story = Story::tell(&format!("{EQUAL}data.calendar = {calendar}"), &own, &files);
        assert!(
            story
                .table("events")
                .iter()
                .all(|event| event["kind"] != "missing_day"),
            "{calendar}"
        );
    }
}

#[test]
fn a_rename_moves_the_position_with_no_trade() {
    let actions = format!("date,symbol,type,value\n{},OLD,rename,NEW", date(1));
    let settings = format!("{EQUAL}{ACTIONS}data.symbols = ['B', 'OLD']");
    let story = Story::tell(
        &settings,
        &[("actions.csv", &actions)],
        &closes(&["B,10 OLD,10", "B,11 NEW,11", "B,11 NEW,11"]),
    );
    assert_eq!(
        story.lines("fills", &["order_id", "symbol"])[1],
        "01-09 p-20240108-OLD NEW"
    );
    assert_eq!(
        (story.daily("benchmark_return")[1], story.orders().len()),
        (0.1, 2)
    );
}

#[test]
fn a_rename_keeps_the_model() {
    let desk = crate::desk::Desk::new(crate::desk::SETTINGS);
    let mut days = desk.simulate(4, 80, 1);
    desk.run("replay --out plain --set data.bars=simulated.parquet");
    days[65..]
        .iter_mut()
        .for_each(|(_, text)| *text = text.replace("SIM002", "SIM002X"));
    desk.deliver("bars", &days);
    desk.write(
        "actions.csv",
        format!(
            "date,symbol,type,value\n{},SIM002,rename,SIM002X",
            days[65].0
        ),
    );
    desk.run("replay --out renamed --set data.actions=actions.csv");
    assert_eq!(desk.table("plain/daily"), desk.table("renamed/daily"));
}

#[test]
fn tickers_that_look_like_something_else_stay_text() {
    let story = Story::tell(EQUAL, &[], &closes(&["000001,10 NA,10 NAN,10 TRUE,10"; 2]));
    assert_eq!(
        story.lines("fills", &["symbol"]),
        ["01-09 000001", "01-09 NA", "01-09 NAN", "01-09 TRUE"]
    );
}

#[test]
fn an_order_that_meets_a_locked_limit_does_not_fill() {
    let story = hold_a(
        "",
        &days(
            "symbol,high,low,close",
            &["A,10,10,10", "A,11,11,11", "A,11,9,10"],
        ),
    );
    story.assert_event(1, "unfilled", "locked");
    assert!(
        story.lines("fills", &[]).iter().all(|day| day == "01-10")
            && story.daily("turnover")[2] > 0.8
    );
}
