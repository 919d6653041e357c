//! What a plan looks like.

use super::axis::Axis;
use super::chart::{Chart, Series};
use super::{Report, Section, Table, array, coverage, hardware, number, numbers, pattern};
use crate::inspect::capacities::Capacities;
use crate::model::{Grid, parameter_names};
use crate::planner::{Criteria, Iteration, has_zero_mean};
use crate::units::{mean, to_db, to_dbm};
use crate::{Criterion, Design, Plan, Result, Scenario};

/// What a plan file holds, and the bound that it gives.
pub fn stored_plan(plan: &Plan) -> Result<Report> {
    let (criteria, mut report) = (Criteria::of_stored(plan)?, Report::default());
    let roots =
        if has_zero_mean(plan) { criteria.averaged.root_bcrb_deg } else { criteria.at_mean.root_bcrb_deg };
    add_summary(report.push(Section::Strip(array::picture(plan))), plan, &roots);
    add_signal(&mut report, plan);
    if has_zero_mean(plan) && !roots.is_empty() {
        report.text("The bounds are averaged over the prior, since an RCS has a mean of zero.");
    }
    add_tables(&mut report, plan, &roots);
    add_capacities(&mut report, plan);
    Ok(report)
}

fn add_capacities(report: &mut Report, plan: &Plan) {
    report
        .text("Firmware needs at least these capacities:")
        .push(Section::Strip(Capacities::of(plan).to_string()));
}

/// The waveform and the sector, where the plan has them.
fn add_signal(report: &mut Report, plan: &Plan) {
    let waveform = Grid::of_plan(plan).map(|grid| {
        let ([metres, speed], names) = (
            grid.cell(),
            if plan.chirps().is_some() { ["chirps", "samples"] } else { ["OFDM symbols", "subcarriers"] },
        );
        let sizes = format!("{} {} of {} {}", grid.symbols, names[0], grid.subcarriers, names[1]);
        let period =
            grid.frame_period_s.map_or(String::new(), |period| format!(", every {} s", number(period)));
        format!("A frame is {sizes}{period}, with cells of {} m and {} m/s.", number(metres), number(speed))
    });
    let sector = plan.sector().map(|[[from, to], _]| {
        let distances = Grid::of_plan(plan).map(|grid| {
            let ([nearest, farthest], loss) =
                (grid.distances_m(&plan.site()), grid.prefix_loss_db(&plan.site()));
            let cost = if loss < 0.005 {
                String::new()
            } else {
                format!(", where an echo loses {loss:.2} dB of SNR past the prefix")
            };
            format!(", and from {nearest:.1} to {farthest:.1} m{cost}")
        });
        format!(
            "It searches from {:.1}° to {:.1}°{}.",
            from.to_degrees(),
            to.to_degrees(),
            distances.unwrap_or_default()
        )
    });
    let sentences: Vec<_> = waveform.into_iter().chain(sector).collect();
    if !sentences.is_empty() {
        report.text(sentences.join(" "));
    }
}

/// The plan's sizes.
fn add_summary(report: &mut Report, plan: &Plan, root_bcrb_deg: &[f64]) {
    let partition = plan.partition();
    report.text(format!(
        "Transmitters {}, receivers {}, streams {}, snapshots {}. Power {:.2} of {:.2} dBm. {}The plan is {} bytes.",
        partition.transmitters(),
        partition.receivers(),
        plan.streams(),
        plan.snapshots(),
        to_dbm(plan.power()),
        to_dbm(plan.power_budget()),
        if root_bcrb_deg.is_empty() { String::new() } else { format!("Mean root-BCRB {}°. ", number(mean(root_bcrb_deg))) }, plan.encoded_len()
    ));
}

fn add_tables(report: &mut Report, plan: &Plan, root_bcrb_deg: &[f64]) {
    let prior = plan.prior();
    let mut angles = Table::new(["", "prior mean (°)", "prior std (°)", "root-BCRB (°)"]);
    for (p, name) in
        parameter_names(plan.offsets().is_some(), plan.gains().len(), plan.estimates_elevations())
            .iter()
            .enumerate()
            .take(root_bcrb_deg.len())
    {
        angles.row(
            name,
            [
                prior.angles()[p].to_degrees(),
                prior.angle_covariance(p, p).sqrt().to_degrees(),
                root_bcrb_deg[p],
            ]
            .map(number),
        );
    }
    if !root_bcrb_deg.is_empty() {
        report.table(angles);
    }
    if !plan.users().is_empty() {
        let mut users = Table::new(["", "needs (dB)", "SINR (dB)"]);
        for (k, user) in plan.users().iter().enumerate() {
            users.row(
                format!("user {}", k + 1),
                [user.required_sinr, user.planned_sinr].map(|sinr| format!("{:.2}", to_db(sinr))),
            );
        }
        report.table(users);
    }
}

