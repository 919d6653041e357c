//! The core against closed forms and finite differences of the paper's literal model.

mod estimator;
mod fisher;
mod format;
mod geometry;
mod link;
mod model;
mod store;
mod tracker;
mod trust;
