//! Telling the user of documents that a run has replaced unasked, or has left behind.

use foldhash::{HashMap, HashSet};

use super::Reporter;
use super::known::{self, Known};
use super::plan::Plan;
use crate::{Index, Result, Writer};

/// A second tree of the same shape would give a warning for each of its files.
const MOST_WARNINGS: usize = 10;

/// Reports ids that were taken from files outside the run. Within it, they count as repeated.
pub(super) fn report_replaced(
    plan: &Plan,
    known: &[Known],
    writer: &Writer,
    reporter: &mut Reporter,
) {
    let names: HashMap<_, _> =
        plan.tasks.iter().map(|task| (task.source, &task.file.name)).collect();
    let gone: HashSet<_> = plan.gone.iter().collect();
    let mut replaced = writer.ids_taken().filter_map(|(loser, winner, count)| {
        let is_outside = !names.contains_key(&loser) && !gone.contains(&loser);
        let loser = &known[known.binary_search_by_key(&loser, |known| known.number).ok()?];
        Some((*names.get(&winner)?, loser, count)).filter(|_| is_outside && !loser.is_gone())
    });
    for (name, loser, count) in replaced.by_ref().take(MOST_WARNINGS) {
        let other = loser.location().display();
        let advice = match loser.source.name == *name {
            true => "to keep both, index them by paths that differ",
            false => "an id belongs to the file that was read last",
        };
        reporter.warn(name, format!("replaced {count} document(s) of {other}; {advice}"));
    }
    if let Some((name, ..)) = replaced.next() {
        let others = replaced.count();
        reporter.warn(name, format!("this and {others} more file(s) replaced documents likewise"));
    }
}

/// Reports a pipe whose documents got ids, for want of their own, that an earlier pipe's have. It
/// must come before the commit.
pub(super) fn report_second_pipe(
    index: &Index,
    name: &std::path::Path,
    made_ids: &[String],
    reporter: &mut Reporter,
) -> Result<()> {
    if made_ids.is_empty() {
        return Ok(());
    }
    let before = index.searcher()?;
    for id in made_ids {
        if before.contains(id)? {
            let message = format!(
                "replaced the documents of an earlier pipe, from {id:?} on; to keep both, give the \
                 records ids, or give each pipe its own name with the stdin name option"
            );
            reporter.warn(name, message);
            break;
        }
    }
    Ok(())
}

/// Reports folders outside the run that are gone, and still have documents.
pub(super) fn report_left_behind(
    plan: &Plan,
    known: &[Known],
    writer: &Writer,
    reporter: &mut Reporter,
) -> Result<()> {
    let outside = known.iter().filter(|known| !plan.in_run.contains(&known.number));
    for (folder, files) in known::gone_folders(outside) {
        let count =
            files.into_iter().map(|file| writer.document_count(file)).sum::<Result<u64>>()?;
        if count > 0 {
            let message = format!(
                "this folder is gone, and the index has {count} document(s) from it; to drop them, \
                 forget the folder"
            );
            reporter.warn(folder, message);
        }
    }
    Ok(())
}
