//! Building a plan from a design.

use super::{Chirps, Plan, Signal, Site, User, Waveform};
use crate::error::{Error, Field};
use crate::linear::{Vector, copy};
use crate::partition::{Partition, Role};
use crate::prior::Prior;
use crate::real::{Elementary, Real};
use crate::track::Dynamics;
use num_complex::Complex;

/// The ingredients of [`Plan::new`]. Start from `default()` and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanParts<'a, T> {
    /// The distance between neighbouring elements, in wavelengths. Default 0.5.
    pub spacing: T,
    /// Each element's `[right, up, forward]` in wavelengths, or empty for an even row.
    pub positions: &'a [[T; 3]],
    /// The noise power σ² at each receiver, in W. Default 1.
    pub noise_power: T,
    /// The most power that the array may send, in W. Default 1.
    pub power_budget: T,
    /// The snapshots in one frame. Default 1.
    pub snapshots: u32,
    /// W in √W, column by column, with an entry for every element. Only transmitters' count.
    pub beamformer: &'a [Complex<T>],
    /// U of R_n = σ² I + U Uᴴ in √W, laid out like `beamformer`. Only receivers' entries count.
    /// Empty for no self-interference.
    pub self_interference: &'a [Complex<T>],
    /// Each element's complex gain, or empty.
    pub calibration: &'a [Complex<T>],
    /// See [`Plan::element_errors`]. Default zero.
    pub element_errors: [T; 2],
    /// The amplitude β² of each scatterer's two-way response.
    pub gains: &'a [T],
    /// w of an extended target, each in [−1, 1], or empty for point targets.
    pub offsets: &'a [T],
    /// Each scatterer's known elevation in radians, or empty for zero. To estimate the elevations
    /// instead, leave this empty and give the prior all the azimuths and then all the elevations.
    pub elevations: &'a [T],
    /// Each angle parameter's weight in the objective.
    pub weights: &'a [T],
    /// The users of the first streams.
    pub users: &'a [User<T>],
    /// See [`Plan::waveform`].
    pub waveform: Option<Waveform<T>>,
    /// See [`Plan::chirps`]. A plan has these or a waveform, not both.
    pub chirps: Option<Chirps<T>>,
    /// See [`Plan::frame_period`].
    pub frame_period: Option<T>,
    /// See [`Plan::sector`].
    pub sector: Option<[[T; 2]; 2]>,
    /// See [`Plan::site`].
    pub site: Site<T>,
    /// See [`Plan::tracking`]. The plan does not keep its period, its reach or its fold.
    pub tracking: Option<Dynamics>,
    /// See [`Plan::cells`]. Default: all in one.
    pub cells: &'a [u8],
}

impl<T: Real> Default for PlanParts<'_, T> {
    fn default() -> Self {
        Self {
            spacing: T::of(0.5),
            noise_power: T::one(),
            power_budget: T::one(),
            snapshots: 1,
            beamformer: &[],
            self_interference: &[],
            calibration: &[],
            element_errors: [T::zero(); 2],
            gains: &[],
            offsets: &[],
            positions: &[],
            elevations: &[],
            weights: &[],
            users: &[],
            waveform: None,
            chirps: None,
            frame_period: None,
            sector: None,
            site: Site::NONE,
            tracking: None,
            cells: &[],
        }
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// Checks the parts and puts them together.
    pub fn new(partition: Partition<N>, prior: Prior<T, S>, parts: &PlanParts<'_, T>) -> Result<Self, Error> {
        let elements = partition.elements().max(1);
        let streams = parts.beamformer.len() / elements;
        let rank = parts.self_interference.len() / elements;
        Error::check_capacity(Field::Streams, streams.max(rank).max(parts.users.len()), R)?;
        Error::check_length(Field::Beamformer, parts.beamformer.len() % elements, 0)?;
        Error::check_length(Field::SelfInterference, parts.self_interference.len() % elements, 0)?;
        Error::check_length(Field::Scatterers, parts.gains.len(), prior.scatterers)?;
        Error::check_length(Field::Weights, parts.weights.len(), prior.parameters)?;

        let mut plan = Self { partition: partition.clone(), prior, ..Self::empty() };
        (plan.geometry.spacing, plan.snapshots) = (parts.spacing, parts.snapshots);
        (plan.noise_power, plan.power_budget) = (parts.noise_power, parts.power_budget);
        plan.element_errors = parts.element_errors;
        Error::check(Field::Radio, parts.waveform.is_none() || parts.chirps.is_none())?;
        let ofdm = parts.waveform.filter(|it| it.subcarriers > 0).map(Signal::Ofdm);
        plan.signal = ofdm.or(parts.chirps.map(Signal::Chirps)).unwrap_or(Signal::Snapshots);
        plan.frame_period = parts.frame_period.unwrap_or(T::zero());
        plan.sector = parts.sector.unwrap_or(plan.sector);
        plan.site = parts.site;
        plan.tracking = parts.tracking.map_or([0.0; 9], |it| it.values());
        plan.gains = Vector::from_slice(parts.gains);
        plan.weights = Vector::from_slice(parts.weights);
        (plan.users, plan.user_count) = (Vector::from_slice(parts.users), parts.users.len() as u32);
        if !parts.calibration.is_empty() {
            Error::check_length(Field::Calibration, parts.calibration.len(), elements)?;
            plan.calibration = Some(Vector::from_slice(parts.calibration));
        }
        if !parts.offsets.is_empty() {
            Error::check_length(Field::Scatterers, parts.offsets.len(), plan.prior.scatterers)?;
            plan.offsets = Some(Vector::from_slice(parts.offsets));
        }
        if !parts.cells.is_empty() {
            Error::check_length(Field::Scatterers, parts.cells.len(), plan.prior.scatterers)?;
            plan.cells = Vector::from_slice(parts.cells);
        }
        if !parts.positions.is_empty() {
            Error::check_length(Field::Positions, parts.positions.len(), elements)?;
            let places = partition.slots.0.iter().zip(parts.positions);
            places.for_each(|(&slot, &position)| plan.geometry.place(slot.into(), position));
        }
        if !parts.elevations.is_empty() {
            let known = plan.known_elevations().map_or(0, <[T]>::len);
            Error::check_length(Field::Angles, parts.elevations.len(), known)?;
            plan.elevations = Vector::from_slice(parts.elevations);
        }
        plan.streams = streams;
        for (packed, beam) in plan.columns.0.iter_mut().zip(parts.beamformer.chunks(elements)) {
            let weights = partition.select(Role::Transmit, beam);
            packed.0.iter_mut().zip(weights).for_each(|(to, from)| *to = *from);
        }
        plan.validate()?;

        for (index, leak) in parts.self_interference.chunks(elements).enumerate() {
            let mut u = Vector::<Complex<T>, N>::default();
            let u = u.first_mut(partition.receivers());
            let leak = partition.select(Role::Receive, leak);
            u.iter_mut().zip(leak).for_each(|(to, from)| *to = from / parts.noise_power.sqrt());
            plan.apply_whitening(u);
            copy(plan.columns[index].span_mut(partition.receive_slots()), u);
            plan.add_whitening_factor()?;
        }
        plan.id = plan.checksum();
        Ok(plan)
    }
}
