//! Framing: 0, COBS(sequence number, postcard message, CRC-32), 0.

use crate::checksum::CRC;
use crate::error::{Error, Field};
use crate::linear::Vector;
use cobs::{DecodeResult, DecoderState, EncoderState, PushResult};
use postcard::ser_flavors::Flavor;
use serde::{Deserialize, Serialize};

/// The longest packet on the line, in bytes.
pub const MAX_PACKET: usize = 304;

/// The most bytes in one [`Request::Data`](super::Request::Data).
pub const MAX_DATA: usize = 272;

/// Writes a message as a packet, and returns the part of `buffer` to transmit.
pub fn encode<'a>(
    sequence: u16,
    message: &impl Serialize,
    buffer: &'a mut [u8; MAX_PACKET],
) -> Result<&'a [u8], Error> {
    write_packet(sequence, buffer, &|serializer| message.serialize(serializer))
}

/// All messages share this code, which saves flash.
#[inline(never)]
fn write_packet<'a>(
    sequence: u16,
    buffer: &'a mut [u8; MAX_PACKET],
    write: &dyn Fn(&mut postcard::Serializer<Stuffer>) -> postcard::Result<()>,
) -> Result<&'a [u8], Error> {
    // The leading zero ends whatever noise or cut packet came before.
    let [first, rest @ ..] = buffer;
    *first = 0;
    let mut output = Stuffer { line: rest, length: 1, state: EncoderState::default(), digest: CRC.digest() };
    output.stuff(&sequence.to_le_bytes());
    let mut serializer = postcard::Serializer { output };
    let length = write(&mut serializer).and_then(|()| serializer.output.finalize());
    buffer
        .get(..=length.map_err(|_| Error::WrongLength(Field::Bytes))?)
        .ok_or(Error::WrongLength(Field::Bytes))
}

/// Applies COBS and appends the CRC. Postcard's own COBS flavour has a path to a panic.
struct Stuffer<'a> {
    line: &'a mut [u8],
    length: usize,
    state: EncoderState,
    digest: crc::Digest<'static, u32, crc::NoTable>,
}

impl Stuffer<'_> {
    fn set(&mut self, (index, byte): (usize, u8)) {
        self.line.get_mut(index).into_iter().for_each(|place| *place = byte);
    }

    fn append(&mut self, byte: u8) {
        self.set((self.length, byte));
        self.length += 1;
    }

    /// What does not fit is only counted. One check at the end takes far less code than one for each field.
    #[inline(never)]
    fn stuff(&mut self, bytes: &[u8]) {
        self.digest.update(bytes);
        for &byte in bytes {
            match self.state.push(byte) {
                PushResult::AddSingle(byte) => self.append(byte),
                PushResult::ModifyFromStartAndSkip(code) => {
                    self.set(code);
                    self.append(0);
                }
                PushResult::ModifyFromStartAndPushAndSkip((index, code, byte)) => {
                    self.set((index, code));
                    self.append(byte);
                    self.append(0);
                }
            }
        }
    }

    /// Most fields are a byte or a float, which are passed in a register.
    #[inline(never)]
    fn stuff_few<const BYTES: usize>(&mut self, bytes: [u8; BYTES]) {
        self.stuff(&bytes);
    }
}

impl Flavor for Stuffer<'_> {
    type Output = usize;

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.stuff_few([byte]);
        Ok(())
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match <[u8; 4]>::try_from(bytes) {
            Ok(word) => self.stuff_few(word),
            Err(_) => self.stuff(bytes),
        }
        Ok(())
    }

    #[inline(never)]
    fn finalize(mut self) -> postcard::Result<usize> {
        self.stuff(&self.digest.clone().finalize().to_le_bytes());
        let last_code = core::mem::take(&mut self.state).finalize();
        self.set(last_code);
        self.append(0);
        (self.length <= self.line.len()).then_some(self.length).ok_or(postcard::Error::SerializeBufferFull)
    }
}

/// A packet whose CRC holds.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    sequence: u16,
    pub(super) crc: u32,
    body: &'a [u8],
}

impl<'a> Packet<'a> {
    /// The number that pairs a reply with its request.
    pub fn sequence(&self) -> u16 {
        self.sequence
    }

    /// The message. Bytes after it are left for later versions of the protocol.
    pub fn message<M: Deserialize<'a>>(&self) -> Result<M, Error> {
        postcard::from_bytes(self.body).map_err(|_| Error::Unsupported)
    }
}

/// Finds the packets in a stream of bytes, and drops all else.
#[derive(Debug, Default)]
pub struct Deframer {
    state: DecoderState,
    buffer: Vector<u8, MAX_PACKET>,
    /// The bytes decoded since the last zero, which may be more than the buffer kept.
    length: u16,
}

impl Deframer {
    /// A deframer that has seen nothing.
    pub const fn new() -> Self {
        Self { state: DecoderState::Idle, buffer: Vector::filled(0), length: 0 }
    }

    /// Takes the next byte from the line, and returns the packet that it completes, if any.
    pub fn push(&mut self, byte: u8) -> Option<Packet<'_>> {
        let decoded = self.state.feed(byte);
        if let Ok(DecodeResult::DataContinue(value)) = decoded {
            if let Some(place) = self.buffer.0.get_mut(usize::from(self.length)) {
                *place = value;
            }
            self.length = self.length.saturating_add(1);
        }
        if byte != 0 {
            return None;
        }
        self.state = DecoderState::Idle;
        let length = usize::from(core::mem::take(&mut self.length));
        let (checked, crc) = self.buffer.0.get(..length)?.split_last_chunk()?;
        let (sequence, body) = checked.split_first_chunk()?;
        let (sequence, crc) = (u16::from_le_bytes(*sequence), u32::from_le_bytes(*crc));
        let whole = matches!(decoded, Ok(DecodeResult::DataComplete));
        (whole && CRC.checksum(checked) == crc).then_some(Packet { sequence, crc, body })
    }
}
