//! The `import` command, which turns vendors' files into canonical bars.

use std::path::{Path, PathBuf};

use super::Scope;
use super::arguments::{flags, overrides};
use super::output::print;
use crate::error::{Error, Result};
use crate::feed::{self, BarFile, Canonicaliser};
use crate::import::import;
use crate::settings::Settings;

/// With more files than this, how each was read is left to `check`.
const MAX_FILES_DESCRIBED: usize = 20;

/// Turn vendors' files into canonical bars
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd import downloads/ --out bars.parquet --set data.read.date_order=dmy"
)]
pub(super) struct ImportArgs {
    /// Files, folders or globs
    #[arg(value_name = "FILE", required = true)]
    files: Vec<String>,
    /// The file to write: CSV if its name ends in .csv, otherwise Parquet
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The symbol of bars that have no column for it [default: from the file's name]
    #[arg(long)]
    symbol: Option<String>,
    /// A settings file, whose [data.read] overrides guesses
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Override a setting; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl ImportArgs {
    pub fn run(self) -> Result<()> {
        let overrides = overrides(&self.set)?;
        let settings =
            Settings::load_data_section(self.config.as_deref(), &overrides, &self.files)?;
        Scope::IMPORT.require_obeyed(&flags(&self.set)?, &settings)?;
        let mut read_settings = settings.read_settings()?;
        if let Some(symbol) = &self.symbol {
            read_settings.symbol = Some(symbol.clone());
        }
        let files = feed::find_files(Path::new(""), &self.files)?;
        refuse_to_overwrite(&files, &self.out)?;

        if files.len() <= MAX_FILES_DESCRIBED {
            for file in &files {
                let reading = BarFile::open(file, &read_settings)?.describe();
                print(format_args!("{}: {reading}", file.display()))?;
            }
        }
        let imported = import(&files, &read_settings, &self.out)?;
        self.print_summary(&imported)
    }

    fn print_summary(&self, imported: &Canonicaliser) -> Result<()> {
        let Some((first, last)) = imported.span else {
            return Err(Error::input(format!(
                "{}: there are no bars with a close; download them again",
                self.files.join(", ")
            )));
        };
        if let count @ 1.. = imported.without_close {
            tracing::info!("{count} rows have no positive close, and are left out");
        }
        if let count @ 1.. = imported.restated {
            tracing::info!(
                "{count} restatements between downloads are carried over as the actions that they imply"
            );
        }
        if imported.overruled > 0 {
            tracing::warn!(
                "{} bars have rows that differ, and the last is used; `rebalancerd check` lists them",
                imported.overruled
            );
        }
        let symbols = match &Vec::from_iter(&imported.symbols)[..] {
            [only] => only.to_string(),
            several => format!("{} symbols", several.len()),
        };
        print(format_args!(
            "Wrote {} bars of {symbols}, from {first} to {last}, to {}",
            imported.bar_count,
            self.out.display()
        ))
    }
}

/// Fails if `out` is one of the files that are to be read.
fn refuse_to_overwrite(files: &[PathBuf], out: &Path) -> Result<()> {
    let Ok(out) = out.canonicalize() else {
        return Ok(());
    };
    for file in files {
        if file.canonicalize().is_ok_and(|file| file == out) {
            return Err(Error::in_file(
                file,
                "is both read and written; choose another --out",
            ));
        }
    }
    Ok(())
}
