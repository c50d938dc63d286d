//! How the keys and values of sorted tables are ordered, and read in that order.
//!
//! A value is sorted by its *sort form*: a number if its type has at most eight bytes, and else a
//! string of bytes. Sort forms compare as the values do, so nothing below this module knows types.

mod reader;
#[cfg(test)]
mod tests;
mod types;
mod unpacked;

use std::sync::Arc;

pub(crate) use reader::{Rank, Reader, SortedSets, Sought};
pub(crate) use unpacked::{Domain, SortForm, Unpacked};

use crate::bytes::{get_u32, get_u64};

/// A field of varying length that others follow is written in groups of so many bytes, padded with
/// zeros. Behind each comes its length, or `MORE` unless it is the last.
const GROUP_BYTES: usize = 4;
const MORE: u8 = GROUP_BYTES as u8 + 1;

/// The order of one type.
#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    width: Option<u32>,
    shape: Shape,
}

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    Unsigned,
    Signed,
    /// Text, bytes, floats and the like, and a program's own types: by their stored bytes.
    Bytes,
    Tuple(Arc<Vec<Order>>),
    /// An option of varying length. One of fixed width sorts as a tuple of its tag and its value.
    Optional(Arc<Order>),
}

impl Order {
    /// The length of every stored value, unless it varies.
    #[inline(always)]
    pub(crate) fn width(&self) -> Option<usize> {
        self.width.map(|width| width as usize)
    }

    #[inline(always)]
    pub(crate) fn domain(&self) -> Domain {
        if matches!(self.width, Some(..=8)) { Domain::Numbers } else { Domain::Strings }
    }

