//! What a plan looks like.

use super::axis::Axis;
use super::chart::{Chart, Series};
use super::{Report, Section, Table, figure, figures};
use crate::model::parameter_names;
use crate::planner::{Criteria, Iteration, beamformer};
use crate::units::{mean, to_db, to_dbm};
use crate::{C64, Criterion, Design, Plan, Scenario};
use isac_core::Role;
use nalgebra::DVector;

const STRIP_WIDTH: usize = 64;
const PATTERN_POINTS: usize = 1441;
const PATTERN_DEPTH_DB: f64 = 50.0;
const MAX_TWO_WAY_PATTERNS: usize = 3;

/// What a plan file holds, with the root-BCRB that it gives.
pub fn stored_plan(plan: &Plan, root_bcrb_deg: &[f64]) -> Report {
    let (partition, prior, mut report) = (plan.partition(), plan.prior(), Report::default());
    let line = |roles: &[Role]| {
        let blocks = roles.iter().map(|role| match role {
            Role::Transmit => '█',
            Role::Receive => '░',
            _ => ' ',
        });
        format!(
            "{}\n{}",
            blocks.collect::<String>(),
            roles.iter().map(|role| role.letter()).collect::<String>()
        )
    };
    report
        .push(Section::Strip(partition.roles().chunks(STRIP_WIDTH).map(line).collect::<Vec<_>>().join("\n")));
    report.text(format!(
        "Transmitters {}, receivers {}, streams {}, snapshots {}. Power {:.2} of {:.2} dBm. The plan is {} bytes.",
        partition.transmitters(),
        partition.receivers(),
        plan.streams(),
        plan.snapshots(),
        to_dbm(plan.power()),
        to_dbm(plan.power_budget()),
        plan.encoded_len()
    ));
    let mut angles = Table::new(["", "prior mean (°)", "prior std (°)", "root-BCRB (°)"]);
    for (p, name) in parameter_names(plan.offsets().is_some(), root_bcrb_deg.len()).iter().enumerate() {
        angles.row(
            name,
            [
                prior.angles()[p].to_degrees(),
                prior.angle_covariance(p, p).sqrt().to_degrees(),
                root_bcrb_deg[p],
            ]
            .map(figure),
        );
    }
    report.table(angles);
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
    report
}

pub fn design(scenario: &Scenario, design: &Design) -> Report {
    let (origin, plan) = (&design.origin, design.plan());
    let mut report = stored_plan(plan, &design.root_bcrb_deg);
    if !origin.fixed_partitions.is_empty() || origin.stages.len() > 1 {
        let averaged = origin.criterion == Criterion::Averaged;
        let mut header = vec!["", "objective (deg²)", "mean root-BCRB (°)"];
        header.extend(averaged.then_some("averaged (deg²)"));
        let mut table = Table::new(header);
        for it in origin.fixed_partitions.iter().chain(&origin.stages) {
            let name =
                if it.name == origin.winner { format!("{} (chosen)", it.name) } else { it.name.clone() };
            table.row(
                name,
                [it.objective_deg2, mean(&it.root_bcrb_deg), it.optimised_deg2]
                    .map(figure)
                    .into_iter()
                    .take(2 + usize::from(averaged)),
            );
        }
        report.table(table);
    }
    report.table(criteria_table(&design.criteria));
    if let Some(certificate) = &origin.certificate {
        let gap = certificate
            .gap
            .map_or(String::new(), |gap| format!("; this plan is {:.1}% above that", 100.0 * gap));
        report.text(format!(
            "Proved at the mean: no beams take this partition below {} deg²{gap}.",
            figure(certificate.lower_bound_deg2)
        ));
        if let Some(bound) = certificate.all_partitions_lower_bound_deg2 {
            report.text(format!("No allowed partition goes below {} deg².", figure(bound)));
        }
    }

    report.chart(partition_chart(design)).chart(transmit_pattern(scenario, plan));
    report.push(Section::Caption(
        "A target may lie in a null: as in monopulse, the echo changes fastest with the angle there.",
    ));
    let looks = if scenario.targets.offsets.is_some() { 1 } else { MAX_TWO_WAY_PATTERNS };
    for (name, &angle) in scenario.targets.parameter_names().iter().zip(plan.prior().angles()).take(looks) {
        report.chart(two_way_pattern(scenario, plan, name, angle));
    }
    if !plan.users().is_empty() {
        report.chart(sinr_chart(plan));
    }
    report.chart(bounds_chart(scenario, design));
    if !origin.trace.is_empty() {
        report.chart(trace_chart(&origin.trace));
    }
    report
}

fn criteria_table(criteria: &Criteria) -> Table {
    let mut table = Table::new(["criterion", "objective (deg²)", "root-BCRB (°)"]);
    for (name, it) in
        [("at-mean", &criteria.at_mean), ("expected", &criteria.expected), ("averaged", &criteria.averaged)]
    {
        table.row(name, [figure(it.objective_deg2), figures(&it.root_bcrb_deg)]);
    }
    table
}

