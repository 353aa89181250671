//! What names mean in `where`, in `having`, and in a rule on the source `signs`.

use residex_methods::derive::{Aggregate, Field, ReadAs, SourceProgram};

use super::expression::{Form, Function, Mistake, Node};
use super::typing::{Scope, Type};
use crate::cell::normal_name;
use crate::columns::header_key;
use crate::notes::{listed, shown};
use crate::register::{SourceHeader, TEXT_MEASURES};

/// The position of an item in a list, to which it is added if it is new.
pub(super) fn position_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// `the nearest is …`, for a name that is none of the known ones.
pub(super) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let likeness = |other: &str| strsim::normalized_damerau_levenshtein(&header_key(name), &header_key(other));
    let known = known.filter(|other| !other.is_empty());
    known
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .map(|other| format!("the nearest is {}", listed([shown(other)])))
}

/// The files of one source, and all that its rules have asked of it so far.
pub(super) struct SourceScope<'a> {
    pub headers: &'a [SourceHeader],
    pub program: &'a mut SourceProgram,
    /// Those that any rule of the source takes persons from.
    pub id_columns: &'a [String],
}

impl SourceScope<'_> {
    /// # Errors
    ///
    /// The cause and the remedy, if some file lacks the column.
    pub fn require(&self, name: &str) -> Result<(), [String; 2]> {
        let Some(header) = self.headers.iter().find(|header| header.find(name).is_none()) else { return Ok(()) };
        let nearest = nearest(name, header.names()).map(|nearest| format!(", and {nearest}")).unwrap_or_default();
        Err([format!("{} has no column {}{nearest}", header.file, listed([name])), "correct the name".into()])
    }

    fn is_age(&self, name: &str) -> bool {
        name.eq_ignore_ascii_case("age") && self.require(name).is_err() && self.require("birth_date").is_ok()
    }

    fn type_of_column(&self, name: &str, at: usize) -> Result<Type, Mistake> {
        if self.is_age(name) {
            return Ok(Type::Number);
        }
        self.require(name)
            .map_err(|[cause, remedy]| Mistake::new(at, cause, remedy + ", or put text in single quotes"))?;
        Ok(if self.headers.iter().all(|header| header.holds_dates(name)) { Type::Date } else { Type::Open })
    }

    fn field(&mut self, name: &str, read_as: ReadAs, sought: Option<&str>) -> usize {
        let (column, read_as) = if self.is_age(name) { ("birth_date", ReadAs::Age) } else { (name, read_as) };
        let headers = self.headers;
        let is_same = |field: &Field| {
            field.read_as == read_as && headers.iter().all(|header| header.find(&field.column) == header.find(column))
        };
        let fields = &mut self.program.fields;
        let at = fields.iter().position(is_same).unwrap_or_else(|| {
            fields.push(Field { column: column.into(), read_as, sought: Vec::new(), in_where: false });
            fields.len() - 1
        });
        if let Some(text) = sought {
            position_in(&mut fields[at].sought, text.into());
        }
        at
    }

    fn is_of_ids(&self, name: &str) -> bool {
        let names =
            self.id_columns.iter().map(String::as_str).chain(["person_id", "mother_id", "father_id", "spouse_id"]);
        names.into_iter().any(|ids| {
            self.headers.iter().any(|header| header.find(ids).is_some_and(|at| Some(at) == header.find(name)))
        })
    }
}

fn column_of(leaf: &Node) -> Option<(&str, usize)> {
    match &leaf.form {
        Form::Column(name) => Some((name, leaf.at)),
        Form::Call(_, column) => column_of(column.as_ref()?),
        _ => None,
    }
}

fn not_in_where(leaf: &Node) -> Mistake {
    Mistake::new(leaf.at, "a function sums up a person's rows, and `where` looks at one row", "move it to having")
}

impl Scope for SourceScope<'_> {
    fn type_of(&self, leaf: &Node) -> Result<Type, Mistake> {
        let Form::Column(name) = &leaf.form else { return Err(not_in_where(leaf)) };
        self.type_of_column(name, leaf.at)
    }

    fn input(&mut self, leaf: &Node, read_as: ReadAs, sought: Option<&str>) -> Result<usize, Mistake> {
        let Form::Column(name) = &leaf.form else { return Err(not_in_where(leaf)) };
        let at = self.field(name, read_as, sought);
        self.program.fields[at].in_where = true;
        Ok(at)
    }

    fn holds_ids(&self, leaf: &Node) -> bool {
        matches!(&leaf.form, Form::Column(name) if self.is_of_ids(name))
    }
}

