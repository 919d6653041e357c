use crate::geometry::Site;
use crate::model::{Scene, TestPlan, assert_close, frame_of, narrowed};
use isac_core::{Frame, Motion, Search, Tracker};

#[test]
fn without_data_the_variance_follows_the_motion_model() {
    let plan = Scene::new(0, false, 0.0).plan;
    let mut tracker = Tracker::new(plan.prior(), Motion::new(0.01, 0.002)).unwrap();
    for _ in 0..10 {
        let nothing = Frame::new().estimate(&plan, tracker.prior(), Search::LOCAL).unwrap();
        tracker.advance(&nothing).unwrap();
    }
    // A change of rate in frame k has moved the angle by 10 − k − ½ times itself.
    let wandered: f64 = (0..10).map(|k| (0.002 * (9.5 - f64::from(k))).powi(2)).sum();
    assert_close(tracker.prior().angle_covariance(0, 0), 1e-4 + 0.1f64.powi(2) + wandered, 1e-12);
    assert_close(tracker.prior().angle_covariance(0, 1), 3e-5, 1e-12);
    assert!(Tracker::new(plan.prior(), Motion::new(f64::NAN, 0.0)).is_err());
}

#[test]
fn learns_a_constant_rate() {
    let mut scene = Scene::new(4, false, 0.0);
    let mut tracker = Tracker::new(scene.plan.prior(), Motion::new(0.005, 1e-6)).unwrap();
    for frame in 0..40 {
        let (symbols, echo) = scene.record(0.003 * f64::from(frame), 16);
        let estimate = frame_of(&scene.plan, &symbols, &echo)
            .estimate(&scene.plan, tracker.prior(), Search::GLOBAL)
            .unwrap();
        tracker.advance(&estimate).unwrap();
    }
    for (p, start) in scene.plan.prior().angles().iter().enumerate() {
        assert_close(tracker.rates()[p], 0.003, 1e-4);
        assert_close(
            tracker.prior().angles()[p],
            start + 0.12,
            4.0 * tracker.prior().angle_covariance(p, p).sqrt(),
        );
    }
}

#[test]
fn a_long_track_in_single_precision_lasts_with_no_acceleration() {
    for acceleration in [0.0, 1e-9] {
        let mut scene = Scene::new(4, false, 0.3);
        let plan = TestPlan::<f32>::decode(&scene.bytes()).unwrap();
        let mut tracker = Tracker::new(plan.prior(), Motion::new(0.005, acceleration)).unwrap();
        for frame in 0..30_000 {
            let offset = 1e-5 * f64::from(frame);
            let (symbols, echo) = scene.record(offset, 4);
            let mut sums = frame_of(&plan, &narrowed(&symbols), &narrowed(&echo));
            let estimate = sums.estimate(&plan, tracker.prior(), Search::LOCAL).unwrap();
            assert_eq!(tracker.advance(&estimate), Ok(()), "frame {frame}");
            let error = f64::from(estimate.angles()[2]) - 0.7 - offset;
            assert!(
                error.abs() < 5.0 * f64::from(estimate.angle_std(2)),
                "frame {frame}: {error} {estimate:?}"
            );
        }
    }
}

#[test]
fn a_track_goes_on_across_the_wrap() {
    let mut site = Site::new(3, &[3.0, 1.0, 0.2, -0.4], 0.02);
    let mut tracker = Tracker::new(site.plan.prior(), Motion::new(0.02, 1e-5)).unwrap();
    for frame in 0..30 {
        let mut sums = site.frame(&[3.0 + 0.02 * f64::from(frame), 1.0, 0.2, -0.4]);
        let estimate = sums.estimate(&site.plan, tracker.prior(), Search::GLOBAL).unwrap();
        assert!(estimate.is_trusted() && !tracker.advance_or_restart(&estimate, site.plan.prior()));
    }
    assert_close(tracker.prior().angles()[0], 3.6 - std::f64::consts::TAU, 0.005);
    assert_close(tracker.rates()[0], 0.02, 5e-4);
}
