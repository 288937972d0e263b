//! Pools the evidence of many ex-dates into the chances that each is of raw or of adjusted prices.
//!
//! One dividend says little, but the prices of one source are nearly always written alike. A source may
//! be the whole history, a symbol, a file, or the files that have the same columns. So each of those
//! groupings is a hypothesis, and the chances are averaged over them by Bayes' rule.

/// A figure for each form of prices: raw, adjusted for splits only, and adjusted for dividends too.
pub(super) type ByForm = [f64; 3];

/// The groupings that are tried, beside the history as a whole.
pub(super) const GROUPINGS: usize = 3;
/// The prior odds that the sources differ, against their all having the rarest form among them.
const ODDS_OF_MIXTURE: f64 = 0.1;
/// The proportions in which the three forms may be mixed. Each form takes one of them.
const PROPORTIONS: [f64; 5] = [0.0, 1.0 / 256.0, 1.0 / 16.0, 0.25, 1.0];

/// What one day of one symbol shows.
pub(super) struct Observation {
    pub log_likelihood: ByForm,
    /// The number of its group, under each grouping.
    pub groups: [usize; GROUPINGS],
}

/// The chance of each form for each observation, given the `prior` chances for a history.
pub(super) fn pool(observations: &[Observation], prior: ByForm) -> Vec<ByForm> {
    let mut hypotheses = Vec::new();
    for (form, chance) in prior.into_iter().enumerate() {
        let total: f64 = observations
            .iter()
            .map(|each| each.log_likelihood[form])
            .sum();
        hypotheses.push(Hypothesis {
            log_weight: libm::log(chance) + total,
            grouping: 0,
            shares: std::array::from_fn(|other| f64::from(u8::from(other == form))),
        });
    }
    let groups: [Vec<Group>; GROUPINGS] =
        std::array::from_fn(|grouping| gather(observations, grouping));
    let mixtures = mixtures();
    for (grouping, groups) in groups.iter().enumerate() {
        for &shares in &mixtures {
            let forms_present = (0..3).filter(|&form| shares[form] > 0.0);
            let rarest = forms_present.map(|form| prior[form]).fold(1.0, f64::min);
            let weight = rarest * ODDS_OF_MIXTURE / (GROUPINGS * mixtures.len()) as f64;
            let total: f64 = groups
                .iter()
                .map(|group| group.log_likelihood(shares))
                .sum();
            hypotheses.push(Hypothesis {
                log_weight: libm::log(weight) + total,
                grouping,
                shares,
            });
        }
    }

    let chances = chances_by_group(&hypotheses, &groups);
    let chances_of = |observation: &Observation| {
        let parts = chances.iter().zip(observation.groups);
        parts.fold([0.0; 3], |sum, (by_group, group)| add(sum, by_group[group]))
    };
    observations.iter().map(chances_of).collect()
}

/// Each group of one grouping draws its form with the chances `shares`.
struct Hypothesis {
    log_weight: f64,
    grouping: usize,
    shares: ByForm,
}

/// The likelihood of a group's observations under each form, as `relative × exp(log_scale)`.
struct Group {
    relative: ByForm,
    log_scale: f64,
}

impl Group {
    fn new(log_likelihood: ByForm) -> Self {
        let log_scale = log_likelihood.into_iter().fold(f64::MIN, f64::max);
        Self {
            // The floor keeps a form that is all but ruled out from giving 0 / 0.
            relative: log_likelihood.map(|each| libm::exp(each - log_scale).max(1e-200)),
            log_scale,
        }
    }

    fn joint(&self, shares: ByForm) -> ByForm {
        std::array::from_fn(|form| shares[form] * self.relative[form])
    }

    fn log_likelihood(&self, shares: ByForm) -> f64 {
        self.log_scale + libm::log(self.joint(shares).iter().sum())
    }
}

