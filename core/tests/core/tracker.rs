use crate::model::{Scene, assert_close, frame_of};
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
