//! The one rule by which names are matched: symbols, sectors, factors and signals.
//!
//! The exact spelling wins. Otherwise two names match if they differ only in case, punctuation, the
//! width of their characters, or leading zeros. One match is taken, and several are refused.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Deref, DerefMut, RangeInclusive};
use std::sync::OnceLock;

use compact_str::CompactString;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::symbol::Symbol;

/// Unicode's full-width forms of the ASCII characters, and how far above those they lie.
const FULL_WIDTH_FORMS: RangeInclusive<char> = '！'..='～';
const FULL_WIDTH_OFFSET: u32 = 0xfee0;

/// What the spellings of one name have in common.
pub(crate) type Key = CompactString;

/// The name's letters and digits, in capitals and without leading zeros. Marks that carry meaning
/// stay: a sign, as in the ratings `A+` and `A-`, a point between digits, and the `@` of `@cash`.
pub(crate) fn key(name: &str) -> Key {
    if is_own_key(name) {
        return name.into();
    }
    let narrow: Key = name.chars().map(to_half_width).collect();
    // pandas writes whole numbers with a decimal in a column that has gaps.
    let whole = narrow
        .strip_suffix(".0")
        .filter(|whole| whole.bytes().all(|byte| byte.is_ascii_digit()));
    let text = whole.unwrap_or(&narrow).trim();

    let is_digit = |character: char| character.is_ascii_digit();
    let mut key = Key::default();
    for (offset, character) in text.char_indices() {
        let (before, after) = (&text[..offset], &text[offset + character.len_utf8()..]);
        let counts = match character {
            '+' | '@' => true,
            '-' => before.is_empty() || after.is_empty(),
            '.' => before.ends_with(is_digit) && after.starts_with(is_digit),
            '0' => !key.is_empty() || !after.starts_with(is_digit),
            _ => character.is_alphanumeric(),
        };
        if counts {
            key.extend(character.to_uppercase());
        }
    }
    if key.is_empty() { narrow } else { key }
}

/// Most symbols are.
pub(crate) fn is_own_key(name: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_uppercase() || byte.is_ascii_digit();
    !name.starts_with('0') && name.bytes().all(is_plain)
}

fn to_half_width(character: char) -> char {
    if FULL_WIDTH_FORMS.contains(&character) {
        char::from((character as u32 - FULL_WIDTH_OFFSET) as u8)
    } else {
        character
    }
}

/// Whether two spellings may be of one name.
pub(crate) fn matches(one: &str, other: &str) -> bool {
    one == other || key(one) == key(other) && !are_two_securities(one, other)
}

/// New York's tapes mark preferred shares, rights and warrants with a small letter among capitals. So
/// `BCpC` is not `BCPC`.
fn are_two_securities(one: &str, other: &str) -> bool {
    let is_capitals = |text: &str| text.bytes().all(|byte| byte.is_ascii_uppercase());
    let is_marked = |text: &str| {
        let parts = text.split_once(['p', 'r', 'w']);
        parts.is_some_and(|(root, series)| {
            !root.is_empty() && is_capitals(root) && is_capitals(series)
        })
    };
    is_marked(one) && is_capitals(other) || is_marked(other) && is_capitals(one)
}

/// The index of the one among a few `known` names that `name` stands for.
pub(crate) fn position<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<usize> {
    let mut similar = Vec::new();
    for (index, other) in known.enumerate() {
        if other == name {
            return Some(index);
        }
        if matches(name, other) {
            similar.push(index);
        }
    }
    only(similar)
}

/// The one item, if there are neither several nor none.
pub(crate) fn only<T>(items: impl IntoIterator<Item = T>) -> Option<T> {
    items.into_iter().exactly_one().ok()
}

/// Finds values by the key of their name.
#[derive(Clone, Debug, SmartDefault)]
pub(crate) struct KeyIndex<T> {
    /// It is only looked into, so its order decides nothing.
    by_key: foldhash::HashMap<Key, Vec<T>>,
    has_shared_key: bool,
}

impl<T: PartialEq> KeyIndex<T> {
    pub fn insert(&mut self, name: &str, value: T) {
        let values = self.by_key.entry(key(name)).or_default();
        if !values.contains(&value) {
            self.has_shared_key |= !values.is_empty();
            values.push(value);
        }
    }

    /// The values whose names have the key of `name`, in the order of their insertion.
    pub fn get(&self, name: &str) -> &[T] {
        self.by_key.get(&key(name)).map_or(&[], Vec::as_slice)
    }

    pub fn has_shared_key(&self) -> bool {
        self.has_shared_key
    }
}

