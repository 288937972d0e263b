//! The broker. Its account is the truth about shares and cash, and its reports often are not.

use jiff::civil::Date;

use super::auditor::ExcusedDebt;
use super::chance::{Chance, Fault};
use super::guard::Guard;
use super::machine::{Machine, OPENING_CASH};
use super::market::{SYMBOLS, TrueMarket};

const FILLS_HEADER: &str = "date,symbol,side,quantity,price,commission,fill_id,order_id,type\n";
const COMMISSION: f64 = 1.0;
const ORDER_FAULTS: [(Fault, f64); 3] = [
    (Fault::PartialFill, 0.12),
    (Fault::Rejection, 0.08),
    (Fault::LostOrder, 0.01),
];
const FILL_FAULTS: [(Fault, f64); 3] = [
    (Fault::Bust, 0.06),
    (Fault::SlippedPrice, 0.015),
    (Fault::SlippedQuantity, 0.01),
];
const REPORT_FAULTS: [(Fault, f64); 3] = [
    (Fault::LateReport, 0.1),
    (Fault::RepeatedReport, 0.12),
    (Fault::MissingReport, 0.015),
];

/// A row of an order file.
#[derive(Clone, Debug)]
pub(super) struct Order {
    pub id: String,
    pub date: Date,
    pub stock: usize,
    /// The quantity is negative for a sale.
    pub quantity: f64,
    /// The close that the order was sized at.
    pub reference_price: f64,
}

impl Order {
    pub fn value(&self) -> f64 {
        self.quantity * self.reference_price
    }
}

#[derive(Clone, Copy, PartialEq)]
enum ReportKind {
    Fill,
    Bust,
    Cancel,
}

#[derive(Clone, Copy, PartialEq)]
struct Figures {
    quantity: f64,
    price: f64,
}

#[derive(Clone)]
struct Report {
    kind: ReportKind,
    day: usize,
    order: Order,
    fill_id: String,
    /// What was traded.
    traded: Figures,
    /// What the report says was traded.
    stated: Figures,
    /// The days on which it is still to be sent.
    due_on: Vec<usize>,
    was_sent: bool,
    /// Whether a bust and a new fill have made up for its wrong quantity.
    is_rebooked: bool,
}

pub(super) struct Broker {
    pub shares: [f64; SYMBOLS.len()],
    pub cash: f64,
    pub excused_debt: ExcusedDebt,
    /// The orders that trade at the next open.
    open_orders: Vec<Order>,
    reports: Vec<Report>,
    /// The day of the last statement of positions.
    last_positions: usize,
}

impl Broker {
    pub fn new() -> Self {
        Self {
            shares: [0.0; SYMBOLS.len()],
            cash: OPENING_CASH,
            excused_debt: ExcusedDebt::default(),
            open_orders: Vec::new(),
            reports: Vec::new(),
            last_positions: 0,
        }
    }

    pub fn accept(&mut self, order: Order) {
        self.excused_debt
            .add_order(order.quantity, order.reference_price);
        self.open_orders.push(order);
    }

    /// Whether the desk has heard neither of the order's end, nor of the positions since it could trade.
    pub fn is_silent_on(&self, order: &Order, market: &TrueMarket) -> bool {
        let reports = self.reports.iter();
        let sent = reports.filter(|report| report.was_sent && report.order.id == order.id);
        let reported: f64 = sent.map(|report| report.stated.quantity.abs()).sum();
        reported < order.quantity.abs() && market.date(self.last_positions) <= order.date
    }

    /// Applies today's actions, and trades the open orders.
    pub fn trade(&mut self, market: &TrueMarket, chance: &mut Chance) {
        let quotes = &market.days[market.today()].quotes;
        for (shares, quote) in self.shares.iter_mut().zip(quotes) {
            self.cash += *shares * quote.dividend;
            *shares *= quote.split;
        }
        for mut order in std::mem::take(&mut self.open_orders) {
            order.quantity *= quotes[order.stock].split;
            order.reference_price /= quotes[order.stock].split;
            self.work(order, market, chance);
        }
    }

