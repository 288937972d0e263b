//! The registry of policies. To add one, write a file beside this one and a line in the list below.
//!
//! `cargo fmt` does not see modules that a macro declares, so also run
//! `cargo fmt -- src/policy/kinds/*.rs`.

use serde::{Deserialize, Serialize};

use super::keys::{FromKeys, KeyReader, SectionLoader};
use super::kind::PolicyKind;
use crate::error::Invalid;

/// Declares each `module::Type` as a module, and as a variant of [`PolicyName`] and of [`Policy`].
/// Users choose a policy by the name of its type in snake case. A policy that is another with new defaults
/// is listed as `module::Type.field`, where the field holds that other policy.
macro_rules! register_policies {
    ($($module:ident::$kind:ident $(.$field:ident)?,)*) => {
        $(mod $module;)*

        /// The value of a portfolio's key `policy`.
        #[derive(Clone, Copy, Serialize, Deserialize, strum::IntoStaticStr, strum::VariantArray)]
        #[serde(rename_all = "snake_case")]
        #[strum(serialize_all = "snake_case")]
        pub(crate) enum PolicyName {
            $($kind,)*
        }

        /// A policy with its settings.
        #[derive(Clone, Debug, Serialize)]
        #[serde(tag = "policy", rename_all = "snake_case")]
        pub(crate) enum Policy {
            $($kind(Box<$module::$kind>),)*
        }

        impl PolicyName {
            /// Builds the policy of this name from the keys of its section.
            pub fn read(self, keys: &mut KeyReader<impl SectionLoader>) -> Result<Policy, Invalid> {
                Ok(match self {
                    $(Self::$kind => Policy::$kind(Box::new($module::$kind::from_keys(keys)?)),)*
                })
            }

            /// The doc comment of the policy's type.
            #[cfg(test)]
            pub(super) fn description(self) -> &'static str {
                match self {
                    $(Self::$kind => <$module::$kind as documented::Documented>::DOCS,)*
                }
            }
        }

        impl Policy {
            pub(super) fn kind(&self) -> &dyn PolicyKind {
                match self {
                    $(Self::$kind(kind) => &(**kind) $(.$field)?,)*
                }
            }
        }
    };
}

register_policies! {
    equal::Equal,
    fixed::Fixed,
    heuristic::Heuristic,
    mpo::Mpo,
    mean_variance::MeanVariance,
    min_variance::MinVariance.mpo,
    risk_parity::RiskParity,
    ranked::Ranked,
    market_value::MarketValue,
    external::External,
}
