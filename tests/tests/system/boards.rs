//! Radar boards, from their own configuration files and captures.

use crate::ramps::list;
use crate::support::{Scratch, assert_close, number, numbers};
use isac_tests::{output_of, python};
use serde_json::{Value, json};

pub fn captures() -> Scratch {
    let scratch = Scratch::new();
    output_of(python("write_boards.py").arg(scratch.path(""))).unwrap();
    scratch
}

pub fn describe(scratch: &Scratch, board: &str, file: &str, keys: &str) {
    scratch.write("s.toml", format!("[array]\nboard = \"{board}\"\n{keys}\n[waveform]\nfile = \"{file}\"\n"));
}

/// Both frames hold the one mover of `write_boards.py` and nothing else.
#[track_caller]
fn assert_is_the_mover(lines: &[Value], elevation_deg: Option<f64>) {
    assert_eq!(lines.len(), 2);
    for line in lines {
        let ([target], []) = (list(line, "targets"), list(line, "warnings")) else { panic!("{line}") };
        assert_close(&["distance_m", "velocity_mps"].map(|key| number(&target[key])), &[6.0, 1.0], 0.01);
        assert_close(&[number(&target["angle_deg"])], &[20.0], 0.5);
        assert_close(target.get("elevation_deg").map(number).as_slice(), elevation_deg.as_slice(), 0.7);
    }
}

#[test]
fn each_boards_own_files_give_its_target_on_the_left_and_above() {
    let scratch = captures();
    for (board, file, echo, elevation_deg) in [
        ("AWR1843BOOST", "stock.cfg", "stock.bin", Some(10.0)),
        (
            "xWR1843BOOST",
            "stock.cfg",
            "loops.npy --axes samples,loops,receivers,transmitters,frames",
            Some(10.0),
        ),
        ("xWR1843BOOST", "stock.cfg", "channels.npy --axes loops,channels,samples", Some(10.0)),
        ("iwr1443", "two.cfg", "packed.bin", Some(10.0)),
        ("iwr1443", "two.cfg", "padded.bin", Some(10.0)),
        ("IWR6843ISK", "bpm.cfg", "bpm.bin", None),
        ("IWR6843ISK-ODS", "studio.mmwave.json", "studio.bin", Some(10.0)),
        ("BGT60TR13C", "config.json", "radar.npy", Some(10.0)),
    ] {
        describe(&scratch, board, file, "");
        let lines = scratch.json_lines(&format!("detect s.toml --echo {echo}"));
        assert_is_the_mover(&lines, elevation_deg);
        // The plan carries all of that, the files' layout too.
        scratch.run("plan s.toml -o plan", 0);
        assert!(scratch.json_lines(&format!("detect plan --echo {echo}")) == lines, "{echo}");
    }
}

