//! From `sqlparser`'s tree to the small one that rules need.

use residex_methods::derive::{Comparison, Decimal, Operator, Pattern, Truth};
use sqlparser::ast::{
    self, BinaryOperator, DataType, DuplicateTreatment, Expr, FunctionArg, FunctionArgExpr, FunctionArguments,
    InTarget, UnaryOperator, Value, ValueWithSpan,
};

use super::expression::{Form, Function, Mistake, Node};
use super::tokens::{self, MOST_LEVELS, too_deep};
use crate::cell;

const FUNCTIONS: &str =
    "use count(*), count(distinct c), sum(c), min(c), max(c), avg(c), months(), days() or at_end() in having";

pub(super) fn parse(text: &str) -> Result<Node, Mistake> {
    Converter { at: 1, level: 0 }.node(&tokens::expression(text)?)
}

struct Converter {
    /// The place of the latest name or value.
    at: usize,
    level: usize,
}

fn comparison(operator: &BinaryOperator) -> Option<Comparison> {
    Some(match operator {
        BinaryOperator::Eq => Comparison::Equal,
        BinaryOperator::NotEq => Comparison::Unequal,
        BinaryOperator::Lt => Comparison::Less,
        BinaryOperator::LtEq => Comparison::AtMost,
        BinaryOperator::Gt => Comparison::Greater,
        BinaryOperator::GtEq => Comparison::AtLeast,
        _ => return None,
    })
}

fn is_comparison(expr: &Expr) -> bool {
    matches!(expr, Expr::BinaryOp { op, .. } if comparison(op).is_some())
}

/// With its precedence.
fn arithmetic(operator: &BinaryOperator) -> Option<(Operator, u8)> {
    Some(match operator {
        BinaryOperator::Plus => (Operator::Plus, 0),
        BinaryOperator::Minus => (Operator::Minus, 0),
        BinaryOperator::Multiply => (Operator::Times, 1),
        BinaryOperator::Divide => (Operator::Over, 1),
        BinaryOperator::Modulo => (Operator::Remainder, 1),
        _ => return None,
    })
}

/// A row of like operators as its first operand and the steps after it, so that its length is no depth.
fn chain<T>(mut first: &Expr, link: impl Fn(&BinaryOperator) -> Option<T>) -> (&Expr, Vec<(T, &Expr)>) {
    let mut steps = Vec::new();
    while let Expr::BinaryOp { left, op, right } = first
        && let Some(operator) = link(op)
    {
        steps.push((operator, &**right));
        first = left;
    }
    steps.reverse();
    (first, steps)
}

fn around(part: Node, form: impl FnOnce(Box<Node>) -> Form) -> Node {
    Node { at: part.at, form: form(part.into()) }
}

fn unless(negated: bool, node: Node) -> Node {
    if negated { around(node, Form::Not) } else { node }
}

impl Converter {
    fn node(&mut self, expr: &Expr) -> Result<Node, Mistake> {
        self.level += 1;
        if self.level > MOST_LEVELS + 2 {
            return Err(too_deep(self.at));
        }
        let node = self.converted(expr);
        self.level -= 1;
        node
    }

    fn leaf(&mut self, span: sqlparser::tokenizer::Span, form: Form) -> Node {
        self.at = span.start.column as usize;
        Node { at: self.at, form }
    }

    fn unsupported(&self) -> Mistake {
        let remedy = "compare columns and values, and write a list of values after IN, and a decimal as 0.5";
        Mistake::new(self.at, "rules have no such expression", remedy)
    }

    fn is(&mut self, part: &Expr, truth: Truth, negated: bool) -> Result<Node, Mistake> {
        Ok(unless(negated, around(self.node(part)?, |part| Form::Is(part, truth))))
    }

