//! The levels that a column's labels show of themselves. Each is believed only if the counts allow it.

use std::collections::BTreeMap;

use super::{Comparison, LOOSE, Label, Nest};

/// Two capitals and then capitals or digits, as in `EE001`.
pub fn is_nuts(code: &str) -> bool {
    let is_allowed = |(at, byte): (usize, u8)| byte.is_ascii_uppercase() || at > 1 && byte.is_ascii_digit();
    (2..=5).contains(&code.len()) && code.bytes().enumerate().all(is_allowed)
}

/// For each label, the nearest one before it that is indented less.
fn by_indentation(labels: &[Label]) -> Vec<Option<usize>> {
    let mut open: Vec<usize> = Vec::new();
    let parent = |label: usize| {
        while open.pop_if(|last| labels[*last].indent >= labels[label].indent).is_some() {}
        let parent = open.last().copied();
        open.push(label);
        parent
    };
    (0..labels.len()).map(parent).collect()
}

/// For each label, the one with the longest code that its own starts with.
fn by_prefix(labels: &[Label]) -> Vec<Option<usize>> {
    let is_code = |code: &str| is_nuts(code) || code.len() <= 12 && code.bytes().all(|byte| byte.is_ascii_digit());
    let codes = labels.iter().map(|label| label.code.as_str()).zip(0..);
    let codes: BTreeMap<&str, usize> = codes.filter(|(code, _)| is_code(code)).collect();
    let parent = |code: &str| (1..code.len()).rev().find_map(|length| codes.get(&code[..length]).copied());
    labels.iter().map(|label| is_code(&label.code).then(|| parent(&label.code)).flatten()).collect()
}

pub(super) fn nests(labels: &[Label]) -> Vec<Nest> {
    let is_indented = labels.iter().any(|label| label.indent != labels[0].indent);
    let parents = if is_indented { by_indentation(labels) } else { by_prefix(labels) };
    let positions: BTreeMap<&str, usize> = labels.iter().map(|label| label.text.as_str()).zip(0..).collect();
    let declared = |label: usize| positions.get(labels[label].holder.as_deref()?).copied();
    let mut families = BTreeMap::<usize, Vec<usize>>::new();
    for (label, parent) in parents.into_iter().enumerate() {
        parent
            .or_else(|| declared(label))
            .into_iter()
            .for_each(|parent| families.entry(parent).or_default().push(label));
    }
    let believed = |(whole, parts): (usize, Vec<usize>)| {
        let comparison = Comparison::of(labels, whole, &parts, 1.0, false);
        let is_complete = comparison.differs_by() <= LOOSE && comparison.elsewhere == 0.0;
        // The areas 1, 10 and 11 may just be numbered, so digits need the whole sum.
        let is_declared = parts.iter().any(|&part| declared(part) == Some(whole));
        let is_telling = is_indented || is_declared || is_nuts(&labels[whole].code);
        (is_complete || is_telling && comparison.holds_the_parts()).then_some(Nest { whole, parts, is_complete })
    };
    families.into_iter().filter_map(believed).collect()
}
