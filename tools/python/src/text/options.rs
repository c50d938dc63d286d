//! `sheafdb.FileOptions`, and what reading files has to report.

use std::ops::ControlFlow;
use std::path::PathBuf;

use pyo3::prelude::*;
use sheaf_index::Event;

use crate::error::Result;
use crate::result_class;

#[derive(FromPyObject)]
pub struct FileOptions {
    format: String,
    id_field: Option<String>,
    text_fields: Vec<String>,
    encoding: Option<String>,
    separator: Option<String>,
    header: Option<bool>,
    hidden: bool,
    ignored: bool,
    bare_ids: bool,
    pre: Option<PathBuf>,
    pre_globs: Vec<String>,
    stdin_name: Option<PathBuf>,
}

impl FileOptions {
    pub fn parse(self) -> Result<sheaf_index::FileOptions> {
        let mut options = sheaf_index::FileOptions::default();
        options.hidden = self.hidden;
        options.ignored = self.ignored;
        options.pre_globs = self.pre_globs;
        options.stdin_name = self.stdin_name;
        options.read.format = self.format.parse()?;
        options.read.encoding = self.encoding;
        options.read.id_field = self.id_field;
        options.read.text_fields = self.text_fields;
        options.read.long_separator = self.separator;
        options.read.header = self.header;
        options.read.bare_ids = self.bare_ids;
        options.read.pre = self.pre;
        Ok(options)
    }
}

/// Becomes a `sheafdb.Notice`.
pub struct Notice(pub sheaf_index::Notice);

impl<'py> IntoPyObject<'py> for Notice {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        result_class(py, "Notice")?.call1((self.0.path, self.0.message))
    }
}

/// The files that were skipped, and the warnings.
#[derive(Default, IntoPyObject)]
pub struct Notes(pub Vec<Notice>, pub Vec<Notice>);

impl Notes {
    /// Runs `work` with an observer that takes notes, and that stops it on Ctrl-C.
    pub fn observe<R>(
        &mut self,
        work: impl FnOnce(&mut dyn FnMut(Event) -> ControlFlow<()>) -> sheaf_index::Result<R>,
    ) -> Result<R> {
        let mut interrupt = None;
        let outcome = work(&mut |event| {
            match event {
                Event::Skipped(notice) => self.0.push(Notice(notice)),
                Event::Warning(notice) => self.1.push(Notice(notice)),
                _ => {}
            }
            if let Some(Err(raised)) = Python::try_attach(|py| py.check_signals()) {
                interrupt = Some(raised);
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        });
        match interrupt {
            Some(interrupt) => Err(interrupt.into()),
            None => Ok(outcome?),
        }
    }
}
