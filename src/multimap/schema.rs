//! What kind of table it is, and of which types.

use std::borrow::Cow;
use std::fmt;

use super::Packing;
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::order::Order;
use crate::storage::Draft;

/// Whether a table holds a set of values for each key, or one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TableKind {
    /// A [`Multimap`](crate::Multimap).
    Multimap,
    /// A [`Map`](crate::Map).
    Map,
}

impl TableKind {
    /// As files store it.
    pub(crate) const fn number(self) -> u8 {
        match self {
            Self::Multimap => 1,
            Self::Map => 2,
        }
    }

    pub(crate) fn from_number(number: u64) -> Option<Self> {
        [Self::Multimap, Self::Map].into_iter().find(|kind| u64::from(kind.number()) == number)
    }
}

impl fmt::Display for TableKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Multimap => "multimap",
            Self::Map => "map",
        })
    }
}

/// What a table keeps in order. It is chosen when the table is created, as with
/// [`MultimapDef::sorted_values`](crate::MultimapDef::sorted_values), and
/// [`convert_table`](crate::WriteTransaction::convert_table) changes it. The default is no order.
///
/// | | Gives | Costs |
/// |---|---|---|
/// | Sorted values, in a multimap | Ranges of a key's values, ranks, quick intersections, and a much smaller file | Slower lookups and scattered writes |
/// | Sorted keys | Ranges and prefixes of keys | A second write for each key that comes or goes |
///
/// What is sorted has at most [`SORTED_BYTES`](crate::limits::SORTED_BYTES). The built-in types and
/// tuples of them sort as Rust sorts them, and a program's own types by their stored bytes. In a tuple
/// with an own type before its end, all from that field on sorts by its stored bytes, unless the
/// other fields are all built-in and of fixed width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Layout {
    /// Whether the keys are kept in order.
    pub sorted_keys: bool,
    /// Whether each key's values are. Only a multimap's can be.
    pub sorted_values: bool,
}

impl Layout {
    /// The default layout, which keeps nothing in order.
    pub const UNSORTED: Self = Self { sorted_keys: false, sorted_values: false };

    /// The same layout, with or without sorted keys.
    #[must_use]
    pub const fn with_sorted_keys(self, sorted_keys: bool) -> Self {
        Self { sorted_keys, ..self }
    }

    /// The same layout, with or without sorted values.
    #[must_use]
    pub const fn with_sorted_values(self, sorted_values: bool) -> Self {
        Self { sorted_values, ..self }
    }

    /// As files store it.
    pub(crate) fn bits(self) -> u8 {
        u8::from(self.sorted_keys) | u8::from(self.sorted_values) << 1
    }

