//! The headers that the card puts on its packets, which some recorders keep.

use crate::files::pipe::{Sink, copy_all};
use std::io::{self, BufReader, Read};

/// The payloads that the card's firmware has used. None is longer than an Ethernet frame allows.
const PAYLOADS: [usize; 3] = [1456, 1462, 1466];
pub const MAX_PAYLOAD: usize = 1472;
/// A header has the packet's number from 1 on, in a saved file its length, and the bytes sent before it.
const SAVED_HEADER: usize = 14;
const WIRE_HEADER: usize = 10;
/// So many bytes hold two headers.
pub const TELLING_BYTES: usize = 2 * SAVED_HEADER + MAX_PAYLOAD;
/// A live packet that lies further than this from the last is damage, or the card has started again.
const MAX_JUMP: [u64; 2] = [1 << 20, 1 << 26];

/// A header's packet number, its payload's length if it has that, and the bytes sent before it.
pub fn header_of(bytes: &[u8]) -> (u64, Option<usize>, u64) {
    let number = |bytes: &[u8]| bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte));
    let length = (bytes.len() == SAVED_HEADER).then(|| number(&bytes[4..8]) as usize);
    (number(&bytes[..4]), length, number(&bytes[bytes.len() - 6..]))
}

/// The bytes of a header and of a whole payload, if the file starts with two packets whose counts agree.
pub fn packet_sizes(start: &[u8]) -> Option<[usize; 2]> {
    sizes_by(start, 2)
}

fn sizes_by(start: &[u8], packets: usize) -> Option<[usize; 2]> {
    let saved = header_of(start.get(..SAVED_HEADER)?).1.filter(|length| (1..=MAX_PAYLOAD).contains(length));
    let mut sizes =
        saved.map(|length| [SAVED_HEADER, length]).into_iter().chain(PAYLOADS.map(|it| [WIRE_HEADER, it]));
    sizes.find(|&[header, payload]| {
        [0, header + payload][..packets].iter().all(|&at| {
            start
                .get(at..at + header)
                .map(header_of)
                .is_some_and(|(number, _, before)| number >= 1 && before == (number - 1) * payload as u64)
        })
    })
}

pub fn damage_at(offset: u64) -> io::Error {
    io::Error::other(format!("the packet's header at byte {offset} is damaged; copy or record it again"))
}

/// Copies a live stream, without its packets' headers if it has any.
pub fn copy_payloads(stream: &mut dyn Read, sink: &Sink) -> io::Result<()> {
    let mut start = Vec::new();
    stream.take(SAVED_HEADER as u64).read_to_end(&mut start)?;
    if sizes_by(&start, 1).is_some() {
        stream.take((TELLING_BYTES - SAVED_HEADER) as u64).read_to_end(&mut start)?;
    }
    let Some([header, payload]) = packet_sizes(&start) else {
        return copy_all(&mut start.chain(stream), sink);
    };
    let (mut stream, mut packet, mut offset, mut last) =
        (BufReader::new(start.chain(stream)), Vec::new(), 0, None);
    loop {
        packet.clear();
        if stream.by_ref().take(header as u64).read_to_end(&mut packet)? < header {
            return Ok(());
        }
        let (_, length, before) = header_of(&packet);
        let (length, last) = (length.unwrap_or(payload), last.replace(before).unwrap_or(before));
        if length > MAX_PAYLOAD || !(last.saturating_sub(MAX_JUMP[0])..last + MAX_JUMP[1]).contains(&before) {
            return Err(damage_at(offset));
        }
        stream.by_ref().take(length as u64).read_to_end(&mut packet)?;
        if !sink.put(before, &packet[header..]) {
            return Ok(());
        }
        offset += packet.len() as u64;
    }
}
