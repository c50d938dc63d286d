//! All that happens around the writer, between any two of its calls: power cuts, faults, and a
//! reader in another process.

use std::collections::BTreeSet;
use std::path::Path;

use fastrand::Rng;
use sheafdb::internals::SyncSite;
use sheafdb::{Database, ReadTransaction};

use crate::history::{History, Verdict};
use crate::support::disk::{Call, DATA, Disk, Fault, LOG};
use crate::support::workload::Digest;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    Fault(Fault),
    /// The process ends, and the cache keeps what it wrote.
    Kill,
    /// The run goes on with the disk that the cut leaves.
    PowerCut,
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub seed: u64,
    pub steps: usize,
    /// The chance that a power cut is tried out before a call that changes the disk.
    pub cut_chance: f32,
    /// What befalls the writer now and then.
    pub mishaps: &'static [Mishap],
    /// What befalls the call with this number.
    pub mishap_at: Option<(u64, Mishap)>,
    pub dropped_sync: Option<SyncSite>,
    pub has_reader: bool,
    /// Whether several processes take turns to write.
    pub takes_turns: bool,
}

#[derive(Debug, Default)]
pub struct Tally {
    pub calls: u64,
    pub cuts: u64,
    pub mishaps: u64,
    pub snapshots: u64,
    /// How often a process that had waited got its turn again.
    pub resumed: u64,
    pub syncs: BTreeSet<SyncSite>,
}

/// What has befallen the present writer.
#[derive(Default)]
pub struct Condition {
    pub has_fault: bool,
    /// A write or sync of its files failed.
    pub must_refuse: bool,
    pub is_dead: bool,
    pub disk_after_cut: Option<Disk>,
}

/// A read-only handle, and a snapshot that it keeps for a while.
pub struct Reader {
    db: Database,
    held: Option<(ReadTransaction, Digest)>,
}

pub struct World {
    pub plan: Plan,
    pub rng: Rng,
    pub disk: Disk,
    pub history: History,
    pub writer: Condition,
    pub reader: Option<Reader>,
    pub tally: Tally,
    pub verdict: Verdict,
}

impl World {
    pub fn new(plan: Plan) -> Self {
        let rng = Rng::with_seed(!plan.seed);
        let disk = Disk::new(plan.seed);
        let history = History::new();
        if plan.seed % 7 == 2 {
            disk.put(DATA, Some(Vec::new()));
        }
        let (writer, reader, tally) = Default::default();
        Self { plan, rng, disk, history, writer, reader, tally, verdict: Ok(()) }
    }

    pub fn before_call(&mut self, call: Call, path: &Path) -> Option<Fault> {
        self.tally.calls += 1;
        if !self.writer.is_dead {
            self.observe(call != Call::Look);
        }
        let mut fault = None;
        if let Some(mishap) = self.choose_mishap(call) {
            self.tally.mishaps += 1;
            match mishap {
                Mishap::Fault(chosen) => fault = Some(chosen),
                Mishap::Kill => self.writer.is_dead = true,
                Mishap::PowerCut => {
                    self.writer.disk_after_cut = Some(self.disk.after_power_cut(&mut self.rng));
                    self.writer.is_dead = true;
                }
            }
        }
        if matches!(call, Call::Sync(site) if self.plan.dropped_sync == Some(site)) {
            return Some(Fault::Skipped);
        }
        if let Some(Fault::Error | Fault::Full) = fault {
            self.writer.has_fault = true;
            self.writer.must_refuse |= call != Call::Look && (path == DATA || path == LOG);
        }
        match call {
            Call::Sync(_) if self.writer.is_dead => Some(Fault::Skipped),
            _ if self.writer.is_dead => Some(Fault::Error),
            Call::Sync(site) => {
                self.tally.syncs.insert(site);
                fault
            }
            _ => fault,
        }
    }

    fn choose_mishap(&mut self, call: Call) -> Option<Mishap> {
        // The rare syncs are where the narrow windows are.
        let chance = match call {
            _ if self.writer.is_dead => return None,
            Call::Look => 0.002,
            Call::Sync(SyncSite::NewFileName | SyncSite::HeaderAfterWriteBack) => 0.2,
            Call::Sync(_) => 0.04,
            _ => 0.01,
        };
        match self.plan.mishap_at {
            Some((number, mishap)) => (number == self.tally.calls).then_some(mishap),
            None if self.rng.f32() < chance => self.rng.choice(self.plan.mishaps).copied(),
            None => None,
        }
    }

    /// Lets the reader take a turn, and tries a power cut out, as far as chance has it.
    pub fn observe(&mut self, may_cut: bool) {
        if self.verdict.is_ok() && may_cut && self.rng.f32() < self.plan.cut_chance {
            self.verdict =
                self.try_power_cut().map_err(|error| format!("after a power cut: {error}").into());
        }
        if self.verdict.is_ok()
            && self.plan.has_reader
            && self.history.is_created
            && self.rng.u8(..12) == 0
        {
            self.verdict =
                self.read().map_err(|error| format!("in another process: {error}").into());
        }
    }

    fn try_power_cut(&mut self) -> Verdict {
        self.tally.cuts += self.history.check_power_cut(&self.disk, &mut self.rng)?;
        if self.rng.u8(..8) == 0 {
            self.history.check_cut_with_damage(&self.disk, &mut self.rng)?;
        }
        Ok(())
    }

    fn read(&mut self) -> Verdict {
        let mut reader = match self.reader.take() {
            Some(reader) => reader,
            None => Reader { db: self.disk.options().read_only(true).open(DATA)?, held: None },
        };
        if let Some((txn, digest)) = &reader.held
            && Digest::read(txn)? != *digest
        {
            return Err("a snapshot changed".into());
        }
        let txn = reader.db.begin_read()?;
        let number = self.history.identify(&txn, self.history.visible)?;
        self.tally.snapshots += 1;
        match self.rng.u8(..12) {
            0 => return Ok(()),
            1..4 => reader.held = Some((txn, self.history.states[number])),
            4..8 => reader.held = None,
            8 => sheafdb::internals::rest(&reader.db),
            _ => {}
        }
        self.reader = Some(reader);
        Ok(())
    }
}
