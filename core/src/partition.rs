use crate::error::{Error, Field};
use crate::linear::Vector;
use core::fmt::{self, Write};
use core::ops::Range;

/// What one element does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Role {
    /// Switched off: `-`.
    #[default]
    Off,
    /// Transmits: `T`.
    Transmit,
    /// Receives: `R`.
    Receive,
}

impl Role {
    /// `T`, `R` or `-`.
    pub fn letter(self) -> char {
        match self {
            Self::Off => '-',
            Self::Transmit => 'T',
            Self::Receive => 'R',
        }
    }

    /// The role of a letter in either case.
    pub fn from_letter(letter: char) -> Option<Self> {
        let letter = letter.to_ascii_uppercase();
        [Self::Off, Self::Transmit, Self::Receive].into_iter().find(|role| role.letter() == letter)
    }
}

/// The role of each of up to `N` elements: the paper's vector a, with "off" as a third value.
#[derive(Clone, Debug, PartialEq)]
pub struct Partition<const N: usize> {
    roles: Vector<Role, N>,
    /// Where each element stands in a packed vector: transmitters, then receivers, then the rest.
    pub(crate) slots: Vector<u16, N>,
    elements: u32,
    transmitters: u32,
    receivers: u32,
}

impl<const N: usize> Partition<N> {
    /// A partition with at least one transmitter and one receiver.
    pub fn new(roles: &[Role]) -> Result<Self, Error> {
        Self::collect(roles.len(), roles.iter().copied().map(Some))
    }

    /// The same from letters such as `"TTR-RR"`.
    pub fn from_letters(letters: &str) -> Result<Self, Error> {
        Self::collect(letters.len(), letters.chars().map(Role::from_letter))
    }

    #[inline(always)]
    pub(crate) const fn blank() -> Self {
        Self {
            roles: Vector::filled(Role::Off),
            slots: Vector::filled(0),
            elements: 0,
            transmitters: 0,
            receivers: 0,
        }
    }

    pub(crate) fn collect(elements: usize, given: impl Iterator<Item = Option<Role>>) -> Result<Self, Error> {
        Error::check_capacity(Field::Elements, elements, N.min(u16::MAX.into()))?;
        let mut roles = Vector::<Role, N>::default();
        for (role, given) in roles.first_mut(elements).iter_mut().zip(given) {
            *role = given.ok_or(Error::Invalid(Field::Elements))?;
        }
        let count = |wanted| roles.first(elements).iter().filter(|&&role| role == wanted).count();
        let (transmitters, receivers) = (count(Role::Transmit), count(Role::Receive));
        Error::check(Field::Elements, transmitters > 0 && receivers > 0)?;
        let mut next = [transmitters + receivers, 0, transmitters];
        let mut slots = Vector::<u16, N>::default();
        for (slot, &role) in slots.0.iter_mut().zip(roles.first(elements)) {
            *slot = next[role as usize] as u16;
            next[role as usize] += 1;
        }
        Ok(Self {
            roles,
            slots,
            elements: elements as u32,
            transmitters: transmitters as u32,
            receivers: receivers as u32,
        })
    }

    /// Each element's role, along the array.
    pub fn roles(&self) -> &[Role] {
        self.roles.first(self.elements())
    }

    /// The number of elements.
    pub fn elements(&self) -> usize {
        self.elements as usize
    }

    /// The number of elements that transmit.
    pub fn transmitters(&self) -> usize {
        self.transmitters as usize
    }

    /// The number of elements that receive.
    pub fn receivers(&self) -> usize {
        self.receivers as usize
    }

    /// A word for the RF switches: bit i is set when element `32 · word + i` has this role.
    pub fn mask(&self, role: Role, word: usize) -> u32 {
        let roles = self.roles().iter().skip(word.saturating_mul(32)).take(32);
        roles.enumerate().fold(0, |mask, (bit, &has)| mask | u32::from(has == role) << bit)
    }

    /// Copies the receivers' samples out of one sample for each element.
    pub fn gather<E: Copy>(&self, all: &[E], received: &mut [E]) -> Result<(), Error> {
        Error::check_length(Field::Samples, all.len(), self.elements())?;
        Error::check_length(Field::Samples, received.len(), self.receivers())?;
        received.iter_mut().zip(self.select(Role::Receive, all)).for_each(|(to, from)| *to = *from);
        Ok(())
    }

    pub(crate) fn select<'a, E>(&'a self, role: Role, all: &'a [E]) -> impl Iterator<Item = &'a E> {
        all.iter().zip(self.roles()).filter(move |(_, has)| **has == role).map(|(value, _)| value)
    }

    pub(crate) fn receive_slots(&self) -> Range<usize> {
        self.transmitters()..self.transmitters() + self.receivers()
    }
}

impl<const N: usize> fmt::Display for Partition<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.roles().iter().try_for_each(|role| f.write_char(role.letter()))
    }
}
