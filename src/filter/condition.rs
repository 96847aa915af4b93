//! A parsed filter, and its value in SQL's three-valued logic. `None` stands for unknown.

use std::cmp::Ordering;

use super::number::ExactNumber;
use super::scalar::Scalar;
use crate::error::Result;

/// Chains of `and` and `or` are flat, so the depth is bounded by the limit on nesting.
pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    Compare(Operand, Operator, Operand),
    In(Operand, LiteralSet),
    IsNull(Operand),
}

#[derive(Clone, Copy, PartialEq)]
enum Connective {
    And,
    Or,
}

pub enum Operand {
    /// A place among the filter's names.
    Name(usize),
    Literal(Literal),
}

pub enum Literal {
    Null,
    Truth(bool),
    Number(ExactNumber),
    Text(String),
}

#[derive(Clone, Copy)]
pub enum Operator {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// Gives one point's value for the name at a place among the filter's names.
pub type Lookup<'a> = dyn Fn(usize) -> Result<Scalar<'a>> + 'a;

impl Condition {
    pub fn evaluate<'a>(&'a self, lookup: &Lookup<'a>) -> Result<Option<bool>> {
        Ok(match self {
            Self::All(parts) => Self::chain(parts, Connective::And, lookup)?,
            Self::Any(parts) => Self::chain(parts, Connective::Or, lookup)?,
            Self::Not(inner) => inner.evaluate(lookup)?.map(|truth| !truth),
            Self::Compare(left, operator, right) => {
                let literal = left.literal().or(right.literal());
                operator.apply(left.value(lookup)?, right.value(lookup)?, literal)
            }
            Self::In(operand, set) => set.holds(operand.value(lookup)?),
            Self::IsNull(operand) => Some(operand.value(lookup)?.is_null()),
        })
    }

    /// One false part settles an `and`, and one true part an `or`, even if others are unknown.
    fn chain<'a>(
        parts: &'a [Self],
        connective: Connective,
        lookup: &Lookup<'a>,
    ) -> Result<Option<bool>> {
        let decisive = connective == Connective::Or;
        let mut otherwise = Some(!decisive);
        for part in parts {
            match part.evaluate(lookup)? {
                Some(truth) if truth == decisive => return Ok(Some(decisive)),
                Some(_) => {}
                None => otherwise = None,
            }
        }
        Ok(otherwise)
    }
}

impl Operand {
    fn literal(&self) -> Option<&Literal> {
        if let Self::Literal(literal) = self { Some(literal) } else { None }
    }

    fn value<'a>(&'a self, lookup: &Lookup<'a>) -> Result<Scalar<'a>> {
        Ok(match self {
            Self::Name(place) => lookup(*place)?,
            Self::Literal(Literal::Null) => Scalar::Null,
            Self::Literal(Literal::Truth(truth)) => Scalar::Truth(*truth),
            Self::Literal(Literal::Number(number)) => Scalar::Number(*number),
            Self::Literal(Literal::Text(text)) => Scalar::Text(text),
        })
    }
}

impl Operator {
    /// Compares two values. If either is a literal, its type decides whether they are compared as
    /// numbers, as truths or as text. Two columns are compared as numbers if either reads as one.
    fn apply(self, a: Scalar, b: Scalar, literal: Option<&Literal>) -> Option<bool> {
        // Empty text is null, except in a comparison with `''`, which is there to find it.
        let null = |value: Scalar| match literal {
            Some(Literal::Text(text)) if text.is_empty() => matches!(value, Scalar::Null),
            _ => value.is_null(),
        };
        if null(a) || null(b) {
            return None;
        }
        let as_numbers = || Some(a.number()?.compare(b.number()?));
        let as_text = || Some(a.text()?.cmp(&b.text()?));
        let order = match literal {
            Some(Literal::Number(_)) => as_numbers(),
            Some(Literal::Truth(_)) => a.truth().zip(b.truth()).map(|(a, b)| a.cmp(&b)),
            Some(_) => as_text(),
            None if a.number().is_some() || b.number().is_some() => as_numbers(),
            None => as_text(),
        };
        // Values of different kinds are unequal, and in no order.
        match self {
            Self::Equal => Some(order == Some(Ordering::Equal)),
            Self::Unequal => Some(order != Some(Ordering::Equal)),
            Self::Less => order.map(Ordering::is_lt),
            Self::AtMost => order.map(Ordering::is_le),
            Self::Greater => order.map(Ordering::is_gt),
            Self::AtLeast => order.map(Ordering::is_ge),
        }
    }
}

/// The list after `in`, sorted by kind so that a long one costs little more than a short one.
#[derive(Default)]
pub struct LiteralSet {
    numbers: Vec<ExactNumber>,
    texts: Vec<String>,
    /// Whether it has false, and whether it has true.
    truths: [bool; 2],
    null: bool,
}

impl LiteralSet {
    pub fn new(literals: Vec<Literal>) -> Self {
        let mut set = Self::default();
        for literal in literals {
            match literal {
                Literal::Null => set.null = true,
                Literal::Truth(truth) => set.truths[usize::from(truth)] = true,
                Literal::Number(number) => set.numbers.push(number),
                Literal::Text(text) => set.texts.push(text),
            }
        }
        set.numbers.sort_unstable_by(|a, b| a.compare(*b));
        set.texts.sort_unstable();
        set
    }

    /// Whether a value is in the list. As in SQL, a miss is unknown if either side has a null.
    fn holds(&self, value: Scalar) -> Option<bool> {
        let has_number = |number| self.numbers.binary_search_by(|x| x.compare(number)).is_ok();
        let has_text = |text: &str| self.texts.binary_search_by(|x| x.as_str().cmp(text)).is_ok();
        let found = (!self.numbers.is_empty() && value.number().is_some_and(has_number))
            || (!self.texts.is_empty() && value.text().is_some_and(|text| has_text(&text)))
            || value.truth().is_some_and(|truth| self.truths[usize::from(truth)]);
        (found || !(self.null || value.is_null())).then_some(found)
    }
}
