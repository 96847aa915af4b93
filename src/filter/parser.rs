//! The grammar of a filter, by recursive descent. Only `not` and parentheses recurse.
//!
//! ```text
//! any     = all {"or" all}
//! all     = factor {"and" factor}
//! factor  = "not" factor | "(" any ")" | operand test
//! test    = operator operand | ["not"] "in" "(" literal {"," literal} ")" | "is" ["not"] "null"
//! operand = name | literal
//! ```

use std::collections::HashMap;
use std::mem::replace;

use super::condition::{Condition, Literal, LiteralSet, Operand};
use super::lexer::{Symbol, Token, token};
use super::{ColumnName, error_at};
use crate::error::{Error, Result};
use crate::limits::NESTING;

pub fn parse(text: &str) -> Result<(Condition, Vec<ColumnName>)> {
    let mut parser = Parser {
        text,
        next: Token::Symbol(Symbol::End),
        start: 0,
        end: 0,
        names: Vec::new(),
        places: HashMap::new(),
    };
    parser.advance()?;
    let condition = parser.any(0)?;
    parser.expect(Symbol::End, "and, or, or the end")?;
    Ok((condition, parser.names))
}

struct Parser<'a> {
    text: &'a str,
    next: Token,
    /// Where the next token starts and ends.
    start: usize,
    end: usize,
    names: Vec<ColumnName>,
    /// The place in `names` of each name, by its text and whether it is quoted.
    places: HashMap<(String, bool), usize>,
}

/// Where an operand stands in a test.
#[derive(Clone, Copy, PartialEq)]
enum OperandSide {
    Left,
    Right,
}

impl Parser<'_> {
    fn any(&mut self, depth: usize) -> Result<Condition> {
        self.chain(Symbol::Or, Condition::Any, |parser| {
            parser.chain(Symbol::And, Condition::All, |parser| parser.factor(depth))
        })
    }

    /// One or more parts with `link` between them. A single part is returned as it is.
    fn chain(
        &mut self,
        link: Symbol,
        join: fn(Vec<Condition>) -> Condition,
        part: impl Fn(&mut Self) -> Result<Condition>,
    ) -> Result<Condition> {
        let mut parts = vec![part(self)?];
        while self.take(link)? {
            parts.push(part(self)?);
        }
        Ok(<[_; 1]>::try_from(parts).map_or_else(join, |[only]| only))
    }

    fn factor(&mut self, depth: usize) -> Result<Condition> {
        if depth > NESTING {
            let why = format_args!("this is nested deeper than the limit of {NESTING}");
            return Err(error_at(self.text, self.start, why));
        }
        if self.take(Symbol::Not)? {
            return Ok(Condition::Not(Box::new(self.factor(depth + 1)?)));
        }
        if self.take(Symbol::Open)? {
            let inner = self.any(depth + 1)?;
            self.expect(Symbol::Close, "and, or, or )")?;
            return Ok(inner);
        }
        self.test()
    }

    fn test(&mut self) -> Result<Condition> {
        let text = self.text;
        let start = self.start;
        let left = self.operand(OperandSide::Left)?;
        let right = if let Token::Operator(operator) = self.next {
            self.advance()?;
            Some((operator, self.operand(OperandSide::Right)?))
        } else {
            None
        };
        // `'country' = 'FR'` is valid SQL, but it is never what was meant.
        if matches!(left, Operand::Literal(Literal::Text(_)))
            && !matches!(right, Some((_, Operand::Name(_))))
        {
            return Err(error_at(text, start, "this is text; a name goes in \"double quotes\""));
        }
        if let Some((operator, right)) = right {
            return Ok(Condition::Compare(left, operator, right));
        }
        if self.take(Symbol::Is)? {
            let not = self.take(Symbol::Not)?;
            if !matches!(self.next, Token::Literal(Literal::Null)) {
                return Err(self.expected("null"));
            }
            self.advance()?;
            return Ok(negated_if(not, Condition::IsNull(left)));
        }
        let not = self.take(Symbol::Not)?;
        self.expect(Symbol::In, if not { "in" } else { "=, !=, <, <=, >, >=, in or is" })?;
        Ok(negated_if(not, Condition::In(left, self.set()?)))
    }

    fn set(&mut self) -> Result<LiteralSet> {
        self.expect(Symbol::Open, "a list in parentheses")?;
        let mut literals = Vec::new();
        while literals.is_empty() || self.take(Symbol::Comma)? {
            let Token::Literal(literal) = &mut self.next else {
                return Err(self.expected("a number, or text in 'single quotes'"));
            };
            literals.push(replace(literal, Literal::Null));
            self.advance()?;
        }
        self.expect(Symbol::Close, "a comma or )")?;
        Ok(LiteralSet::new(literals))
    }

    fn operand(&mut self, side: OperandSide) -> Result<Operand> {
        let follows_operator = side == OperandSide::Right;
        let operand = match &mut self.next {
            Token::Literal(literal) => Operand::Literal(replace(literal, Literal::Null)),
            &mut Token::Name { ref text, quoted } => {
                let place = self.places.entry((text.clone(), quoted)).or_insert_with(|| {
                    let text = text.clone();
                    let at = self.start;
                    self.names.push(ColumnName { text, at, quoted, follows_operator });
                    self.names.len() - 1
                });
                Operand::Name(*place)
            }
            _ if follows_operator => {
                return Err(self.expected("a number, a name, or text in 'single quotes'"));
            }
            _ => return Err(self.expected("the name of a property")),
        };
        self.advance()?;
        Ok(operand)
    }

    fn advance(&mut self) -> Result<()> {
        self.start = self.text.len() - self.text[self.end..].trim_start().len();
        let (next, len) = token(self.text, self.start)?;
        self.next = next;
        self.end = self.start + len;
        Ok(())
    }

    /// Consumes the next token if it is `symbol`, and returns whether it was.
    fn take(&mut self, symbol: Symbol) -> Result<bool> {
        let found = matches!(self.next, Token::Symbol(next) if next == symbol);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn expect(&mut self, symbol: Symbol, wanted: &str) -> Result<()> {
        if self.take(symbol)? { Ok(()) } else { Err(self.expected(wanted)) }
    }

    fn expected(&self, wanted: &str) -> Error {
        let found =
            if self.start == self.end { "the end" } else { &self.text[self.start..self.end] };
        error_at(self.text, self.start, format_args!("expected {wanted}, but found {found:.40}"))
    }
}

fn negated_if(not: bool, condition: Condition) -> Condition {
    if not { Condition::Not(Box::new(condition)) } else { condition }
}
