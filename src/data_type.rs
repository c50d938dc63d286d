//! What a stored type's name says about its bytes. Nothing else reads such names.

use std::fmt;
use std::str::FromStr;

use crate::bytes::get_u32;
use crate::error::{Error, ErrorKind, Result};

/// A name comes from a file, so its nesting must not be able to exhaust the stack.
const MAX_DEPTH: usize = 16;

/// The length before a tuple's field that varies and is not the last.
const LENGTH_BYTES: usize = 4;

/// The structure of a key or value type, for programs that learn it at run time.
/// [`Storable`](crate::Storable) tells how each is stored.
///
/// It comes from a table's [`StoredType`](crate::StoredType::data_type), or is parsed from a name,
/// in which spaces do not matter. It is displayed as the name that is stored.
///
/// ```
/// use sheafdb::{DataType, StoredType};
///
/// let pair: DataType = "(u16,str)".parse()?;
/// assert_eq!(StoredType::from(&pair), StoredType::of::<(u16, &str)>());
///
/// let DataType::Tuple(fields) = &pair else { panic!() };
/// assert!(matches!(fields[0], DataType::Integer { is_signed: false, width: 2, .. }));
/// assert_eq!(pair.split_tuple(b"\x07\0cat"), Some(vec![&[7, 0][..], b"cat"]));
/// # Ok::<(), sheafdb::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DataType {
    /// `u8` to `u128`, and `i8` to `i128`.
    #[non_exhaustive]
    Integer {
        /// Whether it can be negative.
        is_signed: bool,
        /// Its length in bytes.
        width: usize,
    },
    /// `f32`.
    F32,
    /// `f64`.
    F64,
    /// `bool`.
    Bool,
    /// `char`.
    Char,
    /// `()`.
    Unit,
    /// Text in UTF-8.
    Str,
    /// Any number of bytes.
    Bytes,
    /// This many bytes.
    Array(usize),
    /// A serde type, as CBOR.
    Cbor,
    /// A value of this type, or none.
    Option(Box<DataType>),
    /// Two to four fields.
    Tuple(Vec<DataType>),
    /// A program's own type, or a tuple or option that has one in it.
    Custom {
        /// Its stored name.
        name: String,
        /// The length of every value in bytes, unless it varies.
        width: Option<usize>,
    },
}

impl DataType {
    /// Reads a name as it is stored. A part that is not built in becomes `Custom`, without a width.
    pub(crate) fn named(name: &str) -> Self {
        Self::named_within(name, 0)
    }

    fn named_within(name: &str, depth: usize) -> Self {
        Self::built_in(name, depth)
            .unwrap_or_else(|| Self::Custom { name: name.to_owned(), width: None })
    }

    fn built_in(name: &str, depth: usize) -> Option<Self> {
        let part = |name| Self::named_within(name, depth + 1);
        Some(match (name, name.split_at_checked(1)?) {
            (_, (sign @ ("u" | "i"), bits @ ("8" | "16" | "32" | "64" | "128"))) => {
                Self::Integer { is_signed: sign == "i", width: bits.parse::<usize>().ok()? / 8 }
            }
            ("str", _) => Self::Str,
            ("bytes", _) => Self::Bytes,
            ("f32", _) => Self::F32,
            ("f64", _) => Self::F64,
            ("bool", _) => Self::Bool,
            ("char", _) => Self::Char,
            ("()", _) => Self::Unit,
            ("cbor", _) => Self::Cbor,
            (_, ("[", rest)) => {
                Self::Array(rest.strip_prefix("u8; ")?.strip_suffix(']')?.parse().ok()?)
            }
            _ if depth >= MAX_DEPTH => return None,
            (_, ("(", rest)) => {
                Self::Tuple(field_names(rest.strip_suffix(')')?)?.into_iter().map(part).collect())
            }
            _ => Self::Option(Box::new(part(name.strip_prefix("Option<")?.strip_suffix('>')?))),
        })
    }

    pub(crate) fn is_built_in(&self) -> bool {
        match self {
            Self::Custom { .. } => false,
            Self::Option(inner) => inner.is_built_in(),
            Self::Tuple(fields) => fields.iter().all(Self::is_built_in),
            _ => true,
        }
    }

    /// The length of every value in bytes, unless it varies.
    pub fn width(&self) -> Option<usize> {
        match self {
            Self::Integer { width, .. } | Self::Array(width) => Some(*width),
            Self::Unit => Some(0),
            Self::Bool => Some(1),
            Self::F32 | Self::Char => Some(4),
            Self::F64 => Some(8),
            Self::Str | Self::Bytes | Self::Cbor => None,
            Self::Option(inner) => inner.width()?.checked_add(1),
            Self::Tuple(fields) => {
                fields.iter().try_fold(0, |sum: usize, field| sum.checked_add(field.width()?))
            }
            Self::Custom { width, .. } => *width,
        }
    }

