//! The files that the settings name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::Settings;
use super::calendar;
use super::sections::{CashRate, EvaluationSettings};
use crate::analysis::FactorReturns;
use crate::error::{Error, Result};
use crate::feed::{self, Extras, History, Membership, ReadSettings};
use crate::forecast::{Effect, Received};
use crate::market::{Instruction, PointInTimeId, Symbol};
use crate::store::Provenance;

impl Settings {
    pub(crate) fn factor_returns(&self) -> Result<Option<FactorReturns>> {
        let EvaluationSettings {
            factors,
            factors_in_percent,
        } = &self.values.evaluation;
        let read = |file| {
            feed::read_factor_returns(
                &self.path(file),
                *factors_in_percent,
                &self.read_settings()?,
            )
        };
        factors.as_deref().map(read).transpose()
    }

    pub(super) fn holdings(
        &self,
        read: &ReadSettings,
    ) -> Result<BTreeMap<String, Vec<(Symbol, f64)>>> {
        let files = self.values.portfolio.iter().filter_map(|(name, own)| {
            Some((name, self.path(own.mandate.holdings.as_ref()?.as_ref())))
        });
        let read = |(name, path): (&String, PathBuf)| {
            let mut all = feed::read_positions(&path, read)?;
            match all
                .remove(&Some(name.clone()))
                .or_else(|| all.remove(&None))
            {
                Some(positions) if positions.cash.is_none() => Ok((name.clone(), positions.shares)),
                Some(_) => Err(Error::in_file(
                    &path,
                    format!("has a row for the cash; take it out, and set portfolio.{name}.cash"),
                )),
                None => Err(Error::in_file(
                    &path,
                    format!("has no rows for the portfolio {name}; check its portfolio column"),
                )),
            }
        };
        files.map(read).collect()
    }

    /// The files of `data.bars`, up to `data.end`.
    pub(crate) fn history(&self) -> Result<History> {
        let data = &self.values.data;
        History::survey(
            &feed::find_files(&self.folder, &data.bars)?,
            &self.read_settings()?,
            data.end,
        )
    }

    /// The dated inputs other than bars, as their files stand now.
    pub(crate) fn extras(&self) -> Result<Extras> {
        let (data, settings) = (&self.values.data, &self.read_settings()?);
        let read = |(id, file): (PointInTimeId, Option<PathBuf>)| {
            // A file that is left out by choice reads as one empty sheet.
            let timeline = file.map_or_else(
                || Ok([(None, Default::default())].into()),
                |file| feed::read_sheets(&file, id.subject, settings),
            )?;
            Ok((id, timeline))
        };
        Ok(Extras {
            cash_rates: self
                .rate_file()
                .map(|file| feed::read_rates(&file, settings))
                .transpose()?,
            notices: data
                .actions
                .as_ref()
                .map(|file| feed::read_notices(&self.path(file), settings))
                .transpose()?
                .unwrap_or_default(),
            membership: data
                .membership
                .as_ref()
                .map(|file| Membership::read(&self.path(file), settings))
                .transpose()?,
            instructions: self.views_and_signals(settings)?.into(),
            sheets: self
                .sheet_files()?
                .into_iter()
                .map(read)
                .collect::<Result<_>>()?,
        })
    }

    fn sheet_files(&self) -> Result<BTreeMap<PointInTimeId, Option<PathBuf>>> {
        let ids = self
            .values
            .portfolio
            .values()
            .flat_map(|portfolio| portfolio.policy.sheets());
        ids.map(|id| {
            feed::locate_sheets(&self.path(id.path.as_ref()), id.subject).map(|file| (id, file))
        })
        .collect()
    }

    /// These settings, and the hash of every file that they name.
    pub(crate) fn provenance(&self, history: &History) -> Result<Provenance> {
        Provenance::of(self.resolved()?, &self.input_files(history)?)
    }

    pub(crate) fn input_files(&self, history: &History) -> Result<Vec<PathBuf>> {
        let factors = self
            .values
            .evaluation
            .factors
            .iter()
            .map(|file| self.path(file));
        Ok(history
            .files()
            .into_iter()
            .chain(self.side_files()?)
            .chain(factors)
            .collect())
    }

    pub(crate) fn resolved(&self) -> Result<serde_json::Value> {
        serde_json::to_value(&self.values).map_err(|cause| Error::failure(cause.to_string()))
    }

    /// Every file that the settings name, other than the bars.
    pub(crate) fn side_files(&self) -> Result<Vec<PathBuf>> {
        let data = &self.values.data;
        let named = [
            data.assets.as_deref(),
            data.actions.as_deref(),
            data.membership.as_deref(),
            calendar::file(data),
        ];
        let named = named.into_iter().flatten().map(|file| self.path(file));
        let holdings = self
            .values
            .portfolio
            .values()
            .filter_map(|own| Some(self.path(own.mandate.holdings.as_ref()?.as_ref())));
        let holdings: BTreeSet<PathBuf> = holdings.collect();
        Ok(named
            .chain(holdings)
            .chain(self.rate_file())
            .chain(self.view_files()?.into_iter().map(|(_, file)| file))
            .chain(feed::find_files(&self.folder, &data.signals)?)
            .chain(self.sheet_files()?.into_values().flatten())
            .collect())
    }

    fn rate_file(&self) -> Option<PathBuf> {
        match &self.values.data.cash_rate_annual {
            CashRate::File(file) => Some(self.path(file)),
            CashRate::Fixed(_) => None,
        }
    }

    /// Each with the entry of `views.files` that names it.
    fn view_files(&self) -> Result<Vec<(&String, PathBuf)>> {
        let all = self
            .values
            .portfolio
            .values()
            .filter_map(|portfolio| portfolio.policy.views());
        let mut files = Vec::new();
        for entry in all.flat_map(|views| &views.files).collect::<BTreeSet<_>>() {
            files.extend(
                feed::find_files(&self.folder, std::slice::from_ref(entry))?
                    .into_iter()
                    .map(|file| (entry, file)),
            );
        }
        Ok(files)
    }

    /// In order of date.
    fn views_and_signals(&self, reading: &ReadSettings) -> Result<Vec<Instruction>> {
        let (data, mut all) = (&self.values.data, Vec::new());
        let mut add = |file: PathBuf, own: Vec<Instruction>| {
            all.extend(own.into_iter().map(|own| (file.clone(), own)))
        };
        for (entry, file) in self.view_files()? {
            add(
                file.clone(),
                feed::read_views(&file, (Some(entry), None), data.periods_per_year, reading)?,
            );
        }
        for file in feed::find_files(&self.folder, &data.signals)? {
            add(file.clone(), feed::read_signals(&file, reading)?);
        }
        all.sort_by_key(|(_, instruction)| instruction.date());
        for same_date in all
            .chunk_by(|a, b| a.1.date() == b.1.date())
            .filter(|own| own[0].0 != own[own.len() - 1].0)
        {
            let mut earlier = Received::default();
            for (file, instruction) in same_date {
                if earlier.effect_of(instruction) == Effect::Correction {
                    let date = instruction.date().unwrap_or_default();
                    return Err(Error::in_file(
                        file,
                        format!("differs from an earlier file on a value of {date}; keep one"),
                    ));
                }
                earlier.take(std::slice::from_ref(instruction));
            }
        }
        Ok(all
            .into_iter()
            .map(|(_, instruction)| instruction)
            .collect())
    }
}
