//! The program that a run is embedded in, and what it gives beside the settings.

use std::sync::Arc;

use super::Settings;
use crate::error::{Error, Result};
use crate::policy::{Policy, PolicyFunctions};

impl Settings {
    pub(crate) fn policy_functions(&self) -> Option<Arc<dyn PolicyFunctions>> {
        Some(self.embedding.host.clone()?)
    }

    pub(crate) fn has_function_for(&self, portfolio: &str) -> bool {
        let host = self.embedding.host.as_ref();
        host.is_some_and(|host| host.decides_for(portfolio))
    }

    /// The daemon's inbox may bring their targets, but as likely the function was forgotten.
    pub(crate) fn warn_of_portfolios_without_targets(&self) {
        for (name, portfolio) in &self.values.portfolio {
            if self.lacks_targets(name, &portfolio.policy) {
                tracing::warn!(
                    "portfolio.{name} has the policy external and no function, so it trades only \
                     on files in inbox/targets/; for a function, start the daemon with rb.run"
                );
            }
        }
    }

    /// Whether only the inbox could give the portfolio its weights.
    fn lacks_targets(&self, portfolio: &str, policy: &Policy) -> bool {
        policy.lacks_own_targets() && !self.has_function_for(portfolio)
    }

    /// A backtest has no inbox, so an external policy needs a file or a function.
    pub(crate) fn require_targets(&self, portfolio: &str, policy: &Policy) -> Result<()> {
        if self.lacks_targets(portfolio, policy) {
            return Err(Error::input(format!(
                "portfolio.{portfolio} has the policy external, and nothing gives its weights; \
                 set targets to a file, or pass a function from Python"
            )));
        }
        Ok(())
    }
}
