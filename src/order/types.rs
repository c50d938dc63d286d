//! A type's order follows from its stored name, so that every front end keeps the same one.

use std::sync::Arc;

use super::{Order, Shape};
use crate::data_type::DataType;

impl Order {
    /// The order of the type with this name and width.
    #[inline]
    pub(crate) fn of(name: &str, width: Option<usize>) -> Self {
        Self::with_width(&DataType::named(name), width.map(|width| width as u32))
    }

    fn with_width(of: &DataType, width: Option<u32>) -> Self {
        let known = Self::built_in(of).or_else(|| Self::partly_own(of, width));
        known.filter(|known| known.width == width).unwrap_or(Self { width, shape: Shape::Bytes })
    }

    fn built_in(of: &DataType) -> Option<Self> {
        let shape = match of {
            DataType::Custom { .. } => return None,
            DataType::Option(inner) => return Self::option(Self::built_in(inner)?),
            DataType::Tuple(fields) => {
                return Self::tuple(fields.iter().map(Self::built_in).collect::<Option<_>>()?);
            }
            DataType::Integer { is_signed: true, .. } => Shape::Signed,
            DataType::Integer { is_signed: false, .. } => Shape::Unsigned,
            _ => Shape::Bytes,
        };
        Some(Self { width: of.width().map(u32::try_from).transpose().ok()?, shape })
    }

    /// A tuple with a field of a program's own type, whose width its name does not tell. If the
    /// tuple's width does not either, that field and those behind it count as one.
    fn partly_own(of: &DataType, width: Option<u32>) -> Option<Self> {
        if let DataType::Option(inner) = of {
            let width = width.and_then(|width| width.checked_sub(1));
            return Self::option(Self::with_width(inner, width));
        }
        let DataType::Tuple(types) = of else { return None };
        let mut fields: Vec<_> = types.iter().map_while(Self::built_in).collect();
        let (own, later) = types[fields.len()..].split_first()?;
        let later = later.iter().map(Self::built_in).collect::<Option<Vec<_>>>();
        let later = later.filter(|later| total_width(fields.iter().chain(later)).is_some());
        let others = total_width(fields.iter().chain(later.iter().flatten()));
        let width = width.and_then(|width| width.checked_sub(others?));
        fields.push(match later {
            Some(_) => Self::with_width(own, width),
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
