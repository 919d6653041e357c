//! The planner's inner parts against the core, finite differences and each other.

use super::beams::filling::Filling;
use super::beams::objective::Objective;
use super::beams::{optimiser::Effort, power, refine};
use super::criteria;
use super::problem::{Aim, Candidate, Problem, with_role};
use super::sdp::forms::Reception;
use super::sdp::{self, certificate};
use super::stored::assemble;
use crate::model::{Array, CouplingModel};
use crate::runtime::random::{self, Purpose, complex_normal};
use crate::{C64, Matrix, Scenario};
use isac_core::Role;

const ROLES: &str = "TRTTRRTTTRRTTTRT";

fn scenario(name: &str) -> (Scenario, Vec<Role>) {
    let mut setup = Scenario::example(name).unwrap().setup().clone();
    setup.array = if name == "panel" { Array::panel(4, 4) } else { Array::row(16) };
    setup.users.truncate(2);
    for target in &mut setup.targets {
        if target.rcs_dbsm.take().is_some() {
            *target = target.clone().with_rcs(C64::I, 0.1);
        }
    }
    setup.self_interference.model = Some(CouplingModel::NearField);
    (Scenario::new(setup).unwrap(), ROLES.chars().filter_map(Role::from_letter).collect())
}

#[test]
fn the_objective_is_the_cores_and_its_gradient_matches_finite_differences() {
    for (name, range_db) in
        [("point", None), ("extended", None), ("panel", None), ("point", Some(15.0)), ("panel", Some(15.0))]
    {
        let ((scenario, roles), mut rng) = (scenario(name), random::stream(0, Purpose::Beams, 0));
        let mut setup = scenario.setup().clone();
        (setup.self_interference.ratio_db, setup.self_interference.cancellation_db) = (Some(30.0), 10.0);
        (setup.radio.transmitter_dynamic_range_db, setup.radio.receiver_dynamic_range_db) =
            (range_db, range_db);
        let scenario = Scenario::new(setup).unwrap();
        let truths = criteria::draws(&scenario.targets, 4);
        let [fading, mut problem] = [(); 2].map(|()| Problem::new(&scenario, Aim::Averaged { draws: 4 }));
        problem.points.iter_mut().for_each(|point| point.fading.clear());
        let beams = Matrix::from_fn(16, 3, |_, _| complex_normal(&mut rng)).normalize();
        let packed = beams.select_rows(&with_role(&roles, Role::Transmit).collect::<Vec<_>>());
        let mut objective = Objective::new(&problem, 3);
        objective.select(&roles);
        let mut gradient = vec![C64::ZERO; packed.len()];
        let value = objective.evaluate(packed.as_slice(), &mut gradient);

        let plan = assemble(&scenario, &roles, &beams.scale(scenario.power.sqrt())).unwrap();
        let bounds = truths
            .iter()
            .map(|it| plan.fisher(&it.angles, &it.rcs)?.with_prior(plan.prior())?.bound(plan.weights()));
        let expected = bounds.map(|bound| bound.unwrap().objective()).sum::<f64>() / 4.0;
        assert!((value / expected - 1.0).abs() < 1e-6, "{value} {expected}");

        let mut objective = Objective::new(&fading, 3);
        objective.select(&roles);
        let value = objective.evaluate(packed.as_slice(), &mut gradient);
        assert_is_gradient(&mut objective, &packed, &gradient, value);
    }
}

#[test]
fn with_errors_of_calibration_and_cells_the_objective_is_the_cores_and_has_its_gradient() {
    for (name, has_cells, range_db) in [
        ("point", false, None),
        ("point", true, Some(15.0)),
        ("extended", false, Some(15.0)),
        ("panel", true, None),
    ] {
        let ((scenario, roles), mut rng) = (scenario(name), random::stream(0, Purpose::Beams, 0));
        let mut setup = scenario.setup().clone();
        (setup.array.gain_error_db, setup.array.phase_error_deg) = (1.0, 4.0);
        (setup.radio.transmitter_dynamic_range_db, setup.radio.receiver_dynamic_range_db) =
            (range_db, range_db);
        let mut scenario = Scenario::new(setup).unwrap();
        scenario.targets.cell_labels[1] = has_cells.into();
        let beams = Matrix::from_fn(16, 3, |_, _| complex_normal(&mut rng)).normalize();
        let packed = beams.select_rows(&with_role(&roles, Role::Transmit).collect::<Vec<_>>());
        let plan = assemble(&scenario, &roles, &beams.scale(scenario.power.sqrt())).unwrap();
        for aim in [Aim::AtMean, Aim::Averaged { draws: 8 }] {
            let (problem, mut gradient) = (Problem::new(&scenario, aim), vec![C64::ZERO; packed.len()]);
            let mut objective = Objective::new(&problem, 3);
            objective.select(&roles);
            let value = objective.evaluate(packed.as_slice(), &mut gradient);
            let expected = plan.bound(plan.prior()).unwrap().objective();
            assert!(
                aim != Aim::AtMean || (value / expected - 1.0).abs() < 1e-6,
                "{name}: {value} {expected}"
            );
            assert_is_gradient(&mut objective, &packed, &gradient, value);
        }
    }
}

