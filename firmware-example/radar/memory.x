/* A part with 128 KiB and 64 KiB, at the addresses of QEMU's mps2-an386. Put your chip's here. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 128K
  RAM : ORIGIN = 0x20000000, LENGTH = 64K
  SENSOR : ORIGIN = 0x21100000, LENGTH = 15M
}

/* The simulated frames stand in for a sensor, so they lie outside the part. Drop this along with them. */
SECTIONS
{
  .sensor : { *(.rodata.*CHIRPS*) } > SENSOR
}
