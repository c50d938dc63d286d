//! Runs against a `BTreeSet`.

use std::collections::BTreeSet;

use super::*;

fn unpacked(domain: Domain, forms: &BTreeSet<SortForm<'_>>) -> Unpacked {
    let mut unpacked = Unpacked::new(domain);
    forms.iter().for_each(|&form| unpacked.push(form));
    unpacked
}

/// Adds and removes values of `all`, by an edit wherever the run offers one.
fn check(all: &Unpacked, rng: &mut fastrand::Rng) {
    let domain = all.domain();
    let mut model = BTreeSet::from([all.get(0)]);
    let mut bytes = Vec::new();
    pack(all, 0..1, &mut bytes);
    for _ in 0..150 {
        let form = all.get(rng.usize(..all.len()));
        let run = Run::parse(domain, &bytes).unwrap();
        let position = model.range(..form).count() as u32;
        assert_eq!(run.rank(form), Some(Rank { position, is_found: model.contains(&form) }));
        let (edit, changes) = match rng.u8(..3) > 0 || model.len() == 1 {
            true => (run.with(form), model.insert(form)),
            false => (run.without(form), model.remove(&form)),
        };
        let expected = unpacked(domain, &model);
        match edit.unwrap() {
            Edit::Unchanged => {
                assert!(!changes);
                bytes.truncate(run.size());
            }
            Edit::Packed(packed) => bytes = packed,
            Edit::Repack => {
                bytes.clear();
                pack(&expected, 0..model.len(), &mut bytes);
                assert_eq!(bytes.len(), packed_len(&expected, 0..model.len()));
            }
        }
        let size = bytes.len();
        bytes.resize(size + rng.usize(..40), 0xff);
        let run = Run::parse(domain, &bytes).unwrap();
        let mut found = Unpacked::new(domain);
        let cut = rng.usize(..=model.len());
        run.unpack(0..cut, &mut found).and(run.unpack(cut..run.count(), &mut found)).unwrap();
        assert_eq!((&found, run.size()), (&expected, size));

        let mut marks = vec![false; all.len()];
        let start = rng.usize(..all.len());
        let range = start..if rng.bool() { all.len() } else { start + 1 };
        run.mark(all, range.clone(), &mut marks).unwrap();
        let is_common = |index| range.contains(&index) && model.contains(&all.get(index));
        assert_eq!(marks, Vec::from_iter((0..all.len()).map(is_common)));
    }
}

#[test]
fn numbers_of_every_width() {
    let mut rng = fastrand::Rng::with_seed(1);
    for shift in (0..64).flat_map(|shift| [shift; 4]) {
        let origin = rng.u64(..) >> rng.u32(..64);
        let mut all = Unpacked::new(Domain::Numbers);
        (0..60)
            .for_each(|_| all.push(SortForm::Number(origin.saturating_add(rng.u64(..) >> shift))));
        all.sort();
        check(&all, &mut rng);
    }
}

#[test]
fn strings_that_share_much() {
    let mut rng = fastrand::Rng::with_seed(2);
    for round in 0..100 {
        let mut all = Unpacked::new(Domain::Strings);
        for _ in 0..if round % 4 == 0 { 10 } else { 60 } {
            let mut string = vec![7; if round % 4 == 0 { rng.usize(..300) } else { 0 }];
            string.extend((0..rng.usize(..7)).map(|_| [0, 1, 255][rng.usize(..3)]));
            all.push(SortForm::String(&string));
        }
        all.sort();
        check(&all, &mut rng);
    }
}

#[test]
fn arbitrary_bytes_cause_no_panic() {
    let mut rng = fastrand::Rng::with_seed(3);
    for round in 0..100_000 {
        let mut bytes: Vec<u8> = (0..rng.usize(4..60)).map(|_| rng.u8(..) >> rng.u8(..8)).collect();
        let (domain, form) = match round % 2 {
            0 => (Domain::Numbers, SortForm::Number(rng.u64(..) >> rng.u32(..64))),
            _ => (Domain::Strings, SortForm::String(&[1, 0, 3][..rng.usize(..4)])),
        };
        bytes[1] &= 0xf0;
        bytes[3] = 0;
        if let Some(run) = Run::parse(domain, &bytes) {
            let mut forms = Unpacked::new(domain);
            let _ = (run.with(form), run.without(form), run.unpack(0..run.count(), &mut forms));
            run.mark(&forms, 0..forms.len(), &mut vec![false; forms.len()]);
        }
    }
}