    pub(crate) fn from_bits(bits: u64) -> Option<Self> {
        (bits < 4).then_some(Self { sorted_keys: bits & 1 != 0, sorted_values: bits & 2 != 0 })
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

    fn order(&self) -> Order {
        Order::of(&self.name, self.width)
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
    pub layout: Layout,
}

impl Schema {
    pub(super) fn packing(&self) -> Packing {
        match (self.kind, self.value.width) {
            (TableKind::Map, _) => Packing::Single,
            _ if self.layout.sorted_values => Packing::Sorted,
            (TableKind::Multimap, Some(width)) => Packing::Fixed(width as u32),
            (TableKind::Multimap, None) => Packing::Varied,
        }
    }

    #[inline]
    pub(super) fn key_order(&self) -> Option<Order> {
        self.layout.sorted_keys.then(|| self.key.order())
    }

    #[inline]
    pub(super) fn value_order(&self) -> Option<Order> {
        self.layout.sorted_values.then(|| self.value.order())
    }

    #[inline]
    pub fn sizes(&self) -> Sizes {
        Sizes {
            kind: self.kind,
            key_width: self.key.width,
            value_width: self.value.width,
            key_order: self.key_order(),
            value_order: self.value_order(),
        }
    }

    /// Keeps releases that do not know this layout from opening the file.
    pub(crate) fn claim_version(&self, draft: &mut Draft) {
        if self.layout != Layout::UNSORTED {
            draft.use_version_2();
        }
    }

    /// The error for raw bytes that have no sort form. `what` is `"key"` or `"value"`.
    #[cold]
    pub(crate) fn unsortable(what: &str) -> Error {
        let reason = "its bytes are not those of a tuple of the table's type";
        ErrorKind::Unsortable { what: format!("the {what}"), reason }.into()
    }

    /// Refuses types of which nothing could be stored.
    pub fn check(&self) -> Result<()> {
        let longest_name = self.key.name.len().max(self.value.name.len());
        Error::check_limit(
            "a type name's length in bytes",
            longest_name as u64,
            limits::KEY_BYTES as u64,
        )?;
        if self.kind == TableKind::Map && self.layout.sorted_values {
            let reason = "it has one for each key; sort its keys, or use a multimap";
            return Err(ErrorKind::Unsortable { what: "a map's values".into(), reason }.into());
        }
        check_key_len(self.key.width.unwrap_or(0), self.layout.sorted_keys)?;
        check_value_len(self.value.width.unwrap_or(0), self.kind, self.layout.sorted_values)
    }

    /// Fails unless the table `name`, which has this schema, is of `kind` and, unless it is opened
    /// raw, has the `requested` types and at least the requested order.
    #[inline(always)]
    pub fn check_opens_as(
        &self,
        name: &str,
        kind: TableKind,
        requested: Option<&Self>,
    ) -> Result<()> {
        // Inlined, the requested names are constants, which are compared without a call.
        match self.kind == kind && requested.is_none_or(|other| other == self) {
            true => Ok(()),
            false => self.check_differences(name, kind, requested.cloned()),
        }
    }

    #[inline(never)]
    fn check_differences(
        &self,
        name: &str,
        kind: TableKind,
        requested: Option<Self>,
    ) -> Result<()> {
        let with_widths = |schema: &Self| {
            format!("{schema} of widths {:?} and {:?}", schema.key.width, schema.value.width)
        };
        let (stored, requested) = match &requested {
            None if self.kind == kind => return Ok(()),
            Some(other)
                if (self.kind, &self.key, &self.value) == (kind, &other.key, &other.value) =>
            {
                let what = match other.layout {
                    Layout { sorted_keys: true, .. } if !self.layout.sorted_keys => "keys",
                    Layout { sorted_values: true, .. } if !self.layout.sorted_values => "values",
                    _ => return Ok(()),
                };
                return Err(ErrorKind::NotSorted { name: name.to_owned(), what }.into());
            }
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

/// What a table's keys and values must be like.
#[derive(Clone, Debug, PartialEq)]
pub struct Sizes {
    pub kind: TableKind,
    pub key_width: Option<usize>,
    pub value_width: Option<usize>,
    /// These two are there if the layout is sorted.
    pub key_order: Option<Order>,
    pub value_order: Option<Order>,
}

#[inline(always)]
fn check_key_len(len: usize, is_sorted: bool) -> Result<()> {
    let (what, limit) = match is_sorted {
        true => ("a sorted key's length in bytes", limits::SORTED_BYTES),
        false => ("the key's length in bytes", limits::KEY_BYTES),
    };
    Error::check_limit(what, len as u64, limit as u64)
}

#[inline(always)]
fn check_value_len(len: usize, kind: TableKind, is_sorted: bool) -> Result<()> {
    let (what, limit) = match kind {
        _ if is_sorted => ("a sorted value's length in bytes", limits::SORTED_BYTES),
        TableKind::Multimap => ("the value's length in bytes", limits::MULTIMAP_VALUE_BYTES),
        TableKind::Map => ("the value's length in bytes", limits::MAP_VALUE_BYTES),
    };
    Error::check_limit(what, len as u64, limit as u64)
}

#[inline(always)]
fn check_width(what: &'static str, width: Option<usize>, found: usize) -> Result<()> {
    match width {
        Some(expected) if expected != found => {
            Err(ErrorKind::WrongWidth { what, expected, found }.into())
        }
        _ => Ok(()),
    }
}

#[inline(always)]
fn check_sortable(what: &str, order: &Option<Order>, bytes: &[u8]) -> Result<()> {
    match order.as_ref().is_none_or(|order| order.accepts(bytes)) {
        true => Ok(()),
        false => Err(Schema::unsortable(what)),
    }
}

impl Sizes {
    pub fn layout(&self) -> Layout {
        Layout { sorted_keys: self.key_order.is_some(), sorted_values: self.value_order.is_some() }
    }

    #[inline(always)]
    pub fn check(&self, key: &[u8], value: &[u8]) -> Result<()> {
        self.check_key(key)?;
        self.check_value_len(value.len())?;
        check_sortable("value", &self.value_order, value)
    }

    #[inline(always)]
    pub fn check_key(&self, key: &[u8]) -> Result<()> {
        check_key_len(key.len(), self.key_order.is_some())?;
        check_width("key", self.key_width, key.len())?;
        check_sortable("key", &self.key_order, key)
    }

    #[inline(always)]
    pub fn check_value_len(&self, len: usize) -> Result<()> {
        check_value_len(len, self.kind, self.value_order.is_some())?;
        check_width("value", self.value_width, len)
    }
}
