//! The host's benchmarks. Each prints a Markdown table.

mod detection;
mod drones;
mod panels;
mod tracks;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use isac_core::{Complex, Frame};
use isac_host::{
    Criterion, Method, Options, Scenario, Search, Simulator, estimate, export_frames, plan, simulate,
};
use isac_tests::scenarios::{
    case, check_random, plan_by, plan_fixed, random, random_hardware, random_real_array, sized,
};
use isac_tests::{output_of, python, root};
use serde_json::Value;
use std::fs;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use tempfile::TempDir;

#[derive(Clone, Copy, ValueEnum)]
enum Benchmark {
    /// The FIM, the estimator and the SDP beside NumPy, SciPy and CVXPY
    Kernels,
    /// Whole runs of each method beside Algorithm 1 in CVXPY (about 4 minutes)
    Speed,
    /// The methods beside the best known plans, and beside `exhaustive` on 100 random scenarios
    Quality,
    /// Time and memory against elements, users, scatterers and frames
    Scaling,
    /// RMSE and coverage over 2,000 frames
    Accuracy,
    /// 1,300 random scenarios with limits and errors, each plan checked by the Python model
    Limits,
    /// Detection in OFDM and in chirps, beside NumPy and SciPy
    Detection,
    /// 3GPP's drone test on NIST's 50 drops, beside a textbook chain (about 5 minutes)
    Drones,
    /// The same with the drones' multipath, on the first 30 drops (about 5 minutes)
    Multipath,
    /// Tracks beside Stone Soup and a group tracker (about 3 minutes)
    Tracks,
    /// Plans for drones on panels that NEC-2 solves, beside two halves (about 6 minutes)
    Panels,
    /// A batch of frames through the Python package, beside the same in Rust
    Python,
}

#[derive(Parser)]
struct Arguments {
    #[arg(value_enum, required = true)]
    benchmarks: Vec<Benchmark>,
    /// For `detection`, a folder with chirps.npy and street/cars.npz; for `drones` and `multipath`, one with NIST's files
    #[arg(long, value_name = "FOLDER")]
    data: Option<PathBuf>,
}

fn main() -> Result<()> {
    let Arguments { benchmarks, data } = Arguments::parse();
    benchmarks.into_iter().try_for_each(|benchmark| match benchmark {
        Benchmark::Kernels => kernels(),
        Benchmark::Speed => speed(),
        Benchmark::Quality => quality(),
        Benchmark::Scaling => scaling(),
        Benchmark::Accuracy => accuracy(),
        Benchmark::Limits => limits(),
        Benchmark::Detection => detection::run(data.as_deref()),
        Benchmark::Drones => drones::run(data.as_deref()),
        Benchmark::Multipath => drones::with_multipath(data.as_deref()),
        Benchmark::Tracks => tracks::run(),
        Benchmark::Panels => panels::run(),
        Benchmark::Python => python_package(),
    })
}

fn header(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// The mean seconds of one call.
fn time<T>(repeats: usize, mut work: impl FnMut(usize) -> T) -> f64 {
    let start = Instant::now();
    (0..repeats).for_each(|index| drop(black_box(work(index))));
    start.elapsed().as_secs_f64() / repeats as f64
}

fn baseline(script: &str, arguments: &[&Path]) -> Result<Value> {
    Ok(serde_json::from_str(&output_of(python(script).args(arguments))?)?)
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().context("a figure is missing")
}

/// Builds the program, and returns its path.
fn program() -> Result<PathBuf> {
    output_of(
        Command::new(env!("CARGO"))
            .current_dir(root(""))
            .args("build --release --workspace --bin isac-under-test".split(' ')),
    )?;
    Ok(std::env::current_exe()?.with_file_name("isac-under-test"))
}

/// One whole run of the program: its seconds, its peak resident megabytes, and its first line.
fn run_isac(folder: &Path, arguments: &str) -> Result<(f64, f64, Value)> {
    let mut command = Command::new(program()?);
    command
        .current_dir(folder)
        .args(arguments.split(' '))
        .arg("--json")
        .stdout(fs::File::create(folder.join("out"))?);
    let (start, mut child, mut kilobytes) = (Instant::now(), command.stderr(Stdio::null()).spawn()?, 0.0);
    while child.try_wait()?.is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
        kilobytes = peak.unwrap_or(kilobytes);
        std::thread::sleep(Duration::from_millis(1));
    }
    let seconds = start.elapsed().as_secs_f64();
    ensure!(child.wait()?.success(), "isac {arguments} failed");
    let printed = fs::read_to_string(folder.join("out"))?;
    Ok((seconds, kilobytes / 1e3, serde_json::from_str(printed.lines().next().unwrap_or_default())?))
}

