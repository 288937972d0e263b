//! The engine's checkpoint, which is stored in parts so that a day writes little.
//!
//! Most of a large state is histories, to each of which a day adds one entry: the windows of returns, and the
//! last few weeks of trading and of positions. So they are saved whole only now and then, and each day saves how
//! they differ from that.

mod change;
mod histories;
mod old_state;
mod old_votes;
mod parts;

pub(crate) use histories::SavedHistories;
use old_state::add_what_format_1_lacks;
pub(crate) use parts::PARTS;
use parts::{ENGINE, RECENT_WEEKS, RECENT_WEEKS_CHANGES, WINDOW_CHANGES, WINDOWS};

use super::blob;
use super::ledger::{Booking, Ledger};
use crate::engine::{Config, Engine, State};
use crate::error::{Context, Error, Result};

impl Booking<'_> {
    /// Saves the engine's state, histories and all.
    pub fn save_whole_state(&self, engine: &mut Engine) -> Result<()> {
        self.save_histories(engine)?;
        let (state, _) = engine.state_mut_and_config();
        SavedHistories::with_state_apart(state, |_, rest| self.save_checkpoint(ENGINE, rest))
    }

    /// Saves the histories of a state whose rest is stored, or is about to be.
    pub fn save_histories(&self, engine: &mut Engine) -> Result<SavedHistories> {
        let (state, _) = engine.state_mut_and_config();
        let saved = SavedHistories::with_state_apart(state, |histories, _| histories.clone());
        let (windows, weeks) = (&saved.windows.windows, &saved.recent_weeks);
        self.save_checkpoint(WINDOWS, &saved.windows)?;
        self.save_checkpoint(WINDOW_CHANGES, &change::changes(windows, windows, 0))?;
        self.save_checkpoint(RECENT_WEEKS, weeks)?;
        self.save_checkpoint(RECENT_WEEKS_CHANGES, &weeks.changes_to(weeks, 0))?;
        Ok(saved)
    }

    /// Saves the state of an engine whose histories were last `saved` whole. It is encoded on another thread
    /// while `other_work` runs, and is stored after that.
    pub fn save_state_beside(
        &self,
        engine: &mut Engine,
        saved: &SavedHistories,
        other_work: impl FnOnce(&Config) -> Result<()>,
    ) -> Result<()> {
        let (state, config) = engine.state_mut_and_config();
        let new_days = saved.days_behind(state);
        SavedHistories::with_state_apart(state, |histories, rest| {
            std::thread::scope(|scope| {
                let encoding = scope.spawn(|| {
                    let of_windows = change::changes(
                        &saved.windows.windows,
                        &histories.windows.windows,
                        new_days,
                    );
                    let of_weeks = saved
                        .recent_weeks
                        .changes_to(&histories.recent_weeks, new_days);
                    [
                        (ENGINE, blob::encode_quickly(rest)),
                        (WINDOW_CHANGES, blob::encode_quickly(&of_windows)),
                        (RECENT_WEEKS_CHANGES, blob::encode_quickly(&of_weeks)),
                    ]
                });
                other_work(config)?;
                let encoded = encoding.join();
                let encoded = encoded.map_err(|_| Error::failure("encoding the state failed"))?;
                for (name, content) in encoded {
                    self.save_encoded_checkpoint(name, &content.cannot("write", &self.path)?)?;
                }
                Ok(())
            })
        })
    }
}

impl Ledger {
    /// The engine's state at the last close.
    pub fn engine_state(&self) -> Result<State> {
        Ok(self.engine_state_and_saved_histories()?.0)
    }

    /// The same, with the histories that the next day's changes are taken from.
    pub fn engine_state_and_saved_histories(&self) -> Result<(State, SavedHistories)> {
        self.engine_state_named(str::to_owned)
    }

    /// `stored_name` gives the name under which a part is stored.
    pub(super) fn engine_state_named(
        &self,
        stored_name: impl Fn(&str) -> String,
    ) -> Result<(State, SavedHistories)> {
        let mut state: State = self.checkpoint(&stored_name(ENGINE))?;
        self.upgrade_state(&mut state, &stored_name(ENGINE))?;
        let saved_windows = self.checkpoint_if_any(&stored_name(WINDOWS))?;
        let saved_weeks = self.checkpoint_if_any(&stored_name(RECENT_WEEKS))?;
        let has_saved_weeks = saved_weeks.is_some();
        let saved = SavedHistories {
            windows: saved_windows.unwrap_or_default(),
            recent_weeks: saved_weeks.unwrap_or_default(),
        };
        let history = state.forecasts.history_mut();
        if let Some(changes) = self.checkpoint_if_any::<Vec<_>>(&stored_name(WINDOW_CHANGES))? {
            let windows = change::apply(&saved.windows.windows, &changes);
            *history.windows_mut() = windows.ok_or_else(|| self.incomplete())?;
        } else if history.windows().is_empty()
            && history.days() > 0
            && !state.market.assets.is_empty()
        {
            return Err(self.incomplete());
        }
        if let Some(changes) = self.checkpoint_if_any(&stored_name(RECENT_WEEKS_CHANGES))? {
            let weeks = saved.recent_weeks.apply(&changes);
            weeks
                .ok_or_else(|| self.incomplete())?
                .exchange_with(&mut state);
        } else if has_saved_weeks {
            return Err(self.incomplete());
        }
        add_what_format_1_lacks(&mut state);
        Ok((state, saved))
    }

    fn incomplete(&self) -> Error {
        self.damaged("a part of its checkpoint is missing")
    }
}
