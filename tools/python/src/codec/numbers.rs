//! Integers and floats.

use std::fmt::Display;

use pyo3::exceptions::{PyOverflowError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyFloat;
use pyo3::{IntoPyObjectExt, intern};
use sheafdb::DataType;

use super::{Codec, Encoded, Object};
use crate::error::{Failure, Result};

#[inline(always)]
fn holds(is_signed: bool, width: usize, number: i128) -> bool {
    let bits = 8 * width as u32;
    match is_signed {
        true => matches!(number >> (bits - 1), 0 | -1),
        false => number >= 0 && number.unbounded_shr(bits) == 0,
    }
}

impl Codec<'_> {
    #[inline(always)]
    pub fn encode_integer(self, number: i128) -> Result<Encoded<'static>> {
        match *self.of {
            DataType::Integer { is_signed, width, .. } if holds(is_signed, width, number) => {
                Ok(Encoded::Number(number.to_le_bytes(), width))
            }
            _ => Err(self.out_of_range(number)),
        }
    }

    pub(super) fn encode_wide(self, object: &Object<'_>) -> Result<Encoded<'static>> {
        if let Ok(number) = object.extract::<u64>() {
            return self.encode_integer(number.into());
        }
        let py = object.py();
        let Ok(number) = py.import("operator")?.call_method1(intern!(py, "index"), (object,))
        else {
            return Err(self.wrong_type("int", object));
        };
        match (number.extract::<i128>(), number.extract::<u128>(), self.of) {
            (Ok(number), ..) => self.encode_integer(number),
            (_, Ok(number), DataType::Integer { is_signed: false, width: 16, .. }) => {
                Ok(Encoded::of::<u128>(number))
            }
            _ => Err(self.out_of_range("of more than 127 bits")),
        }
    }

    /// Python's and NumPy's floats, and any other number that a float holds exactly.
    pub(super) fn float_of(self, object: &Object<'_>) -> Result<f64> {
        if let Ok(float) = object.cast::<PyFloat>() {
            return Ok(float.value());
        }
        let number: f64 = object.extract().map_err(|error: PyErr| {
            match error.is_instance_of::<PyOverflowError>(object.py()) {
                true => error.into(),
                false => self.wrong_type("float", object),
            }
        })?;
        // NumPy would round an integer of its own before comparing it.
        let is_exact = match object.extract::<i128>() {
            Ok(integer) => number as i128 == integer && integer != i128::MAX,
            Err(_) => number.is_nan() || object.eq(number)?,
        };
        if !is_exact {
            let message = format!("the {} {} is not exactly a float", self.role, object.repr()?);
            return Err(PyValueError::new_err(message).into());
        }
        Ok(number)
    }

    #[inline(always)]
    pub fn encode_float(self, number: f64) -> Result<Encoded<'static>> {
        match number as f32 {
            _ if matches!(self.of, DataType::F64) => Ok(Encoded::of::<f64>(number)),
            narrow if narrow.is_finite() == number.is_finite() => Ok(Encoded::of::<f32>(narrow)),
            _ => Err(self.out_of_range(format_args!("{number:e}"))),
        }
    }

    #[cold]
    fn out_of_range(self, number: impl Display) -> Failure {
        let message = format!("the {} {number} does not fit this table's {}", self.role, self.of);
        PyOverflowError::new_err(message).into()
    }
}

#[inline]
pub(super) fn decode_integer<'py>(
    py: Python<'py>,
    is_signed: bool,
    bytes: &[u8],
) -> PyResult<Object<'py>> {
    let is_negative = is_signed && bytes.last().is_some_and(|&top| top >= 0x80);
    let mut wide = [if is_negative { 0xff } else { 0 }; 16];
    wide[..bytes.len()].copy_from_slice(bytes);
    let number = i128::from_le_bytes(wide);
    match i64::try_from(number) {
        _ if number < 0 && !is_negative => (number as u128).into_bound_py_any(py),
        Ok(small) => small.into_bound_py_any(py),
        Err(_) => number.into_bound_py_any(py),
    }
}
