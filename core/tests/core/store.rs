use crate::model::{Scene, TestPlan};
use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_write,
};
use isac_core::{PlanStore, StoreError};

/// NOR flash whose power fails after so many bytes have been changed. That byte is left half done.
struct Flash {
    bytes: Vec<u8>,
    power: usize,
}

impl Flash {
    fn change(&mut self, index: usize, value: u8) -> Result<(), NorFlashErrorKind> {
        let failed = self.power == 0;
        self.bytes[index] = if failed { self.bytes[index] & 0x5A | value & 0xA5 } else { value };
        self.power = self.power.checked_sub(1).ok_or(NorFlashErrorKind::Other)?;
        Ok(())
    }

    fn boot(&mut self) -> Option<u32> {
        let mut plan = TestPlan::<f32>::empty();
        PlanStore::new(self).load(&mut plan, &mut [0; 1024]).then(|| plan.id())
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 4;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.copy_from_slice(&self.bytes[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.bytes.len()
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = 256;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        check_erase(self, from, to).unwrap();
        // From the end, so that the old header outlives the old plan.
        (from as usize..to as usize).rev().try_for_each(|index| self.change(index, 0xFF))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        check_write(self, offset, bytes.len()).unwrap();
        (offset as usize..)
            .zip(bytes)
            .try_for_each(|(index, byte)| self.change(index, self.bytes[index] & byte))
    }
}

#[test]
fn a_power_cut_at_any_byte_leaves_the_old_plan_or_the_new() {
    let scenes = [0, 1, 2, 3].map(|seed| Scene::new(seed, seed % 2 == 0, 1.0));
    let (mut flash, mut old) = (Flash { bytes: vec![0xFF; 1536], power: usize::MAX }, None);
    for scene in &scenes {
        let (new, mut cuts) = (Some(scene.plan.id()), 0);
        loop {
            let mut trial = Flash { bytes: flash.bytes.clone(), power: cuts };
            let saved = PlanStore::new(&mut trial).save(&scene.bytes()).is_ok();
            let booted = trial.boot();
            assert!(booted == new || booted == old && !saved, "cut after {cuts} bytes");
            if saved {
                (flash, old) = (trial, new);
                break;
            }
            // A second cut, in the next save, loses nothing either.
            trial.power = 500;
            assert!(PlanStore::new(&mut trial).save(&scenes[0].bytes()).is_err());
            assert_eq!(trial.boot(), booted);
            cuts += 1;
        }
        assert!(cuts > 768 + scene.bytes().len());
    }
    assert_eq!(PlanStore::new(&mut flash).save(&[0; 737]), Err(StoreError::TooLarge));
}

#[test]
fn a_decayed_plan_gives_way_to_the_one_before_which_the_next_save_spares() {
    let [first, second] = [0, 1].map(|seed| Scene::new(seed, false, 1.0));
    let mut flash = Flash { bytes: vec![0xFF; 1536], power: usize::MAX };
    [&first, &second].iter().for_each(|scene| PlanStore::new(&mut flash).save(&scene.bytes()).unwrap());
    (flash.bytes[100], flash.power) = (!flash.bytes[100], 700);
    let mut store = PlanStore::new(&mut flash);
    assert!(
        store.load(&mut TestPlan::<f32>::empty(), &mut [0; 1024]) && store.save(&second.bytes()).is_err()
    );
    assert_eq!(flash.boot(), Some(first.plan.id()));
}

#[test]
fn erased_flash_may_follow_a_plan_and_nothing_else() {
    let scene = Scene::new(0, false, 1.0);
    let followed_by =
        |rest: &[u8]| TestPlan::<f32>::decode(&[&scene.bytes(), rest].concat()).map(|plan| plan.id());
    assert_eq!([followed_by(&[0xFF; 100]), followed_by(&[0; 3])], [Ok(scene.plan.id()); 2]);
    assert_eq!(followed_by(&[0xFF, 7]), Err(isac_core::Error::Damaged));
}
