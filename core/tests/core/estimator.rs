use crate::model::{C, Scene, TestPlan, assert_close, frame_of, narrowed, noise};
use isac_core::{Complex, Error, Frame, Prior, Role, Search, Searching, Status};

#[test]
fn gradient_and_hessian_match_finite_differences() {
    for seed in 0..8 {
        let mut scene = Scene::new(seed, seed % 2 == 0, [0.0, 0.3, 30.0, 1.0][seed as usize / 2]);
        let (symbols, echo) = scene.record(0.02, 1 + seed as usize);
        let (plan, mut frame) = (&scene.plan, frame_of(&scene.plan, &symbols, &echo));
        let (mut posterior, at) = (frame.finish(plan, plan.prior()).unwrap(), plan.prior().angles());
        let exact = posterior.derivatives(at).unwrap();
        for p in 0..at.len() {
            let [up, down] = [1e-6, -1e-6]
                .map(|step| (0..at.len()).map(|q| at[q] + step * f64::from(p == q)).collect::<Vec<_>>());
            let slope = (posterior.cost(&up).unwrap() - posterior.cost(&down).unwrap()) / 2e-6;
            assert_close(exact.gradient()[p], slope, 1e-6 * slope.abs().max(100.0));
            let [up, down] = [up, down].map(|angles| posterior.derivatives(&angles).unwrap());
            for q in 0..at.len() {
                assert_close(
                    exact.hessian(p, q),
                    (up.gradient()[q] - down.gradient()[q]) / 2e-6,
                    1e-6 * exact.hessian(p, p).abs(),
                );
            }
        }
    }
}

#[test]
fn the_estimate_minimises_the_literal_posterior() {
    for seed in 0..4 {
        let mut scene = Scene::new(seed, seed % 2 == 0, 3.0);
        let (symbols, echo) = scene.record(0.005, 7);
        let (plan, prior) = (&scene.plan, scene.plan.prior());
        let estimate = frame_of(plan, &symbols, &echo).estimate(plan, prior, Search::LOCAL).unwrap();
        let information = prior.fisher();
        let cost = |xi: &[f64]| {
            let (angles, parts) = xi.split_at(prior.angles().len());
            let rcs: Vec<_> = (0..3).map(|s| C::new(parts[s], parts[3 + s])).collect();
            let rest: Vec<_> =
                echo.iter().zip(scene.echo(angles, &rcs, &symbols)).map(|(y, model)| y - model).collect();
            let offset: Vec<_> =
                xi.iter().zip(flatten(prior.angles(), prior.rcs())).map(|(x, mean)| x - mean).collect();
            let pairs = (0..xi.len()).flat_map(|i| (0..xi.len()).map(move |j| (i, j)));
            scene.form(&rest, &rest).re
                + pairs.map(|(i, j)| offset[i] * information.entry(i, j) * offset[j]).sum::<f64>() / 2.0
        };
        let found = flatten(estimate.angles(), estimate.rcs());
        assert_eq!(estimate.status(), Status::Converged);
        for (i, step) in (0..found.len()).flat_map(|i| [(i, 1e-5), (i, -1e-5)]) {
            let mut moved = found.clone();
            moved[i] += step;
            assert!(cost(&moved) > cost(&found), "seed {seed}, coordinate {i}");
        }
    }
}

fn flatten(angles: &[f64], rcs: &[C]) -> Vec<f64> {
    angles.iter().copied().chain(rcs.iter().map(|rcs| rcs.re)).chain(rcs.iter().map(|rcs| rcs.im)).collect()
}

#[test]
fn every_way_to_push_gives_the_same_estimate() {
    let mut scene = Scene::new(1, false, 0.3);
    let (symbols, echo) = scene.record(0.005, 11);
    let plan = &scene.plan;
    let counts: Vec<_> = echo.iter().map(|y| [y.re, y.im].map(|part| (part * 1e3).round() as i16)).collect();
    let echo: Vec<_> = counts.iter().map(|&[i, q]| C::new(i.into(), q.into()) * 1e-3).collect();
    fn widen<E: Copy + Default>(received: &[E]) -> Vec<E> {
        let one = |own: &[E]| {
            (0..10)
                .map(|n| Scene::having(Role::Receive).position(|m| m == n).map_or(E::default(), |k| own[k]))
                .collect::<Vec<_>>()
        };
        received.chunks(5).flat_map(one).collect()
    }
    let mut frames = [(); 5].map(|()| Frame::new());
    symbols
        .chunks(2)
        .zip(echo.chunks(5))
        .for_each(|(symbols, echo)| frames[0].push(plan, symbols, echo).unwrap());
    frames[1].push(plan, &symbols, &echo).unwrap();
    frames[2].push(plan, &symbols, &widen(&echo)).unwrap();
    frames[3].push_iq(plan, &symbols, &counts, 1e-3).unwrap();
    frames[4].push_iq(plan, &symbols, &widen(&counts), 1e-3).unwrap();
    assert!(frames.iter().all(|frame| frame.snapshots() == 11));
    let estimates = frames.map(|mut frame| frame.estimate(plan, plan.prior(), Search::LOCAL).unwrap());
    for estimate in &estimates {
        assert!(estimate.is_trusted());
        (0..3).for_each(|p| assert_close(estimate.angles()[p], estimates[0].angles()[p], 1e-10));
    }
}

