//! What a plan asks of the hardware, against its limits.

use super::axis::Axis;
use super::chart::{Chart, Series};
use super::{Report, Table};
use crate::units::{to_db, to_dbm};
use crate::{Design, Scenario};

/// Powers further under the strongest than this are drawn at that level.
const RANGE_DB: f64 = 50.0;

/// Adds nothing where the scenario has neither limits nor coupling.
pub fn add_all(report: &mut Report, scenario: &Scenario, design: &Design) {
    let (hardware, loads) = (&scenario.hardware, design.hardware());
    if scenario.leakage.is_none() && hardware.element_power.is_none() {
        return;
    }
    report.heading("Hardware");
    let has_errors = scenario.leakage.as_ref().is_some_and(|it| it.error > 0.0);
    let kinds = [
        ("Each transmitter's power", &loads.element_power_w, hardware.element_power),
        (
            if has_errors { "Each receiver's mean leakage" } else { "Each receiver's leakage" },
            &loads.leakage_w,
            hardware.receiver_limit,
        ),
    ];
    let strongest = |powers: &[f64]| powers.iter().fold(0.0, |most, power| power.max(most));
    let mut table = Table::new(["", "strongest (dBm)", "limit (dBm)", "elements at it"]);
    for (name, powers, limit) in kinds.into_iter().filter(|(_, powers, _)| strongest(powers) > 0.0) {
        // Under errors, a receiver at its limit has a mean far under it.
        let counts = limit.filter(|_| !std::ptr::eq(powers, &loads.leakage_w) || !has_errors);
        let at_limit = |most: f64| powers.iter().filter(|&&power| power > 0.99 * most).count().to_string();
        let dbm = |watts: f64| format!("{:.2}", to_dbm(watts));
        table.row(
            name.to_lowercase(),
            [
                dbm(strongest(powers)),
                limit.map_or("none".into(), dbm),
                counts.map_or(String::new(), at_limit),
            ],
        );
        report.chart(chart(name, powers, strongest(powers), limit));
    }
    report.table(table);
    if let Some(db) = loads.tolerated_error_db {
        let declared = scenario.setup().self_interference.error_db.map_or(String::new(), |db| {
            format!(
                "Under errors of {db} dB, 95% of draws keep every receiver under {:.2} dBm. ",
                to_dbm(loads.leakage_95_w)
            )
        });
        report.text(match db < 0.0 {
            true => format!("{declared}The coupling must be known to {db:.1} dB, or 5% of draws take a receiver 1 dB over its limit."),
            false => format!("{declared}The receivers keep their limit with no null, so the coupling need not be known."),
        });
    }

    let noise = &loads.noise_w;
    let parts = [
        ("thermal", noise.thermal),
        ("leaked signal", noise.leakage),
        ("transmitters' noise", noise.transmitters),
        ("receivers' distortion", noise.receivers),
    ];
    let mut table = Table::new(["a receiver's noise", "mean (dBm)", "over thermal (dB)"]);
    for (name, watts) in parts.into_iter().filter(|(_, watts)| *watts > 0.0) {
        table.row(name, [to_dbm(watts), to_db(watts / noise.thermal)].map(|db| format!("{db:.1}")));
    }
    report.table(table);
}

fn chart(name: &str, powers: &[f64], strongest: f64, limit: Option<f64>) -> Chart {
    let floor = to_dbm(strongest) - RANGE_DB;
    let used = (1..).map(f64::from).zip(powers).filter(|(_, power)| **power > 0.0);
    let mut series = vec![Series::dots("planned", 0, used.map(|(n, &power)| (n, to_dbm(power).max(floor))))];
    series.extend(
        limit.map(|most| Series::line("limit", 4, [1, powers.len()].map(|n| (n as f64, to_dbm(most))))),
    );
    let levels = || series.iter().flat_map(|series| &series.points).map(|point| point.1);
    let (low, high) = (levels().fold(f64::MAX, f64::min) - 2.0, levels().fold(f64::MIN, f64::max) + 2.0);
    let y = Axis::between("Power (dBm)", low..high, ((high - low) / 5.0).ceil());
    let title = if limit.is_some() { format!("{name} against its limit") } else { name.into() };
    Chart { height: 260, ..Chart::new(title, Axis::whole("Element (number)"), y, series) }
}
