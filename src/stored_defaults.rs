//! Leaving default values out of a checkpoint, which is then written sooner.

/// This is for `#[serde(skip_serializing_if)]`.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
