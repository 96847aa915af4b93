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

use super::condition::{Condition, Literal, Operand, Set};
use super::lexer::{Mark, Token, token};
use super::{Name, fault};
use crate::error::{Error, Result};
use crate::limits::NESTING;

pub fn parse(text: &str) -> Result<(Condition, Vec<Name>)> {
    let (next, names, places) = (Token::Mark(Mark::End), Vec::new(), HashMap::new());
    let mut parser = Parser { text, next, start: 0, end: 0, names, places };
    parser.advance()?;
    let condition = parser.any(0)?;
    parser.expect(Mark::End, "and, or, or the end")?;
    Ok((condition, parser.names))
}

struct Parser<'a> {
    text: &'a str,
    next: Token,
    /// Where the next token starts and ends.
    start: usize,
    end: usize,
    names: Vec<Name>,
    places: HashMap<(String, bool), usize>,
}

impl Parser<'_> {
    fn any(&mut self, depth: usize) -> Result<Condition> {
        self.chain(Mark::Or, Condition::Any, |parser| {
            parser.chain(Mark::And, Condition::All, |parser| parser.factor(depth))
        })
    }

    fn chain(
        &mut self,
        link: Mark,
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
            return Err(fault(self.text, self.start, why));
        }
        if self.take(Mark::Not)? {
            return Ok(negated(true, self.factor(depth + 1)?));
        }
        if self.take(Mark::Open)? {
            let inner = self.any(depth + 1)?;
            self.expect(Mark::Close, "and, or, or )")?;
            return Ok(inner);
        }
        self.test()
    }

    fn test(&mut self) -> Result<Condition> {
        let (text, start, left) = (self.text, self.start, self.operand(false)?);
        let right = if let Token::Operator(operator) = self.next {
            self.advance()?;
            Some((operator, self.operand(true)?))
        } else {
            None
        };
        // `'country' = 'FR'` is valid SQL, but it is never what was meant.
        if matches!(left, Operand::Literal(Literal::Text(_)))
            && !matches!(right, Some((_, Operand::Name(_))))
        {
            return Err(fault(text, start, "this is text; a name goes in \"double quotes\""));
        }
        if let Some((operator, right)) = right {
            return Ok(Condition::Compare(left, operator, right));
        }
        if self.take(Mark::Is)? {
            let not = self.take(Mark::Not)?;
            if !matches!(self.next, Token::Literal(Literal::Null)) {
                return Err(self.expected("null"));
            }
            self.advance()?;
            return Ok(negated(not, Condition::IsNull(left)));
        }
        let not = self.take(Mark::Not)?;
        self.expect(Mark::In, if not { "in" } else { "=, !=, <, <=, >, >=, in or is" })?;
        Ok(negated(not, Condition::In(left, self.set()?)))
    }

    fn set(&mut self) -> Result<Set> {
        self.expect(Mark::Open, "a list in parentheses")?;
        let mut literals = Vec::new();
        while literals.is_empty() || self.take(Mark::Comma)? {
            let Token::Literal(literal) = &mut self.next else {
                return Err(self.expected("a number, or text in 'single quotes'"));
            };
            literals.push(replace(literal, Literal::Null));
            self.advance()?;
        }
        self.expect(Mark::Close, "a comma or )")?;
        Ok(Set::new(literals))
    }

    fn operand(&mut self, follows_operator: bool) -> Result<Operand> {
        let operand = match &mut self.next {
            Token::Literal(literal) => Operand::Literal(replace(literal, Literal::Null)),
            &mut Token::Name { ref text, quoted } => {
                let place = self.places.entry((text.clone(), quoted)).or_insert_with(|| {
                    let (text, at) = (text.clone(), self.start);
                    self.names.push(Name { text, at, quoted, follows_operator });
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
        (self.next, self.end) = (next, self.start + len);
        Ok(())
    }

    /// Passes the next token if it is `mark`.
    fn take(&mut self, mark: Mark) -> Result<bool> {
        let found = matches!(self.next, Token::Mark(next) if next == mark);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn expect(&mut self, mark: Mark, wanted: &str) -> Result<()> {
        if self.take(mark)? { Ok(()) } else { Err(self.expected(wanted)) }
    }

    fn expected(&self, wanted: &str) -> Error {
        let found =
            if self.start == self.end { "the end" } else { &self.text[self.start..self.end] };
        fault(self.text, self.start, format_args!("expected {wanted}, but found {found:.40}"))
    }
}

fn negated(not: bool, condition: Condition) -> Condition {
    if not { Condition::Not(Box::new(condition)) } else { condition }
}