fn partition_chart(design: &Design) -> Chart {
    let fixed = design.origin.fixed_partitions.iter().rev().map(|it| (&*it.name, &*it.partition));
    let rows: Vec<_> = fixed.chain([("this plan", &*design.partition)]).collect();
    let places = |wanted: u8| {
        let row = |(y, (_, letters)): (usize, &(&str, &str))| {
            letters
                .bytes()
                .enumerate()
                .filter(|&(_, letter)| letter == wanted)
                .map(|(n, _)| ((n + 1) as f64, y as f64))
                .collect::<Vec<_>>()
        };
        rows.iter().enumerate().flat_map(row).collect::<Vec<_>>()
    };
    let mut series = vec![
        Series::dots("transmits", 0, places(b'T')),
        Series::dots("receives", 1, places(b'R')).hollow(),
        Series::dots("off", 5, places(b'-')),
    ];
    series.retain(|series| !series.points.is_empty());
    let names = Axis::named("", rows.iter().map(|(name, _)| (*name).into()).collect());
    Chart {
        height: 100 + 30 * rows.len() as u32,
        ..Chart::new("Partition", Axis::whole("Element (number along the array)"), names, series)
    }
}

fn transmit_pattern(scenario: &Scenario, plan: &Plan) -> Chart {
    let beams = beamformer(plan);
    let gain = |steering: &DVector<C64>| (steering.transpose() * &beams).norm_squared() / plan.power();
    pattern("Transmit pattern", "Gain over one element (dB)", scenario, gain)
}

/// What a scatterer at each angle returns into a receive beam that points at `look`.
fn two_way_pattern(scenario: &Scenario, plan: &Plan, name: &str, look: f64) -> Chart {
    let (beams, roles) = (beamformer(plan), plan.partition().roles());
    let combiner = scenario
        .array
        .steering(look)
        .map_with_location(|n, _, gain| gain * f64::from(roles[n] == Role::Receive));
    let scale = plan.power() * combiner.norm_squared();
    let gain = |steering: &DVector<C64>| {
        (steering.transpose() * &beams).norm_squared() * combiner.dotc(steering).norm_sqr() / scale
    };
    pattern(
        &format!("Two-way pattern, receiving towards {name}"),
        "Gain over one element each way (dB)",
        scenario,
        gain,
    )
}

fn pattern(title: &str, label: &str, scenario: &Scenario, gain: impl Fn(&DVector<C64>) -> f64) -> Chart {
    let point = |angle: f64| (angle.to_degrees(), to_db(gain(&scenario.array.steering(angle)).max(1e-30)));
    let curve: Vec<_> = (0..PATTERN_POINTS)
        .map(|k| point((180.0 * k as f64 / (PATTERN_POINTS - 1) as f64 - 90.0).to_radians()))
        .collect();
    let top = (curve.iter().fold(-100.0, |top: f64, (_, db)| top.max(*db)) / 5.0).ceil() * 5.0 + 2.0;
    // A measured channel has no angle, so its user is marked where the channel is strongest.
    let strongest = |channel: &DVector<C64>| {
        let matches = curve.iter().map(|(angle, _)| {
            (scenario.array.steering(angle.to_radians()).dotc(channel).norm(), angle.to_radians())
        });
        matches.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, angle)| angle)
    };
    let users =
        scenario.users.iter().map(|user| point(user.angle.unwrap_or_else(|| strongest(&user.channel))));
    let users = Series::dots("users (main direction)", 2, users).hollow();
    let targets = scenario.targets.scatterer_angles(scenario.targets.prior.angles());
    let mut series = vec![
        Series::line("", 0, curve),
        Series::dots("targets", 4, targets.iter().map(|&angle| point(angle))),
        users,
    ];
    series.retain(|series| !series.points.is_empty());
    Chart::new(
        title,
        Axis::between("Angle from broadside (°)", -90.0..90.0, 30.0),
        Axis::between(label, top - PATTERN_DEPTH_DB..top, 10.0),
        series,
    )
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

fn bounds_chart(scenario: &Scenario, design: &Design) -> Chart {
    let fixed = design.origin.fixed_partitions.iter().map(|it| (&*it.name, &it.root_bcrb_deg));
    let series = [("this plan", &design.root_bcrb_deg)].into_iter().chain(fixed).enumerate().map(
        |(style, (name, roots))| {
            let dots =
                roots.iter().enumerate().map(|(p, &root)| (p as f64 + 0.1 * style as f64 - 0.15, root));
            Series { hollow: style > 0, ..Series::dots(name, style, dots) }
        },
    );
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
        None => Axis::named(
            "Target (number)",
            (1..=scenario.targets.parameters()).map(|n| n.to_string()).collect(),
        ),
    }
}

fn trace_chart(trace: &[Iteration]) -> Chart {
    let curve = |label, style, figure: fn(&Iteration) -> f64| {
        Series::line(label, style, (1..).map(f64::from).zip(trace.iter().map(figure))).marked()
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
