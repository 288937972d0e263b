//! Long tables, of which only the first rows are shown.

use maud::{Markup, html};

use crate::report::html::layout;

/// Of a long list, so many items are shown, and the next are folded away, up to `MOST_ITEMS` in all.
pub(super) const ROWS_SHOWN: usize = 8;

const MOST_ITEMS: usize = 200;

/// Shows the first of `items`, and folds the rest away. If there are too many even for that, it
/// says so, and `where_to_find_all`.
pub(super) fn folded<T>(
    items: &[T],
    shown: usize,
    where_to_find_all: &str,
    render: impl Fn(&[T]) -> Markup,
) -> Markup {
    let listed = &items[..items.len().min(MOST_ITEMS)];
    let (first, rest) = listed.split_at(shown.min(listed.len()));
    let left_out = items.len() - listed.len();
    html! {
        (render(first))
        @if !rest.is_empty() {
            details {
                summary { (items.len() - first.len()) " more" }
                (render(rest))
                @if left_out > 0 {
                    (layout::note(format!("{left_out} are not shown. {where_to_find_all}")))
                }
            }
        }
    }
}
