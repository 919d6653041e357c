//! What detection finds, and how well.

use super::above::{targets_from_above, tracks_from_above, tracks_over_time};
use super::axis::Axis;
use super::chart::{Chart, Series};
use super::heat::{Heat, LEVELS};
use super::overview::{picture_of_radar, picture_with};
use super::{Report, Section, Table, number};
use crate::detect::Map;
use crate::{DetectionErrors, Detections, Plan, Pursuit, Radar, Scenario};

/// One frame's targets and any tracks: tables, the views from above, and the range-Doppler map.
pub fn detections(radar: &Radar, found: &Detections) -> Report {
    frame(radar, found, true)
}

/// The same without the pictures, which would take longer than finding the targets did.
pub(crate) fn detections_as_text(radar: &Radar, found: &Detections) -> Report {
    frame(radar, found, false)
}

fn frame(radar: &Radar, found: &Detections, has_pictures: bool) -> Report {
    let mut report = Report::default();
    let crowded = if found.crowded { " The frame is crowded, so weak ones may be missing." } else { "" };
    let (names, tracks) = (found.warning_names(), found.tracks.as_deref());
    let warnings = if names.is_empty() { String::new() } else { format!(" Warnings: {}.", names.join(", ")) };
    let spans = found.unambiguous_m.zip(found.unambiguous_mps);
    let spans = spans.map_or(String::new(), |(metres, speed)| {
        format!(" Distances repeat after {metres:.1} m, and speeds beyond ±{speed:.1} m/s.")
    });
    let followed = tracks.map_or(String::new(), |tracks| format!(" Tracks: {}.", tracks.len()));
    report.heading("Targets").text(format!(
        "Targets over {:.1} dB: {}.{followed}{crowded}{warnings}{spans}",
        found.threshold_db,
        found.targets.len()
    ));
    if radar.tells_angles() {
        report.push(Section::Overview(picture_of_radar(radar, &found.targets)));
    }
    if !found.targets.is_empty() {
        report.heading("Each target");
        if radar.tells_angles() {
            report.chart(targets_from_above(&found.targets));
        }
        report.table(target_table(radar, found));
    }
    let trails = if has_pictures { found.trails.points() } else { Vec::new() };
    if !trails.is_empty() {
        report.heading("Tracks").chart(tracks_from_above(&trails)).chart(tracks_over_time(&trails));
    }
    if let Some(tracks) = tracks.filter(|tracks| !tracks.is_empty()) {
        let mut table = Table::new(["track", "x, y, z (m)", "velocity (m/s)", "SNR (dB)"]);
        for it in tracks {
            let [place, velocity] = [[it.x_m, it.y_m, it.z_m], [it.vx_mps, it.vy_mps, it.vz_mps]]
                .map(|[x, y, z]| format!("{x:.2}, {y:.2}, {z:.2}"));
            table.row(it.id, [place, velocity, format!("{:.1}", it.snr_db)]);
        }
        report.table(table);
    }
    if let Some(map) = found.map.as_ref().filter(|_| has_pictures) {
        report.heading("Distance and velocity").chart(map_chart(map, found));
    }
    report
}

fn target_table(radar: &Radar, found: &Detections) -> Table {
    let has_warnings = found.targets.iter().any(|it| !it.warning_names().is_empty());
    let mut header = vec!["", "distance (m)", "velocity (m/s)"];
    header.extend(radar.tells_angles().then_some("azimuth (°)"));
    header.extend(radar.tells_elevations().then_some("elevation (°)").into_iter().chain(["SNR (dB)"]));
    header.extend(has_warnings.then_some("warnings"));
    let mut table = Table::new(header);
    for (index, it) in found.targets.iter().enumerate() {
        let pairs = [
            (it.distance_m, it.distance_std_m),
            (it.velocity_mps, it.velocity_std_mps),
            (it.angle_deg, it.angle_std_deg),
        ];
        let cells = pairs
            .into_iter()
            .take(2 + usize::from(radar.tells_angles()))
            .chain(it.elevation_deg.zip(it.elevation_std_deg))
            .map(|(value, std)| {
                format!("{value:.3} ± {std:.0$}", (-std.log10().floor()).clamp(3.0, 6.0) as usize)
            });
        let warnings = has_warnings.then(|| it.warning_names().join(", "));
        table.row(index + 1, cells.chain([format!("{:.1}", it.snr_db)]).chain(warnings));
    }
    table
}

fn map_chart(map: &Map, found: &Detections) -> Chart {
    let (values, [[nearest, farthest], [slowest, fastest]]) = (map.rows_db(), map.extents());
    let step = (values.iter().flatten().fold(0.0, |most, db| db.max(most)) / LEVELS as f64).ceil().max(3.0);
    // A target whose velocity was unfolded is marked where the map has it.
    let folded = |velocity: f64| slowest + (velocity - slowest).rem_euclid(fastest - slowest);
    let targets =
        Series::dots("targets", 1, found.targets.iter().map(|it| (it.distance_m, folded(it.velocity_mps))))
            .hollow();
    let (x, y) = (
        Axis::spanning("Distance (m)", nearest, farthest),
        Axis::spanning("Velocity (m/s)", slowest, fastest),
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
    if let Some(mark) = &errors.pass_mark {
        report.pass_mark(mark).pass_mark_charts(mark).heading("The design");
    }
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
