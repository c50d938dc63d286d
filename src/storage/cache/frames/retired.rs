//! Frames that new snapshots cannot find, until the old ones have ended.
#![allow(unsafe_code)]

use std::collections::BTreeMap;

use super::pins::PinnedCommits;
use super::table::OldVersion;
use crate::storage::cache::Cache;
use crate::storage::layout::TxnId;

/// Each version is filed under one commit that may read it, and is looked at when that is not pinned.
/// If this is dropped, the frames stay valid for snapshots that outlive the writer.
#[derive(Default)]
pub(super) struct Retired(BTreeMap<TxnId, Vec<OldVersion>>);

impl Retired {
    /// # Safety
    ///
    /// The frame must be nobody else's to give back, and no snapshot that begins from now on may find it.
    pub unsafe fn add(&mut self, version: OldVersion, pinned: &PinnedCommits) {
        let pin = pinned.first_in(version.born, version.died).unwrap_or(TxnId(version.died.0 - 1));
        self.0.entry(pin).or_default().push(version);
    }

    /// Gives back those of so many frames that are not read any more.
    pub fn release(&mut self, mut steps: usize, cache: &Cache, pinned: &mut PinnedCommits) {
        if self.0.is_empty() {
            return;
        }
        // Snapshots that began since the pins were copied may have seen frames that were retired since.
        let pins = cache.frames.pins.lock();
        pinned.refresh(&pins);
        let latest = pins.latest.txn;
        drop(pins);
        while steps > 0
            && let Some((&ended, versions)) =
                self.0.iter_mut().find(|(pin, _)| !pinned.contains(**pin))
        {
            let batch = versions.split_off(versions.len().saturating_sub(steps));
            if versions.is_empty() {
                self.0.remove(&ended);
            }
            steps -= batch.len();
            for version in batch {
                if let Some(pin) = pinned.first_in(version.born, version.died) {
                    self.0.entry(pin).or_default().push(version);
                    continue;
                }
                // Snapshots of the latest commit that have begun since cannot have found it.
                cache.assert_unread(version.page, version.born, version.died.min(latest));
                cache.frames.table.leaf(version.page).forget(&version);
                // SAFETY: every snapshot that could find the frame has ended.
                unsafe { cache.frames.pool.give_back(version.frame) };
            }
        }
    }
}
