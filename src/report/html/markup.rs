//! The pieces of the status page, over those of `layout`.

use maud::{Markup, PreEscaped};

use super::layout;

pub(crate) struct Html(Markup);

impl Html {
    pub fn raw(markup: &'static str) -> Self {
        Self(PreEscaped(markup.into()))
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(parts: I) -> Self {
        let texts = parts.into_iter().map(|part| part.0.into_string());
        Self(PreEscaped(texts.collect()))
    }
}

pub(crate) fn note(text: String) -> Html {
    Html(layout::note(text))
}

pub(crate) fn warnings(lines: Vec<String>) -> Html {
    Html(layout::warnings(lines))
}

pub(crate) fn table(header: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>) -> Html {
    Html(layout::table(header, rows))
}

pub(crate) fn section(title: &str, lead: &str, content: Html) -> Html {
    Html(layout::section(title, lead, content.0))
}

pub(crate) fn page(title: &str, lead: &str, head: Html, body: Html) -> String {
    layout::page(title, lead, head.0, body.0)
}