#[test]
fn packets_and_parts_are_put_together_and_a_wrong_layout_is_noticed() {
    let scratch = captures();
    describe(&scratch, "xWR1843BOOST", "stock.cfg", "");
    let detect = |echo: &str| format!("detect s.toml --echo {echo}");
    let expected = scratch.json_lines(&detect("stock.bin"));
    for echo in [
        "wire.bin",
        "split_Raw_0.bin",
        "stock.bin --layout non-interleaved",
        "reordered.bin --layout reordered",
        "i-first.bin --i-first",
        "unsigned.npy",
        "floats.npy",
        "offset.ci16 --axes chirps,receivers,samples",
        "stream.cf32",
    ] {
        assert!(scratch.json_lines(&detect(echo)) == expected, "{echo}");
    }
    scratch.refuses(&detect("split_Raw_1.bin"), 2, &["later part", "split_Raw_0.bin"]);
    scratch.refuses(&detect("lossy.bin"), 0, &["lossy.bin", "1 packets were lost", "from frame 1"]);
    assert!(scratch.json(&detect("lossy.bin")) == expected[0]);
    scratch.refuses(&detect("gap_Raw_0.bin"), 0, &["gap_Raw_2.bin is missing", "gap_Raw_3.bin"]);
    for (echo, mend) in [
        ("i-first.bin", "give --i-first"),
        ("loops.npy --axes samples,loops,receivers,transmitters,frames --q-first", "leave out --q-first"),
        ("stock.bin --layout interleaved", "try --layout non-interleaved"),
        ("reordered.bin", "try --layout reordered"),
        ("offset.ci16", "try --axes chirps,receivers,samples"),
    ] {
        scratch.refuses(&detect(echo), 0, &[echo.split(' ').next().unwrap(), mend]);
        assert!(list(&scratch.json(&detect(echo)), "warnings").contains(&json!("sample-order")), "{echo}");
    }
    scratch.refuses(&detect("stock.bin --axes receivers,chirps,samples"), 2, &["--axes", "--layout"]);
    scratch.refuses(&detect("floats.npy --layout reordered"), 2, &["floats.npy", "no bare samples"]);
    scratch.refuses(&detect("floats.npy --adc-bits 12"), 0, &["--adc-bits does nothing"]);
    scratch.write("s.toml", scratch.read("s.toml") + "q_first = false\n");
    assert!(scratch.json_lines(&detect("i-first.bin")) == expected);
    scratch.refuses(&detect("stock.bin"), 0, &["give --q-first"]);
}

#[test]
fn a_gentle_slope_is_cut_to_the_chips_steps_and_a_nominal_spacing_widens_the_angles_deviation() {
    let scratch = captures();
    scratch.write("gentle.cfg", scratch.read("stock.cfg").replace(" 40 1 128", " 4.007 1 128"));
    let target = |keys: &str| {
        describe(&scratch, "xWR1843BOOST", "gentle.cfg", keys);
        scratch.json("detect s.toml --echo gentle.npy")["targets"][0].clone()
    };
    let (nominal, exact) = (target(""), target("nominal_spacing = false"));
    assert_close(&["distance_m", "angle_deg"].map(|key| number(&nominal[key])), &[120.0, 20.0], 0.1);
    let widened = (1.02 * 20f64.to_radians().sin()).asin().to_degrees() - 20.0;
    assert_close(
        &[number(&nominal["angle_std_deg"])],
        &[widened.hypot(number(&exact["angle_std_deg"]))],
        0.01,
    );
}

