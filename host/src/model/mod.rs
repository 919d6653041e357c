//! A site as values: the array, the radio, the users and what is known of the targets.
//!
//! Fill a [`Setup`] and check it with [`Scenario::new`](crate::Scenario::new). The fields have the
//! names, units and defaults of the scenario file's keys, and an error names the field at fault.
//!
//! ```
//! use isac_host::Scenario;
//! use isac_host::model::{Array, Radio, Setup, Target, User};
//!
//! let mut radio = Radio::new(45.0, -90.0, 256);
//! radio.carrier_hz = Some(3.5e9);
//! let mut setup = Setup::new(Array::panel(4, 8), radio);
//! setup.targets.push(Target::new(20.0, 1.0, 80.0).with_rcs_dbsm(0.0).with_elevation(10.0, 1.0));
//! setup.users.push(User::drawn(10.0, -30.0, 100.0));
//! assert!(Scenario::new(setup.clone()).is_ok());
//!
//! setup.targets[0].angle_deg = 140.0;
//! assert_eq!(Scenario::new(setup).unwrap_err().field(), Some("targets[0].angle_deg"));
//! ```

mod ambiguity;
mod aperture;
mod array;
mod band;
pub(crate) mod capture;
mod cells;
mod checker;
mod classes;
mod coupling;
mod drops;
mod grid;
mod hardware;
pub(crate) mod keys;
mod leakage;
mod lenient;
mod overload;
mod pattern;
mod prior;
mod radio;
mod scatterers;
pub(crate) mod scenario;
mod sector;
mod targets;
mod tracking;
mod users;
mod visibility;
mod waveform;

pub use array::Array;
pub use band::CouplingAt;
pub use classes::TargetClass;
pub use coupling::{CouplingModel, SelfInterference};
pub use drops::Drops;
pub use radio::Radio;
pub use scenario::Setup;
pub use sector::SearchSector;
pub use targets::{Covariances, ExtendedTarget, Target};
pub use tracking::TrackedObjects;
pub use users::{PathLoss, User};
pub use waveform::{Waveform, WaveformKind};

pub(crate) use aperture::{Aperture, Layout};
pub(crate) use capture::{Capture, CaptureLayout};
pub(crate) use classes::LogNormal;
pub(crate) use grid::{Grid, HALF_SUBFRAME_S};
pub(crate) use hardware::Hardware;
pub(crate) use leakage::Leakage;
pub(crate) use overload::{ALLOWED_RISK, Exposures};
pub(crate) use pattern::Pattern;
pub(crate) use prior::echo_gain;
pub(crate) use scatterers::{Scatterers, Truth, parameter_names};
pub(crate) use sector::Sector;
pub(crate) use users::Link;
pub(crate) use visibility::{GATE_M, POSITION_LIMIT_M, POSITION_QUANTILE, Visibility};
