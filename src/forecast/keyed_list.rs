//! A small map whose keys need no ordering, as settings that hold floating-point numbers have none.

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

/// Values by key, in the order in which they were added.
#[derive(Clone, Debug, SmartDefault, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct KeyedList<K, T>(pub Vec<(K, T)>);

impl<K: PartialEq + Clone, T: Default> KeyedList<K, T> {
    pub fn get<Q: ?Sized>(&self, key: &Q) -> Option<&T>
    where
        K: PartialEq<Q>,
    {
        let (_, value) = self.0.iter().find(|(known, _)| known == key)?;
        Some(value)
    }

    /// Makes the list hold each key that is `wanted`, and no other. A new key has the default value.
    pub fn keep_exactly<'a>(&mut self, wanted: impl Iterator<Item = &'a K> + Clone)
    where
        K: 'a,
    {
        self.0
            .retain(|(known, _)| wanted.clone().any(|key| key == known));
        for key in wanted {
            if self.get(key).is_none() {
                self.0.push((key.clone(), T::default()));
            }
        }
    }
}
