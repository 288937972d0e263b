//! However a vendor writes a market, the defaults give its true returns, or ask for the setting that does.

use std::fmt::Write;

use crate::desk::{Desk, number};
use crate::story::date;
use crate::true_market::{Actions, DAYS, Prices, Security, Style, true_market};

const FORMS: [Prices; 3] = [Prices::Raw, Prices::SplitAdjusted, Prices::Adjusted];
/// This covers the rounding of prices to cents, and what a backtest may leave unclear.
const TOLERANCE: f64 = 0.002;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Sources {
    One(Prices),
    /// Each symbol has its own form, in one file.
    BySymbol,
    /// Each form has a file.
    ByFile,
}

struct Trial<'a> {
    market: &'a [Security],
    sources: Sources,
    style: Style,
    seed: u64,
}

impl Trial<'_> {
    fn form_of(&self, index: usize) -> Prices {
        match self.sources {
            Sources::One(prices) => prices,
            _ => FORMS[(index + self.seed as usize) % 3],
        }
    }

    /// A portfolio for each symbol holds it alone, and puts its dividends back in on their day.
    fn desk(&self) -> Desk {
        let mut settings = format!(
            "data.start = {}\nexecution.fill = 'ideal'\ncosts = {{ half_spread_bps = 0, impact = 0 }}\noutput.tables = ['daily', 'events']\n",
            date(0)
        );
        let mut files = FORMS.map(|_| String::new());
        let mut actions = String::new();
        for (index, security) in self.market.iter().enumerate() {
            let prices = self.form_of(index);
            let file = if self.sources == Sources::ByFile {
                prices as usize
            } else {
                0
            };
            security.write(prices, self.style, &mut files[file], &mut actions);
            let symbol = &security.symbol;
            let portfolio = format!("{{ policy = 'fixed', weights = {{ {symbol} = 1 }} }}");
            writeln!(
                settings,
                "portfolio.{} = {portfolio}",
                symbol.to_lowercase()
            )
            .unwrap();
        }
        if !actions.is_empty() {
            settings += "data.actions = 'actions.csv'\n";
        }
        let desk = Desk::new(&settings);
        desk.write("actions.csv", format!("date,symbol,type,value\n{actions}"));
        for (index, rows) in files
            .iter()
            .enumerate()
            .filter(|(_, rows)| !rows.is_empty())
        {
            desk.write(&format!("bars/{index}.csv"), self.style.header() + rows);
        }
        desk
    }

    /// What a user who knows the vendor would set. Raw prices without a split are split-adjusted too.
    fn true_setting(&self) -> String {
        let mut flags = String::new();
        for (index, security) in self.market.iter().enumerate() {
            let form = match self.form_of(index) {
                Prices::Raw if security.has_split() => "raw",
                Prices::Raw | Prices::SplitAdjusted => "split_adjusted",
                Prices::Adjusted => "adjusted",
            };
            write!(flags, " --set data.prices.{}={form}", security.symbol).unwrap();
        }
        flags
    }

    /// An `adj_close` always decides. So do declared actions, for prices that are written alike. Without
    /// either, it takes an open or a volume to tell a split from a crash. Adjusted closes that are
    /// rounded to cents look raw, and without opens their six dividends do not always outweigh that.
    fn has_enough_evidence(&self) -> bool {
        match self.style.actions {
            Actions::AdjClose | Actions::ColumnsAndAdjClose => true,
            Actions::Nowhere => !self.style.has_closes_alone,
            Actions::Columns | Actions::File => match self.sources {
                Sources::One(Prices::Adjusted) => {
                    !(self.style.has_closes_alone && self.style.is_in_cents)
                }
                Sources::One(_) => true,
                Sources::ByFile | Sources::BySymbol => false,
            },
        }
    }

    /// Gives whether the defaults were refused.
    fn run(&self) -> bool {
        let name = format!("seed {}, {:?}, {:?}", self.seed, self.sources, self.style);
        let desk = self.desk();
        let output = desk.command("replay --out out").output().unwrap();
        let is_refused = !output.status.success();
        if is_refused {
            let message = String::from_utf8_lossy(&output.stderr);
            let names_setting = output.status.code() == Some(2) && message.contains("data.prices");
            assert!(
                names_setting && !self.has_enough_evidence(),
                "{name}: {message}"
            );
            desk.run(&format!("replay --out out{}", self.true_setting()));
        }
        let daily = desk.table("out/daily");
        let last_day = daily.iter().filter(|row| row["date"] == date(DAYS - 1));
        assert_eq!(last_day.clone().count(), self.market.len(), "{name}");
        for row in last_day {
            let is_its = |each: &Security| each.symbol.to_lowercase() == row["portfolio"];
            let index = self.market.iter().position(is_its).unwrap();
            // Dividends that a file gives in no way cannot be known.
            let has_dividends =
                self.style.actions != Actions::Nowhere || self.form_of(index) == Prices::Adjusted;
            let error = number(row, "nav") / 1e6 / self.market[index].growth(has_dividends) - 1.0;
            assert!(
                error.abs() < TOLERANCE,
                "{name}: {} is off by {error}",
                row["portfolio"]
            );
        }
        is_refused
    }
}

/// Tries every form with the actions given in this way. `REBALANCERD_TEST_CASES` asks for more markets.
fn try_every_form(actions: Actions) {
    let cases = std::env::var("REBALANCERD_TEST_CASES").map_or(1, |text| text.parse().unwrap());
    let (mut trials, mut refusals) = (0, 0);
    for seed in (0..cases).map(|case: u64| 5 * case + actions as u64) {
        let market = true_market(seed);
        let mixtures = [Sources::BySymbol, Sources::ByFile];
        for sources in FORMS.map(Sources::One).into_iter().chain(mixtures) {
            for (has_closes_alone, is_in_cents) in
                [(false, false), (false, true), (true, false), (true, true)]
            {
                let style = Style {
                    actions,
                    has_closes_alone,
                    is_in_cents,
                };
                trials += 1;
                refusals += usize::from(
                    Trial {
                        market: &market,
                        sources,
                        style,
                        seed,
                    }
                    .run(),
                );
            }
        }
    }
    println!("{actions:?}: {refusals} of {trials} were refused");
}

#[test]
fn with_columns_of_actions() {
    try_every_form(Actions::Columns);
}

#[test]
fn with_an_actions_file() {
    try_every_form(Actions::File);
}

#[test]
fn with_adj_close() {
    try_every_form(Actions::AdjClose);
}

#[test]
fn with_columns_and_adj_close() {
    try_every_form(Actions::ColumnsAndAdjClose);
}

#[test]
fn without_actions() {
    try_every_form(Actions::Nowhere);
}
