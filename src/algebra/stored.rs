//! Stores a long list of numbers as little-endian bytes, which are written many times faster than numbers
//! one by one. It is for `#[serde(with)]`, and also reads the plain list that format 1 of the ledger has.

use std::fmt;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserializer, Serializer};

pub(crate) fn serialize<'a, S: Serializer>(
    numbers: impl IntoIterator<Item = &'a f64>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let encoded: Vec<[u8; 8]> = numbers.into_iter().map(|each| each.to_le_bytes()).collect();
    serializer.serialize_bytes(encoded.as_flattened())
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>, T: From<Vec<f64>>>(
    deserializer: D,
) -> Result<T, D::Error> {
    deserializer.deserialize_any(NumbersVisitor).map(T::from)
}

struct NumbersVisitor;

impl<'de> Visitor<'de> for NumbersVisitor {
    type Value = Vec<f64>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of numbers, or eight bytes for each")
    }

    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Vec<f64>, E> {
        let (encoded, []) = bytes.as_chunks() else {
            return Err(E::invalid_length(bytes.len(), &self));
        };
        Ok(encoded.iter().copied().map(f64::from_le_bytes).collect())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<f64>, A::Error> {
        let mut numbers = Vec::new();
        while let Some(number) = list.next_element()? {
            numbers.push(number);
        }
        Ok(numbers)
    }
}
