//! The windows of returns as they were once saved, and how a later day's differ from them.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::history::ReturnHistory;
use super::window::Window;

/// After this many trading days, the changes have grown enough for the windows to be saved whole again.
const MOST_DAYS_OF_CHANGES: usize = 20;

/// Every asset's window at one close.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct SavedWindows {
    date: Option<Date>,
    windows: Vec<Window>,
}

/// One asset's window: the number of days that it keeps from the end of the saved one, and the days after them.
#[derive(Serialize, Deserialize)]
pub(crate) struct WindowChange(usize, Window);

impl SavedWindows {
    pub fn of(history: &ReturnHistory) -> Self {
        Self {
            date: history.last_date(),
            windows: history.windows().to_vec(),
        }
    }

    /// The trading days by which the history has moved on since.
    pub fn days_behind(&self, history: &ReturnHistory) -> usize {
        history.days_after(self.date)
    }

    pub fn is_outdated(&self, history: &ReturnHistory) -> bool {
        self.days_behind(history) >= MOST_DAYS_OF_CHANGES.min(history.days())
    }

    /// How `windows`, which are `new_days` later, differ from these. One that has done more than move on, as
    /// after a correction, keeps nothing of the saved one.
    pub fn changes_to(&self, windows: &[Window], new_days: usize) -> Vec<WindowChange> {
        let mut changes = Vec::with_capacity(windows.len());
        for (id, window) in windows.iter().enumerate() {
            let older_days = window.len().saturating_sub(new_days);
            let saved = self.windows.get(id);
            let has_moved_on = saved.is_some_and(|saved| window.carries_on_from(saved, older_days));
            let kept_days = if has_moved_on { older_days } else { 0 };
            changes.push(WindowChange(kept_days, window.after(kept_days)));
        }
        changes
    }

    /// The changes on the day on which these were saved, which are none.
    pub fn no_changes(&self) -> Vec<WindowChange> {
        let keep_all = |window: &Window| WindowChange(window.len(), Window::default());
        self.windows.iter().map(keep_all).collect()
    }

    /// The windows that the changes make of these, or `None` if they were taken from others.
    pub fn apply(&self, changes: &[WindowChange]) -> Option<Vec<Window>> {
        let mut windows = Vec::with_capacity(changes.len());
        for (id, WindowChange(kept_days, later)) in changes.iter().enumerate() {
            let saved = self.returns_of(id);
            let kept = &saved[saved.len().checked_sub(*kept_days)?..];
            windows.push(Window::of(&[kept, &later.to_vec()].concat()));
        }
        Some(windows)
    }

    fn returns_of(&self, id: usize) -> Vec<f64> {
        self.windows.get(id).map_or(Vec::new(), Window::to_vec)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAN: f64 = f64::NAN;

    fn windows(returns: &[&[f64]]) -> Vec<Window> {
        returns.iter().map(|each| Window::of(each)).collect()
    }

    #[test]
    fn a_correction_is_seen_wherever_the_ring_of_days_wraps() {
        let mut window = Window::default();
        for day in 0..40 {
            let saved = SavedWindows {
                date: None,
                windows: vec![window.clone()],
            };
            window.push(Some(f64::from(day)), 7);
            assert_eq!(saved.changes_to(&[window.clone()], 1)[0].1.len(), 1);
            for days_ago in 1..window.len() {
                let mut corrected = window.clone();
                *corrected.days_ago_mut(days_ago).unwrap() = -1.0;
                assert_eq!(saved.changes_to(&[corrected], 1)[0].0, 0);
            }
        }
    }

    #[test]
    fn only_what_has_changed_is_stored_and_every_window_comes_back() {
        let saved = SavedWindows {
            date: None,
            windows: windows(&[&[1.0, NAN, 3.0], &[1.0, 2.0, 3.0], &[1.0], &[1.0, 2.0]]),
        };
        let moved_on = [NAN, 3.0, 4.0];
        let corrected = [2.5, 3.0, 4.0];
        let growing = [1.0, 2.0];
        let restarted = [9.0];
        let new_with_a_past = [7.0, 8.0, 9.0];
        let later = windows(&[
            &moved_on,
            &corrected,
            &growing,
            &restarted,
            &new_with_a_past,
        ]);

        let changes = saved.changes_to(&later, 1);
        let stored_days: Vec<usize> = changes.iter().map(|each| each.1.to_vec().len()).collect();
        assert_eq!(stored_days, [1, 3, 1, 1, 3]);
        assert_eq!(
            format!("{:?}", saved.apply(&changes).unwrap()),
            format!("{later:?}")
        );
        assert!(SavedWindows::default().apply(&changes).is_none());
    }
}
