//! A seeded writer that commits, compacts, backs up, rests and reopens, and carries on after any
//! mishap. It may be one of several that take turns.

use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use sheafdb::internals::TestOptions;
use sheafdb::{Database, ErrorKind};

use crate::history::{BACKUP, Verdict};
use crate::support::disk::{DATA, LOG};
use crate::support::workload::{self, Contents, small_log};
use crate::world::{Plan, Tally, World};

pub struct Simulation {
    pub world: Arc<Mutex<World>>,
    seed: u64,
    rng: Rng,
    db: Option<Database>,
    role: Role,
    /// The processes that wait for a turn.
    waiting: Vec<(Database, Role)>,
    /// Beside the history's states.
    models: Vec<Contents>,
    /// Chooses the transactions. While it stays the same, a lost one is tried again as it was.
    series: u64,
    /// The oldest commit that the next opening may find.
    oldest: usize,
}

/// What the process that has `db` has done.
#[derive(Clone, Copy, Default)]
struct Role {
    takes_turns: bool,
    last_commit: usize,
}

/// Runs a plan. A broken promise, or a panic, names the plan and so its seed.
pub fn run(plan: &Plan) -> Result<Tally, String> {
    let outcome = std::panic::catch_unwind(|| {
        let mut simulation = Simulation::new(plan.clone());
        (0..plan.steps).try_for_each(|_| simulation.step())?;
        Ok(std::mem::take(&mut simulation.world.lock().tally))
    });
    let verdict: Verdict<Tally> =
        outcome.unwrap_or_else(|_| panic!("the engine panicked in {plan:?}"));
    verdict.map_err(|error| format!("{error}, in {plan:?}"))
}

impl Simulation {
    pub fn new(plan: Plan) -> Self {
        let seed = plan.seed;
        let models = vec![Contents::default()];
        let world = Arc::new(Mutex::new(World::new(plan)));
        Self {
            world,
            seed,
            rng: Rng::with_seed(seed),
            db: None,
            role: Role::default(),
            waiting: Vec::new(),
            models,
            series: seed,
            oldest: 0,
        }
    }

    pub fn step(&mut self) -> Verdict {
        self.change_process();
        let result = match (self.db.clone(), self.rng.u8(..43)) {
            (None, 0..30) if !self.waiting.is_empty() => self.resume(),
            (None, _) => self.open(),
            (Some(db), 0..2) => self.close(db),
            (Some(db), 2..4) => db.compact().map_err(Into::into),
            (Some(db), 4) => self.back_up(&db),
            (Some(db), 5) => {
                workload::write(&db, &workload::changes(0, 0)).map(drop).map_err(Into::into)
            }
            (Some(db), 6..8) => self.commit_nothing(&db),
            (Some(db), 40) => self.checkpoint(&db),
            (Some(db), 41..) => {
                sheafdb::internals::rest(&db);
                Ok(())
            }
            (Some(db), choice) => self.commit(&db, choice < 22),
        };
        let mut world = self.world.lock();
        let is_explained = world.writer.is_dead || world.writer.has_fault;
        let has_failed = match result {
            Err(error) if is_explained && error.is::<sheafdb::Error>() => true,
            result => result.map(|()| false)?,
        };
        if !world.writer.is_dead {
            world.observe(true);
        }
        std::mem::replace(&mut world.verdict, Ok(()))?;
        if has_failed || world.writer.is_dead || self.db.is_none() {
            drop(world);
            self.end_process()?;
        }
        Ok(())
    }

    /// Now and then has a healthy process wait, so that another goes on.
    fn change_process(&mut self) {
        let is_healthy = !self.world.lock().writer.has_fault;
        if self.role.takes_turns && is_healthy && self.waiting.len() < 3 && self.rng.u8(..3) == 0 {
            self.waiting.extend(self.db.take().map(|db| (db, self.role)));
            self.oldest = self.oldest.max(self.world.lock().history.visible);
        }
    }

    fn resume(&mut self) -> Verdict {
        let (db, role) = self.waiting.swap_remove(self.rng.usize(..self.waiting.len()));
        self.world.lock().tally.resumed += 1;
        self.role = role;
        self.go_on_with(db, false)
    }

    /// Notes what a call that returned has promised. A dead process promises nothing.
    fn promise(&self, note: impl FnOnce(&mut crate::history::History)) {
        let mut world = self.world.lock();
        if !world.writer.is_dead {
            note(&mut world.history);
        }
    }

    fn open(&mut self) -> Verdict {
        let world = self.world.clone();
        let disk = self.world.lock().disk.clone();
        let is_new = disk.get(DATA).is_none_or(|bytes| bytes.is_empty());
        if is_new && world.lock().history.is_created {
            return Err("the database is gone".into());
        }
        let options = disk.options_with(move |call, path| world.lock().before_call(call, path));
        // With little memory, pages are evicted and read back from the file.
        let budget = if self.seed % 8 == 7 { 64 << 10 } else { 64 << 20 };
        // Among those that take turns, one may come that does not.
        let takes_turns = self.world.lock().plan.takes_turns && self.rng.u8(..8) > 0;
        let options = options.tuning(small_log(self.seed)).memory_budget(budget);
        self.role = Role { takes_turns, last_commit: 0 };
        self.go_on_with(options.take_turns(takes_turns).create(true).open(DATA)?, is_new)
    }

