//! Sound files, and how an input changes them.

use super::super::format::files::{Files, PAGE};
use super::super::format::{get, set};

/// One change in the input: three bytes choose the place, one the kind, and four are its operand.
pub const EDIT_BYTES: usize = 8;

const FROZEN_HEADER_BYTES: usize = 64;

/// Files, and the places in them that are worth changing.
pub struct Specimen {
    pub files: Files,
    pub is_frozen: bool,
    places: Vec<usize>,
}

/// The bytes of the 16-byte cells that are not all zeros.
fn filled(bytes: &[u8], range: std::ops::Range<usize>) -> impl Iterator<Item = usize> {
    range.filter(|at| bytes[at / 16 * 16..][..16] != [0; 16])
}

impl Specimen {
    pub fn closed(closed: Files) -> Self {
        let space = closed.read().unwrap().space;
        let mut places: Vec<_> = filled(&closed.data, 0..512)
            .chain(filled(&closed.data, 3 * PAGE..closed.data.len()))
            .collect();
        // The few bytes that everything hangs on get about half of the changes.
        let mut roots: Vec<_> = (0..560).collect();
        for table in space.tables() {
            roots.extend(table.at..table.at + 168);
            for entry in space
                .entries(table.keys)
                .into_iter()
                .filter(|entry| space.get(entry.at + 6, 1) >= 128)
            {
                let block = (space.block(entry.at)..space.bytes.len()).take(64);
                roots.extend((entry.at..entry.at + 32).chain(block));
            }
        }
        places.extend(roots.iter().cycle().take(places.len()).map(|at| 3 * PAGE + at));
        Self { files: closed, is_frozen: false, places }
    }

    pub fn killed(killed: Files) -> Self {
        // Places in the log count on from the end of the data file.
        let records = killed.read().unwrap().records;
        let log_start = killed.data.len();
        let fields = records
            .iter()
            .flat_map(|record| record.start..record.start + 64)
            .map(|at| log_start + at);
        let mut places: Vec<_> =
            records.iter().cloned().flatten().map(|at| log_start + at).collect();
        places.extend(fields.chain(0..100).cycle().take(places.len()));
        Self { files: killed, is_frozen: false, places }
    }

    pub fn frozen(data: Vec<u8>) -> Self {
        // The header and the list of tables, which ends the body, get a quarter of the changes.
        let [end, catalog] = [24, 32].map(|at| FROZEN_HEADER_BYTES + get(&data, at, 8));
        let roots = (8..FROZEN_HEADER_BYTES).chain(catalog..end).cycle().take(end / 3);
        let places = (0..end).chain(roots).collect();
        Self { files: Files { data, log: None }, is_frozen: true, places }
    }

    /// If they are to be `forged`, the checksums are made right afterwards.
    pub fn edited(&self, input: &[u8], forged: bool) -> Files {
        let mut files = self.files.clone();
        for edit in input.chunks_exact(EDIT_BYTES) {
            let place = self.places[get(edit, 0, 3) % self.places.len()];
            match (place.checked_sub(files.data.len()), &mut files.log) {
                (Some(place), Some(log)) => apply(log, place, edit[3], get(edit, 4, 4)),
                _ => apply(&mut files.data, place, edit[3], get(edit, 4, 4)),
            }
        }
        if forged && self.is_frozen {
            reseal(&mut files.data, get(&self.files.data, 24, 8));
        } else if forged {
            files.data.copy_within(..512, PAGE);
            files.repair();
        }
        files
    }
}

fn apply(bytes: &mut [u8], place: usize, kind: u8, operand: usize) {
    let len = 1 << (kind & 3);
    let at = (place / len * len).min(bytes.len() - len);
    let value = match kind >> 2 & 7 {
        0 => operand,
        1 => 0,
        2 => usize::MAX - operand % 2,
        3 => get(bytes, at, len) ^ 1 << (operand % (8 * len)),
        4 => get(bytes, at, len).wrapping_add(operand % 5).wrapping_sub(2),
        5 => operand % bytes.len() / 32 * 32,
        _ => get(bytes, ((at + operand % 64 * len) % bytes.len()).min(bytes.len() - len), len),
    };
    set(bytes, at, len, value);
}

/// Makes a frozen file's checksums right.
fn reseal(bytes: &mut [u8], body_len: usize) {
    let salt = get(bytes, 40, 4);
    let end = FROZEN_HEADER_BYTES + body_len;
    for (number, start) in (FROZEN_HEADER_BYTES..end).step_by(PAGE).enumerate() {
        let checksum = crc32fast::hash(&bytes[start..end.min(start + PAGE)]) as usize;
        set(bytes, end + 4 * number, 4, checksum ^ salt ^ number);
    }
    set(bytes, 60, 4, crc32fast::hash(&bytes[..60]) as usize);
}
