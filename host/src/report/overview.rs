//! One picture of a plan: the array with its roles, its beams, and the users and targets that they are for.

use super::array::{bounds, view};
use super::chart::{Area, COLOURS, Drawn, WIDTH, font, to_svg};
use super::pattern::{reach_deg, user_angles};
use crate::model::{Layout, Pattern};
use crate::planner::beamformer;
use crate::{Detection, Plan, Radar, Scenario};
use isac_core::Role;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

type Pixel = (i32, i32);

const AZIMUTHS: usize = 720;
/// A beam of an array with height is drawn at its strongest over this many elevations.
const ELEVATIONS: usize = 31;
/// The fan's centre is this far under its rim, and it has a ring at each step.
const DEPTH_DB: f64 = 20.0;
const RING_STEP_DB: f64 = 5.0;
/// In pixels: the fan's radius, the room around it for labels, and the most room for the array.
const RADIUS: f64 = 255.0;
const MARGIN: f64 = 62.0;
const ARRAY_ROOM: [f64; 2] = [600.0, 170.0];
const LARGEST_PITCH: f64 = 25.0;
/// Labels at the rim that are nearer than this, in radians, would run into each other.
const LABEL_GAP: f64 = 0.12;

const TRANSMIT: RGBColor = COLOURS[0];
const RECEIVE: RGBColor = COLOURS[1];
const USER: RGBColor = COLOURS[2];
const GREY: RGBColor = RGBColor(110, 110, 110);
const FAINT: RGBColor = RGBColor(222, 222, 222);

/// More targets than this would hide the beams.
const MAX_FOUND: usize = 8;

/// The picture as SVG. On a large panel its pattern is costly, and the terminal never shows it.
pub type Picture = LazyLock<String, Box<dyn FnOnce() -> String + Send>>;

/// A plan, with its scenario's users and targets.
pub fn picture(scenario: &Scenario, plan: &Plan) -> Picture {
    let targets = scenario.targets.angles(scenario.targets.prior.angles());
    let azimuths = targets.iter().filter(|_| !scenario.only_searches()).map(|angles| angles[0]);
    picture_with(scenario, plan, azimuths.collect())
}

/// The same with targets at other azimuths, in radians.
pub fn picture_with(scenario: &Scenario, plan: &Plan, targets: Vec<f64>) -> Picture {
    let (scenario, roles, beams) = (scenario.clone(), plan.partition().roles().to_vec(), beamformer(plan));
    LazyLock::new(Box::new(move || {
        let elevation = scenario.targets.angles(scenario.targets.prior.angles())[0][1];
        let users = user_angles(&scenario, elevation).iter().map(|angles| angles[0]).collect();
        let pattern = Pattern::new(&scenario.array, &roles, &beams, scenario.power);
        let sector = scenario.sector.map(|sector| sector.0[0]);
        Overview { users, targets, sector, ..Overview::new(&pattern, elevation) }.svg()
    }))
}

/// A radar, with the strongest targets that it has found. It knows of no users.
pub fn picture_of_radar(radar: &Radar, found: &[Detection]) -> Picture {
    let (radar, targets) =
        (radar.clone(), found.iter().take(MAX_FOUND).map(|it| it.angle_deg.to_radians()).collect());
    LazyLock::new(Box::new(move || {
        let pattern = Pattern::new(&radar.array, &radar.roles, &radar.beams, radar.beams.norm_squared());
        Overview { targets, sector: radar.sector.map(|sector| sector[0]), ..Overview::new(&pattern, 0.0) }
            .svg()
    }))
}

struct Overview {
    /// The largest azimuth that is drawn.
    reach: f64,
    /// The transmit gain in dB at even steps of azimuth.
    gains_db: Vec<f64>,
    /// The azimuths of the users, and of the targets.
    users: Vec<f64>,
    targets: Vec<f64>,
    sector: Option<[f64; 2]>,
    /// In pixels from the array's middle.
    elements: Vec<([f64; 2], Role)>,
    pitch: f64,
    view: &'static str,
}

