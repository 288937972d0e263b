//! Gathers today's views from the user's sources and from the view models, and fuses them.

use std::collections::{BTreeMap, BTreeSet};

use super::estimate::{Marginal, ViewEstimate};
use super::pick::Pick;
use super::subjects::Subjects;
use super::user_views::{self, SourceViews};
use super::{Space, ViewContext, ViewLine, ViewLog};
use crate::event::{Events, Kind};
use crate::forecast::ViewModel;

/// Today's views, in terms of today's indices.
pub(super) struct FusedViews {
    /// The rows of P, in rising order.
    pub picks: Vec<Pick>,
    /// The fused estimate of all of those rows.
    pub estimate: ViewEstimate,
    /// For each subject, the variance of its return under each view model that has a view of it.
    pub aleatoric: Vec<Vec<f64>>,
}

/// Records what each source says and what they say together. The error says why they cannot be fused.
pub(super) fn fused_views(
    subjects: &Subjects,
    context: &ViewContext,
    log: &mut ViewLog,
) -> Result<FusedViews, String> {
    let settings = context.settings;
    let mut sources = user_views::by_source(subjects, context, log);
    let mut aleatoric = vec![Vec::new(); subjects.count()];
    for model in settings.view_models() {
        let views = model_views(&model, subjects, context, log.events);
        for line in &views.lines {
            if let Some(index) = line.pick.sole_column()
                && let Some(variance) = line.aleatoric
            {
                aleatoric[index].push(variance);
            }
        }
        sources.insert((&model.method).into(), views);
    }
    report_conflicting_certainties(&sources, log.events);

    let lines = sources.values().flat_map(|views| &views.lines);
    let picks = Vec::from_iter(BTreeSet::from_iter(lines.map(|line| line.pick.clone())));
    let mut estimates = Vec::with_capacity(sources.len());
    for (source, views) in sources {
        log.recorded
            .push(subjects.record(source, views.lines.iter().cloned()));
        estimates.push(into_estimate(views, &picks));
    }
    let unite_jointly = settings.space == Space::Factors;
    let Some(estimate) = settings.fusion.fuse(&estimates, unite_jointly) else {
        return Err("the views cannot be fused, because a covariance is nearly singular".into());
    };
    let lines = picks.iter().enumerate().map(|(row, pick)| {
        ViewLine::new(pick.clone(), estimate.means[row], estimate.variances[row])
    });
    log.recorded.push(subjects.record("fused", lines));
    Ok(FusedViews {
        picks,
        estimate,
        aleatoric,
    })
}

/// A view model's absolute view of each subject that it could be fitted to.
fn model_views(
    model: &ViewModel,
    subjects: &Subjects,
    context: &ViewContext,
    events: &mut Events,
) -> SourceViews {
    // The factors' returns are in excess of cash already, and the assets' are not.
    let cash_return = match context.settings.space {
        Space::Assets => context.market.cash_rate_annual / context.periods_per_year,
        Space::Factors => 0.0,
    };
    let mut lines = Vec::new();
    for (id, prediction) in context.forecasts.predictions(model).into_iter().enumerate() {
        if let Some(index) = subjects.index_of_id(id)
            && let Some(prediction) = prediction
        {
            lines.push(ViewLine {
                pick: Pick::absolute(index),
                mean: prediction.mean - cash_return,
                variance: prediction.epistemic,
                aleatoric: Some(prediction.aleatoric),
            });
        }
    }
    lines.sort_by(|a, b| a.pick.cmp(&b.pick));
    // A name that is too new for the model keeps its prior, which is no fault.
    if lines.is_empty() {
        let name = <&str>::from(&model.method);
        let missing = subjects.count_taking_views();
        let detail = format!(
            "{name} has no view of {missing} names, whose history was too short at its last fit"
        );
        events.general(Kind::MissingInput, detail);
    }
    SourceViews {
        lines,
        covariance: None,
    }
}

/// Adds an event for each certain view that differs from the last certain view on the same pick.
fn report_conflicting_certainties(sources: &BTreeMap<&str, SourceViews>, events: &mut Events) {
    let mut certain_means = BTreeMap::new();
    for (source, views) in sources {
        for line in views.lines.iter().filter(|line| line.variance == 0.0) {
            let earlier_mean = certain_means.insert(&line.pick, line.mean);
            if earlier_mean.is_some_and(|mean| mean != line.mean) {
                let detail = format!(
                    "{source} and another source are each certain, and differ; their mean is used"
                );
                events.general(Kind::ViewUnused, detail);
            }
        }
    }
}

/// A source's views as an estimate of some rows of P, whose rows are `picks`.
fn into_estimate(views: SourceViews, picks: &[Pick]) -> ViewEstimate {
    let row_of = |line: &ViewLine| picks.binary_search(&line.pick).ok();
    let rows = views.lines.iter().filter_map(row_of).collect();
    let marginals = views.lines.iter().map(|line| Marginal {
        mean: line.mean,
        variance: line.variance,
    });
    ViewEstimate {
        covariance: views.covariance,
        ..ViewEstimate::diagonal(rows, marginals)
    }
}
