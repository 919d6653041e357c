use crate::ramps::{list, scene};
use crate::raw_frames::assert_same_targets;
use crate::support::{Scratch, assert_close, number, numbers};
use isac_host::{Scenario, Search, Simulator, load_plan};
use isac_tests::emulator::{Emulator, Uart};
use isac_tests::firmware::Machine;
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
    let released = declarations(&root("tests/data/released/v2-c/isac.h"));
    assert!(released.len() > 60);
    for declaration in released {
        assert!(now.contains(&declaration), "gone or changed: {declaration}");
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
    run_example(&scratch, &elf, &tape);
    // Each release's program, with its header, against today's library.
    for release in ["v1-c", "v2-c"].map(|name| root("tests/data/released").join(name)) {
        let mut compiler = Command::new("arm-none-eabi-gcc");
        compiler.current_dir(root("firmware-example")).args(M4F_FLAGS.split(' '));
        compiler.args(["-O2", "-ffreestanding", "-nostdlib", "-Tc/example/link.ld", "-Ic/example", "-I"]);
        compiler.arg(&release).arg(release.join("main.c")).arg("c/example/board.c").arg(&library);
        output_of(compiler.args(["-Wl,--gc-sections", "-lgcc", "-o"]).arg(scratch.path("released"))).unwrap();
        run_example(&scratch, &scratch.path("released"), &tape);
    }
}

fn run_example(scratch: &Scratch, elf: &Path, tape: &Tape) {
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
}

/// Builds `tests/data/c-project` and a program of `tests/data`, copied out of the tree, with these options.
fn build_with_cmake(scratch: &Scratch, program: &str, options: &[String]) -> PathBuf {
    output_of(Command::new(root("firmware-example/packages.sh")).args([
        "cmake=cmake",
        "make=make",
        "arm-none-eabi-gcc=gcc-arm-none-eabi",
    ]))
    .unwrap();
    for (from, name) in [("c-project/CMakeLists.txt", "CMakeLists.txt"), (program, "main.c")] {
        std::fs::copy(root("tests/data").join(from), scratch.path(name)).unwrap();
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
    let build = build_with_cmake(
        &scratch,
        "released/v2-c/every-call.c",
        &["-DISAC_MAX_ELEMENTS=64", "-DISAC_MAX_SCATTERERS=8", "-DISAC_MAX_STREAMS=3"].map(String::from),
    );
    assert_exports_only_its_own("nm", &build.join("isac/libisac.a"));
    let printed: Value = serde_json::from_str(
        &output_of(Command::new(build.join("radar")).arg(scratch.path("plan"))).unwrap(),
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
fn cmake_builds_the_example_for_a_cortex_m() {
    let options = [
        "CMAKE_SYSTEM_NAME=Generic".into(),
        "CMAKE_C_COMPILER=arm-none-eabi-gcc".into(),
        "CMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY".into(),
        format!("CMAKE_C_FLAGS={M4F_FLAGS}"),
        "ISAC_RUST_TARGET=thumbv7em-none-eabihf".into(),
        format!("ISAC_CARGO_BUILD={};build", root("firmware-example/cargo.sh").display()),
        "ISAC_MAX_ELEMENTS=24".into(),
        "ISAC_MAX_SCATTERERS=3".into(),
    ];
    let scratch = Scratch::new();
    let elf = build_with_cmake(
        &scratch,
        "released/v2-c/every-call.c",
        &options.map(|option: String| format!("-D{option}")),
    )
    .join("radar");
    let mut emulator = Emulator::start(Machine::M4f, &elf, &Tape::default(), Uart::Tcp).unwrap();
    assert!(emulator.expect("{").unwrap().contains("root_bcrb_urad"));
    assert_eq!(emulator.connect().unwrap().greet().unwrap().elements, 24);
}

#[test]
fn a_c_program_pushes_chirps_in_each_form_and_gets_the_hosts_targets_and_tracks() {
    let (scratch, _) = scene("walkers", 4);
    scratch.run("plan s.toml -o plan", 0);
    let build = build_with_cmake(&scratch, "c-project/detect.c", &["-DISAC_MAX_TARGETS=10".into()]);
    let printed =
        output_of(Command::new(build.join("radar")).args(["plan", "echo.npy"]).current_dir(scratch.path("")));
    let lines: Vec<Value> =
        printed.unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(Vec::from_iter(lines.iter().map(|line| number(&line["faults"]))), [0.0, 0.0, 0.0, 1.0]);
    for (line, host) in lines.iter().zip(scratch.json_lines("detect plan --echo echo.npy --track")) {
        assert_same_targets(list(line, "targets"), list(&host, "targets"));
        let lefts: Vec<_> = list(&host, "tracks").iter().map(|it| number(&it["y_m"])).collect();
        assert_close(&numbers(&line["tracks"]), &lefts, 0.01);
    }
}
