//! What looks wrong in a history of bars.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::engine::Config;
use crate::error::Result;
use crate::event::{Events, Kind};
use crate::market::{Bar, CorporateActionKind, Day, Market, day_number};

/// Twins are found by the signs of their returns over this many days at a time.
const SIGNATURE_DAYS: usize = 60;
/// More calendar days than any weekend with its holidays has.
const LONG_GAP_DAYS: i32 = 11;

/// Lines of text under their headings.
#[derive(Default)]
pub(crate) struct Findings(pub BTreeMap<&'static str, Vec<String>>);

impl Findings {
    pub fn add(&mut self, heading: &'static str, line: String) {
        self.0.entry(heading).or_default().push(line);
    }
}

#[derive(Clone)]
struct Life {
    first: Date,
    last: Date,
    rows: usize,
    /// Trading days since its last row.
    absence: usize,
    /// A bit for each recent day that it rose, and for each that it fell.
    signs: [u64; 2],
    /// Whether any row has had a dividend, if only of zero, or an adjusted close.
    shows_income: bool,
}

pub(crate) struct Inspection<'a> {
    config: &'a Config,
    market: Market,
    lives: Vec<Life>,
    days: usize,
    gap_days: usize,
    /// For a pair of assets, the stretches in which they moved alike.
    alike: BTreeMap<[usize; 2], usize>,
    findings: Findings,
}

impl<'a> Inspection<'a> {
    pub fn new(config: &'a Config, findings: Findings) -> Self {
        Self {
            config,
            market: Market::default(),
            lives: Vec::new(),
            days: 0,
            gap_days: 0,
            alike: BTreeMap::new(),
            findings,
        }
    }

    pub fn observe(&mut self, day: &Day, is_deciding: bool) -> Result<()> {
        let (rules, date, mut events) = (&self.config.market, day.date, Events::default());
        self.market.validate_day(day)?;
        if !self.market.refuse_holiday(day, rules, &mut events) {
            let coverage = self.market.coverage(day);
            if !coverage.reaches(0.5) {
                self.findings.add(
                    "Days that most symbols lack",
                    format!("{date}: {coverage}; if it is a holiday, set data.calendar"),
                );
            }
            if let Some(before) = self
                .market
                .date
                .filter(|&before| day_number(date) - day_number(before) > LONG_GAP_DAYS)
            {
                self.findings.add(
                    "Long gaps between trading days",
                    format!("{before} to {date}"),
                );
            }
            self.market.advance(day, rules, &mut events);
            if is_deciding {
                self.market.finalise_price_adjustment(rules, &mut events);
            }
            self.days += 1;
            self.follow_assets(day);
        }
        for event in events.0 {
            let symbol = event
                .symbol
                .map(|symbol| format!(" {symbol}"))
                .unwrap_or_default();
            heading(event.kind).into_iter().for_each(|heading| {
                self.findings
                    .add(heading, format!("{date}{symbol}: {}", event.detail))
            });
        }
        Ok(())
    }

    fn follow_assets(&mut self, day: &Day) {
        let date = day.date;
        self.lives.resize(
            self.market.assets.len(),
            Life {
                first: date,
                last: date,
                rows: 0,
                absence: 0,
                signs: [0; 2],
                shows_income: false,
            },
        );
        for (asset, life) in self.market.assets.iter().zip(&mut self.lives) {
            let (symbol, observed) = (&asset.symbol, asset.today.observed_return.unwrap_or(0.0));
            life.signs = [
                life.signs[0] << 1 | u64::from(observed > 0.0),
                life.signs[1] << 1 | u64::from(observed < 0.0),
            ];
            let Some(bar) = day.bars_of(symbol).last() else {
                life.absence += 1;
                continue;
            };
            if life.absence > 0 {
                self.findings.add(
                    "Gaps",
                    format!(
                        "{date} {symbol}: no row on the {} trading days before",
                        life.absence
                    ),
                );
                self.gap_days += life.absence;
            }
            (life.last, life.rows, life.absence) = (date, life.rows + 1, 0);
            life.shows_income = life.shows_income
                || bar.dividend.or(bar.adj_close).is_some()
                || day.corporate_actions.iter().any(|own| {
                    own.symbol == *symbol && matches!(own.change, CorporateActionKind::Dividend(_))
                });
            let locked_move = self.config.execution.locked_move;
            let is_locked = asset.is_locked_against(1.0, locked_move)
                || asset.is_locked_against(-1.0, locked_move);
            fault(bar)
                .or(is_locked.then_some("Days locked at a price limit"))
                .into_iter()
                .for_each(|heading| self.findings.add(heading, format!("{date} {symbol}")));
        }
        if self.days.is_multiple_of(SIGNATURE_DAYS) {
            let mut first_with = BTreeMap::new();
            for (id, life) in self.lives.iter_mut().enumerate() {
                let signs = std::mem::take(&mut life.signs);
                let first = *first_with.entry(signs).or_insert(id);
                if first != id && signs.iter().all(|bits| bits.count_ones() > 10) {
                    *self.alike.entry([first, id]).or_default() += 1;
                }
            }
        }
    }