#[test]
fn a_frame_belongs_to_one_plan() {
    let (mut scene, other) = (Scene::new(1, false, 0.0), Scene::new(2, false, 0.0).plan);
    let (symbols, echo) = scene.record(0.0, 4);
    let mut frame = frame_of(&scene.plan, &symbols, &echo);
    assert_eq!(frame.push(&other, &symbols, &echo), Err(Error::WrongPlan));
    assert_eq!(frame.estimate(&other, other.prior(), Search::LOCAL), Err(Error::WrongPlan));
    assert_eq!(frame.push(&other, &symbols, &echo), Ok(()));
}

#[test]
fn work_stays_within_the_budget() {
    let mut scene = Scene::new(3, true, 0.3);
    let (symbols, echo) = scene.record(0.03, 8);
    let (plan, mut frame) = (&scene.plan, frame_of(&scene.plan, &symbols, &echo));
    let wide = Prior::new(
        &[0.3, 0.2],
        &[0.04, 0.0, 0.0, 0.01],
        plan.prior().rcs(),
        &[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0].map(C::from),
    )
    .unwrap();
    let mut posterior = frame.finish(plan, &wide).unwrap();
    assert_eq!(posterior.estimate(Search::LOCAL.with_budget(2)).status(), Status::BudgetSpent);
    assert!(posterior.estimate(Search::GLOBAL).evaluations() > 200);
    for (budget, search) in (0..300).flat_map(|budget| [(budget, Search::LOCAL), (budget, Search::GLOBAL)]) {
        let estimate = posterior.estimate(search.with_budget(budget));
        assert!(
            estimate.evaluations() <= budget.max(2) && estimate.angle_std(0) > 0.0,
            "{budget}: {estimate:?}"
        );
    }
}

#[test]
fn awkward_frames_give_a_status_and_finite_numbers() {
    let run = |scene: &Scene, symbols: &[C], echo: &[C]| {
        let estimate = frame_of(&scene.plan, symbols, echo)
            .estimate(&scene.plan, scene.plan.prior(), Search::GLOBAL)
            .unwrap();
        let mut numbers = flatten(estimate.angles(), estimate.rcs())
            .into_iter()
            .chain([estimate.angle_std(0), estimate.cost()]);
        assert!(numbers.all(f64::is_finite) && !estimate.is_trusted(), "{estimate:?}");
        (estimate.status(), estimate.warnings())
    };
    let mut scene = Scene::new(5, false, 0.0);
    let (symbols, echo) = scene.record(0.0, 16);
    let times = |values: &[C], factor: f64| values.iter().map(|value| value * factor).collect::<Vec<_>>();
    assert_eq!(run(&scene, &symbols, &times(&echo, 0.0)).0, Status::NoData);
    assert_eq!(run(&scene, &times(&symbols, 0.0), &echo).0, Status::NoData);
    for factor in [f64::NAN, f64::INFINITY, 1e200] {
        assert_eq!(run(&scene, &symbols, &times(&echo, factor)).0, Status::InvalidSamples);
        assert!(matches!(
            run(&scene, &times(&symbols, factor), &echo).0,
            Status::InvalidSamples | Status::NoData
        ));
    }
    let conjugate = |values: &[C]| values.iter().map(C::conj).collect::<Vec<_>>();
    assert!(run(&scene, &conjugate(&symbols), &conjugate(&echo)).1.misfit);
    let silence = times(&noise(&mut scene.rng, echo.len()), 0.1);
    assert!(run(&scene, &symbols, &silence).1.no_target);

    let mut coinciding = Scene::at(5, &[0.1, 0.1, 0.7], 0.0);
    let (symbols, echo) = coinciding.record(0.0, 16);
    assert!(run(&coinciding, &symbols, &echo).1.unresolved);
    let mut endfire = Scene::at(5, &[-0.5, 0.1, std::f64::consts::FRAC_PI_2], 0.0);
    let (symbols, echo) = endfire.record(0.0, 16);
    assert!(run(&endfire, &symbols, &echo).1.endfire);

    for (count, clipped) in [(i16::MAX, true), (i16::MIN, true), (i16::MAX - 1, false), (-1, false)] {
        let mut frame = Frame::new();
        frame
            .push_iq(&scene.plan, &symbols[..2], &[[1, 2], [3, 4], [5, 6], [7, 8], [9, count]], 1e-3)
            .unwrap();
        assert_eq!(
            frame.estimate(&scene.plan, scene.plan.prior(), Search::LOCAL).unwrap().warnings().saturated,
            clipped
        );
    }
}

