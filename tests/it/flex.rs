//! Interactive Brokers' Flex Web Service, against a stand-in on loopback.

use std::sync::Mutex;

use crate::broker_files::{flex, ordered, position, trade};
use crate::desk::Desk;
use crate::stand_in::server::{Answer, Server};
use crate::story::{Story, days};

const TOKEN: &str = "123456789012345678901234";

fn response(content: &str) -> Answer {
    Answer::reply(
        200,
        &format!("<FlexStatementResponse timestamp=''>\n{content}\n</FlexStatementResponse>"),
    )
}

/// A service that answers the first requests for the statement with `errors`.
fn service(errors: &[u32]) -> Server {
    let statement = flex(&[
        ("Trades", &[trade("tradeID=1")]),
        ("OpenPositions", &[position("")]),
    ]);
    service_of(statement, errors)
}

fn service_of(statement: String, errors: &[u32]) -> Server {
    let errors = Mutex::new(errors.to_vec());
    Server::start(move |request| {
        assert_eq!(request.parameter("t"), Some(TOKEN));
        assert_eq!(request.parameter("v"), Some("3"));
        assert!(request.header("user-agent").is_some());
        match (request.path.as_str(), request.parameter("q")) {
            ("/SendRequest", Some("42")) => response(
                "<Status>Success</Status><ReferenceCode>777</ReferenceCode><Url>http://elsewhere.invalid</Url>",
            ),
            ("/GetStatement", Some("777")) => match errors.lock().unwrap().pop() {
                Some(code) => response(&format!(
                    "<ErrorCode>{code}</ErrorCode><ErrorMessage>About {TOKEN}</ErrorMessage>"
                )),
                None => Answer::reply(200, &statement),
            },
            _ => Answer::reply(404, ""),
        }
    })
}

/// A desk that has ordered, and has been connected to `server` since, with the next day's bars waiting.
fn connected(server: &Server) -> Story {
    let story = ordered(
        "data.calendar = 'XNYS'\ndaemon = { fetch.retries = 0, network.retry_seconds = 0 }\n",
    );
    let broker = format!(
        "portfolio.p.broker = {{ format = 'ibkr', account = 'U1', flex_queries = ['42'], key_file = 'token', url = '{}' }}",
        server.url()
    );
    story.desk.write(
        "rebalancerd.toml",
        story.desk.read("rebalancerd.toml") + &broker,
    );
    story.desk.write("token", TOKEN);
    story.deliver(1, "A,10 B,10");
    story
}

#[test]
fn a_statement_is_polled_for_and_gives_the_days_fills_and_positions() {
    let server = service(&[[1019, 1018, 1009]; 5].concat());
    let story = connected(&server);
    story.book();
    assert_eq!(story.shares()[0], "50 A");
    story.assert_event(1, "reconciled", "1 positions compared, with 0 breaks");
    assert!(
        story
            .desk
            .run("check")
            .contains("Flex query 42 of p: it has trades and positions")
    );
}

#[test]
fn a_statement_that_comes_overnight_does_not_hold_the_day() {
    let server = service(&[1004]);
    let story = connected(&server);
    story.book();
    story.assert_event(0, "broker_failed", "booked without it");
    story.close(2, "A,10 B,10");
    story.assert_event(2, "fill_late", "50 shares");
    assert_eq!(story.orders().len(), 2);
}

#[test]
fn an_expired_token_holds_the_day_and_is_never_shown() {
    let server = service(&[1012]);
    let story = connected(&server);
    story
        .desk
        .fail("run --once", 1, &["1012", "About [key]", "new token"]);
    let status = story.desk.run("status");
    assert!(status.contains("waits for the broker's fills"), "{status}");
    assert!(!status.contains(TOKEN));
    story.book();
    assert_eq!(story.shares()[0], "50 A");
}

#[test]
fn a_service_that_stays_busy_is_given_up() {
    let server = service(&[1019; 41]);
    connected(&server).desk.fail("run --once", 1, &["1019"]);
}

