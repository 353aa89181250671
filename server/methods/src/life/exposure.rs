//! From populations to the person-years in which the deaths happened.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PopulationKind {
    /// One date in mid-period.
    Census,
    /// Each year's mean.
    Mean,
    /// 1 January of each year and of the next.
    Stock,
    /// 31 December of each year and of the one before.
    YearEnd,
}

impl PopulationKind {
    pub fn name(self) -> &'static str {
        match self {
            PopulationKind::Census => "census",
            PopulationKind::Mean => "mean",
            PopulationKind::Stock => "stock",
            PopulationKind::YearEnd => "year-end",
        }
    }

    /// The reading that the two tables' years imply. `wanted` are the years of deaths in the period.
    pub fn infer(population: &BTreeSet<i32>, deaths: &BTreeSet<i32>, wanted: &BTreeSet<i32>) -> Option<PopulationKind> {
        let needs = |kind: PopulationKind, years| kind.weights(years).into_keys().collect::<BTreeSet<i32>>();
        let [mean, stock] = [PopulationKind::Mean, PopulationKind::Stock];
        let exactly = |years| [mean, stock].into_iter().find(|&kind| needs(kind, years) == *population);
        if population.len() <= 1 && population != wanted {
            return Some(PopulationKind::Census);
        }
        let only_mean_fits = wanted.is_subset(population) && !needs(stock, wanted).is_subset(population);
        exactly(deaths).or_else(|| exactly(wanted)).or(only_mean_fits.then_some(mean))
    }

    /// The person-years that one person in each year's population stands for. A census has no years of its own.
    pub fn weights(self, years_of_deaths: &BTreeSet<i32>) -> BTreeMap<i32, f64> {
        let shares: &[(i32, f64)] = match self {
            PopulationKind::Census => &[],
            PopulationKind::Mean => &[(0, 1.0)],
            PopulationKind::Stock => &[(0, 0.5), (1, 0.5)],
            PopulationKind::YearEnd => &[(-1, 0.5), (0, 0.5)],
        };
        let mut weights = BTreeMap::new();
        for (year, (offset, share)) in
            years_of_deaths.iter().flat_map(|year| shares.iter().map(move |share| (year, share)))
        {
            *weights.entry(year + offset).or_default() += share;
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::PopulationKind::*;
    use super::*;

    #[test]
    fn the_years_say_what_a_population_is() {
        let infer = |population: std::ops::RangeInclusive<i32>, wanted: std::ops::RangeInclusive<i32>| {
            PopulationKind::infer(&population.collect(), &(2010..=2019).collect(), &wanted.collect())
        };
        assert_eq!(infer(2011..=2011, 2010..=2012), Some(Census));
        assert_eq!(infer(2010..=2019, 2010..=2012), Some(Mean));
        assert_eq!(infer(2010..=2020, 2010..=2012), Some(Stock));
        assert_eq!(infer(2010..=2013, 2010..=2012), Some(Stock));
        assert_eq!(infer(2000..=2030, 2010..=2012), None);
        assert_eq!(infer(2011..=2015, 2010..=2012), None);
    }

    #[test]
    fn stocks_give_the_means_of_neighbours() {
        assert_eq!(Stock.weights(&[2010, 2011].into()), [(2010, 0.5), (2011, 1.0), (2012, 0.5)].into());
    }
}
