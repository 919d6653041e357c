use crate::flash::Flash;
use crate::model::{Scene, TestPlan};
use isac_core::{PlanStore, StoreError};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn boot(store: &mut PlanStore<&mut Flash>) -> Option<u32> {
    let mut plan = TestPlan::<f32>::empty();
    store.load(&mut plan, &mut [0; 1024]).then(|| plan.id())
}

fn booted(flash: &mut Flash) -> Option<u32> {
    boot(&mut PlanStore::new(flash))
}

fn plans() -> [(Vec<u8>, Option<u32>); 4] {
    [0, 1, 2, 3].map(|seed| Scene::new(seed, seed % 2 == 0, 1.0)).map(|it| (it.bytes(), Some(it.plan.id())))
}

#[test]
fn a_power_cut_at_any_byte_leaves_the_old_plan_or_the_new() {
    let (plans, mut flash, mut old) = (plans(), Flash::holding(vec![0xFF; 1536]), None);
    for (bytes, new) in &plans {
        for cuts in 0.. {
            let mut trial = flash.clone();
            trial.power = cuts;
            let saved = PlanStore::new(&mut trial).save(bytes).is_ok();
            let first = booted(&mut trial);
            assert!(first == *new || first == old && !saved, "cut after {cuts} bytes");
            if saved {
                assert!(cuts > 512 + bytes.len());
                (flash, old) = (trial, *new);
                break;
            }
            // A second cut, in the next save, loses nothing either.
            trial.power = 500;
            assert!(PlanStore::new(&mut trial).save(&plans[0].0).is_err());
            assert_eq!(booted(&mut trial), first);
        }
    }
    assert_eq!(PlanStore::new(&mut flash).save(&[0; 737]), Err(StoreError::TooLarge));
}

#[test]
fn cut_after_cut_among_unsteady_bits_never_leaves_the_device_without_its_plan() {
    let (plans, mut flash, mut rng) =
        (plans(), Flash::holding(vec![0xFF; 1536]), ChaCha8Rng::seed_from_u64(0));
    PlanStore::new(&mut flash).save(&plans[0].0).unwrap();
    let mut allowed = [plans[0].1; 2];
    for round in 0..4000 {
        let (bytes, new) = &plans[rng.random_range(0..4)];
        let body = bytes.len().next_multiple_of(32);
        // Most cuts fall in the header, or just before it.
        let header = (body + 32).next_multiple_of(256) + body;
        flash.power = rng.random_range(if round % 3 == 0 { 0..header } else { header - 40..header + 40 });
        let mut store = PlanStore::new(&mut flash);
        let running = boot(&mut store);
        assert!(allowed.contains(&running), "round {round}");
        allowed = [if store.save(bytes).is_ok() { *new } else { running }, *new];
    }
}

#[test]
fn a_save_that_succeeds_is_what_boots_whichever_reads_have_failed() {
    let (plans, mut flash) = (plans(), Flash::holding(vec![0xFF; 1536]));
    plans[..3].iter().for_each(|(bytes, _)| PlanStore::new(&mut flash).save(bytes).unwrap());
    for (first, count, loads) in
        (0..200).flat_map(|first| [(first, 1, false), (first, 6, false), (first, 6, true)])
    {
        let mut trial = flash.clone();
        (trial.reads, trial.failing_reads) = (0, first..first + count);
        let mut store = PlanStore::new(&mut trial);
        if loads {
            boot(&mut store);
        }
        let saved = store.save(&plans[3].0).is_ok();
        trial.failing_reads = 0..0;
        assert!(saved || count > 1, "one failed read is tried again");
        assert!(!saved || booted(&mut trial) == plans[3].1, "{count} from {first}");
    }
}

#[test]
fn a_store_touches_only_the_pages_that_its_plans_need_within_its_addresses() {
    let (plans, mut flash) = (plans(), Flash::holding(vec![0x5A; 16384]));
    let mut store = PlanStore::within(&mut flash, 8192..12288).unwrap();
    plans.iter().for_each(|(bytes, _)| store.save(bytes).unwrap());
    assert_eq!(boot(&mut PlanStore::within(&mut flash, 8192..12288).unwrap()), plans[3].1);
    let is_needed =
        |index: &usize| [8192..8192 + 768, 10240..10240 + 768].iter().any(|it| it.contains(index));
    assert!((0..16384).filter(|index| !is_needed(index)).all(|index| flash.bytes[index] == 0x5A));
    for (start, end) in [(100, 4096), (0, 256), (4096, 0), (8192, 20480)] {
        assert_eq!(PlanStore::within(&mut flash, start..end).err(), Some(StoreError::BadRange));
    }
}

#[test]
fn a_decayed_plan_gives_way_to_the_one_before_which_the_next_save_spares() {
    let (plans, mut flash) = (plans(), Flash::holding(vec![0xFF; 1536]));
    plans[..2].iter().for_each(|(bytes, _)| PlanStore::new(&mut flash).save(bytes).unwrap());
    (flash.bytes[100], flash.power) = (!flash.bytes[100], 700);
    assert!(PlanStore::new(&mut flash).save(&plans[1].0).is_err());
    assert_eq!(booted(&mut flash), plans[0].1);
}

/// The sample is two pages of 1 KiB, in which that release saved `points.isac` and then `extended.isac`.
#[test]
fn the_flash_that_a_release_wrote_still_loads() {
    let released = |name: &str| {
        std::fs::read(format!("{}/../tests/data/released/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let (image, newest) = (released("v2/flash.bin"), released("v1/extended.isac"));
    let (mut whole, mut chip) =
        (Flash::holding(image.clone()), Flash::holding([vec![0; 512], image].concat()));
    for mut store in [PlanStore::new(&mut whole), PlanStore::within(&mut chip, 512..2560).unwrap()] {
        let mut plan = isac_core::Plan::<f32, 32, 8, 8>::empty();
        assert!(store.load(&mut plan, &mut [0; 1024]));
        assert_eq!(plan.id().to_le_bytes(), newest[newest.len() - 4..]);
    }
}

#[test]
fn erased_flash_may_follow_a_plan_and_nothing_else() {
    let scene = Scene::new(0, false, 1.0);
    let followed_by =
        |rest: &[u8]| TestPlan::<f32>::decode(&[&scene.bytes(), rest].concat()).map(|plan| plan.id());
    assert_eq!([followed_by(&[0xFF; 100]), followed_by(&[0; 3])], [Ok(scene.plan.id()); 2]);
    assert_eq!(followed_by(&[0xFF, 7]), Err(isac_core::Error::Damaged));
}

#[test]
fn dead_flash_and_damaged_contents_are_told_from_empty_flash() {
    let tried = |flash: &Flash, is_dead: bool| {
        let mut flash = flash.clone();
        flash.failing_reads = 0..if is_dead { usize::MAX } else { 0 };
        PlanStore::new(&mut flash).try_load(&mut TestPlan::<f32>::empty(), &mut [0; 1024])
    };
    let mut flash = Flash::holding(vec![0xFF; 1536]);
    assert!(tried(&flash, false) == Ok(false) && matches!(tried(&flash, true), Err(StoreError::Flash(_))));
    PlanStore::new(&mut flash).save(&plans()[0].0).unwrap();
    assert!(tried(&flash, false) == Ok(true) && matches!(tried(&flash, true), Err(StoreError::Flash(_))));
    flash.bytes[768 + 100] ^= 1;
    assert_eq!(tried(&flash, false), Err(StoreError::Damaged));
}
