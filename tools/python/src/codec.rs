//! Python objects as the bytes of stored types, and back.

use std::ops::Deref;

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyInt, PyMemoryView, PyString};
use pyo3::{IntoPyObjectExt, intern};
use sheafdb::StoredType;

use crate::error::{Failure, Result, TypeMismatchError};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Integer {
    pub name: &'static str,
    pub width: usize,
    pub is_signed: bool,
}

impl Integer {
    const NAMES: [&str; 10] =
        ["u8", "u16", "u32", "u64", "u128", "i8", "i16", "i32", "i64", "i128"];

    fn named(name: &str) -> Option<Self> {
        let place = Self::NAMES.iter().position(|&known| known == name)?;
        Some(Self { name: Self::NAMES[place], width: 1 << (place % 5), is_signed: place >= 5 })
    }

    #[inline(always)]
    fn holds(self, number: i128) -> bool {
        let bits = 8 * self.width as u32;
        match self.is_signed {
            true => matches!(number >> (bits - 1), 0 | -1),
            false => number >= 0 && number.unbounded_shr(bits) == 0,
        }
    }
}

/// What Python sees of a stored type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    Str,
    Bytes,
    Int(Integer),
}

impl Codec {
    /// A type that Python has no counterpart for is seen as its stored bytes.
    fn of(stored: &StoredType) -> Self {
        match Integer::named(stored.name()) {
            Some(integer) if stored.width() == Some(integer.width) => Self::Int(integer),
            _ if *stored == StoredType::of::<&str>() => Self::Str,
            _ => Self::Bytes,
        }
    }
}

/// The type that a table is asked to have.
#[derive(Clone, Copy)]
pub enum Wanted {
    Stored,
    Raw,
    AnyInteger,
    Exactly(Codec),
}

impl Wanted {
    pub fn parse(wanted: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        let Some(wanted) = wanted else { return Ok(Self::Stored) };
        let py = wanted.py();
        let refusal = || -> PyResult<String> {
            let names = Integer::NAMES.join(", ");
            Ok(format!("{} is not str, bytes, int, 'raw' or one of {names}", wanted.repr()?))
        };
        Ok(match wanted.extract::<&str>() {
            Ok("raw") => Self::Raw,
            Ok("str") => Self::Exactly(Codec::Str),
            Ok("bytes") => Self::Exactly(Codec::Bytes),
            Ok(name) => match Integer::named(name) {
                Some(integer) => Self::Exactly(Codec::Int(integer)),
                None => return Err(PyValueError::new_err(refusal()?)),
            },
            _ if wanted.is(py.get_type::<PyString>()) => Self::Exactly(Codec::Str),
            _ if wanted.is(py.get_type::<PyBytes>()) => Self::Exactly(Codec::Bytes),
            _ if wanted.is(py.get_type::<PyInt>()) => Self::AnyInteger,
            _ => return Err(PyTypeError::new_err(refusal()?)),
        })
    }

    /// The type of a new table.
    pub fn to_create(self) -> Option<StoredType> {
        match self {
            Self::Stored | Self::Raw => None,
            // Python's integers have a sign, and this is NumPy's default too.
            Self::AnyInteger => Some(StoredType::of::<i64>()),
            Self::Exactly(Codec::Str) => Some(StoredType::of::<&str>()),
            Self::Exactly(Codec::Bytes) => Some(StoredType::of::<&[u8]>()),
            Self::Exactly(Codec::Int(int)) => Some(StoredType::new(int.name, Some(int.width))),
        }
    }

    /// How to use the keys or values, as `role` says, of the table `name`.
    pub fn field(self, name: &str, role: &'static str, stored: &StoredType) -> Result<Field> {
        let wanted = match (self, Codec::of(stored)) {
            (Self::Raw, _) => return Ok(Field { codec: Codec::Bytes, role }),
            (Self::Stored, codec) | (Self::AnyInteger, codec @ Codec::Int(_)) => {
                return Ok(Field { codec, role });
            }
            (Self::Exactly(wanted), codec) if wanted == codec => return Ok(Field { codec, role }),
            (Self::AnyInteger, _) => "int",
            (Self::Exactly(Codec::Str), _) => "str",
            (Self::Exactly(Codec::Bytes), _) => "bytes",
            (Self::Exactly(Codec::Int(integer)), _) => integer.name,
        };
        let message = format!(
            "the {role}s of table {name:?} are {}, not {wanted}; open it with its own types, or none",
            stored.name()
        );
        Err(TypeMismatchError::new_err(message).into())
    }
}

pub enum Encoded<'a> {
    Borrowed(&'a [u8]),
    Integer([u8; 16], usize),
    Copied(Vec<u8>),
}

