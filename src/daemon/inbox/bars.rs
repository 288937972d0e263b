//! The files of bars in the inbox, and the days that they make.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::dates::refuse_future_date;
use super::folder::DropFolder;
use crate::daemon::bookkeeper::Bookkeeper;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed::{BarFile, Download, GroupedWarnings, ReadSettings};
use crate::market::{Bar, Day, Symbol};

/// The content of one file of bars.
pub(in crate::daemon) struct BarDelivery {
    /// The bars that are still to be booked.
    bars_by_date: BTreeMap<Date, Vec<Bar>>,
    /// Where the file's earlier bars differ from the booked ones.
    download: Download,
}

impl BarDelivery {
    pub fn read(
        path: &Path,
        read_settings: &ReadSettings,
        warnings: &GroupedWarnings,
    ) -> Result<Self> {
        let mut file = BarFile::open(path, read_settings)?.reporting_to(warnings);
        let bars_by_date = file.read_all()?;
        if bars_by_date.is_empty() && file.has_left_out_rows() {
            let cause = "data.read.keep leaves out every row; check the file and that setting";
            return Err(Error::in_file(path, cause));
        }
        let Some((&last_date, last_bars)) = bars_by_date.last_key_value() else {
            return Err(Error::in_file(
                path,
                "has a header but no bars; download it again",
            ));
        };
        // Booking a day in the future would make every real one late.
        refuse_future_date(path, last_bars[0].symbol.as_str(), last_date)?;
        Ok(Self {
            bars_by_date,
            download: Download::default(),
        })
    }

    pub fn bar_count(&self) -> usize {
        self.bars_by_date.values().map(Vec::len).sum()
    }

    pub fn has_date(&self, date: Date) -> bool {
        self.bars_by_date.contains_key(&date)
    }

    pub fn is_used_up(&self) -> bool {
        self.bars_by_date.is_empty()
    }

    fn first_date(&self) -> Option<Date> {
        self.bars_by_date.keys().next().copied()
    }

    fn last_date(&self) -> Option<Date> {
        self.bars_by_date.keys().next_back().copied()
    }
}

impl DropFolder<BarDelivery> {
    /// The dates that have unbooked bars, once for each file that has them.
    pub fn dates(&self) -> impl Iterator<Item = Date> {
        self.contents()
            .flat_map(|delivery| delivery.bars_by_date.keys().copied())
    }

    /// The earliest unbooked day, with its bars in the order that a replay would give them.
    pub fn earliest_day(&self) -> Option<Day> {
        let date = self.contents().filter_map(BarDelivery::first_date).min()?;

        // Of two bars for one symbol the later is used, and the file that ends sooner must win.
        let mut deliveries: Vec<&BarDelivery> = self.contents().collect();
        deliveries.sort_by_key(|delivery| Reverse(delivery.last_date()));

        let mut bars = Vec::new();
        for delivery in deliveries {
            if let Some(delivered) = delivery.bars_by_date.get(&date) {
                bars.extend(
                    delivered
                        .iter()
                        .map(|bar| delivery.download.attach_restatement(bar.clone())),
                );
            }
        }
        Some(Day::new(date, bars))
    }

    /// Removes the bars of a day that has just been booked.
    pub fn remove_booked(&mut self, booked: &Day) {
        for delivery in self.contents_mut() {
            if let Some(bars) = delivery.bars_by_date.remove(&booked.date) {
                delivery.download.compare_with_booked(&bars, booked);
            }
        }
    }

    /// Removes the bars of days that were booked earlier. Booked days never change, so such a bar
    /// becomes an event, unless it repeats the booked one.
    pub fn take_late_bars(&mut self, bookkeeper: &Bookkeeper) -> Result<Events> {
        let last_booked = bookkeeper.market().last_input.unwrap_or(Date::MIN);
        let mut late_bars = LateBars::default();
        for delivery in self.contents_mut() {
            let late_days = delivery
                .bars_by_date
                .extract_if(..=last_booked, |_, _| true);
            for (date, bars) in late_days {
                let stored = bookkeeper.ledger().input(date)?;
                let booked = stored.unwrap_or_else(|| Day::new(date, Vec::new()));
                delivery.download.compare_with_booked(&bars, &booked);
                for bar in &bars {
                    if is_tracked(&bar.symbol, bookkeeper) {
                        late_bars.add(bar, &booked);
                    }
                }
            }
        }
        late_bars.log();
        Ok(late_bars.to_events())
    }
}

/// Whether the settings admit the symbol, or the market has it already.
fn is_tracked(symbol: &Symbol, bookkeeper: &Bookkeeper) -> bool {
    bookkeeper.config().market.follows(symbol) || bookkeeper.market().find(symbol).is_some()
}

/// The bars that came after their day was booked, grouped as their events are.
#[derive(Default)]
struct LateBars {
    dates: BTreeMap<(Symbol, LateBarKind), Vec<Date>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum LateBarKind {
    /// The day was booked with a different bar for the symbol.
    Revised,
    /// The day was booked without a bar for the symbol.
    Missed,
}

impl LateBars {
    /// Adds the bar, unless the booked day has the same one.
    fn add(&mut self, bar: &Bar, booked: &Day) {
        let booked_bars = booked.bars_of(&bar.symbol);
        if booked_bars
            .iter()
            .any(|booked_bar| booked_bar.is_same_as(bar))
        {
            return;
        }
        let kind = if booked_bars.is_empty() {
            LateBarKind::Missed
        } else {
            LateBarKind::Revised
        };
        let dates = self.dates.entry((bar.symbol.clone(), kind)).or_default();
        dates.push(booked.date);
    }

    fn log(&self) {
        if let Some(((symbol, _), dates)) = self.dates.first_key_value() {
            tracing::warn!(
                "bars for days that are booked already, such as {symbol}'s of {}, are recorded as events only; symbols: {}",
                dates[0],
                self.dates.len()
            );
        }
    }

    fn to_events(&self) -> Events {
        let mut events = Events::default();
        for ((symbol, kind), dates) in &self.dates {
            let verdict = match kind {
                LateBarKind::Revised => "differ from the booked ones, which stand",
                LateBarKind::Missed => "came too late to be booked",
            };
            let count = dates.len();
            let first = dates[0];
            let last = dates[count - 1];
            let detail = format!("{count} bars, from {first} to {last}, {verdict}");
            events.about(symbol, Kind::LateBar, detail);
        }
        events
    }
}