/// A design: its array and its beams, its bounds, and how it compares.
pub fn design(scenario: &Scenario, design: &Design) -> Report {
    let (origin, plan) = (&design.origin, design.plan());
    let mut report = Report::default();
    // The figures that stand first are those of the criterion that the plan was made by.
    let averaged = origin.criterion != Criterion::AtMean;
    let roots = if averaged { &design.criteria.averaged.root_bcrb_deg } else { &design.root_bcrb_deg };
    report.heading("The plan").text(answer(design, roots)).overview(scenario, plan).push(Section::Caption(
        "A user who needs little power has no lobe of its own. A target may lie in a null: as in monopulse, \
         the echo changes fastest with the angle there.",
    ));
    add_summary(report.push(Section::Sketch(array::picture(plan))), plan, &[]);
    add_signal(&mut report, plan);
    coverage::add_maps(&mut report, scenario, design);
    if !scenario.only_searches() {
        report.heading("Bounds and users");
    } else if !plan.users().is_empty() {
        report.heading("Users");
    }
    if averaged && !scenario.only_searches() {
        report.text("The bounds are averaged over the prior, unless a row names another criterion.");
    }
    add_tables(&mut report, plan, roots);
    if !plan.users().is_empty() {
        report.chart(sinr_chart(plan));
    }
    if design.coverage().is_some() {
        coverage::add_cost(&mut report, scenario, design);
    }
    hardware::add_all(&mut report, scenario, design);
    if origin.criterion == Criterion::Missed {
        coverage::add_comparison(&mut report, design);
    } else if !scenario.only_searches() {
        add_comparison(&mut report, scenario, design, roots);
    }
    report.heading("Beam patterns");
    pattern::add_all(&mut report, scenario, plan);
    add_capacities(report.heading("On a device"), plan);
    report
}

/// What the plan achieves, in a few sentences.
fn answer(design: &Design, roots: &[f64]) -> String {
    let even =
        design.fixed_partitions().iter().find(|it| it.name == "even" && it.partition != design.partition);
    let beside = even.map_or(String::new(), |it| {
        format!(", where the half-and-half array has {}°", number(mean(&it.optimised_root_bcrb_deg)))
    });
    let sentences = [
        coverage::answer(design),
        (!roots.is_empty()).then(|| format!("The bound on the angles' error is {}° (mean root-BCRB){beside}.", number(mean(roots)))),
        design.sector().filter(|_| design.criterion() != Criterion::Missed).map(|it| format!("In the sector, the gain is at least {:.1} dB over one isotropic element at full power, and no side lobe is over {:.1} dB.", it.least_gain_db, it.highest_sidelobe_db)),
        design.plan().chirps().map(|_| "The transmitters take turns, a chirp each.".into()),
        (!design.sinr_db.is_empty()).then(|| "Every user gets its SINR.".into()),
        design.sinr_db.iter().zip(&design.sinr_95_db).any(|(planned, sure)| (planned - sure).abs() > 0.005).then(|| {
            let each: Vec<_> = design.sinr_95_db.iter().map(|db| format!("{db:.1}")).collect();
            format!("With their channels' errors, 95% of draws reach {} dB.", each.join(", "))
        }),
    ];
    sentences.into_iter().flatten().collect::<Vec<_>>().join("\n")
}

