//! Deciding which files to read, and which are gone.

use foldhash::HashSet;

use super::known::{self, Known};
use super::walk::{Found, Walk, options_for};
use super::{FileOptions, Reporter, is_skipped};
use crate::read::{Format, Input};
use crate::store::source::{self, Route, Source};
use crate::store::{NO_SOURCE, SourceNumber};
use crate::{Error, ReadOptions, Result, Writer};

/// Up to this size, a worker reads a file whole whatever it turns out to hold.
const SMALL_FILE_BYTES: u64 = 1 << 20;

/// A file to read.
pub(super) struct Task {
    pub file: Found,
    pub options: ReadOptions,
    /// Whether its documents are passed on as they come. Otherwise a worker reads all of it first.
    pub is_streamed: bool,
    pub source: SourceNumber,
    /// Whether the index may hold documents from an earlier state of the file.
    pub was_known: bool,
    /// Whether it may share an id with a file outside this run, which reading it would not show.
    pub contested: bool,
    /// Whether the file was so fresh that it could change again and keep its stamp.
    pub unsettled: bool,
}

pub(super) struct Plan {
    pub tasks: Vec<Task>,
    pub gone: Vec<SourceNumber>,
    /// The known files that were found, or are gone.
    pub in_run: HashSet<SourceNumber>,
    pub bytes: u64,
    /// Whether no bad input lies ahead, so that committing part of the work is safe.
    pub may_checkpoint: bool,
}

pub(super) fn plan(
    walk: Walk,
    sources: &[Known],
    options: &FileOptions,
    writer: &mut Writer,
    reporter: &mut Reporter,
) -> Result<Plan> {
    let matched = known::match_files(&walk.files, sources);
    let mut in_run: HashSet<_> = matched.iter().flatten().map(|known| known.number).collect();
    let is_gone =
        |file: &&Known| !in_run.contains(&file.number) && known::is_missing_from(&walk, file);
    let gone: Vec<_> = sources.iter().filter(is_gone).map(|known| known.number).collect();
    in_run.extend(&gone);

    let contested = sources.iter().filter(|known| known.source.contested).map(|known| known.number);
    let (contested_inside, contested_outside): (HashSet<_>, HashSet<_>) =
        contested.partition(|number| in_run.contains(number));
    let mut may_drop_shared_id = gone.iter().any(|number| contested_inside.contains(number));

    report_changed_options(&walk.files, &matched, &options.read, reporter);
    let mut files = Vec::new();
    for (file, known) in walk.files.into_iter().zip(matched) {
        let source = known.map(|known| &known.source);
        let is_same = source.is_some_and(|source| is_as_last_read(&file, source, &options.read));
        may_drop_shared_id |= !is_same && source.is_some_and(|source| source.contested);
        files.push((file, known, is_same && source.is_some_and(|source| source.current)));
    }
    // An id that two files have goes to the later one, and must come back if that drops it: in this
    // run if the other file is part of it, or else in the next run that has that file.
    if may_drop_shared_id {
        for &number in &contested_outside {
            source::amend(writer.transaction(), number, |source| source.current = false)?;
        }
    }
    let any_change = !gone.is_empty() || files.iter().any(|&(.., is_current)| !is_current);
    let mut tasks = Vec::new();
    for (file, known, is_current) in files {
        let was_contested = known.is_some_and(|known| known.source.contested);
        if let Some(known) = known.filter(|_| is_current && !(any_change && was_contested)) {
            reporter.report.files_unchanged += 1;
            let route = Some(Route::between(&writer.home, &file.location));
            if (&known.source.location, known.source.route) != (&file.location, route) {
                let moved = Source { location: file.location, route, ..known.source.clone() };
                writer.put_source(known.number, &moved)?;
            }
            continue;
        }
        let options = options_for(file.takes_pre, &options.read);
        tasks.push(Task {
            is_streamed: is_streamed(&file, &options),
            file,
            options,
            source: known.map_or(NO_SOURCE, |known| known.number),
            was_known: known.is_some(),
            contested: was_contested && !contested_outside.is_empty(),
            unsettled: false,
        });
    }

    let bytes = tasks.iter().filter_map(|task| task.file.stamp).map(|stamp| stamp.bytes).sum();
    let may_checkpoint =
        bytes > options.checkpoint_bytes && tasks.iter().all(|task| task.file.stamp.is_some());
    let mut plan = Plan { tasks: Vec::new(), gone, in_run, bytes, may_checkpoint };
    for task in tasks {
        plan.admit(task, options, writer, reporter)?;
        reporter.check()?;
    }
    wait_for_fresh_files(&mut plan.tasks);
    Ok(plan)
}

