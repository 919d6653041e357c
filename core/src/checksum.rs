use crc::{CRC_32_ISO_HDLC, Crc, NoTable};

/// The CRC-32 of Ethernet and zlib, which guards both plans and packets. A serial line is too slow
/// for a table to be worth a kilobyte of flash.
pub(crate) static CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);
