//! Parquet's hybrid of run-length encoding and bit packing, in which a page says which rows are null, and
//! which entry of the dictionary each row has.
//!
//! A run begins with a number. If that is even, half of it is how often the one value after it repeats. If it
//! is odd, half of it is how many groups of eight values follow.

const VALUES_PER_GROUP: usize = 8;

/// Adds the definition levels, which are 0 for a null and 1 for a value, after their length in bytes.
pub(super) fn push_definition_levels(page: &mut Vec<u8>, null_rows: &[usize], row_count: usize) {
    let mut runs = Vec::new();
    let mut next_row = 0;
    for nulls in null_rows.chunk_by(|row, next| row + 1 == *next) {
        push_repeats(&mut runs, nulls[0] - next_row, &[1]);
        push_repeats(&mut runs, nulls.len(), &[0]);
        next_row = nulls[0] + nulls.len();
    }
    push_repeats(&mut runs, row_count - next_row, &[1]);
    page.extend((runs.len() as u32).to_le_bytes());
    page.extend(runs);
}

/// Adds the indices, after their width in bits. Compression takes out the bits that they do not need.
pub(super) fn push_indices(page: &mut Vec<u8>, indices: &[u16]) {
    page.push(u16::BITS as u8);
    if indices.iter().all(|&index| index == 0) {
        push_repeats(page, indices.len(), &[0, 0]);
        return;
    }
    let group_count = indices.len().div_ceil(VALUES_PER_GROUP);
    push_number(page, 2 * group_count + 1);
    let start = page.len();
    page.resize(start + group_count * VALUES_PER_GROUP * size_of::<u16>(), 0);
    for (bytes, index) in page[start..].as_chunks_mut().0.iter_mut().zip(indices) {
        *bytes = index.to_le_bytes();
    }
}

fn push_repeats(page: &mut Vec<u8>, count: usize, value: &[u8]) {
    if count > 0 {
        push_number(page, 2 * count);
        page.extend(value);
    }
}

/// Seven bits go in each byte, the lowest first. The eighth says that more follow.
fn push_number(page: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        page.push(number as u8 | 0x80);
        number >>= 7;
    }
    page.push(number as u8);
}
