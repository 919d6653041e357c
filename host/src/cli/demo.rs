use super::output::{self, Output};
use super::plan::plan_with_progress;
use crate::experiments::scene::Scene;
use crate::model::Setup;
use crate::planner::{FIXED_PARTITIONS, FOR_EVERY_ARRAY};
use crate::report::{self, Report, Table, number, numbers};
use crate::units::{degrees, mean};
use crate::{
    Design, DetectOptions, Options, Result, Scenario, Search, Simulator, TrackOptions, detect, files, plan,
    pursue, simulate,
};
use serde_json::json;
use std::path::PathBuf;

const TRIALS: usize = 2000;
const ROOM_FRAMES: usize = 100;
const LOOP_FRAMES: usize = 30;

#[derive(clap::Args)]
pub struct Arguments {
    /// Write plan.isac and report.html into this folder
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The paper's extended target, instead of its three point targets
    #[arg(long)]
    extended: bool,
    /// A base station that starts knowing nothing: search, detect, track and plan again
    #[arg(long, conflicts_with = "extended")]
    detect: bool,
    /// A chirp radar that follows three people through a room
    #[arg(long, conflicts_with_all = ["extended", "detect"])]
    people: bool,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    arguments.output.as_deref().map(files::create_folder).transpose()?;
    if arguments.detect {
        return run_loop(arguments, output);
    }
    if arguments.people {
        return run_room(arguments, output);
    }
    let scenario = Scenario::example(if arguments.extended { "paper-extended" } else { "paper-point" })?;
    let design = plan_with_progress(&scenario, Options::default())?;
    let decoded = design.plan();
    let mut report = Report::default();
    report.text(format!(
        "1. The plan for {} (`isac init {0}` prints it). T transmits and R receives.",
        scenario.name
    ));
    report.append(report::design(&scenario, &design));

    let (samples, truth) = Simulator::new(&scenario, decoded)?.frame(0);
    let estimate = samples.estimate(&mut Box::default(), decoded, decoded.prior(), Search::GLOBAL)?;
    let mut first = Table::new(["", "angles (°)"]);
    first.row("truth", [numbers(&degrees(&truth))]);
    first.row("estimate", [numbers(&degrees(estimate.angles()))]);
    report
        .heading("One frame")
        .text(format!(
            "2. Encoded to {} bytes and decoded, the plan estimates a simulated frame.",
            design.bytes().len()
        ))
        .table(first);

    let mut table = Table::new(["", "partition", "mean root-BCRB (°)", "mean RMSE (°)"]);
    let mut compared = Vec::new();
    for name in FIXED_PARTITIONS.into_iter().take(FOR_EVERY_ARRAY).chain(["planned"]) {
        let fixed = (name != "planned")
            .then(|| plan(&scenario, &Options { partition: Some(name.into()), ..Options::default() }))
            .transpose()?;
        let it = fixed.as_ref().unwrap_or(&design);
        let errors = simulate(&scenario, it.plan(), TRIALS, Search::GLOBAL)?;
        table
            .row(name, [it.partition.clone(), number(mean(&it.root_bcrb_deg)), number(errors.mean_rmse_deg)]);
        compared.push(json!({ "name": name, "partition": it.partition, "root_bcrb_deg": it.root_bcrb_deg, "rmse_deg": errors.rmse_deg }));
    }
    report
        .heading("Many frames")
        .text(format!("3. Over {TRIALS} frames, beside the fixed partitions."))
        .table(table);

    save(arguments, &design, &report)?;
    output.result(&json!({ "plan": design, "simulations": compared }), report)
}

fn run_loop(arguments: &Arguments, output: &Output) -> Result<()> {
    let scenario = Scenario::example("search")?;
    let unknowing = Scenario::new(Setup { targets: Vec::new(), ..scenario.setup().clone() })?;
    let design = plan_with_progress(&unknowing, Options::default())?;
    let mut report = Report::default();
    report
        .text(
            "1. A plan that serves the users and lights the sector (`isac init search` prints the scenario).",
        )
        .append(report::design(&unknowing, &design));

    let scene = Scene::new(&scenario, design.plan())?;
    let found = detect(&scene.radar, scene.draw(0).0, &DetectOptions::default())?;
    report
        .text("2. What it finds in one frame, under clutter and leakage.")
        .append(report::detections(&scene.radar, &found));

    let run = pursue(
        &scenario,
        Some(design.plan()),
        &TrackOptions { frames: LOOP_FRAMES, ..TrackOptions::default() },
        &output::progress(),
    )?;
    report
        .text("3. Detections become tracks, and the tracks get plans of their own.")
        .append(report::pursuit(&scenario, &run));
    save(arguments, &design, &report)?;
    output.result(&json!({ "plan": design, "detections": found, "tracking": run }), report)
}

fn run_room(arguments: &Arguments, output: &Output) -> Result<()> {
    let scenario = Scenario::example("room")?;
    let design = plan(&scenario, &Options::default())?;
    let scene = Scene::new(&scenario, design.plan())?;
    let (found, places) = crate::experiments::people::walk(&scene, ROOM_FRAMES)?;
    let truth = Vec::from_iter(places.iter().map(|[x, y]| format!("({x:.2}, {y:.2})"))).join(", ");
    let mut report = Report::default();
    report
        .text(format!(
            "Three people walk before a radar for {ROOM_FRAMES} frames (`isac init room` prints it). They end at {truth} m."
        ))
        .append(report::detections(&scene.radar, &found));
    save(arguments, &design, &report)?;
    output.result(&json!({ "detections": found, "true_places_m": places }), report)
}

fn save(arguments: &Arguments, design: &Design, report: &Report) -> Result<()> {
    if let Some(folder) = &arguments.output {
        design.save(folder.join("plan.isac"))?;
        output::write_page(Some(&folder.join("report.html")), "isac demo", report)?;
        output::note(format_args!("wrote plan.isac and report.html in {}", folder.display()));
    }
    Ok(())
}
