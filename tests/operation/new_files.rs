//! Opening and making files amid what else goes on: empty files, leases and signals.

use std::fs;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::thread;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use sheafdb::{Database, Options};

use crate::support::child::{self, Running};
use crate::support::scratch;
use crate::{add, assert_fails, len, make_sparse, names};

#[test]
fn an_empty_file_becomes_a_database_only_for_a_call_that_may_create_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    fs::write(&path, "").unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    for options in [Options::new(), Options::new().create(true).read_only(true)] {
        assert!(assert_fails!(options.open(&path), NotADatabase { .. }).contains("empty"));
    }
    assert_eq!(fs::metadata(&path).unwrap().len(), 0);
    let options = Options::new().create(true).wait_for_writer(true);
    thread::scope(|scope| {
        for key in 0..4 {
            let options = &options;
            let path = &path;
            scope.spawn(move || add(&options.open(path).unwrap(), [(key, key)]).unwrap());
        }
    });
    assert_eq!(len(&Database::open(&path).unwrap()), 4);
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(names(folder.path()), ["db"]);
}

#[test]
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn opening_waits_for_a_lease_to_be_given_up() {
    child::alone(&[], |folder| {
        let path = folder.join("db");
        add(&Database::create(&path).unwrap(), [(1, 1)]).unwrap();
        // SAFETY: ignoring a signal runs no code. This one tells a lease's holder to give it up.
        unsafe { libc::signal(libc::SIGIO, libc::SIG_IGN) };
        for (lease, read_only) in [(libc::F_RDLCK, false), (libc::F_WRLCK, true)] {
            let holder = fs::File::open(&path).unwrap();
            // SAFETY: the descriptor is open, and the commands take an integer.
            let control =
                |command, kind: i32| unsafe { libc::fcntl(holder.as_raw_fd(), command, kind) };
            assert_eq!(control(libc::F_SETLEASE, lease), 0);
            thread::scope(|scope| {
                let opening = scope.spawn(|| Options::new().read_only(read_only).open(&path));
                while control(libc::F_GETLEASE, 0) == lease {
                    thread::sleep(Duration::from_millis(1));
                }
                thread::sleep(Duration::from_millis(50));
                assert!(!opening.is_finished());
                assert_eq!(control(libc::F_SETLEASE, libc::F_UNLCK), 0);
                assert_eq!(len(&opening.join().unwrap().unwrap()), 1);
            });
        }
        0
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_leaves_no_temporary_file() {
    use std::os::unix::process::CommandExt;

    if let Some((part, path)) = child::part() {
        // Only this thread takes the signals, as in a program that has no other.
        mask_stop_signals(libc::SIG_UNBLOCK);
        let db = Database::open(&path).unwrap();
        let copy = path.with_file_name("copy");
        child::say(0);
        loop {
            match &*part {
                "backup" => db.backup(&copy),
                "freeze" => db.freeze(&copy),
                "thaw" => db.thaw(&copy),
                _ => {
                    make_sparse(&db);
                    db.compact()
                }
            }
            .unwrap();
            let _ = fs::remove_file(&copy);
        }
    }
    let (folder, db) = scratch();
    let path = db.path().to_owned();
    let mut rng = fastrand::Rng::with_seed(1);
    add(&db, (0..5000).map(|value| (value % 100, value))).unwrap();
    drop(db);
    for part in ["backup", "freeze", "thaw", "compact", "compact"].repeat(8) {
        let mut command = child::command(&[], part, &path);
        let in_child = || {
            mask_stop_signals(libc::SIG_BLOCK);
            Ok(())
        };
        #[allow(unsafe_code)]
        // SAFETY: the closure makes only calls that are safe between `fork` and `exec`.
        unsafe {
            command.pre_exec(in_child)
        };
        let mut copier = Running::start(command);
        copier.hear().unwrap();
        thread::sleep(Duration::from_micros(rng.u64(..40_000)));
        let signal = if rng.bool() { Signal::INT } else { Signal::TERM };
        kill_process(Pid::from_child(&copier.child), signal).unwrap();
        assert_eq!(copier.child.wait().unwrap().signal(), Some(signal.as_raw()));
        let copy = folder.path().join("copy");
        if copy.exists() {
            Database::open_read_only(&copy).unwrap().verify().unwrap();
            fs::remove_file(copy).unwrap();
        }
        let left = names(folder.path());
        assert!(left.iter().all(|name| name == "db" || name == "db-log"), "{part}: {left:?}");
    }
}

/// Blocks or unblocks them for this thread, and undoes a shell's ignoring them in the background.
#[allow(unsafe_code)]
fn mask_stop_signals(how: i32) {
    // SAFETY: zero is a valid set, the pointers are to it or null, and no handler is installed.
    unsafe {
        let mut set = std::mem::zeroed();
        for signal in [libc::SIGINT, libc::SIGTERM] {
            libc::signal(signal, libc::SIG_DFL);
            libc::sigaddset(&raw mut set, signal);
        }
        libc::pthread_sigmask(how, &raw const set, std::ptr::null_mut());
    }
}
