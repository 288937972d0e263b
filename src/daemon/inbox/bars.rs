//! The files of bars in the inbox, and the days that they make.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

use jiff::Timestamp;
use jiff::civil::Date;

use super::dates::misdating;
use super::is_in_future;
use super::late_bars::LateBars;
use super::memory::InboxMemory;
use crate::daemon::Bookkeeper;
use crate::daemon::drop_folder::{DONE_FOLDER, DropFolder, FileStamp};
use crate::daemon::holds::HeldDay;
use crate::error::{Error, Result};
use crate::feed::{BarFile, Download, GroupedWarnings, Overlap, OverlappingFile, ReadSettings};
use crate::market::{Day, Market};
use crate::prices::Bar;

/// Where a file goes whose held bars were replaced or discarded. It is kept out of `done/`, whose
/// files are delivered again after a restore.
const SET_ASIDE_FOLDER: &str = "set-aside";

/// The content of one file of bars.
pub(in crate::daemon) struct BarDelivery {
    /// The bars that are still to be booked.
    bars_by_date: BTreeMap<Date, Vec<Bar>>,
    /// Where the file's earlier bars differ from the booked ones.
    download: Download,
    /// The bars of booked days for symbols that are new. They go with the next trading day.
    pub history: Vec<(Date, Bar)>,
    /// Whether the file had a single date when it was read.
    pub is_of_one_day: bool,
    written_at: Option<Timestamp>,
    currency: Option<String>,
    /// Whether any of its rows of booked days was for an asset of the market.
    had_known_symbol: bool,
    /// Whether it had held bars that were not booked.
    is_overruled: bool,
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
        if bars_by_date.is_empty() {
            let cause = "has a header but no bars; download it again";
            return Err(Error::in_file(path, cause));
        }
        Ok(Self {
            is_of_one_day: bars_by_date.len() == 1,
            bars_by_date,
            download: Download::default(),
            history: Vec::new(),
            written_at: FileStamp::of(path).and_then(|stamp| stamp.modified),
            currency: file.currency().map(String::from),
            had_known_symbol: false,
            is_overruled: false,
        })
    }

    /// The bars that are still to be taken in, as days or as history.
    pub fn bars(&self) -> impl Iterator<Item = &Bar> {
        let history = self.history.iter().map(|(_, bar)| bar);
        self.bars_by_date.values().flatten().chain(history)
    }

    /// The dates that are still to be booked, in order.
    pub fn dates(&self) -> impl Iterator<Item = Date> {
        self.bars_by_date.keys().copied()
    }

    pub fn has_date(&self, date: Date) -> bool {
        self.bars_by_date.contains_key(&date)
    }

    pub fn is_used_up(&self) -> bool {
        self.bars_by_date.is_empty() && self.history.is_empty()
    }

    pub fn has_known_symbol(&self, market: &Market) -> bool {
        self.had_known_symbol
            || self
                .bars()
                .any(|bar| market.assets.find_by_any_name(&bar.symbol).is_some())
    }

    /// Why the file is to be rejected, if all that is left of it is misdated.
    pub fn misdating(&self, last_booked: Date) -> Option<String> {
        let (&date, bars) = self.bars_by_date.first_key_value()?;
        misdating(bars.first()?.symbol.as_str(), date, last_booked)
            .filter(|_| self.history.is_empty())
    }

    /// Why the file is to be rejected, if its prices are not in the `expected` currency.
    pub fn wrong_currency(&self, expected: Option<&str>) -> Option<String> {
        let (own, expected) = self.currency.as_deref().zip(expected)?;
        (!own.eq_ignore_ascii_case(expected)).then(|| {
            format!("its currency is {own}, but the desk's is {expected}; convert its prices")
        })
    }

    /// Of two bars for one symbol the later is used, and the file that ends sooner must win. A row that
    /// was written before its day began is misdated, and loses to any other.
    fn precedence_on(&self, date: Date) -> impl Ord + use<> {
        (!self.was_written_before(date), Reverse(self.last_date()))
    }

    fn last_date(&self) -> Option<Date> {
        self.bars_by_date.keys().next_back().copied()
    }

    fn was_written_before(&self, date: Date) -> bool {
        self.written_at.is_some_and(|time| is_in_future(date, time))
    }

    /// Compares the file's bars of a booked day with that day, and returns those that still count.
    /// Held bars that were not booked are known to be wrong, so they restate nothing.
    fn compare(&mut self, mut bars: Vec<Bar>, booked: &Day, held: Option<&HeldDay>) -> Vec<Bar> {
        if let Some(held) = held {
            let count = bars.len();
            bars.retain(|bar| !held.has(bar) || booked.has_same_bar(bar));
            self.is_overruled |= bars.len() < count;
        }
        for bar in &bars {
            self.download.compare_with_booked(bar, booked);
        }
        bars
    }

    fn discard(&mut self, date: Date) {
        self.is_overruled |= self.bars_by_date.remove(&date).is_some();
    }
}

impl DropFolder<BarDelivery> {
    /// The dates that have unbooked bars, once for each file that has them.
    pub fn dates(&self) -> impl Iterator<Item = Date> {
        self.contents().flat_map(BarDelivery::dates)
    }

    /// The number of rows that each unbooked date has.
    pub fn bar_counts(&self) -> BTreeMap<Date, usize> {
        let mut counts = BTreeMap::new();
        for (date, bars) in self.contents().flat_map(|delivery| &delivery.bars_by_date) {
            *counts.entry(*date).or_default() += bars.len();
        }
        counts
    }

