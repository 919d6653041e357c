use super::output::Output;
use crate::inspect::contents::Contents;
use crate::{Result, export_plan, load_plan, report};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The plan file
    plan: PathBuf,
    /// Write the plan's arrays as .npz or .mat
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let plan = load_plan(&arguments.plan)?;
    arguments.export.as_deref().map(|path| export_plan(path, &plan)).transpose()?;
    output.result(
        &Contents::of(&plan)?,
        report::stored_plan(&plan)?.text(format!(
            "Plan id {:08x}, format {}.",
            plan.id(),
            plan.format_version()
        )),
    )
}
