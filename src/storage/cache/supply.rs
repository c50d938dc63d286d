//! Anonymous memory for frames.

use std::sync::mpsc::{Receiver, sync_channel};

use memmap2::MmapMut;

use crate::storage::layout::PAGE_BYTES;
use crate::storage::{system, threads};

/// One huge page.
pub(super) const CHUNK_FRAMES: usize = 512;
const READY_CHUNKS: usize = 3;
/// The most that a supply holds: the ready chunks, and one in the making.
pub(super) const SUPPLY_FRAMES: usize = (READY_CHUNKS + 1) * CHUNK_FRAMES;

pub(super) fn map(frames: usize, is_huge: bool) -> Option<MmapMut> {
    let chunk = MmapMut::map_anon(frames * PAGE_BYTES).ok()?;
    if is_huge && frames >= CHUNK_FRAMES {
        system::prefer_huge_pages(chunk.as_ptr(), chunk.len());
    }
    Some(chunk)
}

/// Whole chunks that a thread has touched already. The system takes milliseconds to back a huge
/// page, which would otherwise fall on one write. The thread ends when this is dropped.
pub(super) struct Supply(Receiver<MmapMut>);

impl Supply {
    pub fn start() -> Self {
        let (sender, receiver) = sync_channel(READY_CHUNKS);
        // Without a thread the supply stays empty.
        threads::spawn("sheaf-memory", move || {
            while let Some(mut chunk) = map(CHUNK_FRAMES, true) {
                chunk.iter_mut().step_by(PAGE_BYTES).for_each(|byte| *byte = 1);
                if sender.send(chunk).is_err() {
                    break;
                }
            }
        });
        Self(receiver)
    }

    pub fn take(&self) -> Option<MmapMut> {
        self.0.try_recv().ok()
    }
}