fn kernels() -> Result<()> {
    let (scenario, folder) = (Scenario::example("paper-point")?, TempDir::new()?);
    let design = plan_by(&scenario, Method::Search)?;
    let (plan, json) = (design.plan(), folder.path().join("plan.json"));
    fs::write(&json, serde_json::to_string(&design)?)?;
    let theirs = baseline("baseline_kernels.py", &[&case("paper-point"), &json])?;

    let simulator = Simulator::new(&scenario, plan)?;
    let flat = |index| -> (Vec<Complex<f64>>, Vec<Complex<f64>>) {
        let (samples, _) = simulator.frame(index);
        (
            samples.snapshots().flat_map(|it| it.0).copied().collect(),
            samples.snapshots().flat_map(|it| it.1).copied().collect(),
        )
    };
    let (frames, mut frame): (Vec<_>, Box<Frame<_, _, _>>) = ((0..100).map(flat).collect(), Box::default());
    let one_frame = |index: usize| {
        let (symbols, echo) = &frames[index % frames.len()];
        frame.push(plan, symbols, echo).and_then(|()| frame.estimate(plan, plan.prior(), Search::LOCAL))
    };
    let rows = [
        ("FIM and bound; NumPy", "fim", time(50_000, |_| plan.bound(plan.prior()))),
        ("One frame, local search; SciPy's BFGS", "estimate", time(50_000, one_frame)),
        (
            "SDP for W, with refinement and all figures; CVXPY's SDP alone",
            "sdp",
            time(20, |_| plan_fixed(&scenario, &plan.partition().to_string())),
        ),
    ];
    header(&["Work; baseline", "isac (µs)", "Baseline (µs)", "Ratio"]);
    for (name, key, ours) in rows {
        let theirs = number(&theirs[key])?;
        println!("| {name} | {:.1} | {:.0} | {:.0} |", ours * 1e6, theirs * 1e6, theirs / ours);
    }
    Ok(())
}

fn speed() -> Result<()> {
    let folder = TempDir::new()?;
    fs::copy(case("paper-point"), folder.path().join("s.toml"))?;
    let theirs = baseline("baseline_cvxpy.py", &[&case("paper-point")])?;
    let slow = number(&theirs["seconds"])?;
    header(&["Method", "Seconds", "Times faster", "Objective (deg²)"]);
    println!("| Algorithm 1 in CVXPY | {slow:.0} | 1 | {:.5} |", number(&theirs["objective_deg2"])?);
    for method in ["admm", "search", "auto"] {
        let mut runs: Vec<_> = (0..5)
            .map(|_| run_isac(folder.path(), &format!("plan s.toml --method {method}")))
            .collect::<Result<_>>()?;
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (seconds, _, result) = &runs[2];
        println!(
            "| `{method}` | {seconds:.2} | {:.0} | {:.5} |",
            slow / seconds,
            number(&result["objective_deg2"])?
        );
    }
    Ok(())
}

fn quality() -> Result<()> {
    const METHODS: [Method; 3] = [Method::Admm, Method::Search, Method::Auto];
    let known: Value = serde_json::from_slice(&fs::read(root("tests/data/cases/best-known.json"))?)?;
    header(&["Case", "Reference (deg²)", "`admm`", "`search`", "`auto`"]);
    for (name, entry) in known.as_object().context("no cases")? {
        let scenario = Scenario::load(case(name))?;
        print!("| {name} | {} |", entry["best_known"]["objective_deg2"]);
        METHODS.iter().try_for_each(|&method| {
            plan_by(&scenario, method).map(|it| print!(" {:.6} |", it.objective_deg2()))
        })?;
        println!();
    }
    let mut excesses = Vec::new();
    for seed in 0.. {
        let scenario = Scenario::parse(&random(seed, 10 + seed as usize % 3))?;
        // A scenario with no feasible plan has nothing to compare.
        let Ok(best) = plan_by(&scenario, Method::Exhaustive) else { continue };
        let excess =
            |&method| plan_by(&scenario, method).map(|it| it.objective_deg2() / best.objective_deg2() - 1.0);
        excesses.push(METHODS.iter().map(excess).collect::<Result<Vec<_>>>()?);
        if excesses.len() == 100 {
            break;
        }
    }
    header(&["Method", "Within 1% of `exhaustive`, of 100", "Worst excess"]);
    for (index, method) in METHODS.iter().enumerate() {
        let own = || excesses.iter().map(|row| row[index]);
        println!(
            "| {method:?} | {} | {:.2}% |",
            own().filter(|&excess| excess <= 0.01).count(),
            100.0 * own().fold(0.0, f64::max)
        );
    }
    Ok(())
}

