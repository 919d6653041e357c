//! The one definition of a steering vector and of its derivatives.

use crate::real::{Elementary, Real};
use num_complex::Complex;

/// A direction in the far field.
///
/// Seen from behind the array, an element sits at p = `[right, up, forward]`, in wavelengths.
/// Azimuth is positive to the left and elevation upwards, so the direction's unit vector is
/// u = (−sin az cos el, sin el, cos az cos el). The element's steering phase is 2π p·u.
///
/// ```
/// use isac_core::Direction;
///
/// // A wave from 30° to the left reaches an element half a wavelength to the right a quarter of a period late.
/// let entry = Direction::new(30f64.to_radians(), 0.0).steering([0.5, 0.0, 0.0]);
/// assert!(entry.re.abs() < 1e-12 && (entry.im + 1.0).abs() < 1e-12);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Direction<T> {
    /// The cosine and the sine of each angle, as the parts of a complex number.
    pub(crate) azimuth: Complex<T>,
    pub(crate) elevation: Complex<T>,
    /// The phase's slope and curvature by azimuth, one wavelength to the right.
    pub(crate) row_rates: [T; 2],
}

/// A steering phase in radians, with its derivatives by azimuth and by elevation.
pub(crate) struct Phase<T> {
    pub value: T,
    pub slopes: [T; 2],
    pub curvatures: [T; 2],
    /// The derivative by both angles.
    pub mixed: T,
}

impl<T: Real> Direction<T> {
    pub(crate) const BLANK: Self = Self {
        azimuth: Complex::new(T::ZERO, T::ZERO),
        elevation: Complex::new(T::ZERO, T::ZERO),
        row_rates: [T::ZERO; 2],
    };

    /// The direction at these angles, in radians.
    pub fn new(azimuth: T, elevation: T) -> Self {
        let phasor = |angle: T| (angle / T::PI).cis_pi();
        let elevation = if elevation == T::zero() { T::one().into() } else { phasor(elevation) };
        let mut direction = Self { azimuth: phasor(azimuth), elevation, row_rates: [T::zero(); 2] };
        let Phase { slopes, curvatures, .. } = direction.phase([T::one(), T::zero(), T::zero()]);
        direction.row_rates = [slopes[0], curvatures[0]];
        direction
    }

    /// The steering vector's entry for an element at `position`: exp(j 2π p·u).
    pub fn steering(&self, position: [T; 3]) -> Complex<T> {
        (self.phase(position).value / T::PI).cis_pi()
    }

    /// The derivatives of that entry's phase by azimuth and by elevation. The entry's own
    /// derivative is j times such a slope times the entry.
    pub fn phase_slopes(&self, position: [T; 3]) -> [T; 2] {
        self.phase(position).slopes
    }

    #[inline(always)]
    pub(crate) fn phase(&self, [right, up, forward]: [T; 3]) -> Phase<T> {
        let Self { azimuth, elevation, .. } = *self;
        let turn = T::PI + T::PI;
        // The position in the horizontal plane: towards the direction, and to the left of it.
        let along = (forward * azimuth.re - right * azimuth.im) * turn;
        let across = -(right * azimuth.re + forward * azimuth.im) * turn;
        let value = along * elevation.re + up * turn * elevation.im;
        Phase {
            value,
            slopes: [across * elevation.re, up * turn * elevation.re - along * elevation.im],
            curvatures: [-along * elevation.re, -value],
            mixed: -across * elevation.im,
        }
    }
}

/// The same azimuth within ±π.
pub(crate) fn wrapped<T: Real>(azimuth: T) -> T {
    let turns = (azimuth / (T::PI + T::PI)).into_f32();
    let whole = (turns + 0.5f32.copysign(turns)) as i32;
    (azimuth - (T::PI + T::PI) * T::of(whole as f32)).max(-T::PI).min(T::PI)
}
