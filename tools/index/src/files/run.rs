//! Reading the planned files on all cores and writing their documents.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::plan::{Plan, Task};
use super::{Event, FileOptions, Reporter};
use crate::read::{self, Document, Input};
use crate::store::{NO_SOURCE, SourceNumber, source};
use crate::write::batch::{Batch, BatchBuilder, batch_bytes};
use crate::write::{Sizes, pipeline};
use crate::{Error, Index, Result, Writer, limits};

/// About how much larger than a gzipped file its text is.
const GZIP_RATIO: u64 = 5;

enum Item<'a> {
    /// A file that is one document, for a worker to read.
    File(&'a Task),
    Record(Document, SourceNumber),
    /// All the records of this file have gone before, and gave these warnings.
    End(&'a Task, Vec<String>),
}

/// A file that was read to its end, with its warnings, or could not be.
type Finished<'a> = (&'a Task, Result<Vec<String>>);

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
            finished.into_iter().try_for_each(|file| finish(file, &mut writer, reporter))?;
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
    let (mut job, mut job_bytes) = (Vec::new(), 0);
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
        if let Some(stamp) = file.stamp.filter(|_| task.options.format.is_whole_file()) {
            let is_packed = file.name.extension().is_some_and(|extension| extension == "gz");
            push(Item::File(task), (stamp.bytes + 256) * if is_packed { GZIP_RATIO } else { 1 })?;
            continue;
        }
        let input = Input::open(&file.location, &file.name, &task.options, Some(progress.clone()))?;
        let warnings = input.read(&mut |document| {
            let bytes = batch_bytes(&document.id, &document.text);
            push(Item::Record(document, task.source), bytes as u64)
        })?;
        push(Item::End(task, warnings), 0)?;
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
            Item::Record(document, source) => builder.add(&document.id, &document.text, source)?,
            Item::End(task, warnings) => finished.push((task, Ok(warnings))),
            Item::File(task) => {
                let bytes = task.file.stamp.map_or(0, |stamp| stamp.bytes);
                match add_file(task, bytes, &mut builder) {
                    Err(error @ Error::OutOfMemory { .. }) => return Err(error),
                    outcome => finished.push((task, outcome)),
                }
                progress.fetch_add(bytes, Ordering::Relaxed);
            }
        }
    }
    Ok((builder.finish(), finished))
}

fn add_file(task: &Task, bytes: u64, builder: &mut BatchBuilder) -> Result<Vec<String>> {
    let input = Input::open(&task.file.location, &task.file.name, &task.options, None)?;
    if bytes > limits::DOCUMENT_BYTES as u64 {
        return Err(read::too_large_for_a_document(&read::id_of(&task.file.name)).into());
    }
    Ok(input.read(&mut |document| builder.add(&document.id, &document.text, task.source))?)
}

fn finish((task, outcome): Finished, writer: &mut Writer, reporter: &mut Reporter) -> Result<()> {
    // A file that cannot be opened just now keeps the documents that it had.
    let keeps_documents = task.was_known && matches!(outcome, Err(Error::Io { .. }));
    if task.was_known && !keeps_documents {
        writer.remove_unwritten(task.source)?;
    }
    match outcome {
        Ok(warnings) => {
            reporter.report.files_read += 1;
            warnings.into_iter().for_each(|warning| reporter.warn(&task.file.name, warning));
            if task.source != NO_SOURCE {
                source::amend(writer.transaction(), task.source, |source| {
                    (source.stamp, source.current) = (task.file.stamp, !task.unsettled);
                })?;
            }
        }
        Err(error) => {
            reporter.skip(&task.file.name, error);
            if !keeps_documents {
                writer.remove_source(task.source)?;
            }
        }
    }
    Ok(())
}
