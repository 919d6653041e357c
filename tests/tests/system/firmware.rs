//! The example firmware under QEMU.

use crate::support::{Scratch, assert_close, assert_relative, number, numbers};
use isac_host::{Method, Scenario, Search, Simulator, load_plan};
use isac_tests::emulator::{Emulator, Uart, field};
use isac_tests::firmware::{Machine, symbols};
use isac_tests::scenarios::{plan_by, sized};
use isac_tests::strays;
use isac_tests::tape::{Converter, Tape};
use isac_tests::worst_cases::{self, Steps};
use isac_tests::{costs, output_of, root};
use serde_json::Value;

pub fn boot(machine: Machine, tape: &Tape, uart: Uart) -> Emulator {
    Emulator::start(machine, &machine.build("isac-firmware").unwrap(), tape, uart).unwrap()
}

/// The device's angles must be the host's to a twentieth of a standard deviation, and its deviations to a tenth.
#[track_caller]
pub fn assert_same_estimates(device: &[Value], host: &[Value]) {
    assert!(device.len() == host.len() && !host.is_empty());
    for (device, host) in device.iter().zip(host) {
        let in_deviations = |it: &Value, key, deviations| {
            numbers(&it[key])
                .iter()
                .zip(numbers(&host[deviations]))
                .map(|(x, std)| x / std)
                .collect::<Vec<_>>()
        };
        let pairs = [["angles_deg", "angle_std_deg"], ["elevations_deg", "elevation_std_deg"]];
        for (key, deviations) in pairs
            .into_iter()
            .take(1 + usize::from(host["elevations_deg"].is_array()))
            .flat_map(|pair| pair.map(|key| (key, pair[1])))
        {
            assert_close(
                &in_deviations(device, key, deviations),
                &in_deviations(host, key, deviations),
                if key == deviations { 0.1 } else { 0.05 },
            );
        }
        assert!(host["status"].is_string() && host["warnings"].is_array(), "{host}");
        assert_eq!((&device["status"], &device["warnings"]), (&host["status"], &host["warnings"]));
    }
}

#[test]
fn each_core_matches_the_host_on_every_kind_of_array_and_target() {
    let cases = ["paper-extended", "paper-point", "panel", "ring"].map(|name| {
        let scratch = Scratch::with_case(name);
        let design = scratch.json("plan s.toml --method search --criterion at-mean -o plan");
        scratch.run("simulate s.toml --plan plan --trials 4 --export f.npz", 0);
        (scratch, design)
    });
    for machine in Machine::ALL {
        let emulator = boot(machine, &Tape::default(), Uart::Tcp);
        for (scratch, design) in &cases {
            let send = format!("send plan --port {} --retries 30", emulator.port);
            assert_relative(
                &numbers(&scratch.json(&send)["root_bcrb_deg"]),
                &numbers(&design["root_bcrb_deg"]),
                1e-3,
            );
            for search in ["local", "global"] {
                let frames = format!("--echo f.npz --symbols f.npz --search {search}");
                assert_same_estimates(
                    &scratch.json_lines(&format!("{send} {frames}")),
                    &scratch.json_lines(&format!("estimate plan {frames}")),
                );
            }
        }
    }
}

#[test]
fn a_plan_for_real_hardware_estimates_as_on_the_host() {
    let scratch = crate::support::edited("hardware", &[("snapshots = 4096", "snapshots = 64")]);
    scratch.run("plan s.toml --partition transmit-ends -o plan", 0);
    scratch.run("simulate s.toml --plan plan --trials 4 --export f.npz", 0);
    let emulator =
        Emulator::start(Machine::M4f, &Machine::M4f.build("roomy").unwrap(), &Tape::default(), Uart::Tcp)
            .unwrap();
    let frames = "plan --echo f.npz --symbols f.npz";
    let on_device = scratch.json_lines(&format!("send {frames} --port {} --retries 30", emulator.port));
    assert_same_estimates(&on_device, &scratch.json_lines(&format!("estimate {frames}")));
    assert_eq!(on_device[0]["trusted"], true);
}