/// A small station with a wide band, errors and strong distortion, whose limit on position binds.
fn station() -> (Scenario, Vec<Role>) {
    let mut setup = Scenario::example("drone-panel").unwrap().setup().clone();
    (setup.array.rows, setup.array.columns, setup.radio.carrier_hz) = (Some(4), Some(4), Some(1e9));
    (setup.self_interference.coupling_db, setup.self_interference.error_db) = (Some(-35.0), Some(-25.0));
    (Scenario::new(setup).unwrap(), ROLES.chars().filter_map(Role::from_letter).collect())
}

#[test]
fn over_a_band_with_errors_every_aim_has_its_gradient() {
    let ((scenario, roles), mut rng) = (station(), random::stream(0, Purpose::Beams, 0));
    assert!(scenario.leakage.as_ref().unwrap().terms.len() > 2);
    let packed =
        Matrix::from_fn(with_role(&roles, Role::Transmit).count(), 3, |_, _| complex_normal(&mut rng))
            .normalize();
    for (aim, errors) in
        [(Aim::Missed { rays: 2.0 }, 0.0), (Aim::Averaged { draws: 4 }, 0.0), (Aim::AtMean, 0.05)]
    {
        let problem = Problem { errors: [errors; 2], ..Problem::new(&scenario, aim) };
        let (mut objective, mut gradient) = (Objective::new(&problem, 3), vec![C64::ZERO; packed.len()]);
        objective.select(&roles);
        let value = objective.evaluate(packed.as_slice(), &mut gradient);
        // Without the price of position, a share missed is under one.
        assert!(problem.sightlines.is_none() || value > 2.0, "{value}");
        assert_is_gradient(&mut objective, &packed, &gradient, value);
    }
}

#[test]
fn the_scale_that_fills_limits_with_margins_has_its_gradient() {
    let ((scenario, roles), mut rng) = (station(), random::stream(0, Purpose::Beams, 0));
    let (problem, transmitters) =
        (Problem::new(&scenario, Aim::AtMean), Vec::from_iter(with_role(&roles, Role::Transmit)));
    let mut filling = Filling::of(&problem.limits, &roles, &transmitters);
    let [beams, slope, step] =
        [(); 3].map(|()| Matrix::from_fn(transmitters.len(), 3, |_, _| complex_normal(&mut rng)));
    let mut value = |beams: Matrix| slope.dotc(&beams).re * filling.smooth_scale(beams.as_slice(), 0.3);
    let expected = (value(&beams + step.scale(1e-6)) - value(&beams - step.scale(1e-6))) / 2e-6;
    value(beams.clone());
    let mut gradient = slope.clone();
    filling.pull_back(beams.as_slice(), gradient.as_mut_slice());
    assert!((gradient.dotc(&step).re / expected - 1.0).abs() < 1e-6);
}

#[track_caller]
fn assert_is_gradient(objective: &mut Objective, packed: &Matrix, gradient: &[C64], value: f64) {
    for (index, unit) in (0..packed.len()).flat_map(|index| [(index, C64::ONE), (index, C64::I)]) {
        let [up, down] = [1e-6, -1e-6].map(|step| {
            let mut moved = packed.clone();
            moved[index] += unit * step;
            objective.evaluate(moved.as_slice(), &mut gradient.to_vec())
        });
        assert!(((up - down) / 2e-6 - (gradient[index].conj() * unit).re).abs() < 1e-6 * value, "{index}");
    }
}

#[test]
fn the_reduced_sdp_has_the_full_ones_optimum_and_its_beams_attain_it() {
    for name in ["point", "extended", "panel"] {
        let (scenario, roles) = scenario(name);
        let problem = Problem::new(&scenario, Aim::AtMean).relaxed();
        let reduced = sdp::solve_quiet(&problem, &roles).unwrap();
        // Every transmitter is a direction, and every user's block is of full size.
        let basis =
            Matrix::identity(16, 16).select_columns(&with_role(&roles, Role::Transmit).collect::<Vec<_>>());
        let full = sdp::beams::solve_in(
            &problem,
            &basis,
            basis.ncols(),
            &[],
            &Reception::quiet(sdp::shares(&roles, Role::Receive)),
            1e-8,
        )
        .unwrap();
        let recovered = refine::settle(&problem, Candidate::new(&problem, &roles, reduced.beams)).unwrap();
        assert!(power::serves(&problem, &recovered.beams));
        let bounds = [
            reduced.dual.bound(&problem, &roles),
            certificate::descent_bound(&problem, &roles, Effort::FINAL),
        ];
        for value in [full.objective, recovered.value.exp(), bounds[0], bounds[1]] {
            assert!((value / reduced.objective - 1.0).abs() < 1e-3, "{name}: {value} {}", reduced.objective);
        }
        assert!(bounds.iter().all(|&bound| bound <= recovered.value.exp()));
    }
}
