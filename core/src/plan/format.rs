//! The plan as bytes: an envelope that never changes, around a postcard body that has a version.

use super::{Chirps, Plan, Signal, Site, User, Waveform};
use crate::checksum::CRC;
use crate::error::{Error, Field};
use crate::linear::{Vector, copy};
use crate::partition::{Partition, Role};
use crate::real::{Elementary, Real};
use num_complex::Complex;
use serde::{Deserialize, Serialize};

/// The newest version of the plan format that this build reads and writes. A plan is written in
/// the oldest version that can hold it; see [`Plan::format_version`].
pub const FORMAT_VERSION: u16 = 4;

/// The bits of the first number from version 2 on, which says what the plan has beyond version 1.
mod extra {
    /// One bit for each of right, up and forward that is stored. With none, it is an even row.
    pub const COORDINATES: [u32; 3] = [1, 2, 4];
    pub const KNOWN_ELEVATIONS: u32 = 8;
    pub const ESTIMATED_ELEVATIONS: u32 = 16;
    pub const ELEMENT_ERRORS: u32 = 32;
    pub const WAVEFORM: u32 = 64;
    pub const SECTOR: u32 = 128;
    pub const OF_VERSION_2: u32 = 255;
    pub const CHIRPS: u32 = 256;
    pub const FRAME_PERIOD: u32 = 512;
    pub const SITE: u32 = 1024;
    pub const TIMING: u32 = 2048;
    pub const CELLS: u32 = 4096;
    pub const OF_VERSION_3: u32 = 8191;
    pub const SYMBOL_PHASE: u32 = 8192;
    pub const TRACKING: u32 = 16384;
    pub const OF_VERSION_4: u32 = 32767;
}

