//! What detection finds, and how well.

use super::axis::Axis;
use super::chart::{Chart, Series};
use super::heat::{Heat, LEVELS};
use super::overview::{picture_of_radar, picture_with};
use super::{Report, Section, Table, number};
use crate::{DetectionErrors, Detections, Plan, Pursuit, Radar, Scenario};

/// The most cells of the drawn map, across and up.
const MAP_CELLS: [usize; 2] = [160, 128];

/// One frame's targets: a table, the range-Doppler map, and the view from above.
pub fn detections(radar: &Radar, found: &Detections) -> Report {
    let mut report = Report::default();
    let crowded = if found.crowded { " The frame is crowded, so weak ones may be missing." } else { "" };
    report.heading("Targets").text(format!(
        "Targets over {:.1} dB: {}.{crowded}",
        found.threshold_db,
        found.targets.len()
    ));
    report.push(Section::Overview(picture_of_radar(radar, &found.targets)));
    if found.targets.is_empty() {
        return report;
    }
    let mut header = vec!["", "distance (m)", "velocity (m/s)", "azimuth (°)"];
    header.extend(radar.array.has_height().then_some("elevation (°)").into_iter().chain(["SNR (dB)"]));
    let mut table = Table::new(header);
    for (index, it) in found.targets.iter().enumerate() {
        let pairs = [
            (it.distance_m, it.distance_std_m),
            (it.velocity_mps, it.velocity_std_mps),
            (it.angle_deg, it.angle_std_deg),
        ];
        let cells =
            pairs.into_iter().chain(it.elevation_deg.zip(it.elevation_std_deg)).map(|(value, std)| {
                format!("{value:.3} ± {std:.0$}", (-std.log10().floor()).clamp(3.0, 6.0) as usize)
            });
        table.row(index + 1, cells.chain([format!("{:.1}", it.snr_db)]));
    }
    report
        .heading("Each target")
        .chart(from_above(found))
        .table(table)
        .heading("Distance and velocity")
        .chart(map(radar, found));
    report
}

fn axis(label: &str, from: f64, to: f64) -> Axis {
    let decade = 10f64.powf(((to - from) / 8.0).log10().floor());
    Axis::between(
        label,
        from..to,
        [1.0, 2.0, 5.0, 10.0]
            .map(|step| step * decade)
            .into_iter()
            .find(|step| (to - from) / step <= 8.0)
            .unwrap_or(decade),
    )
}

fn from_above(found: &Detections) -> Chart {
    let place = |it: &crate::Detection| {
        let (level, azimuth) =
            (it.distance_m * it.elevation_deg.unwrap_or(0.0).to_radians().cos(), it.angle_deg.to_radians());
        (-level * azimuth.sin(), level * azimuth.cos())
    };
    let reach = 1.1 * found.targets.iter().fold(0.0, |most, it| it.distance_m.max(most));
    let sees_behind = found.targets.iter().any(|it| place(it).1 < 0.0);
    let moving = |label, style, recedes: bool| {
        Series::dots(
            label,
            style,
            found.targets.iter().filter(|it| (it.velocity_mps >= 0.0) == recedes).map(place),
        )
    };
    let series = vec![
        Series::dots("the array", 4, [(0.0, 0.0)]),
        moving("recedes", 0, true),
        moving("approaches", 1, false),
    ];
    let (x, y) = (
        axis("Right (m)", -reach, reach),
        axis("Forward (m)", if sees_behind { -reach } else { -0.05 * reach }, reach),
    );
    Chart {
        height: if sees_behind { 700 } else { 415 },
        ..Chart::new("The targets, seen from above", x, y, series)
    }
}