fn add_comparison(report: &mut Report, scenario: &Scenario, design: &Design, roots: &[f64]) {
    let origin = &design.origin;
    report.heading("Beside other plans");
    if !origin.fixed_partitions.is_empty() || origin.stages.len() > 1 {
        let mut table = Table::new(["", "objective (deg²)", "mean root-BCRB (°)"]);
        for it in origin.fixed_partitions.iter().chain(&origin.stages) {
            let name =
                if it.name == origin.winner { format!("{} (chosen)", it.name) } else { it.name.clone() };
            table.row(name, [it.optimised_deg2, mean(&it.optimised_root_bcrb_deg)].map(number));
        }
        report.table(table);
    }
    report.table(criteria_table(&design.criteria));
    if let Some(certificate) = origin.certificate.as_ref().filter(|_| !scenario.targets.fades_at_the_mean()) {
        let gap = certificate
            .gap
            .map_or(String::new(), |gap| format!("; this plan is {:.1}% above that", 100.0 * gap));
        report.text(format!(
            "Proved at the mean: no beams take this partition below {} deg²{gap}.",
            number(certificate.lower_bound_deg2)
        ));
        if let Some(bound) = certificate.all_partitions_lower_bound_deg2 {
            report.text(format!("No allowed partition goes below {} deg².", number(bound)));
        }
    }

    report.chart(bounds_chart(scenario, design, roots));
    if !origin.trace.is_empty() {
        report.chart(trace_chart(&origin.trace));
    }
}

fn criteria_table(criteria: &Criteria) -> Table {
    let mut table = Table::new(["criterion", "objective (deg²)", "root-BCRB (°)"]);
    for (name, it) in
        [("at-mean", &criteria.at_mean), ("expected", &criteria.expected), ("averaged", &criteria.averaged)]
    {
        table.row(name, [number(it.objective_deg2), numbers(&it.root_bcrb_deg)]);
    }
    table
}

fn sinr_chart(plan: &Plan) -> Chart {
    let users = || {
        plan.users()
            .iter()
            .enumerate()
            .map(|(k, user)| (k as f64, to_db(user.required_sinr), to_db(user.planned_sinr)))
    };
    let (low, high) =
        users().fold((f64::MAX, f64::MIN), |(low, high), (_, need, got)| (low.min(need), high.max(got)));
    let need = |(k, need, _): (f64, f64, f64)| {
        Series::line(if k == 0.0 { "needed" } else { "" }, 4, [(k - 0.3, need), (k + 0.3, need)])
    };
    let series =
        users().map(need).chain([Series::dots("planned", 1, users().map(|(k, _, got)| (k, got)))]).collect();
    let x = Axis::named("User (number)", (1..=plan.users().len()).map(|k| k.to_string()).collect());
    let y = Axis::between("SINR (dB)", low - 3.0..high + 3.0, ((high - low + 6.0) / 4.0).ceil());
    Chart { height: 230, ..Chart::new("Each user's SINR against its need", x, y, series) }
}

fn bounds_chart(scenario: &Scenario, design: &Design, roots: &[f64]) -> Chart {
    let fixed = design.origin.fixed_partitions.iter().map(|it| (&*it.name, &it.optimised_root_bcrb_deg[..]));
    let series = [("this plan", roots)].into_iter().chain(fixed).enumerate().map(|(style, (name, roots))| {
        let dots = roots.iter().enumerate().map(|(p, &root)| (p as f64 + 0.1 * style as f64 - 0.15, root));
        Series { hollow: style > 0, ..Series::dots(name, style, dots) }
    });
    Chart::new(
        "Bounds beside the fixed partitions'",
        parameter_axis(scenario),
        Axis::logarithmic("Root-BCRB (°)"),
        series.collect(),
    )
}

pub(super) fn parameter_axis(scenario: &Scenario) -> Axis {
    match scenario.targets.offsets {
        Some(_) => Axis::named("", scenario.targets.parameter_names()),
        None if scenario.targets.axes() == 2 => {
            let names = ["az", "el"]
                .iter()
                .flat_map(|axis| (1..=scenario.targets.count()).map(move |n| format!("{axis} {n}")));
            Axis::named("Azimuth or elevation of target (number)", names.collect())
        }
        None => Axis::named(
            "Target (number)",
            (1..=scenario.targets.parameters()).map(|n| n.to_string()).collect(),
        ),
    }
}

fn trace_chart(trace: &[Iteration]) -> Chart {
    let curve = |label, style, number: fn(&Iteration) -> f64| {
        Series::line(label, style, (1..).map(f64::from).zip(trace.iter().map(number))).marked()
    };
    let series = vec![
        curve("with penalties", 0, |it| it.augmented_objective_deg2),
        curve("fractional partition", 1, |it| it.relaxed_objective_deg2).dashed(),
        curve("best rounded partition", 2, |it| it.rounded_objective_deg2),
    ];
    Chart::new(
        "Convergence of Algorithm 1",
        Axis::whole("Iteration (count)"),
        Axis::logarithmic("Objective (deg²)"),
        series,
    )
}
