use crate::model::{Scene, TestPlan, frame_of};
use isac_core::{Complex, Error, Field, Motion, Plan, Search, Tracker};
use rand::RngExt;

/// Gives changed bytes a CRC that holds, by the polynomial's definition.
fn seal(bytes: &mut [u8]) {
    let (checked, crc) = bytes.split_last_chunk_mut::<4>().unwrap();
    let step = |crc: u32, &byte: &u8| {
        (0..8).fold(crc ^ u32::from(byte), |crc, _| crc >> 1 ^ (0xEDB8_8320 * (crc & 1)))
    };
    *crc = (!checked.iter().fold(!0, step)).to_le_bytes();
}

#[test]
fn the_smallest_plan_has_the_documented_bytes() {
    let floats = |values: &[f32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    let body = [
        &[2, 1, 2][..],
        &floats(&[0.5, 0.25, 4.0]),
        &[0xAC, 0x02, 1],
        &floats(&[2.0, 0.0]),
        &[0, 0, 0, 1],
        &floats(&[0.125]),
        &[0],
        &floats(&[1.0, 0.5, 0.01, 1.0, -1.0, 3.0, 0.0]),
    ]
    .concat();
    let mut bytes = [b"ISAC\x01\x00", &(body.len() as u32).to_le_bytes()[..], &body, &[0; 4]].concat();
    seal(&mut bytes);
    let plan = Plan::<f32, 2, 1, 1>::decode(&bytes).unwrap();
    assert_eq!(
        (plan.partition().to_string(), plan.snapshots(), plan.power(), plan.noise_power()),
        ("TR".into(), 300, 4.0, 0.25)
    );
    assert_eq!(
        (plan.gains(), plan.prior().angles(), plan.prior().rcs()),
        (&[0.125][..], &[0.5][..], &[Complex::new(1.0, -1.0)][..])
    );
    assert_eq!(plan.encode(&mut [0; 100]), Ok(&bytes[..]));
}

#[test]
fn decoding_and_encoding_again_changes_nothing() {
    for extended in [false, true] {
        let scene = Scene::new(0, extended, 3.0);
        let (bytes, decoded) = (scene.bytes(), TestPlan::<f32>::decode(&scene.bytes()).unwrap());
        assert_eq!((decoded.encode(&mut [0; 2048]), decoded.id()), (Ok(&bytes[..]), scene.plan.id()));
        let (exact, stored) =
            (scene.plan.bound(scene.plan.prior()).unwrap(), decoded.bound(decoded.prior()).unwrap());
        assert!((f64::from(stored.objective()) / exact.objective() - 1.0).abs() < 1e-3);
        assert!(matches!(decoded.encode(&mut [0; 99]), Err(Error::TooLarge { field: Field::Bytes, .. })));
    }
}

#[test]
fn each_kind_of_bad_plan_has_its_name() {
    let bytes = Scene::new(0, false, 3.0).bytes();
    let error = |bytes: &[u8]| TestPlan::<f32>::decode(bytes).unwrap_err();
    (0..bytes.len()).for_each(|length| assert_eq!(error(&bytes[..length]), Error::Truncated));
    for bit in 0..8 * bytes.len() {
        let mut flipped = bytes.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        match (bit / 8, error(&flipped)) {
            (0..4, Error::NotAPlan) | (6..10, Error::Truncated) | (4.., Error::Damaged) => {}
            other => panic!("{other:?}"),
        }
    }
    let mut newer = bytes.clone();
    newer[4] = 5;
    seal(&mut newer);
    assert_eq!(error(&newer), Error::NewerVersion(5));
    let too_large = |field, needed, capacity| Some(Error::TooLarge { field, needed, capacity });
    assert_eq!(Plan::<f32, 9, 4, 3>::decode(&bytes).err(), too_large(Field::Elements, 10, 9));
    assert_eq!(Plan::<f32, 12, 2, 3>::decode(&bytes).err(), too_large(Field::Scatterers, 3, 2));
    assert_eq!(Plan::<f32, 12, 4, 1>::decode(&bytes).err(), too_large(Field::Streams, 2, 1));
}

#[test]
fn any_plan_with_a_sound_crc_is_refused_or_runs_to_finite_results() {
    let (mut refused, mut run) = (0, 0);
    for seed in 0..3000 {
        let mut scene = Scene::new(seed, seed % 2 == 0, 3.0);
        let mut bytes = scene.bytes();
        for _ in 0..3 {
            let place = scene.rng.random_range(10..bytes.len());
            bytes[place] = [0, 0x7F, 0xFF, scene.rng.random()][scene.rng.random_range(0..4)];
        }
        seal(&mut bytes);
        let Ok(plan) = TestPlan::<f32>::decode(&bytes) else {
            refused += 1;
            continue;
        };
        let mut values = |count| {
            (0..count).map(|_| Complex::new(scene.rng.random(), scene.rng.random())).collect::<Vec<_>>()
        };
        let mut frame =
            frame_of(&plan, &values(3 * plan.streams()), &values(3 * plan.partition().receivers()));
        let estimate = frame.estimate(&plan, plan.prior(), Search::GLOBAL.with_budget(150)).unwrap();
        assert!(
            estimate.angles().iter().chain(estimate.mean_angles()).all(|angle| angle.is_finite())
                && estimate.angle_std(0).is_finite()
        );
        assert!(plan.bound(plan.prior()).map_or(true, |bound| bound.objective().is_finite()));
        let mut tracker = Tracker::new(plan.prior(), Motion::new(0.01, 0.001)).unwrap();
        assert!(tracker.advance(&estimate).is_err() || tracker.prior().angles()[0].is_finite());
        run += 1;
    }
    assert!(refused > 100 && run > 1000, "{refused} refused, {run} run");
}
