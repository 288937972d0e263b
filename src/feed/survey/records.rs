//! Goes through a history once, and notes for each symbol what its prices did at its declared actions.

use std::collections::VecDeque;

use jiff::civil::Date;

use crate::actions::{
    CorporateAction, CorporateActionKind, Distribution, is_in_cents, is_unrounded,
};
use crate::market::{Day, Symbol};
use crate::name;
use crate::prices::{Bar, is_money_fund_income};

/// A move by this factor or more is noted, since it may be a split.
const LEAST_GAP: f64 = 1.15;
/// The usual size of a symbol's moves is a mean over about so many days.
const MEMORY_DAYS: f64 = 40.0;
/// That mean starts as if there had been one move of this size.
const FIRST_MEAN_MOVE: f64 = 0.01;
/// Over the mean size of a move, this gives the scale of Student's t, with a margin for lighter tails.
const DEVIATION_PER_MEAN_MOVE: f64 = 1.2;
/// The market's move is the median of the symbols without an action, if there are so many.
const LEAST_MARKET_SAMPLE: usize = 10;
const MOST_MARKET_SAMPLE: usize = 101;
/// Where the market's move is not known, it is taken to be this share of each symbol's variance.
const COMMON_VARIANCE: f64 = 0.4;
/// So many closes in a row show that a price stands still, or is in cents.
const TELLING_CLOSES: usize = 3;

/// A day on which it matters how a symbol's prices were written.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub date: Date,
    /// The index of the bar's file.
    pub file: usize,
    pub occasion: Occasion,
    pub close: f64,
    /// The logarithm of the move beside the market's, and its usual scale, if the move shows anything.
    pub price_move: Option<(f64, f64)>,
    pub adj_close: AdjClose,
    /// How the closes before this one were rounded.
    pub rounding: Rounding,
    pub has_volume: bool,
    /// Whether a price that stood still has risen by the day's income, as an adjusted money fund's does.
    pub has_accrued: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Occasion {
    Split(f64),
    Cash(Distribution),
    /// A large move, or the symbol's last bar.
    Other,
}

/// What `adj_close` is on a day and on its eve.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum AdjClose {
    Separate,
    /// It is the close on both, within one file.
    SameAsClose,
    Unknown,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rounding {
    Cents,
    Unrounded,
    Other,
}

/// What is kept of a symbol's latest traded bar.
#[derive(Clone, Copy)]
struct LastBar {
    date: Date,
    day_index: usize,
    file: usize,
    close: f64,
    adj_close: AdjClose,
}

pub(super) struct SymbolRecord {
    pub symbol: Symbol,
    /// In order of date.
    pub points: Vec<Point>,
    /// The day since which every close has been in cents, and the number of those closes.
    cents_run: Option<(Date, usize)>,
    /// The closes in a row that have been the same.
    same_closes: usize,
    last: Option<LastBar>,
    /// The point that the latest bar would make.
    latest_point: Option<Point>,
    /// The mean size of its moves: with the market's in them, and beside it.
    mean_move: f64,
    mean_own_move: f64,
    move_count: f64,
    /// Its splits and dividends in the actions file that are still to come.
    listed: VecDeque<(Date, Occasion)>,
}

/// One bar's move since the last close.
struct BarMove<'a> {
    record: usize,
    bar: &'a Bar,
    close: f64,
    growth: Option<f64>,
    has_action: bool,
}

/// What the other symbols did on a day.
#[derive(Clone, Copy)]
struct MarketDay {
    date: Date,
    index: usize,
    growth: Option<f64>,
    action_count: usize,
}

#[derive(Default)]
pub(super) struct Records {
    /// In order of first bar.
    pub symbols: Vec<SymbolRecord>,
    /// By file, whether it has any `adj_close` that is not the close.
    pub has_separate_adj_close: Vec<bool>,
    index_of_symbol: foldhash::HashMap<Symbol, usize>,
    listed: foldhash::HashMap<name::Key, VecDeque<(Date, Occasion)>>,
    day_count: usize,
}

impl Records {
    /// `actions` are the rows of the actions file, in order of date.
    pub fn new(file_count: usize, actions: &[CorporateAction]) -> Self {
        let mut records = Self {
            has_separate_adj_close: vec![false; file_count],
            ..Self::default()
        };
        for action in actions {
            let occasion = match action.change {
                CorporateActionKind::Split(ratio) if ratio != 1.0 => Occasion::Split(ratio),
                CorporateActionKind::Dividend(dividend) if dividend > 0.0 => {
                    Occasion::Cash(Distribution {
                        dividend,
                        capital_gain: 0.0,
                    })
                }
                _ => continue,
            };
            let listed = records.listed.entry(name::key(action.symbol.as_str()));
            listed.or_default().push_back((action.date, occasion));
        }
        records
    }