/// The `having` of a rule with one filter.
pub(super) struct HavingScope<'a, 's> {
    pub source: &'a mut SourceScope<'s>,
    pub filter: usize,
}

fn function_of(leaf: &Node) -> Result<Function, Mistake> {
    let Form::Call(function, _) = leaf.form else {
        let remedy = "move the condition to where, or use a function such as sum, min or max";
        return Err(Mistake::new(
            leaf.at,
            "`having` looks at all of a person's rows, in which a column has many values",
            remedy,
        ));
    };
    Ok(function)
}

impl Scope for HavingScope<'_, '_> {
    fn type_of(&self, leaf: &Node) -> Result<Type, Mistake> {
        let function = function_of(leaf)?;
        let of_column = column_of(leaf).map(|(name, at)| self.source.type_of_column(name, at)).transpose()?;
        Ok(match (function, of_column) {
            (Function::AtEnd, _) => Type::Truth,
            (Function::Least | Function::Greatest, Some(own)) => own,
            (Function::Sum | Function::Mean, Some(Type::Date)) => {
                return Err(Mistake::new(leaf.at, "dates have no sum or average", "use min, max, days() or months()"));
            }
            _ => Type::Number,
        })
    }

    fn input(&mut self, leaf: &Node, read_as: ReadAs, sought: Option<&str>) -> Result<usize, Mistake> {
        let (name, at) = column_of(leaf).unwrap_or_default();
        let mut measure = |read_as, only_equality| {
            let is_date = self.source.type_of_column(name, at)? == Type::Date;
            let field = self.source.field(name, if only_equality && is_date { ReadAs::Date } else { read_as }, sought);
            Ok(position_in(&mut self.source.program.measures, (field, only_equality)))
        };
        let aggregate = match function_of(leaf)? {
            Function::Rows => Aggregate::Rows,
            Function::Months => Aggregate::Months,
            Function::Days => Aggregate::Days,
            Function::AtEnd => Aggregate::AtEnd,
            Function::Count => Aggregate::Count(measure(ReadAs::NumberOrText, true)?),
            Function::Distinct => Aggregate::Distinct(measure(ReadAs::NumberOrText, true)?),
            Function::Sum => Aggregate::Sum(measure(ReadAs::Number, false)?),
            Function::Mean => Aggregate::Mean(measure(ReadAs::Number, false)?),
            Function::Least => Aggregate::Least(measure(read_as, false)?),
            Function::Greatest => Aggregate::Greatest(measure(read_as, false)?),
        };
        let program = &mut *self.source.program;
        if (0..program.measures.len()).filter(|&measure| program.measures_text(measure)).count() > TEXT_MEASURES.len() {
            let cause =
                format!("a source's rules can take min or max of at most {} columns of text", TEXT_MEASURES.len());
            return Err(Mistake::new(leaf.at, cause, "state the condition in where"));
        }
        Ok(position_in(&mut program.filters[self.filter].aggregates, aggregate))
    }

    fn holds_ids(&self, leaf: &Node) -> bool {
        !matches!(leaf.form, Form::Call(Function::Count | Function::Distinct, _))
            && column_of(leaf).is_some_and(|(name, _)| self.source.is_of_ids(name))
    }
}

/// The signs of the rules above.
pub(super) struct SignsScope<'a> {
    pub signs: &'a [String],
    /// Those that the rule names.
    pub used: Vec<usize>,
}

impl SignsScope<'_> {
    fn find(&self, leaf: &Node) -> Result<usize, Mistake> {
        let Form::Column(name) = &leaf.form else { return Err(not_in_where(leaf)) };
        self.signs.iter().position(|sign| *sign == normal_name(name)).ok_or_else(|| {
            let nearest = nearest(name, self.signs.iter().map(String::as_str));
            let cause = format!(
                "no rule above gives the sign {}{}",
                listed([name.as_str()]),
                nearest.map(|nearest| format!(", and {nearest}")).unwrap_or_default()
            );
            Mistake::new(leaf.at, cause, "correct the name, or move this rule further down")
        })
    }
}

impl Scope for SignsScope<'_> {
    fn type_of(&self, leaf: &Node) -> Result<Type, Mistake> {
        self.find(leaf).map(|_| Type::Truth)
    }

    fn input(&mut self, leaf: &Node, _: ReadAs, _: Option<&str>) -> Result<usize, Mistake> {
        self.find(leaf).inspect(|&sign| self.used.push(sign))
    }

    fn holds_ids(&self, _: &Node) -> bool {
        false
    }
}
