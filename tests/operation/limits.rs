//! The system limits the size of files, memory, or the number of threads.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, ErrorKind, Options};

use crate::support::child;
use crate::{add, become_user, len, make_sparse, names, status};

fn limit(resource: Resource, current: Option<u64>) {
    setrlimit(resource, Rlimit { current, ..getrlimit(resource) }).unwrap();
}

#[test]
#[allow(unsafe_code)]
fn a_limit_on_file_size_is_an_error_and_costs_no_commit() {
    child::alone(&[], |folder| {
        // SAFETY: ignoring a signal runs no code.
        unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
        let unlimited = getrlimit(Resource::Fsize).current;
        let check = |error: sheafdb::Error| match error.kind() {
            ErrorKind::Io { source, .. } => assert_eq!(source.raw_os_error(), Some(libc::EFBIG)),
            _ => panic!("{error}"),
        };
        let [path, copy] = ["db", "copy"].map(|name| folder.join(name));
        limit(Resource::Fsize, Some(4096));
        check(Database::create(&path).unwrap_err());
        assert!(names(folder).is_empty());
        for (kib, budget) in [(100, 1 << 30), (600, 1 << 30), (3000, 1 << 30), (3000, 0)] {
            limit(Resource::Fsize, Some(kib << 10));
            let db = Options::new().create(true).memory_budget(budget).open(&path).unwrap();
            let batch = |number: u64| (0..1000).map(move |value| (number, value));
            let (commits, error) =
                (0..).find_map(|number| Some((number, add(&db, batch(number)).err()?))).unwrap();
            check(error);
            limit(Resource::Fsize, Some(32));
            [db.backup(&copy), db.freeze(&copy), db.thaw(&copy)]
                .into_iter()
                .for_each(|result| check(result.unwrap_err()));
            drop(db);
            limit(Resource::Fsize, unlimited);
            let db = Database::open(&path).unwrap();
            db.verify().unwrap();
            add(&db, [(u64::MAX, 0)]).unwrap();
            assert_eq!(len(&db), commits * 1000 + 1);
            db.close().unwrap();
            assert_eq!(names(folder), ["db"]);
            fs::remove_file(&path).unwrap();
        }
        0
    });
}

#[test]
fn everything_works_without_threads() {
    child::alone(&[], |folder| {
        fs::set_permissions(folder, fs::Permissions::from_mode(0o777)).unwrap();
        // The limit does not bind the superuser.
        become_user(54304);
        limit(Resource::Nproc, Some(0));
        assert!(std::thread::Builder::new().spawn(|| ()).is_err());
        // Large enough for each of the engine's threads to be asked for.
        let tuning =
            Tuning { log_limit_bytes: 4 << 20, shared_commit_pages: 64, ..Tuning::default() };
        let db = Options::new().create(true).tuning(tuning).open(folder.join("db")).unwrap();
        for round in 0..40 {
            add(&db, (0..30_000).map(|key| (round * 30_000 + key, key))).unwrap();
        }
        let stats = db.stats().unwrap();
        assert!(stats.file_bytes > 32 << 20, "{stats:?}");
        make_sparse(&db);
        db.compact().unwrap();
        db.freeze(folder.join("frozen")).unwrap();
        db.close().unwrap();
        for name in ["db", "frozen"] {
            let db = Database::open_read_only(folder.join(name)).unwrap();
            db.verify().unwrap();
            assert_eq!(len(&db), 1_200_000);
        }
        0
    });
}

fn many_pairs(count: u64) -> impl Iterator<Item = (u64, u64)> {
    (0..count).map(|value| (value % 100_000, value))
}

#[test]
fn handles_share_a_default_budget_that_follows_the_limit_on_data() {
    child::alone(&[], |folder| {
        limit(Resource::Data, Some(96 << 20));
        assert_eq!(Options::default_memory_budget(), 24 << 20);
        let handles =
            [0, 1, 2, 3].map(|index| Database::create(folder.join(index.to_string())).unwrap());
        // An open snapshot keeps a handle from giving its memory up.
        let snapshots = handles.each_ref().map(|db| {
            for part in 0..20 {
                add(db, many_pairs(400_000).skip(20_000 * part).take(20_000)).unwrap();
            }
            db.begin_read().unwrap()
        });
        let all = handles.each_ref().map(|db| db.stats().unwrap());
        let in_memory: u64 = all.iter().map(|stats| stats.memory_bytes).sum();
        // The frames that served slips and twins are free between transactions.
        assert!((12 << 20..25 << 20).contains(&in_memory), "{in_memory}");
        assert!(all[0].spilled_bytes == 0 && all[3].spilled_bytes > 0);
        drop(snapshots);
        handles.iter().for_each(|db| assert!(db.checkpoint().unwrap()));
        add(&handles[3], (0..100_000).map(|key| (key, u64::MAX))).unwrap();
        assert_eq!(handles[3].stats().unwrap().spilled_bytes, 0);
        0
    });
}

/// The budget is far too large, and the program goes on using its heap.
#[test]
fn a_limit_on_memory_means_a_spill_or_an_error() {
    child::alone(&[], |folder| {
        for (resource, used) in [(Resource::Data, "VmData"), (Resource::As, "VmSize")] {
            let before = getrlimit(resource).current;
            let db =
                Options::new().create(true).memory_budget(1 << 40).open(folder.join(used)).unwrap();
            limit(resource, Some((status(used) << 10) + (32 << 20)));
            let pairs = many_pairs(2_000_000).inspect(|(key, _)| {
                if key % 10_000 == 0 {
                    std::hint::black_box(Vec::<u8>::with_capacity(4 << 20));
                }
            });
            match add(&db, pairs) {
                Ok(()) => {
                    assert!(resource == Resource::Data && db.stats().unwrap().spilled_bytes > 0)
                }
                Err(error) => assert!(
                    resource == Resource::As && error.to_string().contains("memory"),
                    "{error}"
                ),
            }
            limit(resource, before);
            add(&db, [(u64::MAX, 0)]).unwrap();
            db.verify().unwrap();
        }
        0
    });
}
