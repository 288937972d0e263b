//! What a backtest can tell from its files before the first day: that a policy would wait for good for
//! a signal, or would leave out a part of the views. A daemon may yet get a signal through its inbox.

use std::collections::BTreeSet;

use super::Policy;
use crate::error::{Invalid, require};
use crate::forecast::{BAR_FEATURES, SECTOR};
use crate::market::{Instruction, Request, normalise_name};
use crate::views::{Space, ViewSettings};

impl Policy {
    /// `instructions` has all the views and signals that the files give.
    pub fn require_signals<'a>(
        &self,
        instructions: impl Iterator<Item = &'a Instruction>,
    ) -> Result<(), Invalid> {
        let mut known: BTreeSet<&str> = BAR_FEATURES.iter().copied().collect();
        for instruction in instructions {
            match (&instruction.request, self.views()) {
                (Request::Signals(table), _) => {
                    known.extend(table.columns.keys().map(String::as_str))
                }
                (Request::Views(dated), Some(settings)) if settings.space == Space::Assets => {
                    if let Some(file) = &dated.file
                        && settings.files.contains(file)
                    {
                        let is_diagonal =
                            dated.views.iter().all(|view| view.covariances.is_empty());
                        let rule = format_args!(
                            "is \"assets\", which takes no covariances, and {file} has some; remove those rows, or set it to \"factors\""
                        );
                        require(is_diagonal, "views.space", rule)?;
                    }
                }
                _ => {}
            }
        }
        let exposures = self.views().into_iter().flat_map(exposure_names);
        for (key, name) in self.kind().signal_names().into_iter().chain(exposures) {
            let rule = format!(
                "names {name}, which is neither built in nor a column of data.signals; choose from {}",
                Vec::from_iter(known.iter().copied()).join(", ")
            );
            let position = crate::name::position(&normalise_name(name), known.iter().copied());
            require(position.is_some(), key, rule)?;
        }
        Ok(())
    }
}

fn exposure_names(settings: &ViewSettings) -> impl Iterator<Item = (&'static str, &str)> {
    let names = settings.exposures.iter();
    names
        .filter(|name| settings.space == Space::Factors && normalise_name(name) != SECTOR)
        .map(|name| ("views.exposures", name.as_str()))
}
