//! The indices of a bar's fields in [`Bar::FIELDS`], and the arrays that follow that order.

use super::Bar;

pub(crate) const FIELD_COUNT: usize = Bar::FIELDS.len();

pub(crate) const OPEN: usize = 0;
pub(crate) const HIGH: usize = 1;
pub(crate) const LOW: usize = 2;
pub(crate) const CLOSE: usize = 3;
pub(crate) const VOLUME: usize = 4;
pub(crate) const ADJ_CLOSE: usize = 5;
pub(crate) const DIVIDEND: usize = 6;
pub(crate) const SPLIT: usize = 7;
pub(crate) const CAPITAL_GAIN: usize = 8;
pub(crate) const PREVIOUS_CLOSE: usize = 9;

/// A bar's values, with NaN for those that it lacks.
pub(crate) type BarValues = [f64; FIELD_COUNT];

/// Whether a file has each field.
pub(crate) type FieldSet = [bool; FIELD_COUNT];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_index_is_that_of_its_field() {
        let indices = [
            OPEN,
            HIGH,
            LOW,
            CLOSE,
            VOLUME,
            ADJ_CLOSE,
            DIVIDEND,
            SPLIT,
            CAPITAL_GAIN,
            PREVIOUS_CLOSE,
        ];
        let names = indices.map(|index| Bar::FIELDS[index]).join(" ");
        assert_eq!(
            names,
            "open high low close volume adj_close dividend split capital_gain previous_close"
        );
    }
}
