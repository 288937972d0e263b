//! Brokers' files as their makers document them: accounts, currencies, corrections, levels and pages.

use serde_json::{Value, json};

use crate::story::{Story, date};

const IBKR: &str = "portfolio.p.broker = { format = 'ibkr', account = 'U1' }";
const ALPACA: &str = "portfolio.p.broker.format = 'alpaca'";

/// A daemon that has just ordered 50 of A and 50 of B, both at 10.
pub fn ordered(settings: &str) -> Story {
    Story::reported(
        &(Story::holding("A = 0.5, B = 0.5") + settings),
        "symbol,close",
        "A,10 B,10",
    )
}

/// An element with the usual attributes of a purchase, but for those in `own`.
fn element(name: &str, usual: &str, own: &str) -> String {
    let mut attributes = std::collections::BTreeMap::new();
    attributes.extend(
        usual
            .split(' ')
            .chain(own.split(' '))
            .filter_map(|pair| pair.split_once('=')),
    );
    let text: String = attributes
        .iter()
        .map(|(key, value)| format!(" {key}='{value}'"))
        .collect();
    format!("<{name}{text}/>")
}

pub fn trade(own: &str) -> String {
    let usual = "accountId=U1 currency=USD assetCategory=STK symbol=A tradeDate=20240109 \
        transactionType=ExchTrade buySell=BUY quantity=50 tradePrice=10 ibCommission=0";
    element("Trade", usual, own)
}

fn cancel(own: &str) -> String {
    trade(&format!("transactionType=TradeCancel quantity=-50 {own}"))
}

pub fn position(own: &str) -> String {
    element(
        "OpenPosition",
        "currency=USD assetCategory=STK symbol=A position=50",
        own,
    )
}

/// A statement of the account U1, with each of `sections` and its rows.
pub fn flex(sections: &[(&str, &[String])]) -> String {
    let body: String = sections
        .iter()
        .map(|(name, rows)| format!("<{name}>{}</{name}>", rows.concat()))
        .collect();
    format!(
        "<FlexQueryResponse><FlexStatement accountId='U1' toDate='20240109'>{body}</FlexStatement></FlexQueryResponse>"
    )
}

fn trades(rows: &[String]) -> String {
    flex(&[("Trades", rows)])
}

/// Books each file of fills with a day of its own, and then all of them again, which must change nothing.
#[track_caller]
fn book(story: &Story, files: &[String]) {
    for (day, text) in (1..).zip(files) {
        story.desk.write(&format!("inbox/fills/{day}"), text);
        story.close(day, "A,10 B,10");
    }
    let fills = story.table("fills");
    for (index, text) in files.iter().enumerate() {
        story.desk.write(&format!("inbox/fills/again{index}"), text);
    }
    story.close(files.len() + 1, "A,10 B,10");
    assert_eq!(story.table("fills"), fills);
    story.desk.run("verify");
}

fn cash(story: &Story) -> f64 {
    story.daily("cash").pop().unwrap()
}

#[track_caller]
fn assert_rejected(story: &Story, folder: &str, text: &str, words: &[&str]) {
    story.desk.write(&format!("inbox/{folder}/file"), text);
    story.desk.fail("run --once", 2, words);
}

#[test]
fn each_account_s_trades_go_to_its_own_portfolio_and_no_other_s_are_booked() {
    let second = "portfolio.q = { policy = 'fixed', weights = { A = 0.5 }, cash = 1000, rebalance = 'never', broker.account = 'U2' }";
    let story = ordered(&format!("{IBKR}\n{second}"));
    let rows = [
        "tradeID=1 accountId=U2",
        "tradeID=2 quantity=20",
        "tradeID=3 accountId=U3",
    ];
    book(&story, &[trades(&rows.map(trade))]);
    assert_eq!(
        story.lines("fills", &["portfolio", "quantity"]),
        ["01-09 p 20", "01-09 q 50"]
    );
    story.assert_event(0, "rows_left_out", "U3");
}

#[test]
fn a_file_of_two_accounts_is_rejected_if_the_settings_name_neither() {
    let text = trades(&["tradeID=1", "tradeID=2 accountId=U2"].map(trade));
    assert_rejected(&ordered(""), "fills", &text, &["Trade 2", "broker.account"]);
}

