//! What `firmware-example/run.sh` runs.

use anyhow::{Result, bail};
use clap::{Parser, ValueEnum};
use isac_host::{Method, Scenario, Search, Simulator, load_plan};
use isac_tests::emulator::{Emulator, Uart};
use isac_tests::firmware::Machine;
use isac_tests::scenarios::plan_by;
use isac_tests::sensing::{self, Radar};
use isac_tests::tape::{Converter, Tape};
use isac_tests::{costs, root, strays};
use std::collections::BTreeMap;

/// Run the example firmware under QEMU, and print its log.
#[derive(Parser)]
#[command(name = "run.sh")]
struct Arguments {
    /// The core to emulate [default: mps2-an386, and all for --bench]
    #[arg(long, value_enum)]
    machine: Option<Machine>,
    /// Print instruction counts and sizes, one JSON line for each case and machine
    #[arg(long)]
    bench: bool,
    /// The same for frames of raw samples: a chirp radar's, and the tutorial's
    #[arg(long, conflicts_with_all = ["bench", "profile", "serve", "realtime"])]
    detect: bool,
    /// Print where a case's instructions go on Cortex-M4F: paper-point by the local search,
    /// paper-extended by the global one, chirp-radar or base-station
    #[arg(long, value_name = "CASE", conflicts_with_all = ["bench", "serve", "machine"])]
    profile: Option<String>,
    /// Run the RTIC firmware, which takes its samples by interrupt while it searches
    #[arg(long, conflicts_with_all = ["bench", "profile", "serve", "machine"])]
    realtime: bool,
    /// Keep running, with room for any plan of 32 elements and for raw frames, for `isac send` and `isac track`
    #[arg(long, conflicts_with = "bench")]
    serve: bool,
    /// With --serve, put the link on the UART and a pseudo-terminal instead of TCP. That is slow for raw frames
    #[arg(long, requires = "serve")]
    pty: bool,
    /// With --serve, make room for 64 elements and a base station's whole frames, on the RISC-V board
    #[arg(long, requires = "serve", conflicts_with = "machine")]
    panel: bool,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    if arguments.machine == Some(Machine::A53) && !arguments.detect {
        bail!("cortex-a53 runs only the base station; add --detect");
    }
    if arguments.bench {
        return bench(&arguments.machine.map_or(Machine::ALL.to_vec(), |machine| vec![machine]));
    }
    if arguments.detect {
        let machine = arguments.machine.unwrap_or(Machine::M4f);
        for scene in sensing::HARD_SCENES.into_iter().filter(|_| machine == Machine::M4f) {
            println!(
                "{}\n{}",
                sensing::measure_scene("chirp-steps", scene)?,
                sensing::measure_scene("chirp-radar", scene)?
            );
        }
        // With no FPU, an OFDM frame outlasts the emulated timer.
        let radars = match machine {
            Machine::M3 => &[Radar::ChirpRadar],
            Machine::A53 => &[Radar::BaseStation],
            _ => Radar::value_variants(),
        };
        return radars
            .iter()
            .try_for_each(|&it| sensing::measure(machine, it).map(|line| println!("{line}")));
    }
    if let Some(case) = &arguments.profile {
        return profile(case);
    }
    if arguments.realtime {
        let mut emulator =
            Emulator::start(Machine::M4f, &Machine::M4f.build("realtime")?, &strays::tape(6)?.0, Uart::Tcp)?;
        return (0..6).try_for_each(|_| emulator.expect("estimate:").map(|line| println!("{line}")));
    }
    let (usual, program) = if arguments.panel { (Machine::Rv32, "panel") } else { (Machine::M4f, "roomy") };
    let machine = arguments.machine.unwrap_or(usual);
    eprintln!("building the firmware for {}", machine.name());
    if !arguments.serve {
        return demonstrate(machine);
    }
    let uart = if arguments.pty { Uart::Pty } else { Uart::Bypassed };
    let emulator = Emulator::start(machine, &machine.build(program)?, &Tape::default(), uart)?;
    println!("serving on --port {}; Ctrl-C ends it", emulator.port);
    emulator.lines().for_each(|line| println!("{line}"));
    bail!("QEMU ended")
}

fn bench(machines: &[Machine]) -> Result<()> {
    for name in ["paper-point", "paper-extended"] {
        let scenario = Scenario::example(name)?;
        let design = plan_by(&scenario, Method::default())?;
        for &machine in machines {
            println!("{}", costs::measure(machine, name, &scenario, design.plan())?);
        }
    }
    let scenario = Scenario::load(isac_tests::scenarios::case("miscalibrated"))?;
    let design = plan_by(&scenario, Method::Search)?;
    for &machine in machines {
        println!("{}", costs::measure_with_errors(machine, "miscalibrated", &scenario, design.plan())?);
    }
    Ok(())
}

fn profile(name: &str) -> Result<()> {
    let (spans, frames) = match Radar::from_str(name, false) {
        // Tracks give priors from the third frame on.
        Ok(radar) => (sensing::trace(radar, if radar == Radar::ChirpRadar { 3 } else { 1 })?, 1),
        Err(_) => {
            let scenario = Scenario::example(name)?;
            let (search, frames) =
                if name.ends_with("extended") { (Search::GLOBAL, 1) } else { (Search::LOCAL, 20) };
            (costs::trace(&scenario, plan_by(&scenario, Method::Search)?.plan(), search, frames)?, frames)
        }
    };
    let mut functions = BTreeMap::<&str, u64>::new();
    for (name, count) in spans.iter().flat_map(|span| &span.functions) {
        *functions.entry(name).or_default() += count;
    }
    let mut functions: Vec<_> = functions.into_iter().collect();
    functions.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let (instructions, cycles) =
        spans.iter().fold((0, 0), |sum, it| (sum.0 + it.instructions, sum.1 + it.cycles));
    println!("{} instructions and {} modelled cycles a frame", instructions / frames, cycles / frames);
    functions.iter().for_each(|(name, count)| println!("{:8} {name}", count / frames));
    Ok(())
}

/// Two frames under the built-in plan, then two under a plan sent over the UART.
fn demonstrate(machine: Machine) -> Result<()> {
    let (point, extended) = (Scenario::example("paper-point")?, Scenario::example("paper-extended")?);
    let (built_in, sent) =
        (load_plan(root("firmware-example/paper-point.isac"))?, plan_by(&extended, Method::Search)?);
    let (mut tape, mut truths) = (Tape::default(), Vec::new());
    for (scenario, plan) in [(&point, &*built_in), (&extended, sent.plan())] {
        for (index, converter) in [(0, Converter::Float), (1, Converter::Counts)] {
            let (samples, truth) = Simulator::new(scenario, plan)?.frame(index);
            tape.record(plan, &samples, converter, Search::GLOBAL);
            truths.push(truth.into_iter().map(f64::to_degrees).collect::<Vec<_>>());
        }
    }
    let mut emulator = Emulator::start(machine, &machine.build("isac-firmware")?, &tape, Uart::Tcp)?;
    for (index, truth) in truths.iter().enumerate() {
        if index == 2 {
            println!("(host) sending the extended target's plan over the UART");
            emulator.connect()?.send_plan(sent.plan())?;
        }
        emulator.expect("estimate:")?;
        emulator.seen.drain(..).for_each(|line| println!("{line}"));
        println!("(host) the truth was {truth:.4?}");
    }
    Ok(())
}
