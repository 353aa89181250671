//! Conditions whose types are settled, and their values for many rows at once. An empty cell is SQL's `NULL`.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::number::{Overflow, Ratio};
use super::pattern::Pattern;

/// SQL's three values. In this order, `AND` is the least of two and `OR` the greatest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Truth {
    False,
    Unknown,
    True,
}

impl From<bool> for Truth {
    #[inline]
    fn from(holds: bool) -> Truth {
        if holds { Truth::True } else { Truth::False }
    }
}

impl From<Option<bool>> for Truth {
    #[inline]
    fn from(holds: Option<bool>) -> Truth {
        holds.map_or(Truth::Unknown, Truth::from)
    }
}

impl Truth {
    #[inline]
    fn known(self) -> Option<bool> {
        (self != Truth::Unknown).then_some(self == Truth::True)
    }
}

/// A column of texts. Rows share few of them, so each is tested once.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    pub values: Vec<Option<String>>,
    /// Each row's position among the values.
    pub codes: Vec<u32>,
}

impl Texts {
    #[inline]
    pub fn get(&self, row: usize) -> Option<&str> {
        self.values[self.codes[row] as usize].as_deref()
    }

    fn test(&self, holds: impl Fn(Option<&str>) -> Truth) -> Vec<Truth> {
        let of_values: Vec<Truth> = self.values.iter().map(|value| holds(value.as_deref())).collect();
        self.codes.iter().map(|&code| of_values[code as usize]).collect()
    }
}

/// One input of a condition, with a value for each row. Dates are numbers of days.
#[derive(Clone, Debug)]
pub enum Vector {
    Truths(Vec<Truth>),
    Numbers(Vec<Ratio>),
    Texts(Texts),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    pub fn is_by_size(self) -> bool {
        !matches!(self, Comparison::Equal | Comparison::Unequal)
    }

    /// The function that tells whether an order meets it. It has no branch on the kind of comparison.
    fn test(self) -> impl Fn(Option<Ordering>) -> Truth + Copy {
        let holds = [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|order| match self {
            Comparison::Equal => order.is_eq(),
            Comparison::Unequal => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::AtMost => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::AtLeast => order.is_ge(),
        });
        move |order| order.map(|order| holds[(order as i8 + 1) as usize]).into()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operator {
    Plus,
    Minus,
    Times,
    Over,
    Remainder,
}

/// A number or a date.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Quantity {
    Constant(Ratio),
    Input(usize),
    /// 1 where it holds, and 0 where it does not.
    OfCondition(Box<Condition>),
    /// The first, and what is done to it from left to right.
    Arithmetic(Box<Quantity>, Vec<(Operator, Quantity)>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Text {
    Constant(Option<String>),
    Input(usize),
}

/// Something that is true, false or unknown of each row.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Condition {
    Constant(Truth),
    Input(usize),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    /// It is never unknown itself.
    Is(Box<Condition>, Truth),
    Numbers(Quantity, Comparison, Quantity),
    Texts(Text, Comparison, Text),
    Among(Text, BTreeSet<String>),
    Like(Text, Pattern),
    NoNumber(Quantity),
    NoText(Text),
}

fn mismatch() -> ! {
    unreachable!("a condition's inputs have the types that it was compiled for")
}

impl Quantity {
    fn evaluate<'a>(&self, inputs: &'a [Vector], rows: usize) -> Result<Cow<'a, [Ratio]>, Overflow> {
        Ok(match self {
            Quantity::Constant(number) => vec![*number; rows].into(),
            Quantity::Input(at) => match &inputs[*at] {
                Vector::Numbers(numbers) => numbers.into(),
                _ => mismatch(),
            },
            Quantity::OfCondition(condition) => {
                let number = |truth: Truth| truth.known().map_or(Ratio::NULL, |holds| i64::from(holds).into());
                condition.evaluate(inputs, rows)?.into_iter().map(number).collect()
            }
            Quantity::Arithmetic(first, steps) => {
                let mut numbers = first.evaluate(inputs, rows)?.into_owned();
                for (operator, operand) in steps {
                    let apply = match operator {
                        Operator::Plus => Ratio::plus,
                        Operator::Minus => Ratio::minus,
                        Operator::Times => Ratio::times,
                        Operator::Over => Ratio::over,
                        Operator::Remainder => Ratio::remainder,
                    };
                    for (number, &operand) in numbers.iter_mut().zip(operand.evaluate(inputs, rows)?.iter()) {
                        *number = apply(*number, operand)?;
                    }
                }
                numbers.into()
            }
        })
    }
}

