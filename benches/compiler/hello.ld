ENTRY(_start)

SECTIONS {
  . = 0x80000000;
  .text : { *(.text.entry) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.*) }
  __stack_top = ALIGN(16) + 64K;
}
