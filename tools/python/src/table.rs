//! What multimaps and maps have in common.

use std::sync::Arc;

use pyo3::prelude::*;
use sheafdb::{Layout, StoredType, TableInfo, TableKind};

use crate::codec::{Field, Wanted};
use crate::error::{Result, TableNotFoundError, TypeMismatchError, not_sorted};
use crate::handle::Handle;
use crate::session::{Session, TableId};

/// A call that hashes or copies more bytes than this releases the GIL.
pub const LONG_BYTES: usize = 1 << 18;

/// Reading more items than this releases the GIL.
const LONG_ITEMS: u64 = 1 << 13;

#[derive(Clone)]
pub struct Table {
    pub session: Arc<Handle<Session>>,
    pub id: TableId,
    pub key: Field,
    pub value: Field,
    /// As it was opened. The layout may have been converted since.
    info: TableInfo,
}

impl Table {
    pub fn open(
        py: Python<'_>,
        session: &Arc<Handle<Session>>,
        (name, kind): (&str, TableKind),
        types: [Option<&Bound<'_, PyAny>>; 2],
        layout: Layout,
    ) -> Result<Self> {
        let key = Wanted::parse(types[0])?;
        let value = Wanted::parse(types[1])?;
        let (id, info) = session.run(py, false, |session| {
            let mut found = session.find(name)?;
            if let (None, Ok(txn), Some(key), Some(value)) =
                (&found, session.writer(), key.to_create(), value.to_create())
            {
                let [key, value] = [&key, &value].map(StoredType::from);
                txn.create_table_with_layout(name, kind, &key, &value, layout)?;
                found = session.find(name)?;
            }
            let advice = "a write transaction creates it if you give both of its types";
            let missing = || format!("there is no table named {name:?}; {advice}");
            let info = found.ok_or_else(|| TableNotFoundError::new_err(missing()))?;
            Ok((session.open(&info)?, info))
        })?;
        if info.kind != kind {
            let message = format!("table {name:?} is a {0}; use open_{0}()", info.kind);
            return Err(TypeMismatchError::new_err(message).into());
        }
        let key = key.field(name, "key", &info.key_type)?;
        let value = value.field(name, "value", &info.value_type)?;
        if layout.sorted_keys && !info.layout.sorted_keys {
            return Err(not_sorted(name, "keys"));
        }
        if layout.sorted_values && !info.layout.sorted_values {
            return Err(not_sorted(name, "values"));
        }
        Ok(Self { session: session.clone(), id, key, value, info })
    }

    /// Calls `read` with the most items that it may read. If it returns `None` for that reason, it
    /// is called again without the GIL, and without a limit.
    #[inline(always)]
    pub fn read_briefly_or_detached<R: Send>(
        &self,
        py: Python<'_>,
        mut read: impl FnMut(&Session, u64) -> Result<Option<R>> + Send,
    ) -> Result<R> {
        if let Some(done) = self.session.run(py, false, |session| read(session, LONG_ITEMS))? {
            return Ok(done);
        }
        let done = self.session.run(py, true, |session| read(session, u64::MAX))?;
        Ok(done.expect("nothing is longer than that"))
    }

    pub fn clear(&self, py: Python<'_>) -> Result<u64> {
        self.session.run(py, true, |session| Ok(session.writable(self.id)?.clear()?))
    }

    pub fn describe(&self, class: &str) -> String {
        let TableInfo { name, key_type, value_type, .. } = &self.info;
        format!("<sheafdb.{class} {name:?}: {} -> {}>", key_type.name(), value_type.name())
    }
}
