use std::path::{Path, PathBuf};

use super::{overrides, print};
use crate::error::{Error, Result};
use crate::feed::{self, BarFile};
use crate::import::import;
use crate::settings::Settings;

/// With more files than this, how each was read is left to `check`.
const FILES_DESCRIBED: usize = 20;

/// Turn vendors' files into canonical bars
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd import downloads/ --out bars.parquet --set data.read.date_order=dmy"
)]
pub(super) struct Import {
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

impl Import {
    pub fn run(self) -> Result<()> {
        let mut settings =
            Settings::of_data(self.config.as_deref(), &overrides(&self.set)?, &self.files)?
                .read_settings()?;
        settings.symbol = self.symbol.clone().or(settings.symbol);
        let files = feed::find_files(Path::new(""), &self.files)?;
        if let Some(file) = files.iter().find(|file| {
            self.out
                .canonicalize()
                .is_ok_and(|out| file.canonicalize().is_ok_and(|file| file == out))
        }) {
            return Err(Error::in_file(
                file,
                "is both read and written; choose another --out",
            ));
        }
        for file in files.iter().filter(|_| files.len() <= FILES_DESCRIBED) {
            print(format_args!(
                "{}: {}",
                file.display(),
                BarFile::open(file, &settings)?.describe()
            ))?;
        }
        let found = import(&files, &settings, &self.out)?;
        let (first, last) = found.span.ok_or_else(|| {
            Error::input(format!(
                "{}: there are no bars with a close; download them again",
                self.files.join(", ")
            ))
        })?;
        for (count, what) in [
            (
                found.without_close,
                "rows have no positive close, and are left out",
            ),
            (
                found.overruled,
                "rows differ from another for the same symbol and date, which is used",
            ),
            (
                found.restated,
                "restatements between downloads are carried over as the actions that they imply",
            ),
        ] {
            if count > 0 {
                tracing::warn!("{count} {what}");
            }
        }
        let (bars, symbols) = (found.bars, found.symbols.len());
        let which = found
            .symbols
            .first()
            .filter(|_| symbols == 1)
            .map_or(format!("{symbols} symbols"), ToString::to_string);
        print(format_args!(
            "Wrote {bars} bars of {which}, from {first} to {last}, to {}",
            self.out.display()
        ))
    }
}
