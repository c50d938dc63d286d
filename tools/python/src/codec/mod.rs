//! Python objects as the bytes of stored types, and back.

mod compound;
mod numbers;
mod types;

use std::ops::Deref;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyMemoryView, PyString};
use sheafdb::{DataType, Storable};

pub use types::Wanted;

use crate::error::{Failure, Result, TypeMismatchError};

type Object<'py> = Bound<'py, PyAny>;

pub enum Encoded<'a> {
    Borrowed(&'a [u8]),
    Number([u8; 16], usize),
    Copied(Vec<u8>),
}

impl Encoded<'_> {
    #[inline(always)]
    fn of<T: Storable>(scalar: T::Input<'_>) -> Self {
        let encoded = T::encode(scalar);
        let width = encoded.as_ref().len();
        let mut bytes = [0; 16];
        bytes[..width].copy_from_slice(encoded.as_ref());
        Self::Number(bytes, width)
    }
}

impl Deref for Encoded<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Number(bytes, width) => &bytes[..*width],
            Self::Copied(bytes) => bytes,
        }
    }
}

/// A table's keys or its values, and the type that Python takes them for.
#[derive(Clone)]
pub struct Field {
    pub of: DataType,
    role: &'static str,
}

/// Converts a [`Field`], or a part of one.
#[derive(Clone, Copy)]
pub struct Codec<'f> {
    of: &'f DataType,
    role: &'static str,
}

/// Something that was read under a lock. A tuple is made only afterwards, since that can start the
/// garbage collector.
pub enum Taken<'f, 'py> {
    Done(Object<'py>),
    Stored(&'f Field, Vec<u8>),
}

impl<'py> Taken<'_, 'py> {
    #[inline(always)]
    pub fn finish(self, py: Python<'py>) -> Result<Object<'py>> {
        match self {
            Self::Done(object) => Ok(object),
            Self::Stored(field, bytes) => field.decode(py, &bytes),
        }
    }
}

impl Field {
    #[inline(always)]
    pub fn codec(&self) -> Codec<'_> {
        Codec { of: &self.of, role: self.role }
    }

    /// This can run Python code.
    #[inline(always)]
    pub fn encode<'a>(&self, object: &'a Object<'_>) -> Result<Encoded<'a>> {
        self.codec().encode(object)
    }

    /// What the stored bytes start with: for a tuple, its first fields.
    pub fn encode_prefix(&self, object: &Object<'_>) -> Result<Vec<u8>> {
        let what = match &self.of {
            DataType::Tuple(fields) => return self.codec().encode_tuple(fields, object, true),
            DataType::Integer { .. } | DataType::F32 | DataType::F64 => "numbers have".into(),
            of @ (DataType::Bool | DataType::Char | DataType::Unit | DataType::Option(_)) => {
                format!("{of} has")
            }
            _ => return Ok(self.encode(object)?.to_vec()),
        };
        Err(PyValueError::new_err(format!("{what} no prefix; pass start and stop")).into())
    }

    /// This can run Python code.
    #[inline]
    pub fn decode<'py>(&self, py: Python<'py>, bytes: &[u8]) -> Result<Object<'py>> {
        self.codec().decode(py, bytes)
    }

    /// As much of [`Self::decode`] as runs no Python code.
    #[inline]
    pub fn take<'py>(&self, py: Python<'py>, bytes: &[u8]) -> Result<Taken<'_, 'py>> {
        match self.of {
            DataType::Tuple(_) | DataType::Option(_) => Ok(Taken::Stored(self, bytes.to_vec())),
            _ => self.decode(py, bytes).map(Taken::Done),
        }
    }
}

impl Codec<'_> {
    #[inline(always)]
    fn encode<'a>(self, object: &'a Object<'_>) -> Result<Encoded<'a>> {
        match self.of {
            DataType::Integer { .. } => match object.extract::<i64>() {
                Ok(number) => self.encode_integer(number.into()),
                Err(_) => self.encode_wide(object),
            },
            DataType::Str => match object.cast::<PyString>() {
                Ok(text) => Ok(Encoded::Borrowed(text.to_str()?.as_bytes())),
                Err(_) => Err(self.wrong_type("str", object)),
            },
            _ => self.encode_other(object),
        }
    }

    fn encode_other<'a>(self, object: &'a Object<'_>) -> Result<Encoded<'a>> {
        let wrong_type = |expected| self.wrong_type(expected, object);
        match self.of {
            DataType::F32 | DataType::F64 => self.encode_float(self.float_of(object)?),
            DataType::Bool => {
                object.extract().map(Encoded::of::<bool>).map_err(|_| wrong_type("bool"))
            }
            DataType::Char => Ok(Encoded::of::<char>(object.extract()?)),
            DataType::Unit if object.is_none() => Ok(Encoded::Borrowed(&[])),
            DataType::Unit => Err(wrong_type("None")),
            DataType::Option(inner) => self.encode_option(inner, object).map(Encoded::Copied),
            DataType::Tuple(fields) => {
                self.encode_tuple(fields, object, false).map(Encoded::Copied)
            }
            _ if let Ok(bytes) = object.cast::<PyBytes>() => {
                Ok(Encoded::Borrowed(bytes.as_bytes()))
            }
            _ if object.is_instance_of::<PyByteArray>()
                || object.is_instance_of::<PyMemoryView>() =>
            {
                Ok(Encoded::Copied(PyByteArray::from(object)?.to_vec()))
            }
            _ => Err(wrong_type("bytes")),
        }
    }

    #[inline]
    fn decode<'py>(self, py: Python<'py>, bytes: &[u8]) -> Result<Object<'py>> {
        let malformed = || self.malformed();
        Ok(match self.of {
            &DataType::Integer { is_signed, .. } => numbers::decode_integer(py, is_signed, bytes)?,
            DataType::Str => {
                PyString::new(py, str::from_utf8(bytes).map_err(|_| malformed())?).into_any()
            }
            DataType::F32 => {
                f32::decode_copied(bytes).ok_or_else(malformed)?.into_bound_py_any(py)?
            }
            DataType::F64 => {
                f64::decode_copied(bytes).ok_or_else(malformed)?.into_bound_py_any(py)?
            }
            DataType::Bool => {
                bool::decode_copied(bytes).ok_or_else(malformed)?.into_bound_py_any(py)?
            }
            DataType::Char => {
                char::decode_copied(bytes).ok_or_else(malformed)?.into_bound_py_any(py)?
            }
            DataType::Unit => {
                bytes.is_empty().then(|| py.None()).ok_or_else(malformed)?.into_bound(py)
            }
            DataType::Option(inner) => self.decode_option(py, inner, bytes)?,
            DataType::Tuple(fields) => self.decode_tuple(py, fields, bytes)?,
            _ => PyBytes::new(py, bytes).into_any(),
        })
    }

    #[cold]
    fn wrong_type(self, expected: &str, found: &Object<'_>) -> Failure {
        wrong_type(&format!("a {} of this table", self.role), expected, found)
    }

    #[cold]
    fn malformed(self) -> Failure {
        let what = match self.of {
            DataType::Str => "UTF-8".into(),
            other => format!("a valid {other}"),
        };
        let message = format!("a stored {} is not {what}; open the table as 'raw'", self.role);
        TypeMismatchError::new_err(message).into()
    }
}

#[cold]
pub fn wrong_type(what: &str, expected: &str, found: &Object<'_>) -> Failure {
    match found.get_type().name() {
        Ok(found) => PyTypeError::new_err(format!("{what} must be {expected}, not {found}")).into(),
        Err(error) => error.into(),
    }
}
