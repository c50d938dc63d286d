//! What the database has promised so far, and the checks of a disk against that.

use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use sheafdb::internals::TestOptions;
use sheafdb::{Database, ErrorKind, ReadTransaction};

use crate::support::disk::{Call, DATA, Disk, Fault, LOG};
use crate::support::workload::{Digest, SORTED_NUMBERS, SORTED_TEXTS, last_number, small_log};

pub const BACKUP: &str = "/simulated/backup";

/// A broken promise, in words.
pub type Verdict<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Clone)]
pub struct History {
    /// The contents after each transaction whose commit has begun. The first is the empty database.
    pub states: Vec<Digest>,
    /// The last commit that returned, and so must survive a kill.
    pub visible: usize,
    /// The last commit that must survive a power cut.
    pub durable: usize,
    /// Whether the call that created the database returned.
    pub is_created: bool,
    /// What the latest backup is to hold, and whether its call returned.
    pub backup: Option<(Digest, bool)>,
}

impl History {
    pub fn new() -> Self {
        Self {
            states: vec![Digest::default()],
            visible: 0,
            durable: 0,
            is_created: false,
            backup: None,
        }
    }

    /// The commit, from `oldest` on, that a snapshot equals.
    pub fn identify(&self, txn: &ReadTransaction, oldest: usize) -> Verdict<usize> {
        let number = last_number(txn)?;
        let newest = self.states.len() - 1;
        if !(oldest..=newest).contains(&number) {
            return Err(format!("found commit {number}, not one of {oldest} to {newest}").into());
        }
        match Digest::read(txn)? == self.states[number] {
            true => Ok(number),
            false => Err(format!("commit {number} has the wrong contents").into()),
        }
    }

    fn check(&self, db: &Database, oldest: usize) -> Verdict {
        self.identify(&db.begin_read()?, oldest)?;
        Ok(db.verify()?)
    }

    /// A release that knows no sorted tables must find version 2 in some copy of the header.
    fn check_version(db: &Database, data: &[u8]) -> Verdict {
        let is_sorted = |name| [SORTED_NUMBERS.name(), SORTED_TEXTS.name()].contains(&name);
        let tables = db.begin_read()?.tables()?;
        match tables.iter().any(|table| is_sorted(&table.name)) && data[8].max(data[4096 + 8]) < 2 {
            true => Err("a file of version 1 has a sorted table".into()),
            false => Ok(()),
        }
    }

    /// Cuts the power, and checks what is left. Returns the number of cuts, with those that
    /// interrupted the recovery.
    pub fn check_power_cut(&self, disk: &Disk, rng: &mut Rng) -> Verdict<u64> {
        let disk = disk.after_power_cut(rng);
        self.check_backup(&disk)?;
        if !self.is_created && disk.get(DATA).is_none_or(|bytes| bytes.is_empty()) {
            return Ok(1);
        }
        // Only a few go on to close, which takes longer than all the rest.
        let cuts_again = rng.u8(..16) == 0;
        let later = Arc::new(Mutex::new((rng.fork(), Vec::new(), false)));
        let its_disk = disk.clone();
        let its_later = later.clone();
        let options = disk.options_with(move |call, _| {
            let (rng, disks, is_stopped) = &mut *its_later.lock();
            if cuts_again && call != Call::Look {
                disks.push(its_disk.after_power_cut(rng));
            }
            is_stopped.then_some(Fault::Error)
        });
        let data = disk.get(DATA).unwrap_or_default();
        let db = options.tuning(small_log(0)).read_only(rng.u8(..4) == 0).open(DATA)?;
        Self::check_version(&db, &data)?;
        self.check(&db, self.durable)?;
        later.lock().2 = !cuts_again;
        drop(db);
        let disks = std::mem::take(&mut later.lock().1);
        disks.iter().try_fold(1, |cuts, disk| Ok(cuts + self.check_again(disk, rng)?))
    }

    fn check_again(&self, disk: &Disk, rng: &mut Rng) -> Verdict<u64> {
        self.check(&disk.options().read_only(rng.bool()).open(DATA)?, self.durable).map(|()| 1)
    }

    /// Cuts the power and damages the log's last record. That may cost its commit, or be an error
    /// on opening, but must not leave a mixture of commits.
    pub fn check_cut_with_damage(&self, disk: &Disk, rng: &mut Rng) -> Verdict {
        let position = disk.last_write(LOG);
        let disk = disk.after_power_cut(rng);
        let (Some(position), Some(mut log)) = (position, disk.get(LOG)) else {
            return Ok(());
        };
        if let Some(byte) = log.get_mut(position) {
            *byte ^= 1;
        }
        disk.put(LOG, Some(log));
        match disk.options().read_only(true).open(DATA) {
            Ok(db) => self.check(&db, 0),
            Err(error) if matches!(error.kind(), ErrorKind::Damaged { .. }) => Ok(()),
            Err(_) if !self.is_created => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    fn check_backup(&self, disk: &Disk) -> Verdict {
        let Some((expected, has_returned)) = self.backup else {
            return Ok(());
        };
        match disk.options().read_only(true).open(BACKUP) {
            Ok(db) if Digest::read(&db.begin_read()?)? == expected => Ok(db.verify()?),
            Ok(_) => Err("the backup has the wrong contents".into()),
            Err(error) if matches!(error.kind(), ErrorKind::NotFound { .. }) && !has_returned => {
                Ok(())
            }
            Err(error) => Err(error.into()),
        }
    }
}
