//! The input files that the settings name beside the bars, such as corporate actions and
//! membership. They are read again whenever one of them has changed.

use jiff::civil::Date;

use super::folder::FileStamp;
use super::old_actions::KnownActions;
use super::{late_closes, old_actions};
use crate::actions::CorporateAction;
use crate::daemon::Bookkeeper;
use crate::error::Result;
use crate::feed::DatedInputs;
use crate::market::{Day, Instruction};
use crate::settings::Settings;

#[derive(Default)]
pub(super) struct ExtrasCache {
    loaded: Option<LoadedExtras>,
}

struct LoadedExtras {
    /// The stamp that each file had when it was read.
    stamps: Vec<Option<FileStamp>>,
    extras: DatedInputs,
    /// The actions of late bars that have been added to those of the files.
    late_bar_actions: Vec<CorporateAction>,
    /// Whether its corporate actions have been searched for rows that came too late.
    is_searched: bool,
}

impl ExtrasCache {
    /// Adds to the day what the files say by its close, other than instructions.
    pub fn attach(
        &mut self,
        day: Day,
        settings: &Settings,
        late_bar_actions: &[CorporateAction],
    ) -> Result<Day> {
        let files = settings.side_files()?;
        let stamps: Vec<_> = files.iter().map(|file| FileStamp::of(file)).collect();
        let mut loaded = match self.loaded.take() {
            Some(loaded)
                if loaded.stamps == stamps && loaded.late_bar_actions == late_bar_actions =>
            {
                loaded
            }
            _ => {
                let mut extras = settings.extras()?;
                extras.add_actions_beneath(late_bar_actions.to_vec());
                LoadedExtras {
                    stamps,
                    extras,
                    late_bar_actions: late_bar_actions.to_vec(),
                    is_searched: false,
                }
            }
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

    /// Tells the day of the actions that came too late for it, once for each reading of the files.
    pub fn add_actions_too_late(
        &mut self,
        day: &mut Day,
        bookkeeper: &Bookkeeper,
    ) -> Result<KnownActions> {
        let Some(loaded) = self.loaded.as_mut().filter(|loaded| !loaded.is_searched) else {
            return Ok(KnownActions::default());
        };
        loaded.is_searched = true;
        old_actions::add_those_too_late(&loaded.extras.corporate_actions, day, bookkeeper)
    }

    pub fn restate_benchmark_returns(
        &self,
        today: Date,
        bookkeeper: &mut Bookkeeper,
    ) -> Result<()> {
        match &self.loaded {
            Some(loaded) => {
                late_closes::restate_benchmark_returns(&loaded.extras, today, bookkeeper)
            }
            None => Ok(()),
        }
    }

    /// Takes the views and signals dated up to `date`, as [`Self::attach`] last read them.
    pub fn take_due_instructions(&mut self, date: Date) -> Vec<Instruction> {
        match &mut self.loaded {
            Some(loaded) => loaded.extras.take_due(date).collect(),
            None => Vec::new(),
        }
    }
}
