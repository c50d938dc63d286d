//! An index's versions, settings and totals, and the numbers that it hands out.

use std::path::Path;

use sheafdb::{ErrorKind, MultimapMut, Transaction, WriteTransaction};

use super::{SETTINGS, TOTALS, bad, sequence};
use crate::analysis::Rules;
use crate::schema::Scope;
use crate::{Error, Language, Result, Schema, Settings, limits};

/// The versions of the tables' layout. All are read, and only the latest is written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Version {
    First = 1,
    Second = 2,
}

impl Version {
    pub const LATEST: Self = Self::Second;

    fn parse(found: &str) -> Result<Self> {
        match found {
            "1" => Ok(Self::First),
            "2" => Ok(Self::Second),
            _ => {
                let known = Self::LATEST as u32;
                Err(Error::Version { what: "format", found: found.to_owned(), known })
            }
        }
    }

    pub fn read(transaction: &impl Transaction) -> Result<Self> {
        Self::parse(&transaction.open_map(SETTINGS)?.get("format")?.ok_or(bad::SETTINGS)?)
    }

    pub fn write_latest(transaction: &WriteTransaction) -> Result<()> {
        transaction.open_map(SETTINGS)?.insert("format", &(Self::LATEST as u32).to_string())?;
        Ok(())
    }
}

pub(crate) fn read_settings(
    transaction: &impl Transaction,
    path: &Path,
) -> Result<(Settings, Schema)> {
    let missing = || Error::NotAnIndex { path: path.to_owned() };
    let table = transaction.open_map(SETTINGS).map_err(|error| match error.kind() {
        ErrorKind::TableNotFound { .. } => missing(),
        _ => error.into(),
    })?;
    Version::parse(&table.get("format")?.ok_or_else(missing)?)?;
    let rules = Rules::parse(&table.get("analysis")?.ok_or_else(missing)?)?;
    let language = |key| table.get(key)?.map(|name| name.parse::<Language>()).transpose();
    let schema = match table.get("schema")? {
        Some(json) => Schema::from_json(&json).ok_or(bad::SETTINGS)?,
        None => Schema::default(),
    };
    Ok((Settings { stem: language("stem")?, stop_words: language("stop_words")?, rules }, schema))
}

pub(crate) fn write_settings(
    transaction: &WriteTransaction,
    settings: Settings,
    schema: &Schema,
) -> Result<()> {
    Version::write_latest(transaction)?;
    let mut table = transaction.open_map(SETTINGS)?;
    table.insert("analysis", &settings.rules.version().to_string())?;
    for (key, language) in [("stem", settings.stem), ("stop_words", settings.stop_words)] {
        if let Some(language) = language {
            table.insert(key, language.name())?;
        }
    }
    if *schema != Schema::default() {
        table.insert("schema", &schema.to_json().map_err(|_| bad::SETTINGS)?)?;
    }
    Ok(())
}

/// A kind of thing that is numbered.
#[derive(Clone, Copy)]
pub(crate) enum Numbered {
    Document,
    Term,
    Source,
}

impl Numbered {
    const ALL: [Self; 3] = [Self::Document, Self::Term, Self::Source];

    fn key(self) -> &'static str {
        ["document_numbers", "term_numbers", "source_numbers"][self as usize]
    }

    fn limit(self) -> usize {
        [limits::DOCUMENTS, u32::MAX as usize, u32::MAX as usize][self as usize]
    }

    /// Lets [`Totals::take_number`] hand `number` out again.
    pub fn release(self, free: &mut MultimapMut<'_, &str, u32>, number: u32) -> Result<()> {
        free.add(self.key(), number)?;
        Ok(())
    }
}

pub(crate) struct Totals {
    pub documents: u64,
    /// The sum of the documents' lengths.
    pub words: u64,
    /// The same for each separate field.
    pub field_words: Vec<u64>,
    /// For each kind, the first number that has never been used.
    unused: [u32; 3],
}

impl Totals {
    pub fn empty(schema: &Schema) -> Self {
        Self {
            documents: 0,
            words: 0,
            field_words: vec![0; schema.separate_fields()],
            unused: [0, sequence::FIRST_TERM, super::NO_SOURCE + 1],
        }
    }

    pub fn read(transaction: &impl Transaction) -> Result<Self> {
        let table = transaction.open_map(TOTALS)?;
        let get = |key| table.get(key)?.ok_or(bad::TOTALS);
        let mut unused = [0; 3];
        for kind in Numbered::ALL {
            let number = get(kind.key())?;
            if number > kind.limit() as u64 {
                return Err(bad::TOTALS);
            }
            unused[kind as usize] = number as u32;
        }
        let mut field_words = Vec::new();
        while let Some(words) = table.get(&format!("words_{}", field_words.len()))? {
            field_words.push(words);
        }
        Ok(Self { documents: get("documents")?, words: get("words")?, field_words, unused })
    }

    pub fn write(&self, transaction: &WriteTransaction) -> Result<()> {
        let mut table = transaction.open_map(TOTALS)?;
        table.insert("documents", self.documents)?;
        table.insert("words", self.words)?;
        for (field, &words) in self.field_words.iter().enumerate() {
            table.insert(&format!("words_{field}"), words)?;
        }
        for kind in Numbered::ALL {
            table.insert(kind.key(), self.unused[kind as usize].into())?;
        }
        Ok(())
    }

    pub fn words_in(&self, scope: Scope) -> Result<u64> {
        match scope {
            Scope::Field(field) => self.field_words.get(field).copied().ok_or(bad::TOTALS),
            _ => Ok(self.words),
        }
    }

    /// Notes that a document's length in a scope has changed.
    pub fn replace_length(&mut self, scope: Scope, old: u32, new: u32) -> Result<()> {
        let words = match scope {
            Scope::Field(field) => self.field_words.get_mut(field).ok_or(bad::TOTALS)?,
            _ => &mut self.words,
        };
        *words = words.saturating_add(new.into()).checked_sub(old.into()).ok_or(bad::TOTALS)?;
        Ok(())
    }

    /// Every document's number is below this.
    pub fn document_numbers(&self) -> usize {
        self.unused[Numbered::Document as usize] as usize
    }

    /// A number that is not in use: the least released one, if there is any.
    pub fn take_number(
        &mut self,
        kind: Numbered,
        free: &mut MultimapMut<'_, &str, u32>,
    ) -> Result<u32> {
        if !free.is_empty()
            && let Some(number) = free.first(kind.key())?
        {
            free.remove(kind.key(), number)?;
            return Ok(number);
        }
        let unused = &mut self.unused[kind as usize];
        if *unused as usize >= kind.limit() {
            let unit = ["documents", "terms", "files"][kind as usize];
            return Err(Error::too_large("the index", kind.limit(), unit));
        }
        *unused += 1;
        Ok(*unused - 1)
    }
}
