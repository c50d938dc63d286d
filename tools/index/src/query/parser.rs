//! The grammar, by recursive descent:
//!
//! ```text
//! any = all ("OR" all)*
//! all = one ("AND"? one)*
//! one = ("NOT" | "-") one | "(" any? ")" | text
//! ```

use super::lexer::{Token, next_token};
use super::{Clause, words_of};
use crate::limits::QUERY_DEPTH;
use crate::{Error, Result};

pub(super) fn parse(query: &str) -> Result<Clause> {
    let mut parser = Parser { query, token: Token::End, offset: 0, rest: query };
    parser.advance();
    let clause = parser.any(0)?;
    match parser.token {
        Token::End => Ok(clause),
        _ => Err(parser.error(parser.offset, "this bracket closes nothing")),
    }
}

struct Parser<'a> {
    query: &'a str,
    token: Token<'a>,
    /// Where `token` starts.
    offset: usize,
    rest: &'a str,
}

impl Parser<'_> {
    fn advance(&mut self) {
        let text = self.rest.trim_start();
        self.offset = self.query.len() - text.len();
        (self.token, self.rest) = next_token(text);
    }

    fn error(&self, offset: usize, problem: &'static str) -> Error {
        Error::Syntax { position: self.query[..offset].chars().count(), problem }
    }

    fn at_operand(&self) -> bool {
        matches!(self.token, Token::Text { .. } | Token::Open | Token::Not | Token::UnclosedQuote)
    }

    /// Steps over an operator, which must have something after it.
    fn pass_operator(&mut self) -> Result<()> {
        let offset = self.offset;
        self.advance();
        if !self.at_operand() {
            return Err(self.error(offset, "this operator needs a word after it"));
        }
        Ok(())
    }

    fn any(&mut self, depth: usize) -> Result<Clause> {
        if matches!(self.token, Token::End | Token::Close) {
            return Ok(Clause::Any(Vec::new()));
        }
        let mut clauses = vec![self.all(depth)?];
        while self.token == Token::Or {
            self.pass_operator()?;
            clauses.push(self.all(depth)?);
        }
        Ok(Clause::Any(clauses))
    }

    fn all(&mut self, depth: usize) -> Result<Clause> {
        let mut clauses = vec![self.one(depth)?];
        loop {
            if self.token == Token::And {
                self.pass_operator()?;
            } else if !self.at_operand() {
                return Ok(Clause::All(clauses));
            }
            clauses.push(self.one(depth)?);
        }
    }

    fn one(&mut self, depth: usize) -> Result<Clause> {
        let offset = self.offset;
        match self.token {
            Token::Text { text, starred } => {
                self.advance();
                Ok(Clause::Words { words: words_of(text), last_is_prefix: starred })
            }
            Token::Not | Token::Open if depth == QUERY_DEPTH => {
                Err(Error::too_large("the query's nesting", QUERY_DEPTH, "levels"))
            }
            Token::Not => {
                self.pass_operator()?;
                Ok(Clause::Not(Box::new(self.one(depth + 1)?)))
            }
            Token::Open => {
                self.advance();
                let clause = self.any(depth + 1)?;
                if self.token != Token::Close {
                    return Err(self.error(offset, "this bracket is never closed"));
                }
                self.advance();
                Ok(clause)
            }
            Token::UnclosedQuote => Err(self.error(offset, "this quote is never closed")),
            _ => Err(self.error(offset, "this operator needs a word before it")),
        }
    }
}
