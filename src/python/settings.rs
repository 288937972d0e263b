//! The settings of a run, from the arguments that Python has gathered.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::Deserialize;

use crate::error::{Error, Result};
use crate::settings::{Override, Settings};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Command {
    Replay,
    Sweep,
    Serve,
    RunOnce,
}

#[derive(Deserialize)]
pub(super) struct RunArguments {
    pub command: Command,
    /// The settings are in this file, or else in `table`.
    file: Option<PathBuf>,
    table: toml::Table,
    /// Each has the argument that it came from, its key and its value.
    overrides: Vec<(String, String, toml::Value)>,
    /// The file or folder that holds each table.
    stand_ins: BTreeMap<PathBuf, PathBuf>,
    /// The portfolios that have a function.
    pub functions: BTreeSet<String>,
    pub out: PathBuf,
    pub threads: Option<usize>,
}

impl RunArguments {
    /// A file takes the `REBALANCERD__` variables, as it does for the command. A dictionary does not.
    pub fn settings(&self) -> Result<Settings> {
        let mut overrides = match self.file {
            Some(_) => Override::from_environment(),
            None => Vec::new(),
        };
        for (origin, key, value) in &self.overrides {
            overrides.push(Override::of_value(origin, key, value.clone())?);
        }
        let mut settings = match &self.file {
            Some(file) => Settings::load_with(file, &overrides)?,
            None => Settings::of_table(self.table.clone(), &overrides)?,
        };
        settings.named_file.clone_from(&self.file);
        settings.embedding.stand_ins.clone_from(&self.stand_ins);
        self.require_functions_used(&settings)?;
        self.require_tables_used(&settings)?;
        Ok(settings)
    }

    fn require_functions_used(&self, settings: &Settings) -> Result<()> {
        for name in &self.functions {
            settings
                .portfolio_named(Some(name))
                .map_err(|error| Error::input(format!("policies: {error}")))?;
            if !settings.values.portfolio[name].policy.lacks_own_targets() {
                return Err(Error::input(format!(
                    "policies has a function for {name}, which would not be called; \
                     give that portfolio policy = \"external\", and no targets"
                )));
            }
        }
        Ok(())
    }

    /// A table that nothing reads is misspelt, here or in the settings.
    fn require_tables_used(&self, settings: &Settings) -> Result<()> {
        let mut words = BTreeSet::new();
        collect_words(&settings.resolved()?, &mut words);
        for name in self.stand_ins.keys() {
            let name = name.display().to_string();
            if !words.contains(&name) {
                return Err(Error::input(format!(
                    "tables has {name:?}, which no setting names; use it in place of a file's name, or take it out"
                )));
            }
        }
        Ok(())
    }
}

fn collect_words(value: &serde_json::Value, words: &mut BTreeSet<String>) {
    match value {
        serde_json::Value::String(word) => {
            words.insert(word.clone());
        }
        serde_json::Value::Array(items) => {
            for item in items {
                collect_words(item, words);
            }
        }
        serde_json::Value::Object(fields) => {
            for field in fields.values() {
                collect_words(field, words);
            }
        }
        _ => {}
    }
}
