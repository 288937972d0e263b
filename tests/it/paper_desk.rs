//! A desk that `init --broker alpaca` has written, with the stand-in as its broker and its vendor.

use std::collections::BTreeMap;

use jiff::civil::{Date, Weekday};
use serde_json::{Value, json};

use crate::desk::{Desk, number};
use crate::stand_in::{Account, KEY_ID, KEY_SECRET, Quote, StandIn};

/// The exchange has no holiday in the eight weeks from this Monday.
const FIRST_DAY: Date = Date::constant(2024, 7, 8);
const HISTORY_DAYS: usize = 6;
/// Failures are retried at once, and a run ends as soon as it has nothing to do.
const IMPATIENT: &str = "
[daemon]
listen = '127.0.0.1:0'
fetch.retries = 0
network = { retry_seconds = 0, requests_per_minute = 100000, wait_seconds = 0, poll_seconds = 0.05 }
";

pub struct PaperDesk {
    pub desk: Desk,
    pub alpaca: StandIn,
    /// Each stock's price, from which its quotes stray a little each day.
    pub prices: BTreeMap<String, f64>,
    pub today: Date,
}

impl PaperDesk {
    /// The evening of the last day of history. The stocks cost 20, 21 and so on.
    pub fn new(symbols: &[&str], cash: f64) -> Self {
        let prices = (20..)
            .zip(symbols)
            .map(|(price, symbol)| (symbol.to_string(), f64::from(price)));
        let mut paper = Self {
            desk: Desk::empty(),
            alpaca: StandIn::start(Account::new(cash)),
            prices: prices.collect(),
            today: FIRST_DAY.yesterday().unwrap(),
        };
        for _ in 0..HISTORY_DAYS {
            paper.open();
            paper.close();
        }
        paper.desk.run("init . --broker alpaca");
        let keys = paper.desk.read("alpaca.key");
        paper
            .desk
            .write("alpaca.key", format!("{keys}{KEY_ID}\n{KEY_SECRET}\n"));
        paper.edit("symbols = []", &format!("symbols = {symbols:?}"));
        paper.edit(
            "key_file =",
            &format!("url = '{}'\nkey_file =", paper.alpaca.url()),
        );
        paper.edit("[execution]", &format!("{IMPATIENT}\n[execution]"));
        paper
    }

    /// Three stocks, and a first evening's run.
    pub fn started() -> Self {
        let paper = Self::new(&["A", "B", "C"], 100_000.0);
        paper.run();
        paper
    }

    #[track_caller]
    pub fn edit(&self, from: &str, to: &str) {
        let settings = self.desk.read("rebalancerd.toml");
        assert!(settings.contains(from), "{from}");
        self.desk
            .write("rebalancerd.toml", settings.replace(from, to));
    }

    pub fn set_weights(&self, weights: &str) {
        self.edit(
            "policy = \"equal\"",
            &format!("policy = 'fixed'\nweights = {{ {weights} }}"),
        );
    }

    pub fn tomorrow(&self) -> Date {
        match self.today.weekday() {
            Weekday::Friday => self.today.nth_weekday(1, Weekday::Monday).unwrap(),
            _ => self.today.tomorrow().unwrap(),
        }
    }

    pub fn open(&mut self) {
        self.today = self.tomorrow();
        let day = f64::from(self.today.day_of_year());
        let mut quotes = BTreeMap::new();
        for (stock, (symbol, price)) in (1..).zip(&self.prices) {
            let strayed = |phase: f64| {
                (price * (100.0 + (day * f64::from(stock) + phase).sin())).round() / 100.0
            };
            let quote = Quote {
                open: strayed(0.0),
                close: strayed(1.0),
                volume: (1e8 / price).round() + day,
            };
            quotes.insert(symbol.clone(), quote);
        }
        self.alpaca.lock().account.open_day(self.today, quotes);
    }

