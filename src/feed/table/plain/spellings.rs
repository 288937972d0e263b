//! A cache from the bytes of a cell to what the full reader made of them.
//!
//! Files go through their symbols in the same order on every date, so the cache predicts that each
//! spelling is followed by the one that followed it last time. It hashes only when that is wrong.

use crate::feed::table::cell::CellRef;

/// The bytes of a spelling that are compared at once.
const PACKED_BYTES: usize = 16;

pub(super) struct SpellingCache<T> {
    index_of: foldhash::HashMap<Box<[u8]>, usize>,
    entries: Vec<Spelling<T>>,
    /// The index of the entry that was found last.
    last_found: usize,
}

struct Spelling<T> {
    /// Its first [`PACKED_BYTES`], as a little-endian number.
    packed: u128,
    length: usize,
    meaning: T,
    /// The index of the entry that followed this one last time.
    successor: usize,
}

/// The spelling with which a text begins.
pub(super) struct LeadingSpelling {
    pub index: usize,
    pub length: usize,
}

impl<T: Clone> SpellingCache<T> {
    pub fn new() -> Self {
        Self {
            index_of: Default::default(),
            entries: Vec::new(),
            last_found: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn meaning(&self, index: usize) -> &T {
        &self.entries[index].meaning
    }

    pub fn insert(&mut self, cell: CellRef, meaning: &T) {
        let spelling = match cell {
            CellRef::Text(text) if is_read_verbatim(text) => text.as_bytes(),
            CellRef::Local(seconds) | CellRef::Utc(seconds) => &seconds.to_le_bytes(),
            _ => return,
        };
        if self.index_of.contains_key(spelling) {
            return;
        }
        let index = self.entries.len();
        self.index_of.insert(spelling.into(), index);
        self.entries.push(Spelling {
            packed: pack(spelling),
            length: spelling.len(),
            meaning: meaning.clone(),
            successor: index,
        });
    }

    /// The index of the spelling `text`.
    #[inline(always)]
    pub fn find(&mut self, text: &[u8]) -> Option<usize> {
        let predicted = self.entries.get(self.last_found)?.successor;
        let Spelling { packed, length, .. } = self.entries[predicted];
        let is_as_predicted =
            length == text.len() && length <= PACKED_BYTES && packed == pack(text);
        let found = if is_as_predicted {
            predicted
        } else {
            *self.index_of.get(text)?
        };
        self.entries[self.last_found].successor = found;
        self.last_found = found;
        Some(found)
    }

    /// Finds the spelling of the cell with which `text` begins.
    #[inline(always)]
    pub fn find_leading(&mut self, text: &[u8], separator: u8) -> Option<LeadingSpelling> {
        let predicted = self.entries.get(self.last_found)?.successor;
        let Spelling { packed, length, .. } = self.entries[predicted];
        // A right prediction also saves the search for the end of the cell.
        if let Some(head) = text.first_chunk::<PACKED_BYTES>()
            && (1..PACKED_BYTES).contains(&length)
            && (u128::from_le_bytes(*head) ^ packed).trailing_zeros() as usize >= 8 * length
            && ends_cell(head[length], separator)
        {
            self.last_found = predicted;
            return Some(LeadingSpelling {
                index: predicted,
                length,
            });
        }
        let length = cell_length(text, separator)?;
        let index = self.find(&text[..length])?;
        Some(LeadingSpelling { index, length })
    }
}

/// The length of the cell with which `text` begins, up to the first byte that a plain cell cannot hold.
#[inline(always)]
pub(super) fn cell_length(text: &[u8], separator: u8) -> Option<usize> {
    text.iter().position(|&byte| ends_cell(byte, separator))
}

#[inline(always)]
fn ends_cell(byte: u8, separator: u8) -> bool {
    byte == separator || byte == b'"' || byte < b' '
}

/// Whether the full reader, given these very bytes, would neither unquote nor clean them.
fn is_read_verbatim(text: &str) -> bool {
    !text.contains(['"', '\r', '\n']) && CellRef::from_text(text) == CellRef::Text(text)
}

/// The first [`PACKED_BYTES`] of `text`, as a little-endian number. Two loads, which may overlap, cover them.
#[inline(always)]
fn pack(text: &[u8]) -> u128 {
    let head = &text[..text.len().min(PACKED_BYTES)];
    if let (Some(first), Some(last)) = (head.first_chunk(), head.last_chunk()) {
        let last = u128::from(u64::from_le_bytes(*last)) << (8 * (head.len() - 8));
        return u128::from(u64::from_le_bytes(*first)) | last;
    }
    if let (Some(first), Some(last)) = (head.first_chunk(), head.last_chunk()) {
        let last = u64::from(u32::from_le_bytes(*last)) << (8 * (head.len() - 4));
        return u128::from(u64::from(u32::from_le_bytes(*first)) | last);
    }
    let bytes = head.iter().rev();
    bytes.fold(0, |packed, &byte| packed << 8 | u128::from(byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_of_any_length_is_packed_in_order() {
        let text = b"abcdefghijklmnopqrs";
        for length in 0..=text.len() {
            let kept = length.min(PACKED_BYTES);
            let mut bytes = [0; PACKED_BYTES];
            bytes[..kept].copy_from_slice(&text[..kept]);
            assert_eq!(pack(&text[..length]), u128::from_le_bytes(bytes));
        }
    }
}
