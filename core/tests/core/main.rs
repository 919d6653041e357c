//! The core against closed forms and finite differences of the paper's literal model.

mod detector;
mod estimator;
mod fisher;
mod flash;
mod format;
mod geometry;
mod link;
mod model;
mod ramps;
mod store;
mod tracker;
mod tracks;
mod trust;
