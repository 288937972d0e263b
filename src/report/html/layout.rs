//! The frame of a page, and its sections and tables. `page.css` styles them.

use maud::{DOCTYPE, Markup, PreEscaped, Render, html};

/// A whole document. `head` is added to its head, and `lead` stands under its title.
pub(crate) fn page(title: &str, lead: &str, head: Markup, body: Markup) -> String {
    let document = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width,initial-scale=1";
                // An empty icon keeps the browser from asking for one.
                link rel="icon" href="data:,";
                title { (title) " · rebalancerd" }
                (head)
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                header {
                    p.brand { "rebalancerd " (env!("CARGO_PKG_VERSION")) }
                    h1 { (title) }
                    (note(lead))
                }
                main { (body) }
            }
        }
        "\n"
    };
    document.into_string()
}

/// A section with a title and, unless it is empty, a `lead`. Without content it is left out.
pub(crate) fn section(title: &str, lead: &str, content: Markup) -> Markup {
    html! {
        @if !is_empty(&content) {
            section {
                h2 { (title) }
                @if !lead.is_empty() { (note(lead)) }
                (content)
            }
        }
    }
}

pub(crate) fn note(text: impl Render) -> Markup {
    html! { p.note { (text) } }
}

pub(crate) fn warnings(lines: impl IntoIterator<Item = String>) -> Markup {
    html! {
        ul.warnings {
            @for line in lines { li { (line) } }
        }
    }
}

/// Sets the parts side by side where there is room.
pub(super) fn side_by_side(parts: impl IntoIterator<Item = Markup>) -> Markup {
    html! {
        div.columns {
            @for part in parts {
                @if !is_empty(&part) { div { (part) } }
            }
        }
    }
}

/// A table of plain cells. Without rows it is left out.
pub(crate) fn table(
    header: impl IntoIterator<Item = impl Render>,
    rows: impl IntoIterator<Item = impl IntoIterator<Item = impl Render>>,
) -> Markup {
    let rows = html! {
        @for row in rows {
            tr { @for cell in row { td { (cell) } } }
        }
    };
    table_with_rows(header, rows)
}

/// A table whose `rows` are `tr` elements. Without any it is left out.
pub(super) fn table_with_rows(
    header: impl IntoIterator<Item = impl Render>,
    rows: Markup,
) -> Markup {
    html! {
        @if !is_empty(&rows) {
            div.wide {
                table {
                    tr { @for heading in header { th { (heading) } } }
                    (rows)
                }
            }
        }
    }
}

fn is_empty(markup: &Markup) -> bool {
    markup.0.is_empty()
}
