//! A type's order follows from its stored name, so that every front end keeps the same one.

use std::sync::Arc;

use super::{Order, Shape};

/// A name comes from a file, so its nesting must not be able to exhaust the stack.
const MAX_DEPTH: usize = 16;

impl Order {
    /// The order of the type with this name and width.
    #[inline]
    pub(crate) fn of(name: &str, width: Option<usize>) -> Self {
        Self::with_width(name, width.map(|width| width as u32), 0)
    }

    fn with_width(name: &str, width: Option<u32>, depth: usize) -> Self {
        let known = Self::built_in(name, depth).or_else(|| Self::partly_own(name, width, depth));
        known.filter(|known| known.width == width).unwrap_or(Self { width, shape: Shape::Bytes })
    }

    fn built_in(name: &str, depth: usize) -> Option<Self> {
        let (width, shape) = match name.split_at_checked(1)? {
            _ if matches!(name, "str" | "bytes" | "cbor") => (None, Shape::Bytes),
            _ if name == "()" => (Some(0), Shape::Bytes),
            _ if name == "bool" => (Some(1), Shape::Bytes),
            _ if name == "char" || name == "f32" => (Some(4), Shape::Bytes),
            _ if name == "f64" => (Some(8), Shape::Bytes),
            ("O", _) => return Self::option(Self::built_in(inner_name(name, depth)?, depth + 1)?),
            (sign @ ("u" | "i"), bits @ ("8" | "16" | "32" | "64" | "128")) => {
                let shape = if sign == "u" { Shape::Unsigned } else { Shape::Signed };
                (Some(bits.parse::<u32>().ok()? / 8), shape)
            }
            ("[", rest) => {
                (Some(rest.strip_prefix("u8; ")?.strip_suffix(']')?.parse().ok()?), Shape::Bytes)
            }
            _ => {
                let fields = field_names(name, depth)?.into_iter();
                let fields = fields.map(|name| Self::built_in(name, depth + 1));
                return Self::tuple(fields.collect::<Option<_>>()?);
            }
        };
        Some(Self { width, shape })
    }

    /// A tuple with a field of a program's own type, whose width its name does not tell. If the
    /// tuple's width does not either, that field and those behind it count as one.
    fn partly_own(name: &str, width: Option<u32>, depth: usize) -> Option<Self> {
        if let Some(inner) = inner_name(name, depth) {
            let width = width.and_then(|width| width.checked_sub(1));
            return Self::option(Self::with_width(inner, width, depth + 1));
        }
        let names = field_names(name, depth)?;
        let built_in = |name: &&str| Self::built_in(name, depth + 1);
        let mut fields: Vec<_> = names.iter().map_while(built_in).collect();
        let (own, later) = names[fields.len()..].split_first()?;
        let later = later.iter().map(built_in).collect::<Option<Vec<_>>>();
        let later = later.filter(|later| total_width(fields.iter().chain(later)).is_some());
        let others = total_width(fields.iter().chain(later.iter().flatten()));
        let width = width.and_then(|width| width.checked_sub(others?));
        fields.push(match later {
            Some(_) => Self::with_width(own, width, depth + 1),
            None => Self { width, shape: Shape::Bytes },
        });
        fields.extend(later.into_iter().flatten());
        Self::tuple(fields)
    }

    fn option(inner: Self) -> Option<Self> {
        match inner.width {
            Some(_) => Self::tuple(vec![Self { width: Some(1), shape: Shape::Unsigned }, inner]),
            None => Some(Self { width: None, shape: Shape::Optional(Arc::new(inner)) }),
        }
    }

    fn tuple(fields: Vec<Self>) -> Option<Self> {
        let width = total_width(&fields);
        let overflows = width.is_none() && fields.iter().all(|field| field.width.is_some());
        (!overflows).then(|| Self { width, shape: Shape::Tuple(Arc::new(fields)) })
    }
}

fn total_width<'a>(fields: impl IntoIterator<Item = &'a Order>) -> Option<u32> {
    fields.into_iter().try_fold(0, |sum: u32, field| sum.checked_add(field.width?))
}

/// The name of what an option holds.
fn inner_name(name: &str, depth: usize) -> Option<&str> {
    name.strip_prefix("Option<")?.strip_suffix('>').filter(|_| depth < MAX_DEPTH)
}

/// The names of a tuple's fields.
fn field_names(name: &str, depth: usize) -> Option<Vec<&str>> {
    let list = name.strip_prefix('(')?.strip_suffix(')').filter(|_| depth < MAX_DEPTH)?;
    let (mut names, mut start, mut open) = (Vec::new(), 0, 0);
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