impl Overview {
    /// With nothing marked. An array with no height is drawn at `elevation`.
    fn new(pattern: &Pattern, elevation: f64) -> Self {
        let Pattern { array, roles, .. } = *pattern;
        let reach = reach_deg(array).to_radians();
        let elevations: Vec<_> =
            if array.has_height() { steps(ELEVATIONS - 1, FRAC_PI_2).collect() } else { vec![elevation] };
        let strongest = |azimuth| {
            elevations
                .iter()
                .map(|&elevation| pattern.transmit_db([azimuth, elevation]))
                .fold(f64::MIN, f64::max)
        };

        let (axes, view) = view(&array.positions);
        let [(left, right), (bottom, top)] = bounds(&array.positions, axes);
        let scale = (LARGEST_PITCH / array.spacing)
            .min(ARRAY_ROOM[0] / (right - left))
            .min(ARRAY_ROOM[1] / (top - bottom));
        let place = |position: &[f64; 3]| {
            [
                (position[axes[0]] - (left + right) / 2.0) * scale,
                ((bottom + top) / 2.0 - position[axes[1]]) * scale,
            ]
        };
        Self {
            reach,
            gains_db: steps(AZIMUTHS, reach).map(strongest).collect(),
            users: Vec::new(),
            targets: Vec::new(),
            sector: None,
            elements: array.positions.iter().map(place).zip(roles.iter().copied()).collect(),
            // Squares that stand corner to corner need more room than those side by side.
            pitch: scale * array.spacing * if array.layout == Layout::Free { 0.85 } else { 1.0 },
            view: if array.is_line() && axes[0] == 0 && top == bottom { "" } else { view },
        }
    }

    fn svg(&self) -> String {
        let half_height =
            self.elements.iter().fold(0.0, |most, (place, _)| place[1].max(most)) + self.pitch.max(8.0) / 2.0;
        let under_fan = MARGIN + RADIUS + if self.reach > FRAC_PI_2 { RADIUS + MARGIN } else { 22.0 };
        let legend = under_fan + 2.0 * half_height + 24.0;
        to_svg(legend as u32 + 44, |area| {
            self.draw_fan(area)?;
            self.draw_marks(area)?;
            self.draw_array(area, under_fan + half_height)?;
            self.draw_legend(area, legend as i32)
        })
    }

    fn draw_fan(&self, area: &Area) -> Drawn {
        let arc = |from: f64, to: f64, radius: f64| {
            (0..=120).map(move |k| polar(from + (to - from) * f64::from(k) / 120.0, radius))
        };
        if let Some([from, to]) = self.sector {
            area.draw(&Polygon::new(
                arc(from, to, RADIUS).chain([polar(0.0, 0.0)]).collect::<Vec<_>>(),
                COLOURS[5].mix(0.13),
            ))?;
        }
        let rim_db =
            (self.gains_db.iter().copied().fold(f64::MIN, f64::max) / RING_STEP_DB).ceil() * RING_STEP_DB;
        let radius = |db: f64| RADIUS * (1.0 - (rim_db - db) / DEPTH_DB).max(0.0);
        let rings = (0..(DEPTH_DB / RING_STEP_DB) as i32).map(|ring| rim_db - RING_STEP_DB * f64::from(ring));
        for db in rings.clone() {
            area.draw(&PathElement::new(
                arc(-self.reach, self.reach, radius(db)).collect::<Vec<_>>(),
                FAINT,
            ))?;
        }
        let spokes = (self.reach.to_degrees() / 30.0).round() as i32;
        for degrees in (-spokes..=spokes).map(|spoke| 30 * spoke).filter(|&degrees| degrees > -180) {
            let azimuth = f64::from(degrees).to_radians();
            area.draw(&PathElement::new([polar(0.0, 0.0), polar(azimuth, RADIUS)], FAINT))?;
            if self.users.iter().chain(&self.targets).all(|marked| (marked - azimuth).abs() > LABEL_GAP / 1.5)
            {
                text(area, &format!("{degrees}°"), polar(azimuth, RADIUS + 18.0), (HPos::Center, 15, GREY))?;
            }
        }
        let outline: Vec<_> = steps(AZIMUTHS, self.reach)
            .zip(&self.gains_db)
            .map(|(azimuth, &db)| polar(azimuth, radius(db)))
            .collect();
        area.draw(&Polygon::new(outline.clone(), TRANSMIT.mix(0.25)))?;
        area.draw(&PathElement::new(outline, TRANSMIT.stroke_width(2)))?;
        rings.into_iter().try_for_each(|db| {
            let (x, y) = polar(-FRAC_PI_2, radius(db));
            // Adding zero turns −0 into 0.
            text(area, &format!("{} dB", db + 0.0), (x, y + 11), (HPos::Right, 14, GREY))
        })
    }

