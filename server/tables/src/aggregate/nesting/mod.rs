//! Finds the labels of a column that hold others: by their numbers, by the prefixes of codes, and by indentation.

mod span;
mod structure;

use span::Span;
pub(super) use structure::is_nuts;

use super::long::Long;

/// Up to this many labels, a total may have only some cells, and every subset of this many parts is tried.
const FEW_LABELS: usize = 64;
const FEW_PARTS: usize = 16;
/// Only so many of the largest labels are tried as totals.
const MOST_TOTALS: usize = 3000;
/// The share by which a total may differ from parts that its name or place suggests, and from those that only their
/// numbers do. Both allow for rounding.
pub(super) const LOOSE: f64 = 0.005;
const TIGHT: f64 = 0.0005;
/// Minus the logarithm of the chance that unrelated counts agree, for one set of parts and for a search among many.
const FOR_ONE_SET: f64 = 10.0;
const FOR_A_SEARCH: f64 = 30.0;

/// One label of a column, with its counts.
#[derive(Clone, Debug, Default)]
pub(super) struct Label {
    pub text: String,
    /// From a column beside it, or else its first word.
    pub code: String,
    pub indent: usize,
    /// The text of the label that the file declares to hold it.
    pub holder: Option<String>,
    /// By the number of the cell. A missing count is NaN.
    pub cells: Vec<(u32, f64)>,
}

impl Label {
    /// The labels of one of a table's columns, with no counts yet.
    pub fn all_of(long: &Long, at: usize) -> Vec<Label> {
        let column = &long.columns[at];
        let others = long.columns.iter().enumerate().filter(|(other, _)| *other != at && column.labels.len() > 1);
        let mut paired = others.filter_map(|(_, other)| column.paired_with(other));
        let codes = paired.find(|codes| codes.iter().all(|code| !code.contains(' ') && code.len() <= 12));
        // Labels that are padded to one width are aligned, not indented.
        let is_aligned = column.padding.iter().all(|&(_, width)| width == column.padding[0].1);
        let label = |(number, text): (usize, &String)| {
            let first_word = text.split([' ', ':']).next().unwrap_or_default();
            let marks = text.chars().take_while(|c| ".->…".contains(*c)).count();
            let spaces = if is_aligned { 0 } else { column.padding[number].0 };
            let code = codes.as_ref().filter(|_| !is_nuts(first_word)).map_or(first_word, |codes| codes[number]);
            let holder = column.holders.get(text).cloned();
            Label { text: text.clone(), code: code.to_owned(), indent: spaces + marks, holder, cells: Vec::new() }
        };
        column.labels.iter().enumerate().map(label).collect()
    }

    pub fn counts(&self) -> impl Iterator<Item = (usize, f64)> {
        self.cells.iter().filter(|(_, count)| !count.is_nan()).map(|&(cell, count)| (cell as usize, count))
    }

    pub fn size(&self) -> f64 {
        self.counts().map(|(_, count)| count).sum()
    }

    fn fingerprint(&self) -> u64 {
        let mixed =
            |(cell, count): (usize, f64)| xxhash_rust::xxh3::xxh3_64_with_seed(&count.to_le_bytes(), cell as u64);
        self.counts().filter(|&(_, count)| count != 0.0).map(mixed).fold(0, u64::wrapping_add)
    }

    /// How unlikely it is that other counts add up to these by chance, if each varies as a Poisson count does.
    fn weight(&self) -> f64 {
        self.counts().map(|(_, count)| weight_of(count)).sum()
    }
}

fn weight_of(count: f64) -> f64 {
    libm::log(1.0 + 4.0 * std::f64::consts::PI * count) / 2.0
}

/// A label that holds others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Nest {
    pub whole: usize,
    pub parts: Vec<usize>,
    /// The parts hold all of it, and each person once.
    pub is_complete: bool,
}

/// Every label below `whole`, at any depth.
pub(super) fn inside(nests: &[Nest], whole: usize) -> Vec<usize> {
    let mut found = std::collections::BTreeSet::new();
    let mut open = vec![whole];
    while let Some(label) = open.pop() {
        let parts = nests.iter().filter(|nest| nest.whole == label).flat_map(|nest| &nest.parts);
        open.extend(parts.filter(|&&part| part != whole && found.insert(part)));
    }
    found.into_iter().collect()
}

/// A label beside the sum of some others, over the cells that can be compared.
#[derive(Default)]
pub(super) struct Comparison {
    whole: f64,
    /// Summed over the cells where the parts are more, and where they are less.
    excess: f64,
    shortfall: f64,
    largest_gap: f64,
    weight: f64,
    /// The whole's counts in the cells that were passed over.
    elsewhere: f64,
}