    pub fn add_day(&mut self, day: &Day) {
        let mut moves = Vec::with_capacity(day.bars.len());
        let bars = Vec::from_iter(day.bars.used_rows().map(|row| day.bars.row(row)));
        for bar in &bars {
            moves.extend(self.measure(bar, day.date));
        }
        let market = MarketDay {
            date: day.date,
            index: self.day_count,
            growth: median_growth(&moves),
            action_count: moves.iter().filter(|each| each.has_action).count(),
        };
        for each in &moves {
            self.has_separate_adj_close[each.bar.file as usize] |=
                each.bar.has_separate_adj_close();
            self.symbols[each.record].add(each, market);
        }
        self.day_count += 1;
    }

    /// Adds each symbol's last bar as a point, so that every symbol has one.
    pub fn finish(&mut self) {
        for record in &mut self.symbols {
            record.points.extend(record.latest_point);
        }
    }

    fn measure<'a>(&mut self, bar: &'a Bar, date: Date) -> Option<BarMove<'a>> {
        let close = bar.positive_close()?;
        let index = self.index_of(&bar.symbol);
        let record = &mut self.symbols[index];
        let last_close = record.last.map(|last| last.close);
        let is_stale = bar.volume == Some(0.0) && last_close == Some(close);
        if is_stale && !bar.declares_action() {
            // A money fund's price stands still. A suspended stock has none.
            let may_be_fund = record.latest_point.is_none_or(|point| !point.has_volume);
            record.same_closes += usize::from(may_be_fund);
            return None;
        }
        // The fall comes overnight, when the least else happens. Some vendors give the last close as the open.
        let open = bar
            .open
            .filter(|&open| open > 0.0 && Some(open) != last_close);
        let is_listed = record.listed.front().is_some_and(|(due, _)| *due <= date);
        Some(BarMove {
            record: index,
            bar,
            close,
            growth: last_close.map(|last| open.unwrap_or(close) / last),
            has_action: is_listed || bar.declares_action(),
        })
    }

    fn index_of(&mut self, symbol: &Symbol) -> usize {
        if let Some(&index) = self.index_of_symbol.get(symbol) {
            return index;
        }
        let listed = self.listed.get(&name::key(symbol.as_str())).cloned();
        self.symbols.push(SymbolRecord::new(
            symbol.clone(),
            listed.unwrap_or_default(),
        ));
        self.index_of_symbol
            .insert(symbol.clone(), self.symbols.len() - 1);
        self.symbols.len() - 1
    }
}

fn median_growth(moves: &[BarMove]) -> Option<f64> {
    let sample = moves
        .iter()
        .step_by(moves.len().div_ceil(MOST_MARKET_SAMPLE).max(1));
    let mut growths: Vec<f64> = sample
        .filter(|each| !each.has_action)
        .filter_map(|each| each.growth)
        .collect();
    (growths.len() >= LEAST_MARKET_SAMPLE).then(|| crate::algebra::upper_median(&mut growths))
}

impl SymbolRecord {
    fn new(symbol: Symbol, listed: VecDeque<(Date, Occasion)>) -> Self {
        Self {
            symbol,
            points: Vec::new(),
            cents_run: None,
            same_closes: 0,
            last: None,
            latest_point: None,
            mean_move: FIRST_MEAN_MOVE,
            mean_own_move: FIRST_MEAN_MOVE,
            move_count: 1.0,
            listed,
        }
    }

    /// The day since which the closes have been in cents, to the last.
    pub fn in_cents_since(&self) -> Option<Date> {
        let (date, count) = self.cents_run?;
        (count >= TELLING_CLOSES).then_some(date)
    }

    fn add(&mut self, today: &BarMove, market: MarketDay) {
        let bar = today.bar;
        let adj_close = match bar.adj_close {
            Some(_) if bar.has_separate_adj_close() => AdjClose::Separate,
            Some(_) => AdjClose::SameAsClose,
            None => AdjClose::Unknown,
        };
        if let (Some(last), Some(growth)) = (self.last, today.growth) {
            let is_gap = (today.close / last.close).max(last.close / today.close) >= LEAST_GAP;
            let mut point = self.point(today, last, adj_close, market.date);
            self.latest_point = Some(point);
            if today.has_action || is_gap {
                point.price_move = self.price_move(today, growth, last, market);
                self.add_points(point, bar, last);
            } else if last.day_index + 1 == market.index {
                self.add_ordinary_move(growth, market);
            }
        }
        while self
            .listed
            .pop_front_if(|(due, _)| *due <= market.date)
            .is_some()
        {}

        let is_same_close = self.last.is_some_and(|last| last.close == today.close);
        self.same_closes = if is_same_close {
            self.same_closes + 1
        } else {
            0
        };
        self.cents_run = is_in_cents(today.close).then(|| {
            let (since, count) = self.cents_run.unwrap_or((market.date, 0));
            (since, count + 1)
        });
        self.last = Some(LastBar {
            date: market.date,
            day_index: market.index,
            file: bar.file as usize,
            close: today.close,
            adj_close,
        });
    }

