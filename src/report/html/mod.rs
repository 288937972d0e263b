//! Writes `report.html`: one file that loads nothing, built from a folder's tables and `summary.json`.
//!
//! The pages are `maud` templates, which escape whatever is spliced into them. Only our own style
//! sheets and scripts are `PreEscaped`, and the charts' JSON, which `chart` makes safe.

mod chart;
mod comparisons;
mod desk;
mod details;
mod doubts;
pub(super) mod layout;
mod profile;
mod replay;
mod returns;
mod risk;
mod sweep;
#[cfg(test)]
mod tests;
mod views;
mod widgets;

use std::path::{Path, PathBuf};

use maud::{Markup, html};
use serde_json::Value;

pub(crate) use desk::{DeskFigures, desk_page};

use super::summary::{SummaryKind, headline};
use crate::error::Result;
use crate::json::{items, text};
use crate::store::{read_summary, write_file};

/// The browser may load nothing that is not in the file.
const CONTENT_SECURITY_POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// Gives the report's path.
pub(crate) fn write_report(folder: &Path) -> Result<PathBuf> {
    let summary = read_summary(folder)?;
    let results = match SummaryKind::of(&summary) {
        SummaryKind::Replay => replay::body(folder, &summary)?,
        SummaryKind::Sweep => sweep::body(folder, &summary)?,
        SummaryKind::Profile => profile::body(folder, &summary)?,
    };
    let head = html! {
        meta http-equiv="Content-Security-Policy" content=(CONTENT_SECURITY_POLICY);
    };
    let body = html! {
        (layout::warnings(items(&summary["warnings"]).iter().map(text)))
        (results)
        (provenance(&summary))
        (chart::scripts())
    };
    let page = layout::page(title(&summary), &headline(&summary), head, body);
    let path = folder.join("report.html");
    write_file(&path, page.as_bytes())?;
    Ok(path)
}

fn title(summary: &Value) -> &'static str {
    match SummaryKind::of(summary) {
        SummaryKind::Replay if summary["live"] == true => "Live record",
        SummaryKind::Replay => "Backtest",
        SummaryKind::Sweep => "Parameter sweep",
        SummaryKind::Profile => "Portfolios fitted to a target",
    }
}

/// The version, settings and inputs that gave the results.
fn provenance(summary: &Value) -> Markup {
    let mut settings = summary["settings"].clone();
    if let Some(sections) = settings.as_object_mut() {
        sections.remove("daemon");
    }
    let content = html! {
        details {
            summary { "Settings" }
            pre { (format!("{settings:#}")) }
        }
        details {
            summary { "Inputs, with their SHA-256" }
            pre {
                @for input in items(&summary["inputs"]) {
                    (text(&input["sha256"])) "  " (file_name(&input["path"])) "\n"
                }
            }
        }
    };
    let lead = format!("By rebalancerd {}.", text(&summary["version"]));
    layout::section("How this was made", &lead, content)
}

fn file_name(path: &Value) -> String {
    let path = Path::new(path.as_str().unwrap_or_default());
    path.file_name().unwrap_or_default().display().to_string()
}
