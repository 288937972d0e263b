//! The input files that the settings name beside the bars, such as corporate actions and
//! membership. They are read again whenever one of them has changed.

use crate::actions::CorporateAction;
use crate::daemon::drop_folder::FileStamp;
use crate::error::Result;
use crate::feed::DatedInputs;
use crate::settings::Settings;

#[derive(Default)]
pub(super) struct Extras {
    pub inputs: DatedInputs,
    /// The stamp that each file had when it was read, once they have been.
    stamps: Option<Vec<Option<FileStamp>>>,
    /// The actions of late bars that have been added to those of the files.
    late_bar_actions: Vec<CorporateAction>,
    /// Whether the corporate actions have been searched for rows that came too late.
    pub is_searched: bool,
}

impl Extras {
    pub fn refresh(
        &mut self,
        settings: &Settings,
        late_bar_actions: &[CorporateAction],
    ) -> Result<()> {
        let files = settings.side_files()?;
        let stamps = Some(files.iter().map(|file| FileStamp::of(file)).collect());
        if self.stamps != stamps || self.late_bar_actions != late_bar_actions {
            *self = Self {
                inputs: settings.extras()?,
                stamps,
                late_bar_actions: late_bar_actions.to_vec(),
                is_searched: false,
            };
            self.inputs.add_actions_beneath(late_bar_actions.to_vec());
        }
        Ok(())
    }
}
