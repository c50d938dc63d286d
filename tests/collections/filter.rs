use sheafdb::collections::{Error, Filter};

fn key(number: usize) -> String {
    format!("key {number}")
}

fn filled(capacity: usize, len: usize, rate: f64) -> Filter {
    let mut filter = Filter::with_capacity_and_seed(capacity, rate, 7).unwrap();
    for number in 0..len {
        filter.insert(key(number)).unwrap();
    }
    filter
}

fn reseal(bytes: &mut [u8]) {
    let (body, checksum) = bytes.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(body).to_le_bytes();
}

#[test]
fn misses_no_member_and_keeps_its_rate() {
    let capacity = 20_000;
    let probes = 400_000;
    for rate in [0.5, 0.1, 0.01, 1e-12] {
        let filter = filled(capacity, capacity, rate);
        assert!((0..capacity).all(|number| filter.contains(key(number))));
        let wrong = (capacity..capacity + probes).filter(|&n| filter.contains(key(n))).count();
        assert!(wrong as f64 <= rate * probes as f64, "{wrong} at {rate}");
    }
}

#[test]
fn is_smaller_than_a_bloom_filter_at_low_rates() {
    let capacity = 100_000;
    for tenths in 160..400 {
        let bits = f64::from(tenths) / 10.0;
        let filter = Filter::with_capacity(capacity, (-bits).exp2()).unwrap();
        let bloom = capacity as f64 * bits * std::f64::consts::LOG2_E;
        assert!(8.0 * (filter.occupancy().heap_bytes as f64) < bloom, "2^-{bits}");
    }
}

#[test]
fn a_full_filter_gives_the_key_back() {
    let mut filter = filled(100, 100, 1e-9);
    assert_eq!(filter.insert(key(5)), Ok(false));
    assert_eq!(filter.insert("one more").unwrap_err().into_entry(), "one more");
}

#[test]
fn impossible_rates_are_refused() {
    for rate in [0.0, -0.5, 1.0, f64::NAN, f64::INFINITY, 1e-18] {
        assert!(matches!(Filter::with_capacity(1_000, rate), Err(Error::InvalidRate { .. })));
    }
    assert!(filled(1, 1, 6e-20).contains(key(0)));
}

#[test]
fn survives_its_byte_form_after_every_insert() {
    let capacity = 3_000;
    let mut filter = filled(capacity, 0, 1e-9);
    for number in 0..capacity {
        assert_eq!(filter.insert(key(number)), Ok(true));
        filter = Filter::from_bytes(&filter.to_bytes()).unwrap();
    }
    assert_eq!(filter.len(), capacity);
    assert!((0..capacity).all(|number| filter.contains(key(number))));
}

#[test]
fn reads_the_first_format() {
    let filter = Filter::from_bytes(include_bytes!("filter-v1.bin")).unwrap();
    assert!(filter.occupancy().outside_bins > 0);
    assert!((0..1_200).all(|number| filter.contains(key(number))));
    assert!((1_200..2_400).all(|number| !filter.contains(key(number))));
}

#[test]
fn every_changed_byte_and_every_truncation_is_an_error() {
    let bytes = filled(300, 300, 0.001).to_bytes();
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        for bad in [&changed[..], &bytes[..at]] {
            assert!(matches!(Filter::from_bytes(bad), Err(Error::Damaged { .. })));
        }
    }
}

#[test]
fn wrong_bytes_with_a_right_checksum_never_panic() {
    let bytes = filled(600, 560, 0.001).to_bytes();
    let mut refused = 0;
    for (at, byte) in (12..bytes.len()).flat_map(|at| [(at, 0), (at, 0x81), (at, 0xff)]) {
        let mut changed = bytes.clone();
        changed[at] = byte;
        reseal(&mut changed);
        let Ok(mut filter) = Filter::from_bytes(&changed) else {
            refused += 1;
            continue;
        };
        for number in 550..620 {
            assert!(filter.insert(key(number)).is_err() || filter.contains(key(number)));
        }
    }
    assert!(refused > 0);
}

#[test]
fn a_later_format_is_named() {
    let mut bytes = filled(0, 0, 0.01).to_bytes();
    bytes[8] = 2;
    reseal(&mut bytes);
    assert!(matches!(Filter::from_bytes(&bytes), Err(Error::UnsupportedVersion { found: 2, .. })));
}
