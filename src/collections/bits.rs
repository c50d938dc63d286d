//! Fields of 0 to 64 bits, packed into words from the low bit up.

/// A word with its low `width` bits set.
#[inline]
pub(crate) fn low_mask(width: u32) -> u64 {
    !u64::MAX.unbounded_shl(width)
}

/// The number of bits that `value` needs.
#[inline]
pub(crate) fn width_of(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

/// The words that `count` fields take, unless that overflows.
pub(crate) fn words_for(count: usize, width: u32) -> Option<usize> {
    Some(count.checked_mul(width as usize)?.div_ceil(64))
}

#[inline]
fn locate(index: usize, width: u32) -> (usize, u32) {
    let bit = index * width as usize;
    (bit / 64, (bit % 64) as u32)
}

/// Reads field `index`.
#[inline]
pub(crate) fn get(words: &[u64], index: usize, width: u32) -> u64 {
    let (word, shift) = locate(index, width);
    // Reading both words always is cheaper than a branch that cannot be predicted.
    let at = |word: usize| u128::from(words.get(word).copied().unwrap_or(0));
    ((at(word) | at(word + 1) << 64) >> shift) as u64 & low_mask(width)
}

/// Overwrites field `index` with `value`, which must fit.
#[inline]
pub(crate) fn set(words: &mut [u64], index: usize, width: u32, value: u64) {
    if width == 0 {
        return;
    }
    let (word, shift) = locate(index, width);
    words[word] = words[word] & !(low_mask(width) << shift) | value << shift;
    if shift + width > 64 {
        words[word + 1] = words[word + 1] & !low_mask(shift + width - 64) | value >> (64 - shift);
    }
}

/// Puts `value` at `index` and moves the later fields up. The last field is lost.
pub(super) fn insert(words: &mut [u64], index: usize, width: u32, value: u64) {
    if width == 0 {
        return;
    }
    let (first, shift) = locate(index, width);
    for word in (first + 1..words.len()).rev() {
        words[word] = words[word].unbounded_shl(width) | words[word - 1] >> (64 - width);
    }
    let kept = low_mask(shift);
    words[first] = words[first] & kept | words[first].unbounded_shl(width) & !kept;
    set(words, index, width, value);
}

/// Removes field `index` and moves the later fields down. The last field becomes zero.
pub(super) fn remove(words: &mut [u64], index: usize, width: u32) {
    if width == 0 {
        return;
    }
    let (first, shift) = locate(index, width);
    let kept = words[first] & low_mask(shift);
    for word in first..words.len() {
        let next = words.get(word + 1).copied().unwrap_or(0);
        words[word] = words[word].unbounded_shr(width) | next << (64 - width);
    }
    words[first] = kept | words[first] & !low_mask(shift);
}

/// The position of the set bit that has `rank` set bits below it. There must be one.
#[inline]
pub(super) fn select(word: u64, rank: u32) -> u32 {
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    let pairs = word - (word >> 1 & (0x55 * EACH_BYTE));
    let nibbles = (pairs & (0x33 * EACH_BYTE)) + (pairs >> 2 & (0x33 * EACH_BYTE));
    // Byte i counts the set bits of bytes 0 to i.
    let sums = ((nibbles + (nibbles >> 4)) & (0x0f * EACH_BYTE)).wrapping_mul(EACH_BYTE);
    let beyond_rank = !((u64::from(rank | 0x80) * EACH_BYTE) - sums) & (0x80 * EACH_BYTE);
    let shift = beyond_rank.trailing_zeros() - 7;
    let rank_in_byte = rank - u32::from((sums << 8 >> shift) as u8);
    shift + u32::from(SELECT_IN_BYTE[usize::from((word >> shift) as u8)][rank_in_byte as usize])
}

static SELECT_IN_BYTE: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut rest = byte;
        let mut rank = 0;
        while rest != 0 {
            table[byte][rank] = rest.trailing_zeros() as u8;
            rest &= rest - 1;
            rank += 1;
        }
        byte += 1;
    }
    table
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_fields_behave_like_a_vector() {
        let mut rng = fastrand::Rng::with_seed(1);
        for width in 0..=64 {
            let mut words = vec![0; width as usize];
            let mut model = vec![0; 64];
            for _ in 0..200 {
                let index = rng.usize(..64);
                let value = rng.u64(..) & low_mask(width);
                if rng.u8(..3) == 0 {
                    remove(&mut words, index, width);
                    model.remove(index);
                } else {
                    insert(&mut words, index, width, value);
                    model.insert(index, value);
                }
                model.resize(64, 0);
                assert!((0..64).all(|at| get(&words, at, width) == model[at]), "width {width}");
            }
        }
    }

    #[test]
    fn select_finds_every_set_bit() {
        let mut rng = fastrand::Rng::with_seed(2);
        for word in (0..500).map(|_| rng.u64(..)).chain([1, 1 << 63, u64::MAX]) {
            for (rank, bit) in (0..64).filter(|bit| word >> bit & 1 == 1).enumerate() {
                assert_eq!(select(word, rank as u32), bit);
            }
        }
    }
}