    pub fn close(&self) {
        self.alpaca.lock().account.close_day();
    }

    #[track_caller]
    pub fn run(&self) {
        self.desk.run("run --once");
    }

    /// A trading day with a run after the open, and one in the evening.
    #[track_caller]
    pub fn trade_a_day(&mut self) {
        self.open();
        self.run();
        self.close();
        self.run();
    }

    /// Lists a split of tomorrow, and carries it out in the account.
    pub fn split_overnight(&mut self, symbol: &str, ratio: f64) {
        let date = self.tomorrow();
        *self.prices.get_mut(symbol).unwrap() /= ratio;
        let account = &mut self.alpaca.lock().account;
        account.announce(
            "forward_splits",
            json!({"symbol": symbol, "cusip": symbol, "new_rate": ratio, "old_rate": 1, "ex_date": date, "process_date": date}),
        );
        account.split(date, symbol, ratio);
    }

    /// Lists a dividend that goes ex tomorrow, and gives what the account is owed.
    pub fn declare_dividend(&self, symbol: &str, rate: f64, pay_date: Date) -> f64 {
        let account = &mut self.alpaca.lock().account;
        account.announce(
            "cash_dividends",
            json!({
                "symbol": symbol, "cusip": symbol, "rate": rate, "special": false, "foreign": false,
                "ex_date": self.tomorrow(), "payable_date": pay_date, "process_date": pay_date,
            }),
        );
        rate * account.shares(symbol)
    }

    pub fn post(&self, activity_type: &str, symbol: Option<&str>, amount: f64) {
        self.alpaca
            .lock()
            .account
            .post(self.today, activity_type, symbol, amount);
    }

    /// The broker's orders, as in "core-20240715-A 100 filled".
    pub fn orders_at_broker(&self) -> Vec<String> {
        let account = &self.alpaca.lock().account;
        let orders = account.orders.iter();
        orders
            .map(|order| format!("{} {} {}", order.client_id, order.quantity, order.status))
            .collect()
    }

    pub fn status(&self) -> Value {
        serde_json::from_str(&self.desk.run("status --json")).unwrap()
    }

    /// The details of the ledger's events of one kind.
    pub fn events(&self, kind: &str) -> Vec<String> {
        self.desk.run("export --out live");
        let events = self.desk.table("live/events").into_iter();
        events
            .filter(|event| event["kind"] == kind)
            .map(|event| event["detail"].clone())
            .collect()
    }

    /// Asserts that today is booked, with the broker's shares and cash, and that no day had a break.
    #[track_caller]
    pub fn assert_books_agree(&self) {
        assert_eq!(self.events("position_break"), [""; 0]);
        let today = self.today.to_string();
        let weights = self.desk.table("live/weights");
        let held = weights
            .iter()
            .filter(|row| row["date"] == today && number(row, "shares") != 0.0);
        let to_nine_decimals = |shares: f64| (shares * 1e9).round() / 1e9;
        let in_book: BTreeMap<String, f64> = held
            .map(|row| {
                (
                    row["symbol"].clone(),
                    to_nine_decimals(number(row, "shares")),
                )
            })
            .collect();
        let last_day = self.desk.table("live/daily").pop().unwrap();
        let account = &self.alpaca.lock().account;
        assert_eq!(last_day["date"], today);
        assert_eq!(in_book, account.positions);
        assert!(
            (number(&last_day, "cash") - account.cash).abs() < 1e-5,
            "{last_day:?} {}",
            account.cash
        );
    }

    /// Leaves the traffic for `tests/peers/test_alpaca_schemas.py`.
    pub fn save_traffic(&self, name: &str) {
        let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("alpaca-traffic");
        std::fs::create_dir_all(&folder).unwrap();
        let traffic = serde_json::to_string(&self.alpaca.lock().traffic).unwrap();
        std::fs::write(folder.join(format!("{name}.json")), traffic).unwrap();
    }
}
