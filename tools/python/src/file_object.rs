//! Writing to a Python file object from a thread that does not hold the GIL.

use std::io::{self, BufWriter, Write};

use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// Each call takes the GIL and makes a copy, so it should carry neither little nor everything.
const CALL_BYTES: usize = 1 << 20;

pub struct FileObject {
    file: Py<PyAny>,
    raised: Option<PyErr>,
}

impl FileObject {
    pub fn new(file: Py<PyAny>) -> Self {
        Self { file, raised: None }
    }

    pub fn buffered(&mut self) -> impl Write {
        BufWriter::with_capacity(CALL_BYTES, self)
    }

    /// The exception that ended the writing, which says more than the error that it became.
    pub fn raised(self) -> Option<PyErr> {
        self.raised
    }

    fn call(&self, py: Python<'_>, bytes: &[u8]) -> PyResult<usize> {
        py.check_signals()?;
        let taken = self.file.bind(py).call_method1("write", (PyBytes::new(py, bytes),))?;
        // Only a raw file may take a part. Simpler objects return nothing.
        Ok(taken.extract::<Option<usize>>()?.map_or(bytes.len(), |taken| taken.min(bytes.len())))
    }
}

impl Write for FileObject {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.raised.is_none() {
            match Python::try_attach(|py| self.call(py, &bytes[..bytes.len().min(CALL_BYTES)])) {
                Some(Ok(taken)) => return Ok(taken),
                failed => self.raised = failed.and_then(Result::err),
            }
        }
        Err(io::Error::other("the file object takes no more"))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
