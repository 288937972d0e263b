//! The vendor of bars and actions. It is late, partial, stale and wrong, and right when it is asked.

use std::collections::{BTreeMap, BTreeSet};

use jiff::ToSpan;
use jiff::civil::{Date, Weekday};

use super::chance::{Chance, Fault};
use super::machine::Machine;
use super::market::{Quote, SYMBOLS, TrueMarket};

const BARS_HEADER: &str = "date,symbol,open,high,low,close,volume\n";
const FILE_FAULTS: [(Fault, f64); 8] = [
    (Fault::LateBars, 0.06),
    (Fault::PartialBars, 0.08),
    (Fault::StaleBars, 0.06),
    (Fault::RescaledBars, 0.05),
    (Fault::OtherMarket, 0.04),
    (Fault::BadTick, 0.12),
    (Fault::WrongBar, 0.06),
    (Fault::FutureRow, 0.04),
];

/// A wrong price is put right within this many trading days, even if bars come late.
const DAYS_TO_RECOVER: usize = 3;

/// A row of the actions file.
struct Action {
    row: String,
    /// The day from which the file has it. Without one, it is there only once somebody asks.
    declared_on: Option<usize>,
}

#[derive(Default)]
pub(super) struct Vendor {
    actions: Vec<Action>,
    /// The day on which each late day's file will come.
    late_days: BTreeMap<usize, usize>,
    /// The days whose latest file has the true prices of most stocks.
    sound_days: BTreeSet<usize>,
    /// The days that have had a file with one wrong bar that may not be set aside.
    pub wrong_days: BTreeSet<Date>,
    last_day_of_wrong_bar: Option<usize>,
    last_day_of_bad_tick: Option<usize>,
    /// Whether the desk downloads from its broker instead.
    pub is_replaced: bool,
}

impl Vendor {
    /// Writes the files that the daemon starts from.
    pub fn send_history(&mut self, market: &TrueMarket, machine: &Machine) {
        let mut text = BARS_HEADER.to_owned();
        for day in &market.days {
            text += &rows(day.date, &day.quotes).concat();
        }
        machine.write("history.csv", &text);
        self.write_actions(market, machine);
        self.sound_days.insert(market.today());
    }

    /// Sends what is due after today's close.
    pub fn deliver(&mut self, market: &TrueMarket, machine: &mut Machine, chance: &mut Chance) {
        let today = market.today();
        if self.is_replaced {
            return;
        }
        self.note_actions(market, chance);
        self.write_actions(market, machine);
        for (day, due) in self.late_days.clone() {
            if due <= today {
                self.send_right_bars(day, market, machine);
            }
        }
        match chance.draw(&FILE_FAULTS) {
            // Yesterday's prices can be told from today's only by somebody who has had them.
            Some(Fault::StaleBars) if !self.sound_days.contains(&(today - 1)) => {
                self.send_right_bars(today, market, machine);
            }
            Some(Fault::WrongBar) if !self.is_quiet_since_yesterday(market) => {
                self.send_right_bars(today, market, machine);
            }
            Some(fault) => self.send_faulty_bars(fault, market, machine, chance),
            None => self.send_right_bars(today, market, machine),
        }
        if chance.goes_wrong(0.08) {
            send_closed_day_row(market, machine, chance);
        }
    }

    /// Whether the desk has the true prices of yesterday, and no stock has moved far since. A wrong bar can then
    /// be told from them.
    fn is_quiet_since_yesterday(&self, market: &TrueMarket) -> bool {
        let today = market.today();
        let mut pairs = (market.days[today - 1].quotes.iter()).zip(&market.days[today].quotes);
        self.sound_days.contains(&(today - 1))
            && !is_recent(self.last_day_of_wrong_bar, today)
            && pairs.all(|(before, now)| (now.close / before.close - 1.0).abs() < 0.1)
    }

    /// A split on the day after a wrong bar may pass for that bar's cause.
    pub fn has_sent_wrong_bar_on(&self, day: usize) -> bool {
        self.last_day_of_wrong_bar == Some(day)
    }

    pub fn send_right_bars(&mut self, day: usize, market: &TrueMarket, machine: &mut Machine) {
        if self.is_replaced {
            return;
        }
        let day_rows = rows(market.date(day), &market.days[day].quotes);
        send(market.date(day), &day_rows, machine);
        self.late_days.remove(&day);
        self.sound_days.insert(day);
    }

    /// Whether the day's file does not exist yet, so that asking for it is of no use.
    pub fn is_late_with(&self, day: usize) -> bool {
        self.late_days.contains_key(&day)
    }

    /// Declares every action that has taken place.
    pub fn send_all_actions(&mut self, market: &TrueMarket, machine: &Machine) {
        for action in &mut self.actions {
            action.declared_on = Some(0);
        }
        self.write_actions(market, machine);
    }

    fn send_faulty_bars(
        &mut self,
        fault: Fault,
        market: &TrueMarket,
        machine: &mut Machine,
        chance: &mut Chance,
    ) {
        let today = market.today();
        let date = market.date(today);
        if fault == Fault::LateBars {
            let delay = chance.among(1..3);
            self.late_days.insert(today, today + delay);
            chance.count(fault, format_args!("by {delay} trading days"));
            return;
        }
        send(date, &faulty_rows(fault, market, chance), machine);
        chance.count(fault, date);
        if fault == Fault::WrongBar {
            self.wrong_days.insert(date);
            self.last_day_of_wrong_bar = Some(today);
        }
        // A bad tick that comes twice passes for a move that has lasted.
        if fault == Fault::BadTick && is_recent(self.last_day_of_bad_tick.replace(today), today) {
            self.wrong_days.insert(date);
        }
        if matches!(fault, Fault::PartialBars | Fault::BadTick) {
            self.sound_days.insert(today);
        }
    }

