//! The fast first step of analysis: cutting text at ASCII spaces and punctuation.

use std::ops::Range;

const ONES: u64 = 0x0101_0101_0101_0101;
const HIGH_BITS: u64 = ONES * 0x80;

/// Calls `visit` with each longest run of ASCII letters, ASCII digits and non-ASCII characters.
///
/// It classifies 64 bytes at a time and walks the edges of the resulting bit mask, so that the
/// length of a word costs no mispredicted branch.
#[inline]
pub(crate) fn for_each_span(text: &str, mut visit: impl FnMut(Range<usize>)) {
    let (blocks, rest) = text.as_bytes().as_chunks::<64>();
    let mut last = [b' '; 64];
    last[..rest.len()].copy_from_slice(rest);

    let mut open_span = None;
    for (index, block) in blocks.iter().chain([&last]).enumerate() {
        let base = index * 64;
        let inside = span_bits(block);
        let follows_inside = inside << 1 | u64::from(open_span.is_some());
        let mut starts = inside & !follows_inside;
        let mut ends = !inside & follows_inside;
        while ends != 0 {
            let start = open_span.take().unwrap_or_else(|| base + pop_lowest(&mut starts));
            visit(start..base + pop_lowest(&mut ends));
        }
        if starts != 0 {
            open_span = Some(base + pop_lowest(&mut starts));
        }
    }
}

#[inline]
fn pop_lowest(bits: &mut u64) -> usize {
    let position = bits.trailing_zeros();
    *bits &= bits.wrapping_sub(1);
    position as usize
}

/// One bit per byte, set where the byte belongs to a span.
#[inline]
fn span_bits(block: &[u8; 64]) -> u64 {
    let mut bits = 0;
    for (index, bytes) in block.as_chunks::<8>().0.iter().enumerate() {
        let word = u64::from_le_bytes(*bytes);
        let low = word & !HIGH_BITS;
        let letters = between(low | (ONES * 0x20), b'a', b'z');
        let inside = (word | letters | between(low, b'0', b'9')) & HIGH_BITS;
        // The product gathers the eight high bits in its top byte.
        bits |= (inside.wrapping_mul(0x0002_0408_1020_4081) >> 56) << (index * 8);
    }
    bits
}

/// Sets the high bit of each 7-bit byte that lies in `first..=last`.
#[inline]
fn between(bytes: u64, first: u8, last: u8) -> u64 {
    (bytes + ONES * u64::from(0x80 - first)) & !(bytes + ONES * u64::from(0x7f - last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_equal_a_plain_split() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let longest_run = random.usize(1..150);
            let mut text = String::new();
            for _ in 0..random.usize(..40) {
                let character = char::from(random.u8(..140));
                text.extend(std::iter::repeat_n(character, random.usize(1..=longest_run)));
            }
            let mut spans = Vec::new();
            for_each_span(&text, |span| spans.push(&text[span]));
            let pieces = text.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric());
            assert_eq!(spans, pieces.filter(|piece| !piece.is_empty()).collect::<Vec<_>>());
        }
    }
}
