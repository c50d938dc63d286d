//! How vector instructions unpack numbers of each width, and choose among them.

/// Eight numbers take `width` bytes, so the same plan serves each group of eight. Each pair comes
/// from one load of 16 bytes, and each half of the group fills 32.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// Where each pair's load starts.
    pub starts: [usize; 4],
    /// Which of the loaded bytes go into each number's lane, and how far it is shifted then.
    pub bytes: [[u8; 32]; 2],
    pub shifts: [[u64; 4]; 2],
}

pub(super) static PLANS: [Plan; 65] = {
    let mut plans = [Plan { starts: [0; 4], bytes: [[0; 32]; 2], shifts: [[0; 4]; 2] }; 65];
    let mut step = 0;
    while step < 65 * 64 {
        let width = step / 64;
        let number = step / 8 % 8;
        let byte = step % 8;
        let plan = &mut plans[width];
        let start = number / 2 * 2 * width / 8;
        plan.starts[number / 2] = start;
        plan.bytes[number / 4][number % 4 * 8 + byte] = (number * width / 8 - start + byte) as u8;
        plan.shifts[number / 4][number % 4] = (number * width % 8) as u64;
        step += 1;
    }
    plans
};

/// A bit for each of four marks, which is set if the mark is `wanted`.
#[inline(always)]
pub(super) fn choice(marks: [bool; 4], wanted: bool) -> usize {
    // The product gathers the lowest bit of each byte.
    let bits = u32::from_le_bytes(marks.map(u8::from)).wrapping_mul(0x1020_4080) >> 28;
    bits as usize ^ if wanted { 0 } else { 15 }
}
