use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::{overrides, print};
use crate::error::{Error, Result};
use crate::feed::{self, BarFile, Canonical, History, ReadSettings};
use crate::market::Day;
use crate::settings::Settings;
use crate::store::BarWriter;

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

/// What was written, and its first and last dates.
type Outcome = (Canonical, Date, Date);

impl Import {
    pub fn run(self) -> Result<()> {
        let mut settings = Settings::reading(self.config.as_deref(), &overrides(&self.set)?)?;
        settings.symbol = self.symbol.clone().or(settings.symbol);
        let files = feed::find_files(Path::new(""), &self.files)?;
        if let Some(file) = files.iter().find(|file| {
            self.out.canonicalize().is_ok_and(|out| file.canonicalize().is_ok_and(|file| file == out))
        }) {
            return Err(Error::in_file(file, "is both read and written; choose another --out"));
        }
        for file in files.iter().filter(|_| files.len() <= FILES_DESCRIBED) {
            print(format_args!("{}: {}", file.display(), BarFile::open(file, &settings)?.describe()))?;
        }
        let outcome = self.convert(&files, &settings)?;
        let (found, first, last) =
            outcome.ok_or_else(|| Error::in_file(&files[0], "changed while it was being read; run again"))?;
        for (count, what) in [
            (found.without_close, "rows have no positive close, and are left out"),
            (found.overruled, "rows differ from another for the same symbol and date, which is used"),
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
        print(format_args!("Wrote {bars} bars of {which}, from {first} to {last}, to {}", self.out.display()))
    }

    fn convert(&self, files: &[PathBuf], settings: &ReadSettings) -> Result<Option<Outcome>> {
        let [only] = files else {
            let history = History::survey(files, settings, None)?;
            // A restatement may need the columns of the actions.
            let mut fields = history.fields;
            fields[6..].fill(true);
            return self.write(fields, history.into_days());
        };
        // One file needs no survey: it is streamed, and is sorted only if it turns out to need it.
        let attempt = |stream| {
            let file = BarFile::open(only, settings)?;
            self.write(
                file.fields(),
                feed::runs(file, stream)?.map(|run| run.map(|(date, bars)| Day::new(date, bars))),
            )
        };
        attempt(true)?.map_or_else(|| attempt(false), |outcome| Ok(Some(outcome)))
    }

    /// `None`, with nothing written, if the days are out of order.
    fn write(
        &self,
        fields: [bool; 8],
        days: impl Iterator<Item = Result<Day>> + Send,
    ) -> Result<Option<Outcome>> {
        let (mut writer, mut found, mut span) =
            (BarWriter::create(&self.out, fields)?, Canonical::default(), None);
        let is_sorted = std::thread::scope(|scope| {
            let (sender, receiver) = std::sync::mpsc::sync_channel(feed::READ_AHEAD);
            // Written days go back to be freed by the thread that made them, which is much quicker.
            let (returns, returned) = std::sync::mpsc::channel::<Day>();
            let found = &mut found;
            scope.spawn(move || {
                let tidied = days
                    .map(|day| day.map(|day| found.tidy(day)))
                    .inspect(|_| returned.try_iter().for_each(drop));
                tidied.map(|day| sender.send(day).is_ok()).take_while(|&is_sent| is_sent).count()
            });
            for day in receiver {
                let day: Day = day?;
                let (first, last) = span.map_or((day.date, None), |(first, last)| (first, Some(last)));
                if last >= Some(day.date) {
                    return Ok(false);
                }
                span = Some((first, day.date));
                writer.push(&day)?;
                returns.send(day).ok();
            }
            Ok::<_, Error>(true)
        })?;
        match span.filter(|_| found.bars > 0) {
            _ if !is_sorted => Ok(None),
            Some((first, last)) => writer.finish().map(|()| Some((found, first, last))),
            None => Err(Error::input(format!(
                "{}: there are no bars with a close; download them again",
                self.files.join(", ")
            ))),
        }
    }
}
