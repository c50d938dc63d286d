//! What multimaps and maps have in common.

use std::sync::Arc;

use pyo3::prelude::*;
use sheafdb::{TableInfo, TableKind};

use crate::codec::{Field, Wanted};
use crate::error::{Result, TableNotFoundError, TypeMismatchError};
use crate::handle::Handle;
use crate::session::{Session, TableId};

/// A call that hashes or copies more bytes than this releases the GIL.
pub const LONG_BYTES: usize = 1 << 18;

pub struct Table {
    pub session: Arc<Handle<Session>>,
    pub id: TableId,
    pub key: Field,
    pub value: Field,
    pub info: TableInfo,
}

impl Table {
    pub fn open(
        py: Python<'_>,
        session: &Arc<Handle<Session>>,
        (name, kind): (&str, TableKind),
        types: [Option<&Bound<'_, PyAny>>; 2],
    ) -> Result<Self> {
        let (key, value) = (Wanted::parse(types[0])?, Wanted::parse(types[1])?);
        let (id, info) = session.run(py, false, |session| {
            let mut opened = session.open(name)?;
            if let (None, Ok(txn), Some(key), Some(value)) =
                (&opened, session.writer(), key.to_create(), value.to_create())
            {
                txn.create_table(name, kind, &key, &value)?;
                opened = session.open(name)?;
            }
            let advice = "a write transaction creates it if you give both of its types";
            let missing = || format!("there is no table named {name:?}; {advice}");
            Ok(opened.ok_or_else(|| TableNotFoundError::new_err(missing()))?)
        })?;
        if info.kind != kind {
            let message = format!("table {name:?} is a {0}; use open_{0}()", info.kind);
            return Err(TypeMismatchError::new_err(message).into());
        }
        let key = key.field(name, "key", &info.key_type)?;
        let value = value.field(name, "value", &info.value_type)?;
        Ok(Self { session: session.clone(), id, key, value, info })
    }

    pub fn describe(&self, class: &str) -> String {
        let TableInfo { name, key_type, value_type, .. } = &self.info;
        format!("<sheafdb.{class} {name:?}: {} -> {}>", key_type.name(), value_type.name())
    }
}