impl Deref for Encoded<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Integer(bytes, width) => &bytes[..*width],
            Self::Copied(bytes) => bytes,
        }
    }
}

/// A table's keys or its values.
#[derive(Clone, Copy)]
pub struct Field {
    pub codec: Codec,
    role: &'static str,
}

impl Field {
    /// This can run Python code.
    #[inline(always)]
    pub fn encode<'a>(self, object: &'a Bound<'_, PyAny>) -> Result<Encoded<'a>> {
        match self.codec {
            Codec::Str => match object.cast::<PyString>() {
                Ok(text) => Ok(Encoded::Borrowed(text.to_str()?.as_bytes())),
                Err(_) => Err(self.wrong_type("str", object)),
            },
            Codec::Bytes => match object.cast::<PyBytes>() {
                Ok(bytes) => Ok(Encoded::Borrowed(bytes.as_bytes())),
                Err(_) => self.encode_buffer(object),
            },
            Codec::Int(integer) => match object.extract::<i64>() {
                Ok(number) => self.encode_integer(integer, number.into()),
                Err(_) => self.encode_wide(integer, object),
            },
        }
    }

    #[inline(always)]
    pub fn encode_integer(self, integer: Integer, number: i128) -> Result<Encoded<'static>> {
        match integer.holds(number) {
            true => Ok(Encoded::Integer(number.to_le_bytes(), integer.width)),
            false => Err(self.out_of_range(integer, &number.to_string())),
        }
    }

    fn encode_wide(self, integer: Integer, object: &Bound<'_, PyAny>) -> Result<Encoded<'static>> {
        if let Ok(number) = object.extract::<u64>() {
            return self.encode_integer(integer, number.into());
        }
        let py = object.py();
        let Ok(number) = py.import("operator")?.call_method1(intern!(py, "index"), (object,))
        else {
            return Err(self.wrong_type("int", object));
        };
        match (number.extract::<i128>(), number.extract::<u128>()) {
            (Ok(number), _) => self.encode_integer(integer, number),
            (_, Ok(number)) if integer.name == "u128" => {
                Ok(Encoded::Integer(number.to_le_bytes(), integer.width))
            }
            _ => Err(self.out_of_range(integer, "of more than 127 bits")),
        }
    }

    fn encode_buffer(self, object: &Bound<'_, PyAny>) -> Result<Encoded<'static>> {
        if !object.is_instance_of::<PyByteArray>() && !object.is_instance_of::<PyMemoryView>() {
            return Err(self.wrong_type("bytes", object));
        }
        Ok(Encoded::Copied(PyByteArray::from(object)?.to_vec()))
    }

    /// This runs no Python code.
    #[inline]
    pub fn decode<'py>(self, py: Python<'py>, bytes: &[u8]) -> Result<Bound<'py, PyAny>> {
        Ok(match self.codec {
            Codec::Bytes => PyBytes::new(py, bytes).into_any(),
            Codec::Str => {
                PyString::new(py, str::from_utf8(bytes).map_err(|_| self.not_text())?).into_any()
            }
            Codec::Int(integer) => {
                let is_negative = integer.is_signed && bytes.last().is_some_and(|&top| top >= 0x80);
                let mut wide = [if is_negative { 0xff } else { 0 }; 16];
                wide[..bytes.len()].copy_from_slice(bytes);
                let number = i128::from_le_bytes(wide);
                match i64::try_from(number) {
                    _ if number < 0 && !is_negative => (number as u128).into_bound_py_any(py)?,
                    Ok(small) => small.into_bound_py_any(py)?,
                    Err(_) => number.into_bound_py_any(py)?,
                }
            }
        })
    }

    #[cold]
    fn wrong_type(self, expected: &str, found: &Bound<'_, PyAny>) -> Failure {
        wrong_type(&format!("a {} of this table", self.role), expected, found)
    }

    #[cold]
    fn out_of_range(self, integer: Integer, number: &str) -> Failure {
        let message =
            format!("the {} {number} does not fit this table's {}", self.role, integer.name);
        PyOverflowError::new_err(message).into()
    }

    #[cold]
    fn not_text(self) -> PyErr {
        let message = format!("a stored {} is not UTF-8; open the table as 'raw'", self.role);
        TypeMismatchError::new_err(message)
    }
}

#[cold]
pub fn wrong_type(what: &str, expected: &str, found: &Bound<'_, PyAny>) -> Failure {
    match found.get_type().name() {
        Ok(found) => PyTypeError::new_err(format!("{what} must be {expected}, not {found}")).into(),
        Err(error) => error.into(),
    }
}
