//! A map of levels behind a chart's series.

use plotters::style::RGBColor;

/// The number of colours between the weakest and the strongest level.
pub const LEVELS: usize = 8;

/// Values on an even grid that fills the chart's axes.
pub struct Heat {
    /// Row by row, from the bottom left.
    pub values: Vec<Vec<f64>>,
    /// The value at the top of the colour scale, and what one colour spans.
    pub top: f64,
    pub step: f64,
    pub unit: &'static str,
}

impl Heat {
    /// From pale to dark, so that it reads without colour too.
    pub fn colour(level: usize) -> RGBColor {
        let share = level as f64 / (LEVELS - 1) as f64;
        let mix = |pale: f64, dark: f64| (pale + (dark - pale) * share) as u8;
        RGBColor(mix(250.0, 40.0), mix(250.0, 120.0), mix(240.0, 190.0))
    }

    /// The value at the bottom of a level.
    pub fn floor(&self, level: usize) -> f64 {
        self.top - self.step * (LEVELS - level) as f64
    }

    /// Each run of one level along a row: the level, and its corners as shares of the plot.
    pub fn runs(&self) -> Vec<(usize, [(f64, f64); 2])> {
        let (mut runs, height) = (Vec::new(), self.values.len() as f64);
        for (y, row) in self.values.iter().enumerate() {
            let levels: Vec<_> = row
                .iter()
                .map(|value| (((value - self.floor(0)) / self.step) as usize).min(LEVELS - 1))
                .collect();
            let corner = |x: usize, y: usize| (x as f64 / row.len() as f64, y as f64 / height);
            let mut x = 0;
            for run in levels.chunk_by(|a, b| a == b) {
                runs.push((run[0], [corner(x, y), corner(x + run.len(), y + 1)]));
                x += run.len();
            }
        }
        runs
    }
}
