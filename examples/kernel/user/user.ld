/* A user program: code, constants and variables, each in pages of their own, from the start of user space. */

ENTRY(_start)

SECTIONS {
  . = 0x40000000;
  .text : { *(.text .text.*) }
  .rodata : ALIGN(4K) { *(.rodata .rodata.* .srodata .srodata.*) }
  . = ALIGN(4K);
  .data : { *(.data .data.* .sdata .sdata.* .got) }
  .bss : { *(.sbss .sbss.* .bss .bss.*) }
  /DISCARD/ : { *(.eh_frame .eh_frame_hdr .note.*) }
}
