//! Books whose fills a broker reports.

use crate::desk::number;
use crate::story::{Story, date};

fn buying_a(settings: &str) -> Story {
    Story::reported(
        &(Story::holding("A = 1") + settings),
        "symbol,close",
        "A,10 B,10",
    )
}

#[test]
fn an_unreported_order_is_not_placed_again() {
    let story = Story::reported("portfolio.p.policy = 'equal'", "symbol,close", "A,10");
    (1..=3).for_each(|day| story.close(day, "A,10"));
    assert_eq!(story.orders(), ["01-08 buy 100 A"]);
    story.assert_event(3, "order_unreported", "A");
    assert_eq!(
        story
            .desk
            .read(&format!("outbox/p/{}.orders.csv", date(1)))
            .lines()
            .count(),
        1
    );
}

#[test]
fn what_a_cancelled_order_left_unfilled_is_ordered_again() {
    let story = buying_a("");
    story.report(1, "1,A,buy,30,10,fill 2,A,buy,30,10,fill");
    story.close(1, "A,10 B,10");
    assert_eq!(
        (story.shares(), story.orders().len()),
        (vec!["60 A".into()], 1)
    );
    story.desk.write(
        "inbox/fills/cancel.csv",
        format!("date,order_id,type\n{},p-20240108-A,cancel", date(2)),
    );
    story.close(2, "A,10 B,10");
    assert_eq!(story.orders()[1], "01-10 buy 40 A");
}

#[test]
fn a_fill_its_bust_and_the_fill_again_count_once_however_often_they_are_sent() {
    for ids in [["1", "2", "3"], ["1", "1", "1"], ["", "", ""]] {
        let story = buying_a("");
        for day in 1..=2 {
            story.report(
                1,
                &format!(
                    "{},A,buy,100,10,fill {},A,buy,100,10,bust {},A,buy,100,10,fill",
                    ids[0], ids[1], ids[2]
                ),
            );
            story.close(day, "A,10 B,10");
            assert_eq!(
                (
                    story.shares(),
                    story.daily("cash")[day],
                    story.orders().len()
                ),
                (vec!["100 A".into()], 0.0, 1),
                "{ids:?}"
            );
        }
    }
}

#[test]
fn a_fill_that_is_sent_again_with_other_figures_or_was_never_ordered_is_an_event() {
    let story = buying_a("");
    story.report(
        1,
        "1,A,buy,90,10,fill 2,B,buy,5,10,fill 3,NONE,buy,1,1,fill",
    );
    story.close(1, "A,10 B,10");
    story.assert_event(1, "fill_unordered", "B");
    story.assert_event(1, "fill_unmatched", "NONE has no bars");
    story.report(1, "1,A,buy,95,10,fill");
    story.close(2, "A,10 B,10");
    story.assert_event(1, "fill_conflict", "the first stands");
    assert_eq!(story.shares(), ["90 A", "5 B"]);
}

#[test]
fn a_late_fill_is_carried_through_the_split_that_it_missed() {
    let story = buying_a("");
    story.close(1, "A,10 B,10");
    story.close(2, "A,5,2 B,10,1");
    story.report(1, "1,A,buy,100,10,fill");
    story.close(3, "A,5 B,10");
    assert_eq!(
        (story.shares(), story.daily("nav"), story.orders().len()),
        (vec!["200 A".into()], vec![1000.0; 4], 1)
    );
    story.assert_event(3, "fill_late", "A");
}

