/// The CRC-32 of Ethernet and zlib, which guards both plans and packets.
pub(crate) static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
