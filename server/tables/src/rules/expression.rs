//! A condition as it is written, before any column's type is known.

use residex_methods::Date;
use residex_methods::derive::{Comparison, Decimal, Operator, Pattern, Truth};

/// What is wrong at one place in a condition.
#[derive(Debug)]
pub(super) struct Mistake {
    /// The character, from 1.
    pub at: usize,
    pub cause: String,
    pub remedy: String,
}

impl Mistake {
    pub fn new(at: usize, cause: impl Into<String>, remedy: impl Into<String>) -> Mistake {
        Mistake { at, cause: cause.into(), remedy: remedy.into() }
    }
}

/// A function of `having`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Function {
    Rows,
    Count,
    Distinct,
    Sum,
    Mean,
    Least,
    Greatest,
    Months,
    Days,
    AtEnd,
}

#[derive(Clone, Debug)]
pub(super) struct Node {
    /// Its first character, from 1.
    pub at: usize,
    pub form: Form,
}

#[derive(Clone, Debug)]
pub(super) enum Form {
    Column(String),
    /// With its column, if it takes one.
    Call(Function, Option<Box<Node>>),
    Null,
    Truth(bool),
    Number(Decimal),
    Text(String),
    Date(Date),
    /// The operators are all of one precedence.
    Arithmetic(Box<Node>, Vec<(Operator, Node)>),
    Compare(Box<Node>, Comparison, Box<Node>),
    Between(Box<[Node; 3]>),
    In(Box<Node>, Vec<Node>),
    Like(Box<Node>, Pattern),
    IsNull(Box<Node>),
    Is(Box<Node>, Truth),
    Not(Box<Node>),
    All(Vec<Node>),
    Any(Vec<Node>),
}

impl Node {
    pub fn is_literal(&self) -> bool {
        matches!(self.form, Form::Number(_) | Form::Text(_))
    }

    fn parts(&self) -> Vec<&Node> {
        match &self.form {
            Form::Column(_) | Form::Null | Form::Truth(_) | Form::Number(_) | Form::Text(_) | Form::Date(_) => {
                Vec::new()
            }
            Form::Call(_, column) => column.iter().map(|column| &**column).collect(),
            Form::Arithmetic(first, steps) => {
                [&**first].into_iter().chain(steps.iter().map(|(_, node)| node)).collect()
            }
            Form::Compare(left, _, right) => vec![left, right],
            Form::Between(three) => three.iter().collect(),
            Form::In(subject, list) => [&**subject].into_iter().chain(list).collect(),
            Form::Like(part, _) | Form::IsNull(part) | Form::Is(part, _) | Form::Not(part) => vec![part],
            Form::All(parts) | Form::Any(parts) => parts.iter().collect(),
        }
    }

    /// Whether it is more than some words that happen to parse.
    pub fn has_a_test(&self) -> bool {
        let is_test = matches!(
            self.form,
            Form::Compare(..) | Form::Between(_) | Form::In(..) | Form::Like(..) | Form::IsNull(_) | Form::Call(..)
        );
        is_test || self.parts().into_iter().any(Node::has_a_test)
    }

    pub fn add_columns(&self, names: &mut Vec<String>) {
        if let Form::Column(name) = &self.form {
            names.push(name.clone());
        }
        self.parts().into_iter().for_each(|part| part.add_columns(names));
    }
}
