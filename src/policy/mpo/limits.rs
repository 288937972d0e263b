//! From the settings to the limits of today's problem.

use std::collections::{BTreeMap, BTreeSet};

use super::limit_settings::{Band, Bands, LimitSettings, Name};
use super::{Mpo, terms};
use crate::algebra::dot;
use crate::event::Events;
use crate::forecast::exposures;
use crate::market::{Asset, Symbol, TableKind};
use crate::policy::WeightOverlay;
use crate::policy::models::{Holdings, InvestableUniverse, PolicyError, report};
use crate::solver::{Bounds, Exposure, Limit, Rule, Scope};

const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

struct Builder<'a> {
    settings: &'a LimitSettings,
    roster: &'a InvestableUniverse<'a>,
    events: &'a mut Events,
    limits: Vec<Limit>,
}

pub(super) fn build(
    mpo: &Mpo,
    shape: &WeightOverlay,
    roster: &InvestableUniverse,
    events: &mut Events,
) -> Result<Vec<Limit>, PolicyError> {
    let mut builder = Builder {
        settings: &mpo.limits,
        roster,
        events,
        limits: Vec::new(),
    };
    builder.positions(shape)?;
    builder.totals(mpo.limits.is_fully_invested(&mpo.plan));
    builder.exposures()?;
    builder.terminal()?;
    builder.trades();
    Ok(builder.limits)
}

/// Bounds from each asset's range, unless every one is free.
pub(super) fn bounds(ranges: impl Iterator<Item = [f64; 2]>) -> Option<Bounds> {
    let (min, max): (Vec<f64>, Vec<f64>) = ranges.map(|[min, max]| (min, max)).unzip();
    min.iter()
        .chain(&max)
        .any(|end| end.is_finite())
        .then(|| Bounds::between(min, max))
}

fn is_listed(list: &BTreeSet<Symbol>, asset: &Asset) -> bool {
    list.iter()
        .any(|listed| asset.symbols().any(|own| own.loose() == listed.loose()))
}

impl LimitSettings {
    pub(super) fn limit(&self, name: Name, rule: Rule) -> Limit {
        Limit {
            priority: self.priority(name),
            ..Limit::new(<&str>::from(name), rule)
        }
    }
}

