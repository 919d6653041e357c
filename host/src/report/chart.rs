//! One chart as SVG. Series differ in marker and dash as well as in colour.

use super::axis::Axis;
use super::heat::{self, Heat};
use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub const WIDTH: u32 = 720;
const LEGEND_ROW: i32 = 20;
/// Okabe and Ito's palette, which survives the common kinds of colour blindness.
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    None,
    Solid,
    Dashed,
}

#[derive(Clone)]
pub struct Series {
    /// Empty to leave the series out of the legend.
    pub label: String,
    pub points: Vec<(f64, f64)>,
    /// Half the width of each point's interval, if any.
    pub intervals: Vec<f64>,
    /// Chooses the colour and the marker's shape.
    pub style: usize,
    pub stroke: Stroke,
    pub markers: bool,
    pub hollow: bool,
    /// A factor on the markers' size.
    pub size: f64,
}

impl Series {
    pub fn line(
        label: impl Into<String>,
        style: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let points = points.into_iter().collect();
        Self {
            label: label.into(),
            points,
            intervals: Vec::new(),
            style,
            stroke: Stroke::Solid,
            markers: false,
            hollow: false,
            size: 1.0,
        }
    }

    pub fn dots(
        label: impl Into<String>,
        style: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self { stroke: Stroke::None, markers: true, ..Self::line(label, style, points) }
    }

    pub fn marked(self) -> Self {
        Self { markers: true, ..self }
    }

    pub fn dashed(self) -> Self {
        Self { stroke: Stroke::Dashed, hollow: true, ..self }
    }

    pub fn hollow(self) -> Self {
        Self { hollow: true, ..self }
    }

    /// Draws the series through these pixels.
    fn draw(&self, area: &Area, path: &[(i32, i32)], marked: &[(i32, i32)]) -> Drawn {
        let colour = COLOURS[self.style % COLOURS.len()];
        match self.stroke {
            Stroke::Solid => area.draw(&PathElement::new(path, colour.stroke_width(2)))?,
            Stroke::Dashed => area.draw(&plotters::element::DashedPathElement::new(
                path.to_vec(),
                6,
                4,
                colour.stroke_width(1),
            ))?,
            Stroke::None => {}
        }
        let outline: &[(i32, i32)] = match self.style % 6 {
            0 => &[(-5, 4), (5, 4), (0, -5)],
            1 => &[(-4, -2), (-2, -4), (2, -4), (4, -2), (4, 2), (2, 4), (-2, 4), (-4, 2)],
            2 => &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
            3 => &[(-5, 0), (0, -6), (5, 0), (0, 6)],
            4 => &[(-5, -4), (5, -4), (0, 5)],
            _ => &[(-4, -5), (4, -5), (-4, 5), (4, 5)],
        };
        let scaled = |offset: i32| (f64::from(offset) * self.size).round() as i32;
        for (x, y) in marked.iter().filter(|_| self.markers) {
            let corners: Vec<_> = outline
                .iter()
                .chain(&outline[..1])
                .map(|&(dx, dy)| (x + scaled(dx), y + scaled(dy)))
                .collect();
            area.draw(&Polygon::new(corners.clone(), if self.hollow { WHITE } else { colour }))?;
            area.draw(&PathElement::new(corners, colour))?;
        }
        Ok(())
    }
}

pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    pub height: u32,
    pub heat: Option<Heat>,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, series: Vec<Series>) -> Self {
        Self { title: title.into(), x, y, series, height: 340, heat: None }
    }

    pub fn svg(&self) -> String {
        let labelled: Vec<_> = self.series.iter().filter(|series| !series.label.is_empty()).collect();
        let longest = labelled.iter().map(|series| series.label.chars().count()).max().unwrap_or(0);
        let columns = ((WIDTH as usize - 60) / (50 + 7 * longest)).max(1);
        let legend_rows = labelled.len().div_ceil(columns);
        let legend_height = (legend_rows + usize::from(self.heat.is_some())) as u32 * LEGEND_ROW as u32 + 6;
        to_svg(self.height + legend_height, |area| {
            self.draw_plot(area)?;
            for (index, series) in labelled.iter().enumerate() {
                let x = 50 + (index % columns * (WIDTH as usize - 60) / columns) as i32;
                let y = self.height as i32 + 8 + (index / columns) as i32 * LEGEND_ROW;
                series.draw(area, &[(x, y), (x + 32, y)], &[(x + 16, y)])?;
                area.draw_text(
                    &series.label,
                    &font(15).pos(Pos::new(HPos::Left, VPos::Center)),
                    (x + 38, y),
                )?;
            }
            for (heat, level) in
                self.heat.iter().flat_map(|heat| (0..heat::LEVELS).map(move |level| (heat, level)))
            {
                let (x, y) =
                    (50 + 80 * level as i32, self.height as i32 + 8 + legend_rows as i32 * LEGEND_ROW);
                area.draw(&Rectangle::new([(x, y - 7), (x + 14, y + 7)], Heat::colour(level).filled()))?;
                let (sign, limit) =
                    if level == 0 { ('<', heat.floor(1)) } else { ('≥', heat.floor(level)) };
                let label = format!("{sign} {limit} {}", heat.unit);
                area.draw_text(&label, &font(14).pos(Pos::new(HPos::Left, VPos::Center)), (x + 17, y))?;
            }
            Ok(())
        })
    }

    fn draw_plot(&self, area: &Area) -> Drawn {
        let all = || self.series.iter().flat_map(|series| &series.points);
        let tops = self.series.iter().flat_map(|series| {
            series.points.iter().zip(&series.intervals).map(|(point, width)| point.1 + width)
        });
        let (x, y) =
            (self.x.fit(all().map(|point| point.0)), self.y.fit(all().map(|point| point.1).chain(tops)));
        let (plot, _) = area.split_vertically(self.height);
        let mut chart = ChartBuilder::on(&plot)
            .caption(&self.title, font(19))
            .margin(8)
            .margin_right(24)
            .x_label_area_size(44)
            .y_label_area_size(36 + 7 * y.longest_label().max(4) as u32)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .x_desc(&self.x.label)
            .y_desc(&self.y.label)
            .x_label_formatter(&|value| x.label_at(*value))
            .y_label_formatter(&|value| y.label_at(*value))
            .label_style(font(15))
            .axis_desc_style(font(16))
            .light_line_style(TRANSPARENT)
            .bold_line_style(RGBColor(228, 228, 228))
            .draw()?;
        let pixel = |&(across, up): &(f64, f64)| chart.backend_coord(&(x.place(across), y.place(up)));
        let along = |range: std::ops::Range<f64>, share: f64| range.start + share * (range.end - range.start);
        for (level, corners) in self.heat.iter().flat_map(Heat::runs) {
            let corners =
                corners.map(|(across, up)| pixel(&(along(x.range(), across), along(y.range(), up))));
            area.draw(&Rectangle::new(corners, Heat::colour(level).filled()))?;
        }
        for series in &self.series {
            for (&(across, up), width) in series.points.iter().zip(&series.intervals) {
                let ((left, low), (_, high)) = (pixel(&(across, up - width)), pixel(&(across, up + width)));
                let bar = [
                    (left - 3, low),
                    (left + 3, low),
                    (left, low),
                    (left, high),
                    (left - 3, high),
                    (left + 3, high),
                ];
                area.draw(&PathElement::new(bar, COLOURS[series.style % COLOURS.len()]))?;
            }
            let pixels: Vec<_> = series.points.iter().map(pixel).collect();
            series.draw(area, &pixels, &pixels)?;
        }
        Ok(())
    }
}

pub fn to_svg(height: u32, draw: impl FnOnce(&Area) -> Drawn) -> String {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
    // Drawing into a string has nothing to fail on.
    let _ = area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present());
    drop(area);
    svg
}

pub fn font(size: i32) -> TextStyle<'static> {
    ("sans-serif", size).into()
}
