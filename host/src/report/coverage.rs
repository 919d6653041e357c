//! What a plan is predicted to see of the drops, and what that costs the users.

use super::axis::Axis;
use super::chart::{Chart, Series};
use super::heat::Heat;
use super::{Report, Section, Table};
use crate::model::{Drops, Sector, Visibility};
use crate::planner::{HALVES, Viewer, beamformer, sinr_without_sensing_db};
use crate::units::{from_db, mean};
use crate::{Design, Prediction, Scenario};
use rayon::prelude::*;

/// A map has so many cells across and up, and each is a mean over so many heights or azimuths.
const CELLS: [usize; 3] = [72, 36, 5];
/// A map reaches this far beyond the drops, as a factor.
const BEYOND: f64 = 1.35;
/// The probability of detection whose reach is given.
const SURE: f64 = 0.9;
const BLACK: usize = 4;

pub(super) const HEADINGS: [&str; 4] =
    ["targets missed", "as too weak", "error across, at 90%", "error in height, at 90%"];

fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

pub(super) fn cells(it: &Prediction) -> [String; 4] {
    let metres = |error: Option<f64>| error.map_or("-".into(), |metres| format!("{metres:.2} m"));
    [percent(it.missed), percent(it.too_weak), metres(it.horizontal_m), metres(it.vertical_m)]
}

/// The prediction in a sentence, beside that of the better two halves.
pub(super) fn answer(design: &Design) -> Option<String> {
    let words = |it: &Prediction| {
        let errors = [(it.horizontal_m, "across"), (it.vertical_m, "in height")];
        let errors = Vec::from_iter(
            errors.iter().filter_map(|(error, kind)| Some(format!("{:.1} m {kind}", (*error)?))),
        );
        (percent(it.missed), errors.join(" and "))
    };
    let (missed, errors) = words(design.coverage()?);
    let mut answer = format!("It is predicted to miss {missed} of the drops' targets");
    if !errors.is_empty() {
        answer += &format!(", and to place 90% of the others within {errors}");
    }
    let halves = design
        .fixed_partitions()
        .iter()
        .filter(|it| HALVES.contains(&&*it.name))
        .filter_map(|it| it.coverage);
    if let Some((missed, errors)) = halves.min_by(|a, b| a.missed.total_cmp(&b.missed)).as_ref().map(words) {
        answer += &format!(".\nTwo halves would miss {missed}, and be within {errors}");
    }
    let [weak, unseen, misplaced] =
        design.coverage().map(|it| [it.too_weak, it.unseen, it.misplaced].map(percent))?;
    Some(format!(
        "{answer}.\nOf the targets, {weak} are too weak, {unseen} too slow or outside the sector, and {misplaced} placed too far off."
    ))
}

pub(super) fn add_comparison(report: &mut Report, design: &Design) {
    let origin = &design.origin;
    if !origin.fixed_partitions.is_empty() {
        let mut table = Table::new([""].into_iter().chain(HEADINGS));
        for it in origin.fixed_partitions.iter().chain(&origin.stages) {
            let name =
                if it.name == origin.winner { format!("{} (chosen)", it.name) } else { it.name.clone() };
            table.row(name, it.coverage.iter().flat_map(cells));
        }
        report.heading("Beside other plans").table(table);
    }
}

pub(super) fn add_cost(report: &mut Report, scenario: &Scenario, design: &Design) {
    if scenario.users.is_empty() {
        return;
    }
    let with_rate = |db: f64| format!("{db:.1} dB, {:.1} bit/s/Hz", (1.0 + from_db(db)).log2());
    let mut table = Table::new(["", "with this plan", "with no sensing"]);
    for (k, (&now, alone)) in design.sinr_db.iter().zip(sinr_without_sensing_db(scenario)).enumerate() {
        table.row(format!("user {}", k + 1), [now, alone].map(with_rate));
    }
    let beams = beamformer(design.plan());
    let share = 100.0 * beams.columns_range(scenario.users.len()..).norm_squared() / beams.norm_squared();
    report.heading("What sensing costs the users").text(format!(
        "Sensing takes {} elements as receivers, and steers the users' streams at its targets. Streams of its own have {share:.0}% of the power. With no sensing, every element would serve the users:",
        design.plan().partition().receivers()
    ));
    report.table(table);
}

struct Maps<'a> {
    viewer: Viewer<'a>,
    visibility: Visibility,
    drops: &'a Drops,
    azimuths: [f64; 2],
    /// The percent that one colour spans.
    step: f64,
}

fn between([from, to]: [f64; 2], count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |k| from + (to - from) * (k as f64 + 0.5) / count as f64)
}