/// A set of symbols, or a map by symbol, in which the spellings of a symbol are found quickly.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Indexed<C> {
    collection: C,
    #[serde(skip)]
    index: OnceLock<KeyIndex<Symbol>>,
}

pub(crate) type SymbolSet = Indexed<BTreeSet<Symbol>>;
pub(crate) type SymbolMap<T> = Indexed<BTreeMap<Symbol, T>>;

pub(crate) trait HasSymbols {
    fn symbols(&self) -> impl Iterator<Item = &Symbol>;
}

impl HasSymbols for BTreeSet<Symbol> {
    fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        self.iter()
    }
}

impl<T> HasSymbols for BTreeMap<Symbol, T> {
    fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        self.keys()
    }
}

impl<C: HasSymbols> Indexed<C> {
    /// The symbols here that match `symbol`, exactly or not.
    pub fn spellings_of(&self, symbol: &Symbol) -> impl Iterator<Item = &Symbol> {
        let same_key = self.index().get(symbol.as_str()).iter();
        same_key.filter(|other| other.matches(symbol))
    }

    pub fn has_match(&self, symbol: &Symbol) -> bool {
        self.spellings_of(symbol).next().is_some()
    }

    /// Whether any two symbols here may match each other.
    pub fn has_lookalikes(&self) -> bool {
        self.index().has_shared_key()
    }

    fn index(&self) -> &KeyIndex<Symbol> {
        self.index.get_or_init(|| {
            let mut index = KeyIndex::default();
            for symbol in self.collection.symbols() {
                index.insert(symbol.as_str(), symbol.clone());
            }
            index
        })
    }
}

impl<T> SymbolMap<T> {
    /// The value of `symbol`, or else that of the one other spelling of it.
    pub fn get_matching(&self, symbol: &Symbol) -> Option<&T> {
        self.get(symbol)
            .or_else(|| self.get(only(self.spellings_of(symbol))?))
    }
}

impl<C> From<C> for Indexed<C> {
    fn from(collection: C) -> Self {
        Self {
            collection,
            index: OnceLock::new(),
        }
    }
}

impl<C: FromIterator<T>, T> FromIterator<T> for Indexed<C> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        C::from_iter(items).into()
    }
}

impl<C> Deref for Indexed<C> {
    type Target = C;

    fn deref(&self) -> &C {
        &self.collection
    }
}

impl<C> DerefMut for Indexed<C> {
    fn deref_mut(&mut self) -> &mut C {
        self.index.take();
        &mut self.collection
    }
}

impl<C: PartialEq> PartialEq for Indexed<C> {
    fn eq(&self, other: &Self) -> bool {
        self.collection == other.collection
    }
}

impl<C: std::fmt::Debug> std::fmt::Debug for Indexed<C> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.collection.fmt(formatter)
    }
}

impl Symbol {
    /// Whether the two may be spellings of one symbol, as BRK.B and brk-b are.
    pub fn matches(&self, other: &Self) -> bool {
        self == other || matches(self.as_str(), other.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_match_only_within_their_group() {
        let groups: [&[&str]; 14] = [
            &[
                "BRK.B",
                "BRK_B",
                "brk-b",
                "BRK/B",
                "BRK B",
                "BRKB",
                "ＢＲＫ．Ｂ",
            ],
            &["00917", "917", "917.0", "９１７"],
            &["0700.HK", "700.hk"],
            &["9170"],
            &["91.7"],
            &["0", "000"],
            &["Health Care", "health_care", "Healthcare."],
            &["Énergie", "ÉNERGIE"],
            &["A+"],
            &["A-"],
            &["A", "a"],
            &["@cash"],
            &["CASH"],
            &["信息技术", "信息 技术"],
        ];
        for (index, group) in groups.iter().enumerate() {
            for (other_index, other_group) in groups.iter().enumerate() {
                for (one, other) in group
                    .iter()
                    .flat_map(|one| other_group.iter().map(move |other| (one, other)))
                {
                    assert_eq!(matches(one, other), index == other_index, "{one} {other}");
                }
            }
        }
    }

    #[test]
    fn the_exact_name_wins_and_several_others_are_refused() {
        let known = ["BCPC", "BCpC", "BRK.B", "BRKB", "KO"];
        let find = |name| position(name, known.into_iter());
        assert_eq!(
            [find("BCpC"), find("BRKB"), find("ko")],
            [Some(1), Some(3), Some(4)]
        );
        assert_eq!([find("bcpc"), find("BRK-B")], [None, None]);
        assert!(!matches("BCpC", "BCPC"));
    }
}
