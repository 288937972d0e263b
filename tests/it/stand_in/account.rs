//! The stand-in's market and account, and the rules by which it takes and fills orders.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::{Date, Time, Weekday};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

/// A market order holds back this multiple of its value, until it has filled.
const PRICE_COLLAR: f64 = 1.03;
const OPEN: Time = Time::constant(9, 30, 0, 0);
const CLOSE: Time = Time::constant(16, 0, 0, 0);

#[derive(Clone, Copy)]
pub struct Quote {
    pub open: f64,
    pub close: f64,
    pub volume: f64,
}

/// What the market does with an order.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Fill,
    /// Half of it fills, in two executions, and the rest expires.
    FillHalf,
    Reject,
}

#[derive(Clone)]
pub struct Order {
    pub id: String,
    pub client_id: String,
    pub symbol: String,
    /// Both quantities are negative for a sale.
    pub quantity: f64,
    pub filled: f64,
    pub time_in_force: String,
    pub status: &'static str,
    pub submitted_at: Timestamp,
}

impl Order {
    pub fn is_open(&self) -> bool {
        matches!(self.status, "accepted" | "partially_filled")
    }

    pub fn side(&self) -> &'static str {
        if self.quantity > 0.0 { "buy" } else { "sell" }
    }
}

/// An HTTP status, and the reason.
pub type Refusal = (u16, &'static str);

pub struct Account {
    pub id: String,
    pub now: Timestamp,
    /// The quotes of each day that has opened. Every weekday is a trading day.
    pub days: BTreeMap<Date, BTreeMap<String, Quote>>,
    /// Each corporate action, with the name of its list.
    pub actions: Vec<(&'static str, Value)>,
    pub unfractionable: BTreeSet<String>,
    pub unshortable: BTreeSet<String>,
    /// Whether the account may borrow and sell short.
    pub has_margin: bool,
    pub cash: f64,
    pub positions: BTreeMap<String, f64>,
    pub orders: Vec<Order>,
    /// Each activity, with the time of its creation.
    pub activities: Vec<(Timestamp, Value)>,
    pub fate_of: Box<dyn FnMut(&Order) -> Fate + Send>,
    /// The reason for each order that was refused.
    pub refusals: Vec<&'static str>,
}

pub fn new_york(date: Date, hour: i8, minute: i8) -> Timestamp {
    let local = date.at(hour, minute, 0, 0);
    local.in_tz("America/New_York").unwrap().timestamp()
}

pub fn uuid(number: usize) -> String {
    format!("00000000-0000-4000-8000-{number:012}")
}

impl Account {
    pub fn new(cash: f64) -> Self {
        Self {
            id: uuid(0),
            now: Timestamp::UNIX_EPOCH,
            days: BTreeMap::new(),
            actions: Vec::new(),
            unfractionable: BTreeSet::new(),
            unshortable: BTreeSet::new(),
            has_margin: false,
            cash,
            positions: BTreeMap::new(),
            orders: Vec::new(),
            activities: Vec::new(),
            fate_of: Box::new(|_| Fate::Fill),
            refusals: Vec::new(),
        }
    }

    pub fn local_time(&self) -> jiff::civil::DateTime {
        self.now.in_tz("America/New_York").unwrap().datetime()
    }

    pub fn is_market_open(&self) -> bool {
        let local = self.local_time();
        self.days.contains_key(&local.date()) && (OPEN..CLOSE).contains(&local.time())
    }

    /// The next weekday on which the clock will show this time.
    pub fn next_time(&self, hour: i8, minute: i8) -> Timestamp {
        let mut date = self.local_time().date();
        while new_york(date, hour, minute) <= self.now
            || matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday)
        {
            date = date.tomorrow().unwrap();
        }
        new_york(date, hour, minute)
    }

    /// Moves the clock to just after the open, and trades the orders that have queued.
    pub fn open_day(&mut self, date: Date, quotes: BTreeMap<String, Quote>) {
        self.now = new_york(date, 9, 31);
        self.days.insert(date, quotes);
        for index in 0..self.orders.len() {
            if self.orders[index].is_open() {
                self.trade(index);
            }
        }
    }

    /// Ends the day's orders, and moves the clock to 18:00.
    pub fn close_day(&mut self) {
        self.now = new_york(self.local_time().date(), 18, 0);
        for order in self.orders.iter_mut().filter(|order| order.is_open()) {
            order.status = "expired";
        }
    }

    pub fn price(&self, symbol: &str) -> Option<f64> {
        let quote = self.days.values().next_back()?.get(symbol)?;
        Some(if self.is_market_open() {
            quote.open
        } else {
            quote.close
        })
    }

    pub fn shares(&self, symbol: &str) -> f64 {
        self.positions.get(symbol).copied().unwrap_or(0.0)
    }

    /// Open sales add nothing to it, and open orders that enlarge a position take from it.
    pub fn buying_power(&self) -> f64 {
        let values = self
            .positions
            .iter()
            .map(|(symbol, shares)| shares * self.price(symbol).unwrap_or(0.0));
        let mut power = self.cash;
        if self.has_margin {
            power =
                2.0 * (self.cash + values.clone().sum::<f64>()) - values.map(f64::abs).sum::<f64>();
        }
        let open_orders = self.orders.iter().filter(|order| order.is_open());
        power - open_orders.map(|order| self.funds_for(order)).sum::<f64>()
    }

    fn funds_for(&self, order: &Order) -> f64 {
        if self.shares(&order.symbol) * order.quantity < 0.0 {
            return 0.0;
        }
        PRICE_COLLAR
            * (order.quantity - order.filled).abs()
            * self.price(&order.symbol).unwrap_or(0.0)
    }

    /// Takes the order, and gives its index.
    pub fn submit(&mut self, order: Order) -> Result<usize, Refusal> {
        if let Some(refusal) = self.fault_in(&order).or(self.reason_to_forbid(&order)) {
            self.refusals.push(refusal.1);
            return Err(refusal);
        }
        self.orders.push(order);
        let index = self.orders.len() - 1;
        if self.is_market_open() {
            self.trade(index);
        }
        Ok(index)
    }

    fn fault_in(&self, order: &Order) -> Option<Refusal> {
        let is_fraction = order.quantity.fract() != 0.0;
        let is_short = self.shares(&order.symbol) + order.quantity < 0.0 && order.quantity < 0.0;
        let auction_is_closed = Time::constant(9, 28, 0, 0)..Time::constant(19, 0, 0, 0);
        let reason = if self
            .orders
            .iter()
            .any(|other| other.client_id == order.client_id)
        {
            "client_order_id must be unique"
        } else if order.client_id.len() > 128 || order.quantity == 0.0 {
            "invalid order"
        } else if self.price(&order.symbol).is_none() {
            "asset not found"
        } else if is_short && self.unshortable.contains(&order.symbol) {
            "asset cannot be sold short"
        } else if is_fraction
            && (order.time_in_force != "day"
                || is_short
                || self.unfractionable.contains(&order.symbol))
        {
            "this order cannot be fractional"
        } else if order.time_in_force == "opg"
            && auction_is_closed.contains(&self.local_time().time())
        {
            "opg orders must be submitted after 7:00pm and before 9:28am"
        } else {
            return None;
        };
        Some((422, reason))
    }

    fn reason_to_forbid(&self, order: &Order) -> Option<Refusal> {
        let held = self.shares(&order.symbol);
        let open = self
            .orders
            .iter()
            .filter(|other| other.is_open() && other.symbol == order.symbol);
        let working: f64 = open.map(|other| other.quantity - other.filled).sum();
        let reason = if working * order.quantity < 0.0 {
            "potential wash trade detected"
        } else if held * (held + working + order.quantity) < -1e-9 {
            "insufficient qty available for order"
        } else if held == 0.0 && order.quantity < 0.0 && !self.has_margin {
            "account is not allowed to short"
        } else if self.funds_for(order) > self.buying_power().max(0.0) {
            "insufficient buying power"
        } else {
            return None;
        };
        Some((403, reason))
    }

    fn trade(&mut self, index: usize) {
        let quantity = self.orders[index].quantity;
        let quarter = (quantity / 4.0).trunc();
        match (self.fate_of)(&self.orders[index]) {
            Fate::Reject => self.orders[index].status = "rejected",
            _ if self.price(&self.orders[index].symbol).is_none() => {
                self.orders[index].status = "canceled"
            }
            Fate::FillHalf if quarter != 0.0 => {
                self.execute(index, quarter);
                self.execute(index, quarter);
            }
            _ => self.execute(index, quantity),
        }
    }

    fn execute(&mut self, index: usize, quantity: f64) {
        let price = self.price(&self.orders[index].symbol).unwrap();
        let order = &mut self.orders[index];
        order.filled += quantity;
        let is_whole = order.filled == order.quantity;
        order.status = if is_whole {
            "filled"
        } else {
            "partially_filled"
        };
        let position = self.positions.entry(order.symbol.clone()).or_default();
        *position = ((*position + quantity) * 1e9).round() / 1e9;
        self.cash -= quantity * price;
        let fill = json!({
            "activity_type": "FILL",
            "type": if is_whole { "fill" } else { "partial_fill" },
            "transaction_time": self.now,
            "symbol": order.symbol,
            "side": if quantity < 0.0 && *position < 0.0 { "sell_short" } else { order.side() },
            "qty": quantity.abs().to_string(),
            "price": price.to_string(),
            "cum_qty": order.filled.abs().to_string(),
            "leaves_qty": (order.quantity - order.filled).abs().to_string(),
            "order_id": order.id,
            "order_status": order.status,
        });
        self.positions.retain(|_, shares| *shares != 0.0);
        self.add_activity(fill);
    }

    /// Books an activity that is no fill, as of `date`.
    pub fn post(&mut self, date: Date, activity_type: &str, symbol: Option<&str>, amount: f64) {
        self.cash += amount;
        self.list(date, activity_type, symbol, amount);
    }

    /// Adds such an activity, and leaves the cash as it is.
    pub fn list(&mut self, date: Date, activity_type: &str, symbol: Option<&str>, amount: f64) {
        let mut activity = json!({
            "activity_type": activity_type,
            "date": format!("{date}T00:00:00Z"),
            "net_amount": amount.to_string(),
            "status": "executed",
        });
        if let Some(symbol) = symbol {
            activity["symbol"] = json!(symbol);
        }
        self.add_activity(activity);
    }

    /// Marks the last activity of that type as cancelled, and leaves the cash as it is.
    pub fn cancel_last(&mut self, activity_type: &str) {
        let mut activities = self.activities.iter_mut().map(|(_, activity)| activity);
        let last = activities.rfind(|activity| activity["activity_type"] == activity_type);
        last.unwrap()["status"] = json!("canceled");
    }

    fn add_activity(&mut self, mut activity: Value) {
        let number = self.activities.len();
        activity["id"] = json!(format!(
            "{}000::{}",
            self.now.strftime("%Y%m%d%H%M%S"),
            uuid(number)
        ));
        // Whatever happens at the time that a client has just read comes after that reading.
        let created_at = self.now + SignedDuration::from_secs(30);
        self.activities.push((created_at, activity));
    }

    /// Splits the position before the open of `date`, and cancels the stock's open orders.
    pub fn split(&mut self, date: Date, symbol: &str, ratio: f64) {
        self.cancel_open_orders(symbol);
        if let Some(shares) = self.positions.get_mut(symbol) {
            *shares *= ratio;
            self.post(date, "SPLIT", Some(symbol), 0.0);
        }
    }

    /// Lists a change of ticker before the open of `date`. It moves the position, and cancels the open orders.
    pub fn rename(&mut self, date: Date, old: &str, new: &str, cusip: &str) {
        self.cancel_open_orders(old);
        if let Some(shares) = self.positions.remove(old) {
            self.positions.insert(new.into(), shares);
        }
        let terms = json!({"old_symbol": old, "new_symbol": new, "old_cusip": cusip, "new_cusip": cusip, "process_date": date});
        self.announce("name_changes", terms);
    }

    fn cancel_open_orders(&mut self, symbol: &str) {
        for order in &mut self.orders {
            if order.is_open() && order.symbol == symbol {
                order.status = "canceled";
            }
        }
    }

    /// Lists a corporate action in the market data.
    pub fn announce(&mut self, list: &'static str, mut terms: Value) {
        terms["id"] = json!(uuid(self.actions.len()));
        self.actions.push((list, terms));
    }
}