impl Comparison {
    /// With `where_both`, a cell that either side lacks is passed over. Otherwise it counts as 0 there.
    pub fn of(labels: &[Label], whole: usize, parts: &[usize], times: f64, where_both: bool) -> Comparison {
        let mut cells = std::collections::BTreeMap::<u32, [Option<f64>; 2]>::new();
        labels[whole].cells.iter().for_each(|&(cell, count)| cells.entry(cell).or_default()[0] = Some(count));
        for &(cell, count) in parts.iter().flat_map(|&part| &labels[part].cells) {
            *cells.entry(cell).or_default()[1].get_or_insert(0.0) += count / times;
        }
        let mut comparison = Comparison::default();
        for sides in cells.into_values() {
            let [own, sum] = sides.map(|side| side.unwrap_or(if where_both { f64::NAN } else { 0.0 }));
            if own.is_nan() || sum.is_nan() {
                comparison.elsewhere += own.max(0.0);
                continue;
            }
            comparison.whole += own;
            comparison.excess += (sum - own).max(0.0);
            comparison.shortfall += (own - sum).max(0.0);
            comparison.largest_gap = comparison.largest_gap.max((own - sum).abs());
            comparison.weight += weight_of(own);
        }
        comparison
    }

    pub fn differs_by(&self) -> f64 {
        if self.whole > 0.0 { (self.excess + self.shortfall) / self.whole } else { f64::INFINITY }
    }

    pub fn holds_the_parts(&self) -> bool {
        self.whole > 0.0 && self.excess <= LOOSE * self.whole
    }
}

/// The search through one column.
struct Search<'a> {
    labels: &'a [Label],
    sizes: Vec<f64>,
    fingerprints: Vec<u64>,
    /// The labels that hold no one whom another such label holds, as far as is known.
    is_plain: Vec<bool>,
    nests: Vec<Nest>,
}

/// The labels must be in the order of the file.
pub(super) fn nests(labels: &[Label]) -> Vec<Nest> {
    let sizes: Vec<f64> = labels.iter().map(Label::size).collect();
    let fingerprints = labels.iter().map(Label::fingerprint).collect();
    let mut search = Search { labels, sizes, fingerprints, is_plain: vec![true; labels.len()], nests: Vec::new() };
    structure::nests(labels).into_iter().for_each(|nest| search.add(nest));
    let mut rising: Vec<usize> = (0..labels.len()).rev().filter(|&label| search.sizes[label] > 0.0).collect();
    rising.sort_by(|&a, &b| search.sizes[a].total_cmp(&search.sizes[b]));
    let mut span = Span::new(labels);
    for (rank, &label) in rising.iter().enumerate() {
        if !search.is_plain[label] {
            continue;
        }
        let combination = span.add_or_express(label, &labels[label]);
        let may_be_total = rising.len() - rank <= MOST_TOTALS && labels[label].weight() >= FOR_ONE_SET;
        if let Some(nest) = may_be_total.then(|| search.parts_of(label, combination)).flatten() {
            span.forget(label);
            search.add(nest);
        }
    }
    search.add_copies();
    search.nests
}

