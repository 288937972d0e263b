//! The engine's checkpoint, which is stored in three parts so that a day writes little.
//!
//! Five sixths of a large state are the windows of returns, and a day adds one number to each. So they are
//! saved whole only now and then, and each day saves how they differ from that.

use super::{Booking, Ledger};
use crate::engine::{Config, Engine, State};
use crate::error::{Context, Error, Result};
use crate::forecast::{SavedWindows, WindowChange};
use crate::store::blob;

/// The state without its windows. In format 1 it holds them too, and there are no other parts.
const ENGINE: &str = "engine";
const WINDOWS: &str = "windows";
const WINDOW_CHANGES: &str = "window changes";
pub(super) const PARTS: [&str; 3] = [ENGINE, WINDOWS, WINDOW_CHANGES];

impl Booking<'_> {
    /// Saves the engine's state, windows and all.
    pub fn save_whole_state(&self, engine: &mut Engine) -> Result<()> {
        let saved = self.save_windows(engine.state())?;
        self.save_state_beside(engine, &saved, |_| Ok(()))
    }

    /// Saves the windows of a state whose other part is stored, or is about to be.
    pub fn save_windows(&self, state: &State) -> Result<SavedWindows> {
        let history = state.forecasts.history();
        let saved = SavedWindows::of(history);
        self.save_checkpoint(WINDOWS, &saved)?;
        self.save_checkpoint(WINDOW_CHANGES, &saved.changes_to(history.windows(), 0))?;
        Ok(saved)
    }

    /// Saves the state of an engine whose windows were last `saved` whole. It is encoded on another thread
    /// while `other_work` runs, and is stored after that.
    pub fn save_state_beside(
        &self,
        engine: &mut Engine,
        saved: &SavedWindows,
        other_work: impl FnOnce(&Config) -> Result<()>,
    ) -> Result<()> {
        let new_days = saved.days_behind(engine.state().forecasts.history());
        let content = engine.with_windows_apart(|state, windows, config| {
            std::thread::scope(|scope| {
                let encoding = scope.spawn(|| blob::encode_quickly(state));
                other_work(config)?;
                self.save_checkpoint(WINDOW_CHANGES, &saved.changes_to(windows, new_days))?;
                let encoded = encoding.join();
                let encoded = encoded.map_err(|_| Error::failure("encoding the state failed"))?;
                encoded.cannot("write", self.path)
            })
        })?;
        self.save_encoded_checkpoint(ENGINE, &content)
    }
}

impl Ledger {
    /// The engine's state at the last close.
    pub fn engine_state(&self) -> Result<State> {
        Ok(self.engine_state_and_saved_windows()?.0)
    }

    /// The same, with the windows that the next day's changes are taken from.
    pub fn engine_state_and_saved_windows(&self) -> Result<(State, SavedWindows)> {
        self.engine_state_named(str::to_owned)
    }

    /// `stored_name` gives the name under which a part is stored.
    pub(super) fn engine_state_named(
        &self,
        stored_name: impl Fn(&str) -> String,
    ) -> Result<(State, SavedWindows)> {
        let mut state: State = self.checkpoint(&stored_name(ENGINE))?;
        let saved: SavedWindows = self
            .checkpoint_if_any(&stored_name(WINDOWS))?
            .unwrap_or_default();
        let changes: Option<Vec<WindowChange>> =
            self.checkpoint_if_any(&stored_name(WINDOW_CHANGES))?;
        let incomplete = || self.damaged("a part of its checkpoint is missing");
        let history = state.forecasts.history_mut();
        if let Some(changes) = changes {
            history.replace_windows(saved.apply(&changes).ok_or_else(incomplete)?);
        } else if history.windows().is_empty()
            && history.days() > 0
            && !state.market.assets.is_empty()
        {
            return Err(incomplete());
        }
        Ok((state, saved))
    }
}