#[test]
fn after_three_days_down_only_the_newest_orders_are_offered() {
    let story = Story::reported("portfolio.p.policy = 'equal'", "symbol,close", "A,10 B,10");
    story.report(1, "1,A,buy,50,10,fill 2,B,buy,50,10,fill");
    [(1, "A,12 B,10"), (2, "A,14 B,10"), (3, "A,15 B,10")]
        .into_iter()
        .for_each(|(day, rows)| story.deliver(day, rows));
    story.book();
    assert_eq!(story.daily("nav"), [1000.0, 1100.0, 1200.0, 1250.0]);
    assert_eq!(story.orders()[2..], ["01-11 sell 8 A", "01-11 buy 12 B"]);
    let order_files: Vec<_> = story
        .desk
        .list("outbox/p")
        .into_iter()
        .filter(|name| name.contains("orders"))
        .collect();
    assert_eq!(
        order_files,
        ["2024-01-08.orders.csv", "2024-01-11.orders.csv"]
    );
    story.assert_event(2, "orders_withdrawn", "not offered");

    story.desk.run("verify");
    story
        .desk
        .run("replay --out replayed --set data.bars=['bars','inbox/done']");
    story.desk.assert_same_tables("replayed", "live");
}

#[test]
fn orders_that_could_not_be_published_in_time_are_withdrawn() {
    let story = Story::reported(
        "portfolio.p.policy = 'equal'\nexecution.pending_days = 1",
        "symbol,close",
        "A,10",
    );
    std::fs::remove_dir_all(story.desk.path("outbox/p")).unwrap();
    story.desk.write("outbox/p", "in the way");
    story.deliver(1, "A,10");
    story.desk.fail("run --once", 1, &["outbox/p", "move away"]);
    std::fs::remove_file(story.desk.path("outbox/p")).unwrap();
    story.close(2, "A,10");
    assert_eq!(
        story.desk.list("outbox/p"),
        [
            "2024-01-09.targets.csv",
            "2024-01-10.orders.csv",
            "2024-01-10.targets.csv"
        ]
    );
    story.assert_event(2, "orders_withdrawn", "2024-01-09");
}

#[test]
fn each_brokers_format_gives_the_same_book() {
    let trade = |fields: &str| {
        format!(
            "<Trade assetCategory='STK' symbol='BRK B' tradeDate='20240109' tradePrice='10.1' {fields}/>"
        )
    };
    let trades = [
        trade(
            "tradeID='7' buySell='BUY' quantity='40' ibCommission='-0.5' orderReference='p-20240108-BRK_B' levelOfDetail='EXECUTION'",
        ),
        trade("buySell='BUY' quantity='40' levelOfDetail='SYMBOL_SUMMARY'"),
        trade("tradeID='8' buySell='BUY' quantity='9' ibCommission='-1'"),
        trade(
            "tradeID='' origTradeID='8' transactionType='TradeCancel' buySell='BUY (Ca.)' quantity='-9' ibCommission='1'",
        ),
        trade("tradeID='9' buySell='BUY' quantity='10' ibCommission='-0.5'"),
    ];
    let files = [
        ("date,order_id,side,quantity,price,commission\n2024-01-09,p-20240108-BRK_B,buy,50,10.1,1".into(), 1.0),
        (format!("<?xml version='1.0'?><FlexQueryResponse><Trades>{}</Trades></FlexQueryResponse>", trades.concat()), 1.0),
        ("AssetClass,Symbol,TradeID,TradeDate,Quantity,TradePrice,IBCommission,Buy/Sell\nSTK,BRK B,7,20240109,50,10.1,-1,BUY\nCASH,EUR.USD,8,20240109,5,1,0,BUY".into(), 1.0),
        (r#"[{"id": "2024::a", "activity_type": "FILL", "type": "partial_fill", "transaction_time": "2024-01-10T00:30:00.5Z", "symbol": "BRK.B",
            "side": "buy", "qty": "50", "price": "10.1", "order_id": "904837e3-3b76-47ec-b432-046db621571b"}, {"activity_type": "DIV"}]"#.into(), 0.0),
    ];
    for (text, commission) in files {
        let story = Story::reported(&Story::holding("BRK_B = 0.5"), "symbol,close", "BRK_B,10");
        story.desk.write("inbox/fills/any", &text);
        story.close(1, "BRK_B,10");
        assert_eq!(story.shares(), ["50 BRK_B"], "{text}");
        assert_eq!(
            [
                story.daily("nav")[1],
                story.daily("slippage")[1],
                story.daily("cost_commission")[1]
            ],
            [995.0 - commission, 5.0, commission]
        );
        assert!(
            story
                .table("fills")
                .iter()
                .all(|fill| fill["order_id"] == "p-20240108-BRK_B")
        );
    }
}

