//! What the Python package needs beyond the public interface. It is released together with this crate, so
//! nothing here is promised to anyone else.

#[cfg(feature = "cli")]
pub use crate::cli::run_with;
pub use crate::detect::{Map, TargetRow, Tracker, Watch};
pub use crate::experiments::sweep::Cells;
pub use crate::files::{
    Values, Variable, decode_plan, guard_inputs, positions_of_table, scenario_from_keys, simulated_frames,
    values_of_table, write,
};
pub use crate::inspect::contents::Contents;
pub use crate::planner::encode;
pub use crate::runtime::workers::{STACK_BYTES, set_threads};

/// Whether a radar's targets can be followed.
pub fn has_frame_period(radar: &crate::Radar) -> bool {
    radar.grid.frame_period_s.is_some()
}

/// A device sends no map.
pub fn map_of(found: &crate::Detections) -> Option<&Map> {
    found.map.as_ref()
}

/// The name by which messages and titles call a scenario.
pub fn name_of(scenario: &crate::Scenario) -> &str {
    &scenario.name
}
