//! Reads each input file on its own, so that one bad file does not hide the next.

use std::path::Path;

use itertools::chain;

use super::Settings;
use super::data::CALENDAR_OF_THE_DATA;
use crate::error::{Error, Result};
use crate::feed::{self, BarFile};

impl Settings {
    /// The first fault of every bad file that the settings name. A file that is named twice may
    /// give its fault twice.
    pub(crate) fn input_faults(&self) -> Vec<Error> {
        let (Ok(reading), Ok(periods)) = (&self.read_settings(), self.periods_per_year()) else {
            // Only the calendar can fail those, and without it the other files can still be read.
            let mut without_calendar = self.clone();
            without_calendar.values.data.calendar = CALENDAR_OF_THE_DATA.into();
            return chain(self.calendar().err(), without_calendar.input_faults()).collect();
        };
        let mut faults = Vec::from_iter(chain!(
            self.profiles().err(),
            self.declared_actions().err(),
            self.membership().err(),
            self.cash_rates().err(),
            self.factor_returns().err(),
        ));
        for entry in &self.values.data.bars {
            faults.extend(self.faults_of(entry, |path| BarFile::open(path, reading)?.check_rows()));
        }
        for entry in &self.values.data.signals {
            faults.extend(self.faults_of(entry, |path| feed::read_signals(path, reading)));
        }
        for (name, portfolio) in &self.values.portfolio {
            for entry in portfolio.policy.views().iter().flat_map(|all| &all.files) {
                let read =
                    |path: &Path| feed::read_views(path, (Some(entry), None), periods, reading);
                faults.extend(self.faults_of(entry, read));
            }
            faults.extend(self.holdings(name, portfolio, reading).err());
            for table in portfolio.policy.point_in_time_tables() {
                faults.extend(self.point_in_time_timeline(&table, reading).err());
            }
        }
        faults
    }

    /// The faults of the files that one entry of a list names.
    fn faults_of<T>(&self, entry: &String, read: impl Fn(&Path) -> Result<T>) -> Vec<Error> {
        match self.find_files(std::slice::from_ref(entry)) {
            Ok(files) => files.iter().filter_map(|path| read(path).err()).collect(),
            Err(fault) => vec![fault],
        }
    }
}
