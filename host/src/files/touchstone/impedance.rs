//! The impedances that S-parameters are referred to, and the way to another one.

use crate::{C64, Matrix};
use nalgebra::DVector;

/// How waves are defined, which matters only for complex impedances. See Marks and Williams (1992).
#[derive(Clone, Copy, Default)]
pub(super) enum Waves {
    /// HFSS's.
    #[default]
    Travelling,
    Pseudo,
    Power,
}

/// What a solver's comments say of the reference.
#[derive(Default)]
pub(super) struct Remarks {
    pub waves: Waves,
    pub says_not_renormalised: bool,
    /// Whether the last comment gave port impedances, which may run over several lines.
    is_listing: bool,
}

impl Remarks {
    /// Returns a comment's numbers if they are port impedances: each one's real part, and its imaginary part.
    pub fn take(&mut self, comment: &str) -> Option<Vec<f64>> {
        let comment = comment.trim().to_lowercase();
        self.says_not_renormalised |= comment.contains("not renormali");
        for (words, waves) in
            [("the pseudo definition", Waves::Pseudo), ("the power definition", Waves::Power)]
        {
            self.waves = if comment.contains(words) { waves } else { self.waves };
        }
        let list = comment.strip_prefix("port impedance").or(Some(&*comment).filter(|_| self.is_listing));
        let numbers = list.and_then(|list| list.split_whitespace().map(|word| word.parse().ok()).collect());
        self.is_listing = numbers.is_some();
        numbers
    }
}

/// Each port's impedance, from a solver's list for the ports, or for all pairs of them.
pub(super) fn from_list(numbers: &[f64], ports: usize) -> Result<Vec<C64>, String> {
    let step = match numbers.len() {
        count if count == 2 * ports => 1,
        count if count == 2 * ports * ports => ports + 1,
        count => {
            return Err(format!(
                "has {count} numbers of port impedances for {ports} ports; export it renormalised to 50 ohms"
            ));
        }
    };
    Ok(numbers.chunks(2).step_by(step).map(|pair| C64::new(pair[0], pair[1])).collect())
}

/// The same network's S-parameters at one real impedance. `from` has one for each port, or one for all.
pub(super) fn renormalised(s: Matrix, from: &[C64], waves: Waves, to: f64) -> Result<Matrix, String> {
    let ports = s.nrows();
    if ![1, ports].contains(&from.len()) {
        return Err(format!("has {} reference impedances for {ports} ports; give one for each", from.len()));
    } else if !from.iter().all(|it| (1e-6..1e9).contains(&it.re) && it.im.abs() < 1e9) {
        return Err(
            "has a reference impedance with no positive resistance; export it renormalised to 50 ohms".into(),
        );
    } else if from.iter().all(|it| *it == to.into()) {
        return Ok(s);
    }
    // The waves are a = (V + Z I) / k and b = (V − Z' I) / k, and a unit wave into each port in turn gives b = S.
    let diagonal = |of: &dyn Fn(C64) -> C64| {
        Matrix::from_diagonal(&DVector::from_fn(ports, |n, _| of(from[n % from.len()])))
    };
    let k = |z: C64| match waves {
        Waves::Travelling => z.sqrt(),
        Waves::Pseudo => (z.norm() / z.re.sqrt()).into(),
        Waves::Power => z.re.sqrt().into(),
    };
    let other = |z: C64| if let Waves::Power = waves { z.conj() } else { z };
    let currents = diagonal(&|z| k(z) / (z + other(z))) * (Matrix::identity(ports, ports) - s);
    let (voltages, drops) = (diagonal(&k) - diagonal(&|z| z) * &currents, currents.scale(to));
    let incident = (&voltages + &drops).try_inverse();
    Ok((voltages - drops)
        * incident.ok_or("cannot be referred to the radio's impedance; is the network passive?")?)
}
