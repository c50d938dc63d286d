//! Changes a sample's bytes, repairs its checksums, and uses it. The targets in `fuzz/` and a seeded
//! test share this.
//!
//! An input is a list of edits, and then a byte that chooses what is done with the file. A target
//! says whether the changed file passed for sound.

mod samples;
mod specimen;
mod uses;

use sheafdb::internals::TestOptions;
use sheafdb::{Database, ErrorKind, Options};

pub use samples::{HASHED, LARGE, MIXED, SORTED, Sample};
pub use specimen::EDIT_BYTES;
use specimen::Specimen;
use uses::Use;

use super::disk::DATA;
use super::workload::Contents;

pub type Target = fn(&[u8]) -> bool;

/// Each makes one use of a small sample, which is what makes them quick.
pub const TARGETS: [(&str, Target); 5] = [
    ("data_file", data_file),
    ("log", log),
    ("sorted", sorted),
    ("frozen", frozen),
    ("salvage", salvage),
];

/// These make every use of a sample that has the real parameters.
pub const THOROUGH_TARGETS: [(&str, Target); 2] = [
    ("large data file", |input| try_out(&LARGE, &LARGE.closed, input, uses::CHANGES)),
    ("large log", |input| try_out(&LARGE, &LARGE.killed, input, uses::CHANGES)),
];

const COPY: &str = "/simulated/copy";

pub fn data_file(input: &[u8]) -> bool {
    try_out(&HASHED, &HASHED.closed, input, one_of(uses::ON_LIVE_FILES, input))
}

pub fn log(input: &[u8]) -> bool {
    try_out(&MIXED, &MIXED.killed, input, one_of(uses::ON_LIVE_FILES, input))
}

pub fn sorted(input: &[u8]) -> bool {
    try_out(&SORTED, &SORTED.closed, input, one_of(uses::ON_LIVE_FILES, input))
}

pub fn frozen(input: &[u8]) -> bool {
    try_out(&MIXED, &MIXED.frozen, input, one_of(uses::ON_FROZEN_FILES, input))
}

/// Whatever the source, the copy must be sound. If no checksum was forged, no pair may be invented.
pub fn salvage(input: &[u8]) -> bool {
    let sample: &Sample = &MIXED;
    let choice = choice(input);
    let specimen = [&sample.closed, &sample.frozen, &sample.killed, &sample.closed][choice % 4];
    let is_forged = choice / 4 % 4 != 3;
    let mut files = specimen.edited(input, is_forged);
    match choice / 16 {
        14 => files.log = None,
        15 => files.data.truncate(files.data.len() * usize::from(input[0]) / 256),
        _ => {}
    }
    let options = files.on_simulated_disk().options().tuning(sample.tuning);
    let Ok(report) = options.salvage(DATA, COPY) else {
        return false;
    };
    let copy = options.read_only(true).open(COPY).expect("the copy opens");
    copy.verify().expect("the copy is sound");
    if !is_forged {
        let saved = Contents::read(&copy).expect("the copy can be read");
        assert!(saved.0.is_subset(&sample.ever.0), "a pair was invented");
    }
    report.is_whole()
}

fn choice(input: &[u8]) -> usize {
    input.as_chunks::<EDIT_BYTES>().1.first().map_or(0, |&byte| byte.into())
}

fn one_of<'a>(uses: &'a [Use], input: &[u8]) -> &'a [Use] {
    std::slice::from_ref(&uses[choice(input) % uses.len()])
}

fn try_out(sample: &Sample, specimen: &Specimen, input: &[u8], uses: &[Use]) -> bool {
    let options = specimen.edited(input, true).on_simulated_disk().options().tuning(sample.tuning);
    let reader = options.clone().read_only(true);
    if uses.len() > 1 || choice(input) >= 224 {
        let _ = reader.open(DATA).and_then(|db| db.stats());
    }
    let Ok(db) = if specimen.is_frozen { &reader } else { &options }.open(DATA) else {
        return false;
    };
    let trial = Trial { is_sound: db.verify().is_ok(), db, options, sample };
    for using in uses {
        match using(&trial) {
            // Anything may fail, or even answer wrongly, since the checksums were forged. But it must end.
            _ if !trial.is_sound => {}
            Err(error) if matches!(error.kind(), ErrorKind::Damaged { .. }) => {
                panic!("verify missed this: {error}")
            }
            Err(_) => break,
            Ok(()) => {}
        }
    }
    trial.is_sound
}

/// A changed database. One that `verify` accepts must behave as if the engine had written it.
struct Trial<'a> {
    db: Database,
    options: Options,
    sample: &'a Sample,
    is_sound: bool,
}
