use super::output::{self, Output};
use super::plan::plan_with_progress;
use crate::planner::{FIXED_PARTITIONS, FOR_EVERY_ARRAY};
use crate::report::{self, Report, Table, number, numbers};
use crate::units::{degrees, mean};
use crate::{Options, Result, Scenario, Search, Simulator, files, plan, simulate};
use serde_json::json;
use std::path::PathBuf;

const TRIALS: usize = 2000;

#[derive(clap::Args)]
pub struct Arguments {
    /// Write plan.isac and report.html into this folder
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The paper's extended target, instead of its three point targets
    #[arg(long)]
    extended: bool,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    arguments.output.as_deref().map(files::create_folder).transpose()?;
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
    report.text(format!("3. Over {TRIALS} frames, beside the fixed partitions.")).table(table);

    if let Some(folder) = &arguments.output {
        design.save(folder.join("plan.isac"))?;
        output::write_page(Some(&folder.join("report.html")), "isac demo", &report)?;
        output::note(format_args!("wrote plan.isac and report.html in {}", folder.display()));
    }
    output.result(&json!({ "plan": design, "simulations": compared }), report)
}
