//! Reads each input file on its own, so that one bad file does not hide the next.

use std::path::{Path, PathBuf};

use super::Settings;
use super::inputs::read_holdings;
use crate::error::{Error, Result};
use crate::feed::{self, BarFile, Membership, ReadSettings};

const USUAL_PERIODS: f64 = 252.0;

struct FaultSearch<'a> {
    settings: &'a Settings,
    reading: ReadSettings,
    faults: Vec<Error>,
}

impl Settings {
    /// The first fault of every bad file that the settings name. A file that is named twice may
    /// give its fault twice.
    pub(crate) fn input_faults(&self) -> Vec<Error> {
        // Without the calendar, the other files can still be read.
        let reading = self.read_settings();
        let mut search = FaultSearch {
            settings: self,
            reading: reading.unwrap_or_else(|_| self.values.data.read.clone()),
            faults: Vec::new(),
        };
        search.note(self.calendar());
        search.read_bars();
        search.read_side_files();
        search.read_views_and_signals();
        search.read_files_of_portfolios();
        search.faults
    }
}

impl FaultSearch<'_> {
    fn note<T>(&mut self, outcome: Result<T>) {
        self.faults.extend(outcome.err());
    }

    /// The files that one entry of a list names.
    fn find(&mut self, entry: &String) -> Vec<PathBuf> {
        let found = feed::find_files(&self.settings.folder, std::slice::from_ref(entry));
        found.unwrap_or_else(|fault| {
            self.faults.push(fault);
            Vec::new()
        })
    }

    fn read_bars(&mut self) {
        for entry in &self.settings.values.data.bars {
            for path in self.find(entry) {
                self.note(read_to_end(&path, &self.reading));
            }
        }
    }

    fn read_side_files(&mut self) {
        let settings = self.settings;
        let data = &settings.values.data;
        if let Some(file) = &data.assets {
            self.note(feed::read_profiles(&settings.path(file), &self.reading));
        }
        if let Some(file) = &data.actions {
            self.note(feed::read_corporate_actions(
                &settings.path(file),
                &self.reading,
            ));
        }
        if let Some(file) = &data.membership {
            self.note(Membership::read(&settings.path(file), &self.reading));
        }
        if let Some(path) = settings.cash_rate_file() {
            self.note(feed::read_rates(&path, &self.reading));
        }
        let evaluation = &settings.values.evaluation;
        if let Some(file) = &evaluation.factors {
            let path = settings.path(file);
            self.note(feed::read_factor_returns(
                &path,
                evaluation.factors_in_percent,
                &self.reading,
            ));
        }
    }

    fn read_views_and_signals(&mut self) {
        let values = &self.settings.values;
        // Bad bars or a bad calendar leave the periods unknown, and they only scale the views.
        let periods_per_year = self.settings.periods_per_year().unwrap_or(USUAL_PERIODS);
        let portfolios = values.portfolio.values();
        for views in portfolios.filter_map(|portfolio| portfolio.policy.views()) {
            for entry in &views.files {
                for path in self.find(entry) {
                    self.note(feed::read_views(
                        &path,
                        (Some(entry), None),
                        periods_per_year,
                        &self.reading,
                    ));
                }
            }
        }
        for entry in &values.data.signals {
            for path in self.find(entry) {
                self.note(feed::read_signals(&path, &self.reading));
            }
        }
    }

    fn read_files_of_portfolios(&mut self) {
        let settings = self.settings;
        for (name, portfolio) in &settings.values.portfolio {
            if let Some(path) = settings.holdings_file(portfolio) {
                self.note(read_holdings(&path, name, settings, &self.reading));
            }
            for table in portfolio.policy.point_in_time_tables() {
                let named = settings.path(table.path.as_ref());
                match feed::locate_point_in_time_file(&named, table.kind) {
                    Ok(Some(path)) => self.note(feed::read_point_in_time_tables(
                        &path,
                        table.kind,
                        &self.reading,
                    )),
                    absent_or_bad => self.note(absent_or_bad),
                }
            }
        }
    }
}

fn read_to_end(path: &Path, reading: &ReadSettings) -> Result<()> {
    BarFile::open(path, reading)?.check_rows()
}
