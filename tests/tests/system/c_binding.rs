use crate::support::{Scratch, assert_close, numbers};
use isac_host::{Scenario, Search, Simulator, load_plan};
use isac_tests::emulator::{Emulator, Uart};
use isac_tests::firmware::Machine;
use isac_tests::tape::{Converter, Tape};
use isac_tests::{output_of, root};
use std::process::Command;

#[test]
fn the_header_is_the_generated_one() {
    let config = cbindgen::Config::from_file(root("firmware-example/c/cbindgen.toml")).unwrap();
    let bindings = cbindgen::Builder::new()
        .with_config(config)
        .with_src(root("firmware-example/c/src/lib.rs"))
        .generate()
        .unwrap();
    let (mut generated, path) = (Vec::new(), root("firmware-example/c/include/isac.h"));
    bindings.write(&mut generated);
    if std::env::var_os("ISAC_WRITE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(
        std::fs::read(path).unwrap() == generated,
        "isac.h is stale: run this test with ISAC_WRITE_HEADER=1"
    );
}

#[test]
fn the_c_example_matches_the_host_and_takes_a_plan() {
    let scratch = Scratch::with_case("paper-point");
    std::fs::copy(root("firmware-example/paper-point.isac"), scratch.path("plan")).unwrap();
    let (scenario, plan) =
        (Scenario::example("paper-point").unwrap(), load_plan(scratch.path("plan")).unwrap());
    let (simulator, mut tape) = (Simulator::new(&scenario, &plan).unwrap(), Tape::default());
    tape.record(&plan, &simulator.frame(0).0, Converter::Counts, Search::GLOBAL);
    tape.record(&plan, &simulator.frame(1).0, Converter::Float, Search::LOCAL);
    scratch.run("simulate s.toml --plan plan --trials 2 --export f.npz", 0);

    let elf = output_of(&mut Command::new(root("firmware-example/c/build.sh"))).unwrap();
    let mut emulator = Emulator::start(Machine::M4f, elf.trim().as_ref(), &tape, Uart::Tcp).unwrap();
    let mut degrees = |key: &str| {
        let line: serde_json::Value = serde_json::from_str(&emulator.expect("{").unwrap()).unwrap();
        numbers(&line[key]).iter().map(|micro| (micro * 1e-6).to_degrees()).collect::<Vec<_>>()
    };
    let bound = degrees("root_bcrb_urad");
    assert_close(&bound, &numbers(&scratch.json("inspect plan")["root_bcrb_deg"]), 1e-4);
    for host in scratch.json_lines("estimate plan --echo f.npz --symbols f.npz") {
        assert_close(&degrees("angles_urad"), &numbers(&host["angles_deg"]), 0.05 * bound[0]);
    }
    assert!(degrees("coasted_root_bcrb_urad")[2] > bound[2]);

    scratch.run("plan s.toml --partition even -o even", 0);
    let sent = scratch.json(&format!("send even --port {} --retries 30", emulator.port));
    assert_eq!(sent["plan_id"], scratch.json("inspect even")["plan_id"]);
}
