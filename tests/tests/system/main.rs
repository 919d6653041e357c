//! Whole-system tests, in one program so that they link once.

mod c_binding;
mod chirps;
mod commands;
mod detection;
mod estimation;
mod firmware;
mod geometry;
mod hardware;
mod library;
mod line_faults;
mod manual;
mod matrices;
mod outputs;
mod planning;
mod ramps;
mod raw_frames;
mod realtime;
mod recordings;
mod released;
mod released_api;
mod released_api_v2;
mod scenario_files;
mod support;
mod touchstone;
mod trust;
mod vectors;