    #[inline]
    fn point(&self, today: &BarMove, last: LastBar, adj_close: AdjClose, date: Date) -> Point {
        let file = today.bar.file as usize;
        let rounding = match self.in_cents_since() {
            Some(_) => Rounding::Cents,
            None if is_unrounded(last.close) => Rounding::Unrounded,
            None => Rounding::Other,
        };
        Point {
            date,
            file,
            occasion: Occasion::Other,
            close: today.close,
            price_move: None,
            adj_close: match (last.adj_close, adj_close) {
                (AdjClose::Separate, _) | (_, AdjClose::Separate) => AdjClose::Separate,
                (AdjClose::SameAsClose, _) if last.file == file => adj_close,
                _ => AdjClose::Unknown,
            },
            rounding,
            has_volume: today.bar.volume.is_some_and(|volume| volume > 0.0),
            has_accrued: false,
        }
    }

    fn price_move(
        &self,
        today: &BarMove,
        growth: f64,
        last: LastBar,
        market: MarketDay,
    ) -> Option<(f64, f64)> {
        // The last close of a download that has restated it is not the one that is known here.
        if today.bar.restated.is_some() {
            return None;
        }
        let days = (market.index - last.day_index) as f64;
        let (growth, mean_move) = match market.growth.filter(|_| days == 1.0) {
            Some(of_market) => (growth / of_market, self.mean_own_move),
            // Ex-dates that share one unknown move of the market say less than as many apart would.
            None => {
                let shared = 1.0 + COMMON_VARIANCE * market.action_count.saturating_sub(1) as f64;
                (growth, self.mean_move * (shared * days).sqrt())
            }
        };
        Some((libm::log(growth), DEVIATION_PER_MEAN_MOVE * mean_move))
    }

    /// Adds a point for the split and one for the cash. Rows of the actions file override the bar's columns.
    fn add_points(&mut self, point: Point, bar: &Bar, last: LastBar) {
        let mut split = bar.split.map(|ratio| (point.date, ratio));
        let mut cash = (point.date, Distribution::of(bar));
        let mut listed_dividends = 0.0;
        for &(date, occasion) in self.listed.iter().take_while(|(due, _)| *due <= point.date) {
            match occasion {
                Occasion::Split(ratio) if date > last.date => split = Some((date, ratio)),
                Occasion::Cash(listed) if date > last.date => {
                    listed_dividends += listed.dividend;
                    cash = (
                        date,
                        Distribution {
                            dividend: listed_dividends,
                            ..listed
                        },
                    );
                }
                _ => {}
            }
        }
        let split = split.filter(|&(_, ratio)| ratio != 1.0);
        let (date, cash) = cash;
        let income = cash.least_cash();
        if income > 0.0 {
            let has_stood_still = self.same_closes + 1 >= TELLING_CLOSES;
            let is_of_money_fund = is_money_fund_income(income, point.close, has_stood_still);
            let rise = point.close - last.close;
            let is_hidden = split.is_some() || (is_of_money_fund && rise >= 0.0);
            self.points.push(Point {
                date,
                occasion: Occasion::Cash(cash),
                price_move: point.price_move.filter(|_| !is_hidden),
                has_accrued: is_of_money_fund && (0.5..1.5).contains(&(rise / income)),
                ..point
            });
        }
        match split {
            Some((date, ratio)) => self.points.push(Point {
                date,
                occasion: Occasion::Split(ratio),
                ..point
            }),
            None if income > 0.0 => {}
            None => self.points.push(point),
        }
    }

    #[inline]
    fn add_ordinary_move(&mut self, growth: f64, market: MarketDay) {
        self.move_count = (self.move_count + 1.0).min(MEMORY_DAYS);
        let own_move = growth - market.growth.unwrap_or(1.0);
        self.mean_move += ((growth - 1.0).abs() - self.mean_move) / self.move_count;
        self.mean_own_move += (own_move.abs() - self.mean_own_move) / self.move_count;
    }
}