impl Builder<'_> {
    fn add(&mut self, name: Name, rule: Option<Rule>) {
        self.limits
            .extend(rule.map(|rule| self.settings.limit(name, rule)));
    }

    /// Bounds on the weights of the assets that trade today. A frozen one is where it is.
    fn bound_weights(&mut self, name: Name, range: impl Fn(usize) -> [f64; 2]) {
        let ranges = (0..self.roster.ids.len()).map(|place| {
            if self.roster.is_frozen(place) {
                FREE
            } else {
                range(place)
            }
        });
        self.add(name, bounds(ranges).map(Rule::Weights));
    }

    fn positions(&mut self, shape: &WeightOverlay) -> Result<(), PolicyError> {
        let (settings, roster) = (self.settings, self.roster);
        let is_barred = |place: usize| is_listed(&settings.no_hold, roster.asset(place));
        let zero_if = |is_zero: bool| if is_zero { [0.0; 2] } else { FREE };
        self.add(
            Name::LongOnly,
            settings
                .long_only
                .then(|| Rule::Weights(Bounds::at_least(0.0))),
        );
        self.bound_weights(Name::MinWeight, |place| {
            let floors = [settings.min_weight, roster.asset(place).profile.min_weight];
            let floor = floors.into_iter().flatten().fold(FREE[0], f64::max);
            if roster.modelled[place] && !is_barred(place) {
                [floor, FREE[1]]
            } else {
                FREE
            }
        });
        self.bound_weights(Name::MaxWeight, |place| {
            [FREE[0], shape.cap_of(roster.ids[place], roster.now)]
        });
        self.bound_weights(Name::NoHold, |place| zero_if(is_barred(place)));
        self.bound_weights(Name::Unmodelled, |place| zero_if(!roster.modelled[place]));
        if let Some((share, path)) = settings
            .max_market_share
            .zip(settings.market_values.as_ref())
        {
            let sheet = roster.sheet(TableKind::MarketValues, path)?;
            let most = |place: usize| {
                sheet
                    .value("", &roster.asset(place).symbol)
                    .map(|value| share * value / roster.now.investable)
            };
            roster.report(
                |place| most(place).is_none(),
                &format!("have no value in {path}, so max_market_share does not limit them"),
                self.events,
            );
            self.bound_weights(Name::MaxMarketShare, |place| {
                most(place).map_or(FREE, |most| [-most, most])
            });
        }
        Ok(())
    }

    fn totals(&mut self, is_fully_invested: bool) {
        let settings = self.settings;
        let cash = |min, max| Rule::Exposure(Exposure::cash(min, max));
        self.add(
            Name::MaxLeverage,
            Some(Rule::Leverage(settings.max_leverage)),
        );
        self.add(
            Name::FullyInvested,
            is_fully_invested.then(|| cash(Some(0.0), Some(0.0))),
        );
        self.add(
            Name::MinCash,
            settings.min_cash.map(|min| cash(Some(min), None)),
        );
        self.add(
            Name::MaxCash,
            settings.max_cash.map(|max| cash(None, Some(max))),
        );
        let root = self.roster.now.periods_per_year.sqrt();
        self.add(
            Name::MaxRiskAnnual,
            settings.max_risk_annual.map(|max| Rule::Risk(max / root)),
        );
        let count = settings.concentration_count;
        self.add(
            Name::MaxConcentration,
            settings
                .max_concentration
                .map(|max| Rule::Concentration { count, max }),
        );
        let liquidation = settings.max_liquidation_cost.map(|max| {
            // Sold in equal parts over d days, a position costs 1/√d of the impact.
            let (rates, root) = (terms::rates(self.roster), settings.liquidation_days.sqrt());
            let spread = rates.iter().map(|rates| rates.spread).collect();
            Rule::Liquidation {
                spread,
                impact: rates.iter().map(|rates| rates.impact / root).collect(),
                max,
            }
        });
        self.add(Name::MaxLiquidationCost, liquidation);
    }

    fn exposures(&mut self) -> Result<(), PolicyError> {
        let (settings, roster) = (self.settings, self.roster);
        if let Some(band) = settings.beta {
            let against = if roster.benchmark.iter().any(|&weight| weight != 0.0) {
                roster.benchmark.clone()
            } else {
                roster.weights(&Holdings::Equal, self.events)?
            };
            let covariances = roster.risks[0]
                .over(&roster.ids, 0..1)
                .covariances(&against);
            let variance = dot(&covariances, &against).max(f64::MIN_POSITIVE);
            self.expose(
                Name::Beta,
                None,
                covariances.iter().map(|each| each / variance).collect(),
                band,
            );
        }
        if let Some(bands) = &settings.factor_bounds {
            self.expose_each(
                Name::FactorBounds,
                bands,
                roster.risks[0].named_factors(&roster.ids),
            )?;
        }
        if let Some(bands) = &settings.sector_bounds {
            let mut sectors = BTreeMap::new();
            for (place, asset) in roster.assets().enumerate() {
                let Some(sector) = &asset.profile.sector else {
                    continue;
                };
                sectors
                    .entry(sector.clone())
                    .or_insert_with(|| vec![0.0; roster.ids.len()])[place] = 1.0;
            }
            let lacks_sector = |place: usize| roster.asset(place).profile.sector.is_none();
            roster.report(
                lacks_sector,
                "have no sector in data.assets, so sector_bounds does not limit them",
                self.events,
            );
            self.expose_each(Name::SectorBounds, bands, sectors.into_iter().collect())?;
        }
        if let Some((loss, path)) = settings.max_stress_loss.zip(settings.stress.as_ref()) {
            for (scenario, returns) in exposures(
                roster.now.venue.market,
                roster.sheet(TableKind::Stress, path)?,
            ) {
                let returns = roster.ids.iter().map(|&id| returns[id]).collect();
                self.expose(
                    Name::MaxStressLoss,
                    Some(&scenario),
                    returns,
                    Band::Between([-loss, FREE[1]]),
                );
            }
        }
        Ok(())
    }

    fn expose_each(
        &mut self,
        name: Name,
        bands: &Bands,
        known: Vec<(String, Vec<f64>)>,
    ) -> Result<(), PolicyError> {
        let plain = |text: &str| text.trim().to_lowercase().replace(' ', "_");
        let (key, names) = (<&str>::from(name), || {
            known
                .iter()
                .map(|(label, _)| label.as_str())
                .collect::<Vec<_>>()
                .join(", ")
        });
        match bands {
            _ if known.is_empty() => {
                return Err(PolicyError::Mistake(format!(
                    "{key} has nothing to bound; name the sectors in data.assets, or the factors in the model"
                )));
            }
            Bands::All(band) => known
                .iter()
                .for_each(|(label, values)| self.expose(name, Some(label), values.clone(), *band)),
            Bands::Each(bands) => {
                for (wanted, band) in bands {
                    let found = known
                        .iter()
                        .find(|(label, _)| plain(label) == plain(wanted));
                    let mistake = || {
                        PolicyError::Mistake(format!(
                            "{key} names {wanted:?}, but those known are {}",
                            names()
                        ))
                    };
                    let (label, values) = found.ok_or_else(mistake)?;
                    self.expose(name, Some(label), values.clone(), *band);
                }
            }
        }
        Ok(())
    }

    fn expose(&mut self, name: Name, label: Option<&str>, loadings: Vec<f64>, band: Band) {
        let [min, max] = band
            .range(dot(&loadings, &self.roster.benchmark))
            .map(|end| end.is_finite().then_some(end));
        let mut limit = self.settings.limit(
            name,
            Rule::Exposure(Exposure {
                loadings: loadings.into(),
                offset: 0.0,
                min,
                max,
            }),
        );
        limit
            .name
            .extend(label.into_iter().flat_map(|label| [".", label]));
        self.limits.push(limit);
    }

    /// The last period holds the terminal portfolio, in place of the other limits on holdings.
    fn terminal(&mut self) -> Result<(), PolicyError> {
        let Some(terminal) = &self.settings.terminal else {
            return Ok(());
        };
        let weights = self.roster.weights(terminal, self.events)?;
        let others = self.limits.len();
        self.bound_weights(Name::Terminal, |place| [weights[place]; 2]);
        for (index, limit) in self.limits.iter_mut().enumerate() {
            limit.scope = if index < others {
                Scope::Earlier
            } else {
                Scope::Last
            };
        }
        Ok(())
    }

    fn trades(&mut self) {
        let (settings, roster, now) = (self.settings, self.roster, self.roster.now);
        let frozen = (0..roster.ids.len()).map(|place| {
            if roster.is_frozen(place) {
                [0.0; 2]
            } else {
                FREE
            }
        });
        self.add(Name::Frozen, bounds(frozen).map(Rule::Trades));
        let mut bound = |name, range: &dyn Fn(&Asset) -> [f64; 2]| {
            self.add(name, bounds(roster.assets().map(range)).map(Rule::Trades));
        };
        let listed = |list, asset: &Asset, range| if is_listed(list, asset) { range } else { FREE };
        bound(Name::NoBuy, &|asset| {
            listed(&settings.no_buy, asset, [FREE[0], 0.0])
        });
        bound(Name::NoSell, &|asset| {
            listed(&settings.no_sell, asset, [0.0, FREE[1]])
        });
        bound(Name::MaxVolumeShare, &|asset| {
            let most = settings
                .max_volume_share
                .zip(asset.usual_traded_value())
                .map(|(share, value)| share * value / now.investable);
            most.map_or(FREE, |most| [-most, most])
        });
        if let Some(max) = settings.max_turnover {
            let scope = if now.is_in_cash() {
                Scope::Later
            } else {
                Scope::All
            };
            self.limits.push(Limit {
                scope,
                ..settings.limit(Name::MaxTurnover, Rule::Turnover(max))
            });
        }
        if now.is_first {
            let lists = settings
                .no_buy
                .iter()
                .chain(&settings.no_sell)
                .chain(&settings.no_hold);
            let unknown =
                lists.filter(|symbol| now.venue.market.find_by_any_name(symbol).is_none());
            report(
                unknown.map(Symbol::as_str),
                "in no_buy, no_sell or no_hold have had no bar",
                self.events,
            );
        }
    }
}