const MAGIC: [u8; 4] = *b"ISAC";
/// The magic number, the version and the body's length.
const HEADER_BYTES: usize = 10;
const CRC_BYTES: usize = 4;

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// The version that [`Self::encode`] writes: 1 unless the plan uses something newer, so that
    /// older firmware takes every plan that it can run.
    pub fn format_version(&self) -> u16 {
        match self.extras() {
            0 => 1,
            1..=extra::OF_VERSION_2 => 2,
            extra::SYMBOL_PHASE.. => 4,
            _ => 3,
        }
    }

    fn extras(&self) -> u32 {
        let mut extras = 0;
        let mut add = |bit: u32, has: bool| extras |= if has { bit } else { 0 };
        for (axis, bit) in extra::COORDINATES.into_iter().enumerate().filter(|_| !self.is_even_row()) {
            add(bit, axis == 0 || self.positions().any(|position| position[axis] != T::zero()));
        }
        add(extra::KNOWN_ELEVATIONS, self.elevations.0.iter().any(|&angle| angle != T::zero()));
        add(extra::ESTIMATED_ELEVATIONS, self.estimates_elevations());
        add(extra::ELEMENT_ERRORS, self.element_errors != [T::zero(); 2]);
        add(extra::WAVEFORM, self.waveform().is_some());
        add(extra::SECTOR, self.sector().is_some());
        add(extra::CHIRPS, self.chirps().is_some());
        add(extra::FRAME_PERIOD, self.frame_period().is_some());
        add(extra::SITE, self.site != Site::NONE);
        add(extra::CELLS, self.has_cells());
        add(extra::TIMING, self.waveform().is_some_and(|it| it.period.is_some() || it.long_prefix));
        add(extra::SYMBOL_PHASE, self.waveform().is_some_and(|it| it.symbol_phase));
        add(extra::TRACKING, self.tracking[0] != 0.0);
        extras
    }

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

    /// Reads a plan, checking the envelope, every size and every value. Erased flash may follow it.
    #[inline(always)]
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        let mut plan = Self::empty();
        plan.fill(bytes)?;
        Ok(plan)
    }

    /// Replaces this plan with a decoded one, or after an error leaves it as it was. It needs less
    /// stack than [`Self::decode`].
    #[inline(never)]
    pub fn load(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let mut checked = Self::empty();
        checked.fill(bytes)?;
        *self = checked;
        Ok(())
    }

    /// Decodes into an empty plan.
    #[inline(never)]
    fn fill(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let (version, body, id) = open_envelope(bytes)?;
        let mut reader = Reader { rest: body, has_failed: false };
        let outcome = self.read_body(&mut reader, version);
        if reader.has_failed || outcome.is_ok() && !reader.rest.is_empty() {
            return Err(Error::Damaged);
        }
        self.id = id;
        outcome.and_then(|()| self.validate())
    }

    fn read_body(&mut self, reader: &mut Reader<'_>, version: u16) -> Result<(), Error> {
        let extras = if version == 1 { 0 } else { reader.take() };
        let known = match version {
            2 => extra::OF_VERSION_2,
            3 => extra::OF_VERSION_3,
            _ => extra::OF_VERSION_4,
        };
        if extras > known {
            return Err(Error::Damaged);
        }
        let elements = reader.size(Field::Elements, N)?;
        let roles = core::iter::repeat_with(|| match reader.take::<u8>() {
            0 => Some(Role::Off),
            1 => Some(Role::Transmit),
            2 => Some(Role::Receive),
            _ => None,
        });
        self.partition = Partition::collect(elements, roles)?;
        self.read_radio(reader)?;
        self.read_targets(reader, extras)?;
        self.read_extras(reader, extras)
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
        sink(&self.format_version().to_le_bytes());
        sink(&(self.body_len() as u32).to_le_bytes());
        self.write_body(&mut Writer(sink));
    }

    fn write_body(&self, writer: &mut Writer<'_>) {
        let extras = self.extras();
        if extras != 0 {
            writer.put(extras);
        }
        writer.put(self.partition.elements() as u32);
        self.partition.roles().iter().for_each(|&role| writer.put(role as u8));

        writer.reals(&[self.spacing(), self.noise_power, self.power_budget]);
        writer.put(self.snapshots);
        writer.put(self.streams as u32);
        (0..self.streams).for_each(|stream| writer.complexes(self.beam(stream)));
        writer.put(self.interference_rank as u32);
        (0..self.interference_rank).for_each(|index| writer.complexes(self.interference(index)));
        writer.put(self.calibration.is_some());
        writer.complexes(self.calibration().unwrap_or_default());
        writer.put(self.user_count);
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
        (0..prior.scatterers)
            .for_each(|i| (0..=i).for_each(|j| writer.complexes(&[prior.rcs_covariance(i, j)])));

        for (axis, _) in extra::COORDINATES.into_iter().enumerate().filter(|(_, bit)| extras & bit != 0) {
            self.positions().for_each(|position| writer.reals(&[position[axis]]));
        }
        if extras & extra::KNOWN_ELEVATIONS != 0 {
            writer.reals(self.elevations.first(prior.scatterers));
        }
        if extras & extra::ELEMENT_ERRORS != 0 {
            writer.reals(&self.element_errors);
        }
        if let Some(waveform) = self.waveform() {
            writer.reals(&[waveform.wavelength, waveform.spacing, waveform.prefix]);
            writer.put(waveform.subcarriers);
            if extras & extra::TIMING != 0 {
                writer.reals(&[waveform.period.unwrap_or(T::zero())]);
                writer.put(waveform.long_prefix);
            }
        }
        if let Some(sector) = self.sector() {
            writer.reals(sector.as_flattened());
        }
        if let Some(chirps) = self.chirps() {
            writer.reals(&[chirps.wavelength, chirps.slope, chirps.sample_rate, chirps.period]);
            writer.put(chirps.samples);
            writer.put(chirps.capture);
        }
        writer.reals(self.frame_period().as_slice());
        if extras & extra::SITE != 0 {
            writer.reals(&self.site.values());
        }
        if extras & extra::CELLS != 0 {
            self.cells().iter().for_each(|&cell| writer.put(cell));
        }
        if extras & extra::TRACKING != 0 {
            writer.reals(&self.tracking);
        }
    }

    fn read_extras(&mut self, reader: &mut Reader<'_>, extras: u32) -> Result<(), Error> {
        for (axis, _) in extra::COORDINATES.into_iter().enumerate().filter(|(_, bit)| extras & bit != 0) {
            for &slot in self.partition.slots.first(self.partition.elements()) {
                let mut position = Vector(self.geometry.position(slot.into()));
                position[axis] = reader.real();
                self.geometry.place(slot.into(), position.0);
            }
        }
        if extras & extra::KNOWN_ELEVATIONS != 0 {
            reader.reals(self.elevations.first_mut(self.prior.scatterers));
        }
        if extras & extra::ELEMENT_ERRORS != 0 {
            reader.reals(&mut self.element_errors);
        }
        if extras & extra::WAVEFORM != 0 {
            let [wavelength, spacing, prefix] = reader.array();
            let mut waveform = Waveform::new(wavelength, spacing, prefix, reader.take());
            waveform.symbol_phase = extras & extra::SYMBOL_PHASE != 0;
            if extras & extra::TIMING != 0 {
                waveform.period = Some(reader.real()).filter(|&period| period != T::zero());
                waveform.long_prefix = reader.take();
            }
            self.signal = if waveform.subcarriers > 0 { Signal::Ofdm(waveform) } else { Signal::Snapshots };
        }
        if extras & extra::SECTOR != 0 {
            reader.reals(self.sector.as_flattened_mut());
        }
        if extras & extra::CHIRPS != 0 {
            Error::check(Field::Radio, self.signal == Signal::Snapshots)?;
            let [wavelength, slope, sample_rate, period] = reader.array();
            let chirps = Chirps::new(wavelength, slope, sample_rate, period, reader.take());
            self.signal = Signal::Chirps(Chirps { capture: reader.take(), ..chirps });
        }
        if extras & extra::FRAME_PERIOD != 0 {
            self.frame_period = reader.real();
        }
        if extras & extra::SITE != 0 {
            self.site = Site::from_values(reader.array());
        }
        for cell in
            self.cells.first_mut(self.prior.scatterers).iter_mut().filter(|_| extras & extra::CELLS != 0)
        {
            *cell = reader.take();
        }
        if extras & extra::TRACKING != 0 {
            reader.reals(&mut self.tracking);
        }
        Ok(())
    }

    fn read_radio(&mut self, reader: &mut Reader<'_>) -> Result<(), Error> {
        for value in [&mut self.geometry.spacing, &mut self.noise_power, &mut self.power_budget] {
            *value = reader.real();
        }
        self.snapshots = reader.take();
        self.streams = reader.size(Field::Streams, R)?;
        for column in self.columns.first_mut(self.streams) {
            reader.complexes(column.first_mut(self.partition.transmitters()));
        }
        for index in 0..reader.size(Field::Streams, R)? {
            reader.complexes(self.columns[index].span_mut(self.partition.receive_slots()));
            self.add_whitening_factor()?;
        }
        if reader.take() {
            let gains = self.calibration.insert(Vector::default());
            reader.complexes(gains.first_mut(self.partition.elements()));
        }
        self.user_count = reader.size(Field::Users, R)? as u32;
        for user in self.users.first_mut(self.user_count as usize) {
            *user = User::new(reader.real(), reader.real());
        }
        Ok(())
    }

    fn read_targets(&mut self, reader: &mut Reader<'_>, extras: u32) -> Result<(), Error> {
        let prior = &mut self.prior;
        prior.scatterers = reader.size(Field::Scatterers, S)?;
        prior.parameters = prior.scatterers * if extras & extra::ESTIMATED_ELEVATIONS == 0 { 1 } else { 2 };
        reader.reals(self.gains.first_mut(prior.scatterers));
        if reader.take() {
            prior.parameters = 2;
            reader.reals(self.offsets.insert(Vector::default()).first_mut(prior.scatterers));
        }
        Error::check_capacity(Field::Scatterers, prior.parameters, S)?;
        reader.reals(self.weights.first_mut(prior.parameters));
        reader.reals(prior.angles.first_mut(prior.parameters));
        for i in 0..prior.parameters {
            reader.reals(prior.angle_covariance[i].first_mut(i + 1));
        }
        reader.complexes(prior.rcs.first_mut(prior.scatterers));
        for i in 0..prior.scatterers {
            for j in 0..=i {
                prior.rcs_covariance.set(i, j, Complex::new(reader.real(), reader.real()));
            }
        }
        prior.validate()
    }
}