    pub fn earliest_date(&self) -> Option<Date> {
        self.dates().min()
    }

    /// Each file's bars for `date`, in the order that a replay would give them.
    pub fn bars_by_file(&self, date: Date) -> Vec<Vec<Bar>> {
        let mut deliveries: Vec<&BarDelivery> = self.contents().collect();
        deliveries.sort_by_key(|delivery| delivery.precedence_on(date));

        let mut files = Vec::new();
        for delivery in deliveries {
            if let Some(mut bars) = delivery.bars_by_date.get(&date).cloned() {
                for bar in &mut bars {
                    delivery.download.attach_restatement(bar);
                }
                files.push(bars);
            }
        }
        files
    }

    /// Where a later download corrects a bar of `date`, puts the right one after it, as a replay would.
    pub fn apply_corrections(&mut self, date: Date, market: &Market) {
        let mut deliveries: Vec<&mut BarDelivery> = self
            .contents_mut()
            .filter(|delivery| !delivery.was_written_before(date))
            .collect();
        if deliveries.iter().filter(|each| each.has_date(date)).count() < 2 {
            return;
        }
        deliveries.sort_by_key(|delivery| delivery.precedence_on(date));
        let rows_of = |date: Date| {
            let mut rows = Vec::new();
            for (index, delivery) in deliveries.iter().enumerate() {
                for bar in delivery.bars_by_date.get(&date).into_iter().flatten() {
                    let file = index as u32;
                    rows.push(Bar {
                        file,
                        ..bar.clone()
                    });
                }
            }
            Day::new(date, rows)
        };
        let dates = deliveries.iter().flat_map(|delivery| delivery.dates());
        let next = dates.filter(|&other| other > date).min().map(rows_of);
        let files: Vec<_> = (deliveries.iter())
            .map(|delivery| OverlappingFile {
                last_date: delivery.last_date(),
                download: &delivery.download,
            })
            .collect();
        let overlap = Overlap {
            today: &rows_of(date),
            next: next.as_ref(),
            files: &files,
            previous_close: &|symbol| Some(market.price(market.assets.find(symbol)?)),
        };
        for mut bar in overlap.corrected_bars() {
            let delivery = &mut deliveries[std::mem::take(&mut bar.file) as usize];
            delivery.bars_by_date.entry(date).or_default().push(bar);
        }
    }

    /// Removes the bars of a day that has just been booked.
    pub fn remove_booked(&mut self, booked: &Day, memory: &InboxMemory) {
        for delivery in self.contents_mut() {
            if let Some(bars) = delivery.bars_by_date.remove(&booked.date) {
                delivery.compare(bars, booked, memory.held_days.get(&booked.date));
            }
        }
    }

    /// Removes every bar of `date`.
    pub fn discard(&mut self, date: Date) {
        for delivery in self.contents_mut() {
            delivery.discard(date);
        }
    }

    /// Removes the discarded bars that a download of several days repeats. A file of that day alone
    /// is judged afresh, which is how a discarded day is had back.
    pub fn discard_repeats(&mut self, memory: &InboxMemory) {
        for (date, held) in memory.held_days.iter().filter(|(_, held)| held.is_skipped) {
            for delivery in self.contents_mut() {
                if let Some(bars) = delivery.bars_by_date.get(date)
                    && !delivery.is_of_one_day
                    && bars.iter().all(|bar| held.has(bar))
                {
                    tracing::info!("a download repeats the discarded bars of {date}");
                    delivery.discard(*date);
                }
            }
        }
    }

    /// Removes the bars of days that were booked earlier. Gives those that neither repeat the booked
    /// one nor are the history of a new symbol.
    pub(super) fn take_late_bars(
        &mut self,
        bookkeeper: &Bookkeeper,
        memory: &InboxMemory,
    ) -> Result<LateBars> {
        let market = bookkeeper.market();
        let last_booked = market.last_input.unwrap_or(Date::MIN);
        let mut late_bars = LateBars::default();
        for delivery in self.contents_mut() {
            let late_days = delivery
                .bars_by_date
                .extract_if(..=last_booked, |_, _| true);
            for (date, bars) in late_days.collect::<Vec<_>>() {
                let stored = bookkeeper.ledger().input(date)?;
                let booked = stored.unwrap_or_else(|| Day::new(date, Vec::new()));
                for bar in delivery.compare(bars, &booked, memory.held_days.get(&date)) {
                    if market.assets.find_by_any_name(&bar.symbol).is_none() {
                        if bookkeeper.config().market.follows(&bar.symbol) {
                            delivery.history.push((date, bar));
                        }
                        continue;
                    }
                    delivery.had_known_symbol = true;
                    let is_in_history = memory.history_ends.get(&bar.symbol) >= Some(&date);
                    if !is_in_history {
                        late_bars.add(&bar, &booked);
                    }
                }
            }
        }
        Ok(late_bars)
    }

    /// Moves away the files that have nothing left to book.
    pub fn archive_used_up(&mut self) -> Result<()> {
        self.archive(SET_ASIDE_FOLDER, |delivery| {
            delivery.is_used_up() && delivery.is_overruled && delivery.is_of_one_day
        })?;
        self.archive(DONE_FOLDER, BarDelivery::is_used_up)
    }
}