#[test]
fn a_grating_lobe_is_reported_as_ambiguous() {
    use isac_core::{Partition, Plan, PlanParts};
    let (one, zero) = (C::from(1.0), C::from(0.0));
    let (beams, mut parts) = ([one, zero, zero, zero, zero], PlanParts::default());
    (parts.beamformer, parts.gains, parts.weights, parts.spacing, parts.noise_power) =
        (&beams, &[1.0], &[1.0], 2.0, 1e-3);
    let prior = Prior::new(&[0.25], &[0.04], &[zero], &[one]).unwrap();
    let plan = Plan::<f64, 5, 1, 1>::new(Partition::from_letters("TRRRR").unwrap(), prior, &parts).unwrap();
    let mut frame = Frame::new();
    // At two wavelengths, broadside and 30° look the same, and the prior mean lies between them.
    frame.push(&plan, &[one], &[one; 4]).unwrap();
    let estimate = frame.estimate(&plan, plan.prior(), Search::GLOBAL).unwrap();
    assert!(estimate.warnings().ambiguous && estimate.angles()[0].abs() < 1e-3, "{estimate:?}");
    assert_close(estimate.mean_angles()[0], 0.26, 0.03);
}

#[test]
fn slices_of_any_size_give_the_result_of_one_call() {
    for seed in 0..12 {
        let mut scene = Scene::with_errors(
            seed,
            [&[0.3, 0.2][..], &[-0.5, 0.1, 0.2]][seed as usize % 2],
            0.3,
            [0.0, 0.01 * (seed / 8) as f64],
        );
        let (symbols, echo) = scene.record(0.01 * (seed % 4) as f64, 8);
        let plan = TestPlan::<f32>::decode(&scene.bytes()).unwrap();
        let (full, size) = (frame_of(&plan, &narrowed(&symbols), &narrowed(&echo)), plan.weights().len());
        let variance = [1e-5, 1e-2, 0.04][seed as usize % 3];
        let covariance: Vec<_> =
            (0..size * size).map(|k| variance * f32::from(k / size == k % size)).collect();
        let rcs_covariance = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0].map(Complex::from);
        let prior =
            Prior::new(plan.prior().angles(), &covariance, plan.prior().rcs(), &rcs_covariance).unwrap();
        for (search, slice) in [
            (Search::LOCAL, 1),
            (Search::GLOBAL, 1),
            (Search::GLOBAL, 7),
            (Search::GLOBAL.with_budget(90), 2),
        ] {
            let (mut frame, mut searching) = (full.clone(), Searching::new(search));
            let (mut done, mut lowest) = (0, f32::INFINITY);
            while !searching.is_finished() {
                frame.search(&plan, &prior, &mut searching, slice).unwrap();
                let so_far = searching.estimate();
                assert!(so_far.evaluations() <= done + slice + 1 && so_far.cost() <= lowest + 0.01);
                assert!(so_far.angle_std(0) > 0.0 && (searching.is_finished() || !so_far.is_trusted()));
                (done, lowest) = (so_far.evaluations(), so_far.cost());
            }
            assert_eq!(Ok(searching.estimate()), full.clone().estimate(&plan, &prior, search), "seed {seed}");
        }
    }
}

#[test]
fn a_search_whose_frame_was_reused_is_refused() {
    let mut scene = Scene::new(1, false, 0.0);
    let (symbols, echo) = scene.record(0.01, 4);
    let (plan, mut searching) = (&scene.plan, Searching::new(Search::GLOBAL));
    let mut frame = frame_of(plan, &symbols, &echo);
    frame.search(plan, plan.prior(), &mut searching, 1).unwrap();
    frame.push(plan, &symbols, &echo).unwrap();
    assert_eq!(frame.search(plan, plan.prior(), &mut searching, 1), Err(Error::OutOfOrder));
    frame.search(plan, plan.prior(), &mut Searching::new(Search::LOCAL), 1).unwrap();
    assert_eq!(frame.search(plan, plan.prior(), &mut searching, 1), Err(Error::OutOfOrder));
}
