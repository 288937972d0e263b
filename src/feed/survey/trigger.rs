//! Makes the survey when it is first needed, since it reads the whole history a second time.
//!
//! Bars without actions never need it. Nor do bars whose `adj_close` is another price than the close, for
//! as long as it is so at every action.

use std::sync::Arc;

use jiff::civil::Date;

use super::survey;
use crate::actions::{Adjustment, CorporateAction, PriceSurvey};
use crate::feed::history::BarHistory;
use crate::market::{Day, Symbol};
use crate::prices::{ADJ_CLOSE, Bar, CAPITAL_GAIN, DIVIDEND, SPLIT};

pub(in crate::feed) struct SurveyTrigger {
    /// A second reader of the files, until it has been used. There is none if it never will be.
    history: Option<BarHistory>,
    /// The run's last day.
    through: Date,
    is_needed_at_once: bool,
    /// The survey of files that say all that there is to know in their headers.
    of_headers: Option<PriceSurvey>,
    /// The symbols that had no separate `adj_close` on the last day, in order.
    had_one_price: Vec<Symbol>,
}

impl SurveyTrigger {
    pub fn new(history: &BarHistory, actions: &[CorporateAction]) -> Self {
        let has_listed_actions = actions.iter().any(|action| action.change.is_entitlement());
        let has_action_columns = [DIVIDEND, SPLIT, CAPITAL_GAIN]
            .into_iter()
            .any(|field| history.fields[field]);
        let may_be_needed =
            history.is_adjustment_unknown && (has_listed_actions || has_action_columns);
        let files = history.traits_of_files();
        let lacks_adj_close = files
            .iter()
            .any(|file| file.says_adjusted || !file.fields[ADJ_CLOSE]);
        let through = history.dates.last().copied().unwrap_or(Date::MIN);
        let is_all_adjusted = !may_be_needed && files.iter().all(|file| file.says_adjusted);
        Self {
            of_headers: is_all_adjusted
                .then(|| PriceSurvey::all_alike(Adjustment::ADJUSTED, through)),
            history: may_be_needed.then(|| history.reader_of_all_dates()),
            through,
            is_needed_at_once: has_listed_actions || lacks_adj_close,
            had_one_price: Vec::new(),
        }
    }

    /// Gives the survey to the first day that needs it. `actions` are the rows of the actions file.
    pub fn attach(&mut self, day: &mut Day, actions: &[CorporateAction]) {
        day.survey = self.of_headers.take().map(Arc::new);
        if self.history.is_some() && (self.is_needed_at_once || self.is_needed_by(day)) {
            let history = self.history.take();
            day.survey = history.map(|history| Arc::new(survey(history, actions, self.through)));
        }
    }

    fn is_needed_by(&mut self, day: &Day) -> bool {
        let has_gain = |bar: &Bar| bar.capital_gain.is_some_and(|gain| gain > 0.0);
        let mut is_needed = false;
        let mut has_one_price = Vec::with_capacity(self.had_one_price.len());
        for bar in day.bars.iter() {
            is_needed |= has_gain(&bar);
            if !bar.has_separate_adj_close() {
                is_needed |=
                    bar.declares_action() && self.had_one_price.binary_search(&bar.symbol).is_ok();
                has_one_price.push(bar.symbol.clone());
            }
        }
        self.had_one_price = has_one_price;
        is_needed
    }
}