impl Search<'_> {
    fn add(&mut self, nest: Nest) {
        self.nests.push(nest.clone());
        match nest.is_complete {
            true => self.is_plain[nest.whole] = false,
            false => inside(&self.nests, nest.whole).into_iter().for_each(|part| self.is_plain[part] = false),
        }
    }

    /// Each plain label that could be a part, with its size over the cells that the whole has, and the whole's own.
    fn candidates(&self, whole: usize) -> (Vec<(usize, f64)>, f64) {
        let others = (0..self.labels.len()).filter(|&other| other != whole && self.is_plain[other]);
        let (sizes, own): (Vec<(usize, f64)>, f64) = if self.labels.len() > FEW_LABELS {
            (others.map(|other| (other, self.sizes[other])).collect(), self.sizes[whole])
        } else {
            let cells_of = |label: usize| self.labels[label].counts().map(|(cell, _)| cell);
            let anywhere: std::collections::HashSet<usize> = others.clone().flat_map(cells_of).collect();
            let shared: std::collections::HashSet<usize> =
                cells_of(whole).filter(|cell| anywhere.contains(cell)).collect();
            let size = |label: usize| {
                self.labels[label].counts().filter(|(cell, _)| shared.contains(cell)).map(|(_, count)| count).sum()
            };
            (others.map(|other| (other, size(other))).collect(), size(whole))
        };
        (sizes.into_iter().filter(|&(_, size)| size > 0.0 && size < own).collect(), own)
    }

    /// `combination` are the labels that add up to it, if linear algebra has found any.
    fn parts_of(&self, whole: usize, combination: Option<Vec<usize>>) -> Option<Nest> {
        let (candidates, own) = self.candidates(whole);
        let where_both = self.labels.len() <= FEW_LABELS;
        let compared = |parts: &[usize], times: f64| Comparison::of(self.labels, whole, parts, times, where_both);
        let nest = |parts: Vec<usize>, tolerance: f64, weight: f64| {
            let comparison = (parts.len() > 1).then(|| compared(&parts, 1.0))?;
            let is_rounding = tolerance == LOOSE || comparison.largest_gap <= (parts.len() + 1) as f64 / 2.0;
            let agrees = comparison.differs_by() <= tolerance && comparison.weight >= weight;
            (agrees && is_rounding).then_some(Nest { whole, parts, is_complete: comparison.elsewhere == 0.0 })
        };
        let labels_of = |parts: &[(usize, f64)]| parts.iter().map(|&(label, _)| label).collect::<Vec<_>>();
        let adds_up = |parts: &[(usize, f64)], times: f64| {
            (parts.iter().map(|(_, size)| size).sum::<f64>() / times - own).abs() <= LOOSE * own
        };
        let all = |parts: &[(usize, f64)]| adds_up(parts, 1.0).then(|| nest(labels_of(parts), LOOSE, FOR_ONE_SET))?;
        let without_copies = || {
            let mut seen = std::collections::HashSet::new();
            candidates
                .iter()
                .rev()
                .copied()
                .filter(|&(label, _)| seen.insert(self.fingerprints[label]))
                .collect::<Vec<_>>()
        };
        // Where the others hold everyone twice or more, they are levels that could not be told apart.
        let of_levels = |times: f64| {
            let parts = adds_up(&candidates, times).then(|| labels_of(&candidates))?;
            let comparison = compared(&parts, times);
            let agrees = comparison.differs_by() <= 1e-9 && comparison.weight >= FOR_A_SEARCH;
            (agrees && parts.len() > FEW_PARTS).then_some(Nest { whole, parts, is_complete: false })
        };
        let exactly = |parts| nest(parts, 1e-9, FOR_A_SEARCH);
        all(&candidates)
            .or_else(|| nest(combination?, TIGHT, FOR_A_SEARCH))
            .or_else(|| runs(&candidates, own).find_map(|run| nest(labels_of(run), TIGHT, FOR_A_SEARCH)))
            .or_else(|| subsets(&candidates, own).take(200).find_map(exactly))
            .or_else(|| all(&without_copies()))
            .or_else(|| [2.0, 3.0, 4.0].into_iter().find_map(of_levels))
    }

    /// In a column that has levels, a label with just the counts of a later one is a total of that one part. Unless both
    /// are parts of one total.
    fn add_copies(&mut self) {
        let mut later = std::collections::HashMap::new();
        let has_levels = self.nests.iter().any(|nest| nest.is_complete);
        for label in
            (0..self.labels.len()).rev().filter(|&label| has_levels && self.labels[label].weight() >= FOR_A_SEARCH)
        {
            let twin = *later.entry(self.fingerprints[label]).or_insert(label);
            let are_siblings = self.nests.iter().any(|nest| nest.parts.contains(&label) && nest.parts.contains(&twin));
            if twin != label && self.is_plain[label] && self.is_plain[twin] && !are_siblings {
                self.add(Nest { whole: label, parts: vec![twin], is_complete: true });
            }
        }
    }
}

/// The runs of neighbours whose sizes add up to about `wanted`.
fn runs(labels: &[(usize, f64)], wanted: f64) -> impl Iterator<Item = &[(usize, f64)]> {
    let mut before = vec![0.0];
    labels.iter().for_each(|(_, size)| before.push(before[before.len() - 1] + size));
    let found = (0..labels.len()).filter_map(move |start| {
        let miss = |end: &usize| (before[*end] - before[start] - wanted).abs();
        let past = before.partition_point(|&sum| sum - before[start] < wanted).min(labels.len());
        let end = [past.saturating_sub(1).max(start), past].into_iter().min_by(|a, b| miss(a).total_cmp(&miss(b)))?;
        (miss(&end) <= TIGHT * wanted).then(|| &labels[start..end])
    });
    found.take(20)
}

/// The subsets whose sizes add up to `wanted`, if there are few enough labels to try them all.
fn subsets(labels: &[(usize, f64)], wanted: f64) -> impl Iterator<Item = Vec<usize>> {
    let mut sums = vec![0.0];
    for (_, size) in labels.iter().filter(|_| labels.len() <= FEW_PARTS) {
        sums.extend(sums.clone().into_iter().map(|sum| sum + size));
    }
    let matching = (0..sums.len()).filter(move |&subset| (sums[subset] - wanted).abs() <= 1e-9 * wanted);
    matching.map(|subset| {
        (0..labels.len().min(FEW_PARTS)).filter(|at| subset >> at & 1 == 1).map(|at| labels[at].0).collect()
    })
}
