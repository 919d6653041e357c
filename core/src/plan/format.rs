//! The plan as bytes: an envelope that never changes, around a postcard body that has a version.

use super::{Plan, User};
use crate::checksum::CRC;
use crate::error::{Error, Field};
use crate::linear::{Vector, copy};
use crate::partition::{Partition, Role};
use crate::real::{Elementary, Real};
use num_complex::Complex;
use serde::{Deserialize, Serialize};

/// The version of the plan format that this build writes, and the newest that it reads.
pub const FORMAT_VERSION: u16 = 1;

const MAGIC: [u8; 4] = *b"ISAC";
/// The magic number, the version and the body's length.
const HEADER_BYTES: usize = 10;
const CRC_BYTES: usize = 4;

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// The bytes that [`Self::encode`] needs.
    pub fn encoded_len(&self) -> usize {
        HEADER_BYTES + self.body_len() + CRC_BYTES
    }

    /// Writes the plan to the start of `buffer` and returns that part. Numbers are stored as `f32`.
    pub fn encode<'a>(&self, buffer: &'a mut [u8]) -> Result<&'a [u8], Error> {
        Error::check_capacity(Field::Bytes, self.encoded_len(), buffer.len())?;
        let mut length = 0;
        let mut append = |bytes: &[u8]| {
            copy(buffer.get_mut(length..).unwrap_or_default(), bytes);
            length += bytes.len();
        };
        self.write_checked_part(&mut append);
        append(&self.checksum().to_le_bytes());
        Ok(buffer.get(..length).unwrap_or_default())
    }

    /// Reads a plan, checking the envelope, every size and every value.
    #[inline(always)]
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        let mut plan = Self::blank();
        plan.fill(bytes)?;
        Ok(plan)
    }

    /// Decodes into a blank plan.
    #[inline(never)]
    pub(crate) fn fill(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let (body, id) = open_envelope(bytes)?;
        let mut reader = Reader(body);
        let elements = reader.size(Field::Elements, N)?;
        let roles = core::iter::repeat_with(|| match reader.take::<u8>() {
            Ok(0) => Some(Role::Off),
            Ok(1) => Some(Role::Transmit),
            Ok(2) => Some(Role::Receive),
            _ => None,
        });
        self.partition = Partition::collect(elements, roles)?;
        self.read_radio(&mut reader)?;
        self.read_targets(&mut reader)?;
        if !reader.0.is_empty() {
            return Err(Error::Damaged);
        }
        self.id = id;
        self.validate()
    }

    pub(super) fn checksum(&self) -> u32 {
        let mut digest = CRC.digest();
        self.write_checked_part(&mut |bytes| digest.update(bytes));
        digest.finalize()
    }

    fn body_len(&self) -> usize {
        let mut length = 0;
        self.write_body(&mut Writer(&mut |bytes| length += bytes.len()));
        length
    }

    fn write_checked_part(&self, sink: &mut dyn FnMut(&[u8])) {
        sink(&MAGIC);
        sink(&FORMAT_VERSION.to_le_bytes());
        sink(&(self.body_len() as u32).to_le_bytes());
        self.write_body(&mut Writer(sink));
    }

    fn write_body(&self, writer: &mut Writer<'_>) {
        writer.put(self.partition.elements() as u32);
        self.partition.roles().iter().for_each(|&role| writer.put(role as u8));

        writer.reals(&[self.spacing, self.noise_power, self.power_budget]);
        writer.put(self.snapshots);
        writer.put(self.streams as u32);
        (0..self.streams).for_each(|stream| writer.complexes(self.beam(stream)));
        writer.put(self.interference_rank as u32);
        (0..self.interference_rank).for_each(|index| writer.complexes(self.interference(index)));
        writer.put(self.calibration.is_some());
        writer.complexes(self.calibration().unwrap_or_default());
        writer.put(self.user_count as u32);
        self.users().iter().for_each(|user| writer.reals(&[user.required_sinr, user.planned_sinr]));

        let prior = &self.prior;
        writer.put(prior.scatterers as u32);
        writer.reals(self.gains());
        writer.put(self.offsets.is_some());
        writer.reals(self.offsets().unwrap_or_default());
        writer.reals(self.weights());
        writer.reals(prior.angles());
        (0..prior.parameters).for_each(|i| writer.reals(prior.angle_covariance[i].first(i + 1)));
        writer.complexes(prior.rcs());
        (0..prior.scatterers).for_each(|i| writer.complexes(prior.rcs_covariance[i].first(i + 1)));
    }

    fn read_radio(&mut self, reader: &mut Reader<'_>) -> Result<(), Error> {
        for value in [&mut self.spacing, &mut self.noise_power, &mut self.power_budget] {
            *value = reader.real()?;
        }
        self.snapshots = reader.take()?;
        self.streams = reader.size(Field::Streams, R)?;
        for column in self.columns.first_mut(self.streams) {
            reader.complexes(column.first_mut(self.partition.transmitters()))?;
        }
        for index in 0..reader.size(Field::Streams, R)? {
            reader.complexes(self.columns[index].span_mut(self.partition.receive_slots()))?;
            self.add_whitening_factor()?;
        }
        if reader.take()? {
            let gains = self.calibration.insert(Vector::default());
            reader.complexes(gains.first_mut(self.partition.elements()))?;
        }
        self.user_count = reader.size(Field::Users, R)?;
        for user in self.users.first_mut(self.user_count) {
            *user = User::new(reader.real()?, reader.real()?);
        }
        Ok(())
    }

    fn read_targets(&mut self, reader: &mut Reader<'_>) -> Result<(), Error> {
        let prior = &mut self.prior;
        prior.scatterers = reader.size(Field::Scatterers, S)?;
        prior.parameters = prior.scatterers;
        reader.reals(self.gains.first_mut(prior.scatterers))?;
        if reader.take()? {
            prior.parameters = 2;
            Error::check_capacity(Field::Scatterers, prior.parameters, S)?;
            reader.reals(self.offsets.insert(Vector::default()).first_mut(prior.scatterers))?;
        }
        reader.reals(self.weights.first_mut(prior.parameters))?;
        reader.reals(prior.angles.first_mut(prior.parameters))?;
        for i in 0..prior.parameters {
            reader.reals(prior.angle_covariance[i].first_mut(i + 1))?;
        }
        reader.complexes(prior.rcs.first_mut(prior.scatterers))?;
        for i in 0..prior.scatterers {
            reader.complexes(prior.rcs_covariance[i].first_mut(i + 1))?;
        }
        prior.validate()
    }
}

