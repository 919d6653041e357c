use crate::ramps::{list, scene};
use crate::raw_frames::assert_same_targets;
use crate::support::{Scratch, assert_close, number, numbers};
use isac_host::{Scenario, Search, Simulator, load_plan};
use isac_tests::emulator::{Emulator, Uart};
use isac_tests::firmware::{Machine, sizes};
use isac_tests::scenarios::tutorial;
use isac_tests::tape::{Converter, Tape};
use isac_tests::{output_of, root};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

const M4F_FLAGS: &str = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16";

#[track_caller]
fn assert_exports_only_its_own(nm: &str, library: &Path) {
    let listing = output_of(Command::new(nm).args(["--extern-only", "--defined-only"]).arg(library)).unwrap();
    let names: Vec<_> = listing.lines().filter_map(|line| line.split(' ').nth(2)).collect();
    assert!(names.len() >= 20 && names.iter().all(|name| name.starts_with("isac_")), "{names:?}");
}

#[test]
fn the_header_is_the_generated_one() {
    let config = cbindgen::Config::from_file(root("core/c/cbindgen.toml")).unwrap();
    let bindings =
        cbindgen::Builder::new().with_config(config).with_src(root("core/c/src/lib.rs")).generate().unwrap();
    let (mut generated, path) = (Vec::new(), root("core/c/include/isac.h"));
    bindings.write(&mut generated);
    if std::env::var_os("ISAC_WRITE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(
        std::fs::read(path).unwrap() == generated,
        "isac.h is stale: run this test with ISAC_WRITE_HEADER=1"
    );
}

/// A header's declarations, without their comments and spacing.
fn declarations(header: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(header).unwrap();
    let code = text.lines().map(str::trim).filter(|line| !line.starts_with("//") && !line.starts_with("/*"));
    let (constants, rest): (Vec<_>, Vec<_>) = code.partition(|line| line.starts_with('#'));
    let statements = rest.join(" ").replace("typedef", "\ntypedef").replace(");", ");\n");
    let statements = statements.lines().flat_map(|line| line.split("extern \"C\" {"));
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    statements.chain(constants).map(words).collect()
}

#[test]
fn the_header_keeps_every_released_constant_structure_and_function() {
    let now = declarations(&root("core/c/include/isac.h"));
    for version in ["v2-c", "v3-c"] {
        let released = declarations(&root("tests/data/released").join(version).join("isac.h"));
        assert!(released.len() > 60);
        for declaration in released {
            assert!(now.contains(&declaration), "gone or changed since {version}: {declaration}");
        }
    }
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

    let elf =
        PathBuf::from(output_of(&mut Command::new(root("firmware-example/c/build.sh"))).unwrap().trim());
    let library = elf.with_file_name("libisac.a");
    assert_exports_only_its_own("arm-none-eabi-nm", &library);
    let emulator = run_example(&scratch, &elf, &tape);
    assert_takes_the_tutorials_plan_and_raw_frames(&emulator.port);
    // Each release's program, with its header, against today's library. Then today's, with no detector.
    let releases = ["v1-c", "v2-c", "v3-c"].map(|name| root("tests/data/released").join(name));
    let programs = releases.map(|it| [it.join("main.c"), it]).into_iter();
    let mut last = None;
    for [main, headers] in programs.chain([["firmware-example/c/example/main.c", "core/c/include"].map(root)])
    {
        let mut compiler = Command::new("arm-none-eabi-gcc");
        compiler.current_dir(root("firmware-example")).args(M4F_FLAGS.split(' '));
        compiler.args(["-O2", "-ffreestanding", "-nostdlib", "-Tc/example/link.ld", "-Ic/example", "-I"]);
        compiler.arg(headers).arg(main).arg("c/example/board.c").arg(&library);
        output_of(compiler.args(["-Wl,--gc-sections", "-lgcc", "-o"]).arg(scratch.path("program"))).unwrap();
        last = Some(run_example(&scratch, &scratch.path("program"), &tape));
    }
    let stack: Value = serde_json::from_str(&last.unwrap().expect("{\"stack").unwrap()).unwrap();
    let ((flash, state), stack) =
        (sizes(&scratch.path("program")).unwrap(), number(&stack["stack_bytes"]) as u64);
    println!("C's own figures: {flash} bytes of flash, {state} of static RAM and {stack} of stack");
    assert!(flash < 65 << 10 && stack < 6 << 10 && state + stack < 18 << 10);
}

fn assert_takes_the_tutorials_plan_and_raw_frames(port: &str) {
    let (scratch, _) = scene("slow-leakage", 1);
    scratch.write("search.toml", tutorial(&["station.toml", "street.toml"]).unwrap());
    scratch.run("plan search.toml --partition TTTRRRRRRRRRRTTT -o search.isac", 0);
    scratch.run(&format!("send search.isac --retries 30 --port {port}"), 0);
    scratch.run("plan s.toml -o plan", 0);
    let [there, here] = [format!("send --retries 30 --port {port}"), "detect".into()]
        .map(|command| scratch.json(&format!("{command} plan --echo echo.npy --keep-static")));
    assert_same_targets(list(&there, "targets"), list(&here, "targets"));
}

