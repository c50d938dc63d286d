//! The allocator against a map of the blocks that are in use.

use std::collections::BTreeMap;

use super::*;
use crate::storage::scratch_for_tests;

fn census(draft: &Draft, blocks: impl Iterator<Item = Block>) -> Result<Census> {
    let mut census = Census::start(draft, &draft.hash_seed())?;
    for block in blocks {
        census.claim(draft, block)?;
    }
    census.ensure_complete(draft).map(|()| census)
}

#[test]
fn blocks_never_overlap_and_keep_their_contents() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut draft = scratch_for_tests();
        let mut model: BTreeMap<u64, (Block, u8)> = BTreeMap::new();
        for step in 0..3000 {
            let grows = rng.u32(..100) < if step / 500 % 2 == 0 { 70 } else { 30 };
            if grows || model.is_empty() {
                let largest = rng.u8(5..15);
                let class = SizeClass(rng.u8(5..=largest));
                let block = allocate(&mut draft, class).unwrap();
                assert_eq!((block.class, block.at.0 % class.bytes()), (class, 0));
                if let Some((_, (below, _))) = model.range(..block.at.0 + class.bytes()).next_back()
                {
                    assert!(below.at.0 + below.class.bytes() <= block.at.0, "seed {seed}");
                }
                let fill = rng.u8(..);
                draft.write(block.at, &vec![fill; class.bytes() as usize]).unwrap();
                model.insert(block.at.0, (block, fill));
            } else {
                let at = *model.keys().nth(rng.usize(..model.len())).unwrap();
                let (block, fill) = model.remove(&at).unwrap();
                let contents = draft.read(block.at, block.class.bytes() as usize).unwrap();
                assert!(contents.iter().all(|&byte| byte == fill), "seed {seed}");
                free(&mut draft, block).unwrap();
            }
        }
        let counted = census(&draft, model.values().map(|(block, _)| *block)).unwrap();
        assert_eq!(counted.used_bytes + counted.free_bytes, draft.size());
    }
}

#[test]
fn space_freed_in_one_size_serves_another() {
    let mut draft = scratch_for_tests();
    let mut small: Vec<_> =
        (0..8192).map(|_| allocate(&mut draft, SizeClass::MIN).unwrap()).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut small);
    small.into_iter().for_each(|block| free(&mut draft, block).unwrap());
    let size = draft.size();
    allocate(&mut draft, SizeClass::fitting(128 << 10)).unwrap();
    assert_eq!(draft.size(), size);
}

#[test]
fn a_copy_of_a_free_blocks_start_does_not_pass_for_one() {
    let mut draft = scratch_for_tests();
    let [first, second] = [(); 2].map(|()| allocate(&mut draft, SizeClass::MIN).unwrap());
    free(&mut draft, second).unwrap();
    let image = *draft.block::<32>(second.at).unwrap();
    assert_eq!(allocate(&mut draft, SizeClass::MIN).unwrap(), second);
    draft.put(second.at, image).unwrap();
    free(&mut draft, first).unwrap();
    census(&draft, [second].into_iter()).unwrap();
}

#[test]
fn the_census_finds_lost_and_shared_blocks() {
    let mut draft = scratch_for_tests();
    let [first, second] = [(); 2].map(|()| allocate(&mut draft, SizeClass(7)).unwrap());
    let problem =
        |blocks: &[Block]| census(&draft, blocks.iter().copied()).err().unwrap().to_string();
    assert!(problem(&[first]).contains("neither in use nor free"));
    assert!(problem(&[first, second, first]).contains("overlap"));
}

#[test]
fn extents_and_blocks_share_the_space() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut draft = scratch_for_tests();
        let mut model: Vec<(Extent, u8)> = Vec::new();
        for step in 0..3000 {
            let grows = rng.u32(..100) < if step / 500 % 2 == 0 { 70 } else { 30 };
            if grows || model.is_empty() {
                let class = SizeClass(rng.u8(5..12));
                let extent = match rng.u8(..3) {
                    0 => allocate(&mut draft, class).unwrap().into(),
                    1 => allocate_extent(&mut draft, rng.u64(1..class.bytes())).unwrap(),
                    _ => {
                        let bytes = class.bytes() * rng.u64(1..7);
                        let extent = allocate_aligned(&mut draft, bytes, class).unwrap();
                        assert_eq!((extent.bytes, extent.at.0 % class.bytes()), (bytes, 0));
                        extent
                    }
                };
                let fill = rng.u8(..);
                overwrite(&mut draft, extent.at, &vec![fill; extent.bytes as usize]).unwrap();
                model.push((extent, fill));
            } else {
                let (extent, fill) = model.swap_remove(rng.usize(..model.len()));
                let contents = draft.read(extent.at, extent.bytes as usize).unwrap();
                assert!(contents.iter().all(|&byte| byte == fill), "seed {seed}");
                let free = if rng.bool() { free_either } else { free_extent };
                free(&mut draft, extent).unwrap();
            }
        }
        let counted = census(&draft, model.iter().flat_map(|(extent, _)| extent.blocks())).unwrap();
        assert_eq!(counted.used_bytes + counted.free_bytes, draft.size());
    }
}

#[test]
fn freed_extents_serve_their_own_size_larger_ones_and_blocks() {
    let mut draft = scratch_for_tests();
    let mut extents: Vec<_> =
        (0..1000).map(|_| allocate_extent(&mut draft, 2100).unwrap()).collect();
    allocate_extent(&mut draft, 2100).unwrap();
    let size = draft.size();
    assert!(size < 1001 * 2112 + 16384);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let extent = &mut extents[rng.usize(..1000)];
        free_extent(&mut draft, *extent).unwrap();
        *extent = allocate_extent(&mut draft, 2100).unwrap();
    }
    extents.into_iter().for_each(|extent| free_extent(&mut draft, extent).unwrap());
    allocate_extent(&mut draft, 700_000).unwrap();
    allocate(&mut draft, SizeClass::fitting(512 << 10)).unwrap();
    assert_eq!(draft.size(), size);
}

#[test]
fn a_freed_aligned_extent_serves_its_own_size() {
    let mut draft = scratch_for_tests();
    let alignment = SizeClass::fitting(512);
    let extents = [(); 3].map(|()| allocate_aligned(&mut draft, 1536, alignment).unwrap());
    free_extent(&mut draft, extents[1]).unwrap();
    assert_eq!(allocate_aligned(&mut draft, 1536, alignment).unwrap(), extents[1]);
}
