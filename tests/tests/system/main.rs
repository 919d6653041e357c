//! Whole-system tests, in one program so that they link once.

mod c_binding;
mod commands;
mod estimation;
mod firmware;
mod line_faults;
mod manual;
mod matrices;
mod outputs;
mod planning;
mod recordings;
mod released;
mod scenario_files;
mod support;
mod vectors;