fn run_example(scratch: &Scratch, elf: &Path, tape: &Tape) -> Emulator {
    let mut emulator = Emulator::start(Machine::M4f, elf, tape, Uart::Tcp).unwrap();
    let mut degrees = |key: &str| {
        let line: Value = serde_json::from_str(&emulator.expect("{").unwrap()).unwrap();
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
    let frames = "plan --echo f.npz --symbols f.npz";
    let replayed = scratch.json_lines(&format!("send {frames} --port {} --retries 30", emulator.port));
    crate::firmware::assert_same_estimates(&replayed, &scratch.json_lines(&format!("estimate {frames}")));
    emulator
}

/// Builds `tests/data/c-project` with these programs of `tests/data`, copied out of the tree.
fn build_with_cmake(scratch: &Scratch, programs: &[&str], options: &[&str]) -> PathBuf {
    output_of(Command::new(root("firmware-example/packages.sh")).args(["cmake=cmake", "make=make"])).unwrap();
    for from in programs.iter().chain(&["c-project/CMakeLists.txt"]).map(|name| root("tests/data").join(name))
    {
        std::fs::copy(&from, scratch.path("").join(from.file_name().unwrap())).unwrap();
    }
    let cmake = || {
        let mut command = Command::new("cmake");
        command.current_dir(scratch.path(""));
        command
    };
    output_of(cmake().args(["-B", "build", &format!("-DISAC={}", root("").display())]).args(options))
        .unwrap();
    output_of(cmake().args(["--build", "build"])).unwrap();
    scratch.path("build")
}

#[test]
fn a_cmake_project_outside_the_tree_uses_every_call_on_a_panel() {
    let scratch = Scratch::with_case("panel");
    scratch.run("plan s.toml --method search -o plan", 0);
    for export in ["frames.h", "f.npz"] {
        scratch.run(&format!("simulate s.toml --plan plan --trials 1 --export {export}"), 0);
    }
    let options = ["-DISAC_MAX_ELEMENTS=64", "-DISAC_MAX_SCATTERERS=8", "-DISAC_MAX_STREAMS=3"];
    let build = build_with_cmake(&scratch, &["released/v2-c/every-call.c"], &options);
    assert_exports_only_its_own("nm", &build.join("isac/libisac.a"));
    let printed: Value = serde_json::from_str(
        &output_of(Command::new(build.join("every-call")).arg(scratch.path("plan"))).unwrap(),
    )
    .unwrap();
    let host = scratch.json("estimate plan --echo f.npz --symbols f.npz");
    for (key, parts) in
        [("angles", ["angles_deg", "elevations_deg"]), ("deviations", ["angle_std_deg", "elevation_std_deg"])]
    {
        let degrees: Vec<_> = numbers(&printed[key]).into_iter().map(f64::to_degrees).collect();
        assert_close(&degrees, &parts.map(|part| numbers(&host[part])).concat(), 0.004);
    }
}

#[test]
fn c_programs_detect_in_chirps_keep_plans_in_flash_and_fill_a_second_frame() {
    let (scratch, _) = scene("walkers", 4);
    scratch.run("plan s.toml -o chirps", 0);
    std::fs::copy(isac_tests::scenarios::case("unknown-phase"), scratch.path("s.toml")).unwrap();
    let design = scratch.json("plan s.toml --partition transmit-ends -o plan");
    for export in ["frames.h", "f.npz"] {
        scratch.run(&format!("simulate s.toml --plan plan --trials 2 --export {export}"), 0);
    }
    let build =
        build_with_cmake(&scratch, &["c-project/detect.c", "c-project/store.c"], &["-DISAC_MAX_TARGETS=10"]);
    let run = |program: &str, arguments: [&str; 2]| -> Vec<Value> {
        let printed =
            output_of(Command::new(build.join(program)).args(arguments).current_dir(scratch.path("")));
        printed.unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };

    let lines = run("detect", ["chirps", "echo.npy"]);
    assert_eq!(Vec::from_iter(lines.iter().map(|line| number(&line["faults"]))), [0.0, 0.0, 0.0, 1.0]);
    for (line, host) in lines.iter().zip(scratch.json_lines("detect chirps --echo echo.npy --track")) {
        assert_same_targets(list(line, "targets"), list(&host, "targets"));
        let lefts: Vec<_> = list(&host, "tracks").iter().map(|it| number(&it["y_m"])).collect();
        assert_close(&numbers(&line["tracks"]), &lefts, 0.01);
    }

    let (printed, host) = (
        &run("store", ["plan", "chirps"])[0],
        scratch.json_lines("estimate plan --echo f.npz --symbols f.npz"),
    );
    let angles: Vec<_> = host.iter().map(|line| number(&line["angles_deg"]).to_radians()).collect();
    assert_close(&numbers(&printed["angles"]), &angles, 2e-4);
    // The RCS has a mean of zero, so the bound at the mean is only the prior.
    let averaged = |it: &Value| number(&it["criteria"]["averaged"]["root_bcrb_deg"]);
    assert!(averaged(&design) < 0.5 * number(&design["root_bcrb_deg"]));
    assert_close(&[averaged(&scratch.json("inspect plan")) / averaged(&design)], &[1.0], 1e-3);
    assert!(scratch.run("inspect plan", 0).0.contains("averaged over the prior"));
    assert_close(&[number(&printed["root_bcrb"]).to_degrees() / averaged(&design)], &[1.0], 0.4);
}
