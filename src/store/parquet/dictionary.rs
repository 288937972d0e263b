//! The texts of one column of a row group, each kept once, and the index of each row's.

use compact_str::CompactString;

use super::runs;

/// An index has 16 bits, so a row group can have no more rows than this.
pub(super) const MOST_ROWS: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Dictionary {
    entries: Vec<Entry>,
    index_of: foldhash::HashMap<CompactString, u16>,
    indices: Vec<u16>,
}

struct Entry {
    text: CompactString,
    /// The index of the text that followed this one last time. Most columns repeat one text, or go through
    /// the symbols in the same order every day, so this mostly saves the hash.
    successor: u16,
}

impl Dictionary {
    /// The number of different texts.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn push(&mut self, text: &str) {
        let previous = usize::from(self.indices.last().copied().unwrap_or(0));
        if let Some(&Entry { successor, .. }) = self.entries.get(previous)
            && self.entries[usize::from(successor)].text == text
        {
            self.indices.push(successor);
            return;
        }
        let index = self.find_or_add(text);
        self.entries[previous].successor = index;
        self.indices.push(index);
    }

    #[inline(never)]
    fn find_or_add(&mut self, text: &str) -> u16 {
        if let Some(&index) = self.index_of.get(text) {
            return index;
        }
        let index = self.entries.len() as u16;
        self.index_of.insert(text.into(), index);
        self.entries.push(Entry {
            text: text.into(),
            successor: index,
        });
        index
    }

    /// The content of the dictionary's page.
    pub fn plain_texts(&self) -> Vec<u8> {
        let mut page = Vec::new();
        for entry in &self.entries {
            push_plain_text(&mut page, &entry.text);
        }
        page
    }

    /// Adds the rows' indices to the content of a data page, and starts afresh.
    pub fn move_indices_to(&mut self, page: &mut Vec<u8>) {
        runs::push_indices(page, &self.indices);
        self.indices.clear();
        self.entries.clear();
        self.index_of.clear();
    }
}

/// A text in the encoding PLAIN is its length in four bytes, and then its own bytes.
#[inline]
pub(super) fn push_plain_text(page: &mut Vec<u8>, text: &str) {
    page.extend_from_slice(&(text.len() as u32).to_le_bytes());
    page.extend_from_slice(text.as_bytes());
}
