//! The routes, and who may use them.

use std::io::Read;
use std::net::TcpStream;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::running::Running;
use crate::story::{Story, date};

const PRIVATE_ROUTES: [&str; 5] = [
    "/",
    "/metrics",
    "/v1/status",
    "/v1/portfolios/p/orders",
    "/v1/portfolios/p/targets",
];
const TOKEN: &str = "c0ffee-5ecret-70ken";

fn story(daemon: &str) -> Story {
    let story = Story::reported(
        &format!("portfolio.p.policy = 'equal'\ndaemon = {{ settle_seconds = 0, {daemon} }}"),
        "symbol,close",
        "<b>,10",
    );
    story.desk.write("token", format!("{TOKEN}\n"));
    story
}

fn bars(day: usize) -> String {
    format!("date,symbol,close\n{},<b>,10", date(day))
}

#[test]
fn writes_need_the_token_which_shows_nowhere() {
    let story = story("listen = '127.0.0.1:0', token_file = 'token'");
    let daemon = Running::start(&story.desk);
    for route in ["/v1/bars", "/v1/fills"] {
        assert_eq!(
            [
                daemon.post(route, "", &bars(1)).0,
                daemon.post(route, &TOKEN[1..], &bars(1)).0
            ],
            [401; 2]
        );
    }
    let (code, text) = daemon.post("/v1/bars", TOKEN, &bars(1).replace(",10", ",ten"));
    assert!(code == 400 && text.contains("the body, line 2"), "{text}");
    assert_eq!(
        story.desk.list("inbox"),
        ["fills", "positions", "signals", "targets", "views"]
    );

    story.desk.run("pause --symbol <b>");
    assert_eq!(
        daemon
            .post(
                "/v1/fills",
                TOKEN,
                &format!("date,symbol,quantity,price\n{},<b>,100,10", date(1))
            )
            .0,
        202
    );
    assert_eq!(
        daemon.post("/v1/bars", TOKEN, &bars(1)),
        (202, "{\"accepted\":1}\n".into())
    );
    daemon.wait_until_booked(&date(1));
    let json = |route| serde_json::from_str::<serde_json::Value>(&daemon.get(route).1).unwrap();
    assert_eq!(
        json("/v1/portfolios/p/targets")["targets"][0]["shares"],
        100.0
    );
    assert_eq!(
        (
            &json("/v1/portfolios/p/orders")["date"],
            &json("/v1/status")["last_day"]
        ),
        (&date(1).into(), &date(1).into())
    );
    assert_eq!(daemon.get("/v1/portfolios/none/orders").0, 404);
    let page = daemon.get("/").1;
    assert!(
        page.contains("&lt;b&gt; is paused") && !page.contains("<b>"),
        "{page}"
    );

    story.desk.run("export --out live");
    let mut shown = ["/", "/metrics", "/v1/status"]
        .map(|route| daemon.get(route).1)
        .concat();
    assert!(daemon.terminate().success());
    shown += &["daemon.log", "live/summary.json"]
        .map(|name| story.desk.read(name))
        .concat();
    shown +=
        &String::from_utf8_lossy(&std::fs::read(story.desk.path("state/ledger.sqlite")).unwrap());
    assert!(!shown.contains(TOKEN));
}

#[test]
fn without_a_token_writes_are_off_and_only_loopback_is_served() {
    let story = story("listen = '127.0.0.1:0'");
    assert_eq!(
        Running::start(&story.desk)
            .post("/v1/bars", TOKEN, &bars(1))
            .0,
        403
    );
    story.desk.fail(
        "run --set daemon.listen=0.0.0.0:0",
        2,
        &["daemon.token_file"],
    );
    story.desk.write("token", "short");
    story
        .desk
        .fail("run --set daemon.token_file=token", 2, &["at least 8"]);
}

#[test]
fn with_a_token_only_the_probes_are_free() {
    for address in ["127.0.0.1:0", "0.0.0.0:0"] {
        let story = story(&format!("listen = '{address}', token_file = 'token'"));
        let daemon = Running::start(&story.desk);
        let without_token = |route| daemon.get_with(route, "Host: localhost").0;
        assert_eq!(["/healthz", "/readyz"].map(without_token), [200; 2]);
        for route in PRIVATE_ROUTES {
            assert_eq!((without_token(route), daemon.get(route).0), (401, 200));
        }
    }
}

#[test]
fn a_browsers_password_reads_and_does_not_write() {
    let story = story("listen = '127.0.0.1:0', token_file = 'token'");
    let daemon = Running::start(&story.desk);
    let header = |password| {
        let credentials = BASE64_STANDARD.encode(format!("anyone:{password}"));
        format!("Authorization: Basic {credentials}")
    };
    assert_eq!(daemon.get_with("/", &header(TOKEN)).0, 200);
    assert_eq!(daemon.get_with("/", &header(&TOKEN[1..])).0, 401);
    let write = format!("POST /v1/approve HTTP/1.0\r\n{}\r\n\r\n", header(TOKEN));
    assert_eq!(daemon.send(&write).0, 401);
}

#[test]
fn without_a_token_no_other_host_name_and_no_proxy_is_served() {
    let story = story("listen = '127.0.0.1:0'");
    let daemon = Running::start(&story.desk);
    for (header, code) in [
        ("Host: LocalHost:9184", 200),
        ("Host: 127.0.0.1", 200),
        ("Host: [::1]:9184", 200),
        ("Host: elsewhere.example", 403),
        ("Host: localhost.elsewhere.example:9184", 403),
        ("Host: 127.0.0.1.elsewhere.example", 403),
        ("Host: localhost\r\nX-Forwarded-For: 192.0.2.1", 403),
    ] {
        for route in PRIVATE_ROUTES {
            assert_eq!(daemon.get_with(route, header).0, code, "{route} {header}");
        }
    }
}

#[test]
fn idle_connections_give_way_to_a_probe() {
    let story = story("listen = '127.0.0.1:0', request_timeout_seconds = 3600");
    let daemon = Running::start(&story.desk);
    let connect = |_| {
        let stream = TcpStream::connect(&daemon.address).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(120)))
            .unwrap();
        stream
    };
    let mut idle: Vec<TcpStream> = (0..300).map(connect).collect();
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0, "the oldest is closed");
    assert_eq!(daemon.get("/healthz").0, 200);
}

#[test]
fn a_request_that_is_too_large_or_too_slow_is_cut_off() {
    let story = story(
        "listen = '127.0.0.1:0', token_file = 'token', max_body_bytes = 100, request_timeout_seconds = 1",
    );
    let daemon = Running::start(&story.desk);
    let promising = |length| {
        daemon
            .send(&format!(
                "POST /v1/bars HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: {length}\r\n\r\n"
            ))
            .0
    };
    assert_eq!(
        [
            promising(101),
            promising(100),
            daemon.send("GET / HT").0,
            daemon.get("/healthz").0
        ],
        [413, 408, 0, 200]
    );
}