fn gather(observations: &[Observation], grouping: usize) -> Vec<Group> {
    let mut sums: Vec<ByForm> = Vec::new();
    for observation in observations {
        let group = observation.groups[grouping];
        sums.resize(sums.len().max(group + 1), [0.0; 3]);
        sums[group] = add(sums[group], observation.log_likelihood);
    }
    sums.into_iter().map(Group::new).collect()
}

/// Every mixture of at least two forms in [`PROPORTIONS`], as shares that add up to 1.
fn mixtures() -> Vec<ByForm> {
    let mut mixtures = Vec::new();
    for raw in PROPORTIONS {
        for split_adjusted in PROPORTIONS {
            for adjusted in PROPORTIONS {
                let proportions = [raw, split_adjusted, adjusted];
                let total: f64 = proportions.iter().sum();
                if proportions.contains(&1.0) && total > 1.0 {
                    mixtures.push(proportions.map(|each| each / total));
                }
            }
        }
    }
    mixtures
}

/// For each grouping and group, the chance that the grouping is the true one and the group has each form.
fn chances_by_group(
    hypotheses: &[Hypothesis],
    groups: &[Vec<Group>; GROUPINGS],
) -> [Vec<ByForm>; GROUPINGS] {
    let log_weights = hypotheses.iter().map(|hypothesis| hypothesis.log_weight);
    let greatest = log_weights.clone().fold(f64::MIN, f64::max);
    let total: f64 = log_weights.map(|each| libm::exp(each - greatest)).sum();

    let mut chances = groups.each_ref().map(|groups| vec![[0.0; 3]; groups.len()]);
    for hypothesis in hypotheses {
        let weight = libm::exp(hypothesis.log_weight - greatest) / total;
        let of_grouping = chances[hypothesis.grouping].iter_mut();
        for (chance, group) in of_grouping.zip(&groups[hypothesis.grouping]) {
            let joint = group.joint(hypothesis.shares);
            let scale = weight / joint.iter().sum::<f64>();
            *chance = add(*chance, joint.map(|each| each * scale));
        }
    }
    chances
}

fn add(one: ByForm, other: ByForm) -> ByForm {
    std::array::from_fn(|form| one[form] + other[form])
}

#[cfg(test)]
mod tests {
    use super::*;

    const EVEN: ByForm = [1.0 / 3.0; 3];

    /// A dividend of the symbol `symbol` in the file `file`, with these log odds of raw prices.
    fn dividend(symbol: usize, file: usize, log_odds: f64) -> Observation {
        Observation {
            log_likelihood: [log_odds, log_odds, 0.0],
            groups: [symbol, file, 0],
        }
    }

    #[test]
    fn one_observation_follows_bayes_rule() {
        // The likelihoods are 4, 4 and 1, and an even prior is even in its mixtures too.
        let chances = pool(&[dividend(0, 0, libm::log(4.0))], EVEN)[0];
        for (chance, expected) in chances.into_iter().zip([4.0, 4.0, 1.0]) {
            assert!((chance - expected / 9.0).abs() < 1e-12, "{chances:?}");
        }
    }

    #[test]
    fn a_symbol_without_evidence_follows_its_file() {
        let mut observations: Vec<_> = (0..20).map(|symbol| dividend(symbol, 0, 2.0)).collect();
        observations.extend((20..40).map(|symbol| dividend(symbol, 1, -2.0)));
        observations.extend([dividend(40, 0, 0.0), dividend(41, 1, 0.0)]);
        let chances = pool(&observations, EVEN);
        assert!(chances[40][2] < 0.001 && chances[41][2] > 0.999);
    }

    #[test]
    fn a_symbol_with_strong_evidence_stands_against_the_rest() {
        let mut observations: Vec<_> = (0..200).map(|symbol| dividend(symbol, 0, 8.0)).collect();
        observations.push(dividend(200, 0, -25.0));
        let chances = pool(&observations, EVEN);
        assert!(chances[0][2] < 0.001 && chances[200][2] > 0.999);
    }
}
