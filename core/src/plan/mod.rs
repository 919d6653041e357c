//! The plan, and applying it on the transmit side.

mod angles;
mod for_cells;
mod format;
mod parts;
mod site;
mod waveform;
mod whitening;

pub use format::FORMAT_VERSION;
pub use parts::PlanParts;
pub use site::Site;
pub(crate) use waveform::Signal;
pub use waveform::{Chirps, Waveform};

use crate::error::{Error, Field};
use crate::geometry::{Geometry, Shape};
use crate::kernels::{add_scaled, energy};
use crate::linear::Vector;
use crate::partition::{Partition, Role};
use crate::prior::Prior;
use crate::real::{Real, are_positive, are_within, is_finite, is_positive};
use num_complex::Complex;

/// What a plan promises one user. Both figures are power ratios, not dB.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct User<T> {
    /// Γ, the SINR that the user needs.
    pub required_sinr: T,
    /// The SINR on the channel that the plan was designed for.
    pub planned_sinr: T,
}

impl<T> User<T> {
    /// A user from its two power ratios.
    pub const fn new(required_sinr: T, planned_sinr: T) -> Self {
        Self { required_sinr, planned_sinr }
    }
}

/// All that a device needs to transmit and to estimate, for up to `N` elements, `S` scatterers
/// and `R` streams.
///
/// ```
/// use isac_core::{Complex, Plan, Role};
///
/// /// Starts a plan that `isac plan` wrote, and forms the transmit samples of one snapshot.
/// fn start(plan: &mut Plan<f32, 32, 5, 4>, bytes: &[u8]) -> Result<u32, isac_core::Error> {
///     plan.load(bytes)?;
///     let (symbols, mut samples) = ([Complex::new(1.0, 0.0); 4], [Complex::default(); 32]);
///     plan.transmit(&symbols[..plan.streams()], &mut samples[..plan.partition().elements()])?;
///     Ok(plan.partition().mask(Role::Transmit, 0))
/// }
///
/// let mut plan = Plan::empty();
/// assert_eq!(start(&mut plan, b"no plan"), Err(isac_core::Error::NotAPlan));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Plan<T: Real, const N: usize, const S: usize, const R: usize> {
    pub(crate) partition: Partition<N>,
    pub(crate) prior: Prior<T, S>,
    pub(crate) geometry: Geometry<T, N>,
    pub(crate) noise_power: T,
    power_budget: T,
    pub(crate) snapshots: u32,
    pub(crate) streams: usize,
    /// Packed vectors: the transmit slots of row j hold column j of W, and its receive slots
    /// hold self-interference vector j. One array serves both because no element does both.
    pub(crate) columns: Vector<Vector<Complex<T>, N>, R>,
    pub(crate) interference_rank: usize,
    /// γ of each whitening factor I − γ u uᴴ.
    whitening: Vector<T, R>,
    /// 1 + ‖u‖² of the last one.
    last_strength: T,
    pub(crate) calibration: Option<Vector<Complex<T>, N>>,
    pub(crate) element_errors: [T; 2],
    pub(crate) gains: Vector<T, S>,
    pub(crate) cells: Vector<u8, S>,
    offsets: Option<Vector<T, S>>,
    /// Zero where the elevations are estimated.
    elevations: Vector<T, S>,
    pub(crate) weights: Vector<T, S>,
    users: Vector<User<T>, R>,
    user_count: u32,
    pub(crate) signal: Signal<T>,
    /// These two are zero where the plan has none.
    frame_period: T,
    sector: [[T; 2]; 2],
    site: Site<T>,
    /// What it says of the objects that are followed. The first is zero if it says nothing.
    tracking: [f32; 9],
    id: u32,
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// A plan with no elements, to put in a static until [`Self::load`] fills it. It takes no samples.
    #[inline(always)]
    pub const fn empty() -> Self {
        Self {
            partition: Partition::blank(),
            prior: Prior::blank(),
            geometry: Geometry::BLANK,
            noise_power: T::ZERO,
            power_budget: T::ZERO,
            snapshots: 0,
            streams: 0,
            columns: Vector::ZEROS,
            interference_rank: 0,
            whitening: Vector::filled(T::ZERO),
            last_strength: T::ZERO,
            calibration: None,
            element_errors: [T::ZERO; 2],
            gains: Vector::filled(T::ZERO),
            offsets: None,
            elevations: Vector::filled(T::ZERO),
            weights: Vector::filled(T::ZERO),
            users: Vector::filled(User::new(T::ZERO, T::ZERO)),
            user_count: 0,
            cells: Vector::filled(0),
            signal: Signal::Snapshots,
            frame_period: T::ZERO,
            sector: [[T::ZERO; 2]; 2],
            site: Site::NONE,
            tracking: [0.0; 9],
            id: 0,
        }
    }

    /// Each element's role.
    pub fn partition(&self) -> &Partition<N> {
        &self.partition
    }

    /// The prior that the plan was designed for.
    pub fn prior(&self) -> &Prior<T, S> {
        &self.prior
    }

    /// The CRC of the encoded plan, which tells plans apart.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// The distance between neighbouring elements, in wavelengths. It fixes the positions only of an
    /// [even row](Self::is_even_row).
    pub fn spacing(&self) -> T {
        self.geometry.spacing
    }

    /// Whether the elements stand evenly spaced from left to right.
    pub fn is_even_row(&self) -> bool {
        self.geometry.shape == Shape::EvenRow
    }

    /// Each element's `[right, up, forward]`, in wavelengths; see [`Direction`](crate::Direction).
    pub fn positions(&self) -> impl ExactSizeIterator<Item = [T; 3]> {
        let slots = self.partition.slots.first(self.partition.elements());
        slots.iter().map(|&slot| self.geometry.position(slot.into()))
    }

    /// σ² at each receiver, in W.
    pub fn noise_power(&self) -> T {
        self.noise_power
    }

    /// P, the power that the plan may use, in W.
    pub fn power_budget(&self) -> T {
        self.power_budget
    }

    /// L, the snapshots of a frame that the bound assumes.
    pub fn snapshots(&self) -> u32 {
        self.snapshots
    }

    /// The columns of W: the users' streams, then the sensing streams.
    pub fn streams(&self) -> usize {
        self.streams
    }

    /// The least `N`, `S` and `R` that hold it.
    pub fn capacities(&self) -> [usize; 3] {
        let scatterers = self.prior.scatterers.max(self.prior.parameters);
        [self.partition.elements(), scatterers, self.streams.max(self.interference_rank)]
    }

    /// The users, in the order of their streams.
    pub fn users(&self) -> &[User<T>] {
        self.users.first(self.user_count as usize)
    }

    /// β² of each scatterer: the amplitude of its two-way response.
    pub fn gains(&self) -> &[T] {
        self.gains.first(self.prior.scatterers)
    }

    /// For an extended target w, which puts the scatterers at centre + spread · w.
    pub fn offsets(&self) -> Option<&[T]> {
        self.offsets.as_ref().map(|offsets| offsets.first(self.prior.scatterers))
    }

    /// The diagonal of Λ: each angle parameter's weight in the objective.
    pub fn weights(&self) -> &[T] {
        self.weights.first(self.prior.parameters)
    }

    /// Each element's complex gain, if the array is calibrated.
    pub fn calibration(&self) -> Option<&[Complex<T>]> {
        self.calibration.as_ref().map(|gains| gains.first(self.partition.elements()))
    }

    /// The standard deviations of each element's gain after calibration: of its natural logarithm,
    /// and of its phase in radians.
    pub fn element_errors(&self) -> [T; 2] {
        self.element_errors
    }

    /// An entry of W in √W; zero for an element that does not transmit, and outside the matrix.
    pub fn beamformer(&self, element: usize, stream: usize) -> Complex<T> {
        if stream < self.streams && self.partition.roles().get(element) == Some(&Role::Transmit) {
            self.columns[stream][self.partition.slots[element].into()]
        } else {
            Complex::default()
        }
    }

    /// ‖A W‖², the transmit power in W.
    pub fn power(&self) -> T {
        (0..self.streams).fold(T::zero(), |sum, stream| sum + energy(self.beam(stream)))
    }

    /// A user's SINR, as a power ratio, on `channel` (one gain for each element) with noise in W.
    pub fn sinr(&self, user: usize, channel: &[Complex<T>], noise_power: T) -> Result<T, Error> {
        Error::check_length(Field::Elements, channel.len(), self.partition.elements())?;
        let (mut wanted, mut unwanted) = (T::zero(), noise_power);
        for stream in 0..self.streams {
            let terms = self.partition.select(Role::Transmit, channel).zip(self.beam(stream));
            let received = terms.fold(Complex::<T>::default(), |sum, (h, w)| sum + h * w);
            *(if stream == user { &mut wanted } else { &mut unwanted }) += received.norm_sqr();
        }
        let sinr = wanted / unwanted;
        let valid = user < self.user_count as usize && is_positive(noise_power) && sinr.is_finite();
        Error::check(Field::Users, valid).map(|()| sinr)
    }

    /// x = A W s: one snapshot's sample for each element, from its symbol for each stream.
    pub fn transmit(&self, symbols: &[Complex<T>], samples: &mut [Complex<T>]) -> Result<(), Error> {
        Error::check_length(Field::Streams, symbols.len(), self.streams)?;
        Error::check_length(Field::Samples, samples.len(), self.partition.elements())?;
        let mut packed = Vector::<Complex<T>, N>::default();
        for (stream, &symbol) in symbols.iter().enumerate() {
            add_scaled(packed.first_mut(self.partition.transmitters()), symbol, self.beam(stream));
        }
        samples
            .iter_mut()
            .zip(&self.partition.slots.0)
            .for_each(|(sample, &slot)| *sample = packed[slot.into()]);
        Ok(())
    }

    pub(crate) fn beam(&self, stream: usize) -> &[Complex<T>] {
        self.columns[stream].first(self.partition.transmitters())
    }

    pub(crate) fn check_prior(&self, prior: &Prior<T, S>) -> Result<(), Error> {
        Error::check_length(Field::Angles, prior.parameters, self.prior.parameters)?;
        Error::check_length(Field::Rcs, prior.scatterers, self.prior.scatterers)
    }

    /// Completes the geometry and checks the values; the sizes were checked as they were read.
    fn validate(&mut self) -> Result<(), Error> {
        let radio = [self.spacing(), self.noise_power, self.power_budget];
        Error::check(Field::Radio, are_positive(&radio) && self.snapshots > 0)?;
        self.check_waveform()?;
        self.check_site()?;
        self.check_cells()?;
        Error::check(Field::Positions, self.geometry.complete(&self.partition, self.site.downtilt))?;
        Error::check(
            Field::Angles,
            are_within(&self.elevations.0, [-core::f32::consts::PI, core::f32::consts::PI]),
        )?;
        Error::check(Field::Beamformer, self.streams > 0 && self.power().is_finite())?;
        let calibration = self.calibration().unwrap_or_default();
        Error::check(Field::Calibration, calibration.iter().all(is_finite))?;
        let (parameters, scatterers) = (self.prior.parameters, self.prior.scatterers);
        let layout = match self.offsets() {
            Some(offsets) => parameters == 2 && are_within(offsets, [-1.0, 1.0]),
            None => parameters == scatterers || parameters == 2 * scatterers,
        };
        Error::check(Field::Scatterers, layout && are_positive(self.gains()))?;
        let in_range = |values: &[T]| are_within(values, [0.0, f32::MAX]);
        Error::check(Field::Calibration, in_range(&self.element_errors))?;
        Error::check(Field::Weights, in_range(self.weights()))?;
        let sound = |user: &User<T>| in_range(&[user.required_sinr, user.planned_sinr]);
        Error::check(Field::Users, self.user_count as usize <= self.streams && self.users().iter().all(sound))
    }
}
