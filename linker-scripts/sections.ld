/* Places code and data. A board's script names its memories and then includes this:
 *
 *   REGION_ALIAS("CODE", FLASH);   code, constants and the first values of .data
 *   REGION_ALIAS("DATA", RAM);     variables; may be the same memory as CODE
 *   INCLUDE sections.ld
 *
 * Start-up code copies __data_load to [__data_start, __data_end) and zeroes [__bss_start, __bss_end),
 * four bytes at a time. */

ENTRY(_start)

/* QEMU slows badly when a page holds both code and variables, so its boards set this to a page. */
PROVIDE(__data_alignment = 8);

SECTIONS {
  .multiboot : { KEEP(*(.multiboot)) } > CODE

  .text : {
    /* First, for machines that start at the beginning of their memory. */
    KEEP(*(.text.entry))
    *(.text .text.* .ltext .ltext.*)
  } > CODE

  .note.pvh : { KEEP(*(.note.pvh)) } > CODE

  .rodata : { *(.rodata .rodata.* .srodata .srodata.* .lrodata .lrodata.*) } > CODE

  .data : ALIGN(__data_alignment) {
    *(.data .data.* .sdata .sdata.* .ldata .ldata.* .got .got.plt)
    . = ALIGN(4);
  } > DATA AT> CODE
  __data_start = ADDR(.data);
  __data_end = ADDR(.data) + SIZEOF(.data);
  __data_load = LOADADDR(.data);

  .bss (NOLOAD) : ALIGN(8) {
    __bss_start = .;
    *(.sbss .sbss.* .bss .bss.* .lbss .lbss.* COMMON)
    . = ALIGN(4);
    __bss_end = .;
  } > DATA AT> DATA

  /* Nothing unwinds the stack, and no loader reads these notes. */
  /DISCARD/ : { *(.eh_frame .eh_frame_hdr .note.GNU-stack .note.gnu.*) }
}

/* What a Multiboot header tells its loader to copy from the file. */
PROVIDE(__image_start = ORIGIN(CODE));
PROVIDE(__image_file_end = SIZEOF(.data) ? __data_load + SIZEOF(.data) : ADDR(.rodata) + SIZEOF(.rodata));