/// Returns the body and the CRC.
fn open_envelope(bytes: &[u8]) -> Result<(&[u8], u32), Error> {
    if bytes.iter().zip(MAGIC).any(|(&byte, magic)| byte != magic) {
        return Err(Error::NotAPlan);
    }
    let (checked, crc) = bytes.split_last_chunk::<CRC_BYTES>().ok_or(Error::Truncated)?;
    let (header, body) = checked.split_first_chunk::<HEADER_BYTES>().ok_or(Error::Truncated)?;
    let [_, _, _, _, low, high, length @ ..] = *header;
    let (version, length) = (u16::from_le_bytes([low, high]), u32::from_le_bytes(length) as usize);
    let crc = u32::from_le_bytes(*crc);
    if body.len() < length {
        Err(Error::Truncated)
    } else if body.len() > length || CRC.checksum(checked) != crc || version == 0 {
        Err(Error::Damaged)
    } else if version > FORMAT_VERSION {
        Err(Error::NewerVersion(version))
    } else {
        Ok((body, crc))
    }
}

/// Writes postcard values one by one, so that no second copy of the plan is needed.
struct Writer<'a>(&'a mut dyn FnMut(&[u8]));

impl Writer<'_> {
    fn put(&mut self, value: impl Serialize) {
        // Five bytes hold the longest value that a plan has, a u32 varint.
        let mut buffer = [0; 5];
        (self.0)(postcard::to_slice(&value, &mut buffer).unwrap_or_default());
    }

    fn reals<T: Real>(&mut self, values: &[T]) {
        values.iter().for_each(|value| self.put(value.as_f32()));
    }

    fn complexes<T: Real>(&mut self, values: &[Complex<T>]) {
        values.iter().for_each(|value| self.reals(&[value.re, value.im]));
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    #[inline(never)]
    fn take<V: Deserialize<'a>>(&mut self) -> Result<V, Error> {
        let (value, rest) = postcard::take_from_bytes(self.0).map_err(|_| Error::Damaged)?;
        self.0 = rest;
        Ok(value)
    }

    fn size(&mut self, field: Field, capacity: usize) -> Result<usize, Error> {
        let size = self.take::<u32>()? as usize;
        Error::check_capacity(field, size, capacity).map(|()| size)
    }

    fn real<T: Real>(&mut self) -> Result<T, Error> {
        self.take().map(T::of)
    }

    #[inline(never)]
    fn reals<T: Real>(&mut self, values: &mut [T]) -> Result<(), Error> {
        values.iter_mut().try_for_each(|value| self.real().map(|read| *value = read))
    }

    #[inline(never)]
    fn complexes<T: Real>(&mut self, values: &mut [Complex<T>]) -> Result<(), Error> {
        for value in values {
            *value = Complex::new(self.real()?, self.real()?);
        }
        Ok(())
    }
}
