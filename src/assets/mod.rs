//! Who each asset is: its symbols, its profile, and whether it is listed and in the universe.

mod asset;
mod lookup;
mod profile;
mod spellings;
mod unclear_name;

pub(crate) use asset::Asset;
pub(crate) use lookup::Assets;
pub(crate) use profile::AssetProfile;
pub(crate) use unclear_name::UnclearName;
