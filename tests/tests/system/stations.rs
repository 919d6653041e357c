//! 5G signals from the time domain of `nr.py`, in the forms in which stations and SDRs record them.

use crate::live::Running;
use crate::ramps::list;
use crate::raw_frames::{assert_same_targets, roomy};
use crate::support::{Scratch, assert_close, number};
use isac_tests::firmware::Machine;
use isac_tests::{output_of, python, scenes};
use serde_json::{Value, json};

/// A folder with the station of `street.toml` and some of its scenes.
struct Station {
    scratch: Scratch,
    truths: Value,
}

impl Station {
    fn new(frames: usize, scenes: &[&str]) -> Self {
        let scratch = Scratch::with_case("street");
        scratch.run("plan s.toml --effort 0.1 -o plan --export station.npz", 0);
        let truths =
            output_of(python("write_nr.py").arg(scratch.path("")).arg(frames.to_string()).args(scenes));
        Self { truths: serde_json::from_str(&truths.unwrap()).unwrap(), scratch }
    }

    /// Plans the same beams again, with a key more in each of these tables. Returns the plan's JSON.
    fn replan(&self, keys: &[(&str, &str)]) -> Value {
        let add = |text: String, (table, key): &(&str, &str)| {
            text.replace(&format!("[{table}]"), &format!("[{table}]\n{key}"))
        };
        self.scratch.write("changed.toml", keys.iter().fold(self.scratch.read("s.toml"), add));
        self.scratch.json("plan changed.toml --beamformer station.npz -o plan")
    }

    fn detect(&self, scene: &str) -> Vec<Value> {
        self.scratch.json_lines(&format!("detect plan --echo {scene}.npz --symbols {scene}.npz"))
    }

    fn score(&self, scene: &str, lines: &[Value]) -> scenes::Score {
        let truths: Vec<_> = serde_json::from_value(self.truths[scene].clone()).unwrap();
        scenes::score(&self.scratch.path(""), &truths, lines).unwrap()
    }

    /// So many of the scene's movers are found within their deviations, and nothing else is.
    #[track_caller]
    fn assert_finds(&self, scene: &str, lines: &[Value], count: usize) {
        let score = self.score(scene, lines);
        assert!(score.found == count && score.false_alarms == 0, "{scene}: {score:?} {}", lines[0]);
        assert!(score.error_over_std.iter().all(|&ratio| ratio < 3.0), "{scene}: {score:?}");
    }
}

const LONG_PREFIX: (&str, &str) = ("waveform", "long_prefix = true");

#[test]
fn a_working_stations_weak_movers_are_found_here_and_on_a_device() {
    let station = Station::new(15, &["working"]);
    station.replan(&[LONG_PREFIX]);
    let lines = station.detect("working");
    let score = station.score("working", &lines);
    // Sixty of the 75 movers have 25 dB.
    assert!(score.found >= 74 && score.false_alarms < 3, "{score:?}");
    assert!(score.error_over_std.iter().all(|ratio| (0.6..1.4).contains(ratio)), "{score:?}");
    assert!(lines.iter().all(|line| list(line, "warnings").is_empty()));

    let (station, emulator) = (Station::new(1, &["working"]), roomy(Machine::M4f));
    station.replan(&[LONG_PREFIX]);
    let send =
        format!("send plan --echo working.npz --symbols working.npz --retries 30 --port {}", emulator.port);
    assert_same_targets(
        list(&station.scratch.json(&send), "targets"),
        list(&station.detect("working")[0], "targets"),
    );
}

