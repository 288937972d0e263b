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
            let returns = window.to_vec();
            let older = &returns[..returns.len().saturating_sub(new_days)];
            let kept_days = if ends_with(&self.returns_of(id), older) {
                older.len()
            } else {
                0
            };
            changes.push(WindowChange(kept_days, Window::of(&returns[kept_days..])));
        }
        changes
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

/// Compares bits, so that a day without a return, which is NaN, equals itself.
fn ends_with(returns: &[f64], end: &[f64]) -> bool {
    let Some(start) = returns.len().checked_sub(end.len()) else {
        return false;
    };
    let pairs = returns[start..].iter().zip(end);
    let differing_bits = pairs.fold(0, |bits, (a, b)| bits | (a.to_bits() ^ b.to_bits()));
    differing_bits == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAN: f64 = f64::NAN;

    fn windows(returns: &[&[f64]]) -> Vec<Window> {
        returns.iter().map(|each| Window::of(each)).collect()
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
