//! Taking keys or values from an iterable, or from a NumPy array without a Python object for each.

use std::ops::Range;

use numpy::prelude::*;
use numpy::{Element, PyArray1, PyUntypedArray};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator, PySlice, PyString};
use sheafdb::DataType;

use crate::codec::{Encoded, Field, wrong_type};
use crate::error::{Failure, Result};

type Object<'py> = Bound<'py, PyAny>;

/// Iterates over a collection. Text would give its characters, which nobody means.
pub fn each_of<'py>(items: &Object<'py>, what: &str) -> Result<Bound<'py, PyIterator>> {
    if items.is_instance_of::<PyString>() || items.is_instance_of::<PyBytes>() {
        return Err(wrong_type(what, "a collection", items));
    }
    Ok(items.try_iter()?)
}

/// How many numbers are converted at a time, so that an array is never copied whole.
const SLICE_LEN: usize = 1 << 14;

pub fn as_array<'a, 'py>(
    object: &'a Object<'py>,
) -> PyResult<Option<&'a Bound<'py, PyUntypedArray>>> {
    // Testing the type imports NumPy, which a program without arrays should not wait for.
    let is_plausible = object.hasattr(intern!(object.py(), "__array_interface__"))?;
    Ok(is_plausible.then(|| object.cast().ok()).flatten())
}

/// An array of numbers, turned into stored bytes a slice at a time.
pub struct Numbers<'py> {
    array: Object<'py>,
    /// NumPy's letter for signed, unsigned or float.
    kind: u8,
    unread: Range<usize>,
    pub width: usize,
    stored: Vec<u8>,
    taken_bytes: usize,
    /// Why the number behind those that are stored does not fit.
    refusal: Option<Failure>,
}

impl Numbers<'_> {
    /// The stored bytes of the next numbers; none after the last.
    #[inline(always)]
    pub fn ready(&mut self, field: &Field) -> Result<&[u8]> {
        if self.taken_bytes == self.stored.len() {
            self.refill(field)?;
        }
        Ok(&self.stored[self.taken_bytes..])
    }

    /// Takes so many of those that are [ready](Self::ready).
    #[inline(always)]
    pub fn take(&mut self, count: usize) -> &[u8] {
        let start = self.taken_bytes;
        self.taken_bytes += count * self.width;
        &self.stored[start..self.taken_bytes]
    }

    fn refill(&mut self, field: &Field) -> Result<()> {
        self.stored.clear();
        self.taken_bytes = 0;
        let codec = field.codec();
        match self.kind {
            _ if self.refusal.is_some() || self.unread.is_empty() => {}
            b'i' => self.read_slice(|number: i64| codec.encode_integer(number.into()))?,
            b'u' => self.read_slice(|number: u64| codec.encode_integer(number.into()))?,
            _ => self.read_slice(|number: f64| codec.encode_float(number))?,
        }
        self.refusal.take_if(|_| self.stored.is_empty()).map_or(Ok(()), Err)
    }

    fn read_slice<T: Element + Copy>(
        &mut self,
        encode: impl Fn(T) -> Result<Encoded<'static>>,
    ) -> PyResult<()> {
        let py = self.array.py();
        let start = self.unread.start;
        self.unread.start = self.unread.end.min(start + SLICE_LEN);
        let slice =
            self.array.get_item(PySlice::new(py, start as isize, self.unread.start as isize, 1))?;
        // The copy is contiguous, aligned, in native byte order, and out of other threads' reach.
        let copy = slice.call_method1(intern!(py, "astype"), (numpy::dtype::<T>(py),))?;
        for &number in copy.cast::<PyArray1<T>>()?.try_readonly()?.as_slice()? {
            match encode(number) {
                // Copying all 16 bytes spares the call that a length which is no constant would cost.
                Ok(Encoded::Number(bytes, width)) => {
                    self.stored.extend(bytes);
                    self.stored.truncate(self.stored.len() - (bytes.len() - width));
                }
                Ok(other) => self.stored.extend_from_slice(&other),
                Err(refusal) => {
                    self.refusal = Some(refusal);
                    break;
                }
            }
        }
        Ok(())
    }
}

pub enum Column<'py> {
    Numbers(Numbers<'py>),
    /// With the latest item, which its bytes may borrow.
    Objects(Bound<'py, PyIterator>, Option<Object<'py>>),
}

impl<'py> Column<'py> {
    pub fn new(items: &Object<'py>, field: &Field, what: &str) -> Result<Self> {
        if let Some(array) = as_array(items)?
            && let &[len] = array.shape()
            // The numbers under a mask are not data.
            && !items.hasattr(intern!(items.py(), "mask"))?
            && let kind = array.dtype().kind()
            && let Some(width) = field.of.width()
            && match field.of {
                DataType::Integer { .. } => kind == b'i' || kind == b'u',
                // Longer floats would be rounded.
                DataType::F32 | DataType::F64 => kind == b'f' && array.dtype().itemsize() <= 8,
                _ => false,
            }
        {
            let array = items.clone();
            return Ok(Self::Numbers(Numbers {
                array,
                kind,
                unread: 0..len,
                width,
                stored: Vec::new(),
                taken_bytes: 0,
                refusal: None,
            }));
        }
        Ok(Self::Objects(each_of(items, what)?, None))
    }

    #[inline(always)]
    pub fn next(&mut self, field: &Field) -> Result<Option<Encoded<'_>>> {
        match self {
            Self::Numbers(numbers) => {
                let has_more = !numbers.ready(field)?.is_empty();
                Ok(has_more.then(|| Encoded::Borrowed(numbers.take(1))))
            }
            Self::Objects(objects, latest) => {
                *latest = objects.next().transpose()?;
                latest.as_ref().map(|object| field.encode(object)).transpose()
            }
        }
    }
}
