//! Pieces of a page. Only a literal can become markup: any other text is escaped on its way in.

use std::borrow::Borrow;

#[derive(Clone, Default)]
pub(crate) struct Html(String);

impl<T: Borrow<str> + ?Sized> From<&T> for Html {
    fn from(text: &T) -> Self {
        Self(quick_xml::escape::escape(text.borrow()).into())
    }
}

impl From<String> for Html {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

impl std::ops::Add for Html {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + &other.0)
    }
}

impl Html {
    pub fn raw(markup: &'static str) -> Self {
        Self(markup.into())
    }

    /// Data for a script. JSON has `<` only in strings, where it can be spelt so that it ends no tag.
    pub fn json(data: &impl serde::Serialize) -> Self {
        let json = serde_json::to_string(data)
            .unwrap_or_default()
            .replace('<', "\\u003c");
        Self(format!("<script type=application/json>{json}</script>"))
    }
}

/// `opening` is the element's name, and then any attributes.
pub(crate) fn tag(opening: &'static str, inner: impl Into<Html>) -> Html {
    styled(opening, &[], inner)
}

/// With numbers for the style sheet's variables.
pub(crate) fn styled(
    opening: &'static str,
    variables: &[(&'static str, f64)],
    inner: impl Into<Html>,
) -> Html {
    let style: String = variables
        .iter()
        .map(|(name, value)| format!("--{name}:{value:.3};"))
        .collect();
    let style = if style.is_empty() {
        style
    } else {
        format!(" style='{style}'")
    };
    Html(format!(
        "<{opening}{style}>{}</{}>",
        inner.into().0,
        opening.split(' ').next().unwrap_or_default()
    ))
}

pub(crate) fn note(text: impl Into<Html>) -> Html {
    tag("p class=note", text)
}

/// Nothing, if there is no content.
pub(crate) fn section(title: &str, lead: &str, content: Html) -> Html {
    let lead = if lead.is_empty() {
        Html::default()
    } else {
        note(lead)
    };
    if content.0.is_empty() {
        content
    } else {
        tag("section", tag("h2", title) + lead + content)
    }
}

/// Side by side where there is room.
pub(crate) fn columns(parts: impl IntoIterator<Item = Html>) -> Html {
    tag(
        "div class=columns",
        parts
            .into_iter()
            .filter(|part| !part.0.is_empty())
            .map(|part| tag("div", part))
            .collect::<Html>(),
    )
}

pub(crate) fn warnings(lines: impl IntoIterator<Item = String>) -> Html {
    tag(
        "ul class=warnings",
        lines
            .into_iter()
            .map(|line| tag("li", line))
            .collect::<Html>(),
    )
}

pub(crate) fn row(cells: impl IntoIterator<Item = impl Into<Html>>) -> Html {
    tag(
        "tr",
        cells
            .into_iter()
            .map(|cell| tag("td", cell))
            .collect::<Html>(),
    )
}

/// Nothing, if there are no rows.
pub(crate) fn table(
    header: impl IntoIterator<Item = impl Into<Html>>,
    rows: impl IntoIterator<Item = impl IntoIterator<Item = impl Into<Html>>>,
) -> Html {
    table_of(header, rows.into_iter().map(row).collect())
}

pub(crate) fn table_of(header: impl IntoIterator<Item = impl Into<Html>>, rows: Html) -> Html {
    let header = tag(
        "tr",
        header
            .into_iter()
            .map(|cell| tag("th", cell))
            .collect::<Html>(),
    );
    if rows.0.is_empty() {
        rows
    } else {
        tag("div class=wide", tag("table", header + rows))
    }
}

pub(crate) fn page(title: &str, lead: &str, head: Html, body: Html) -> String {
    let start = "<!doctype html><html lang=en><meta charset=utf-8>\
        <meta name=viewport content='width=device-width,initial-scale=1'><link rel=icon href='data:,'>";
    let brand = tag(
        "p class=brand",
        concat!("rebalancerd ", env!("CARGO_PKG_VERSION")),
    );
    let parts = [
        Html::raw(start),
        tag("title", format!("{title} · rebalancerd")),
        head,
        tag("style", Html::raw(include_str!("page.css"))),
        tag("header", brand + tag("h1", title) + note(lead)),
        tag("main", body),
        Html::raw("</html>\n"),
    ];
    parts.into_iter().collect::<Html>().0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        assert_eq!(
            tag("td class=a", "<script>&'").0,
            "<td class=a>&lt;script&gt;&amp;&apos;</td>"
        );
        assert_eq!(
            Html::json(&"</script>").0,
            r#"<script type=application/json>"\u003c/script>"</script>"#
        );
    }
}
