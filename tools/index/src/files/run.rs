//! Reading the planned files on several cores and writing their documents.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::plan::{Plan, Task};
use super::{Event, FileOptions, Reporter, is_skipped, losses};
use crate::read::{Document, Input, Remarks, id_of, shown};
use crate::store::{NO_SOURCE, SourceNumber, source};
use crate::write::batch::{Batch, BatchBuilder, batch_bytes};
use crate::write::{Sizes, pipeline};
use crate::{Error, Index, Result, Writer, limits};

/// About how much larger than a packed file its text is.
const PACKING_RATIO: u64 = 5;
/// So many of the ids that a pipe's documents are given are looked for in the index.
const MOST_MADE_IDS: usize = 1000;

enum Item<'a> {
    /// A file that is one document, or is small, for a worker to read.
    File(&'a Task),
    Record(Document, SourceNumber),
    /// All the records of this file have gone before.
    End(Finished<'a>),
}

/// A file that was read to its end, or could not be.
struct Finished<'a> {
    task: &'a Task,
    outcome: Result<Remarks>,
    /// Whether it is known to be a file of records, or an archive.
    has_records: bool,
    /// For a pipe: the first ids that were made up for its documents.
    made_ids: Vec<String>,
}

pub(super) fn run(
    index: &Index,
    writer: Writer,
    plan: &Plan,
    options: &FileOptions,
    reporter: &mut Reporter,
) -> Result<Writer> {
    let progress = Arc::new(AtomicU64::new(0));
    let mut checkpoint_at = options.checkpoint_bytes;
    let sizes = writer.sizes;
    // A checkpoint takes the writer and gives another.
    let mut slot = Some(writer);
    pipeline::run(
        sizes.workers(),
        |submit| produce(&plan.tasks, sizes, &progress, submit),
        |items| prepare(items, BatchBuilder::new(index.analyzer.clone()), &progress),
        |(batch, finished)| {
            let mut writer = slot.take().ok_or(Error::WriterFailed)?;
            writer.write_batch(&batch)?;
            for file in finished {
                losses::report_second_pipe(index, &file.task.file.name, &file.made_ids, reporter)?;
                finish(file, &mut writer, reporter)?;
            }
            let bytes = progress.load(Ordering::Relaxed);
            if plan.may_checkpoint && bytes >= checkpoint_at {
                checkpoint_at = bytes.saturating_add(options.checkpoint_bytes);
                writer = writer.checkpoint(&index.database)?;
            }
            slot = Some(writer);
            reporter.tell(Event::Progress { bytes, total_bytes: plan.bytes.max(bytes) });
            reporter.check()
        },
    )?;
    let mut writer = slot.ok_or(Error::WriterFailed)?;
    for &number in &plan.gone {
        writer.remove_unwritten(number)?;
        writer.remove_source(number)?;
    }
    Ok(writer)
}

/// Parses files of records, which cannot be split, and groups the work into jobs.
fn produce<'a>(
    tasks: &'a [Task],
    sizes: Sizes,
    progress: &Arc<AtomicU64>,
    submit: &mut dyn FnMut(Vec<Item<'a>>) -> Result<()>,
) -> Result<()> {
    let mut job = Vec::new();
    let mut job_bytes = 0;
    let mut push = |item, bytes: u64| {
        job.push(item);
        job_bytes += bytes;
        if job_bytes < sizes.batch_bytes as u64 {
            return Ok(());
        }
        job_bytes = 0;
        submit(std::mem::take(&mut job))
    };
    for task in tasks {
        let file = &task.file;
        let file_bytes = file.stamp.map_or(0, |stamp| stamp.bytes);
        if !task.is_streamed {
            let ratio = if sheaf_input::is_named_as_packed(&file.name) { PACKING_RATIO } else { 1 };
            push(Item::File(task), (file_bytes + 256) * ratio)?;
            continue;
        }
        let input = Input::open(&file.location, &file.name, &task.options, Some(progress.clone()))?;
        let file_id = task.options.id_of_file(&file.name);
        let mut made_ids = Vec::new();
        let remarks = input.read(&mut |document| {
            if file.stamp.is_none() && made_ids.len() < MOST_MADE_IDS {
                let is_made = |rest: &str| rest.is_empty() || rest.starts_with(':');
                made_ids.extend(
                    document
                        .id
                        .strip_prefix(&file_id)
                        .is_some_and(is_made)
                        .then(|| document.id.clone()),
                );
            }
            let bytes = batch_bytes(&document.id, document.contents());
            push(Item::Record(document, task.source), bytes as u64)
        })?;
        if task.options.pre.is_some() {
            progress.fetch_add(file_bytes, Ordering::Relaxed);
        }
        push(Item::End(Finished { task, outcome: Ok(remarks), has_records: true, made_ids }), 0)?;
    }
    submit(job)
}

