//! `report.html`: one file that loads nothing, built from a folder's tables and `summary.json`.

mod chart;
mod details;
pub(super) mod markup;
mod profile;
mod replay;
mod sweep;
mod tracks;
mod views;
mod widgets;

use std::path::{Path, PathBuf};

use markup::{Html, section, tag};
use serde_json::Value;

use super::summary::{Run, headline, items, text};
use crate::error::Result;
use crate::store::{read_summary, write_file};

const POLICY: &str = "<meta http-equiv=Content-Security-Policy \
    content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:\">";

/// Gives the report's path.
pub(crate) fn write_report(folder: &Path) -> Result<PathBuf> {
    let summary = read_summary(folder)?;
    let (title, body) = match Run::of(&summary) {
        Run::Replay if summary["live"] == true => ("Live record", replay::body(folder, &summary)?),
        Run::Replay => ("Backtest", replay::body(folder, &summary)?),
        Run::Sweep => ("Parameter sweep", sweep::body(folder, &summary)?),
        Run::Profile => (
            "Portfolios fitted to a target",
            profile::body(folder, &summary)?,
        ),
    };
    let warnings = markup::warnings(items(&summary["warnings"]).iter().map(text));
    let body = warnings + body + provenance(&summary) + chart::scripts();
    let path = folder.join("report.html");
    write_file(
        &path,
        markup::page(title, &headline(&summary), Html::raw(POLICY), body).as_bytes(),
    )?;
    Ok(path)
}

fn provenance(summary: &Value) -> Html {
    let input = |input: &Value| {
        let name = Path::new(input["path"].as_str().unwrap_or_default())
            .file_name()
            .unwrap_or_default();
        format!("{}  {}\n", text(&input["sha256"]), name.display())
    };
    let fold =
        |title: &str, content: String| tag("details", tag("summary", title) + tag("pre", content));
    let mut settings = summary["settings"].clone();
    settings
        .as_object_mut()
        .map(|sections| sections.remove("daemon"));
    let content = fold("Settings", format!("{settings:#}"))
        + fold(
            "Inputs, with their SHA-256",
            items(&summary["inputs"]).iter().map(input).collect(),
        );
    section(
        "How this was made",
        &format!("By rebalancerd {}.", text(&summary["version"])),
        content,
    )
}
