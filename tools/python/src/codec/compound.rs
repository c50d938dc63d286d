//! Tuples and options.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use sheafdb::{DataType, limits};

use super::{Codec, Object};
use crate::error::Result;

impl Codec<'_> {
    /// The stored bytes of a tuple or, for a prefix, of its first fields.
    pub(super) fn encode_tuple(
        self,
        fields: &[DataType],
        object: &Object<'_>,
        is_prefix: bool,
    ) -> Result<Vec<u8>> {
        let tuple = object.cast::<PyTuple>().map_err(|_| self.wrong_type("a tuple", object))?;
        let role = self.role;
        let expected = fields.len();
        let found = tuple.len();
        if found > expected || (found < expected && !is_prefix) {
            let message = format!("a {role} of this table has {expected} fields, not {found}");
            return Err(PyValueError::new_err(message).into());
        }
        let items = Vec::from_iter(tuple);
        let parts =
            fields.iter().zip(&items).map(|(of, item)| Codec { of, role: "field" }.encode(item));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        self.of.join_tuple(parts.iter().map(|part| &**part)).ok_or_else(|| {
            PyValueError::new_err(format!("a field has the wrong length for {}", self.of)).into()
        })
    }

    pub(super) fn encode_option(self, inner: &DataType, object: &Object<'_>) -> Result<Vec<u8>> {
        if object.is_none() {
            // No table has a wider type, and one that is cut short is refused.
            return Ok(vec![0; self.of.width().unwrap_or(1).min(limits::MAP_VALUE_BYTES)]);
        }
        Ok([&[1], &*Codec { of: inner, ..self }.encode(object)?].concat())
    }

    pub(super) fn decode_tuple<'py>(
        self,
        py: Python<'py>,
        fields: &[DataType],
        bytes: &[u8],
    ) -> Result<Object<'py>> {
        let parts = self.of.split_tuple(bytes).ok_or_else(|| self.malformed())?;
        let items =
            fields.iter().zip(parts).map(|(of, part)| Codec { of, ..self }.decode(py, part));
        Ok(PyTuple::new(py, items.collect::<Result<Vec<_>>>()?)?.into_any())
    }

    pub(super) fn decode_option<'py>(
        self,
        py: Python<'py>,
        inner: &DataType,
        bytes: &[u8],
    ) -> Result<Object<'py>> {
        match bytes {
            [1, value @ ..] => Codec { of: inner, ..self }.decode(py, value),
            _ if self.of.accepts(bytes) => Ok(py.None().into_bound(py)),
            _ => Err(self.malformed()),
        }
    }
}
