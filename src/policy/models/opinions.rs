//! Gathers today's views from the user's sources and from the view models, and fuses them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::PolicyError;
use crate::algebra::Matrix;
use crate::event::{Events, Kind};
use crate::market::{Symbol, View, day_number};
use crate::policy::{DecisionContext, PolicyState};
use crate::views::{Estimate, Topic};
use crate::views::{Space, ViewSettings};

/// Names given in one event.
const NAMED: usize = 5;

/// What a source said at the last decision. The topics are of assets' or factors' lasting places.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RecordedViews {
    pub source: String,
    pub lines: Vec<ViewLine>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ViewLine {
    pub topic: Topic,
    pub mean: f64,
    pub variance: f64,
    pub aleatoric: Option<f64>,
}

/// The assets or factors that views can be on today.
pub(super) struct Subjects<'a> {
    /// The lasting place of each.
    pub ids: &'a [usize],
    /// Today's place of each lasting one, if it takes views.
    pub places: Vec<Option<usize>>,
    /// The lasting place of a name.
    pub find: &'a dyn Fn(&Symbol) -> Option<usize>,
}

pub(super) struct Opinions {
    /// In terms of today's places.
    pub topics: Vec<Topic>,
    pub fused: Estimate,
    /// For each place, what the models say of the variance of its return.
    pub aleatoric: Vec<Vec<f64>>,
}

/// A source's lines by topic, and the whole of their covariance unless that is diagonal.
type Source = (BTreeMap<Topic, ViewLine>, Option<Matrix>);

