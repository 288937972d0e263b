//! Makes one day of several files' rows: it applies corrections, and notes restatements.

use jiff::civil::Date;

use super::corrections::{Overlap, OverlappingFile};
use super::download::Download;
use crate::market::Day;
use crate::prices::Bar;

pub(super) struct Merger {
    /// These two are by the index that [`Bar::file`] has.
    last_dates: Vec<Option<Date>>,
    downloads: Vec<Download>,
    /// The last day, if the files overlap on this one.
    previous: Option<Day>,
    has_restatements: bool,
}

impl Merger {
    pub fn new(last_dates: Vec<Option<Date>>) -> Self {
        Self {
            downloads: vec![Download::default(); last_dates.len()],
            last_dates,
            previous: None,
            has_restatements: false,
        }
    }

    pub fn has_several_files(&self) -> bool {
        self.last_dates.len() > 1
    }

    /// `day` and `next` have every file's rows of their dates.
    pub fn merge(&mut self, mut day: Day, next: Option<&Day>) -> Day {
        if !self.has_several_files() {
            return day;
        }
        if self.has_restatements {
            day.bars.edit(|bars| {
                for bar in bars {
                    self.downloads[bar.file as usize].attach_restatement(bar);
                }
            });
        }
        let overlaps = has_overlap(&day);
        if overlaps {
            day.bars.extend(self.corrected_bars(&day, next));
            day.bars.sort();
        }
        let next_overlaps = next.is_some_and(has_overlap);
        if overlaps || next_overlaps || self.has_restatements {
            for bar in day.bars.iter() {
                self.downloads[bar.file as usize].compare_with_booked(&bar, &day);
            }
            self.forget_ended_files(day.date);
        }
        self.previous = next_overlaps.then(|| day.clone());
        day
    }

    fn corrected_bars(&self, today: &Day, next: Option<&Day>) -> Vec<Bar> {
        let files = self.last_dates.iter().zip(&self.downloads);
        let files: Vec<_> = files
            .map(|(&last_date, download)| OverlappingFile {
                last_date,
                download,
            })
            .collect();
        let overlap = Overlap {
            today,
            next,
            files: &files,
            previous_close: &|symbol| self.previous.as_ref()?.bar_of(symbol)?.positive_close(),
        };
        overlap.corrected_bars()
    }

    fn forget_ended_files(&mut self, today: Date) {
        for (download, last_date) in self.downloads.iter_mut().zip(&self.last_dates) {
            if *last_date <= Some(today) {
                *download = Download::default();
            }
        }
        self.has_restatements = self.downloads.iter().any(Download::has_restatements);
    }
}

fn has_overlap(day: &Day) -> bool {
    let (bars, symbols) = (&day.bars, day.bars.symbols());
    (1..bars.len())
        .any(|row| symbols[row - 1] == symbols[row] && bars.row(row - 1).file != bars.row(row).file)
}