    /// The market at the end, a few lines on the whole, and the findings.
    pub fn finish(mut self) -> (Market, Vec<String>, Findings) {
        let market = self.market;
        for &id in &market.by_symbol {
            let (symbol, life) = (&market.assets[id].symbol, &self.lives[id]);
            if Some(life.first) != market.first_date {
                self.findings
                    .add("Late starts", format!("{} {symbol}", life.first));
            }
            if life.absence > 0 {
                self.findings
                    .add("Early ends", format!("{} {symbol}", life.last));
            }
        }
        for (pair, stretches) in self.alike {
            let ([one, other], days) = (
                pair.map(|id| &market.assets[id].symbol),
                stretches * SIGNATURE_DAYS,
            );
            if 2 * days
                > pair
                    .map(|id| self.lives[id].rows)
                    .into_iter()
                    .min()
                    .unwrap_or(0)
            {
                self.findings.add(
                    "Near twins",
                    format!("{one} and {other} moved the same way on each of {days} days"),
                );
            }
        }
        let rows: usize = self.lives.iter().map(|life| life.rows).sum();
        let span = market
            .first_date
            .zip(market.date)
            .map(|(first, last)| format!(", from {first} to {last}"))
            .unwrap_or_default();
        let mut overview = vec![
            format!(
                "{rows} bars of {} symbols on {} trading days{span}",
                market.assets.len(),
                self.days
            ),
            format!(
                "Coverage: {:.2}% of the days between each symbol's first bar and its last",
                100.0 * rows as f64 / (rows + self.gap_days).max(1) as f64
            ),
            format!(
                "Prices: {}",
                market.describe_price_adjustment(&self.config.market)
            ),
        ];
        let bare = self.lives.iter().filter(|life| !life.shows_income).count();
        if bare > 0 {
            overview.push(format!(
                "Dividends: {bare} of {} symbols show neither those nor adj_close, so unless their closes are adjusted, their returns leave them out",
                self.lives.len()
            ));
        }
        if market.assets.len() >= 20
            && self.days > 1000
            && self.lives.iter().all(|life| life.absence == 0)
        {
            overview.push(
                "No symbol ever ends, so these are probably survivors only, which flatters a backtest".into(),
            );
        }
        (market, overview, self.findings)
    }
}

fn fault(bar: &Bar) -> Option<&'static str> {
    let is_outside = |price: f64| {
        bar.low.is_some_and(|low| price < 0.999 * low)
            || bar.high.is_some_and(|high| price > 1.001 * high)
    };
    match bar.close {
        _ if bar.volume == Some(0.0) => Some("Rows with zero volume"),
        None | Some(..=0.0) => Some("Rows without a positive close"),
        Some(close) => (is_outside(close) || bar.open.is_some_and(is_outside))
            .then_some("Open or close outside the day's range"),
    }
}

fn heading(kind: Kind) -> Option<&'static str> {
    Some(match kind {
        Kind::DuplicateBar => "Duplicate rows that differ",
        Kind::NoVolume => "Symbols without volume",
        Kind::SuspectOpen => "Suspect opens",
        Kind::SuspectPrice => "Jumps beyond max_jump",
        Kind::BadTick => "Jumps that did not last",
        Kind::JumpConfirmed => "Jumps that lasted",
        Kind::ActionRefused => "Actions that the prices contradict",
        Kind::AdjCloseDisagrees => "Rows where adj_close disagrees with the declared actions",
        Kind::Restated => "Restated history",
        Kind::Renamed | Kind::Delisted => "Renames and delistings",
        Kind::HolidayBars | Kind::MissingDay | Kind::CalendarEnding => "The calendar",
        _ => return None,
    })
}