pub(super) fn add_maps(report: &mut Report, scenario: &Scenario, design: &Design) -> Option<()> {
    let (drops, plan, Sector([azimuths, _])) =
        (scenario.setup().drops.as_ref()?, design.plan(), scenario.sector?);
    let maps = Maps {
        viewer: Viewer::new(scenario, plan.partition().roles(), &beamformer(plan))?,
        visibility: Visibility::new(scenario, drops.target_rcs())?,
        step: if design.coverage()?.missed < 0.05 { 2.5 } else { 12.5 },
        drops,
        azimuths,
    };
    let [least, most] = maps.reach_m(scenario.site.height);
    report.heading("What it will see").text(format!(
        "It finds {}% of such targets out to {least:.0} m in its weakest direction through the drops, and to {most:.0} m in its strongest.",
        100.0 * SURE
    ));
    report.chart(maps.seen_from_above()).chart(maps.seen_from_the_side()).push(Section::Caption(
        "The first map is the mean over the drops' heights, and the second that over their azimuths. Both are for a target that moves. Nothing is found outside the sector.",
    ));
    Some(())
}

impl Maps<'_> {
    fn probability(&self, place: [f64; 3]) -> f64 {
        self.viewer.sight(&self.visibility, place).detection_probability
    }

    /// The least and the greatest distance at which a target is still sure to be found.
    fn reach_m(&self, height_m: f64) -> [f64; 2] {
        let (along, [nearest, farthest]) = (self.drops.ground_distance_m, self.visibility.distances_m());
        let corners = along.map(|along| self.drops.height_m.map(|up| (up - height_m).atan2(along)));
        let elevations =
            [f64::min, f64::max].map(|pick| corners.as_flattened().iter().copied().fold(corners[0][0], pick));
        let directions = between(self.azimuths, 16)
            .flat_map(|azimuth| between(elevations, 12).map(move |it| [azimuth, it]));
        let reach = |[azimuth, elevation]: [f64; 2]| {
            let towards = [elevation.cos() * azimuth.cos(), elevation.cos() * azimuth.sin(), elevation.sin()];
            let halved = |[near, far]: [f64; 2], _| {
                let middle = (near + far) / 2.0;
                let [forward, left, up] = towards.map(|it| it * middle);
                if self.probability([forward, left, up + height_m]) >= SURE {
                    [middle, far]
                } else {
                    [near, middle]
                }
            };
            (0..12).fold([nearest, farthest], halved)[0]
        };
        let all: Vec<_> = Vec::from_iter(directions.filter(|&it| self.visibility.searches(it)))
            .into_par_iter()
            .map(reach)
            .collect();
        [f64::min, f64::max].map(|pick| all.iter().copied().reduce(pick).unwrap_or(0.0))
    }

    /// `places` gives those behind a point of the map.
    fn chart(
        &self,
        title: &str,
        [(x_label, x), (y_label, y)]: [(&str, [f64; 2]); 2],
        outline: Vec<(f64, f64)>,
        places: impl Fn(f64, f64) -> Vec<[f64; 3]> + Sync,
    ) -> Chart {
        let cell = |across, up| {
            100.0 * mean(&Vec::from_iter(places(across, up).into_iter().map(|it| self.probability(it))))
        };
        let row = |up| between(x, CELLS[0]).map(|across| cell(across, up)).collect();
        let values = Vec::from_iter(between(y, CELLS[1])).into_par_iter().map(row).collect();
        let series = vec![Series::line("the drops", BLACK, outline.iter().chain(outline.first()).copied())];
        let chart = Chart::new(
            title,
            Axis::spanning(x_label, x[0], x[1]),
            Axis::spanning(y_label, y[0], y[1]),
            series,
        );
        Chart { heat: Some(Heat { values, top: 100.0, step: self.step, unit: "%" }), height: 400, ..chart }
    }

    fn seen_from_above(&self) -> Chart {
        let ([near, far], [from, to]) = (self.drops.ground_distance_m, self.azimuths);
        let arc = |metres: f64| {
            (0..=48)
                .map(move |k| (from + (to - from) * f64::from(k) / 48.0).sin_cos())
                .map(move |(left, ahead)| (-metres * left, metres * ahead))
        };
        let (outline, reach) = (Vec::from_iter(arc(far).chain(arc(near).rev())), BEYOND * far);
        let behind = if outline.iter().any(|(_, forward)| *forward < -1e-6) { -reach } else { 0.0 };
        let axes = [("Right (m)", [-reach, reach]), ("Forward (m)", [behind, reach])];
        let heights = |right: f64, forward| {
            between(self.drops.height_m, CELLS[2]).map(|up| [forward, -right, up]).collect()
        };
        let chart = self.chart("Probability of detection, from above", axes, outline, heights);
        Chart { height: if behind < 0.0 { 700 } else { chart.height }, ..chart }
    }

    fn seen_from_the_side(&self) -> Chart {
        let ([near, far], [low, high]) = (self.drops.ground_distance_m, self.drops.height_m);
        let axes = [
            ("Distance along the ground (m)", [0.0, BEYOND * far]),
            ("Height (m)", [0.0, BEYOND * high.max(1.0)]),
        ];
        let around = |along: f64, up| {
            between(self.azimuths, CELLS[2]).map(|it| [along * it.cos(), along * it.sin(), up]).collect()
        };
        self.chart(
            "Probability of detection, from the side",
            axes,
            vec![(near, low), (far, low), (far, high), (near, high)],
            around,
        )
    }
}
