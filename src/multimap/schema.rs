//! What kind of table it is, and of which types.

use std::borrow::Cow;
use std::fmt;

use super::Layout;
use crate::error::{Error, ErrorKind, Result};
use crate::limits;

/// Whether a table holds a set of values for each key, or one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TableKind {
    /// A [`Multimap`](crate::Multimap).
    Multimap,
    /// A [`Map`](crate::Map).
    Map,
}

impl fmt::Display for TableKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Multimap => "multimap",
            Self::Map => "map",
        })
    }
}

/// A key or value type as a database records it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StoredType {
    name: Cow<'static, str>,
    width: Option<usize>,
}

impl StoredType {
    /// A type with this name, whose values all have `width` bytes, or vary in length. A width of
    /// zero counts as varying.
    pub fn new(name: impl Into<Cow<'static, str>>, width: Option<usize>) -> Self {
        Self { name: name.into(), width: width.filter(|&width| width > 0) }
    }

    /// The name, such as `u64` or `(u32, str)`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The length of every value in bytes, unless it varies.
    pub fn width(&self) -> Option<usize> {
        self.width
    }
}

impl fmt::Display for StoredType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema {
    pub kind: TableKind,
    pub key: StoredType,
    pub value: StoredType,
}

impl Schema {
    pub(super) fn layout(&self) -> Layout {
        match (self.kind, self.value.width) {
            (TableKind::Map, _) => Layout::Single,
            (TableKind::Multimap, Some(width)) => Layout::Fixed(width as u32),
            (TableKind::Multimap, None) => Layout::Varied,
        }
    }

    pub fn sizes(&self) -> Sizes {
        Sizes { kind: self.kind, key_width: self.key.width, value_width: self.value.width }
    }

    /// Refuses types of which nothing could be stored.
    pub fn check(&self) -> Result<()> {
        let longest_name = self.key.name.len().max(self.value.name.len());
        Error::check_limit(
            "a type name's length in bytes",
            longest_name as u64,
            limits::KEY_BYTES as u64,
        )?;
        self.sizes().check(self.key.width.unwrap_or(0), self.value.width.unwrap_or(0))
    }

    /// Fails unless the table `name`, which has this schema, is of `kind` and, unless it is opened
    /// raw, has the `requested` types.
    pub fn check_opens_as(
        &self,
        name: &str,
        kind: TableKind,
        requested: Option<&Self>,
    ) -> Result<()> {
        let with_widths = |schema: &Self| {
            format!("{schema} of widths {:?} and {:?}", schema.key.width, schema.value.width)
        };
        let (stored, requested) = match requested {
            None if self.kind == kind => return Ok(()),
            Some(requested) if self == requested => return Ok(()),
            None => (self.to_string(), kind.to_string()),
            Some(other) if self.to_string() == other.to_string() => {
                (with_widths(self), with_widths(other))
            }
            Some(other) => (self.to_string(), other.to_string()),
        };
        Err(ErrorKind::TypeMismatch { name: name.to_owned(), stored, requested }.into())
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}<{}, {}>", self.kind, self.key, self.value)
    }
}

/// The lengths that a table's keys and values may have.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub kind: TableKind,
    pub key_width: Option<usize>,
    pub value_width: Option<usize>,
}

impl Sizes {
    #[inline]
    pub fn check(&self, key_len: usize, value_len: usize) -> Result<()> {
        let value_limit = match self.kind {
            TableKind::Multimap => limits::MULTIMAP_VALUE_BYTES,
            TableKind::Map => limits::MAP_VALUE_BYTES,
        };
        Error::check_limit("the key's length in bytes", key_len as u64, limits::KEY_BYTES as u64)?;
        Error::check_limit("the value's length in bytes", value_len as u64, value_limit as u64)?;
        let check_width = |what, width: Option<usize>, found| match width {
            Some(expected) if expected != found => {
                Err(ErrorKind::WrongWidth { what, expected, found }.into())
            }
            _ => Ok(()),
        };
        check_width("key", self.key_width, key_len)
            .and_then(|()| check_width("value", self.value_width, value_len))
    }
}