/// Returns the version, the body and the CRC.
fn open_envelope(bytes: &[u8]) -> Result<(u16, &[u8], u32), Error> {
    if bytes.iter().zip(MAGIC).any(|(&byte, magic)| byte != magic) {
        return Err(Error::NotAPlan);
    }
    let [_, _, _, _, low, high, length @ ..] =
        *bytes.first_chunk::<HEADER_BYTES>().ok_or(Error::Truncated)?;
    let (version, length) = (u16::from_le_bytes([low, high]), u32::from_le_bytes(length) as usize);
    let (checked, rest) =
        bytes.split_at_checked(length.saturating_add(HEADER_BYTES)).ok_or(Error::Truncated)?;
    let (crc, padding) = rest.split_first_chunk::<CRC_BYTES>().ok_or(Error::Truncated)?;
    let (body, crc) = (checked.get(HEADER_BYTES..).unwrap_or_default(), u32::from_le_bytes(*crc));
    // Most flash erases to ones, and some to zeros.
    let erased = [0xFF, 0].iter().any(|blank| padding.iter().all(|byte| byte == blank));
    if !erased || CRC.checksum(checked) != crc || version == 0 {
        Err(Error::Damaged)
    } else if version > FORMAT_VERSION {
        Err(Error::NewerVersion(version))
    } else {
        Ok((version, body, crc))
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
        values.iter().for_each(|value| self.put(value.into_f32()));
    }

    fn complexes<T: Real>(&mut self, values: &[Complex<T>]) {
        values.iter().for_each(|value| self.reals(&[value.re, value.im]));
    }
}

/// A value that cannot be read is zero. One check at the end takes far less code than one for each value.
struct Reader<'a> {
    rest: &'a [u8],
    has_failed: bool,
}

impl<'a> Reader<'a> {
    #[inline(never)]
    fn take<V: Deserialize<'a> + Default>(&mut self) -> V {
        let taken = postcard::take_from_bytes(self.rest);
        self.has_failed |= taken.is_err();
        let value;
        (value, self.rest) = taken.unwrap_or_default();
        value
    }

    fn size(&mut self, field: Field, capacity: usize) -> Result<usize, Error> {
        let size = self.take::<u32>() as usize;
        Error::check_capacity(field, size, capacity).map(|()| size)
    }

    fn array<T: Real, const K: usize>(&mut self) -> [T; K] {
        let mut values = [T::zero(); K];
        self.reals(&mut values);
        values
    }

    fn real<T: Real>(&mut self) -> T {
        T::of(self.take())
    }

    #[inline(never)]
    fn reals<T: Real>(&mut self, values: &mut [T]) {
        values.iter_mut().for_each(|value| *value = self.real());
    }

    #[inline(never)]
    fn complexes<T: Real>(&mut self, values: &mut [Complex<T>]) {
        values.iter_mut().for_each(|value| *value = Complex::new(self.real(), self.real()));
    }
}