#[test]
fn order_files_are_in_the_brokers_formats() {
    let orders = |format: &str, file: &str| {
        let story = Story::reported(
            &format!(
                "{}portfolio.p.broker = {{ format = '{format}', account = 'U1' }}",
                Story::holding("BRK_B = 0.5")
            ),
            "symbol,close",
            "BRK_B,10",
        );
        story.desk.read(&format!("outbox/p/2024-01-08.{file}"))
    };
    assert_eq!(
        orders("ibkr", "ibkr.csv"),
        "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag,Account,OrderRef\n\
         BUY,50,BRK B,STK,SMART,USD,DAY,MKT,p20240108,U1,p-20240108-BRK_B\n"
    );
    let expected = serde_json::json!([{"symbol": "BRK.B", "qty": "50", "side": "buy", "type": "market", "time_in_force": "day", "client_order_id": "p-20240108-BRK_B"}]);
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&orders("alpaca", "alpaca.json")).unwrap(),
        expected
    );
}

#[test]
fn fills_without_an_order_id_find_their_portfolios() {
    let story = buying_a(
        "portfolio.q = { policy = 'fixed', weights = { A = 1 }, cash = 1000 }\nportfolio.r = { policy = 'fixed', weights = { A = 1 }, cash = 500 }",
    );
    story.report(
        1,
        "1,A,buy,50,10,fill 2,A,buy,100,10,fill 3,A,buy,100,10,fill 4,B,buy,1,10,fill",
    );
    story.close(1, "A,10 B,10");
    assert_eq!(
        story.lines("fills", &["portfolio", "fill_id"]),
        ["01-09 p 2", "01-09 q 3", "01-09 r 1"]
    );
    story.assert_event(1, "fill_unmatched", "inbox/fills/PORTFOLIO/");
    std::fs::copy(
        story.desk.path("inbox/fills/done/1.csv"),
        story.desk.path("inbox/fills/p/again.csv"),
    )
    .unwrap();
    story.close(2, "A,10 B,10");
    assert_eq!(
        story.lines("fills", &["portfolio", "fill_id"])[3..],
        ["01-10 p 4"]
    );
}

#[test]
fn the_cost_fit_recovers_what_the_fills_were_charged() {
    let desk = crate::desk::Desk::new(
        "forecast.window = 30\nexecution.fill = 'reported'\nportfolio.p = { policy = 'equal', cash = 1e8 }",
    );
    let days = desk.simulate(18, 41, 2);
    desk.deliver("bars", &days[..40]);
    desk.run("run --once");
    let mut fills = "date,order_id,side,quantity,price,commission\n".to_owned();
    for order in desk
        .read(&format!("outbox/p/{}.orders.csv", days[39].0))
        .lines()
        .skip(1)
    {
        let cells: Vec<&str> = order.split(',').collect();
        let [quantity, price, expected] = [5, 6, 7].map(|cell| cells[cell].parse::<f64>().unwrap());
        // The model expects 5 bp and an impact of 1; the broker's prices carry 8 bp and 0.5.
        let impact = expected / (quantity * price) - 5e-4;
        fills += &format!(
            "{},{},buy,{quantity},{},{}\n",
            days[40].0,
            cells[2],
            price * (1.0 + 8e-4 + 0.5 * impact),
            0.005 * quantity
        );
    }
    desk.write("inbox/fills/all.csv", fills);
    desk.deliver("inbox", &days[40..]);
    desk.run("run --once");
    let status: serde_json::Value = serde_json::from_str(&desk.run("status --json")).unwrap();
    let fit = &status["portfolios"]["p"]["cost_fit"];
    for (found, expected) in [
        (&fit["half_spread_bps"][0], 8.0),
        (&fit["impact"][0], 0.5),
        (&fit["commission_per_share"], 0.005),
    ] {
        assert!((found.as_f64().unwrap() - expected).abs() < 1e-6, "{fit}");
    }
    desk.run("export --out live");
    assert_eq!(
        status["portfolios"]["p"]["slippage"],
        number(&desk.table("live/daily")[1], "slippage")
    );
}

