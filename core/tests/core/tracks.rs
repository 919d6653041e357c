use crate::ramps::*;
use isac_core::{Dynamics, Settings, Target, Track, Tracks};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// Something on a straight line: its place at first, forward and left, its velocity, and its SNR in dB.
type Walker = ([f64; 2], [f64; 2], f64);

fn place((start, velocity, _): Walker, frame: usize) -> [f64; 2] {
    [0, 1].map(|axis| start[axis] + velocity[axis] * f64::from(FRAME_PERIOD) * frame as f64)
}

fn point(walker: Walker, frame: usize) -> [f64; 4] {
    let ([x, y], [vx, vy]) = (place(walker, frame), walker.1);
    [x.hypot(y), (x * vx + y * vy) / x.hypot(y), y.atan2(x), walker.2]
}

/// Each frame's targets and confirmed tracks.
fn run(frames: usize, follows: bool, seen: impl Fn(usize) -> Vec<Walker>) -> Vec<(Vec<Target>, Vec<Track>)> {
    let (mut detector, mut tracks) = (started(&plan(), Settings::DEFAULT), Tracks::<8>::new());
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    if follows {
        tracks.start(Dynamics::new(FRAME_PERIOD)).unwrap();
    }
    let one = |index: usize| {
        let points: Vec<_> = seen(index).into_iter().map(|walker| point(walker, index)).collect();
        push_all(&mut detector, &frame(&points, &mut rng));
        while !detector.track(&mut tracks, 5).unwrap() {}
        (detector.targets().to_vec(), tracks.confirmed().copied().collect())
    };
    (0..frames).map(one).collect()
}

#[test]
fn tracks_keep_their_numbers_where_paths_cross_and_over_a_gap_and_end_with_their_targets() {
    let walkers = [
        ([12.0, -3.0], [3.0, 3.0], 40.0),
        ([18.0, 3.0], [-3.0, -3.0], 35.0),
        ([25.0, 5.0], [4.0, 0.0], 30.0),
    ];
    let is_seen =
        |own: usize, frame: usize| !(own == 1 && (8..11).contains(&frame) || own == 2 && frame >= 25);
    let frames =
        run(40, true, |frame| (0..3).filter(|&own| is_seen(own, frame)).map(|own| walkers[own]).collect());
    for (index, (_, tracks)) in frames.iter().enumerate() {
        assert_eq!(tracks.len(), if index == 0 { 0 } else { 3 - usize::from(index >= 31) }, "frame {index}");
        for track in tracks {
            let walker = walkers[track.id as usize - 1];
            let off = |found: [f32; 3], truth: [f64; 2]| {
                (f64::from(found[0]) - truth[0]).hypot(f64::from(found[1]) - truth[1])
            };
            assert!(off(track.position, place(walker, index)) < 0.4, "frame {index}: {track:?}");
            assert!(index < 15 || off(track.velocity, walker.1) < 1.2, "frame {index}: {track:?}");
        }
    }
}

#[test]
fn a_tracks_prediction_is_the_prior_of_its_cell_and_lowers_the_error() {
    let walker = ([30.0, 4.0], [-2.0, 1.0], 21.0);
    let [alone, followed] = [false, true].map(|follows| {
        let frames = run(80, follows, |_| vec![walker]);
        let later = frames.iter().enumerate().skip(10).map(|(index, (targets, _))| (index, targets[0]));
        let errors = later.map(|(index, it)| {
            assert_eq!(it.track, follows.then_some(1));
            [f64::from(it.angles[0]) - point(walker, index)[2], it.angle_std[0].into()]
        });
        errors.fold([0.0; 2], |sums, it| [0, 1].map(|k| sums[k] + it[k] * it[k] / 70.0)).map(f64::sqrt)
    });
    assert!(followed[0] < 0.7 * alone[0], "{followed:?} {alone:?}");
    assert!([alone, followed].iter().all(|[error, deviation]| (0.5..1.5).contains(&(error / deviation))));
}