    /// Whether some value of this type is stored as `bytes`. Of `Cbor` and `Custom`, only the width
    /// is checked.
    pub fn accepts(&self, bytes: &[u8]) -> bool {
        match (self, bytes) {
            (Self::Str, _) => str::from_utf8(bytes).is_ok(),
            (Self::Bool, _) => matches!(bytes, [0 | 1]),
            (Self::Char, _) => {
                bytes.try_into().ok().map(u32::from_be_bytes).and_then(char::from_u32).is_some()
            }
            (Self::Option(inner), [1, value @ ..]) => inner.accepts(value),
            (Self::Option(_), _) => {
                bytes.len() == self.width().unwrap_or(1) && bytes.iter().all(|&byte| byte == 0)
            }
            (Self::Tuple(fields), _) => self.split_tuple(bytes).is_some_and(|parts| {
                fields.iter().zip(parts).all(|(field, part)| field.accepts(part))
            }),
            _ => self.width().is_none_or(|width| width == bytes.len()),
        }
    }

    /// The stored bytes of each of a tuple's fields. `None` if this is no tuple, or if the lengths in
    /// `bytes` do not suit it.
    pub fn split_tuple<'a>(&self, mut bytes: &'a [u8]) -> Option<Vec<&'a [u8]>> {
        let Self::Tuple(fields) = self else { return None };
        let mut parts = Vec::with_capacity(fields.len());
        for (place, field) in fields.iter().enumerate() {
            let len = match field.width() {
                Some(width) => width,
                None if place + 1 == fields.len() => bytes.len(),
                None => get_u32(bytes.split_off(..LENGTH_BYTES)?, 0) as usize,
            };
            parts.push(bytes.split_off(..len)?);
        }
        bytes.is_empty().then_some(parts)
    }

    /// The inverse of [`split_tuple`](Self::split_tuple). Given only the first fields, it makes a
    /// [prefix](crate::Sorted::with_prefix). `None` if this is no tuple, if there are too many
    /// `parts`, or if one has the wrong length.
    pub fn join_tuple(&self, parts: impl IntoIterator<Item: AsRef<[u8]>>) -> Option<Vec<u8>> {
        let Self::Tuple(fields) = self else { return None };
        let mut bytes = Vec::new();
        for (place, part) in parts.into_iter().enumerate() {
            let part = part.as_ref();
            match fields.get(place)?.width() {
                Some(width) if width != part.len() => return None,
                None if place + 1 < fields.len() => {
                    bytes.extend(u32::try_from(part.len()).ok()?.to_le_bytes());
                }
                _ => {}
            }
            bytes.extend_from_slice(part);
        }
        Some(bytes)
    }
}

/// The names in what stands between a tuple's brackets.
fn field_names(list: &str) -> Option<Vec<&str>> {
    let mut names = Vec::new();
    let mut start = 0;
    let mut open = 0;
    for (at, byte) in list.bytes().enumerate() {
        match byte {
            b'(' | b'[' | b'<' => open += 1,
            b')' | b']' | b'>' => open -= 1,
            b',' if open == 0 && list[at..].starts_with(", ") => {
                names.push(&list[start..at]);
                start = at + 2;
            }
            _ => {}
        }
    }
    names.push(&list[start..]);
    (2..=4).contains(&names.len()).then_some(names)
}

/// Fails with `UnknownType` unless the whole type is built in.
impl FromStr for DataType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match Self::named(&name.replace(' ', "").replace(',', ", ").replace(';', "; ")) {
            known if known.is_built_in() => Ok(known),
            _ => Err(ErrorKind::UnknownType { name: name.to_owned() }.into()),
        }
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer { is_signed, width } => {
                f.pad(&format!("{}{}", if *is_signed { 'i' } else { 'u' }, 8 * width))
            }
            Self::F32 => f.pad("f32"),
            Self::F64 => f.pad("f64"),
            Self::Bool => f.pad("bool"),
            Self::Char => f.pad("char"),
            Self::Unit => f.pad("()"),
            Self::Str => f.pad("str"),
            Self::Bytes => f.pad("bytes"),
            Self::Array(len) => f.pad(&format!("[u8; {len}]")),
            Self::Cbor => f.pad("cbor"),
            Self::Option(inner) => f.pad(&format!("Option<{inner}>")),
            Self::Tuple(fields) => {
                let names: Vec<_> = fields.iter().map(Self::to_string).collect();
                f.pad(&format!("({})", names.join(", ")))
            }
            Self::Custom { name, .. } => f.pad(name),
        }
    }
}
