//! The input files that the settings name beside the bars, such as corporate actions and
//! membership. They are read again whenever one of them has changed.

use jiff::civil::Date;

use super::folder::FileStamp;
use super::old_actions;
use crate::daemon::bookkeeper::Bookkeeper;
use crate::error::Result;
use crate::feed::DatedInputs;
use crate::market::{CorporateAction, Day, Instruction};
use crate::settings::Settings;

#[derive(Default)]
pub(super) struct ExtrasCache {
    loaded: Option<LoadedExtras>,
}

struct LoadedExtras {
    /// The stamp that each file had when it was read.
    stamps: Vec<Option<FileStamp>>,
    extras: DatedInputs,
    /// Whether its corporate actions have been searched for rows that came too late.
    is_searched: bool,
}

impl ExtrasCache {
    /// Adds to the day what the files say by its close, other than instructions.
    pub fn attach(&mut self, day: Day, settings: &Settings) -> Result<Day> {
        let files = settings.side_files()?;
        let stamps: Vec<_> = files.iter().map(|file| FileStamp::of(file)).collect();
        let mut loaded = match self.loaded.take() {
            Some(loaded) if loaded.stamps == stamps => loaded,
            _ => LoadedExtras {
                stamps,
                extras: settings.extras()?,
                is_searched: false,
            },
        };
        let day = loaded.extras.attach(day);
        self.loaded = Some(loaded);
        Ok(day)
    }

    /// Every row of the actions file, as [`Self::attach`] last read it.
    pub fn corporate_actions(&self) -> &[CorporateAction] {
        match &self.loaded {
            Some(loaded) => &loaded.extras.corporate_actions,
            None => &[],
        }
    }

    /// Reports the actions that came too late for the day of `date`, once for each reading of the files.
    pub fn report_actions_too_late(
        &mut self,
        date: Date,
        bookkeeper: &mut Bookkeeper,
    ) -> Result<()> {
        if let Some(loaded) = &mut self.loaded
            && !loaded.is_searched
        {
            old_actions::report_too_late(&loaded.extras.corporate_actions, date, bookkeeper)?;
            loaded.is_searched = true;
        }
        Ok(())
    }

    /// Takes the views and signals dated up to `date`, as [`Self::attach`] last read them.
    pub fn take_due_instructions(&mut self, date: Date) -> Vec<Instruction> {
        match &mut self.loaded {
            Some(loaded) => loaded.extras.take_due(date).collect(),
            None => Vec::new(),
        }
    }
}
