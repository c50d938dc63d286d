//! Runs the writer, a snapshot and write-back under loom, in every interleaving and with every
//! result of a load that the orderings allow. `scripts/loom` builds and runs this.
//!
//! A model fails on a wrong value, and on two accesses to a cell that nothing orders.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use loom::cell::UnsafeCell;
use loom::thread::JoinHandle;

use super::sync::Site;
use super::window::Window;
use crate::bytes::get_u64;
use crate::storage::cache::{Cache, Draft, Snapshot};
use crate::storage::cells::CELL_BYTES;
use crate::storage::file::{Folder, Handle, OpenMode};
use crate::storage::header::Header;
use crate::storage::layout::{Commit, PAGE_BYTES, PageNo, TxnId, ZERO_PAGE};
use crate::storage::space::Offset;
use crate::storage::{Settings, Space, page_io};

/// loom's lock, with the interface of `parking_lot`'s.
#[derive(Default)]
pub(super) struct Mutex<T>(loom::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    pub fn lock(&self) -> loom::sync::MutexGuard<'_, T> {
        self.0.lock().unwrap()
    }

    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().unwrap()
    }
}

thread_local! {
    /// A stand-in for each cell that has been written. loom runs a model's threads on one of the system's.
    static CELLS: RefCell<HashMap<usize, UnsafeCell<()>>> = RefCell::default();
}

/// The models use a page's first two cells, which a slip holds within this many bytes.
const WATCHED_BYTES: usize = 64;

pub(super) fn note_read(cell: *const u8) {
    CELLS.with_borrow(|cells| cells.get(&cell.addr()).map(|cell| cell.with(|_| ())));
}

pub(super) fn note_write(cell: *const u8) {
    if cell.addr() % PAGE_BYTES < WATCHED_BYTES {
        CELLS.with_borrow_mut(|cells| cells.entry(cell.addr()).or_default().with_mut(|_| ()));
    }
}

pub(super) fn is_weakened(site: Site) -> bool {
    static WEAKENED: LazyLock<String> =
        LazyLock::new(|| std::env::var("SHEAF_WEAKEN").unwrap_or_default());
    !WEAKENED.is_empty() && *WEAKENED == format!("{site:?}")
}

const PAGE: PageNo = PageNo(0);
const PLACES: [usize; 2] = [0, CELL_BYTES];

fn spawn(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    loom::thread::Builder::new().stack_size(1 << 17).spawn(work).unwrap()
}

/// Runs `model` on a file of one page. Commit `n` has `n` in both cells, and commit 0 is in the file.
fn check(model: fn(Draft, Arc<Handle>)) {
    let directory = tempfile::tempdir().unwrap();
    let mut settings = Settings::default();
    settings.tuning.twins_after_reader = 0;
    let folder = Folder::new(settings.file_system.clone(), directory.path().join("db"));
    let file = Arc::new(folder.open(folder.data_path(), OpenMode::CreateNew).unwrap());
    let header =
        Header { checkpoint: Commit { txn: TxnId(0), page_count: 1 }, ..Header::default() };
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(3);
    builder.max_branches = 10_000;
    builder.check(move || {
        let (folder, file, settings) = (folder.clone(), file.clone(), settings.clone());
        let run = move || {
            CELLS.take();
            page_io::write_pages(&file, 0, &[(PAGE, &ZERO_PAGE)]).unwrap();
            let draft = Draft::new(&folder, Some(file.clone()), &header, &settings);
            note_file_write(draft.cache());
            model(draft, file);
        };
        spawn(run).join().unwrap();
    });
}

fn note_file_write(cache: &Cache) {
    let mapped = cache.unchecked_page(PAGE).unwrap().0.cast::<u8>();
    PLACES.into_iter().for_each(|at| note_write(mapped.wrapping_add(at)));
}

fn write(draft: &mut Draft, number: u64) {
    for at in PLACES {
        let bytes = draft.block_mut(Offset(at as u64), 8).unwrap();
        note_write(bytes.as_ptr());
        bytes.copy_from_slice(&number.to_le_bytes());
    }
}

fn commit(draft: &mut Draft, in_place: bool) {
    draft.pages.begin(in_place);
    let txn = draft.committed().txn.next();
    write(draft, txn.0);
    draft.publish(txn, TxnId(0));
}

fn read(snapshot: &Snapshot) {
    for at in PLACES {
        let bytes = snapshot.block::<8>(Offset(at as u64)).unwrap();
        note_read(bytes.as_ptr());
        assert_eq!(get_u64(bytes, 0), snapshot.txn().0, "a wrong version");
    }
}

