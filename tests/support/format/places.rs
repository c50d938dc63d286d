//! From a key to its bin, step by step as the format describes it.

fn hash(seed: &[u8; 16], bytes: &[u8]) -> u64 {
    siphasher::sip::SipHasher13::new_with_key(seed).hash(bytes)
}

fn with_fingerprint(bits: u64) -> u64 {
    if bits.is_multiple_of(256) { bits + 1 } else { bits }
}

pub fn key_signature(seed: &[u8; 16], key: &[u8]) -> u64 {
    with_fingerprint(hash(seed, key) % (1 << 40))
}

pub fn pair_signature(seed: &[u8; 16], key: &[u8], value: &[u8], owner: u64) -> u64 {
    with_fingerprint((hash(seed, value) ^ key_signature(seed, key) >> 8) % (1 << 32)) | owner << 32
}

fn fold(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    (product >> 64) as u64 ^ product as u64
}

pub fn spread(signature: u64) -> u64 {
    fold((signature % (1 << 40)) ^ 0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15)
}

/// The bin among `bins`, once nothing is pending.
fn place(spread: u64, bins: u64, columns: u64) -> u64 {
    let a = fold(spread, 0xa409_3822_299f_31d1);
    let b = fold(spread, 0x082e_fa98_ec4e_6c89);
    let early =
        [146, 183, 212, 219, 244, 250, 255].iter().filter(|&&bound| bound <= b >> 32 & 255).count();
    let mut row = b >> 30 & 3;
    let column = (spread % 65536 * columns) >> 16;
    for level in (0..30).filter(|level| a >> level & 1 == 1) {
        let group = row % (1 << level);
        let last = 4 + (a >> (32 + level) & 1) + 2 * (b >> level & 1);
        for member in (4..=last).filter(|&member| member == last || early >> (member - 4) & 1 == 1)
        {
            if ((member << level) + group) * columns + column < bins {
                row = (member << level) + group;
            }
        }
    }
    row * columns + column
}

/// The bin in a dictionary with these fields.
pub fn bin(spread: u64, [bins, columns, pending]: [u64; 3]) -> u64 {
    let bin = place(spread, bins, columns);
    if pending == 0 || bin != bins - 1 {
        return bin;
    }
    let source = place(spread, bins - 1, columns);
    let level = (bin / columns).ilog2() - 2;
    if source + (pending << level) * columns >= bin { source } else { bin }
}
