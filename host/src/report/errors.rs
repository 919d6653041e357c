//! Measured errors: of independent frames, and along a track.

use super::axis::Axis;
use super::chart::{Chart, Series};
use super::plan::parameter_axis;
use super::{Report, Section, Table, number};
use crate::units::mean;
use crate::{Plan, Scenario, Simulation, TrackStep as Step, Tracking};

const CURVE_POINTS: usize = 200;
/// Markers on a curve of many points, so that its style can be told without colour.
const CURVE_MARKERS: usize = 12;

/// Simulated errors beside the bounds.
pub fn simulation(scenario: &Scenario, plan: &Plan, errors: &Simulation) -> Report {
    let (names, criteria) = (scenario.targets.parameter_names(), &errors.criteria);
    let columns = [
        ("RMSE", &errors.rmse_deg),
        ("matched", &errors.matched_rmse_deg),
        ("of the posterior mean", &errors.posterior_mean_rmse_deg),
        ("at-mean bound", &criteria.at_mean.root_bcrb_deg),
        ("expected", &criteria.expected.root_bcrb_deg),
        ("averaged", &criteria.averaged.root_bcrb_deg),
    ];
    let mut table = Table::new(["degrees"].into_iter().chain(columns.map(|(name, _)| name)));
    names
        .iter()
        .enumerate()
        .for_each(|(p, name)| table.row(name, columns.map(|(_, values)| number(values[p]))));
    table.row("mean", columns.map(|(_, values)| number(mean(values))));
    let percent = |share: f64| format!("{:.1}%", 100.0 * share);
    let mut report = Report::default();
    report.heading("The error").text(format!(
        "Over {} frames the mean RMSE is {}° ± {}° (95%).\nErrors within one reported std: {} (68.3% is ideal); within two: {} (95.4%).\n\
         Frames trusted: {}; converged: {}; as low as a start at the truth: {}; ambiguous: {}; misfit: {}.",
        errors.trials,
        number(errors.mean_rmse_deg),
        number(errors.mean_rmse_ci95_deg),
        percent(errors.coverage_1_std),
        percent(errors.coverage_2_std),
percent(errors.trusted), percent(errors.converged),
        percent(errors.optimum_found),
        percent(errors.ambiguous),
        percent(errors.misfit),
    ));
    report.overview(scenario, plan).heading("Each angle, beside its bounds").table(table);

    let labels = [
        "RMSE",
        "RMSE, matched to targets",
        "RMSE of posterior mean",
        "at-mean bound",
        "expected bound",
        "averaged bound",
    ];
    let series = columns.iter().zip(labels).enumerate().map(|(style, ((_, values), label))| {
        let dots = values.iter().enumerate().map(|(p, &value)| (p as f64 + 0.1 * style as f64 - 0.25, value));
        Series { hollow: style > 2, ..Series::dots(label, style, dots) }
    });
    report.chart(Chart::new(
        "Error beside the bounds",
        parameter_axis(scenario),
        Axis::logarithmic("Root-mean-square error (°)"),
        series.collect(),
    ));

    let tail = |(style, (name, errors)): (usize, (&String, &Vec<f64>))| {
        let mut sizes: Vec<_> = errors.iter().map(|error| error.abs()).collect();
        sizes.sort_by(|a, b| b.total_cmp(a));
        let count = sizes.len() as f64;
        let ranks = (0..=CURVE_POINTS).map(|k| count.powf(k as f64 / CURVE_POINTS as f64).round());
        curve(name, style, ranks.map(|rank| (sizes[rank as usize - 1], 100.0 * rank / count)).collect())
    };
    let tails = names.iter().zip(&errors.errors_deg).enumerate().flat_map(tail).collect();
    report.chart(Chart::new(
        "How often an error is exceeded",
        Axis::linear("Size of the error (°)"),
        Axis::logarithmic("Frames (%)"),
        tails,
    ));
    report
}

fn curve(label: &str, style: usize, points: Vec<(f64, f64)>) -> [Series; 2] {
    let markers =
        Series::dots(label, style, points.iter().copied().step_by((points.len() / CURVE_MARKERS).max(1)));
    [Series::line("", style, points), markers]
}

/// A track's errors, with new plans and without.
pub fn tracking(scenario: &Scenario, first: &Plan, it: &Tracking) -> Report {
    let names = scenario.targets.parameter_names();
    let mut table = Table::new(["RMSE (°)", "with replanning", "with the first plan"]);
    names
        .iter()
        .enumerate()
        .for_each(|(p, name)| table.row(name, [it.rmse_deg[p], it.fixed_plan_rmse_deg[p]].map(number)));
    table.row("mean", [it.mean_rmse_deg, it.fixed_plan_mean_rmse_deg].map(number));

    let along = |value: &dyn Fn(&Step) -> f64| {
        it.frames.iter().enumerate().map(|(index, step)| (index as f64, value(step))).collect::<Vec<_>>()
    };
    let parameter = |p: usize, azimuths: &Vec<f64>, elevations: &Option<Vec<f64>>| {
        azimuths.iter().chain(elevations.iter().flatten()).nth(p).copied().unwrap_or_default()
    };
    let paths = names.iter().enumerate().flat_map(|(p, name)| {
        let truth = Series::line(
            if p + 1 == names.len() { "truth" } else { "" },
            4,
            along(&|step| parameter(p, &step.true_angles_deg, &step.true_elevations_deg)),
        )
        .dashed();
        curve(name, p, along(&|step| parameter(p, &step.reading.angles_deg, &step.reading.elevations_deg)))
            .into_iter()
            .chain([truth])
    });
    let error = |errors: &[f64]| mean(&errors.iter().map(|error| error * error).collect::<Vec<_>>()).sqrt();
    let errors = vec![
        Series::line("with replanning", 0, along(&|step| error(&step.errors_deg[0]))),
        Series::line("with the first plan", 1, along(&|step| error(&step.errors_deg[1]))).dashed(),
    ];
    let staleness = along(&|step| step.staleness);
    let replans = Series::dots(
        "new plan",
        4,
        staleness.iter().zip(&it.frames).filter(|(_, step)| step.replanned).map(|(point, _)| *point),
    );
    let frames = || Axis::whole("Frame (number)");
    let mut report = Report::default();
    report
        .heading("The error")
        .text(format!(
            "Over {} frames, {} new plans give a mean RMSE of {}°; keeping the first gives {}°.",
            it.frames.len(),
            it.replans,
            number(it.mean_rmse_deg),
            number(it.fixed_plan_mean_rmse_deg)
        ))
        .overview(scenario, first)
        .push(Section::Caption("The first plan, and where the targets start."))
        .heading("Each angle")
        .table(table)
        .heading("Frame by frame")
        .chart(Chart::new("Estimated angles", frames(), Axis::linear("Angle (°)"), paths.collect()))
        .chart(Chart::new(
            "Error of each frame",
            frames(),
            Axis::logarithmic("RMS over the angles (°)"),
            errors,
        ))
        .chart(Chart::new(
            "Staleness of the running plan",
            frames(),
            Axis::linear("Objective over its design value (ratio)"),
            vec![Series::line("", 0, staleness), replans],
        ));
    report
}