#[test]
fn a_refused_token_is_not_tried_again() {
    // Each service would give the statement at the second request.
    for code in [1012, 1025] {
        let server = service(&[code]);
        let retrying = "run --once --set daemon.fetch.retries=5 --set daemon.fetch.retry_seconds=0";
        connected(&server)
            .desk
            .fail(retrying, 1, &[&code.to_string()]);
    }
}

#[test]
fn a_failure_of_the_service_is_not_polled_but_waits_for_the_next_round() {
    let server = service(&[1001; 2]);
    let story = connected(&server);
    story.desk.fail("run --once", 1, &["1001"]);
    story
        .desk
        .run("run --once --set daemon.fetch.retries=1 --set daemon.fetch.retry_seconds=0");
}

/// A statement of 50 A, with a Cash Report of these currencies and amounts.
fn with_cash(amounts: &[(&str, u32)]) -> String {
    let row = |(currency, cash): &(&str, u32)| {
        format!("<CashReportCurrency accountId='U1' currency='{currency}' endingCash='{cash}'/>")
    };
    let rows: Vec<String> = amounts.iter().map(row).collect();
    flex(&[
        ("Trades", &[trade("tradeID=1")]),
        ("OpenPositions", &[position("")]),
        ("CashReport", &rows),
    ])
}

#[test]
fn the_cash_report_is_reconciled_in_the_books_currency() {
    let reports: [&[_]; 2] = [
        &[("BASE_SUMMARY", 300)],
        &[("BASE_SUMMARY", 900), ("EUR", 550), ("USD", 300)],
    ];
    for report in reports {
        let server = service_of(with_cash(report), &[]);
        let story = connected(&server);
        story.book();
        story.assert_event(1, "cash_break", "and the broker 300.00");
    }
}

#[test]
fn a_cash_report_in_csv_is_reconciled_too() {
    let story = ordered("");
    let statement = "BOF,U1,query,2,20240109,20240109\nBOA,U1\nBOS,CRTT,Cash Report\nCurrencyPrimary,EndingCash\n\
        BASE_SUMMARY,300\nEOS,CRTT\nBOS,POST,Positions\nSymbol,Quantity\nEOS,POST\nEOA,U1\nEOF\n";
    story.desk.write("inbox/positions/flex.csv", statement);
    story.close(1, "A,10 B,10");
    story.assert_event(1, "cash_break", "and the broker 300.00");
}

fn without_cash(server: &Server) -> Desk {
    let desk = Desk::new(&format!(
        "data.calendar = 'XNYS'\nexecution.fill = 'reported'\ndaemon.network.retry_seconds = 0
        portfolio.p.policy = 'equal'
        portfolio.p.broker = {{ format = 'ibkr', account = 'U1', flex_queries = ['42'], key_file = 'token', url = '{}' }}",
        server.url()
    ));
    desk.write("token", TOKEN);
    desk.write("bars/first.csv", &days("symbol,close", &["A,10 B,10"])[0]);
    desk
}

#[test]
fn a_portfolio_without_cash_opens_with_its_statement() {
    let server = service_of(with_cash(&[("BASE_SUMMARY", 300)]), &[]);
    let story = Story {
        desk: without_cash(&server),
    };
    story.book();
    assert_eq!(story.daily("nav"), [800.0]);
    std::fs::remove_file(story.desk.path("state/p.opening.json")).unwrap();
    story.close(1, "A,10 B,10");
    assert!(
        !story
            .lines("events", &["kind"])
            .contains(&"01-09 settings_changed".into())
    );
}

#[test]
fn a_portfolio_without_cash_does_not_open_on_less() {
    for (errors, words) in [(&[1001][..], "1001"), (&[], "Cash Report")] {
        let server = service(errors);
        let desk = without_cash(&server);
        desk.fail("run --once", 2, &[words, "portfolio.p.cash"]);
        assert!(!desk.path("outbox/p").exists());
    }
}
