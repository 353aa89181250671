//! How the fit improves as each source's signs are added.

use residex_engine::Stop;
use residex_methods::logit::Variable;
use residex_methods::logit::fit::Fit;
use residex_tables::page::{grouped, note, table};
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};

use crate::publish::Publication;

/// Each is a model of its own, and all are fitted side by side.
const MOST_SOURCES: usize = 100;

/// Each source, and which variables the model has once it is added. The first is `persons`, with all that are not
/// signs. A sign that several sources have comes with the last of them.
pub fn nested(
    variables: &[Variable],
    signs_by_source: &[(String, Vec<String>)],
) -> Result<Vec<(String, Vec<bool>)>, Stop> {
    if signs_by_source.len() > MOST_SOURCES {
        return Err(Stop::Refused(format!(
            "--by-source takes at most {MOST_SOURCES} sources; join some, or leave it out"
        )));
    }
    let comes_with = |variable: &Variable| match variable {
        Variable::Sign(sign) | Variable::Parent(sign) => {
            signs_by_source.iter().rposition(|(_, signs)| signs.contains(sign)).map_or(0, |source| source + 1)
        }
        _ => 0,
    };
    let steps = Vec::from_iter(variables.iter().map(comes_with));
    let names = ["persons"].into_iter().chain(signs_by_source.iter().map(|(name, _)| name.as_str()));
    Ok(names
        .enumerate()
        .map(|(step, name)| (name.to_owned(), steps.iter().map(|&own| own <= step).collect()))
        .collect())
}

pub fn publish(out: &mut Publication, sources: &[(String, Vec<bool>)], fits: &[Fit]) -> Result<(), Stop> {
    let mut result = ResultTable::new("sources", "source,variables,minus_2ll,nagelkerke_r2");
    let mut rows = Vec::new();
    for ((source, _), fit) in sources.iter().zip(fits) {
        let variables = fit.variables.len() as u64;
        result.push(row![
            source.clone(),
            variables,
            Value::Fixed(fit.minus_2ll, 6),
            Value::Fixed(fit.nagelkerke_r2, 6)
        ]);
        rows.push(vec![
            source.clone(),
            grouped(variables),
            grouped(fit.minus_2ll.round() as i64),
            format!("{:.3}", fit.nagelkerke_r2),
        ]);
    }
    let parts = vec![
        table(&["Source", "Variables", "-2LL", "Nagelkerke's R²"], rows.into_iter()),
        note(
            "Each row is a fit with the variables of its source and of those above it, so what a source adds depends on the order.",
        ),
    ];
    out.report.section("As each source is added", parts);
    out.table(&result)
}
