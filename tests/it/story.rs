//! A few days of bars, run both as a replay and through the daemon, which must agree.

use crate::desk::{Desk, Row, number};

/// Free trades in whole shares, from 1,000 in cash.
const FRICTIONLESS: &str = "
data.start = 2024-01-08
costs = { half_spread_bps = 0, impact = 0 }
execution.cash_buffer = 0
portfolio.p.cash = 1000
";

pub struct Story {
    pub desk: Desk,
}

/// The `index`th weekday from Monday 2024-01-08.
pub fn date(index: usize) -> String {
    let days = jiff::Span::new().days((index / 5 * 7 + index % 5) as i64);
    (jiff::civil::date(2024, 1, 8) + days).to_string()
}

/// A file for each day, from rows that are parted by spaces and lack the date.
pub fn days(header: &str, rows: &[&str]) -> Vec<String> {
    let file = |(index, rows): (usize, &&str)| {
        rows.split(' ').fold(format!("date,{header}"), |text, row| {
            format!("{text}\n{},{row}", date(index))
        })
    };
    rows.iter().enumerate().map(file).collect()
}

impl Story {
    /// Settings for a portfolio `p` that buys once, and holds.
    pub fn holding(weights: &str) -> String {
        format!(
            "portfolio.p.policy = 'fixed'\nportfolio.p.rebalance = 'never'\nportfolio.p.weights = {{ {weights} }}\n"
        )
    }

    pub fn desk(settings: &str) -> Desk {
        Desk::new(&format!("{FRICTIONLESS}{settings}"))
    }

    /// `others` are files that the settings name. The first of `files` is the daemon's history.
    #[track_caller]
    pub fn tell(settings: &str, others: &[(&str, &str)], files: &[String]) -> Self {
        let desk = Self::desk(settings);
        others
            .iter()
            .for_each(|(name, text)| desk.write(name, text));
        for (index, text) in files.iter().enumerate() {
            desk.write(&format!("all/{index:02}.csv"), text);
            desk.write(
                &format!(
                    "{}/{index:02}.csv",
                    if index == 0 { "bars" } else { "inbox" }
                ),
                text,
            );
            desk.run("run --once");
        }
        desk.run("replay --out replayed --set data.bars=all");
        desk.run("export --out live");
        for table in ["daily", "weights", "orders", "fills"] {
            assert_eq!(
                desk.table(&format!("replayed/{table}")),
                desk.table(&format!("live/{table}"))
            );
        }
        // A second version of a booked bar is a duplicate to a replay, and late to the daemon.
        let [replayed, live] = ["replayed", "live"].map(|folder| {
            let mut events = desk.table(&format!("{folder}/events"));
            events.retain(|event| !["duplicate_bar", "late_bar"].contains(&event["kind"].as_str()));
            events
        });
        assert_eq!(replayed, live);
        Self { desk }
    }

    /// A daemon with reported fills, booked up to its first decision.
    pub fn reported(settings: &str, header: &str, rows: &str) -> Self {
        let story = Self {
            desk: Self::desk(&format!("execution.fill = 'reported'\n{settings}")),
        };
        story
            .desk
            .write("bars/first.csv", &days(header, &[rows])[0]);
        story.book();
        story
    }

    /// Books what is waiting, and exports the ledger.
    #[track_caller]
    pub fn book(&self) {
        self.desk.run("run --once");
        self.desk.run("export --out live");
    }

    /// Drops a day's closes, and a third cell for any split, in the inbox.
    pub fn deliver(&self, day: usize, rows: &str) {
        let header = if rows.split(' ').any(|row| row.matches(',').count() == 2) {
            "symbol,close,split"
        } else {
            "symbol,close"
        };
        self.desk.deliver(
            "inbox",
            &[(
                date(day),
                days(header, &[rows])[0].replace(&date(0), &date(day)) + "\n",
            )],
        );
    }

    #[track_caller]
    pub fn close(&self, day: usize, rows: &str) {
        self.deliver(day, rows);
        self.book();
    }

    /// Drops fills in the inbox, from rows of id, symbol, side, quantity, price and type.
    pub fn report(&self, day: usize, rows: &str) {
        let text = days("fill_id,symbol,side,quantity,price,type", &[rows])[0]
            .replace(&date(0), &date(day));
        self.desk
            .write(&format!("inbox/fills/{day}.csv"), text + "\n");
    }

    /// The shares of each symbol at the last close.
    pub fn shares(&self) -> Vec<String> {
        let last = self.lines("daily", &[]).pop().unwrap();
        self.lines("weights", &["shares", "symbol"])
            .iter()
            .filter_map(|line| Some(line.strip_prefix(&last)?.trim().to_owned()))
            .collect()
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        self.desk.table(&format!("live/{name}"))
    }

    /// A column of `daily`, to six decimals.
    pub fn daily(&self, column: &str) -> Vec<f64> {
        self.table("daily")
            .iter()
            .map(|row| (number(row, column) * 1e6).round() / 1e6)
            .collect()
    }

    /// The chosen columns of each row, as in "01-08 buy 10 A".
    pub fn lines(&self, table: &str, columns: &[&str]) -> Vec<String> {
        let line = |row: &Row| {
            columns
                .iter()
                .fold(row["date"][5..].to_owned(), |line, column| {
                    line + " " + row[*column].trim_end_matches(".0")
                })
        };
        self.table(table)
            .iter()
            .map(line)
            .map(|line| line.trim().to_owned())
            .collect()
    }

    pub fn orders(&self) -> Vec<String> {
        self.lines("orders", &["side", "quantity", "symbol"])
    }

    #[track_caller]
    pub fn assert_event(&self, day: usize, kind: &str, words: &str) {
        let events = self.lines("events", &["kind", "symbol", "detail"]);
        let start = format!("{} {kind}", &date(day)[5..]);
        assert!(
            events
                .iter()
                .any(|event| event.starts_with(&start) && event.contains(words)),
            "{start} {words} is not in {events:#?}"
        );
    }
}