    /// Finds out which commit the last process left.
    fn go_on_with(&mut self, db: Database, is_new: bool) -> Verdict {
        let history = self.world.lock().history.clone();
        let number = history.identify(&db.begin_read()?, self.oldest)?;
        if self.world.lock().writer.is_dead {
            return Ok(());
        }
        self.models.truncate(number + 1);
        self.promise(|history| {
            history.states.truncate(number + 1);
            history.visible = number;
            history.is_created = history.is_created || is_new;
        });
        self.db = Some(db);
        Ok(())
    }

    fn commit(&mut self, db: &Database, durable: bool) -> Verdict {
        let number = self.models.len();
        let must_refuse = self.world.lock().writer.must_refuse;
        let changes = workload::changes(self.series, number);
        let txn = workload::write(db, &changes)?;
        if must_refuse {
            return Err("a handle took a transaction after a failed write or sync".into());
        }
        let mut model = self.models[number - 1].clone();
        model.apply(&changes);
        self.world.lock().history.states.push(model.digest());
        self.models.push(model);
        if durable { txn.commit() } else { txn.commit_relaxed() }?;
        self.role.last_commit = number;
        self.promise(|history| {
            history.visible = number;
            history.is_created = history.is_created || durable;
            history.durable = if durable { number } else { history.durable };
        });
        Ok(())
    }

    fn commit_nothing(&self, db: &Database) -> Verdict {
        db.begin_write()?.commit()?;
        self.promise(|history| history.durable = history.visible);
        Ok(())
    }

    fn checkpoint(&self, db: &Database) -> Verdict {
        let is_complete = db.checkpoint()?;
        self.promise(|history| history.durable = history.visible);
        let world = self.world.lock();
        match is_complete && !world.writer.is_dead && world.disk.get(LOG).is_some() {
            true => Err("a checkpoint left the log".into()),
            false => Ok(()),
        }
    }

    fn close(&mut self, db: Database) -> Verdict {
        self.db = None;
        db.close()?;
        self.promise(|history| match self.role.takes_turns {
            true => history.durable = history.durable.max(self.role.last_commit),
            false => history.durable = history.visible,
        });
        Ok(())
    }

    fn back_up(&self, db: &Database) -> Verdict {
        self.world.lock().disk.put(BACKUP, None);
        self.promise(|history| history.backup = Some((history.states[history.visible], false)));
        db.backup(BACKUP)?;
        self.promise(|history| history.backup = history.backup.map(|(digest, _)| (digest, true)));
        for _ in 0..4 {
            let mut world = self.world.lock();
            let may_cut = !world.writer.is_dead;
            world.observe(may_cut);
        }
        // Checking it at every later cut would show nothing new.
        self.promise(|history| history.backup = None);
        Ok(())
    }

    fn end_process(&mut self) -> Verdict {
        if let Some(db) = self.db.take() {
            self.check_failed_handle(&db)?;
        }
        let mut world = self.world.lock();
        let ends_all =
            (world.writer.has_fault && self.rng.bool()) || world.writer.disk_after_cut.is_some();
        if ends_all {
            world.writer.is_dead = true;
            drop(world);
            self.waiting.clear();
            world = self.world.lock();
        }
        let writer = std::mem::take(&mut world.writer);
        self.oldest = world.history.visible;
        if ends_all {
            world.reader = None;
            world.disk = writer.disk_after_cut.unwrap_or_else(|| world.disk.clone());
            world.disk.evict();
            world.history.visible = world.history.durable;
            self.oldest = world.history.durable;
        }
        self.series += u64::from(self.rng.bool());
        Ok(())
    }

    /// After a failure a handle still reads, and after a failed write or sync it takes no more.
    fn check_failed_handle(&self, db: &Database) -> Verdict {
        let (history, must_refuse) = {
            let world = self.world.lock();
            (world.history.clone(), world.writer.must_refuse)
        };
        if must_refuse
            && !db
                .begin_write()
                .is_err_and(|error| matches!(error.kind(), ErrorKind::Poisoned { .. }))
        {
            return Err("a handle is not poisoned after a failed write or sync".into());
        }
        let mishaps = self.world.lock().tally.mishaps;
        let txn = db.begin_read().map_err(Into::into);
        let read = txn.and_then(|txn| history.identify(&txn, history.visible));
        let world = self.world.lock();
        if world.writer.is_dead || world.tally.mishaps > mishaps { Ok(()) } else { read.map(drop) }
    }
}