#[test]
fn a_setting_that_cannot_be_honoured_is_refused_by_name() {
    let scratch = captures();
    for (file, old, new, words) in [
        ("stock.cfg", "dfeDataOutputMode 1", "dfeDataOutputMode 3", "line 3: dfeDataOutputMode"),
        ("stock.cfg", "chirpCfg 1 1 0 0 0", "chirpCfg 1 1 0 0 5", "varies the slope"),
        ("stock.cfg", "chirpCfg 2 2 0", "chirpCfg 2 2 1", "profile 1"),
        ("stock.cfg", "chirpCfg 2 2", "% chirpCfg 2 2", "uses chirp 2"),
        ("stock.cfg", "channelCfg 15 7", "channelCfg 15 3", "leaves off"),
        ("stock.cfg", " 128 5000", " 256 5000", "after its ramp"),
        ("stock.cfg", " 40 1 128", " 40,5 1 128", "`40,5` is no number"),
        ("stock.cfg", "sensorStart", "lvdsStreamCfg -1 1 1 0", "lvdsStreamCfg"),
        ("stock.cfg", "sensorStart", "frameCfg 0 1 16 0 50 1 0", "sets again"),
        ("stock.cfg", "16 0 50", "16 0 1", "frame_period_s"),
        ("studio.mmwave.json", "legacyFrameChirp", "advancedFrameChirp", "waveformType"),
        ("studio.mmwave.json", "numLoops", "loops", "no numLoops"),
        ("config.json", "\"tx_antennas\": [", "\"tx_antennas\": [2,", "tx_antennas"),
    ] {
        assert!(scratch.read(file).contains(old), "{old}");
        scratch.write("changed", scratch.read(file).replace(old, new));
        describe(&scratch, "xWR1843BOOST", "changed", "");
        scratch.refuses("plan s.toml", 2, &["s.toml:5", "waveform.file", "changed", words]);
    }
    describe(&scratch, "xWR1642BOOST", "stock.cfg", "");
    scratch.refuses("plan s.toml", 2, &["uses TX3", "array.board"]);
    describe(&scratch, "xWR1843BOOST", "stock.cfg", "");
    scratch.write("s.toml", scratch.read("s.toml") + "adc_bits = 13\n");
    scratch.refuses("plan s.toml", 2, &["s.toml:6", "waveform.adc_bits"]);
    for (text, words) in [
        ("channelCfg 7 3 0\nchirpComnCfg 16 0 0 128 1 28 0\n", ["low-power", "own keys"]),
        ("-- A ramp\nar1.ProfileConfig(0, 77, 100, 6, 60)\n", ["Lua", ".mmwave.json"]),
        ("<?xml version=\"1.0\"?>\n<ConnectionTab/>\n", ["XML", ".mmwave.json"]),
    ] {
        scratch.write("other", text);
        describe(&scratch, "xWR1843BOOST", "other", "");
        scratch.refuses("plan s.toml", 2, &words);
        scratch.refuses("plan other", 2, &words);
    }
    scratch.refuses("detect stock.cfg --echo stock.bin", 2, &["stock.cfg", "waveform.file"]);
    describe(&scratch, "xWR9999", "stock.cfg", "");
    scratch.refuses("plan s.toml", 2, &["array.board", "BGT60TR13C"]);
}

#[test]
fn a_tilted_boards_points_stand_on_the_site_and_other_readers_take_them() {
    let scratch = captures();
    describe(&scratch, "xWR1843BOOST", "stock.cfg", "height_m = 3\ndowntilt_deg = 30");
    let ([(left, ahead), (up, level)], (sine, cosine)) =
        ([20f64, 10.0].map(|angle| angle.to_radians().sin_cos()), 30f64.to_radians().sin_cos());
    let truth = [ahead * level * cosine + up * sine, left * level, up * cosine - ahead * level * sine]
        .map(|it| 6.0 * it);
    for ending in ["csv", "pcd", "ply"] {
        scratch.run(&format!("detect s.toml --echo stock.bin --points cloud.{ending}"), 0);
    }
    let clouds: Value =
        serde_json::from_str(&output_of(python("read_points.py").arg(scratch.path(""))).unwrap()).unwrap();
    let rows = [0.0, 1.0].map(|frame| [truth[0], truth[1], 3.0 + truth[2], frame]);
    assert_close(&numbers(&clouds), &rows.as_flattened().repeat(3), 0.08);
    let target = &scratch.json("detect s.toml --echo stock.bin")["targets"][0];
    assert_close(&[number(&target["elevation_deg"])], &[(truth[2] / 6.0).asin().to_degrees()], 0.7);
    let names: Vec<_> = target.as_object().unwrap().keys().map(String::as_str).collect();
    assert!(scratch.read("cloud.csv").starts_with(&format!("frame,{},track_id\n", names.join(","))));

    describe(&scratch, "xWR1843BOOST", "bpm.cfg", "height_m = 3\ndowntilt_deg = 30");
    scratch.refuses("detect s.toml --echo bpm.bin", 0, &["cone"]);
    let target = &scratch.json("detect s.toml --echo bpm.bin")["targets"][0];
    let expected = [6.0 * ahead * cosine, 6.0 * left, 3.0 - 6.0 * ahead * sine];
    assert_close(&["x_m", "y_m", "z_m"].map(|key| number(&target[key])), &expected, 0.05);
    scratch.refuses("detect s.toml --echo bpm.bin --points cloud.xyz", 2, &["cloud.xyz", ".pcd"]);
}
