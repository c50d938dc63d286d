//! The part of a handle that reads what other handles commit.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::Result;
use crate::storage::Settings;
use crate::storage::cache::Snapshot;
use crate::storage::file::Folder;
use crate::storage::follower::Follower;
use crate::storage::idle::{self, Activity, Resting};
use crate::storage::layout::TxnId;

pub(super) struct Following {
    pub follower: Mutex<Follower>,
    folder: Folder,
    settings: Settings,
    activity: Activity,
}

impl Following {
    pub fn open(folder: &Folder, settings: Settings) -> Result<Arc<Self>> {
        let following = Arc::new(Self {
            follower: Mutex::new(Follower::open(folder, &settings)?),
            folder: folder.clone(),
            activity: Activity::new(&settings),
            settings,
        });
        following.snapshot()?;
        Ok(following)
    }

    pub fn snapshot(self: &Arc<Self>) -> Result<Snapshot> {
        let mut follower = self.follower.lock();
        let snapshot = follower.snapshot(&self.folder, &self.settings);
        if follower.draft.cache().has_frames() {
            idle::watch(self);
        }
        snapshot
    }

    /// Does it now or, if snapshots are open, once they have ended and the handle is idle.
    pub fn give_up_frames(self: &Arc<Self>) {
        let mut follower = self.follower.lock();
        let cache = follower.draft.cache();
        cache.stop_supply();
        if cache.has_frames() && !cache.wait_for_pins(TxnId::MAX, idle::alarm(self)) {
            // The next transaction meets the same error, and reports it.
            let old = follower.start_over(&self.folder, &self.settings);
            // Unmapping takes a while.
            drop(follower);
            drop(old);
        }
    }
}

impl Resting for Following {
    fn activity(&self) -> &Activity {
        &self.activity
    }

    fn rest(self: Arc<Self>) -> bool {
        if self.folder.check_process().is_ok() {
            self.give_up_frames();
        }
        false
    }
}
