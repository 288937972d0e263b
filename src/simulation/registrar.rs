//! The corporate actions that Alpaca lists for a desk that downloads from it. Tickers pass from one company to
//! another, and holders get rights that have no ticker.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde_json::json;

use super::alpaca::quotes_of;
use super::chance::{Chance, Fault};
use super::market::{SYMBOLS, TrueMarket};
use super::stand_in::{Account, Quote};

const LISTING_FAULTS: [(Fault, f64); 2] = [
    (Fault::ReusedSymbol, 0.08),
    (Fault::RightWithoutTicker, 0.04),
];
/// What a stranger's shares trade at, far from any of ours.
const STRANGERS_QUOTE: Quote = Quote {
    open: 7.0,
    close: 7.0,
    volume: 1e6,
};
/// The day of the history on which the first stock's ticker became its own.
const HANDOVER_DAY: usize = 10;

pub(super) struct Registrar {
    /// Each stock's ticker today. It always begins with the stock's first symbol.
    pub tickers: [String; SYMBOLS.len()],
    /// The tickers of companies that are none of ours.
    strangers: Vec<String>,
}

impl Registrar {
    /// Gives the account the market's history, in which another company has had the first stock's ticker.
    pub fn with_history(market: &TrueMarket, account: &mut Account) -> Self {
        let mut registrar = Self {
            tickers: SYMBOLS.map(String::from),
            strangers: vec![SYMBOLS[0].into()],
        };
        registrar.tickers[0] = format!("{}O", SYMBOLS[0]);
        for day in 0..=market.today() {
            let date = market.date(day);
            if day == HANDOVER_DAY {
                registrar.strangers = vec!["ZZZ".into()];
                account.rename(date, SYMBOLS[0], "ZZZ", "stranger");
                account.rename(date, &registrar.tickers[0], SYMBOLS[0], SYMBOLS[0]);
                registrar.tickers[0] = SYMBOLS[0].into();
            }
            account.days.insert(date, registrar.quotes(market, day));
        }
        registrar
    }

    pub fn quotes(&self, market: &TrueMarket, day: usize) -> BTreeMap<String, Quote> {
        let mut quotes = quotes_of(market, day, &self.tickers);
        quotes.extend(
            self.strangers
                .iter()
                .map(|ticker| (ticker.clone(), STRANGERS_QUOTE)),
        );
        quotes
    }

    /// Lists today's actions, before the open.
    pub fn announce(&mut self, market: &TrueMarket, account: &mut Account, chance: &mut Chance) {
        let today = &market.days[market.today()];
        let date = today.date;
        let stock = chance.among(0..SYMBOLS.len());
        match chance.draw(&LISTING_FAULTS) {
            Some(Fault::ReusedSymbol) if self.tickers[stock] == SYMBOLS[stock] => {
                self.pass_ticker_on(stock, date, account);
                chance.count(Fault::ReusedSymbol, SYMBOLS[stock]);
            }
            Some(Fault::RightWithoutTicker) => {
                self.hand_out_right(stock, date, account);
                chance.count(Fault::RightWithoutTicker, SYMBOLS[stock]);
            }
            _ => {}
        }
        for (stock, quote) in today.quotes.iter().enumerate() {
            let mut terms = json!({"symbol": self.tickers[stock], "cusip": SYMBOLS[stock], "ex_date": date, "process_date": date});
            if quote.split != 1.0 {
                terms["new_rate"] = json!(quote.split);
                terms["old_rate"] = json!(1);
                account.announce("forward_splits", terms);
            } else if quote.dividend > 0.0 {
                terms["rate"] = json!(quote.dividend);
                account.announce("cash_dividends", terms);
            }
        }
    }

    /// The stock takes a new ticker, and on the same day a stranger takes its old one, and pays a dividend.
    fn pass_ticker_on(&mut self, stock: usize, date: Date, account: &mut Account) {
        let old = SYMBOLS[stock];
        self.tickers[stock] = format!("{old}N");
        account.rename(date, old, &self.tickers[stock], old);
        account.rename(date, &format!("Y{old}"), old, "stranger");
        self.strangers.push(old.into());
        let dividend = json!({"symbol": old, "cusip": "stranger", "rate": 3, "ex_date": date, "process_date": date});
        account.announce("cash_dividends", dividend);
    }

    fn hand_out_right(&self, stock: usize, date: Date, account: &mut Account) {
        let right = format!("{:03}CVR011", account.actions.len());
        let parent = &self.tickers[stock];
        let terms = json!({
            "source_symbol": parent, "source_rate": 1, "new_symbol": right, "new_rate": 1,
            "ex_date": date, "process_date": date,
        });
        account.announce("spin_offs", terms);
        let shares = account.shares(parent);
        if shares != 0.0 {
            account.positions.insert(right, shares);
        }
    }
}
