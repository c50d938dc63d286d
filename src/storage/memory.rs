//! How much memory the process may use, and how its handles share that.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::Settings;
use super::layout::PAGE_BYTES;
use super::per_process::PerProcess;
use super::system::{self, Limit, limit_bytes, used_bytes};

const LIMITS: [Limit; 2] = [Limit::AddressSpace, Limit::Data];
/// For a system that does not tell.
const ASSUMED_MEMORY_BYTES: u64 = 4 << 30;
const MAX_DEFAULT_BUDGET_BYTES: u64 = 16 << 30;
/// A pool gets so many frames of a shared budget even if others have used it up, which spares small
/// transactions a scratch file.
const ASSURED_FRAMES: usize = 64;
/// What is left to the heap and to stacks, for which the system's refusal is an abort.
const HEADROOM_BYTES: u64 = 16 << 20;

/// The frames that pools hold of the default budget.
static SHARED_FRAMES: PerProcess<AtomicUsize> = PerProcess::new();

pub(crate) fn default_budget_bytes() -> u64 {
    let limits = LIMITS.into_iter().filter_map(limit_bytes);
    (limits.fold(available_memory_bytes(), u64::min) / 4).min(MAX_DEFAULT_BUDGET_BYTES)
}

/// Whether the system can keep a file of this size in memory, with room to spare.
pub(super) fn can_cache(file_bytes: u64) -> bool {
    file_bytes <= available_memory_bytes() / 2
}

/// One pool's part of a budget.
pub(super) struct Claim {
    pub budget_frames: usize,
    frames: usize,
    /// If the budget is shared, the sum of all claims and the most that it may be.
    shared: Option<(&'static AtomicUsize, usize)>,
}

impl Claim {
    pub fn new(settings: &Settings) -> Self {
        let frames_in = |bytes| usize::try_from(bytes / PAGE_BYTES as u64).unwrap_or(usize::MAX);
        let whole = frames_in(settings.memory_budget_bytes);
        Self {
            budget_frames: whole.min(frames_in(settings.memory_cap_bytes)),
            frames: 0,
            shared: settings.shares_budget.then(|| (SHARED_FRAMES.get(), whole)),
        }
    }

    pub fn frames(&self) -> usize {
        self.frames
    }

    /// Claims `wanted` frames in all, or as many as there are, and says how many that is.
    pub fn set(&mut self, wanted: usize) -> usize {
        let held = self.frames;
        let wanted = wanted.min(self.budget_frames);
        self.frames = wanted;
        if let Some((shared, whole)) = self.shared {
            let _always_updates = shared.fetch_update(Relaxed, Relaxed, |all| {
                let left = whole.saturating_sub(all - held);
                self.frames = wanted.min(left.max(held).max(ASSURED_FRAMES));
                Some(all - held + self.frames)
            });
        }
        self.frames
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.set(0);
    }
}

/// What frames leave to the heap under a limit.
fn headroom(limit: u64) -> u64 {
    HEADROOM_BYTES.max(limit / 4)
}

/// How much a loan may take from the heap: under a limit, a third of what is left to that.
pub(super) fn room_for_loan() -> usize {
    let room = |of| {
        let limit = limit_bytes(of)?;
        Some(headroom(limit).min(limit.saturating_sub(used_bytes(of).unwrap_or(0))) as usize / 3)
    };
    LIMITS.into_iter().filter_map(room).min().unwrap_or(usize::MAX)
}

/// Whether the process's limits leave the heap ample room after `bytes` more of anonymous memory.
pub(super) fn has_room_for_frames(bytes: usize) -> bool {
    LIMITS.into_iter().all(|of| has_room(of, bytes as u64, headroom))
}

/// Whether the limit on address space leaves the heap some room after a mapping of `bytes`.
pub(super) fn has_room_to_map(bytes: u64) -> bool {
    has_room(Limit::AddressSpace, bytes, |_| HEADROOM_BYTES / 2)
}

fn has_room(of: Limit, bytes: u64, headroom: impl Fn(u64) -> u64) -> bool {
    limit_bytes(of)
        .is_none_or(|limit| used_bytes(of).unwrap_or(0) + bytes + headroom(limit) <= limit)
}

fn available_memory_bytes() -> u64 {
    system::memory_bytes().unwrap_or(ASSUMED_MEMORY_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_capped_claim_stops_at_its_cap_and_at_what_others_leave() {
        static ALL: AtomicUsize = AtomicUsize::new(0);
        let settings = Settings {
            memory_budget_bytes: 1000 * PAGE_BYTES as u64,
            memory_cap_bytes: 400 * PAGE_BYTES as u64,
            ..Settings::default()
        };
        let mut claims = [(); 3].map(|()| Claim::new(&settings));
        for claim in &mut claims {
            // Other tests draw on the process's own sum.
            claim.shared = claim.shared.map(|(_, whole)| (&ALL, whole));
        }
        assert_eq!(claims.each_mut().map(|claim| claim.set(900)), [400, 400, 200]);
    }
}