    /// The sort form of stored bytes, or none if they are not of this type.
    #[inline(always)]
    pub(crate) fn sort_form<'a>(
        &self,
        stored: &'a [u8],
        buffer: &'a mut Vec<u8>,
    ) -> Option<SortForm<'a>> {
        if self.width().is_some_and(|width| width != stored.len()) {
            return None;
        }
        Some(match (&self.shape, self.domain()) {
            (Shape::Unsigned, _) if stored.len() == 8 => SortForm::Number(get_u64(stored, 0)),
            (Shape::Unsigned, _) if stored.len() == 4 => {
                SortForm::Number(get_u32(stored, 0).into())
            }
            (_, Domain::Numbers) => SortForm::Number(self.number(stored)),
            (Shape::Bytes, _) => SortForm::String(stored),
            _ => {
                buffer.clear();
                self.put(stored, true, buffer)?;
                SortForm::String(buffer)
            }
        })
    }

    /// Whether stored bytes of the right width have a sort form.
    #[inline]
    pub(crate) fn accepts(&self, stored: &[u8]) -> bool {
        self.width.is_some() || self.sort_form(stored, &mut Vec::new()).is_some()
    }

    fn number(&self, stored: &[u8]) -> u64 {
        let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        match &self.shape {
            Shape::Unsigned => stored.iter().rfold(0, append),
            Shape::Signed => stored.iter().rfold(0, append) ^ 1 << (8 * stored.len() - 1),
            Shape::Bytes | Shape::Optional(_) => stored.iter().fold(0, append),
            Shape::Tuple(fields) => {
                let mut number = 0u64;
                let mut rest = stored;
                for field in fields.iter() {
                    let bytes;
                    (bytes, rest) = rest.split_at(field.width().unwrap_or(0));
                    number = number.unbounded_shl(8 * bytes.len() as u32) | field.number(bytes);
                }
                number
            }
        }
    }

    /// Appends the sort form as a string. Nothing follows it there if it `is_last`.
    fn put(&self, stored: &[u8], is_last: bool, out: &mut Vec<u8>) -> Option<()> {
        if self.width().is_some_and(|width| width != stored.len()) {
            return None;
        }
        match &self.shape {
            Shape::Unsigned | Shape::Signed => {
                let start = out.len();
                out.extend(stored.iter().rev());
                out[start] ^= if self.shape == Shape::Signed { 0x80 } else { 0 };
            }
            Shape::Bytes if is_last || self.width.is_some() => out.extend_from_slice(stored),
            Shape::Bytes => {
                let mut rest = stored;
                while rest.len() > GROUP_BYTES {
                    out.extend_from_slice(rest.split_off(..GROUP_BYTES)?);
                    out.push(MORE);
                }
                out.extend_from_slice(rest);
                out.extend_from_slice(&[0; GROUP_BYTES][rest.len()..]);
                out.push(rest.len() as u8);
            }
            Shape::Tuple(fields) => {
                let (last, leading) = fields.split_last()?;
                let mut rest = stored;
                for field in leading {
                    field.put(field.take_field(&mut rest)?, false, out)?;
                }
                last.put(rest, is_last, out)?;
            }
            Shape::Optional(inner) => {
                out.push(*stored.first()?);
                match stored {
                    [0] => {}
                    [1, value @ ..] => inner.put(value, is_last, out)?,
                    _ => return None,
                }
            }
        }
        Some(())
    }

    /// Takes a field that is not the last off a tuple's stored bytes.
    fn take_field<'a>(&self, rest: &mut &'a [u8]) -> Option<&'a [u8]> {
        let len = match self.width() {
            Some(width) => width,
            None => get_u32(rest.split_off(..4)?, 0) as usize,
        };
        rest.split_off(..len)
    }

    /// The inverse of [`Self::put`]: takes a sort form off `form`, and appends the stored bytes.
    fn restore_one(&self, form: &mut &[u8], is_last: bool, out: &mut Vec<u8>) -> Option<()> {
        match (&self.shape, self.width()) {
            (Shape::Unsigned | Shape::Signed, width) => {
                out.extend(form.split_off(..width?)?.iter().rev());
                *out.last_mut()? ^= if self.shape == Shape::Signed { 0x80 } else { 0 };
            }
            (Shape::Bytes, Some(width)) => out.extend_from_slice(form.split_off(..width)?),
            (Shape::Bytes, None) if is_last => out.extend_from_slice(std::mem::take(form)),
            (Shape::Bytes, None) => loop {
                let (&len, group) = form.split_off(..=GROUP_BYTES)?.split_last()?;
                out.extend_from_slice(if len == MORE { group } else { group.get(..len.into())? });
                if len != MORE {
                    break;
                }
            },
            (Shape::Tuple(fields), _) => {
                let (last, leading) = fields.split_last()?;
                for field in leading {
                    let start = out.len();
                    field.restore_one(form, false, out)?;
                    if field.width.is_none() {
                        let len = (out.len() - start) as u32;
                        out.splice(start..start, len.to_le_bytes());
                    }
                }
                last.restore_one(form, is_last, out)?;
            }
            (Shape::Optional(inner), _) => {
                let tag = *form.split_off_first()?;
                out.push(tag);
                if tag != 0 {
                    inner.restore_one(form, is_last, out)?;
                }
            }
        }
        Some(())
    }

    /// The stored bytes of sort forms, side by side, and where each ends unless the width is fixed.
    /// None if some form is not one of this type.
    #[inline(always)]
    pub(crate) fn restore(&self, forms: Unpacked) -> Option<(Vec<u8>, Vec<u32>)> {
        match (&self.shape, self.width) {
            (Shape::Unsigned, Some(8)) | (Shape::Bytes, None) => Some(forms.into_parts()),
            _ => self.restore_each(forms),
        }
    }

    fn restore_each(&self, forms: Unpacked) -> Option<(Vec<u8>, Vec<u32>)> {
        fn narrowed<const WIDTH: usize>(forms: &Unpacked, flip: u64) -> Vec<u8> {
            let narrow = |number| *crate::bytes::array_at(&u64::to_le_bytes(number ^ flip), 0);
            forms.numbers().map(narrow).collect::<Vec<[u8; WIDTH]>>().into_flattened()
        }
        let flip = |width: u32| u64::from(self.shape == Shape::Signed) << (8 * width - 1);
        let bytes = match (&self.shape, self.width) {
            (Shape::Unsigned | Shape::Signed, Some(1)) => narrowed::<1>(&forms, flip(1)),
            (Shape::Unsigned | Shape::Signed, Some(2)) => narrowed::<2>(&forms, flip(2)),
            (Shape::Unsigned | Shape::Signed, Some(4)) => narrowed::<4>(&forms, flip(4)),
            (Shape::Signed, Some(8)) => narrowed::<8>(&forms, flip(8)),
            _ => {
                let mut bytes = Vec::new();
                let mut ends = Vec::new();
                for form in forms.iter() {
                    let number;
                    let mut form = match form {
                        SortForm::String(string) => string,
                        SortForm::Number(value) => {
                            number = value.to_be_bytes();
                            &number[8 - self.width()?..]
                        }
                    };
                    self.restore_one(&mut form, true, &mut bytes).filter(|()| form.is_empty())?;
                    ends.extend(self.width.is_none().then_some(bytes.len() as u32));
                }
                return Some((bytes, ends));
            }
        };
        Some((bytes, Vec::new()))
    }

    /// The length of the longest value with one of these forms, if each is the form of a value.
    pub(crate) fn longest_of(&self, forms: &Unpacked) -> Option<usize> {
        let (bytes, ends) = self.restore(forms.clone())?;
        let mut buffer = Vec::new();
        let mut start = 0;
        let mut longest = 0;
        for (index, form) in forms.iter().enumerate() {
            let end = self.width().map_or_else(|| ends[index] as usize, |width| start + width);
            self.sort_form(&bytes[start..end], &mut buffer).filter(|again| *again == form)?;
            longest = longest.max(end - start);
            start = end;
        }
        Some(longest)
    }

    /// The least sort form of the values whose stored bytes start with `prefix`, and then the least
    /// one above them, if there is one. None if the prefix ends within an integer, or within any
    /// field of a tuple but the last.
    pub(crate) fn prefix_bounds(&self, prefix: &[u8]) -> Option<Unpacked> {
        let mut least = Vec::new();
        self.put_prefix(prefix, &mut least)?;
        let mut bounds = Unpacked::new(self.domain());
        if self.domain() == Domain::Numbers && Some(least.len()) > self.width() {
            // Nothing starts with what is longer than itself.
            (0..2).for_each(|_| bounds.push(SortForm::Number(0)));
            return Some(bounds);
        }
        let above = least.iter().rposition(|&byte| byte != u8::MAX).map(|last| {
            let mut above = least[..=last].to_vec();
            above[last] += 1;
            above
        });
        for mut bound in [Some(least), above].into_iter().flatten() {
            bounds.push(match self.domain() {
                Domain::Strings => SortForm::String(&bound),
                Domain::Numbers => {
                    bound.resize(self.width()?, 0);
                    SortForm::Number(bound.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
                }
            });
        }
        Some(bounds)
    }

    fn put_prefix(&self, mut prefix: &[u8], out: &mut Vec<u8>) -> Option<()> {
        match &self.shape {
            _ if prefix.is_empty() => {}
            Shape::Bytes => out.extend_from_slice(prefix),
            Shape::Unsigned | Shape::Signed | Shape::Optional(_) => self.put(prefix, true, out)?,
            Shape::Tuple(fields) => {
                let (last, leading) = fields.split_last()?;
                for field in leading {
                    if !prefix.is_empty() {
                        field.put(field.take_field(&mut prefix)?, false, out)?;
                    }
                }
                last.put_prefix(prefix, out)?;
            }
        }
        Some(())
    }
}
