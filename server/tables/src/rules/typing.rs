//! Settles how each column in a condition is read, from what it is compared with.

use residex_methods::Date;
use residex_methods::derive::{Comparison, Condition, Operator, Quantity, Ratio, ReadAs, Text, Truth};

use super::expression::{Form, Mistake, Node};
use crate::cell;

/// `IN` and `BETWEEN` repeat their subject, so a short text could otherwise grow without bound.
const MOST_STEPS: usize = 20_000;

/// What a part of a condition is by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Truth,
    Number,
    Date,
    /// In quotes. Beside a date or a number, it is read as one.
    Text,
    /// A column that is whatever it is compared with.
    Open,
    Null,
}

/// What the columns and functions of one clause stand for.
pub(super) trait Scope {
    fn type_of(&self, leaf: &Node) -> Result<Type, Mistake>;
    /// Its position among the condition's inputs. `sought` is a text that it is to equal.
    fn input(&mut self, leaf: &Node, read_as: ReadAs, sought: Option<&str>) -> Result<usize, Mistake>;
    fn holds_ids(&self, leaf: &Node) -> bool;
}

pub(super) struct Typing<'a> {
    scope: &'a mut dyn Scope,
    steps: usize,
    /// What is allowed, but may not be meant.
    pub doubts: Vec<Mistake>,
}

fn is_leaf(node: &Node) -> bool {
    matches!(node.form, Form::Column(_) | Form::Call(..))
}

/// A text that is a day, or a month.
fn as_date(node: &Node) -> Option<Date> {
    let Form::Text(text) = &node.form else { return None };
    let first_day = || cell::iso_date(format!("{text}-01").as_bytes());
    cell::iso_date(text.as_bytes()).or_else(first_day)
}

fn is_additive(steps: &[(Operator, Node)]) -> bool {
    matches!(steps[0].0, Operator::Plus | Operator::Minus)
}