#[test]
fn a_file_of_fills_that_cannot_be_read_moves_aside_whole() {
    let story = buying_a("");
    story.report(1, "1,A,buy,50,10,fill 2,A,hold,50,10,fill");
    story.desk.write(
        "inbox/fills/cut.xml",
        "<FlexQueryResponse><Trades><Trade symbol='A' tradeDate='20240109' quantity='1' tradePrice='1'/>",
    );
    story.deliver(1, "A,10 B,10");
    story.desk.fail(
        "run --once",
        2,
        &["1.csv, line 3", "buy or sell", "not a whole Flex statement"],
    );
    story.book();
    assert_eq!(
        (
            story.table("fills").len(),
            story.desk.list("inbox/fills/rejected").len()
        ),
        (0, 4)
    );
}

#[test]
fn an_empty_cell_in_a_file_of_fills_is_named() {
    let story = buying_a("");
    story.report(1, "1,A,buy,50,,fill");
    story.deliver(1, "A,10 B,10");
    let words = ["line 2", "price is missing", "fill in that cell"];
    story.desk.fail("run --once", 2, &words);
}

fn declare(story: &Story, rows: &str) {
    let text = format!("date,symbol,type,value\n{rows}\n");
    story.desk.write("actions.csv", text);
}

/// A daemon that has ordered 100 of A at 10, and has a file of actions.
fn buying_a_with_actions() -> Story {
    let story = buying_a("");
    declare(&story, "");
    let settings = story.desk.read("rebalancerd.toml");
    let settings = format!("data.actions = 'actions.csv'\n{settings}");
    story.desk.write("rebalancerd.toml", settings);
    story
}

#[test]
fn a_fill_that_is_reported_after_a_delisting_is_paid_out() {
    for (terms, cash, shares) in [
        ("delist,12", 1200.0, &[][..]),
        ("merge,0.5 B + 7", 700.0, &["50 B"]),
    ] {
        let story = buying_a_with_actions();
        declare(&story, &format!("{},A,{terms}", date(2)));
        story.close(1, "A,10 B,10");
        story.close(2, "B,10");
        story.report(1, "1,A,buy,100,10,fill");
        story.close(3, "B,10");
        story.assert_event(3, "paid_out", "100 shares");
        assert_eq!(story.daily("cash")[3], cash);
        assert_eq!(story.daily("nav")[3], 1200.0);
        assert_eq!(story.shares(), shares);
        story.desk.run("verify");
    }
}

#[test]
fn the_shares_that_a_late_fill_gets_in_a_merger_follow_the_acquirer() {
    // B's action is on day 3, and the fill is booked on that day or on the next.
    for (terms, bars, shares, cash) in [
        ("split,2", "B,10", &["100 B"][..], 0.0),
        ("dividend,1", "B,19", &["50 B"], 0.0),
        ("delist,20", "B,20", &[], 1000.0),
    ] {
        for booking_day in [3, 4] {
            let story = buying_a_with_actions();
            let merger = format!("{},A,merge,0.5 B", date(2));
            declare(&story, &format!("{merger}\n{},B,{terms}", date(3)));
            story.close(1, "A,10 B,20 C,1");
            story.close(2, "B,20 C,1");
            for day in 3..=booking_day {
                if day == booking_day {
                    story.report(1, "1,A,buy,100,10,fill");
                }
                story.close(day, &format!("{bars} C,1"));
            }
            assert_eq!(story.shares(), shares, "{terms} {booking_day}");
            assert_eq!(story.daily("cash").last(), Some(&cash));
            assert_eq!(story.daily("nav").last(), Some(&1000.0));
            story.desk.run("verify");
        }
    }
}