    fn draw_marks(&self, area: &Area) -> Drawn {
        let mut labelled = Vec::<f64>::new();
        for (name, azimuths, mark) in [("target", &self.targets, target as Mark), ("user", &self.users, user)]
        {
            for (index, &azimuth) in azimuths.iter().enumerate() {
                area.draw(&plotters::element::DashedPathElement::new(
                    vec![polar(0.0, 0.0), polar(azimuth, RADIUS + 8.0)],
                    3,
                    4,
                    GREY,
                ))?;
                mark(area, polar(azimuth, RADIUS + 14.0))?;
                if labelled.iter().all(|other| (other - azimuth).abs() > LABEL_GAP) {
                    let side = match azimuth.sin() {
                        ..-0.15 => HPos::Left,
                        0.15.. => HPos::Right,
                        _ => HPos::Center,
                    };
                    text(
                        area,
                        &format!("{name} {}", index + 1),
                        polar(azimuth, RADIUS + 32.0),
                        (side, 17, BLACK),
                    )?;
                    labelled.push(azimuth);
                }
            }
        }
        Ok(())
    }

    fn draw_array(&self, area: &Area, middle: f64) -> Drawn {
        let half = (0.42 * self.pitch).max(1.0) as i32;
        self.elements.iter().try_for_each(|&([x, y], role)| {
            element(
                area,
                ((f64::from(WIDTH) / 2.0 + x).round() as i32, (middle + y).round() as i32),
                half,
                role,
            )
        })
    }

    fn draw_legend(&self, area: &Area, y: i32) -> Drawn {
        let counted = [(Role::Transmit, "transmit"), (Role::Receive, "receive"), (Role::Off, "off")]
            .map(|(role, verb)| (role, self.elements.iter().filter(|(_, own)| *own == role).count(), verb));
        let present: Vec<_> = counted.into_iter().filter(|(_, count, _)| *count > 0).collect();
        for (index, (role, count, verb)) in present.iter().enumerate() {
            let x = WIDTH as i32 / 2 + 130 * index as i32 - 65 * present.len() as i32 + 20;
            element(area, (x, y), 7, *role)?;
            text(area, &format!("{count} {verb}"), (x + 14, y), (HPos::Left, 17, BLACK))?;
        }
        let mut note = "The fan is the transmit gain by azimuth, from above".to_owned();
        note += if self.sector.is_some() { ", on the sector to search." } else { "." };
        if !self.view.is_empty() {
            note += &format!(" The array is {}.", self.view.split(',').next().unwrap_or_default());
        }
        text(area, &note, (WIDTH as i32 / 2, y + 26), (HPos::Center, 15, GREY))
    }
}

/// `count` even steps from −`reach` to `reach`, with both ends.
fn steps(count: usize, reach: f64) -> impl Iterator<Item = f64> {
    (0..=count).map(move |k| reach * (2.0 * k as f64 / count as f64 - 1.0))
}

/// Forward is up the page, and azimuth is positive to the left.
fn polar(azimuth: f64, radius: f64) -> Pixel {
    (
        (f64::from(WIDTH) / 2.0 - radius * azimuth.sin()).round() as i32,
        (MARGIN + RADIUS - radius * azimuth.cos()).round() as i32,
    )
}

fn text(area: &Area, words: &str, at: Pixel, (side, size, colour): (HPos, i32, RGBColor)) -> Drawn {
    area.draw_text(words, &font(size).color(&colour).pos(Pos::new(side, VPos::Center)), at)
}

type Mark = fn(&Area, Pixel) -> Drawn;

fn target(area: &Area, (x, y): Pixel) -> Drawn {
    area.draw(&Polygon::new([(x - 8, y), (x, y - 8), (x + 8, y), (x, y + 8)], BLACK))
}

fn user(area: &Area, at: Pixel) -> Drawn {
    area.draw(&Circle::new(at, 7, USER.filled()))
}

/// Roles differ in their fill as well as in their colour, and by a letter where it fits.
fn element(area: &Area, (x, y): Pixel, half: i32, role: Role) -> Drawn {
    let (edge, fill, ink) = match role {
        Role::Transmit => (TRANSMIT, TRANSMIT, WHITE),
        Role::Receive => (RECEIVE, WHITE, RECEIVE),
        _ => (FAINT, FAINT, GREY),
    };
    let corners = [(x - half, y - half), (x + half, y + half)];
    area.draw(&Rectangle::new(corners, fill.filled()))?;
    area.draw(&Rectangle::new(corners, edge.stroke_width(if half > 4 { 2 } else { 1 })))?;
    if half < 7 {
        Ok(())
    } else {
        text(area, &role.letter().to_string(), (x, y + 1), (HPos::Center, 2 * half - 2, ink))
    }
}
