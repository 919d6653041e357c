/* QEMU's AArch64 `virt` machine, whose device tree has the start of RAM. */
ENTRY(_start)

SECTIONS
{
  . = 0x40200000;
  .text : { KEEP(*(.text.start)) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.*) }
  .data : { *(.data .data.*) }
  .bss : { *(.bss .bss.*) }
  _stack_start = 0x41000000;
}
