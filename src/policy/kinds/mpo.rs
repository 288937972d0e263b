//! The policy of multi-period optimisation (Boyd et al. 2017). The method is in [`crate::policy::mpo`].

use documented::Documented;
use serde::Serialize;

use crate::error::{Invalid, require};
use crate::event::Events;
use crate::market::{PointInTimeId, Symbol, TableKind};
use crate::policy::keys::FromKeys;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::models::InvestableUniverse;
use crate::policy::mpo::{LimitSettings, Multiples, Optimiser, PlanSettings};
use crate::policy::{
    DecisionContext, KeyReader, ModelSettings, PolicyError, PolicyState, SectionLoader,
    WeightOverlay,
};
use crate::views::ReferencePortfolio;

/// Multi-period optimisation (Boyd et al. 2017). It plans `horizon` trades that weigh expected
/// return against risk, trading costs and holding fees, within limits on holdings, exposures and
/// trades, and makes the first.
#[derive(Clone, Debug, Documented, Serialize)]
pub(crate) struct Mpo {
    #[serde(flatten)]
    models: ModelSettings,
    #[serde(flatten)]
    plan: PlanSettings,
    #[serde(flatten)]
    limits: LimitSettings,
}

impl FromKeys for Mpo {
    fn from_keys(keys: &mut KeyReader<impl SectionLoader>) -> Result<Self, Invalid> {
        Ok(Self {
            models: keys.take()?,
            plan: keys.take()?,
            limits: keys.take_limits()?,
        })
    }
}

impl PolicyKind for Mpo {
    fn propose(
        &self,
        overlay: &WeightOverlay,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let benchmark = &self.plan.benchmark;
        let may_sell_short = !self.limits.long_only;
        let universe = InvestableUniverse::new(
            &self.models,
            benchmark,
            may_sell_short,
            context,
            state,
            events,
        )?;
        let optimiser = Optimiser {
            plan: &self.plan,
            limits: &self.limits,
            overlay,
            universe: &universe,
            context,
            volume: Multiples::new(self.plan.volume_forecast.as_deref(), &universe, events),
            volatility: Multiples::new(self.plan.volatility_forecast.as_deref(), &universe, events),
        };
        let decision = optimiser.decide(&mut state.risk_record, events)?;
        Ok(Proposal::Final(decision))
    }

    fn models(&self) -> Option<&ModelSettings> {
        Some(&self.models)
    }

    fn validate(&self, overlay: &WeightOverlay) -> Result<(), Invalid> {
        self.plan.validate()?;
        self.limits.validate(&self.plan)?;

        let rule = "would undo the plan's limits; under mpo use min_trade";
        require(overlay.no_trade_band == 0.0, "no_trade_band", rule)?;
        let rule = "would undo the plan's limits; under mpo raise trade_aversion";
        require(overlay.trade_fraction == 1.0, "trade_fraction", rule)?;
        if let Some(min_weight) = self.limits.min_weight
            && let Some(max_weight) = overlay.max_weight
        {
            require(
                min_weight <= max_weight,
                "min_weight",
                "is above max_weight",
            )?;
        }
        Ok(())
    }

    fn point_in_time_tables(&self) -> Vec<PointInTimeId> {
        let Self { plan, limits, .. } = self;
        let file = |kind: TableKind, path: &Option<String>| Some(kind.id_at(path.as_ref()?));
        let tables = [
            plan.benchmark.table(),
            limits.terminal.as_ref().and_then(ReferencePortfolio::table),
            file(TableKind::MarketValues, &limits.market_values),
            file(TableKind::Stress, &limits.stress),
            file(TableKind::Multiples, &plan.volume_forecast),
            file(TableKind::Multiples, &plan.volatility_forecast),
        ];
        tables.into_iter().flatten().collect()
    }

    fn symbols(&self) -> Vec<&Symbol> {
        let limits = &self.limits;
        [&limits.no_buy, &limits.no_sell, &limits.no_hold]
            .into_iter()
            .flatten()
            .collect()
    }

    fn may_borrow(&self) -> bool {
        self.limits.may_borrow(&self.plan)
    }
}