    /// Sends the reports that are due, and now and then the positions.
    pub fn report(&mut self, market: &TrueMarket, machine: &mut Machine, chance: &mut Chance) {
        let today = market.today();
        let mut text = String::new();
        for report in &mut self.reports {
            if !report.due_on.contains(&today) {
                continue;
            }
            if report.was_sent {
                chance.count(Fault::RepeatedReport, report.row(market).trim());
                if machine.removed_guard == Some(Guard::FillKeys) {
                    report.fill_id += "-again";
                }
            }
            text += &report.send(market);
        }
        if chance.is_calm {
            text += &self.send_offsetting_reports(market);
        }
        send_fills(&text, machine);
        if chance.is_calm || chance.happens(0.15) {
            self.send_positions(market, machine);
            chance.tell("the broker sends its positions");
        }
    }

    /// Lost reports that cancel out in shares, such as a bust and the fill that replaces it, leave no
    /// break for the operator to ask about. They come with the broker's monthly statement.
    fn send_offsetting_reports(&mut self, market: &TrueMarket) -> String {
        let mut lost_shares = [0.0; SYMBOLS.len()];
        for report in self.reports.iter().filter(|report| report.is_lost()) {
            lost_shares[report.order.stock] += report.shares_today(market);
        }
        let mut text = String::new();
        for report in &mut self.reports {
            if report.is_lost() && lost_shares[report.order.stock] == 0.0 {
                text += &report.send(market);
            }
        }
        text
    }

    /// Whether these are the true figures of the fill with this id.
    pub fn stands_by(&self, fill_id: &str, quantity: f64, price: f64) -> bool {
        let figures = Figures { quantity, price };
        let mut reports = self.reports.iter();
        reports.any(|report| report.is_fill(fill_id) && report.traded == figures)
    }

    /// Sends a fill again, with its true figures.
    pub fn send_correction(&mut self, fill_id: &str, market: &TrueMarket, machine: &mut Machine) {
        let mut text = String::new();
        for report in &mut self.reports {
            if report.is_fill(fill_id) && !report.is_rebooked {
                report.stated = report.traded;
                text += &report.send(market);
            }
        }
        send_fills(&text, machine);
    }

    /// Sends every report on a stock. A wrong quantity is busted and booked anew.
    pub fn send_statement(&mut self, stock: usize, market: &TrueMarket, machine: &mut Machine) {
        let mut rebookings = Vec::new();
        for report in &mut self.reports {
            let is_wrong = report.stated.quantity != report.traded.quantity;
            if report.order.stock == stock && is_wrong && !report.is_rebooked {
                rebookings.extend(report.rebook());
            }
        }
        self.reports.extend(rebookings);

        let mut text = String::new();
        for report in &mut self.reports {
            if report.order.stock == stock {
                text += &report.send(market);
            }
        }
        send_fills(&text, machine);
    }

    pub fn send_positions(&mut self, market: &TrueMarket, machine: &mut Machine) {
        self.last_positions = market.today();
        let date = market.date(market.today());
        let mut text = "date,symbol,shares\n".to_owned();
        if machine.removed_guard != Some(Guard::BrokerCash) {
            text += &format!("{date},@cash,{}\n", self.cash);
        }
        for (symbol, shares) in SYMBOLS.iter().zip(self.shares) {
            text += &format!("{date},{symbol},{shares}\n");
        }
        machine.deliver("inbox/positions", "positions", &text);
    }

    fn work(&mut self, mut order: Order, market: &TrueMarket, chance: &mut Chance) {
        match chance.draw(&ORDER_FAULTS) {
            Some(Fault::LostOrder) => chance.count(Fault::LostOrder, &order.id),
            Some(Fault::Rejection) => {
                chance.count(Fault::Rejection, &order.id);
                self.cancel(&order, market, chance);
            }
            Some(Fault::PartialFill) if order.quantity.abs() >= 2.0 => {
                let part = (order.quantity * chance.between(0.5..0.9)).trunc();
                chance.count(Fault::PartialFill, format_args!("{}, {part}", order.id));
                self.fill(&order, part, market, chance);
                order.quantity -= part;
                // The rest is cancelled, trades on the next day, or lapses without a word.
                match chance.among(0..3) {
                    0 => self.cancel(&order, market, chance),
                    1 => self.open_orders.push(order),
                    _ => {}
                }
            }
            _ => self.fill(&order, order.quantity, market, chance),
        }
    }