fn reader(draft: &Draft) -> JoinHandle<()> {
    let cache = draft.cache().clone();
    spawn(move || read(&cache.snapshot().unwrap()))
}

/// Writes the page to the file, as write-back does, unless an older snapshot is open.
fn write_back(cache: &Arc<Cache>, file: &Handle) -> Option<TxnId> {
    let window: Window = cache.window(PAGE..PageNo(1)).unwrap();
    let txn = window.commit().txn;
    if cache.oldest_pin() < Some(txn) {
        return None;
    }
    let mut copy = ZERO_PAGE;
    window.copy(PAGE, &mut copy).unwrap();
    assert_eq!(PLACES.map(|at| get_u64(&copy, at)), [txn.0; 2], "a wrong version");
    note_file_write(cache);
    page_io::write_pages(file, 0, &[(PAGE, &copy)]).unwrap();
    Some(txn)
}

#[test]
fn a_snapshot_begins_beside_commits_to_twins() {
    check(|mut draft, _| {
        let reader = reader(&draft);
        (0..3).for_each(|_| commit(&mut draft, false));
        reader.join().unwrap();
    });
}

#[test]
fn an_old_snapshot_reads_while_its_version_leaves_the_slot() {
    check(|mut draft, _| {
        commit(&mut draft, false);
        let snapshot = draft.cache().snapshot().unwrap();
        commit(&mut draft, false);
        let reader = spawn(move || read(&snapshot));
        (0..2).for_each(|_| commit(&mut draft, false));
        reader.join().unwrap();
    });
}

#[test]
fn a_snapshot_begins_beside_commits_in_place() {
    check(|mut draft, _| {
        commit(&mut draft, true);
        let reader = reader(&draft);
        (0..3).for_each(|_| commit(&mut draft, true));
        reader.join().unwrap();
    });
}

#[test]
fn a_snapshot_begins_beside_a_rollback_in_place() {
    check(|mut draft, _| {
        commit(&mut draft, true);
        let reader = reader(&draft);
        draft.begin();
        write(&mut draft, 99);
        draft.roll_back();
        commit(&mut draft, true);
        reader.join().unwrap();
    });
}

#[test]
fn write_back_runs_beside_commits_in_place() {
    check(|mut draft, file| {
        commit(&mut draft, true);
        let cache = draft.cache().clone();
        let write_back = spawn(move || assert!(write_back(&cache, &file).is_some()));
        (0..2).for_each(|_| commit(&mut draft, true));
        write_back.join().unwrap();
    });
}

#[test]
fn a_snapshot_begins_beside_write_back_and_eviction() {
    check(|mut draft, file| {
        let reader = reader(&draft);
        commit(&mut draft, true);
        if let Some(checkpoint) = write_back(draft.cache(), &file) {
            draft.pages.evict(1, 1, checkpoint);
            draft.pages.release_retired(1);
            assert!(draft.pages.framed_page(PAGE).is_none());
        }
        commit(&mut draft, true);
        reader.join().unwrap();
    });
}

#[test]
fn a_snapshot_write_back_and_a_commit_all_run_at_once() {
    check(|mut draft, file| {
        commit(&mut draft, true);
        let reader = reader(&draft);
        let cache = draft.cache().clone();
        let write_back = spawn(move || _ = write_back(&cache, &file));
        commit(&mut draft, true);
        [reader, write_back].into_iter().for_each(|thread| thread.join().unwrap());
    });
}

/// A failing model may abort its process, so each runs in one of its own.
#[test]
fn weakening_any_ordering_fails_a_model() {
    let slot = "an_old_snapshot_reads_while";
    let slip = "a_snapshot_begins_beside_commits_in_place";
    let window = "write_back_runs_beside_commits_in_place";
    let cases = [
        (Site::ReplaceFrame, slot),
        (Site::LoadFrame, slot),
        (Site::CountCells, slip),
        (Site::TakeSlip, slip),
        (Site::ReturnPage, window),
        (Site::ClaimCells, window),
    ];
    for (site, model) in cases {
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        command.args([model, "--nocapture"]).env("SHEAF_WEAKEN", format!("{site:?}"));
        let output = command.output().unwrap();
        let report = String::from_utf8_lossy(&output.stderr);
        let is_caught =
            report.contains("Causality violation") || report.contains("a wrong version");
        assert!(is_caught && !output.status.success(), "{site:?} went unnoticed: {report}");
    }
}
