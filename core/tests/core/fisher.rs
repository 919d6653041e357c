use crate::model::{C, LETTERS, Scene, assert_close, noise};
use isac_core::{Error, Field, Partition, Plan, PlanParts, Prior, Role};
use std::f64::consts::PI;

#[test]
fn likelihood_fim_matches_finite_differences_of_the_literal_model() {
    for (seed, leakage) in [0.0, 0.3, 30.0, 0.0, 0.3, 30.0].into_iter().enumerate() {
        let scene = Scene::new(seed as u64, seed > 2, leakage);
        let (angles, rcs) = (scene.plan.prior().angles(), scene.plan.prior().rcs());
        // Two snapshots with S Sᴴ = L I.
        let symbols = [1.0, 1.0, 1.0, -1.0].map(C::from);
        let moved = |i: usize, step: f64| {
            let (mut angles, mut rcs) = (angles.to_vec(), rcs.to_vec());
            match i.checked_sub(angles.len()) {
                None => angles[i] += step,
                Some(k) => rcs[k % 3] += if k < 3 { C::new(step, 0.0) } else { C::new(0.0, step) },
            }
            scene.echo(&angles, &rcs, &symbols)
        };
        let slope = |i| {
            moved(i, 1e-6)
                .iter()
                .zip(moved(i, -1e-6))
                .map(|(up, down)| (up - down) / 2e-6)
                .collect::<Vec<_>>()
        };
        let fisher = scene.plan.fisher(angles, rcs).unwrap();
        assert_eq!(fisher.size(), angles.len() + 6);
        for (i, j) in (0..fisher.size()).flat_map(|i| (0..fisher.size()).map(move |j| (i, j))) {
            let scale = (fisher.entry(i, i) * fisher.entry(j, j)).sqrt();
            assert_close(fisher.entry(i, j), 2.0 * scene.form(&slope(i), &slope(j)).re, 1e-7 * scale);
        }
    }
}

#[test]
fn one_target_under_a_flat_prior_has_the_classical_bound() {
    let (one, zero, angle) = (C::from(1.0), C::from(0.0), 0.4f64);
    let beams: Vec<_> = [one].into_iter().chain([zero; 8]).collect();
    let mut parts = PlanParts::default();
    (parts.beamformer, parts.gains, parts.weights, parts.snapshots, parts.noise_power) =
        (&beams, &[1.0], &[1.0], 10, 0.5);
    let prior = Prior::new(&[angle], &[1e9], &[one], &[one * 1e9]).unwrap();
    let plan =
        Plan::<f64, 9, 1, 1>::new(Partition::from_letters("TRRRRRRRR").unwrap(), prior, &parts).unwrap();
    // 6 / (L · SNR · M (M² − 1) · (π cos θ)²)
    let classical = 6.0 / (10.0 * 2.0 * 8.0 * 63.0 * (PI * angle.cos()).powi(2));
    assert_close(plan.bound(plan.prior()).unwrap().objective(), classical, 1e-8 * classical);
    assert_close(plan.staleness(&[1.0]).unwrap(), (angle.cos() / 1f64.cos()).powi(2), 1e-7);

    // An echo of unknown phase goes stale just as fast.
    let prior = Prior::new(&[angle], &[1e9], &[zero], &[one * 1e9]).unwrap();
    let plan = Plan::<f64, 9, 1, 1>::new(plan.partition().clone(), prior, &parts).unwrap();
    assert_close(plan.staleness(&[1.0]).unwrap(), (angle.cos() / 1f64.cos()).powi(2), 1e-7);
}

#[test]
fn applies_the_partition() {
    let mut scene = Scene::new(0, false, 0.0);
    let (channel, symbols) = (noise(&mut scene.rng, 10), noise(&mut scene.rng, 2));
    let (plan, partition) = (&scene.plan, scene.plan.partition());
    assert_eq!(
        (partition.mask(Role::Transmit, 0), partition.mask(Role::Receive, 0)),
        (0b10_0100_1001, 0b01_1010_0110)
    );
    assert_eq!((partition.mask(Role::Off, usize::MAX), partition.to_string()), (0, LETTERS.into()));
    let mut gathered = [0; 5];
    partition.gather(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9], &mut gathered).unwrap();
    assert_eq!(gathered, [1, 2, 5, 7, 8]);

    let mut samples = [C::from(9.0); 10];
    plan.transmit(&symbols, &mut samples).unwrap();
    for (n, letter) in LETTERS.char_indices() {
        let expected =
            (scene.beams[n] * symbols[0] + scene.beams[10 + n] * symbols[1]) * f64::from(letter == 'T');
        assert_close((samples[n] - expected).norm_sqr(), 0.0, 1e-28);
    }
    let received = |j: usize| {
        Scene::having(Role::Transmit).map(|n| channel[n] * scene.beams[10 * j + n]).sum::<C>().norm_sqr()
    };
    assert_close(plan.sinr(0, &channel, 0.2).unwrap(), received(0) / (received(1) + 0.2), 1e-12);
    assert_eq!(plan.transmit(&symbols[..1], &mut samples), Err(Error::WrongLength(Field::Streams)));
    assert_eq!(Partition::<4>::from_letters("TTTT"), Err(Error::Invalid(Field::Elements)));
}

/// Where the echo tells as much as the prior, the mean of 1 / (1 + x) over an exponential x is Gompertz's constant.
#[test]
fn an_rcs_of_zero_mean_has_a_bound_under_fading_and_not_just_its_prior() {
    let plan = crate::ramps::plan_with(|_| ()).unwrap();
    let prior = |variance: f32, mean: f32| {
        isac_core::Prior::new(&[0.0], &[variance], &[mean.into()], &[1f32.into()]).unwrap()
    };
    let variance = plan.bound(&prior(1e6, 1.0)).unwrap().objective();
    let [at_mean, faded] = [plan.bound(&prior(variance, 0.0)), plan.faded_bound(&prior(variance, 0.0))]
        .map(|bound| bound.unwrap().covariance(0, 0) / variance);
    assert!((at_mean - 1.0).abs() < 1e-3 && (faded - 0.596_347).abs() < 1e-3, "{at_mean} {faded}");
    assert_eq!(plan.faded_bound(&prior(1e6, 1.0)).unwrap().objective(), variance);
}
