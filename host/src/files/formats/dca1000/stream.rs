//! The bytes that a DCA1000 was sent, from files that may be split in parts and may keep each packet's header.

use super::packets::{MAX_PAYLOAD, TELLING_BYTES, damage_at, header_of, packet_sizes};
use super::parts::Parts;
use crate::files::formats::raw::check_is_bare;
use crate::{Error, Result};
use std::io;

const SCANNED_BYTES: usize = 1 << 20;

/// A stretch of the stream: where it starts there, where in the files, and its bytes.
struct Packet {
    start: u64,
    offset: u64,
    length: usize,
}

pub(super) struct Stream {
    parts: Parts,
    /// In the stream's order, if the files have headers. What lies between them was lost, and reads as zero.
    packets: Option<Vec<Packet>>,
    pub length: u64,
    pub warnings: Vec<String>,
}

impl Stream {
    pub fn of(name: &str, (parts, warnings): (Parts, Vec<String>), frame_bytes: u64) -> Result<Self> {
        let failed = |error: io::Error| Error::at(name, error);
        let mut stream = Self { length: parts.length(), parts, packets: None, warnings };
        let mut start = vec![0; stream.length.min(TELLING_BYTES as u64) as usize];
        stream.parts.read(0, &mut start).map_err(failed)?;
        check_is_bare(name, &start)?;
        if let Some(sizes) = packet_sizes(&start) {
            stream.list_packets(sizes, frame_bytes).map_err(failed)?;
        }
        Ok(stream)
    }

    fn list_packets(&mut self, [header, payload]: [usize; 2], frame_bytes: u64) -> io::Result<()> {
        let (end, mut offset, mut packets) = (self.length, 0, Vec::new());
        let (mut buffer, mut buffered) = (vec![0; SCANNED_BYTES], 0..0);
        while offset + header as u64 <= end {
            if offset + header as u64 > buffered.end {
                buffered = offset..end.min(offset + SCANNED_BYTES as u64);
                self.parts.read(offset, &mut buffer[..(buffered.end - offset) as usize])?;
            }
            let (_, length, start) = header_of(&buffer[(offset - buffered.start) as usize..][..header]);
            // More than half of a capture is never lost, so such a count is damage.
            if length.is_some_and(|length| length > MAX_PAYLOAD) || start > 2 * end {
                return Err(damage_at(offset));
            }
            offset += header as u64;
            let length = length.unwrap_or(payload).min((end - offset) as usize);
            packets.push(Packet { start, offset, length });
            offset += length as u64;
        }
        packets.sort_by_key(|packet| packet.start);
        packets.dedup_by_key(|packet| packet.start);
        let (mut spoilt, mut lost) = (Vec::new(), 0);
        self.length = 0;
        for packet in &packets {
            if packet.start > self.length {
                lost += (packet.start - self.length).div_ceil(payload as u64);
                spoilt.extend(self.length / frame_bytes..packet.start.div_ceil(frame_bytes));
            }
            self.length = self.length.max(packet.start + packet.length as u64);
        }
        spoilt.dedup();
        if let Some(first) = spoilt.first() {
            self.warnings.push(format!(
                "{lost} packets were lost, and read as zeros in {} frames from frame {first} on, which may have ghosts; raise the card's packet delay",
                spoilt.len()
            ));
        }
        self.packets = Some(packets);
        Ok(())
    }

    /// Leaves the bytes that were lost as they are.
    pub fn read(&self, start: u64, bytes: &mut [u8]) -> io::Result<()> {
        let Some(packets) = &self.packets else { return self.parts.read(start, bytes) };
        let end = start + bytes.len() as u64;
        let first = packets.partition_point(|packet| packet.start + MAX_PAYLOAD as u64 <= start);
        for packet in packets[first..].iter().take_while(|packet| packet.start < end) {
            let (from, to) = (packet.start.max(start), end.min(packet.start + packet.length as u64));
            if from < to {
                self.parts.read(
                    packet.offset + from - packet.start,
                    &mut bytes[(from - start) as usize..(to - start) as usize],
                )?;
            }
        }
        Ok(())
    }
}
