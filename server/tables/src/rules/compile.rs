//! Makes one program of a table of rules and the headers of its sources.

use residex_methods::MAX_SIGNS;
use residex_methods::derive::{Aggregate, CompiledRule, Condition, Filter, Program, SourceProgram, Test, Truth};
use serde::{Deserialize, Serialize};

use super::expression::Node;
use super::scopes::{HavingScope, SignsScope, SourceScope, nearest, position_in};
use super::typing::{Scope, Typing};
use super::{ParsedRule, SIGNS_SOURCE, WrittenRule};
use crate::notes::{listed, option};
use crate::register::{SourceHeader, TOO_MANY_SIGNS, Time};
use crate::{Fault, Faults};

/// Rules that fit their sources.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Compiled {
    pub program: Program,
    /// The name of each of the program's signs.
    pub signs: Vec<String>,
    /// For each of them, the last source that it rests on, in the order in which rules first name sources.
    pub last_sources: Vec<usize>,
    /// The sources' names in that order.
    pub used_sources: Vec<String>,
    pub warnings: Vec<String>,
}

/// `sources` has each source's name and the headers of its files, in the order that the program numbers them.
///
/// # Errors
///
/// The first fault of each rule that has one.
pub fn compile(rules: &[ParsedRule], sources: &[(String, Vec<SourceHeader>)]) -> Result<Compiled, Faults> {
    let mut compiled = Compiled::default();
    compiled.program.sources = vec![SourceProgram::default(); sources.len()];
    let mut faults = Faults::default();
    for (number, rule) in rules.iter().enumerate() {
        let written = &rule.written;
        let test = match sources.iter().position(|(name, _)| *name == written.source) {
            Some(source) => {
                let of_source = rules.iter().map(|other| &other.written).filter(|other| other.source == written.source);
                let id_columns = Vec::from_iter(of_source.map(|other| other.person.clone()));
                compiled.on_rows(rule, source, &sources[source].1, &id_columns)
            }
            None if written.source == SIGNS_SOURCE => compiled.on_signs(rule, &rules[number + 1..]),
            None => Err(no_source(written, sources)),
        };
        let sign = position_in(&mut compiled.signs, written.sign.clone());
        match test {
            Ok(_) if sign >= MAX_SIGNS => {
                faults.push(Fault::new(TOO_MANY_SIGNS.cause, "join some of them").at(written.line).in_column("sign"))
            }
            Ok(test) => compiled.program.rules.push(CompiledRule { sign, effect: written.effect, test }),
            Err(fault) => faults.push(fault),
        }
    }
    if faults.is_empty() { Ok(compiled) } else { Err(faults) }
}

fn no_source(rule: &WrittenRule, sources: &[(String, Vec<SourceHeader>)]) -> Fault {
    let known = sources.iter().map(|(name, _)| name.as_str()).chain([SIGNS_SOURCE]);
    let cause = format!(
        "no source is called {}, and {}",
        listed([rule.source.as_str()]),
        nearest(&rule.source, known).unwrap_or_default()
    );
    let remedy = format!("correct the name, or give {}", option("source", &format!("{}=FILE", rule.source)));
    Fault::new(cause, remedy).at(rule.line).in_column("source")
}

/// An empty clause always holds.
fn clause(
    rule: &WrittenRule,
    name: &str,
    node: Option<&Node>,
    scope: &mut dyn Scope,
    warnings: &mut Vec<String>,
) -> Result<Condition, Fault> {
    let Some(node) = node else { return Ok(Condition::Constant(Truth::True)) };
    let mut typing = Typing::new(scope);
    let condition = typing.condition(node).map_err(|mistake| mistake.in_rule(rule, name))?;
    warnings.extend(typing.doubts.into_iter().take(1).map(|doubt| doubt.in_rule(rule, name).to_string()));
    Ok(condition)
}