    fn fill(&mut self, order: &Order, quantity: f64, market: &TrueMarket, chance: &mut Chance) {
        let price = market.days[market.today()].quotes[order.stock].open;
        let traded = Figures { quantity, price };
        let mut report = self.new_report(ReportKind::Fill, order, traded, market);
        let fault = chance.draw(&FILL_FAULTS);
        match fault {
            Some(Fault::SlippedPrice) => report.stated.price *= chance.pick(&[0.1, 10.0, 100.0]),
            Some(Fault::SlippedQuantity) => report.stated.quantity *= chance.pick(&[10.0, 100.0]),
            _ => {}
        }
        if let Some(fault) = fault {
            chance.count(fault, report.row(market).trim());
        }
        self.file(report.clone(), market, chance);

        if fault == Some(Fault::Bust) {
            report.kind = ReportKind::Bust;
            self.file(report, market, chance);
        } else {
            self.shares[order.stock] += quantity;
            self.cash -= quantity * price + COMMISSION;
            self.excused_debt
                .add_fill(quantity, price, order.reference_price);
            self.excused_debt.add_outflow(COMMISSION);
        }
    }

    fn cancel(&mut self, order: &Order, market: &TrueMarket, chance: &mut Chance) {
        let rest = Figures {
            quantity: order.quantity,
            price: 0.0,
        };
        let report = self.new_report(ReportKind::Cancel, order, rest, market);
        self.file(report, market, chance);
    }

    fn new_report(
        &self,
        kind: ReportKind,
        order: &Order,
        traded: Figures,
        market: &TrueMarket,
    ) -> Report {
        Report {
            kind,
            day: market.today(),
            order: order.clone(),
            fill_id: format!("F{:04}", self.reports.len()),
            traded,
            stated: traded,
            due_on: vec![market.today()],
            was_sent: false,
            is_rebooked: false,
        }
    }

    /// Decides when the report is sent, if ever.
    fn file(&mut self, mut report: Report, market: &TrueMarket, chance: &mut Chance) {
        let later = market.today() + chance.among(1..4);
        let row = report.row(market);
        match chance.draw(&REPORT_FAULTS) {
            Some(Fault::RepeatedReport) => report.due_on.push(later),
            Some(Fault::LateReport) => {
                report.due_on = vec![later];
                let delay = later - market.today();
                chance.count(
                    Fault::LateReport,
                    format_args!("{}, by {delay}", row.trim()),
                );
            }
            Some(fault) => {
                report.due_on.clear();
                chance.count(fault, row.trim());
            }
            None => {}
        }
        self.reports.push(report);
    }
}

impl Report {
    fn is_lost(&self) -> bool {
        self.kind != ReportKind::Cancel && !self.was_sent && self.due_on.is_empty()
    }

    /// The change in the position that a fill or a bust stands for, after the splits since.
    fn shares_today(&self, market: &TrueMarket) -> f64 {
        let later_days = market.days[self.day + 1..].iter();
        let splits: f64 = later_days
            .map(|day| day.quotes[self.order.stock].split)
            .product();
        match self.kind {
            ReportKind::Bust => -self.traded.quantity * splits,
            _ => self.traded.quantity * splits,
        }
    }

    fn is_fill(&self, fill_id: &str) -> bool {
        self.kind == ReportKind::Fill && self.fill_id == fill_id
    }

    /// Gives a bust of this fill as it was stated, and a new fill with the true figures.
    fn rebook(&mut self) -> [Self; 2] {
        let right = Self {
            fill_id: format!("{}R", self.fill_id),
            stated: self.traded,
            due_on: Vec::new(),
            ..self.clone()
        };
        self.is_rebooked = true;
        let bust = Self {
            kind: ReportKind::Bust,
            due_on: Vec::new(),
            ..self.clone()
        };
        [bust, right]
    }

    fn send(&mut self, market: &TrueMarket) -> String {
        self.was_sent = true;
        self.row(market)
    }

    fn row(&self, market: &TrueMarket) -> String {
        let Figures { quantity, price } = self.stated;
        let date = market.date(self.day);
        let symbol = SYMBOLS[self.order.stock];
        let side = if quantity > 0.0 { "buy" } else { "sell" };
        let start = format!("{date},{symbol},{side},{}", quantity.abs());
        let ids = format!("{},{}", self.fill_id, self.order.id);
        match self.kind {
            ReportKind::Fill => format!("{start},{price:.4},{COMMISSION},{ids},fill\n"),
            ReportKind::Bust => format!("{start},{price:.4},{COMMISSION},{ids},bust\n"),
            ReportKind::Cancel => format!("{start},,,{ids},cancel\n"),
        }
    }
}

fn send_fills(rows: &str, machine: &mut Machine) {
    if !rows.is_empty() {
        machine.deliver("inbox/fills", "fills", &format!("{FILLS_HEADER}{rows}"));
    }
}
