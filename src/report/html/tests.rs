//! Users choose the names of symbols, portfolios and sources. These tests show that a name stays text.

use maud::{Markup, Render, html};
use serde_json::{Value, json};

use super::chart::{AxisScale, Chart, Stroke, json_script};
use super::layout::{page, section, table, warnings};
use super::provenance;
use super::widgets::{Legend, TableBar, bar_table, card};

const NAME: &str = r#"</script><!--<u title="x">&amp;"#;
const ESCAPED_NAME: &str = "&lt;/script&gt;&lt;!--&lt;u title=&quot;x&quot;&gt;&amp;amp;";

/// Asserts that the name is in `markup` so many times, and always escaped.
#[track_caller]
fn assert_escaped(markup: impl Into<String>, count: usize) {
    let markup: String = markup.into();
    assert_eq!(markup.matches(ESCAPED_NAME).count(), count, "{markup}");
    assert!(!markup.contains("<u "), "{markup}");
}

#[test]
fn a_name_stays_text_in_the_frame_of_a_page() {
    assert_escaped(page(NAME, NAME, html! {}, html! {}), 3);
    assert_escaped(section(NAME, NAME, NAME.render()), 3);
    assert_escaped(warnings([NAME.to_owned()]), 1);
}

#[test]
fn a_name_stays_text_in_tables_and_cards() {
    assert_escaped(table([NAME], [[NAME]]), 2);
    assert_escaped(bar_table(NAME, NAME, &[TableBar::level(NAME, 0.1)]), 3);
    assert_escaped(card(Legend::coloured(NAME, 0), NAME, NAME), 3);
}

#[test]
fn a_name_stays_text_in_the_settings_and_inputs() {
    let summary = json!({ "settings": { "a": "<u >" }, "inputs": [{ "path": "in/<u >.csv" }] });
    let markup = provenance(&summary).into_string();
    assert_eq!(markup.matches("&lt;u &gt;").count(), 2, "{markup}");
}

#[test]
fn a_name_cannot_end_an_attribute() {
    let markup: Markup = html! { td title=(NAME) {} };
    let expected = format!(r#"<td title="{ESCAPED_NAME}"></td>"#);
    assert_eq!(markup.into_string(), expected);
}

#[test]
fn json_cannot_end_its_script() {
    assert_eq!(
        json_script(&"</script>").into_string(),
        r#"<script type="application/json">"\u003c/script>"</script>"#
    );
}

#[test]
fn a_name_reaches_the_chart_script_unchanged() {
    let mut chart = Chart::over_dates(&[], AxisScale::Percent);
    chart.add(Legend::coloured(NAME, 0), Stroke::Line, []);
    let markup = chart.render().into_string();
    let (_, from_json) = markup.split_once(r#"application/json">"#).unwrap();
    let (json, rest) = from_json.split_once('<').unwrap();
    assert!(rest.starts_with("/script><noscript>"), "{markup}");
    let data: Value = serde_json::from_str(json).unwrap();
    assert_eq!(data["series"][0]["label"], NAME);
}