impl Compiled {
    fn on_rows(
        &mut self,
        rule: &ParsedRule,
        source: usize,
        headers: &[SourceHeader],
        id_columns: &[String],
    ) -> Result<Test, Fault> {
        let written = &rule.written;
        let own = position_in(&mut self.used_sources, written.source.clone());
        self.rests_on(&written.sign, own);
        let mut scope = SourceScope { headers, program: &mut self.program.sources[source], id_columns };
        scope.require(&written.person).map_err(|[cause, _]| {
            let renaming = option("column", &format!("{}:{}=NAME", written.source, written.person));
            Fault::new(cause, format!("write the source's column of ids here, or give {renaming}"))
                .at(written.line)
                .in_column("person")
        })?;
        let person = position_in(&mut scope.program.person_columns, written.person.clone());
        let condition = clause(written, "where", rule.condition.as_ref(), &mut scope, &mut self.warnings)?;
        let filters = &mut scope.program.filters;
        let filter = filters
            .iter()
            .position(|known| known.person == person && known.condition == condition)
            .unwrap_or_else(|| {
                filters.push(Filter { person, condition, aggregates: Vec::new() });
                filters.len() - 1
            });
        let counts_time = |program: &SourceProgram| {
            program.filters[filter]
                .aggregates
                .iter()
                .any(|used| matches!(used, Aggregate::Months | Aggregate::Days | Aggregate::AtEnd))
        };
        let counted_time = counts_time(scope.program);
        let mut of_groups = HavingScope { source: &mut scope, filter };
        let having = clause(written, "having", rule.having.as_ref(), &mut of_groups, &mut self.warnings)?;
        let coarse = headers.iter().find(|header| matches!(header.time, None | Some(Time::Year)));
        if let Some(header) = coarse.filter(|_| !counted_time && counts_time(scope.program)) {
            let cause =
                format!("{} has no dates, months or spells, so each of its rows touches the whole year", header.file);
            let remedy = format!(
                "if it has, name their column, as in {}",
                option("column", &format!("{}:date=NAME", written.source))
            );
            self.warnings.push(Fault::new(cause, remedy).at(written.line).in_column("having").to_string());
        }
        Ok(Test::Rows { source, filter, having })
    }

    fn on_signs(&mut self, rule: &ParsedRule, later: &[ParsedRule]) -> Result<Test, Fault> {
        let written = &rule.written;
        let unused = [("having", rule.having.is_some()), ("person", written.person != "person_id")];
        if let Some((column, _)) = unused.into_iter().find(|&(_, is_given)| is_given) {
            let cause = "the source signs has one row for each person, so this has no meaning";
            return Err(Fault::new(cause, "leave it empty, and write the condition in where")
                .at(written.line)
                .in_column(column));
        }
        let mut scope = SignsScope { signs: &self.signs, used: Vec::new() };
        let condition = clause(written, "where", rule.condition.as_ref(), &mut scope, &mut self.warnings)?;
        let is_used = |other: &&WrittenRule| scope.used.iter().any(|&sign| self.signs[sign] == other.sign);
        if let Some(unseen) =
            later.iter().map(|other| &other.written).filter(|other| other.sign != written.sign).find(is_used)
        {
            let cause = format!(
                "the rule on line {} also gives `{}`, but this one sees only the rules above it",
                unseen.line, unseen.sign
            );
            self.warnings
                .push(Fault::new(cause, "move it further down").at(written.line).in_column("where").to_string());
        }
        let last = scope.used.iter().filter_map(|&sign| self.last_sources.get(sign)).max();
        self.rests_on(&written.sign, last.copied().unwrap_or(0));
        Ok(Test::Signs(condition))
    }

    fn rests_on(&mut self, sign: &str, source: usize) {
        let at = self.signs.iter().position(|known| known == sign).unwrap_or(self.signs.len());
        self.last_sources.resize(self.last_sources.len().max(at + 1), 0);
        self.last_sources[at] = self.last_sources[at].max(source);
    }
}
