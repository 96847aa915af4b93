//! Splitting the text of a filter into tokens.

use super::condition::{Literal, Operator};
use super::error_at;
use super::number::ExactNumber;
use crate::error::Result;

pub enum Token {
    Name { text: String, quoted: bool },
    Literal(Literal),
    Operator(Operator),
    Symbol(Symbol),
}

/// Keywords and punctuation.
#[derive(Clone, Copy, PartialEq)]
pub enum Symbol {
    And,
    Or,
    Not,
    In,
    Is,
    Open,
    Close,
    Comma,
    End,
}

/// The first that matches is taken, so `<=` must come before `<`.
const OPERATORS: [(&str, Operator); 8] = [
    ("==", Operator::Equal),
    ("!=", Operator::Unequal),
    ("<>", Operator::Unequal),
    ("<=", Operator::AtMost),
    (">=", Operator::AtLeast),
    ("=", Operator::Equal),
    ("<", Operator::Less),
    (">", Operator::Greater),
];

/// What word processors make of quotes.
const CURLY_QUOTES: [char; 4] = ['‘', '’', '“', '”'];

/// The token that begins at the byte `at`, and its length.
pub fn token(text: &str, at: usize) -> Result<(Token, usize)> {
    let rest = &text[at..];
    if let Some((sign, operator)) = OPERATORS.iter().find(|(sign, _)| rest.starts_with(sign)) {
        return Ok((Token::Operator(*operator), sign.len()));
    }
    let run = |more: fn(char) -> bool| rest.split(|c| !more(c)).next().unwrap_or(rest);
    let refuse = |why: &str| Err(error_at(text, at, why));
    match rest.chars().next() {
        None => Ok((Token::Symbol(Symbol::End), 0)),
        Some('(') => Ok((Token::Symbol(Symbol::Open), 1)),
        Some(')') => Ok((Token::Symbol(Symbol::Close), 1)),
        Some(',') => Ok((Token::Symbol(Symbol::Comma), 1)),
        Some(quote @ ('\'' | '"' | '`')) => match unquote(rest, quote) {
            Some((text, len)) if quote == '\'' => Ok((Token::Literal(Literal::Text(text)), len)),
            Some((text, len)) => Ok((Token::Name { text, quoted: true }, len)),
            None => refuse("this quote is never closed; within quotes, write one twice"),
        },
        Some('0'..='9' | '+' | '-' | '.') => {
            // Taking in letters and signs makes one clear error of `10km` and `2024-05-01`.
            let word = run(|c| is_in_name(c) || c == '+' || c == '-');
            match ExactNumber::read(word) {
                Some(number) => Ok((Token::Literal(Literal::Number(number)), word.len())),
                None => refuse(
                    "this is not a finite number; text goes in 'single quotes', \
                     and a name in \"double quotes\"",
                ),
            }
        }
        Some(c) if is_in_name(c) => Ok((keyword_or_name(run(is_in_name)), run(is_in_name).len())),
        Some(c) if CURLY_QUOTES.contains(&c) => refuse("this quote is curly; use a straight one"),
        Some('&' | '|' | '!') => refuse("write the words and, or and not"),
        Some(c) => refuse(&format!("{c:?} has no meaning outside quotes")),
    }
}

/// Whether a character can be part of an unquoted name. Beyond ASCII nearly all can, because a test
/// for letters would refuse combining accents.
fn is_in_name(c: char) -> bool {
    if c.is_ascii() {
        c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | ':')
    } else {
        !c.is_whitespace() && !CURLY_QUOTES.contains(&c)
    }
}

fn keyword_or_name(word: &str) -> Token {
    match word.to_ascii_lowercase().as_str() {
        "and" => Token::Symbol(Symbol::And),
        "or" => Token::Symbol(Symbol::Or),
        "not" => Token::Symbol(Symbol::Not),
        "in" => Token::Symbol(Symbol::In),
        "is" => Token::Symbol(Symbol::Is),
        "null" => Token::Literal(Literal::Null),
        "true" => Token::Literal(Literal::Truth(true)),
        "false" => Token::Literal(Literal::Truth(false)),
        _ => Token::Name { text: word.to_owned(), quoted: false },
    }
}

/// The contents of the quotation that opens `text`, in which a doubled quote stands for one, and
/// its length in bytes with the quotes. Nothing if it is never closed.
fn unquote(text: &str, quote: char) -> Option<(String, usize)> {
    let mut inside = String::new();
    let mut rest = &text[1..];
    loop {
        let (part, after) = rest.split_once(quote)?;
        inside.push_str(part);
        match after.strip_prefix(quote) {
            Some(more) => rest = more,
            None => return Some((inside, text.len() - after.len())),
        }
        inside.push(quote);
    }
}