#[test]
fn a_price_or_a_commission_in_another_currency_is_not_booked_as_ours() {
    let story = ordered(IBKR);
    let rows = [
        "tradeID=1 currency=CAD tradePrice=11",
        "tradeID=2 symbol=B ibCommission=-7 ibCommissionCurrency=SEK",
    ];
    book(&story, &[trades(&rows.map(trade))]);
    assert_eq!(cash(&story), 500.0);
    story.assert_event(0, "rows_left_out", "CAD");
    story.assert_event(0, "rows_left_out", "SEK");
}

#[test]
fn a_book_that_names_no_broker_takes_a_file_of_any_one_currency() {
    let story = ordered("");
    book(&story, &[trades(&[trade("tradeID=1 currency=EUR")])]);
    assert_eq!(cash(&story), 500.0);
}

#[test]
fn every_way_of_correcting_a_trade_leaves_the_corrected_one() {
    let first = trade("tradeID=1 ibExecID=00aa.bb11.01.01");
    let corrections = [
        vec![cancel(""), trade("tradeID=1 tradePrice=9.9")],
        vec![
            cancel("transactionID=77"),
            trade("tradeID=1 tradePrice=9.9"),
        ],
        vec![
            cancel("tradeID=8 origTradeID=1"),
            trade("tradeID=1 tradePrice=9.9"),
        ],
        vec![cancel(""), trade("tradeID=2 tradePrice=9.9")],
        vec![trade("tradeID=1 ibExecID=00aa.bb11.01.02 tradePrice=9.9")],
        vec![trade("tradeID=2 ibExecID=00aa.bb11.01.02 tradePrice=9.9")],
        vec![
            cancel(""),
            trade("tradeID=2 ibExecID=00aa.bb11.01.02 tradePrice=9.9"),
        ],
        vec![trade(
            "tradeID=2 origTradeID=1 transactionType=TradeCorrect tradePrice=9.9",
        )],
    ];
    for correction in corrections {
        let whole = trades(&[vec![first.clone()], correction.clone()].concat());
        let original = trades(std::slice::from_ref(&first));
        for files in [
            vec![whole.clone()],
            vec![original, trades(&correction), whole],
        ] {
            let story = ordered(IBKR);
            book(&story, &files);
            assert_eq!(story.shares()[0], "50 A", "{files:?}");
            assert_eq!(cash(&story), 505.0, "{files:?}");
        }
    }
}

#[test]
fn an_execution_that_comes_after_its_correction_is_not_booked_beside_it() {
    let story = ordered(IBKR);
    let correction = trade("tradeID=2 ibExecID=00aa.bb11.01.02 tradePrice=9.9");
    let first = trade("tradeID=1 ibExecID=00aa.bb11.01.01");
    book(&story, &[trades(&[correction]), trades(&[first])]);
    assert_eq!(story.shares()[0], "50 A");
    assert_eq!(cash(&story), 505.0);
}

#[test]
fn the_sale_of_a_fraction_that_a_split_left_is_not_paid_twice() {
    let story = ordered(IBKR);
    story.report(1, "1,A,buy,50,10,fill 2,B,buy,50,10,fill");
    story.close(1, "A,10 B,10");
    story.close(2, "A,40,0.25 B,10,1");
    let sale = trade(
        "transactionID=9 transactionType=FracShare tradeDate=20240110 buySell=SELL quantity=-0.5 tradePrice=40",
    );
    story
        .desk
        .write("inbox/fills/fraction.xml", trades(&[sale]));
    story.close(3, "A,40 B,10");
    assert_eq!(story.shares(), ["12 A", "50 B"]);
    assert_eq!(cash(&story), 20.0);
}

#[test]
fn every_syntax_of_flex_gives_the_same_fill() {
    let headings =
        "ClientAccountID,CurrencyPrimary,Symbol,TradeID,TradeDate,Quantity,TradePrice,Buy/Sell";
    let row = "U1,USD,A,1,20240109,50,10,BUY";
    let framed = format!(
        "BOF,U1,query,2,20240109,20240109\nBOA,U1\nBOS,POST,Positions\nSymbol,Quantity\nB,7\nEOS,POST,1\n\
         BOS,TRNT,Trades\n{headings}\n{row}\nEOS,TRNT,1\nEOA,U1\nEOF,U1\n"
    );
    let files = [
        framed.replace(',', "|"),
        framed
            .lines()
            .map(|line| format!("\"{}\"\r\n", line.replace(',', "\",\"")))
            .collect(),
        format!(
            "HEADER,POST,Symbol,Quantity\nDATA,POST,B,7\nHEADER,TRNT,{headings}\nDATA,TRNT,{row}\n"
        ),
        trades(&[
            trade("tradeID=1 transactionType=DvpTrade"),
            trade("").replace("Trade ", "Order "),
        ]),
        trades(
            &[
                "tradeID=1 quantity=1,050.00",
                "tradeID=2 buySell=SELL quantity=-1,000",
            ]
            .map(trade),
        ),
    ];
    for text in files {
        let story = ordered(&format!("{IBKR}\nexecution.max_fill_multiple = 0"));
        book(&story, std::slice::from_ref(&text));
        assert_eq!(story.shares()[0], "50 A", "{text}");
        assert_eq!(cash(&story), 500.0, "{text}");
    }
}