impl Text {
    fn evaluate<'a>(&self, inputs: &'a [Vector], rows: usize) -> Cow<'a, Texts> {
        match self {
            Text::Constant(text) => Cow::Owned(Texts { values: vec![text.clone()], codes: vec![0; rows] }),
            Text::Input(at) => match &inputs[*at] {
                Vector::Texts(texts) => Cow::Borrowed(texts),
                _ => mismatch(),
            },
        }
    }
}

impl Condition {
    /// The one input of text that settles it, if there is such.
    pub fn only_text(&self) -> Option<usize> {
        match self {
            Condition::Texts(Text::Input(at), _, Text::Constant(_))
            | Condition::Among(Text::Input(at), _)
            | Condition::Like(Text::Input(at), _)
            | Condition::NoText(Text::Input(at)) => Some(*at),
            Condition::Not(part) => part.only_text(),
            Condition::All(parts) | Condition::Any(parts) => {
                parts.iter().map(Condition::only_text).reduce(|all, own| all.filter(|_| all == own))?
            }
            _ => None,
        }
    }

    /// Its value for each of so many rows.
    ///
    /// # Errors
    ///
    /// Its arithmetic leaves the range that is exact.
    pub fn evaluate(&self, inputs: &[Vector], rows: usize) -> Result<Vec<Truth>, Overflow> {
        let each = |condition: &Condition, change: &dyn Fn(Truth) -> Truth| {
            let changed = [Truth::False, Truth::Unknown, Truth::True].map(change);
            Ok(condition.evaluate(inputs, rows)?.into_iter().map(|truth| changed[truth as usize]).collect())
        };
        Ok(match self {
            Condition::Constant(truth) => vec![*truth; rows],
            Condition::Input(at) => match &inputs[*at] {
                Vector::Truths(truths) => truths.clone(),
                _ => mismatch(),
            },
            Condition::Not(condition) => each(condition, &|truth| truth.known().map(|holds| !holds).into())?,
            Condition::Is(condition, wanted) => each(condition, &|truth| (truth == *wanted).into())?,
            Condition::All(parts) => joined(parts, Truth::True, Truth::min, inputs, rows)?,
            Condition::Any(parts) => joined(parts, Truth::False, Truth::max, inputs, rows)?,
            Condition::Numbers(left, comparison, Quantity::Constant(right)) => {
                let (test, right) = (comparison.test(), *right);
                left.evaluate(inputs, rows)?.iter().map(move |left| test(left.compare(right))).collect()
            }
            Condition::Numbers(left, comparison, right) => {
                let test = comparison.test();
                let right = right.evaluate(inputs, rows)?;
                let left = left.evaluate(inputs, rows)?;
                left.iter().zip(right.iter()).map(|(left, &right)| test(left.compare(right))).collect()
            }
            Condition::Texts(left, comparison, right) => {
                let test = comparison.test();
                let compare = |left: Option<&str>, right: Option<&str>| test(left.zip(right).map(|(a, b)| a.cmp(b)));
                let left = left.evaluate(inputs, rows);
                match right {
                    Text::Constant(right) => left.test(|left| compare(left, right.as_deref())),
                    Text::Input(_) => {
                        let right = right.evaluate(inputs, rows);
                        (0..rows).map(|row| compare(left.get(row), right.get(row))).collect()
                    }
                }
            }
            Condition::Among(text, list) => {
                text.evaluate(inputs, rows).test(|text| text.map(|text| list.contains(text)).into())
            }
            Condition::Like(text, pattern) => {
                text.evaluate(inputs, rows).test(|text| text.map(|text| pattern.matches(text)).into())
            }
            Condition::NoNumber(quantity) => {
                quantity.evaluate(inputs, rows)?.iter().map(|number| number.is_null().into()).collect()
            }
            Condition::NoText(text) => text.evaluate(inputs, rows).test(|text| text.is_none().into()),
        })
    }
}

/// `neutral` is the value of no parts.
fn joined(
    parts: &[Condition],
    neutral: Truth,
    join: impl Fn(Truth, Truth) -> Truth,
    inputs: &[Vector],
    rows: usize,
) -> Result<Vec<Truth>, Overflow> {
    let mut truths = vec![neutral; rows];
    for part in parts {
        truths.iter_mut().zip(part.evaluate(inputs, rows)?).for_each(|(all, own)| *all = join(*all, own));
    }
    Ok(truths)
}
