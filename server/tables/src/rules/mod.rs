//! The table of rules by which signs are derived from raw deliveries.
//!
//! [`read`] checks what a rule says by itself. [`compile`] checks it against the sources' headers, and gives the
//! program that is run. Both come before any row of a source is read.

mod compile;
mod expression;
mod scopes;
mod syntax;
#[cfg(test)]
mod tests;
mod tokens;
mod typing;

pub use compile::{Compiled, compile};
use expression::{Mistake, Node};
use residex_methods::derive::Effect;
use serde::{Deserialize, Serialize};

use crate::columns::{Column, Schema};
use crate::file::{Grid, Input, Whole};
use crate::{Fault, Faults, Flaw, ReadError, cell};

/// The source that has a row for each person with a sign.
pub const SIGNS_SOURCE: &str = "signs";
const MOST_RULES: usize = 2000;
/// The parser recurses, and its frames are large.
const STACK_BYTES: usize = 32 << 20;

/// One rule as its row has it. It is stored in jobs' records, and must stay readable.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WrittenRule {
    pub line: u64,
    pub sign: String,
    pub source: String,
    pub condition: String,
    pub having: String,
    pub person: String,
    pub effect: Effect,
}

impl WrittenRule {
    /// `wages where amount > 0 having months() = 12`
    pub fn in_words(&self) -> String {
        let person = if self.person == "person_id" { "" } else { &self.person };
        let parts = [("where", self.condition.as_str()), ("having", &self.having), ("for", person)];
        let parts = parts.into_iter().filter(|(_, text)| !text.is_empty());
        parts.fold(self.source.clone(), |words, (clause, text)| format!("{words} {clause} {text}"))
    }
}

/// A rule whose conditions are well formed.
pub struct ParsedRule {
    pub written: WrittenRule,
    condition: Option<Node>,
    having: Option<Node>,
}

impl ParsedRule {
    /// Its column of ids, and then every column that its conditions name.
    pub fn columns(&self) -> Vec<String> {
        let mut names = vec![self.written.person.clone()];
        self.condition.iter().chain(&self.having).for_each(|node| node.add_columns(&mut names));
        names
    }
}

impl Mistake {
    fn in_rule(self, rule: &WrittenRule, clause: &str) -> Fault {
        Fault::new(format!("at character {}, {}", self.at, self.cause), self.remedy).at(rule.line).in_column(clause)
    }
}

fn effect(text: &[u8]) -> Result<Effect, Flaw> {
    let name = cell::normal_name(&cell::label(text));
    let known = Effect::ALL.into_iter().find(|effect| effect.name() == name);
    known.ok_or(Flaw::new(
        "not an effect",
        "write sign, helper, resident, non_resident or raise_group, or leave it empty",
    ))
}

fn name(text: &[u8]) -> Result<String, Flaw> {
    let name = cell::normal_name(&cell::code(text));
    if name.bytes().filter(u8::is_ascii_digit).count() >= 10 || name.len() > 200 {
        return Err(Flaw::new(
            "the name is too long, or looks like a person's id",
            "give a shorter name with fewer digits",
        ));
    }
    Ok(name)
}

fn parse(written: WrittenRule, faults: &mut Faults) -> Option<ParsedRule> {
    let [condition, having] = [("where", &written.condition), ("having", &written.having)].map(|(clause, text)| {
        let parsed = (!text.is_empty()).then(|| syntax::parse(text)).transpose();
        parsed.map_err(|mistake| faults.push(mistake.in_rule(&written, clause))).ok()
    });
    Some(ParsedRule { condition: condition?, having: having?, written })
}

/// # Errors
///
/// A bad cell, a condition that is not well formed, or a column that could hold conditions and is not read.
pub fn read(input: &Input) -> Result<Whole<Vec<ParsedRule>>, ReadError> {
    let schema = Schema { required: &["sign", "source"], optional: &["where", "having", "person", "effect"] };
    let mut stray = None;
    let Whole { content, rows, notes } = Grid::entries_with_others(input, schema, |columns, cells| {
        // A misspelt heading would drop a condition from every rule.
        for (at, heading) in columns.others() {
            let text = cell::label(cells.text(Column { name: heading, at: Some(at) }));
            let is_like = |name: &&str| strsim::osa_distance(&heading.to_lowercase(), name) <= 2;
            let is_on_signs = cells.text(columns.get("source")).eq_ignore_ascii_case(SIGNS_SOURCE.as_bytes())
                && cells.text(columns.get("where")).is_empty();
            let is_condition = || syntax::parse(&text).is_ok_and(|node| is_on_signs || node.has_a_test());
            let holds_condition = !text.is_empty() && on_large_stack(is_condition).unwrap_or(false);
            let lacking = |name: &&str| columns.position(name).is_none();
            let meant = schema.optional.iter().copied().filter(lacking).find(is_like);
            let meant = meant.or_else(|| ["where", "having"].into_iter().filter(|_| holds_condition).find(lacking));
            stray = stray.take().or(meant.filter(|_| !text.is_empty()).map(|meant| (heading.to_owned(), meant)));
        }
        let [sign, source] = ["sign", "source"].map(|column| cells.required(columns.get(column), name));
        let [condition, having, person] = ["where", "having", "person"]
            .map(|column| cells.optional(columns.get(column), |text| Ok(cell::label(text).into_owned())));
        let effect = cells.optional(columns.get("effect"), effect);
        Some(WrittenRule {
            line: cells.row.line,
            sign: sign?,
            source: source?,
            condition: condition?.unwrap_or_default(),
            having: having?.unwrap_or_default(),
            person: person?.unwrap_or_else(|| "person_id".into()),
            effect: effect?.unwrap_or(Effect::Sign),
        })
    })?;
    if let Some((heading, meant)) = stray {
        let cause = format!("the column is missing, and `{heading}`, which is not read, seems to be meant for it");
        return Err(Fault::new(cause, format!("rename it to {meant}, or add an empty column {meant}"))
            .at(notes.header_line)
            .in_column(meant)
            .into());
    }
    if !(1..=MOST_RULES).contains(&content.len()) {
        let cause = format!("there are {} rules, and there must be from 1 to {MOST_RULES}", content.len());
        return Err(Fault::new(cause, "write one in each row, and join rules of one sign with OR or IN").into());
    }
    let mut faults = Faults::default();
    let parse_all = || content.into_iter().filter_map(|(_, written)| parse(written, &mut faults)).collect();
    let content = on_large_stack(parse_all)?;
    faults.or(Whole { content, rows, notes })
}

fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> std::io::Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
