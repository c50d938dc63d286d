//! The grammar, by recursive descent:
//!
//! ```text
//! any = all ("OR" all)*
//! all = one ("AND"? one)*
//! one = ("NOT" | "-") one | (name ":")? ("(" any? ")" | text)
//! ```

use super::lexer::{Token, edits_of, field_of, next_token, slop_of};
use super::{Clause, Spelling, Words, words_of};
use crate::analysis::Rules;
use crate::limits::QUERY_DEPTH;
use crate::schema::Scope;
use crate::{Error, Result, Schema};

/// Finds the quotes that make phrases by `quotes`, and the words by `words`.
pub(super) fn parse(query: &str, quotes: Rules, words: Rules, schema: &Schema) -> Result<Clause> {
    let mut parser = Parser {
        query,
        quotes,
        words,
        schema,
        scope: Scope::Whole,
        token: Token::End,
        offset: 0,
        rest: query,
    };
    parser.advance();
    let clause = parser.any(0)?;
    match parser.token {
        Token::End => Ok(clause),
        _ => Err(parser.error(parser.offset, "this bracket closes nothing")),
    }
}

struct Parser<'a> {
    query: &'a str,
    quotes: Rules,
    words: Rules,
    schema: &'a Schema,
    /// That of the nearest field around the token.
    scope: Scope,
    token: Token<'a>,
    /// Where `token` starts.
    offset: usize,
    rest: &'a str,
}

impl Parser<'_> {
    fn advance(&mut self) {
        let text = self.rest.trim_start();
        self.offset = self.query.len() - text.len();
        (self.token, self.rest) = next_token(text, self.quotes);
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

    /// Takes the token, of which `text` is all but a field's name.
    fn text(&mut self, text: &str, scope: Scope, starred: bool, quoted: bool) -> Clause {
        let mut slop = 0;
        if quoted && let Some(found) = slop_of(self.rest, self.words) {
            (slop, self.rest) = found;
        }
        self.advance();
        if let Scope::Keyword(_) = scope {
            let prefix = text.strip_suffix('*').filter(|_| !quoted);
            let is_prefix = prefix.is_some();
            return Clause::Value { scope, text: prefix.unwrap_or(text).to_owned(), is_prefix };
        }
        let (text, last) = match edits_of(text, self.words).filter(|_| !quoted) {
            Some((text, 0)) => (text, Spelling::Exact),
            Some((text, edits)) => (text, Spelling::Fuzzy { edits }),
            None => (text, if starred { Spelling::Prefix } else { Spelling::Exact }),
        };
        // What an apostrophe joins to a word, as in `Anna's` and `l'école`, is grammar.
        let has_clitic = !quoted && text.contains(['\'', '’', 'ʼ']);
        let keeps_edges = self.words != Rules::First && !has_clitic && slop == 0;
        Clause::Words(Words { words: words_of(text, self.words), scope, last, slop, keeps_edges })
    }

    fn one(&mut self, depth: usize) -> Result<Clause> {
        let offset = self.offset;
        match self.token {
            Token::Text { text, starred, quoted } => {
                let may_name_field = !quoted && !matches!(self.scope, Scope::Keyword(_));
                match field_of(text, self.rest, self.schema).filter(|_| may_name_field) {
                    Some((scope, "")) => {
                        self.advance();
                        let outer = std::mem::replace(&mut self.scope, scope);
                        let clause = self.one(depth);
                        self.scope = outer;
                        clause
                    }
                    Some((scope, text)) => Ok(self.text(text, scope, starred, quoted)),
                    None => Ok(self.text(text, self.scope, starred, quoted)),
                }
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