#[test]
fn any_pattern_of_known_symbols_serves_and_one_that_folds_says_so() {
    let scenes = ["light", "prs", "precoded", "trs", "one-in-a-slot"];
    let station = Station::new(1, &scenes);
    // Symbols that are so many apart tell speeds up to λ / (4 n T).
    let fastest = |apart: f64| 299_792_458.0 / 28e9 / (4.0 * apart * 1.0703 / 120e3);
    for (scene, fastest) in scenes.into_iter().zip([None, None, None, Some(fastest(2.0)), Some(fastest(7.0))])
    {
        let lines = station.detect(scene);
        station.assert_finds(scene, &lines, 2);
        assert_eq!(lines[0]["warnings"], if fastest.is_some() { json!(["folded"]) } else { json!([]) });
        assert_close(lines[0].get("unambiguous_mps").map(number).as_slice(), fastest.as_slice(), 0.01);
    }
}

#[test]
fn the_keys_of_a_real_radio_each_mend_their_scene() {
    let station = Station::new(1, &["past-prefix", "long-prefix", "trees"]);
    station.assert_finds("past-prefix", &station.detect("past-prefix"), 2);
    for (scene, key, count) in [
        ("long-prefix", LONG_PREFIX, 2),
        ("trees", ("search", "min_speed_mps = 1"), 2),
        ("past-prefix", ("search", "distance_m = [0, 200]"), 4),
        ("past-prefix", ("search", "distance_m = [40, 100]"), 2),
    ] {
        station.replan(&[key]);
        station.assert_finds(scene, &station.detect(scene), count);
    }
    // An echo from 200 m is 1.334 µs late, of which 0.748 µs are past the prefix, in a symbol of 8.333 µs.
    let design = station.replan(&[("search", "distance_m = [0, 200]")]);
    assert_close(
        &[number(&design["sector"]["prefix_loss_db"])],
        &[-20.0 * (1.0 - 0.748 / 8.333f64).log10()],
        0.002,
    );

    station.replan(&[("waveform", "symbol_period_s = 17.8383e-6")]);
    assert_close(&[number(&station.detect("trees")[0]["targets"][0]["velocity_mps"])], &[-9.0], 0.05);
    let errors = station.scratch.json("simulate changed.toml --plan plan --trials 5");
    assert!(number(&errors["detected"]) >= 0.9, "{errors}");
}

#[test]
fn noise_alone_keeps_the_false_alarm_rate_under_any_pattern() {
    let scenes = ["noise-in-tdd", "noise-in-light-load"];
    let station = Station::new(25, &scenes);
    for lines in scenes.map(|scene| station.detect(scene)) {
        // A quarter of a report is expected.
        assert!(lines.iter().map(|line| list(line, "targets").len()).sum::<usize>() <= 2, "{lines:?}");
        assert!(lines.iter().all(|line| list(line, "warnings").is_empty()), "{lines:?}");
    }
}

#[test]
fn a_radio_that_is_out_of_step_says_so_and_nrs_turn_of_each_symbol_has_its_key() {
    let station = Station::new(1, &["detuned", "turned"]);
    for scene in ["detuned", "turned"] {
        assert!(list(&station.detect(scene)[0], "warnings").contains(&json!("unsynchronised")), "{scene}");
    }
    station.scratch.write("s.toml", station.scratch.read("s.toml").replace("28e9", "28.00008e9"));
    station.replan(&[LONG_PREFIX, ("waveform", "symbol_phase = true")]);
    let lines = station.detect("turned");
    station.assert_finds("turned", &lines, 2);
    assert_eq!(lines[0]["warnings"], json!([]));
}

