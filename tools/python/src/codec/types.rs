//! How a caller asks for a type, and what Python makes of a stored one.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyInt, PyString, PyTuple};
use sheafdb::{DataType, StoredType};

use super::Field;
use crate::error::{Result, TypeMismatchError};

/// Keeps a caller's nested tuples from exhausting the stack.
const MOST_NESTING: usize = 16;

/// The type that a table is asked to have.
pub enum Wanted {
    Stored,
    Raw,
    AnyInteger,
    AnyFloat,
    AnyTuple,
    AnyBytes,
    Exactly(DataType),
    Tuple(Vec<Wanted>),
}

/// Whether no two of its values would both be `None`.
fn is_convertible(of: &DataType) -> bool {
    match of {
        DataType::Option(inner) => {
            !matches!(**inner, DataType::Option(_) | DataType::Unit) && is_convertible(inner)
        }
        DataType::Tuple(fields) => fields.iter().all(is_convertible),
        _ => true,
    }
}

impl Wanted {
    pub fn parse(wanted: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        wanted.map_or(Ok(Self::Stored), |wanted| Self::parse_within(wanted, 0))
    }

    fn parse_within(wanted: &Bound<'_, PyAny>, depth: usize) -> PyResult<Self> {
        let py = wanted.py();
        let refusal = || -> PyResult<String> {
            Ok(format!(
                "{} is not str, bytes, int, float, bool, tuple, a tuple of 2 to 4 types, 'raw', or a \
                 name such as 'u32', 'i128', 'f32' or 'Option<str>'",
                wanted.repr()?,
            ))
        };
        Ok(match wanted.extract::<&str>() {
            Ok("raw") if depth == 0 => Self::Raw,
            Ok("bytes") => Self::AnyBytes,
            Ok(name) => match name.parse().ok().filter(is_convertible) {
                Some(named) => Self::Exactly(named),
                None => return Err(PyValueError::new_err(refusal()?)),
            },
            _ if wanted.is(py.get_type::<PyString>()) => Self::Exactly(DataType::Str),
            _ if wanted.is(py.get_type::<PyBytes>()) => Self::AnyBytes,
            _ if wanted.is(py.get_type::<PyInt>()) => Self::AnyInteger,
            _ if wanted.is(py.get_type::<PyFloat>()) => Self::AnyFloat,
            _ if wanted.is(py.get_type::<PyBool>()) => Self::Exactly(DataType::Bool),
            _ if wanted.is(py.get_type::<PyTuple>()) => Self::AnyTuple,
            _ => match wanted.cast::<PyTuple>() {
                Ok(fields) if (2..=4).contains(&fields.len()) && depth < MOST_NESTING => {
                    let fields = fields.iter().map(|field| Self::parse_within(&field, depth + 1));
                    Self::Tuple(fields.collect::<PyResult<_>>()?)
                }
                _ => return Err(PyTypeError::new_err(refusal()?)),
            },
        })
    }

    fn name(&self) -> String {
        match self {
            Self::Stored | Self::Raw => "raw".into(),
            Self::AnyInteger => "int".into(),
            Self::AnyFloat => "float".into(),
            Self::AnyTuple => "tuple".into(),
            Self::AnyBytes => "bytes".into(),
            Self::Exactly(of) => of.to_string(),
            Self::Tuple(fields) => {
                format!("({})", Vec::from_iter(fields.iter().map(Self::name)).join(", "))
            }
        }
    }

    /// The type of a new table, if this says enough.
    pub fn to_create(&self) -> Option<DataType> {
        Some(match self {
            Self::Stored | Self::Raw | Self::AnyTuple => return None,
            // Python's integers have a sign, and these are NumPy's defaults too.
            Self::AnyInteger => StoredType::of::<i64>().data_type(),
            Self::AnyFloat => DataType::F64,
            Self::AnyBytes => DataType::Bytes,
            Self::Exactly(of) => of.clone(),
            Self::Tuple(fields) => {
                DataType::Tuple(fields.iter().map(Self::to_create).collect::<Option<_>>()?)
            }
        })
    }

    fn fits(&self, stored: &DataType) -> bool {
        match (self, stored) {
            (Self::Stored | Self::Raw, _)
            | (Self::AnyInteger, DataType::Integer { .. })
            | (Self::AnyFloat, DataType::F32 | DataType::F64)
            | (Self::AnyTuple, DataType::Tuple(_))
            | (
                Self::AnyBytes,
                DataType::Bytes | DataType::Array(_) | DataType::Cbor | DataType::Custom { .. },
            ) => true,
            (Self::Exactly(of), _) => of == stored,
            (Self::Tuple(wanted), DataType::Tuple(fields)) => {
                wanted.len() == fields.len()
                    && wanted.iter().zip(fields).all(|(wanted, field)| wanted.fits(field))
            }
            _ => false,
        }
    }

    /// How to use the keys or values, as `role` says, of the table `name`.
    pub fn field(&self, name: &str, role: &'static str, stored: &StoredType) -> Result<Field> {
        let of = match (self, stored.data_type()) {
            // Programs rely on getting the bytes of a tuple unless they ask for more.
            (Self::Stored | Self::AnyBytes, DataType::Tuple(_)) | (Self::Raw, _) => DataType::Bytes,
            (_, of) if is_convertible(&of) => of,
            _ => DataType::Bytes,
        };
        if self.fits(&of) {
            return Ok(Field { of, role });
        }
        let message = format!(
            "the {role}s of table {name:?} are {stored}, not {}; open it with its own types, or none",
            self.name()
        );
        Err(TypeMismatchError::new_err(message).into())
    }
}
