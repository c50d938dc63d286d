//! The documents in a tar archive, whose files are read as those of a folder are.

use std::io::Read;
use std::path::Path;

use sheaf_input::Source;

use super::fault::{Fault, Result};
use super::{Document, Input, ReadOptions, Remarks, id_of};
use crate::{Error, Notice};

/// An archive is read once, so a file's documents are held back until it has proved sound. One that
/// has more than this, and a fault after that, is a fault of the archive.
const HELD_BYTES: usize = 16 << 20;

pub(super) fn read(
    archive: Source,
    name: &Path,
    options: &ReadOptions,
    sink: &mut dyn FnMut(Document) -> crate::Result<()>,
) -> Result<Remarks> {
    let archive_name = archive.name().to_owned();
    let mut remarks = Remarks::default();
    let mut has_read_any = false;
    archive.for_each_member::<Fault>(|member| {
        if member.path.iter().any(|part| part == ".git") {
            return Ok(());
        }
        let name = if name == "-" { member.path } else { name.join(member.path) };
        let outcome = match member.content {
            Some(content) => read_member(content, &name, options, sink)?,
            None => Err("not a regular file".to_owned()),
        };
        match outcome {
            Ok(warnings) => {
                has_read_any = true;
                remarks.warnings.extend(warnings);
            }
            Err(reason) => remarks.skipped.push(Notice::new(&name, reason)),
        }
        Ok(())
    })?;
    match remarks.skipped.first() {
        Some(first) if !has_read_any => {
            let cause = format!("no file in this archive can be read; the first is {first}");
            Err(sheaf_input::Error::new(&archive_name, cause).into())
        }
        _ => Ok(remarks),
    }
}

/// Returns the warnings, or else why the file is left out.
fn read_member(
    content: &mut dyn Read,
    name: &Path,
    options: &ReadOptions,
    sink: &mut dyn FnMut(Document) -> crate::Result<()>,
) -> Result<Result<Vec<Notice>, String>> {
    let mut held = Vec::new();
    let mut bytes = 0;
    let read = || {
        let source = Source::from_reader(id_of(name), content)?;
        if source.is_archive() {
            return Err(
                sheaf_input::Error::new(source.name(), "an archive within an archive").into()
            );
        }
        Input::new(name, source, options)?.read(&mut |document| {
            bytes += size_of::<Document>() + document.id.len() + document.text.len();
            held.push(document);
            if bytes > HELD_BYTES { held.drain(..).try_for_each(&mut *sink) } else { Ok(()) }
        })
    };
    let outcome: Result<Remarks> = read();
    let may_be_malformed = !options.format.has_records();
    match outcome {
        Ok(remarks) => {
            held.into_iter().try_for_each(sink)?;
            Ok(Ok(remarks.warnings))
        }
        Err(Fault(Error::Binary { kind, .. })) if bytes == 0 => {
            Ok(Err(format!("{kind}, not text")))
        }
        Err(Fault(error @ Error::Input { .. })) if may_be_malformed && bytes <= HELD_BYTES => {
            Ok(Err(error.to_string()))
        }
        Err(fault) => Err(fault),
    }
}
