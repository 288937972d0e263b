//! The arguments that say which settings a command has.

use std::path::PathBuf;

use clap::Args;

use super::scope::Scope;
use crate::error::Result;
use crate::settings::{Override, Settings};

pub(super) const SETTINGS_FILE: &str = "rebalancerd.toml";

#[derive(Args)]
pub(super) struct SettingsArgs {
    /// The settings file
    #[arg(short, long, value_name = "FILE", default_value = SETTINGS_FILE)]
    config: PathBuf,
    /// Override a setting, as a REBALANCERD__SECTION__KEY variable also does; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl SettingsArgs {
    pub(super) fn load(&self, scope: &Scope) -> Result<Settings> {
        let mut settings = Settings::load_with(&self.config, &overrides(&self.set)?)?;
        scope.require_obeyed(&flags(&self.set)?, &settings)?;
        if self.config.as_os_str() != SETTINGS_FILE {
            settings.named_file = Some(self.config.clone());
        }
        Ok(settings)
    }
}

/// The overrides from environment variables, and then those from the arguments of `--set`.
pub(super) fn overrides(arguments: &[String]) -> Result<Vec<Override>> {
    Ok([Override::from_environment(), flags(arguments)?].concat())
}

pub(super) fn flags(arguments: &[String]) -> Result<Vec<Override>> {
    let arguments = arguments.iter();
    arguments
        .map(|text| Override::from_argument(text))
        .collect()
}
