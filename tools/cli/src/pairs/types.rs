//! The stored types that the command knows by name.

use std::fmt;
use std::str::FromStr;

use super::scalar::Scalar;

/// A name comes from a file, so its nesting must not be able to exhaust the stack.
const MOST_NESTING: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Type {
    Integer {
        signed: bool,
        bytes: usize,
    },
    Scalar(Scalar),
    Str,
    Bytes,
    Array(usize),
    Tuple(Vec<Type>),
    /// Of a type that is written neither as `null` nor as an array.
    Optional(Box<Type>),
    /// A program's own type, of which only the name and width are known.
    Foreign {
        name: String,
        width: Option<usize>,
    },
}

impl Type {
    /// The type that a table declares.
    pub fn stored(name: &str, width: Option<usize>) -> Self {
        let known = name
            .parse()
            .ok()
            .filter(|known: &Self| known.width() == width && known.to_string() == name);
        known.unwrap_or_else(|| Self::Foreign { name: name.to_owned(), width })
    }

    pub fn width(&self) -> Option<usize> {
        match self {
            Self::Integer { bytes, .. } | Self::Array(bytes) => Some(*bytes),
            Self::Scalar(scalar) => Some(scalar.width()),
            Self::Str | Self::Bytes => None,
            Self::Optional(inner) => inner.width()?.checked_add(1),
            Self::Tuple(fields) => {
                fields.iter().try_fold(0, |sum: usize, field| sum.checked_add(field.width()?))
            }
            Self::Foreign { width, .. } => *width,
        }
    }

    /// Parses the type at the start of `rest`, which has no spaces, and moves past it.
    fn take(rest: &mut &str, depth: usize) -> Option<Self> {
        if let Some(after) = rest.strip_prefix("()") {
            *rest = after;
            return Some(Self::Scalar(Scalar::Unit));
        }
        if let Some(inner) = rest.strip_prefix("Option<").filter(|_| depth < MOST_NESTING) {
            *rest = inner;
            let inner = Self::take(rest, depth + 1)?;
            *rest = rest.strip_prefix('>')?;
            return match inner {
                Self::Optional(_) | Self::Tuple(_) | Self::Scalar(Scalar::Unit) => None,
                _ => Some(Self::Optional(Box::new(inner))),
            };
        }
        if let Some(inner) = rest.strip_prefix('(').filter(|_| depth < MOST_NESTING) {
            *rest = inner;
            let mut fields = vec![Self::take(rest, depth + 1)?];
            while let Some(more) = rest.strip_prefix(',') {
                *rest = more;
                fields.push(Self::take(rest, depth + 1)?);
            }
            *rest = rest.strip_prefix(')')?;
            return (2..=4).contains(&fields.len()).then_some(Self::Tuple(fields));
        }
        let word;
        (word, *rest) = rest.split_at(rest.find([',', ')', '>']).unwrap_or(rest.len()));
        if let Some(length) = word.strip_prefix("[u8;") {
            return length.strip_suffix(']')?.parse().ok().map(Self::Array);
        }
        match (word, word.split_at_checked(1)?) {
            ("str", _) => Some(Self::Str),
            ("bytes", _) => Some(Self::Bytes),
            (_, (sign @ ("u" | "i"), bits @ ("8" | "16" | "32" | "64" | "128"))) => {
                Some(Self::Integer { signed: sign == "i", bytes: bits.parse::<usize>().ok()? / 8 })
            }
            _ => Scalar::named(word).map(Self::Scalar),
        }
    }
}

impl FromStr for Type {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let compact = name.replace(' ', "");
        let mut rest = compact.as_str();
        let parsed = Self::take(&mut rest, 0).filter(|_| rest.is_empty());
        parsed.ok_or("the types are str, bytes, u8 to u128, i8 to i128, f32, f64, bool, char, (), [u8; N], options such as Option<u32>, and tuples such as (u32, str)")
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer { signed, bytes } => {
                write!(f, "{}{}", if *signed { 'i' } else { 'u' }, bytes * 8)
            }
            Self::Scalar(scalar) => f.write_str(scalar.name()),
            Self::Optional(inner) => write!(f, "Option<{inner}>"),
            Self::Str => f.write_str("str"),
            Self::Bytes => f.write_str("bytes"),
            Self::Array(length) => write!(f, "[u8; {length}]"),
            Self::Tuple(fields) => {
                write!(f, "({})", fields.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Self::Foreign { name, .. } => f.write_str(name),
        }
    }
}