    fn note_actions(&mut self, market: &TrueMarket, chance: &mut Chance) {
        let today = market.today();
        let date = market.date(today);
        for (symbol, quote) in SYMBOLS.iter().zip(&market.days[today].quotes) {
            let is_split = quote.split != 1.0;
            let row = if is_split {
                format!("{date},{symbol},split,{}", quote.split)
            } else if quote.dividend > 0.0 {
                format!("{date},{symbol},dividend,{}", quote.dividend)
            } else {
                continue;
            };
            let mut declared_on = Some(today);
            if is_split && chance.goes_wrong(0.3) {
                declared_on = None;
                chance.count(Fault::UndeclaredSplit, &row);
            } else if chance.goes_wrong(0.4) {
                let delay = chance.among(1..4);
                declared_on = Some(today + delay);
                chance.count(Fault::LateAction, format_args!("{row}, by {delay}"));
            }
            self.actions.push(Action { row, declared_on });
        }
    }

    fn write_actions(&self, market: &TrueMarket, machine: &Machine) {
        let mut text = "date,symbol,type,value\n".to_owned();
        for action in &self.actions {
            if action.declared_on.is_some_and(|day| day <= market.today()) {
                text += &action.row;
                text.push('\n');
            }
        }
        machine.write("actions.csv", &text);
    }
}

/// Today's rows, with a fault in them.
fn faulty_rows(fault: Fault, market: &TrueMarket, chance: &mut Chance) -> Vec<String> {
    let today = market.today();
    let date = market.date(today);
    let quotes = &market.days[today].quotes;
    let mut day_rows = rows(date, quotes);
    let stock = chance.among(0..SYMBOLS.len());
    match fault {
        Fault::PartialBars => {
            for _ in 0..chance.among(1..5) {
                let lost = day_rows.remove(chance.among(0..day_rows.len()));
                chance.tell(format_args!("the file lacks {}", lost.trim()));
            }
        }
        Fault::StaleBars => day_rows = rows(date, &market.days[today - 1].quotes),
        Fault::RescaledBars => {
            let factor = chance.pick(&[0.01, 100.0]);
            let rescaled: Vec<_> = quotes.iter().map(|quote| rescale(quote, factor)).collect();
            day_rows = rows(date, &rescaled);
        }
        Fault::OtherMarket => {
            for (index, quote) in quotes.iter().enumerate() {
                day_rows[index] = row(date, &format!("{}.SS", 600_000 + index), quote);
            }
        }
        Fault::BadTick | Fault::WrongBar => {
            let factors = match fault {
                Fault::BadTick => [0.01, 0.1, 10.0, 100.0],
                _ => [0.55, 0.6, 1.7, 1.8],
            };
            let tick = rescale(&quotes[stock], chance.pick(&factors));
            day_rows[stock] = row(date, SYMBOLS[stock], &tick);
            chance.tell(format_args!("the file has {}", day_rows[stock].trim()));
        }
        Fault::FutureRow => day_rows.push(row(date + 200.years(), SYMBOLS[stock], &quotes[stock])),
        _ => unreachable!("{fault:?} is not in a file of bars"),
    }
    day_rows
}

/// Sends a row of the coming Saturday, which may lie beyond trading days that are yet to come.
fn send_closed_day_row(market: &TrueMarket, machine: &mut Machine, chance: &mut Chance) {
    let today = &market.days[market.today()];
    let saturday = today.date.nth_weekday(1, Weekday::Saturday).unwrap();
    let stray = row(saturday, SYMBOLS[0], &today.quotes[0]);
    send(saturday, &[stray], machine);
    chance.count(Fault::ClosedDayRow, saturday);
}

/// Whether the desk may not have got over a wrong price of `day` yet.
fn is_recent(day: Option<usize>, today: usize) -> bool {
    day.is_some_and(|day| today - day <= DAYS_TO_RECOVER)
}

fn rescale(quote: &Quote, factor: f64) -> Quote {
    Quote {
        open: quote.open * factor,
        close: quote.close * factor,
        ..*quote
    }
}

fn send(date: Date, day_rows: &[String], machine: &mut Machine) {
    let text = BARS_HEADER.to_owned() + &day_rows.concat();
    machine.deliver("inbox", &format!("bars-{date}"), &text);
}

fn rows(date: Date, quotes: &[Quote]) -> Vec<String> {
    let stocks = SYMBOLS.iter().zip(quotes);
    stocks
        .map(|(symbol, quote)| row(date, symbol, quote))
        .collect()
}

fn row(date: Date, symbol: &str, quote: &Quote) -> String {
    let Quote {
        open,
        close,
        volume,
        ..
    } = *quote;
    let high = open.max(close) * 1.003;
    let low = open.min(close) * 0.997;
    format!("{date},{symbol},{open:.4},{high:.4},{low:.4},{close:.4},{volume}\n")
}