#[test]
fn a_late_radio_is_calibrated_and_its_frame_reads_alike_in_every_form() {
    let station = Station::new(1, &["late"]);
    let (scratch, sdr) = (&station.scratch, "detect plan --symbols late.npz --echo sdr");
    scratch.refuses(&format!("{sdr}.cf32"), 2, &["sdr.cf32", "time domain", "--sample-rate-hz 122880000"]);
    let (table, doubt) = scratch.run(&format!("{sdr}.cf32 --sample-rate-hz 122.88e6"), 0);
    assert!(doubt.contains("long_prefix = true") && table.contains("dB: 2."), "{doubt}{table}");
    scratch.refuses(&format!("{sdr}.cf32 --sample-rate-hz 100e6"), 2, &["--sample-rate-hz", "whole number"]);
    let found =
        scratch.json("calibrate plan --echo late.npz --symbols late.npz --angle-deg 5 --distance-m 20");
    assert_close(&[number(&found["delay_s"])], &[100e-9], 0.1e-9);

    station.replan(&[LONG_PREFIX, ("radio", "delay_s = 100e-9")]);
    let expected = station.detect("late");
    station.assert_finds("late", &expected, 2);
    for form in [
        "--echo fft-order.npz --symbols fft-order.npz --fft-order",
        "--echo grid.mat --symbols grid.mat --axes subcarriers,symbols,receivers",
        "--echo late.npz --symbols antennas.npy",
    ] {
        let line = scratch.json(&format!("detect plan {form}"));
        assert_same_targets(list(&line, "targets"), list(&expected[0], "targets"));
    }
    // The windows are later by the radio's delay, so the noise is not quite the same.
    for form in [".cf32 --sample-rate-hz 122.88e6", ".npy --sample-rate-hz 122.88e6", ".sigmf-meta"] {
        station.assert_finds("late", &scratch.json_lines(&format!("{sdr}{form}")), 2);
    }
    scratch.refuses("detect plan --echo fft-order.npz --symbols fft-order.npz", 0, &["give --fft-order"]);
    scratch.refuses(
        "detect plan --echo late.npz --symbols late.npz --fft-order",
        0,
        &["leave out --fft-order"],
    );
    scratch.refuses("detect plan --echo grid.mat --symbols grid.mat", 2, &["grid.mat", "--axes"]);
    scratch.refuses(
        "detect plan --echo grid.mat --symbols grid.mat --axes chirps",
        2,
        &["`chirps`", "subcarriers"],
    );
}

#[test]
fn an_unbroken_recording_keeps_its_frame_period_in_a_file_and_live() {
    let station = Station::new(1, &["late"]);
    let scratch = &station.scratch;
    let [burst, grid, sent] =
        ["sdr.cf32", "grid.cf32", "sent.cf32"].map(|name| std::fs::read(scratch.path(name)).unwrap());
    let receivers = station.replan(&[])["partition"].as_str().unwrap().matches('R').count();
    let period = format!("frame_period_s = {}", (2 * burst.len() / 8 / receivers) as f64 / 122.88e6);
    station.replan(&[LONG_PREFIX, ("waveform", &period)]);
    let other: Vec<u8> = burst.rchunks(8).flatten().copied().collect();
    scratch.write("unbroken.cf32", [&burst[..], &other].concat().repeat(2));
    scratch.write("cut-out.cf32", burst.repeat(3));
    let detect =
        |echo: &str| format!("detect plan --echo {echo} --symbols late.npz --sample-rate-hz 122.88e6");
    let targets = |lines: Vec<Value>| Vec::from_iter(lines.iter().map(|line| line["targets"].clone()));
    let one = targets(scratch.json_lines(&detect("sdr.cf32")));
    assert!(targets(scratch.json_lines(&detect("unbroken.cf32"))) == [&one[..]; 2].concat());
    assert!(targets(scratch.json_lines(&detect("cut-out.cf32"))) == [&one[..]; 3].concat());
    let mut running = Running::start(scratch, &detect("-"));
    running.send(&burst).send(&other).send(&burst);
    assert!(targets(running.finish(0).0) == [&one[..]; 2].concat());

    // The echo comes before its symbols, which a reader that waited for those first would never take.
    output_of(std::process::Command::new("mkfifo").arg(scratch.path("symbols"))).unwrap();
    let expected = scratch.json("detect plan --echo grid.cf32 --symbols sent.cf32");
    let mut running = Running::start(scratch, "detect plan --echo - --symbols symbols");
    running.send(&grid);
    std::fs::write(scratch.path("symbols"), sent).unwrap();
    assert!(running.line() == expected && running.send(&grid).line()["targets"] == expected["targets"]);
    running.finish(0);
}
