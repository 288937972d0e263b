//! A desk that trades through the example broker.

use std::fs;

use jiff::civil::date;

use super::{EXCHANGE, orders};
use crate::cli::in_process;

const SETTINGS: &str = r#"
data = { bars = ["bars.csv"], calendar = "XNYS", start = 2024-01-08 }
daemon.fetch.retries = 0
execution.fill = "reported"
portfolio.p = { policy = "equal", cash = 10_000, broker = { format = "example", send = true } }
"#;

fn bars_of(day: i8) -> String {
    let rows = ["A", "B", "C"].map(|symbol| format!("2024-01-{day:02},{symbol},10,1000000\n"));
    format!("date,symbol,close,volume\n{}", rows.concat())
}

#[tokio::test]
async fn each_order_reaches_the_broker_once_though_replies_are_lost() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("desk.toml"), SETTINGS).unwrap();
    fs::write(path("bars.csv"), bars_of(8)).unwrap();
    let command = |words: &str| {
        let words = std::iter::once("rebalancerd")
            .chain(words.split(' '))
            .map(String::from);
        in_process::run(
            words
                .chain(["-c".into(), path("desk.toml").display().to_string()])
                .collect(),
        )
    };
    EXCHANGE.with_borrow_mut(|exchange| {
        exchange.today = date(2024, 1, 9);
        exchange.replies_to_lose = 2;
    });
    command("run --once").await.unwrap_err();
    command("run --once").await.unwrap();
    let sent = orders()
        .into_iter()
        .map(|(_, order)| (order.symbol, order.quantity));
    // The cash buffer leaves 9,975 to invest, which is 997 shares.
    let expected = [("A", 333.0), ("B", 332.0), ("C", 332.0)];
    assert_eq!(
        Vec::from_iter(sent),
        expected.map(|(symbol, shares)| (symbol.into(), shares))
    );

    EXCHANGE.with_borrow_mut(|exchange| exchange.today = date(2024, 1, 10));
    fs::write(path("inbox/9.csv"), bars_of(9)).unwrap();
    command("run --once").await.unwrap();
    let status: serde_json::Value =
        serde_json::from_str(&command("status --json").await.unwrap()).unwrap();
    assert_eq!(status["portfolios"]["p"]["cash"], 30.0, "{status}");
    assert_eq!(orders().len(), 3);
    command("verify").await.unwrap();
}