#[test]
fn a_file_that_cannot_say_what_was_traded_is_rejected_with_the_reason() {
    let story = ordered(IBKR);
    let error = "<FlexStatementResponse><ErrorCode>1012</ErrorCode><ErrorMessage>Too old</ErrorMessage></FlexStatementResponse>";
    let cases = [
        (
            trades(&[trade("").replace("Trade ", "Order ")]),
            "choose Executions",
        ),
        (
            flex(&[("OpenPositions", &[position("")])]),
            "no section Trades",
        ),
        (trades(&[trade("quantity=1,00")]), "must be a number"),
        ("BOF,U1\nBOS,TRNT\nSymbol\n".into(), "ends in EOF"),
        (error.into(), "1012, \"Too old\""),
        (r#"{"message": "forbidden."}"#.into(), "\"forbidden.\""),
    ];
    for (text, words) in cases {
        assert_rejected(&story, "fills", &text, &[words]);
    }
}

#[test]
fn a_baskets_tag_in_place_of_our_id_names_the_portfolio() {
    let story = ordered(
        "portfolio.q = { policy = 'fixed', weights = { A = 0.5 }, cash = 1000, rebalance = 'never' }",
    );
    book(
        &story,
        &[trades(&[trade(
            "tradeID=1 quantity=20 orderReference=q20240108",
        )])],
    );
    assert_eq!(story.lines("fills", &["order_id"]), ["01-09 q-20240108-A"]);
}

/// The symbols with a break, once A has filled and the file of positions has been compared.
fn breaks_after(text: &str) -> Vec<String> {
    let story = ordered(IBKR);
    story.report(1, "1,A,buy,50,10,fill");
    story.desk.write("inbox/positions/file", text);
    story.close(1, "A,10 B,10");
    story.assert_event(1, "reconciled", "positions compared");
    let events = story.table("events").into_iter();
    events
        .filter(|event| event["kind"] == "position_break")
        .map(|event| event["symbol"].clone())
        .collect()
}

#[test]
fn positions_count_once_whatever_their_level_account_or_currency() {
    let cases: [&[&str]; 4] = [
        &[
            "levelOfDetail=LOT position=20",
            "levelOfDetail=LOT position=30",
        ],
        &["levelOfDetail=SUMMARY", "levelOfDetail=LOT"],
        &["", "accountId=U2 symbol=B"],
        &["", "currency=CAD"],
    ];
    for rows in cases {
        let rows: Vec<String> = rows.iter().map(|own| position(own)).collect();
        assert_eq!(
            breaks_after(&flex(&[("OpenPositions", &rows)])),
            [""; 0],
            "{rows:?}"
        );
    }
}

#[test]
fn an_empty_section_says_that_nothing_is_held_and_a_missing_one_says_nothing() {
    assert_eq!(breaks_after(&flex(&[("OpenPositions", &[])])), ["A"]);
    let story = ordered(IBKR);
    assert_rejected(
        &story,
        "positions",
        &trades(&[]),
        &["no section Open Positions"],
    );
    let of_another = flex(&[("OpenPositions", &[])]).replace("U1", "U2");
    assert_rejected(&story, "positions", &of_another, &["only other accounts"]);
}

fn activity(number: usize, quantity: f64, order_id: &str) -> Value {
    json!({
        "id": format!("{number}::x"), "activity_type": "FILL", "type": "partial_fill", "order_id": order_id,
        "transaction_time": "2024-01-09T14:30:00Z", "symbol": "A", "side": "buy", "qty": quantity.to_string(), "price": "10",
    })
}

/// Beside `p`, which has ordered 50 of A, `q` has ordered 20.
fn two_at_alpaca(rows: &Value) -> Story {
    let story = ordered(&format!(
        "{ALPACA}\nportfolio.q = {{ policy = 'fixed', weights = {{ A = 0.2 }}, cash = 1000, rebalance = 'never' }}"
    ));
    book(&story, &[rows.to_string()]);
    story
}

#[test]
fn fills_that_add_up_to_one_portfolios_order_are_its_own() {
    let story = two_at_alpaca(&json!([
        activity(1, 15.0, "x"),
        activity(2, 30.0, "y"),
        activity(3, 5.0, "x")
    ]));
    assert_eq!(
        story.lines("fills", &["portfolio", "quantity"]),
        ["01-09 p 30", "01-09 q 15", "01-09 q 5"]
    );
}

#[test]
fn a_fill_that_may_be_either_portfolios_is_not_guessed() {
    let story = two_at_alpaca(&json!([activity(1, 15.0, "x")]));
    assert!(story.table("fills").is_empty());
    story.assert_event(1, "fill_unmatched", "any of p, q");
}

#[test]
fn orders_in_the_list_name_the_fills_portfolio_and_end_what_has_expired() {
    let order = json!({
        "id": "x", "client_order_id": "q-20240108-A", "filled_qty": "15", "status": "expired", "expired_at": "2024-01-09T21:00:00Z",
    });
    let story = two_at_alpaca(&json!([activity(1, 15.0, "x"), order]));
    assert_eq!(story.lines("fills", &["order_id"]), ["01-09 q-20240108-A"]);
    assert_eq!(story.orders().last().unwrap(), "01-09 buy 5 A");
}

#[test]
fn after_a_full_page_of_fills_nothing_is_ordered_again() {
    let story = ordered(ALPACA);
    let page: Value = (0..100).map(|number| activity(number, 0.25, "x")).collect();
    story.desk.write("inbox/fills/page.json", page.to_string());
    (1..=5).for_each(|day| story.close(day, "A,10 B,10"));
    assert_eq!(story.orders().len(), 2);
    story.assert_event(0, "rows_left_out", "full page");
}

fn alpaca_file(settings: &str, held: f64, weight: f64) -> Vec<String> {
    let desk = Story::desk(&format!(
        "execution.fill = 'reported'\nportfolio.p.holdings = 'held.csv'\n{ALPACA}\n{settings}\n{}",
        Story::holding(&format!("A = {weight}"))
    ));
    desk.write("held.csv", format!("symbol,shares\nA,{held}\n"));
    desk.write(
        "bars/first.csv",
        format!("date,symbol,close\n{},A,10\n", date(0)),
    );
    desk.run("run --once");
    let orders: Vec<Value> =
        serde_json::from_str(&desk.read("outbox/p/2024-01-08.alpaca.json")).unwrap();
    let fields = ["client_order_id", "side", "qty", "time_in_force"];
    orders
        .iter()
        .map(|order| fields.map(|field| order[field].as_str().unwrap()).join(" "))
        .collect()
}

#[test]
fn no_order_for_alpaca_crosses_zero_or_sells_a_fraction_short() {
    assert_eq!(
        alpaca_file("execution.lot = 0", 10.5, -0.1),
        [
            "p-20240108-A sell 10.5 day",
            "p-20240108-A.leg2 sell 11 day"
        ]
    );
    assert_eq!(
        alpaca_file("", -20.0, 0.5),
        ["p-20240108-A buy 20 day", "p-20240108-A.leg2 buy 40 day"]
    );
}

#[test]
fn no_fraction_goes_to_alpacas_opening_auction() {
    let auction = "portfolio.p.broker.time_in_force = 'opg'";
    assert_eq!(
        alpaca_file(auction, 0.5, 0.0),
        ["p-20240108-A sell 0.5 day"]
    );
    let desk = Story::desk(&format!("{ALPACA}\n{auction}\nexecution.lot = 0"));
    desk.fail("run --once", 2, &["time_in_force", "execution.lot = 1"]);
}

#[test]
fn a_basket_has_the_brokers_spelling_or_the_log_names_the_symbol() {
    let desk = Story::desk(&format!(
        "{IBKR}\nexecution.fill = 'reported'\nportfolio.p.policy = 'equal'\ndata.assets = 'assets.csv'"
    ));
    desk.write("assets.csv", "symbol,primary_exchange\nMKC-V,NYSE\n");
    desk.write(
        "bars/first.csv",
        format!("date,symbol,close\n{0},MKC-V,10\n{0},A.US,10\n", date(0)),
    );
    desk.fail("run --once", 0, &["broker_symbol in data.assets: A.US\n"]);
    assert!(
        desk.read("outbox/p/2024-01-08.ibkr.csv")
            .contains("MKC V,STK,SMART/NYSE,")
    );
}
