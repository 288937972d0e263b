//! The list of volatility models. A model is registered by one line at the end of this file.
//!
//! The list becomes an enum, so the daily loops call a model through a `match` that can be inlined.

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use super::interface::{Estimate, VolatilityModel};
use super::sample::ReturnSample;
use super::{FitColumns, ReturnMoments};

macro_rules! volatility_models {
    ($($variant:ident($model:ty) stored as $name:literal,)+) => {
        /// Which volatility model to fit.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub(crate) enum VolatilityKind {
            $(#[serde(rename = $name)] $variant,)+
        }

        /// The parameters of any registered model, which are stored under that model's name.
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        pub(super) enum AnyVolatilityModel {
            $(#[serde(rename = $name)] $variant($model),)+
        }

        impl AnyVolatilityModel {
            pub fn fit_all(
                kind: VolatilityKind,
                level: Level,
                samples: &[&ReturnSample],
            ) -> Vec<Estimate<Self>> {
                match kind {
                    $(VolatilityKind::$variant => fit_and_wrap(level, samples, Self::$variant),)+
                }
            }

            #[inline]
            pub fn first_forecast(&self, lag: f64, backcast: f64) -> ReturnMoments {
                match self {
                    $(Self::$variant(model) => model.first_forecast(lag, backcast),)+
                }
            }

            #[inline]
            pub fn update(&self, forecast: ReturnMoments, observed: f64) -> ReturnMoments {
                match self {
                    $(Self::$variant(model) => VolatilityModel::update(model, forecast, observed),)+
                }
            }

            /// As [`VolatilityModel::filter`], which chooses the model once for all the days.
            pub fn filter(
                &self,
                first: ReturnMoments,
                returns: &[f64],
                residuals: &mut [f64],
                variances: &mut [f64],
            ) -> ReturnMoments {
                match self {
                    $(Self::$variant(model) => model.filter(first, returns, residuals, variances),)+
                }
            }

            #[inline]
            pub fn ahead(&self, forecast: ReturnMoments) -> ReturnMoments {
                match self {
                    $(Self::$variant(model) => model.ahead(forecast),)+
                }
            }

            pub fn fit_columns(&self) -> FitColumns {
                match self {
                    $(Self::$variant(model) => model.fit_columns(),)+
                }
            }
        }
    };
}

fn fit_and_wrap<M: VolatilityModel>(
    level: Level,
    samples: &[&ReturnSample],
    variant: impl Fn(M) -> AnyVolatilityModel,
) -> Vec<Estimate<AnyVolatilityModel>> {
    M::fit_all(level, samples)
        .into_iter()
        .map(|estimate| Estimate {
            parameters: variant(estimate.parameters),
            log_likelihood: estimate.log_likelihood,
            status: estimate.status,
        })
        .collect()
}

volatility_models! {
    Garch(super::garch::Garch) stored as "garch",
    GarchT(super::gjr::Gjr<false, true>) stored as "garch_t",
    Gjr(super::gjr::Gjr<true, false>) stored as "gjr",
    GjrT(super::gjr::Gjr<true, true>) stored as "gjr_t",
}