/// Rust starts from frames that are already the library's own type, and Python from NumPy's arrays.
fn python_package() -> Result<()> {
    const FRAMES: usize = 10_000;
    const SEARCHES: [(&str, Search); 2] = [("local", Search::LOCAL), ("global", Search::GLOBAL)];
    let (scenario, folder) = (Scenario::example("paper-point")?, TempDir::new()?);
    let (design, path) = (plan_by(&scenario, Method::Search)?, |name: &str| folder.path().join(name));
    output_of(Command::new(root("tests/python/install-package.sh")).arg(folder.path()))?;
    design.save(path("plan"))?;
    export_frames(path("frames.npz"), &scenario, design.plan(), FRAMES)?;
    let simulator = Simulator::new(&scenario, design.plan())?;
    let frames: Vec<_> = (0..FRAMES as u64).map(|index| simulator.frame(index).0).collect();
    // The two take turns, and each round has its own ratio, so that a slow spell of the machine counts for neither.
    let mut rounds = [Vec::new(), Vec::new()];
    for _ in 0..21 {
        let mut script = python("time_package.py");
        let theirs =
            output_of(script.args(["plan", "frames.npz"].map(path)).env("PYTHONPATH", path("site")))?;
        let theirs: Value = serde_json::from_str(&theirs)?;
        for (rounds, (name, search)) in rounds.iter_mut().zip(SEARCHES) {
            let [first, second] = [(); 2].map(|()| time(1, |_| estimate(design.plan(), &frames, search)));
            let rust = first.min(second);
            rounds.push([rust, number(&theirs[name][0])? / rust, number(&theirs[name][1])? / rust]);
        }
    }
    header(&["Search", "Rust (ms)", "Python's excess, `complex128`", "`complex64`"]);
    for (mut rounds, (name, _)) in rounds.into_iter().zip(SEARCHES) {
        let [rust, double, single] = [0, 1, 2].map(|k| {
            rounds.sort_by(|a, b| a[k].total_cmp(&b[k]));
            rounds[rounds.len() / 2][k]
        });
        let [double, single] = [double, single].map(|ratio| 100.0 * (ratio - 1.0));
        println!("| {name} | {:.0} | {double:.0}% | {single:.0}% |", 1e3 * rust);
    }
    Ok(())
}

fn limits() -> Result<()> {
    header(&[
        "Scenarios",
        "Planned, and accepted by the model",
        "Proved infeasible",
        "None found",
        "Given a partition that does not suit",
    ]);
    for (name, scenario, count) in [
        ("Real hardware", random_hardware as fn(_) -> _, 1000),
        ("On a real array too", random_real_array, 300),
    ] {
        let [planned, proved, open, unsuited] = check_random(scenario, count)?;
        println!("| {name}: {count} | {planned} | {proved} | {open} | {unsuited} |");
    }
    Ok(())
}

