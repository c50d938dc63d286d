//! The class `Savepoint`.

use std::sync::Arc;

use pyo3::prelude::*;

use crate::error::{Result, SavepointEndedError};
use crate::handle::Handle;
use crate::lock::Lock;
use crate::session::{Mark, Session};

type Object<'py> = Bound<'py, PyAny>;

/// A moment in a write transaction that it can go back to.
///
/// A `with` block undoes its changes on an exception, and otherwise keeps them. Savepoints nest, and
/// ending one ends all later ones.
#[pyclass(frozen, module = "sheafdb")]
pub struct Savepoint {
    session: Arc<Handle<Session>>,
    /// Locked only within the session's lock, so nobody waits for it.
    mark: Lock<Option<Mark>>,
}

impl Savepoint {
    pub fn take(py: Python<'_>, session: &Arc<Handle<Session>>) -> Result<Self> {
        let mark = session.lock(py)?.mark()?;
        Ok(Self { session: session.clone(), mark: Lock::new(Some(mark)) })
    }

    /// Says whether it had not been ended by one of its own calls.
    fn end(&self, py: Python<'_>, keeps_changes: bool) -> Result<bool> {
        self.session.run(py, !keeps_changes, |session| match self.mark.lock_detached().take() {
            Some(mark) if keeps_changes => session.release(mark).map(|()| true),
            Some(mark) => session.go_back_to(mark).map(|()| true),
            None => Ok(false),
        })
    }

    fn end_once(&self, py: Python<'_>, keeps_changes: bool) -> Result<()> {
        let ended = || SavepointEndedError::new_err("the savepoint has ended; take another").into();
        self.end(py, keeps_changes)?.then_some(()).ok_or_else(ended)
    }
}

#[pymethods]
impl Savepoint {
    /// Undo everything since, even an operation that failed half way. The transaction goes on.
    fn rollback(&self, py: Python<'_>) -> Result<()> {
        self.end_once(py, false)
    }

    /// Keep everything since. An earlier savepoint, or the transaction, can still undo it.
    fn release(&self, py: Python<'_>) -> Result<()> {
        self.end_once(py, true)
    }

    fn __enter__(this: Bound<'_, Self>) -> Result<Bound<'_, Self>> {
        this.get().session.check(this.py()).map(|()| this)
    }

    #[pyo3(signature = (kind, _error, _traceback, /))]
    fn __exit__(
        &self,
        kind: &Object<'_>,
        _error: &Object<'_>,
        _traceback: &Object<'_>,
    ) -> Result<bool> {
        // The block may have finished the whole transaction, which says so itself if that is a loss.
        if self.session.check(kind.py()).is_ok() {
            self.end(kind.py(), kind.is_none())?;
        }
        Ok(false)
    }
}
