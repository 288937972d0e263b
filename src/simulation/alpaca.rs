//! The broker of a desk that sends its own orders: the stand-in for Alpaca, behind a bad network.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::auditor::{Checked, Invariant};
use super::broker::Broker;
use super::chance::{Chance, Fault};
use super::machine::OPENING_CASH;
use super::market::{SYMBOLS, TrueMarket, stock_of};
use super::registrar::Registrar;
use super::stand_in::server::Answer;
use super::stand_in::{self, Account, Fate, Quote, StandIn};

const NETWORK_FAULTS: [(Fault, f64); 6] = [
    (Fault::LostRequest, 0.008),
    (Fault::LostReply, 0.008),
    (Fault::ServerError, 0.008),
    (Fault::Throttling, 0.004),
    (Fault::EmptyPage, 0.008),
    (Fault::Outage, 0.002),
];
const ORDER_FAULTS: [(Fault, f64); 2] = [(Fault::PartialFill, 0.12), (Fault::Rejection, 0.08)];
/// An outage lasts for more requests than the daemon retries.
const OUTAGE_REQUESTS: usize = 8;
const DAILY_FEE: f64 = 0.25;

pub(super) struct Alpaca {
    stand_in: StandIn,
    /// The server's threads draw from this, one request at a time.
    chance: Arc<Mutex<Chance>>,
    /// There is one if the desk downloads its bars and actions from here too.
    registrar: Option<Registrar>,
    /// The number of orders whose outcome the audit has had.
    audited_orders: usize,
}

impl Alpaca {
    pub fn start(seed: u64, market: &TrueMarket, is_vendor: bool) -> Self {
        let chance = Arc::new(Mutex::new(Chance::new(!seed)));
        let mut account = Account::new(OPENING_CASH);
        account.has_margin = chance.lock().unwrap().happens(0.75);
        let registrar = is_vendor.then(|| Registrar::with_history(market, &mut account));
        account.open_day(
            market.date(market.today()),
            quotes_of_today(market, registrar.as_ref()),
        );
        account.close_day();
        let for_orders = chance.clone();
        account.fate_of = Box::new(move |order| {
            let mut chance = for_orders.lock().unwrap();
            let Some(fault) = chance.draw(&ORDER_FAULTS) else {
                return Fate::Fill;
            };
            chance.count(fault, &order.client_id);
            if fault == Fault::Rejection {
                Fate::Reject
            } else {
                Fate::FillHalf
            }
        });
        let stand_in = StandIn::start(account);
        stand_in.lock().faults = network_faults(chance.clone());
        stand_in.lock().page_limit = 40;
        Self {
            stand_in,
            chance,
            registrar,
            audited_orders: 0,
        }
    }

    pub fn url(&self) -> String {
        self.stand_in.url()
    }

    pub fn account<T>(&self, work: impl FnOnce(&mut Account) -> T) -> T {
        work(&mut self.stand_in.lock().account)
    }

    fn tickers(&self) -> [String; SYMBOLS.len()] {
        let registrar = self.registrar.as_ref();
        registrar.map_or(SYMBOLS.map(String::from), |known| known.tickers.clone())
    }

    /// Applies today's actions, and opens the market.
    pub fn open(&mut self, market: &TrueMarket, episode: &mut Chance) {
        self.chance.lock().unwrap().is_calm = episode.is_calm;
        if let Some(registrar) = &mut self.registrar {
            registrar.announce(market, &mut self.stand_in.lock().account, episode);
        }
        let today = &market.days[market.today()];
        let account = &mut self.stand_in.lock().account;
        for (ticker, quote) in self.tickers().iter().zip(&today.quotes) {
            let dividend = account.shares(ticker) * quote.dividend;
            if dividend != 0.0 {
                account.post(today.date, "DIV", Some(ticker), dividend);
            }
            if quote.split != 1.0 {
                account.split(today.date, ticker, quote.split);
                if account.shares(ticker).fract() != 0.0 {
                    episode.count(Fault::KeptFraction, ticker);
                }
            }
        }
        account.post(today.date, "FEE", None, -DAILY_FEE);
        account.open_day(today.date, quotes_of_today(market, self.registrar.as_ref()));
    }