#[test]
fn boots_with_its_plan_and_runs_frames_from_the_front_end() {
    let (scenario, plan) = (
        Scenario::example("paper-point").unwrap(),
        load_plan(root("firmware-example/paper-point.isac")).unwrap(),
    );
    let ((samples, truth), mut tape) = (Simulator::new(&scenario, &plan).unwrap().frame(0), Tape::default());
    [Converter::Float, Converter::Counts]
        .into_iter()
        .for_each(|converter| tape.record(&plan, &samples, converter, Search::GLOBAL));
    let sent = |symbols: &[isac_core::Complex<f64>], n| {
        symbols.iter().enumerate().map(|(j, s)| plan.beamformer(n, j) * s).sum::<isac_core::Complex<f64>>()
    };
    let energy: f64 =
        samples.snapshots().flat_map(|(symbols, _)| (0..24).map(move |n| sent(symbols, n).norm_sqr())).sum();
    for machine in Machine::ALL {
        let mut emulator = boot(machine, &tape, Uart::Tcp);
        // TRTRRRRRTTRRRTRRTRRRRRTT, with element 0 as bit 0.
        assert_eq!(emulator.expect("switches:").unwrap(), "switches: transmit=0x00c12305 receive=0x003edcfa");
        for _ in 0..2 {
            assert_relative(
                &field(&emulator.expect("transmitted:").unwrap(), "energy").unwrap(),
                &[energy],
                1e-4,
            );
            let angles = field(&emulator.expect("estimate:").unwrap(), "angles_deg").unwrap();
            assert_close(&angles, &truth.iter().map(|angle| angle.to_degrees()).collect::<Vec<_>>(), 0.1);
        }
    }
}

#[test]
fn a_serial_port_carries_calibrated_plans_and_integer_samples() {
    let (scratch, emulator) = (Scratch::new(), boot(Machine::M4f, &Tape::default(), Uart::Pty));
    scratch
        .write("gains.csv", (0..12).map(|n| format!("1{:+}i\n", f64::from(n % 5) / 4.0)).collect::<String>());
    scratch.write(
        "s.toml",
        sized(12, 1, 2).replace("elements = 12", "elements = 12\ncalibration_file = 'gains.csv'"),
    );
    scratch.run("plan s.toml --method search -o plan", 0);
    let (scenario, plan) =
        (Scenario::load(scratch.path("s.toml")).unwrap(), load_plan(scratch.path("plan")).unwrap());
    let (samples, _) = Simulator::new(&scenario, &plan).unwrap().frame(0);
    let (symbols, echo): (Vec<_>, Vec<_>) = samples.snapshots().unzip();
    scratch.write(
        "s.cf32",
        symbols
            .concat()
            .iter()
            .flat_map(|s| [s.re, s.im])
            .flat_map(|part| (part as f32).to_le_bytes())
            .collect::<Vec<_>>(),
    );
    scratch.write(
        "y.ci16",
        echo.concat()
            .iter()
            .flat_map(|y| [y.re, y.im])
            .flat_map(|part| ((part / 1e-7) as i16).to_le_bytes())
            .collect::<Vec<_>>(),
    );
    let frames = "plan --echo y.ci16 --symbols s.cf32 --scale 1e-7";
    let on_device = scratch.json_lines(&format!("send {frames} --port {} --retries 30", emulator.port));
    assert_same_estimates(&on_device, &scratch.json_lines(&format!("estimate {frames}")));
    assert_eq!(on_device[0]["trusted"], true);

    scratch.write("s.toml", sized(40, 5, 1));
    scratch.run("plan s.toml --partition even -o large", 0);
    scratch.refuses(
        &format!("send large --port {} --retries 30", emulator.port),
        2,
        &["40 elements, where the device takes 32", "streams"],
    );
}

