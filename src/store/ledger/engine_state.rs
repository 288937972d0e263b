//! The engine's checkpoint, which is stored in parts so that a day writes little.
//!
//! Most of a large state is histories, to each of which a day adds one entry: the windows of returns, and the
//! last few weeks of trading and of positions. So they are saved whole only now and then, and each day saves how
//! they differ from that.

use super::{Booking, Ledger};
use crate::engine::{Config, Engine, RecentWeeks, RecentWeeksChanges, State};
use crate::error::{Context, Error, Result};
use crate::forecast::{SavedWindows, WindowChange};
use crate::store::blob;

/// The state without its histories. It holds the windows too in format 1, and the recent weeks up to format 2.
const ENGINE: &str = "engine";
const WINDOWS: &str = "windows";
const WINDOW_CHANGES: &str = "window changes";
const RECENT_WEEKS: &str = "recent weeks";
const RECENT_WEEKS_CHANGES: &str = "recent weeks changes";
pub(super) const PARTS: [&str; 5] = [
    ENGINE,
    WINDOWS,
    WINDOW_CHANGES,
    RECENT_WEEKS,
    RECENT_WEEKS_CHANGES,
];

/// The histories as they were last saved whole. Each day's changes are taken from these.
pub(crate) struct SavedHistories {
    windows: SavedWindows,
    recent_weeks: RecentWeeks,
}

impl SavedHistories {
    /// Whether the changes have grown enough for the histories to be saved whole again.
    pub fn are_outdated(&self, state: &State) -> bool {
        self.windows.is_outdated(state.forecasts.history())
    }
}

impl Booking<'_> {
    /// Saves the engine's state, histories and all.
    pub fn save_whole_state(&self, engine: &mut Engine) -> Result<()> {
        self.save_histories(engine)?;
        engine.with_state_apart(|parts, _| self.save_checkpoint(ENGINE, parts.rest))
    }

    /// Saves the histories of a state whose rest is stored, or is about to be.
    pub fn save_histories(&self, engine: &mut Engine) -> Result<SavedHistories> {
        let windows = SavedWindows::of(engine.state().forecasts.history());
        self.save_checkpoint(WINDOWS, &windows)?;
        self.save_checkpoint(WINDOW_CHANGES, &windows.no_changes())?;

        let recent_weeks = engine.with_state_apart(|parts, _| parts.recent_weeks.clone());
        self.save_checkpoint(RECENT_WEEKS, &recent_weeks)?;
        let no_changes = recent_weeks.changes_to(&recent_weeks);
        self.save_checkpoint(RECENT_WEEKS_CHANGES, &no_changes)?;
        Ok(SavedHistories {
            windows,
            recent_weeks,
        })
    }

    /// Saves the state of an engine whose histories were last `saved` whole. It is encoded on another thread
    /// while `other_work` runs, and is stored after that.
    pub fn save_state_beside(
        &self,
        engine: &mut Engine,
        saved: &SavedHistories,
        other_work: impl FnOnce(&Config) -> Result<()>,
    ) -> Result<()> {
        let new_days = saved
            .windows
            .days_behind(engine.state().forecasts.history());
        engine.with_state_apart(|parts, config| {
            std::thread::scope(|scope| {
                let encoding = scope.spawn(|| {
                    let of_windows = saved.windows.changes_to(parts.windows, new_days);
                    let of_weeks = saved.recent_weeks.changes_to(parts.recent_weeks);
                    [
                        (ENGINE, blob::encode_quickly(parts.rest)),
                        (WINDOW_CHANGES, blob::encode_quickly(&of_windows)),
                        (RECENT_WEEKS_CHANGES, blob::encode_quickly(&of_weeks)),
                    ]
                });
                other_work(config)?;
                let encoded = encoding.join();
                let encoded = encoded.map_err(|_| Error::failure("encoding the state failed"))?;
                for (name, content) in encoded {
                    self.save_encoded_checkpoint(name, &content.cannot("write", self.path)?)?;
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
        let saved = SavedHistories {
            windows: self.restore_windows(&mut state, &stored_name)?,
            recent_weeks: self.restore_recent_weeks(&mut state, &stored_name)?,
        };
        Ok((state, saved))
    }

    /// Puts the windows into the state, and gives them as they were saved whole.
    fn restore_windows(
        &self,
        state: &mut State,
        stored_name: &dyn Fn(&str) -> String,
    ) -> Result<SavedWindows> {
        let saved: SavedWindows = self
            .checkpoint_if_any(&stored_name(WINDOWS))?
            .unwrap_or_default();
        let changes: Option<Vec<WindowChange>> =
            self.checkpoint_if_any(&stored_name(WINDOW_CHANGES))?;
        let history = state.forecasts.history_mut();
        if let Some(changes) = changes {
            let windows = saved.apply(&changes).ok_or_else(|| self.incomplete())?;
            history.replace_windows(windows);
        } else if history.windows().is_empty()
            && history.days() > 0
            && !state.market.assets.is_empty()
        {
            return Err(self.incomplete());
        }
        Ok(saved)
    }

    /// Puts the recent weeks into the state, and gives them as they were saved whole.
    fn restore_recent_weeks(
        &self,
        state: &mut State,
        stored_name: &dyn Fn(&str) -> String,
    ) -> Result<RecentWeeks> {
        let saved: Option<RecentWeeks> = self.checkpoint_if_any(&stored_name(RECENT_WEEKS))?;
        let changes: Option<RecentWeeksChanges> =
            self.checkpoint_if_any(&stored_name(RECENT_WEEKS_CHANGES))?;
        if saved.is_some() && changes.is_none() {
            return Err(self.incomplete());
        }
        let saved = saved.unwrap_or_default();
        if let Some(changes) = changes {
            let mut latest = saved.apply(&changes).ok_or_else(|| self.incomplete())?;
            latest.exchange_with(state);
        }
        Ok(saved)
    }

    fn incomplete(&self) -> Error {
        self.damaged("a part of its checkpoint is missing")
    }
}