fn prepare<'a>(
    items: Vec<Item<'a>>,
    mut builder: BatchBuilder,
    progress: &AtomicU64,
) -> Result<(Batch, Vec<Finished<'a>>)> {
    let mut finished = Vec::new();
    for item in items {
        match item {
            Item::Record(document, source) => {
                builder.add(&document.id, document.contents(), source)?
            }
            Item::End(file) => finished.push(file),
            Item::File(task) => {
                finished.push(add_file(task, &mut builder)?);
                progress
                    .fetch_add(task.file.stamp.map_or(0, |stamp| stamp.bytes), Ordering::Relaxed);
            }
        }
    }
    Ok((builder.finish(), finished))
}

/// Adds all of a file's documents, or none.
fn add_file<'a>(task: &'a Task, builder: &mut BatchBuilder) -> Result<Finished<'a>> {
    let file = &task.file;
    let mut has_records = false;
    let mut documents = Vec::new();
    let mut bytes = 0;
    let opened = Input::open(&file.location, &file.name, &task.options, None);
    let read = opened.and_then(|input| {
        has_records = !input.is_one_document();
        input.check_size(file.stamp.map_or(0, |stamp| stamp.bytes))?;
        input.read(&mut |document| {
            bytes += size_of::<Document>() + document.id.len() + document.contents().bytes();
            if has_records && bytes > limits::DOCUMENT_BYTES {
                return Err(too_many_records(task));
            }
            documents.push(document);
            Ok(())
        })
    });
    let outcome = match read.map_err(Error::from) {
        Ok(remarks) => {
            for document in documents {
                builder.add(&document.id, document.contents(), task.source)?;
            }
            Ok(remarks)
        }
        Err(error) if is_skipped(&error, true, file.in_folder, &task.options) => Err(error),
        Err(error) => return Err(error),
    };
    Ok(Finished { task, outcome, has_records, made_ids: Vec::new() })
}

fn too_many_records(task: &Task) -> Error {
    let name = &task.file.name;
    let limit = limits::DOCUMENT_BYTES;
    let message = format!(
        "{}: more than {limit} bytes of records come of it; to stream them, set the format option",
        shown(&id_of(name))
    );
    Error::Input { path: Some(name.clone()), line: None, message }
}

fn finish(file: Finished, writer: &mut Writer, reporter: &mut Reporter) -> Result<()> {
    let Finished { task, outcome, has_records, .. } = file;
    // A file that cannot be opened just now, or has a bad record, keeps the documents that it had.
    let is_passing = |error: &Error| has_records || matches!(error, Error::Io { .. });
    let keeps_documents = task.was_known && outcome.as_ref().is_err_and(is_passing);
    if task.was_known && !keeps_documents {
        writer.remove_unwritten(task.source)?;
    }
    match outcome {
        Ok(remarks) => {
            reporter.report.files_read += 1;
            remarks
                .skipped
                .iter()
                .for_each(|skipped| reporter.skip(&skipped.path, &skipped.message));
            remarks.warnings.into_iter().for_each(|warning| reporter.tell(Event::Warning(warning)));
            if task.source != NO_SOURCE {
                source::amend(writer.transaction(), task.source, |source| {
                    source.stamp = task.file.stamp;
                    source.current = !task.unsettled;
                })?;
            }
        }
        Err(error) if reporter.has_one_file => return Err(error),
        Err(error) => {
            reporter.skip(&task.file.name, error);
            if !keeps_documents {
                writer.remove_source(task.source)?;
            }
        }
    }
    Ok(())
}
