//! Limits that change on known dates, as in a planned deleveraging (Boyd et al. 2017, 5.1).

use std::borrow::Cow;
use std::ops::Range;

use jiff::civil::Date;

use super::{LimitSettings, PlanSettings};
use crate::error::{Invalid, require};
use crate::policy::context::DecisionContext;

/// These keys name files, or are about the plan as a whole.
const UNCHANGING: [&str; 4] = ["limit_changes", "market_values", "stress", "terminal"];

/// A run of the plan's periods that have the same limits.
pub(super) struct Stage<'a> {
    pub periods: Range<usize>,
    pub limits: Cow<'a, LimitSettings>,
}

impl LimitSettings {
    /// The stages of today's plan, in order. A change applies to the first planned trade whose result
    /// is still held on its date, so that the book has complied by then.
    pub(super) fn stages(
        &self,
        plan: &PlanSettings,
        context: &DecisionContext,
    ) -> Result<Vec<Stage<'_>>, Invalid> {
        let periods = plan.periods(context.days_between_decisions);
        if self.limit_changes.is_empty() {
            return Ok(vec![Stage {
                periods: 0..periods.len(),
                limits: Cow::Borrowed(self),
            }]);
        }
        let mut stages: Vec<Stage> = Vec::new();
        let mut changes_so_far = 0;
        for (index, days) in periods.iter().enumerate() {
            let last_date = context.date_ahead(days.end);
            let change_count = self.limit_changes.range(..=last_date).count();
            match stages.last_mut() {
                Some(stage) if change_count == changes_so_far => stage.periods.end = index + 1,
                _ => stages.push(Stage {
                    periods: index..index + 1,
                    limits: Cow::Owned(self.as_of(last_date)?),
                }),
            }
            changes_so_far = change_count;
        }
        Ok(stages)
    }

    /// The limits after every change up to `date`.
    fn as_of(&self, date: Date) -> Result<Self, Invalid> {
        let mut limits = serde_json::json!(self);
        limits["limit_changes"] = serde_json::json!({});
        for (_, change) in self.limit_changes.range(..=date) {
            for (key, value) in change {
                limits[key] = serde_json::json!(value);
            }
        }
        serde_path_to_error::deserialize(limits).map_err(|error| Invalid {
            key: error.path().to_string(),
            rule: format!("cannot be read: {}", error.inner()),
        })
    }

    /// The limits that hold after each change.
    pub(super) fn after_each_change(&self) -> impl Iterator<Item = Self> {
        self.limit_changes
            .keys()
            .filter_map(|&date| self.as_of(date).ok())
    }

    pub(super) fn validate_changes(&self, plan: &PlanSettings) -> Result<(), Invalid> {
        for &date in self.limit_changes.keys() {
            self.validate_change(date, plan)
                .map_err(|invalid| invalid.under(&format!("limit_changes.{date}")))?;
        }
        Ok(())
    }

    fn validate_change(&self, date: Date, plan: &PlanSettings) -> Result<(), Invalid> {
        let known = serde_json::json!(self);
        for key in self.limit_changes[&date].keys() {
            let may_change = known.get(key).is_some() && !UNCHANGING.contains(&key.as_str());
            let rule = "is not a limit that can change by date; name one such as max_leverage, max_risk_annual or no_hold";
            require(may_change, key, rule)?;
        }
        self.as_of(date)?.validate(plan)
    }
}