impl Subjects<'_> {
    fn place(&self, id: usize) -> Option<usize> {
        self.places.get(id).copied().flatten()
    }

    /// With its sign, since A against B and B against A are one topic.
    fn topic(&self, view: &View) -> Option<(Topic, f64)> {
        let place = |name| self.place((self.find)(name)?);
        match (place(&view.name)?, view.versus.as_ref().map(place)) {
            (own, None) => Some((Topic(own, None), 1.0)),
            (own, Some(Some(other))) if own < other => Some((Topic(own, Some(other)), 1.0)),
            (own, Some(Some(other))) if own > other => Some((Topic(other, Some(own)), -1.0)),
            _ => None,
        }
    }

    /// Notes what `source` says, for the table `views` and for tomorrow's scores.
    pub fn record(
        &self,
        source: &str,
        lines: impl Iterator<Item = ViewLine>,
        memory: &mut PolicyState,
    ) {
        let lasting = |line: ViewLine| ViewLine {
            topic: Topic(
                self.ids[line.topic.0],
                line.topic.1.map(|other| self.ids[other]),
            ),
            ..line
        };
        memory.said.push(RecordedViews {
            source: source.into(),
            lines: lines.map(lasting).collect(),
        });
    }

    pub fn gather(
        &self,
        settings: &ViewSettings,
        now: &DecisionContext,
        memory: &mut PolicyState,
        events: &mut Events,
    ) -> Result<Opinions, PolicyError> {
        let mut sources = self.of_users(settings, now, memory, events);
        let mut aleatoric = vec![Vec::new(); self.ids.len()];
        for model in settings.view_models() {
            let mut lines = BTreeMap::new();
            for (id, found) in now.forecasts.predictions(&model).into_iter().enumerate() {
                let (Some(place), Some(found)) = (self.place(id), found) else {
                    continue;
                };
                let topic = Topic(place, None);
                lines.insert(
                    topic,
                    ViewLine {
                        topic,
                        mean: found.mean,
                        variance: found.epistemic,
                        aleatoric: Some(found.aleatoric),
                    },
                );
                aleatoric[place].push(found.aleatoric);
            }
            let (name, lacking) = (
                model.method.name(),
                self.places.iter().flatten().count() - lines.len(),
            );
            if lacking > 0 {
                events.general(
                    Kind::MissingInput,
                    format!(
                        "{name} has no view of {lacking} names, whose history was too short at its last fit"
                    ),
                );
            }
            sources.insert(name, (lines, None));
        }
        let topics: BTreeSet<Topic> = sources
            .values()
            .flat_map(|(lines, _)| lines.keys().copied())
            .collect();
        let (topics, mut estimates, mut certain) =
            (Vec::from_iter(topics), Vec::new(), BTreeMap::new());
        for (name, (lines, covariance)) in sources {
            for line in lines.values().filter(|line| line.variance == 0.0) {
                if certain
                    .insert(line.topic, line.mean)
                    .is_some_and(|other| other != line.mean)
                {
                    events.general(
                        Kind::ViewUnused,
                        format!("{name} and another source are each certain, and differ; their mean is used"),
                    );
                }
            }
            self.record(name, lines.values().copied(), memory);
            let (means, variances) = lines
                .values()
                .map(|line| (line.mean, line.variance))
                .unzip();
            let places = lines
                .keys()
                .filter_map(|topic| topics.binary_search(topic).ok())
                .collect();
            estimates.push(Estimate {
                topics: places,
                means,
                variances,
                covariance,
            });
        }
        let fused = settings
            .fusion
            .fuse(&estimates, settings.space == Space::Factors);
        let fused = fused.ok_or_else(|| {
            PolicyError::Absence(
                "the views cannot be fused, because a covariance is nearly singular".into(),
            )
        })?;
        let line = |(at, &topic)| ViewLine {
            topic,
            mean: fused.means[at],
            variance: fused.variances[at],
            aleatoric: None,
        };
        self.record("fused", topics.iter().enumerate().map(line), memory);
        Ok(Opinions {
            topics,
            fused,
            aleatoric,
        })
    }

    fn of_users<'a>(
        &self,
        settings: &ViewSettings,
        now: &DecisionContext<'a>,
        memory: &mut PolicyState,
        events: &mut Events,
    ) -> BTreeMap<&'a str, Source> {
        let (today, mut sources) = (now.venue.today(), BTreeMap::new());
        for (source, (views, disagree)) in
            now.forecasts.received.views(now.portfolio, &settings.files)
        {
            if disagree {
                events.general(
                    Kind::ViewUnused,
                    format!("two files differ on a view of {source} of one date; the first by name is used"),
                );
            }
            let is_current = |(date, view): &(_, &View)| {
                view.expires.map_or(
                    i64::from(day_number(today) - day_number(*date)) <= settings.expiry_days.into(),
                    |last| today <= last,
                )
            };
            let (mut current, expired): (Vec<_>, Vec<_>) =
                views.into_values().partition(is_current);
            if memory
                .expired
                .insert(source.into(), expired.len())
                .unwrap_or(0)
                < expired.len()
            {
                let detail = format!(
                    "{} views of {source} have expired, and {} still hold; send new ones, or raise views.expiry_days",
                    expired.len(),
                    current.len()
                );
                events.general(Kind::ViewsExpired, detail);
            }
            // Two spellings may mean one topic, and then the later counts.
            current.sort_by_key(|(date, _)| *date);
            let (mut known, mut unknown) = (BTreeMap::new(), Vec::new());
            for (date, view) in current {
                match self.topic(view) {
                    Some((topic, sign)) => drop(known.insert(topic, (date, view, sign))),
                    None => unknown.push(
                        view.versus
                            .iter()
                            .fold(view.name.to_string(), |name, other| {
                                format!("{name} - {other}")
                            }),
                    ),
                }
            }
            if !unknown.is_empty() {
                let named = unknown[..unknown.len().min(NAMED)].join(", ");
                let detail = format!(
                    "{} views of {source} ({named}) are on names that are unknown, or have no model today; they wait until that changes",
                    unknown.len()
                );
                events.general(Kind::ViewUnused, detail);
            }
            let given: Vec<_> = known
                .values()
                .map(|&(date, view, _)| (date, view))
                .collect();
            let is_full = given.iter().any(|(_, view)| !view.covariances.is_empty());
            if is_full && settings.space == Space::Assets {
                events.general(
                    Kind::ViewUnused,
                    format!(
                        "the covariances of {source} are left out: only views on factors take them"
                    ),
                );
            }
            let covariance =
                (is_full && settings.space == Space::Factors).then(|| covariance_of(&given));
            let line = |(&topic, &(_, view, sign)): (&Topic, &(_, &View, f64))| {
                (
                    topic,
                    ViewLine {
                        topic,
                        mean: sign * view.mean,
                        variance: view.variance,
                        aleatoric: None,
                    },
                )
            };
            sources.insert(source, (known.iter().map(line).collect(), covariance));
        }
        sources
    }
}

/// A covariance holds only between two views of one date.
fn covariance_of(given: &[(jiff::civil::Date, &View)]) -> Matrix {
    Matrix::from_fn(given.len(), given.len(), |row, column| {
        let ((date, view), (other_date, other)) = (given[row], given[column]);
        let is_shared = |(name, _): &&(Symbol, f64)| {
            *name == other.name && other.versus.is_none() && date == other_date
        };
        if row == column {
            view.variance
        } else {
            view.covariances
                .iter()
                .find(is_shared)
                .map_or(0.0, |&(_, value)| value)
        }
    })
}
