//! The views that users have given, in files or through the inbox: which of them hold today, and what
//! rows of P they are on.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;
use nalgebra::DMatrix;

use super::pick::{Pick, ViewedPortfolio};
use super::subjects::Subjects;
use super::{Space, ViewContext, ViewLine, ViewLog};
use crate::event::{Events, Kind};
use crate::forecast::Dated;
use crate::market::View;

/// One event lists at most this many views.
const MAX_LISTED_VIEWS: usize = 5;

/// What one source says today. Its picks are of today's indices.
pub(super) struct SourceViews {
    /// In rising order of their picks.
    pub lines: Vec<ViewLine>,
    /// The whole covariance of the lines, unless it is diagonal.
    pub covariance: Option<DMatrix<f64>>,
}

type DatedView<'a> = Dated<&'a View>;

/// A view whose names are known today.
struct ResolvedView<'a> {
    date: Date,
    view: &'a View,
    /// −1 if the view's pick has its two names the other way round, and otherwise 1.
    sign: f64,
}

/// The views of each of the user's sources, by the source's name.
pub(super) fn by_source<'a>(
    subjects: &Subjects,
    context: &ViewContext<'a>,
    log: &mut ViewLog,
) -> BTreeMap<&'a str, SourceViews> {
    let settings = context.settings;
    let received = context
        .forecasts
        .received
        .views(context.portfolio, &settings.files);
    let mut sources = BTreeMap::new();
    for (source, (views, files_disagree)) in received {
        if files_disagree {
            let detail = format!(
                "two files differ on a view of {source} of one date; the first by name is used"
            );
            log.events.general(Kind::ViewUnused, detail);
        }
        let current = drop_expired(source, views.into_values(), context, log);
        let resolved = resolve_names(source, current, subjects, log.events);
        let covariance = full_covariance(source, &resolved, settings.space, log.events);
        let mut lines = Vec::new();
        for (pick, ResolvedView { view, sign, .. }) in resolved {
            lines.push(ViewLine::new(pick, sign * view.mean, view.variance));
        }
        sources.insert(source, SourceViews { lines, covariance });
    }
    sources
}

/// The views that still hold. There is an event only when more have expired than at the last decision.
fn drop_expired<'a>(
    source: &str,
    views: impl Iterator<Item = DatedView<'a>>,
    context: &ViewContext,
    log: &mut ViewLog,
) -> Vec<DatedView<'a>> {
    let (current, expired): (Vec<_>, Vec<_>) = views.partition(|dated| holds_today(dated, context));
    let expired_before = log.expired_counts.insert(source.into(), expired.len());
    if expired.len() > expired_before.unwrap_or(0) {
        let detail = format!(
            "{} views of {source} have expired, and {} still hold; send new ones, or raise views.expiry_days",
            expired.len(),
            current.len()
        );
        log.events.general(Kind::ViewsExpired, detail);
    }
    current
}

fn holds_today(dated: &DatedView, context: &ViewContext) -> bool {
    if let Some(last_date) = dated.value.expires {
        return context.today <= last_date;
    }
    dated
        .pace
        .holds(dated.date, context.today, context.settings.expiry_days)
}

/// The views by their picks. Those whose names take no views today are left out, with an event.
fn resolve_names<'a>(
    source: &str,
    mut views: Vec<DatedView<'a>>,
    subjects: &Subjects,
    events: &mut Events,
) -> BTreeMap<Pick, ResolvedView<'a>> {
    // Two spellings may mean one pick, and then the later view replaces the earlier.
    views.sort_by_key(|dated| dated.date);
    let mut resolved = BTreeMap::new();
    let mut unresolved = Vec::new();
    for Dated {
        date, value: view, ..
    } in views
    {
        if let Some((pick, sign)) = signed_pick(view, subjects) {
            resolved.insert(pick, ResolvedView { date, view, sign });
        } else {
            unresolved.push(label(view));
        }
    }
    if !unresolved.is_empty() {
        let listed = unresolved[..unresolved.len().min(MAX_LISTED_VIEWS)].join(", ");
        let detail = format!(
            "{} views of {source} ({listed}) are on names that are unknown, or have no model today; they wait until that changes",
            unresolved.len()
        );
        events.general(Kind::ViewUnused, detail);
    }
    resolved
}

/// A view's pick, and the sign that its mean takes there. A against B and B against A share the pick that
/// has the lower index first, so that they are fused.
fn signed_pick(view: &View, subjects: &Subjects) -> Option<(Pick, f64)> {
    if !view.holdings.is_empty() {
        return Some((portfolio_pick(view, subjects)?, 1.0));
    }
    let long = subjects.index_of_name(&view.name)?;
    let Some(versus) = &view.versus else {
        return Some((Pick::absolute(long), 1.0));
    };
    let short = subjects.index_of_name(versus)?;
    match long.cmp(&short) {
        Ordering::Less => Some((Pick::Pair(long, Some(short)), 1.0)),
        Ordering::Greater => Some((Pick::Pair(short, Some(long)), -1.0)),
        Ordering::Equal => None,
    }
}

/// A view on a portfolio waits unless every one of its holdings takes views.
fn portfolio_pick(view: &View, subjects: &Subjects) -> Option<Pick> {
    // Two spellings may mean one asset, and then their weights add up.
    let mut weights = BTreeMap::new();
    for (name, weight) in &view.holdings {
        *weights.entry(subjects.index_of_name(name)?).or_insert(0.0) += weight;
    }
    Some(Pick::Portfolio(Arc::new(ViewedPortfolio {
        name: view.name.to_string(),
        weights: weights.into_iter().collect(),
    })))
}

fn label(view: &View) -> String {
    match &view.versus {
        Some(versus) => format!("{} - {versus}", view.name),
        None => view.name.to_string(),
    }
}

/// The whole covariance of a source's views, if it gives any covariances and they can be used.
fn full_covariance(
    source: &str,
    resolved: &BTreeMap<Pick, ResolvedView>,
    space: Space,
    events: &mut Events,
) -> Option<DMatrix<f64>> {
    if resolved
        .values()
        .all(|each| each.view.covariances.is_empty())
    {
        return None;
    }
    if space == Space::Assets {
        let detail =
            format!("the covariances of {source} are left out: only views on factors take them");
        events.general(Kind::ViewUnused, detail);
        return None;
    }
    let views: Vec<&ResolvedView> = resolved.values().collect();
    Some(DMatrix::from_fn(views.len(), views.len(), |row, column| {
        if row == column {
            views[row].view.variance
        } else {
            covariance_between(views[row], views[column])
        }
    }))
}

/// A covariance holds only between two absolute views of one date.
fn covariance_between(first: &ResolvedView, second: &ResolvedView) -> f64 {
    if second.view.versus.is_some() || first.date != second.date {
        return 0.0;
    }
    let covariances = &first.view.covariances;
    let given = covariances
        .iter()
        .find(|(name, _)| *name == second.view.name);
    given.map_or(0.0, |&(_, covariance)| covariance)
}