impl Plan {
    fn admit(
        &mut self,
        mut task: Task,
        options: &FileOptions,
        writer: &mut Writer,
        reporter: &mut Reporter,
    ) -> Result<()> {
        let Found { name, location, stamp, in_folder, .. } = &task.file;
        if task.is_streamed && (self.may_checkpoint || *in_folder) {
            let input = Input::open(location, name, &task.options, None);
            if let Err(error) =
                input.and_then(|input| input.read(&mut |_| Ok(()))).map_err(Error::from)
            {
                if !is_skipped(&error, false, *in_folder, &options.read) {
                    return Err(error);
                }
                self.bytes -= stamp.map_or(0, |stamp| stamp.bytes);
                reporter.skip(name, error);
                return Ok(());
            }
        }
        if stamp.is_some() {
            if !task.was_known {
                task.source = writer.new_source_number()?;
            }
            let record = Source {
                location: location.clone(),
                route: Some(Route::between(&writer.home, location)),
                name: name.clone(),
                options: task.options.clone(),
                stamp: None,
                current: false,
                contested: task.contested,
            };
            writer.put_source(task.source, &record)?;
        }
        self.tasks.push(task);
        Ok(())
    }
}

/// What version 1 read is read once more, since it took some files of records for plain text.
fn is_as_last_read(file: &Found, source: &Source, options: &ReadOptions) -> bool {
    source.route.is_some()
        && source.stamp == file.stamp
        && source.name.as_os_str() == file.name.as_os_str()
        && source.options.differences(&options_for(file.takes_pre, options)).is_empty()
}

/// Options are not remembered from run to run, and leaving one out changes ids or texts.
fn report_changed_options(
    files: &[Found],
    matched: &[Option<&Known>],
    options: &ReadOptions,
    reporter: &mut Reporter,
) {
    let mut changed = files.iter().zip(matched).filter_map(|(file, known)| {
        let source = &known.as_ref()?.source;
        let mut now = options_for(file.takes_pre, options);
        // Version 1 did not keep whether a format was given, and it detected all but this one.
        if source.route.is_none()
            && now.format == Format::Auto
            && source.options.format != Format::Lines
        {
            now.format = source.options.format;
        }
        Some((file, source.options.differences(&now))).filter(|(_, names)| !names.is_empty())
    });
    if let Some((file, names)) = changed.next() {
        let mut message =
            format!("read again with other options than before: {}", names.join(", "));
        if let others @ 1.. = changed.count() {
            message += &format!("; so are {others} more file(s)");
        }
        reporter.warn(&file.name, message);
    }
}

/// Looks into a file only if the answer matters, to spare most files an opening, and a program a run.
fn is_streamed(file: &Found, options: &ReadOptions) -> bool {
    let Some(stamp) = file.stamp else { return true };
    if options.format.or_by_extension(&file.name).has_records() {
        return true;
    }
    if options.pre.is_some() || (file.in_folder && stamp.bytes <= SMALL_FILE_BYTES) {
        return false;
    }
    // If it cannot be opened, the worker reports why.
    Input::open(&file.location, &file.name, options, None)
        .is_ok_and(|input| !input.is_one_document())
}

/// Lets the clock tick past files written a moment ago, so that their stamps can be trusted.
fn wait_for_fresh_files(tasks: &mut [Task]) {
    const LONGEST_WAIT: std::time::Duration = std::time::Duration::from_millis(20);
    let wait =
        |task: &Task| task.file.stamp.map(|stamp| stamp.time_to_settle()).unwrap_or_default();
    std::thread::sleep(tasks.iter().map(wait).max().unwrap_or_default().min(LONGEST_WAIT));
    for task in tasks {
        task.unsettled = !wait(task).is_zero();
    }
}
