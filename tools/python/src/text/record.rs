//! Schemas, and documents as Python has them: a `str`, or a mapping from names to values.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyMapping, PyString, PyTuple};
use sheaf_index::{Record, Schema};

use super::text_of;
use crate::codec::wrong_type;
use crate::error::{Result, SettingsError};

/// The fields with their weights, the keywords, and whether documents are stored.
#[derive(FromPyObject, IntoPyObject)]
pub struct SchemaParts(Vec<(String, f64)>, Vec<String>, bool);

impl SchemaParts {
    pub fn of(schema: &Schema) -> Self {
        let fields = schema.fields().map(|(name, weight)| (name.to_owned(), weight));
        Self(fields.collect(), schema.keywords().map(str::to_owned).collect(), schema.stores())
    }

    pub fn parse(&self) -> Result<Schema> {
        let empty = Schema::default().with_store(self.2);
        let schema =
            self.0.iter().try_fold(empty, |all, (name, weight)| all.with_field(name, *weight));
        let schema =
            schema.and_then(|all| self.1.iter().try_fold(all, |all, name| all.with_keyword(name)));
        Ok(schema.map_err(|error| SettingsError::new_err(error.to_string()))?)
    }
}

pub fn record_of(document: &Bound<'_, PyAny>) -> Result<Record> {
    if document.is_instance_of::<PyString>() {
        return Ok(Record::from_text(text_of(document, "a text")?));
    }
    let fields = document.cast::<PyMapping>();
    let fields =
        fields.map_err(|_| wrong_type("a text", "str or a mapping of fields", document))?;
    let mut record = Record::default();
    for item in fields.items()? {
        let (name, value): (Bound<'_, PyAny>, Bound<'_, PyAny>) = item.extract()?;
        let name = text_of(&name, "a field's name")?;
        let what = format!("a value of {name:?}");
        if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
            for each in value.try_iter()? {
                record = record.with(&name, text_of(&each?, &what)?);
            }
        } else if !value.is_none() {
            record = record.with(name, text_of(&value, &what)?);
        }
    }
    Ok(record)
}

/// About the memory that a record takes.
pub fn bytes_of(record: &Record) -> usize {
    let field =
        |(name, value): &(String, String)| name.len() + value.len() + size_of::<[String; 2]>();
    size_of::<Record>() + record.text.len() + record.fields.iter().map(field).sum::<usize>()
}

pub fn to_python(py: Python<'_>, mut record: Record) -> PyResult<Bound<'_, PyAny>> {
    if record.fields.is_empty() {
        return Ok(PyString::new(py, &record.text).into_any());
    }
    if !record.text.is_empty() {
        record.fields.push(("text".into(), std::mem::take(&mut record.text)));
    }
    let fields = PyDict::new(py);
    for (name, values) in record.by_name() {
        match values[..] {
            [only] => fields.set_item(name, only)?,
            _ => fields.set_item(name, values)?,
        }
    }
    Ok(fields.into_any())
}