fn map(radar: &Radar, found: &Detections) -> Chart {
    let ([distance, velocity], [ranges, speeds]) = (radar.grid.cell(), radar.searched_cells());
    let [across, up] = [(2 * ranges).div_ceil(MAP_CELLS[0]), (2 * speeds).div_ceil(MAP_CELLS[1])];
    let strongest = |rows: &[Vec<f64>], speed: usize| {
        rows.iter().flat_map(|row| row.iter().skip(speed).take(up)).fold(f64::MIN, |most, db| db.max(most))
    };
    let values: Vec<Vec<_>> = (0..2 * speeds)
        .step_by(up)
        .map(|speed| found.map_db.chunks(across).map(|rows| strongest(rows, speed)).collect())
        .collect();
    let step = (values.iter().flatten().fold(0.0, |most, db| db.max(most)) / LEVELS as f64).ceil().max(3.0);
    let targets =
        Series::dots("targets", 1, found.targets.iter().map(|it| (it.distance_m, it.velocity_mps))).hollow();
    let x = axis("Distance (m)", -0.25 * distance, (ranges as f64 - 0.25) * distance);
    let y = axis(
        "Velocity (m/s)",
        (-0.5 * speeds as f64 - 0.25) * velocity,
        (0.5 * speeds as f64 - 0.25) * velocity,
    );
    let heat = Heat { values, top: step * LEVELS as f64, step, unit: "dB" };
    Chart {
        heat: Some(heat),
        height: 440,
        ..Chart::new("Range-Doppler map, over the noise", x, y, vec![targets])
    }
}

/// The misses, false alarms and errors of simulated frames.
pub fn detection_errors(scenario: &Scenario, plan: &Plan, errors: &DetectionErrors) -> Report {
    let (mut report, percent) = (Report::default(), |share: f64| format!("{:.1}%", 100.0 * share));
    let strong = errors
        .detected_from_20_db
        .map_or(String::new(), |share| format!(", and {} of those of 20 dB or more", percent(share)));
    report.heading("Detection").text(format!(
        "In {} frames with clutter, {} of {} targets were found{strong}. False alarms: {:.3} a frame.",
        errors.trials,
        percent(errors.detected),
        errors.targets,
        errors.false_alarms_per_frame
    ));
    report.overview(scenario, plan);
    let Some((rmse, ratio)) = errors.rmse.zip(errors.error_over_std) else { return report };
    let mut table = Table::new(["", "RMSE", "error over its deviation"]);
    for (name, rmse, ratio) in [
        ("distance (m)", rmse.distance_m, ratio.distance_m),
        ("velocity (m/s)", rmse.velocity_mps, ratio.velocity_mps),
        ("azimuth (°)", rmse.angle_deg, ratio.angle_deg),
    ] {
        table.row(name, [number(rmse), format!("{ratio:.2}")]);
    }
    report.heading("The errors of those found").table(table);
    report
}

/// The loop of searching, tracking and planning.
pub fn pursuit(scenario: &Scenario, run: &Pursuit) -> Report {
    let mut report = Report::default();
    report.heading("From search to track").text(format!(
        "Over {} frames, {:.1}% of the targets were found. Tracks started: {}; ended: {}. New plans: {}.",
        run.frames.len(),
        100.0 * run.detected,
        run.tracks_started,
        run.tracks_ended,
        run.replans
    ));
    let last = run
        .frames
        .last()
        .iter()
        .flat_map(|frame| &frame.tracks)
        .map(|it| it.angle_deg.to_radians())
        .collect();
    report
        .push(Section::Overview(picture_with(scenario, &run.last_plan, last)))
        .push(Section::Caption("The last plan, and where the tracks end."))
        .heading("Frame by frame");
    let frames = || (1..).map(f64::from).zip(&run.frames);
    let truth = |s: usize| {
        Series::line(
            if s == 0 { "truth" } else { "" },
            4,
            frames().map(|(x, frame)| (x, frame.true_angles_deg[s])),
        )
        .dashed()
    };
    let tracks = |replanned: bool| {
        frames()
            .filter(move |(_, frame)| frame.replanned == replanned)
            .flat_map(|(x, frame)| frame.tracks.iter().map(move |track| (x, track.angle_deg)))
    };
    let targets = run.frames.first().map_or(0, |frame| frame.true_angles_deg.len());
    let series = (0..targets).map(truth).chain([
        Series::dots("tracks", 1, tracks(false)).hollow(),
        Series::dots("with a new plan", 0, tracks(true)),
    ]);
    report.chart(Chart::new(
        "Tracks",
        Axis::whole("Frame (number)"),
        Axis::linear("Azimuth (°)"),
        series.collect(),
    ));
    let mut table = Table::new(["", "targets found", "azimuth RMSE (°)"]);
    for (name, share, rmse) in [
        ("planning for the tracks", run.detected, run.mean_rmse_deg),
        ("keeping the search plan", run.fixed_plan_detected, run.fixed_plan_mean_rmse_deg),
    ] {
        table.row(name, [format!("{:.1}%", 100.0 * share), rmse.map_or("none".into(), number)]);
    }
    report.heading("What the new plans gain").table(table);
    report
}