fn scaling() -> Result<()> {
    let folder = TempDir::new()?;
    let folder = folder.path();
    header(&["Elements", "Users", "Targets", "Method", "Seconds", "Peak MB"]);
    let searched = [(24, 3, 3), (64, 3, 3), (64, 0, 3), (64, 8, 3), (64, 16, 3), (64, 3, 8), (64, 3, 16)];
    for ((elements, users, targets), method) in searched
        .map(|size| (size, "search"))
        .into_iter()
        .chain([((16, 3, 3), "exhaustive"), ((32, 3, 3), "admm")])
    {
        fs::write(folder.join("s.toml"), sized(elements, users, targets))?;
        let (seconds, megabytes, _) =
            run_isac(folder, &format!("plan s.toml --method {method} --criterion at-mean"))?;
        println!("| {elements} | {users} | {targets} | `{method}` | {seconds:.1} | {megabytes:.0} |");
    }

    header(&["Panel", "Scenario", "Seconds", "Peak MB"]);
    let ideal =
        sized(2, 3, 2).replace("angle_std_deg", "elevation_deg = 10\nelevation_std_deg = 0.3\nangle_std_deg");
    let real = ideal
        .replace("power_dbm = 50", "power_dbm = 40\nelement_power_dbm = 27\nreceiver_limit_dbm = -15\ntransmitter_dynamic_range_db = 70\nreceiver_dynamic_range_db = 70")
        .replace("snapshots = 32", "snapshots = 4096")
        .replace("\"uniform\"\nratio_db = 0", "\"near-field\"\ncoupling_db = -25\ncancellation_db = 40");
    for (side, name, text) in [(8, "ideal", &ideal), (16, "ideal", &ideal), (8, "real hardware", &real)] {
        fs::write(
            folder.join("s.toml"),
            text.replace("elements = 2", &format!("rows = {side}\ncolumns = {side}")),
        )?;
        let (seconds, megabytes, _) = run_isac(folder, "plan s.toml")?;
        println!("| {side} × {side} | {name} | {seconds:.1} | {megabytes:.0} |");
    }

    let scenario = Scenario::example("paper-point")?;
    long_recordings(&scenario, folder)
}

fn long_recordings(scenario: &Scenario, folder: &Path) -> Result<()> {
    let design = plan_by(scenario, Method::Search)?;
    design.save(folder.join("plan"))?;
    let (samples, _) = Simulator::new(scenario, design.plan())?.frame(0);
    let raw = |values: &[Complex<f64>]| {
        values
            .iter()
            .flat_map(|it| [it.re, it.im])
            .flat_map(|part| (part as f32).to_le_bytes())
            .collect::<Vec<_>>()
    };
    let (symbols, echo): (Vec<_>, Vec<_>) =
        samples.snapshots().map(|(symbols, echo)| (raw(symbols), raw(echo))).unzip();
    header(&["Frames in a raw file", "Seconds of `isac estimate`", "Peak MB"]);
    for frames in [10_000, 100_000] {
        fs::write(folder.join("echo.cf32"), echo.concat().repeat(frames))?;
        fs::write(folder.join("symbols.cf32"), symbols.concat().repeat(frames))?;
        let (seconds, megabytes, _) =
            run_isac(folder, "estimate plan --echo echo.cf32 --symbols symbols.cf32")?;
        println!("| {frames} | {seconds:.1} | {megabytes:.0} |");
    }
    Ok(())
}

fn accuracy() -> Result<()> {
    header(&[
        "Case",
        "Plan",
        "Averaged root-BCRB",
        "RMSE, local",
        "RMSE, global",
        "Posterior mean",
        "Optimum found",
        "Within 1 std",
        "Within 2 std",
    ]);
    for name in ["paper-point", "paper-extended", "wide-prior", "unknown-phase", "panel", "miscalibrated"] {
        let scenario = Scenario::load(case(name))?;
        for variant in ["even", "transmit-ends", "receive-ends", "at-mean", "default"] {
            let mut options = Options::default();
            match variant {
                "default" => {}
                "at-mean" => options.criterion = Criterion::AtMean,
                fixed => options.partition = Some(fixed.into()),
            }
            let design = plan(&scenario, &options)?;
            let errors =
                |search| anyhow::Ok(serde_json::to_value(simulate(&scenario, design.plan(), 2000, search)?)?);
            let (local, global) = (errors(Search::LOCAL)?, errors(Search::GLOBAL)?);
            let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
            let of_mean: Vec<f64> = serde_json::from_value(global["posterior_mean_rmse_deg"].clone())?;
            print!("| {name} | {variant} |");
            for degrees in [
                mean(&design.criteria().averaged.root_bcrb_deg),
                number(&local["mean_rmse_deg"])?,
                number(&global["mean_rmse_deg"])?,
                mean(&of_mean),
            ] {
                print!(" {degrees:.3}° |");
            }
            for key in ["optimum_found", "coverage_1_std", "coverage_2_std"] {
                print!(" {:.1}% |", 100.0 * number(&global[key])?);
            }
            println!();
        }
    }
    Ok(())
}