impl<'a> Typing<'a> {
    pub fn new(scope: &'a mut dyn Scope) -> Typing<'a> {
        Typing { scope, steps: 0, doubts: Vec::new() }
    }

    fn step(&mut self, node: &Node) -> Result<(), Mistake> {
        self.steps += 1;
        let cause = "the condition takes too many steps";
        if self.steps > MOST_STEPS { Err(Mistake::new(node.at, cause, "make several rules of it")) } else { Ok(()) }
    }

    fn type_of(&self, node: &Node) -> Result<Type, Mistake> {
        Ok(match &node.form {
            Form::Column(_) | Form::Call(..) => self.scope.type_of(node)?,
            Form::Null => Type::Null,
            Form::Number(_) => Type::Number,
            Form::Text(_) => Type::Text,
            Form::Date(_) => Type::Date,
            Form::Arithmetic(first, steps) if is_additive(steps) => {
                let first_type = if as_date(first).is_some() { Type::Date } else { self.type_of(first)? };
                let mut dates = i32::from(first_type == Type::Date);
                let mut open = usize::from(first_type == Type::Open);
                for (operator, operand) in steps {
                    let own = if as_date(operand).is_some() { Type::Date } else { self.type_of(operand)? };
                    dates += i32::from(own == Type::Date) * if *operator == Operator::Plus { 1 } else { -1 };
                    open += usize::from(own == Type::Open);
                }
                match (dates, open) {
                    (1, 0) => Type::Date,
                    (0, 0) | (-1, _) => Type::Number,
                    (0 | 1, _) => Type::Open,
                    _ => {
                        return Err(Mistake::new(
                            node.at,
                            "dates cannot be added",
                            "add a number of days, or subtract two dates",
                        ));
                    }
                }
            }
            Form::Arithmetic(..) => Type::Number,
            _ => Type::Truth,
        })
    }

    pub fn condition(&mut self, node: &Node) -> Result<Condition, Mistake> {
        self.step(node)?;
        let mut each = |parts: &[Node]| parts.iter().map(|part| self.condition(part)).collect::<Result<Vec<_>, _>>();
        Ok(match &node.form {
            Form::All(parts) => Condition::All(each(parts)?),
            Form::Any(parts) => Condition::Any(each(parts)?),
            Form::Null => Condition::Constant(Truth::Unknown),
            Form::Truth(holds) => Condition::Constant((*holds).into()),
            Form::Not(part) => Condition::Not(self.condition(part)?.into()),
            Form::Is(part, truth) => Condition::Is(self.condition(part)?.into(), *truth),
            Form::Compare(left, comparison, right) => self.comparison(left, *comparison, right)?,
            Form::Between(three) => {
                let [subject, low, high] = &**three;
                let from = self.comparison(subject, Comparison::AtLeast, low)?;
                Condition::All(vec![from, self.comparison(subject, Comparison::AtMost, high)?])
            }
            Form::In(subject, list) => self.among(subject, list)?,
            Form::Like(subject, _) if self.scope.holds_ids(subject) => return Err(singles_out(subject)),
            Form::Like(subject, pattern) => Condition::Like(self.text(subject, ReadAs::Text, None)?, pattern.clone()),
            Form::IsNull(part) => match self.type_of(part)? {
                Type::Truth | Type::Null => Condition::Is(self.condition(part)?.into(), Truth::Unknown),
                Type::Open if matches!(part.form, Form::Column(_)) => {
                    Condition::NoText(self.text(part, ReadAs::Text, None)?)
                }
                Type::Open => Condition::NoNumber(self.quantity(part, ReadAs::NumberOrDate)?),
                Type::Date => Condition::NoNumber(self.quantity(part, ReadAs::Date)?),
                Type::Number | Type::Text => Condition::NoNumber(self.quantity(part, ReadAs::Number)?),
            },
            Form::Column(_) if self.type_of(node)? == Type::Open => {
                Condition::Input(self.scope.input(node, ReadAs::Truth, None)?)
            }
            _ if self.type_of(node)? == Type::Truth => Condition::Input(self.scope.input(node, ReadAs::Truth, None)?),
            _ => {
                return Err(Mistake::new(
                    node.at,
                    "this is not true or false",
                    "compare it with something, as in amount > 0",
                ));
            }
        })
    }

    fn among(&mut self, subject: &Node, list: &[Node]) -> Result<Condition, Mistake> {
        let equals = list.iter().map(|item| self.comparison(subject, Comparison::Equal, item));
        let equals = equals.collect::<Result<Vec<_>, _>>()?;
        let text_of = |equal: &Condition| match equal {
            Condition::Texts(Text::Input(input), _, Text::Constant(Some(text))) => Some((*input, text.clone())),
            _ => None,
        };
        Ok(match equals.iter().map(text_of).collect::<Option<Vec<_>>>() {
            Some(texts) if !texts.is_empty() => {
                Condition::Among(Text::Input(texts[0].0), texts.into_iter().map(|(_, text)| text).collect())
            }
            _ => Condition::Any(equals),
        })
    }

    fn comparison(&mut self, left: &Node, comparison: Comparison, right: &Node) -> Result<Condition, Mistake> {
        let types = [self.type_of(left)?, self.type_of(right)?];
        let either = |wanted: Type| types.contains(&wanted);
        for (one, other) in [(left, right), (right, left)] {
            if self.scope.holds_ids(one) && other.is_literal() {
                return Err(singles_out(one));
            }
            if matches!(&other.form, Form::Text(text) if text.is_empty()) || matches!(other.form, Form::Null) {
                let cause = "an empty cell neither equals anything nor differs from it";
                self.doubts.push(Mistake::new(other.at, cause, "write IS NULL or IS NOT NULL"));
            }
        }
        let read_as = if either(Type::Null) {
            return Ok(Condition::Constant(Truth::Unknown));
        } else if either(Type::Date) || either(Type::Open) && as_date(left).or(as_date(right)).is_some() {
            ReadAs::Date
        } else if either(Type::Number) {
            ReadAs::Number
        } else if either(Type::Truth) {
            ReadAs::Truth
        } else if either(Type::Text) {
            return self.texts(left, comparison, right);
        } else if comparison.is_by_size() || [left, right].iter().any(|side| !matches!(side.form, Form::Column(_))) {
            ReadAs::NumberOrDate
        } else {
            let left = self.text(left, ReadAs::NumberOrText, None)?;
            return Ok(Condition::Texts(left, comparison, self.text(right, ReadAs::NumberOrText, None)?));
        };
        Ok(Condition::Numbers(self.quantity(left, read_as)?, comparison, self.quantity(right, read_as)?))
    }

    fn texts(&mut self, left: &Node, comparison: Comparison, right: &Node) -> Result<Condition, Mistake> {
        let written = [left, right]
            .into_iter()
            .find_map(|side| if let Form::Text(text) = &side.form { Some((side.at, text)) } else { None });
        if let Some((at, text)) = written.filter(|_| comparison.is_by_size()) {
            let (cause, remedy) = match (cell::written_decimal(text), cell::seeming_year(text.as_bytes())) {
                (Some(_), _) => {
                    ("a number in quotes is compared as text, so '9' is above '10'", "leave out the quotes")
                }
                (_, Some(_)) => {
                    return Err(Mistake::new(at, "this is no date that rules can read", "write it as '2015-12-31'"));
                }
                _ => ("", ""),
            };
            self.doubts.extend((!cause.is_empty()).then(|| Mistake::new(at, cause, remedy)));
        }
        let sought = written.map(|(_, text)| text.as_str()).filter(|_| !comparison.is_by_size());
        Ok(Condition::Texts(
            self.text(left, ReadAs::Text, sought)?,
            comparison,
            self.text(right, ReadAs::Text, sought)?,
        ))
    }

    fn text(&mut self, node: &Node, read_as: ReadAs, sought: Option<&str>) -> Result<Text, Mistake> {
        self.step(node)?;
        match &node.form {
            Form::Text(text) => Ok(Text::Constant(Some(text.clone()))),
            Form::Null => Ok(Text::Constant(None)),
            _ if is_leaf(node) && matches!(self.type_of(node)?, Type::Open | Type::Date) => {
                Ok(Text::Input(self.scope.input(node, read_as, sought)?))
            }
            _ => Err(Mistake::new(node.at, "this is not text", "compare it with a number")),
        }
    }

    fn quantity(&mut self, node: &Node, read_as: ReadAs) -> Result<Quantity, Mistake> {
        self.step(node)?;
        let days = |date: Date| Quantity::Constant(i64::from(date.days_since_1970()).into());
        let no_date =
            || Mistake::new(node.at, "this is no date, but is used as one", "write a date in quotes, as '2015-12-31'");
        let no_number =
            |what| Mistake::new(node.at, format!("this is {what}, but is used as a number"), "compare like with like");
        match (&node.form, self.type_of(node)?, read_as) {
            _ if self.scope.holds_ids(node) => Err(singles_out(node)),
            (_, Type::Null, _) => Ok(Quantity::Constant(Ratio::NULL)),
            (_, Type::Number | Type::Truth, ReadAs::Date) => Err(no_date()),
            (_, Type::Date, ReadAs::Number | ReadAs::Truth) => Err(no_number("a date")),
            (Form::Text(_), _, ReadAs::Date) => as_date(node).map(days).ok_or_else(no_date),
            (Form::Text(text), ..) => cell::written_decimal(text)
                .map(|number| Quantity::Constant(number.into()))
                .ok_or_else(|| no_number("text")),
            (Form::Number(number), ..) => Ok(Quantity::Constant((*number).into())),
            (Form::Date(date), ..) => Ok(days(*date)),
            (Form::Arithmetic(first, steps), ..) => self.arithmetic(first, steps, read_as),
            (_, Type::Truth, _) | (_, Type::Open, ReadAs::Truth) => {
                Ok(Quantity::OfCondition(self.condition(node)?.into()))
            }
            _ => Ok(Quantity::Input(self.scope.input(node, read_as, None)?)),
        }
    }

    /// A sum is a date if one of its terms is, and the difference of two dates is a number of days.
    fn arithmetic(&mut self, first: &Node, steps: &[(Operator, Node)], whole: ReadAs) -> Result<Quantity, Mistake> {
        let operands = Vec::from_iter([first].into_iter().chain(steps.iter().map(|(_, operand)| operand)));
        let own_type =
            |operand: &&Node| if as_date(operand).is_some() { Ok(Type::Date) } else { self.type_of(operand) };
        let types = operands.iter().map(own_type).collect::<Result<Vec<_>, _>>()?;
        let has_date = types.contains(&Type::Date);
        let starts_with_difference =
            steps[0].0 == Operator::Minus && types[..2].iter().all(|own| [Type::Open, Type::Date].contains(own));
        let mut quantities = Vec::new();
        for (index, (operand, own)) in operands.into_iter().zip(types).enumerate() {
            let read_as = match own {
                _ if !is_additive(steps) => ReadAs::Number,
                Type::Date => ReadAs::Date,
                Type::Open if whole == ReadAs::Date && index == 0 && !has_date => ReadAs::Date,
                Type::Open if whole == ReadAs::Date => ReadAs::Number,
                Type::Open if starts_with_difference && index < 2 && has_date => ReadAs::Date,
                Type::Open if starts_with_difference && index < 2 => ReadAs::NumberOrDate,
                Type::Open if whole == ReadAs::NumberOrDate && index == 0 => ReadAs::NumberOrDate,
                _ => ReadAs::Number,
            };
            quantities.push(self.quantity(operand, read_as)?);
        }
        let first = quantities.remove(0);
        Ok(Quantity::Arithmetic(first.into(), steps.iter().map(|(operator, _)| *operator).zip(quantities).collect()))
    }
}

/// Rules are shown in reports, so none may hold an id.
fn singles_out(column: &Node) -> Mistake {
    Mistake::new(
        column.at,
        "a column of ids is compared with a value, or used as a number",
        "list single persons in a source or in the overrides",
    )
}
