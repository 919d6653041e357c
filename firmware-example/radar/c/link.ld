/* A part with 128 KiB and 64 KiB, at the addresses of QEMU's mps2-an386. The simulated frames lie outside it. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 128K
  RAM : ORIGIN = 0x20000000, LENGTH = 64K
  SENSOR : ORIGIN = 0x21100000, LENGTH = 15M
}

ENTRY(reset)
stack_top = ORIGIN(RAM) + LENGTH(RAM);

SECTIONS
{
  .sensor : { *(.rodata.ISAC_CHIRPS) } > SENSOR
  .text : { KEEP(*(.vectors)) *(.text .text.* .rodata .rodata.*) } > FLASH
  .bss : ALIGN(8) { zeros = .; *(.bss .bss.*) . = ALIGN(4); zeros_end = .; } > RAM
  /DISCARD/ : { *(.data .data.* .ARM.exidx .ARM.exidx.*) }
}
