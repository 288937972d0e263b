//! The files of bars in the inbox, and the days that they make.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::bookkeeper::Bookkeeper;
use super::inbox::Inbox;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed::{BarFile, Download, ReadSettings};
use crate::market::{Bar, Day, Symbol};

pub(super) struct Delivery {
    /// The rows still to be dealt with.
    pub rows: BTreeMap<Date, Vec<Bar>>,
    download: Download,
}

/// No input can be dated after tomorrow in any time zone.
pub(super) fn refuse_the_future(path: &Path, symbol: &str, date: Date) -> Result<()> {
    let today = jiff::tz::TimeZone::UTC
        .to_datetime(jiff::Timestamp::now())
        .date();
    match today.tomorrow() {
        Ok(latest) if date > latest => Err(Error::in_file(
            path,
            format!("{symbol} is dated {date}, in the future; correct the date"),
        )),
        _ => Ok(()),
    }
}

impl Delivery {
    pub fn read(path: &Path, settings: &ReadSettings) -> Result<Self> {
        let rows = BarFile::open(path, settings)?.read_all()?;
        let (&last, bars) = rows
            .last_key_value()
            .ok_or_else(|| Error::in_file(path, "has a header but no bars; download it again"))?;
        // Booking such a day would make every real one late.
        refuse_the_future(path, bars[0].symbol.as_str(), last)?;
        Ok(Self {
            rows,
            download: Download::default(),
        })
    }
}

impl Inbox<Delivery> {
    /// The rows of the earliest unbooked day, in the order that a replay would give them.
    pub fn earliest_day(&self) -> Option<Day> {
        let mut files: Vec<&Delivery> = self.contents().collect();
        files.sort_by_key(|file| std::cmp::Reverse(file.rows.keys().next_back()));
        let date = *files
            .iter()
            .filter_map(|file| file.rows.keys().next())
            .min()?;
        let bars = files.iter().flat_map(|file| {
            file.rows
                .get(&date)
                .into_iter()
                .flatten()
                .map(|bar| file.download.link(bar.clone()))
        });
        Some(Day::new(date, bars.collect()))
    }

    pub fn forget(&mut self, booked: &Day) {
        for file in self.contents_mut() {
            file.download
                .settle(&file.rows.remove(&booked.date).unwrap_or_default(), booked);
        }
    }

    /// Booked days never change. A row for one is an event, unless it repeats the booked bar.
    pub fn take_late_rows(&mut self, keeper: &Bookkeeper) -> Result<Events> {
        let mut late = BTreeMap::<(Symbol, bool), Vec<Date>>::new();
        let last = keeper.market().last_input.unwrap_or(Date::MIN);
        for Delivery { rows, download } in self.contents_mut() {
            for (date, bars) in rows.extract_if(Date::MIN..=last, |_, _| true) {
                let booked = keeper
                    .ledger()
                    .input(date)?
                    .unwrap_or(Day::new(date, Vec::new()));
                download.settle(&bars, &booked);
                let is_followed = |bar: &&Bar| {
                    keeper.config().market.admits(&bar.symbol)
                        || keeper.market().find(&bar.symbol).is_some()
                };
                for bar in bars.iter().filter(is_followed) {
                    let same = booked.bars_of(&bar.symbol);
                    if !same.iter().any(|booked| booked.is_same_as(bar)) {
                        late.entry((bar.symbol.clone(), same.is_empty()))
                            .or_default()
                            .push(date);
                    }
                }
            }
        }
        let mut events = Events::default();
        for ((symbol, is_new), dates) in &late {
            let what = if *is_new {
                "came too late to be booked"
            } else {
                "differ from the booked ones, which stand"
            };
            events.about(
                symbol,
                Kind::LateBar,
                format!(
                    "{} bars, from {} to {}, {what}",
                    dates.len(),
                    dates[0],
                    dates[dates.len() - 1]
                ),
            );
        }
        if let Some(((symbol, _), dates)) = late.first_key_value() {
            tracing::warn!(
                "bars for days that are booked already, such as {symbol}'s of {}, are recorded as events only; symbols: {}",
                dates[0],
                late.len()
            );
        }
        Ok(events)
    }
}
