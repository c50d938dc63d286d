//! The part of a handle that writes, which transactions and the idle thread use in turn.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::RwLock;

use super::lanes::Lanes;
use crate::error::Result;
use crate::storage::cache::{Cache, Draft};
use crate::storage::checkpoint::Running;
use crate::storage::file::Handle;
use crate::storage::idle::{self, Activity, Resting};
use crate::storage::layout::TxnId;
use crate::storage::per_process::process_id;
use crate::storage::watched::Watched;
use crate::storage::write_back::Step;
use crate::storage::writer::Writer;

pub(super) struct Writing {
    /// The writer's cache and file, which snapshots read unless it takes turns.
    pub current: RwLock<(Arc<Cache>, Arc<Handle>)>,
    /// None while a transaction has it, and after the close.
    pub writer: Watched<Option<Box<Writer>>>,
    pub lanes: Lanes,
    process: u32,
    activity: Activity,
}

impl Writing {
    pub fn new(writer: Writer) -> Arc<Self> {
        let has_log = writer.log.is_some();
        let writing = Arc::new(Self {
            current: RwLock::new((writer.draft.cache().clone(), writer.data.clone())),
            lanes: Lanes::new(),
            process: process_id(),
            activity: Activity::new(&writer.settings),
            writer: Watched::new(Some(Box::new(writer))),
        });
        if has_log {
            idle::watch(&writing);
        }
        writing
    }

    /// Has snapshots read the writer's present cache and file.
    pub fn show(&self, writer: &Writer) {
        let new = (writer.draft.cache().clone(), writer.data.clone());
        let (old, _) = std::mem::replace(&mut *self.current.write(), new);
        if !Arc::ptr_eq(&old, writer.draft.cache()) {
            old.retire();
            self.lanes.clear();
        }
    }

    /// Takes the writer for good, as soon as the idle thread is not using it.
    pub fn take_writer(&self) -> Option<Box<Writer>> {
        // In a forked child, that thread would never let go.
        (self.process == process_id()).then(|| self.writer.lock().take())?
    }

    /// As [`Writer::renew_draft`], but if snapshots are open it is put off until they have ended.
    pub fn give_up_frames(self: &Arc<Self>, writer: &mut Writer) -> Option<Draft> {
        self.lanes.clear();
        let mut current = self.current.write();
        let cache = writer.draft.cache();
        let is_read =
            || !writer.settings.takes_turns && cache.wait_for_pins(TxnId::MAX, idle::alarm(self));
        if !cache.has_frames() || is_read() {
            return None;
        }
        let old = writer.renew_draft();
        *current = (writer.draft.cache().clone(), writer.data.clone());
        Some(old)
    }

    fn write_back_while_idle(writer: &mut Writer) -> Result<Step> {
        if writer.settings.takes_turns {
            if !writer.turns.is_caught_up {
                return Ok(Step::Done);
            }
            writer.start_turn(Some(Instant::now()))?;
        }
        // A writer that has been displaced still writes back, through its open files.
        if let Err(error) = writer.check_place()
            && writer.displaced.is_none()
        {
            return Err(error);
        }
        writer.guarded(Writer::write_back_while_idle)
    }
}

impl Resting for Writing {
    fn activity(&self) -> &Activity {
        &self.activity
    }

    fn rest(self: Arc<Self>) -> bool {
        if self.process != process_id() {
            return false;
        }
        // A transaction that comes meanwhile waits for this lock, and so cannot time out.
        let mut slot = self.writer.lock();
        let Some(writer) = slot.as_deref_mut() else {
            return false;
        };
        let step = Self::write_back_while_idle(writer);
        writer.end_turn();
        if writer.settings.takes_turns {
            self.show(writer);
        }
        // Snapshots may keep the cache for long.
        writer.draft.cache().stop_supply();
        let old_draft = match step {
            Ok(Step::Progress(_)) => return true,
            Ok(Step::Blocked) => {
                let needed = match &writer.write_back {
                    Some(Running::Inline(work)) => work.next_commit(),
                    _ => TxnId(0),
                };
                // A reader in another process gives no sign when it ends.
                return !writer.draft.cache().wait_for_pins(needed, idle::alarm(&self));
            }
            // The next transaction reports a failed write. Until then the frames are needed.
            Err(_) if !writer.settings.takes_turns => return false,
            // A writer that takes turns can always start over from the log.
            Ok(Step::Done) | Err(_) => self.give_up_frames(writer),
        };
        // Unmapping takes a while.
        drop(slot);
        drop(old_draft);
        false
    }
}
