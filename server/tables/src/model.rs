//! The table of a logistic model's coefficients.

use std::collections::BTreeMap;

use residex_methods::logit::{INTERCEPT_NAMES, Model, Term, Variable};

use crate::aggregate::Age;
use crate::columns::Schema;
use crate::file::{Grid, Input, Whole};
use crate::{Fault, Flaw, ReadError, cell};

/// The most variables that a model may have.
pub const MAX_VARIABLES: usize = 2000;

/// A variable by its name, such as `work`, `age=61-64` or `citizenship=LV`.
///
/// # Errors
///
/// It starts like a variable of sex or age, but does not go on like one.
pub fn variable(name: &str) -> Result<Variable, Flaw> {
    let (kind, value) = name.split_once('=').map_or(("", name), |(kind, value)| (kind.trim(), value.trim()));
    Ok(match kind.to_lowercase().as_str() {
        "sex" => Variable::Sex(cell::sex(value.as_bytes())?),
        "age" => match Age::parse(value)? {
            Age::From(age) => Variable::Age(age, Some(age)),
            Age::Between(first, end) => Variable::Age(first, Some(end - 1)),
            Age::AndOver(first) => Variable::Age(first, None),
            _ => return Err(Flaw::new("not an age", "write age=23, age=61-64 or age=100+")),
        },
        "place" => Variable::Place(value.into()),
        "county" => Variable::County(value.into()),
        "parent" => Variable::Parent(cell::normal_name(value)),
        "sign" if Variable::is_reserved(&cell::normal_name(value)) => Variable::Sign(cell::normal_name(value)),
        kind if kind != "sign" && Variable::could_be_attribute(kind) => Variable::Attribute(kind.into(), value.into()),
        _ => Variable::Sign(cell::normal_name(name)),
    })
}

/// With `raw`, a variable may lack its mean and sd.
///
/// # Errors
///
/// A bad cell, a repeated variable, or no intercept.
pub fn read(input: &Input, raw: bool) -> Result<Whole<Model>, ReadError> {
    const UNSTANDARDISED: Flaw = Flaw::new(
        "the variable has no mean and sd, and a standardised coefficient would score wrongly without them",
        "add both, or give --raw-coefficients if the coefficients are for the plain 0/1 variables",
    );
    let schema = Schema { required: &["variable", "coefficient"], optional: &["mean", "sd"] };
    let (mut terms, mut standardised) = (BTreeMap::new(), false);
    let table = Grid::entries(input, schema, |columns, cells| {
        let [name, coefficient, mean, sd] = ["variable", "coefficient", "mean", "sd"].map(|name| columns.get(name));
        let named = cells.required(name, |text| variable(&cell::label(text)));
        let numbers =
            (cells.required(coefficient, cell::real), cells.optional(mean, cell::real), cells.optional(sd, cell::real));
        let is_intercept = INTERCEPT_NAMES.contains(&cell::normal_name(&cell::label(cells.text(name))).as_str());
        let scale = match (numbers.1?, numbers.2?) {
            _ if is_intercept => Ok((0.0, 1.0)),
            (Some(mean), Some(sd)) if sd >= 1e-9 => Ok((mean, sd)),
            (Some(_), Some(_)) => Err(Flaw::new("the sd is not above 0", "correct it, or remove the variable")),
            (None, None) if raw => Ok((0.0, 1.0)),
            _ => Err(UNSTANDARDISED),
        };
        let (mean, sd) = scale.map_err(|flaw| cells.refuse(sd, flaw)).ok()?;
        standardised |= (mean, sd) != (0.0, 1.0);
        let term = Term { variable: named?, coefficient: numbers.0?, mean, sd };
        if !(term.contribution(true).abs() < 1e9 && term.contribution(false).abs() < 1e9) {
            cells.refuse(coefficient, Flaw::new("the term is too large for a logistic model", "check the row"));
        }
        if *terms.entry((!is_intercept).then(|| term.variable.clone())).or_insert_with(|| term.clone()) != term {
            cells.refuse(name, Flaw::new("an earlier row has the same variable", "keep one row"));
        }
        Some(())
    })?;
    let intercept =
        terms.remove(&None).ok_or_else(|| Fault::new("there is no row `intercept`", "add it").in_column("variable"))?;
    if terms.len() > MAX_VARIABLES {
        return Err(
            Fault::new(format!("the model has more than the limit of {MAX_VARIABLES} variables"), "use fewer").into()
        );
    }
    let mut notes = table.notes;
    notes.warnings.extend(
        (raw && standardised).then(|| "--raw-coefficients is given, but the file's means and sds are used".to_owned()),
    );
    Ok(Whole { content: Model::new(intercept.coefficient, terms.into_values().collect()), rows: table.rows, notes })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::row;
    use crate::write::ResultTable;

    #[test]
    fn every_variable_reads_back_as_itself_whatever_a_sign_is_called() {
        let names =
            "work age=65+ sex=male place=1 county=x parent=work intercept _cons na none sign=x sign=age=3 =1+1 a,b";
        let signs = names.split(' ').flat_map(|name| [Variable::Sign(name.into()), Variable::Parent(name.into())]);
        let variables = signs.chain([Variable::Age(65, None), Variable::Place("1".into())]);
        let terms = variables.map(|variable| Term { variable, coefficient: 1.0, mean: 0.5, sd: 0.5 });
        let model = Model::new(2.0, terms.collect());

        let mut table = ResultTable::new("model", "variable,coefficient,mean,sd");
        table.push(row!["intercept", 2.0, "", ""]);
        model.terms.iter().for_each(|term| table.push(row![term.variable.to_string(), 1.0, 0.5, 0.5]));
        assert_eq!(read(&Input::from_bytes(table.to_csv()), false).unwrap().content, model);
    }
}
