//! The system limits the size of files, or the number of threads.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, ErrorKind, Options};

use crate::support::child;
use crate::{add, become_user, len, make_sparse, names};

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