    /// Ends the day's orders, and gives `broker` the account's shares, cash and excuses, for the audit.
    pub fn close(&mut self, market: &TrueMarket, broker: &mut Broker) {
        let tickers = self.tickers();
        let account = &mut self.stand_in.lock().account;
        account.close_day();
        let today = market.today();
        for order in &account.orders[self.audited_orders..] {
            let stock = stock_of(&order.symbol).expect("an order is for a stranger's shares");
            let last_close = market.days[today - 1].quotes[stock].close;
            let price = market.days[today].quotes[stock].open;
            broker.excused_debt.add_order(order.quantity, last_close);
            broker
                .excused_debt
                .add_fill(order.filled, price, last_close);
        }
        self.audited_orders = account.orders.len();
        broker.excused_debt.add_outflow(DAILY_FEE);
        broker.shares = tickers.map(|ticker| account.shares(&ticker));
        broker.cash = account.cash;
    }

    /// Adds what has gone wrong since the last call to the episode's counts and story.
    pub fn report_to(&self, episode: &mut Chance) {
        let mut own = self.chance.lock().unwrap();
        episode.story.append(&mut own.story);
        for (fault, count) in std::mem::take(&mut own.counts) {
            *episode.counts.entry(fault).or_default() += count;
        }
    }

    /// Checks that the broker was never asked for an order that it had, and has had any.
    pub fn check_orders(&self) -> Checked {
        let account = &self.stand_in.lock().account;
        if account
            .refusals
            .iter()
            .any(|reason| reason.contains("unique"))
        {
            return Invariant::SentOnce.breached("the broker has refused a repeated order id");
        }
        if account.orders.is_empty() {
            return Invariant::WayOut.breached("no order has ever reached the broker");
        }
        Ok(())
    }
}

fn quotes_of_today(market: &TrueMarket, registrar: Option<&Registrar>) -> BTreeMap<String, Quote> {
    match registrar {
        Some(registrar) => registrar.quotes(market, market.today()),
        None => quotes_of(market, market.today(), &SYMBOLS.map(String::from)),
    }
}

pub(super) fn quotes_of(
    market: &TrueMarket,
    day: usize,
    tickers: &[String],
) -> BTreeMap<String, Quote> {
    let mut quotes = BTreeMap::new();
    for (symbol, quote) in tickers.iter().zip(&market.days[day].quotes) {
        let quote = Quote {
            open: quote.open,
            close: quote.close,
            volume: quote.volume,
        };
        quotes.insert(symbol.into(), quote);
    }
    quotes
}

fn network_faults(chance: Arc<Mutex<Chance>>) -> stand_in::Faults {
    let mut outage_left = 0;
    Box::new(move |request| {
        let mut chance = chance.lock().unwrap();
        if outage_left > 0 && !chance.is_calm {
            outage_left -= 1;
            return Some(stand_in::Fault::Before(Answer::reply(503, "")));
        }
        let fault = chance.draw(&NETWORK_FAULTS)?;
        let is_list = request.parameter("direction").is_some();
        let effect = match fault {
            Fault::LostRequest => stand_in::Fault::Before(Answer::Close),
            Fault::LostReply => stand_in::Fault::After(Answer::Close),
            Fault::ServerError => stand_in::Fault::After(Answer::reply(500, "")),
            Fault::Throttling => stand_in::Fault::Before(Answer::reply(429, "")),
            Fault::EmptyPage if is_list => stand_in::Fault::Before(Answer::reply(200, "[]")),
            Fault::Outage => {
                outage_left = OUTAGE_REQUESTS;
                stand_in::Fault::Before(Answer::reply(503, ""))
            }
            _ => return None,
        };
        chance.count(fault, format_args!("{} {}", request.method, request.path));
        Some(effect)
    })
}