#[test]
fn tracks_on_the_device_as_in_process() {
    let (scratch, emulator) = (Scratch::new(), boot(Machine::M4f, &Tape::default(), Uart::Tcp));
    scratch.write(
        "s.toml",
        sized(16, 1, 2)
            .replace("snapshots = 32", "snapshots = 8")
            .replace("power_dbm = 50", "power_dbm = 56"),
    );
    scratch.run("plan s.toml --method search -o plan", 0);
    let track = "track s.toml --plan plan --frames 25 --rate-deg 0.3";
    let (here, there) =
        (scratch.json(track), scratch.json(&format!("{track} --port {} --retries 30", emulator.port)));
    assert!(number(&there["replans"]) >= 1.0 && number(&there["mean_rmse_deg"]) < 0.06, "{there}");
    // After a new plan, which rounding may change, the two need no longer agree frame by frame.
    let [here, there] = [here, there].map(|it| it["frames"].as_array().unwrap().clone());
    let first_plan = here.iter().position(|frame| frame["replanned"] == true).unwrap() + 1;
    assert_same_estimates(&there[..first_plan], &here[..first_plan]);
    assert_relative(
        &numbers(&there[first_plan - 1]["staleness"]),
        &numbers(&here[first_plan - 1]["staleness"]),
        0.01,
    );
}

#[test]
fn holds_its_budgets_on_cortex_m4f() {
    let scenario = Scenario::example("paper-point").unwrap();
    let costs = costs::measure(
        Machine::M4f,
        "paper-point",
        &scenario,
        plan_by(&scenario, Method::default()).unwrap().plan(),
    )
    .unwrap();
    let local = number(&costs["estimate_instructions"]);
    for (key, most) in [
        ("estimate_instructions", 110_000.0),
        ("estimate_i16_instructions", 130_000.0),
        ("fim_instructions", 25_000.0),
        ("shortest_search_worst_instructions", 90_000.0),
        ("evaluation_mean_instructions", 18_000.0),
        ("evaluation_worst_instructions", 30_000.0),
        ("slice_worst_instructions", 135_000.0),
        ("glitch_instructions", 1_000_000.0),
        ("ram_bytes", 12.0 * 1024.0),
        ("flash_bytes", 64.0 * 1024.0),
        ("global_instructions", 2.0 * local),
    ] {
        assert!((1000.0..=most).contains(&number(&costs[key])), "{key} in {costs}");
    }
    assert!(number(&costs["dense_instructions"]) >= 20.0 * local);
}

#[test]
fn no_search_of_a_strong_stray_or_endfire_target_exceeds_the_bound() {
    let (scenario, machine) = (Scenario::example("paper-point").unwrap(), Machine::M4f);
    let plan = isac_host::load_plan(isac_tests::root("firmware-example/paper-point.isac")).unwrap();
    let steps = Steps::measure(machine, &scenario, &plan).unwrap();
    let (frames, budgets) =
        (strays::far_and_strong(&scenario, &plan, 100..202).unwrap(), [2, 5, 12, 40, 150]);
    let searches: Vec<_> =
        [Search::LOCAL, Search::GLOBAL].iter().flat_map(|it| budgets.map(|n| it.with_budget(n))).collect();
    let mut nearest = 0.0f64;
    for line in worst_cases::play(machine, "isac-firmware", &plan, &frames, &searches).unwrap() {
        let [evaluations, cost] = ["evaluations", "instructions"].map(|key| field(&line, key).unwrap()[0]);
        nearest = nearest.max(cost / steps.bound(evaluations as u64) as f64);
    }
    println!("{steps:?}: the dearest search has {nearest:.2} of its bound");
    assert!((0.4..1.0).contains(&nearest));
}

#[test]
fn the_core_links_with_no_path_to_a_panic_and_no_double_routine() {
    let doubles = |machine: Machine, program| {
        let is_double = |name: &String| {
            name.starts_with("__")
                && (name.contains("aeabi_d") || name.ends_with("2d") || name.contains("df"))
        };
        symbols(&machine.build(program).unwrap()).unwrap().into_iter().filter(is_double).collect::<Vec<_>>()
    };
    for machine in Machine::ALL {
        assert_eq!([doubles(machine, "no-panic"), doubles(machine, "isac-firmware")].concat(), [""; 0]);
        // Both checks can fail: the baseline uses libm's sine, and a feature adds a panic.
        assert!(!doubles(machine, "dense-baseline").is_empty());
    }
    let failure =
        output_of(Machine::M4f.cargo_build().args(["--bin", "no-panic", "--features", "deliberate-panic"]))
            .unwrap_err();
    assert!(failure.to_string().contains("the_core_has_a_path_to_a_panic"), "{failure}");
}