    fn converted(&mut self, expr: &Expr) -> Result<Node, Mistake> {
        Ok(match expr {
            Expr::Identifier(name) => self.leaf(name.span, Form::Column(name.value.clone())),
            Expr::Value(value) => self.value(value)?,
            Expr::TypedString(typed) if typed.data_type == DataType::Date => {
                let Node { at, form: Form::Text(text) } = self.value(&typed.value)? else {
                    return Err(self.unsupported());
                };
                let date = cell::iso_date(text.as_bytes());
                Node {
                    at,
                    form: Form::Date(
                        date.ok_or_else(|| Mistake::new(at, "this is no date", "write it as '2015-12-31'"))?,
                    ),
                }
            }
            Expr::Function(call) => self.call(call)?,
            Expr::Nested(part) | Expr::UnaryOp { op: UnaryOperator::Plus, expr: part } => self.node(part)?,
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => around(self.node(expr)?, Form::Not),
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
                let part = self.node(expr)?;
                let zero = Node { at: part.at, form: Form::Number(bytemuck::Zeroable::zeroed()) };
                around(zero, |zero| Form::Arithmetic(zero, vec![(Operator::Minus, part)]))
            }
            Expr::BinaryOp { left, op, right } => match comparison(op) {
                Some(_) if [left, right].into_iter().any(|side| is_comparison(side)) => {
                    let at = self.node(chain(expr, comparison).0)?.at;
                    let remedy = "join them with AND, or write as in age BETWEEN 18 AND 65";
                    return Err(Mistake::new(at, "one comparison follows another", remedy));
                }
                Some(comparison) => {
                    let (left, right) = (self.node(left)?, self.node(right)?);
                    around(left, |left| Form::Compare(left, comparison, right.into()))
                }
                None => self.row(expr, op)?,
            },
            Expr::IsNull(part) => around(self.node(part)?, Form::IsNull),
            Expr::IsNotNull(part) => unless(true, around(self.node(part)?, Form::IsNull)),
            Expr::IsTrue(part) => self.is(part, Truth::True, false)?,
            Expr::IsNotTrue(part) => self.is(part, Truth::True, true)?,
            Expr::IsFalse(part) => self.is(part, Truth::False, false)?,
            Expr::IsNotFalse(part) => self.is(part, Truth::False, true)?,
            Expr::Between { expr, negated, low, high } => {
                let three = [self.node(expr)?, self.node(low)?, self.node(high)?];
                unless(*negated, Node { at: three[0].at, form: Form::Between(three.into()) })
            }
            Expr::In { expr, target: InTarget::List(list), negated, .. } => {
                let subject = self.node(expr)?;
                let list = list.iter().map(|item| self.node(item)).collect::<Result<_, _>>()?;
                unless(*negated, around(subject, |subject| Form::In(subject, list)))
            }
            Expr::Like { negated, expr, pattern, escape_char, .. } => {
                unless(*negated, self.like(expr, pattern, escape_char.as_deref(), false)?)
            }
            Expr::ILike { negated, expr, pattern, escape_char, .. } => {
                unless(*negated, self.like(expr, pattern, escape_char.as_deref(), true)?)
            }
            _ => return Err(self.unsupported()),
        })
    }

    /// Operands that `operator` and its like join.
    fn row(&mut self, expr: &Expr, operator: &BinaryOperator) -> Result<Node, Mistake> {
        if let Some((_, precedence)) = arithmetic(operator) {
            let (first, steps) = chain(expr, |other| arithmetic(other).filter(|&(_, other)| other == precedence));
            let first = self.node(first)?;
            let steps = steps.into_iter().map(|((operator, _), operand)| Ok((operator, self.node(operand)?)));
            let steps = steps.collect::<Result<_, _>>()?;
            return Ok(around(first, |first| Form::Arithmetic(first, steps)));
        }
        let form = match operator {
            BinaryOperator::And => Form::All,
            BinaryOperator::Or => Form::Any,
            _ => return Err(self.unsupported()),
        };
        let (first, steps) = chain(expr, |other| (other == operator).then_some(()));
        let parts = [first].into_iter().chain(steps.into_iter().map(|((), part)| part));
        let parts: Vec<Node> = parts.map(|part| self.node(part)).collect::<Result<_, _>>()?;
        Ok(Node { at: parts[0].at, form: form(parts) })
    }

    fn value(&mut self, value: &ValueWithSpan) -> Result<Node, Mistake> {
        self.at = value.span.start.column as usize;
        let form = match &value.value {
            Value::Null => Form::Null,
            Value::Boolean(holds) => Form::Truth(*holds),
            Value::SingleQuotedString(text) => Form::Text(text.clone()),
            Value::Number(digits, _) => Form::Number(cell::written_decimal(digits).ok_or_else(|| {
                Mistake::new(
                    self.at,
                    format!("the number has more than {} digits", Decimal::DIGITS),
                    "put a code in single quotes",
                )
            })?),
            _ => return Err(self.unsupported()),
        };
        Ok(Node { at: self.at, form })
    }

    fn like(
        &mut self,
        subject: &Expr,
        pattern: &Expr,
        escape: Option<&Expr>,
        in_any_case: bool,
    ) -> Result<Node, Mistake> {
        let subject = self.node(subject)?;
        let mut text = |expr| match self.node(expr)? {
            Node { form: Form::Text(text), .. } => Ok(text),
            Node { at, .. } => Err(Mistake::new(at, "a pattern must be text", "write it like 'E1%'")),
        };
        let (pattern, escape) = (text(pattern)?, escape.map(&mut text).transpose()?);
        let pattern = Pattern::new(&pattern, escape.and_then(|escape| escape.chars().next()), in_any_case);
        let pattern = pattern
            .ok_or_else(|| Mistake::new(self.at, "the pattern ends with its escape character", "write that twice"))?;
        Ok(around(subject, |subject| Form::Like(subject, pattern)))
    }

    fn call(&mut self, call: &ast::Function) -> Result<Node, Mistake> {
        let name = call.name.0.first().and_then(|part| part.as_ident()).ok_or_else(|| self.unsupported())?;
        let at = self.leaf(name.span, Form::Null).at;
        let FunctionArguments::List(list) = &call.args else { return Err(self.unsupported()) };
        let is_distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
        let (is_star, column) = match &list.args[..] {
            [] => (false, None),
            [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] => (true, None),
            [FunctionArg::Unnamed(FunctionArgExpr::Expr(argument))] => (false, Some(self.node(argument)?)),
            _ => return Err(Mistake::new(at, "rules have no function of several values", FUNCTIONS)),
        };
        let function = match (name.value.to_lowercase().as_str(), column.is_some(), is_distinct) {
            ("count", false, false) => Function::Rows,
            ("count", true, false) => Function::Count,
            ("count", true, true) => Function::Distinct,
            ("sum", true, false) => Function::Sum,
            ("avg", true, false) => Function::Mean,
            ("min", true, _) => Function::Least,
            ("max", true, _) => Function::Greatest,
            ("months", false, false) if !is_star => Function::Months,
            ("days", false, false) if !is_star => Function::Days,
            ("at_end", false, false) if !is_star => Function::AtEnd,
            _ => return Err(Mistake::new(at, "rules have no such function, or not with these arguments", FUNCTIONS)),
        };
        if let Some(other) = column.as_ref().filter(|column| !matches!(column.form, Form::Column(_))) {
            return Err(Mistake::new(
                other.at,
                "a function takes only a column",
                "calculate outside it, as in sum(a) + sum(b)",
            ));
        }
        Ok(Node { at, form: Form::Call(function, column.map(Box::new)) })
    }
}
