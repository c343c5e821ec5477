/* A static Linux executable. Each kind of access starts a page, as the kernel protects whole pages. */

ENTRY(_start)

PROVIDE(__stack_size = 8M);

SECTIONS {
  . = 0x400000 + SIZEOF_HEADERS;
  .rodata : { *(.rodata .rodata.* .lrodata .lrodata.*) }

  . = ALIGN(4K);
  .text : { KEEP(*(.text.entry)) *(.text .text.* .ltext .ltext.*) }

  . = ALIGN(4K);
  .data : { *(.data .data.* .ldata .ldata.* .got .got.plt) }
  .bss : { *(.bss .bss.* .lbss .lbss.* COMMON) }

  /* A stack of our own has the same size whatever `ulimit` says. Start-up code forbids access to
   * [__stack_guard, __stack_bottom). */
  .stack (NOLOAD) : ALIGN(4K) {
    __stack_guard = .;
    . += 64K;
    __stack_bottom = .;
    . += __stack_size;
    . = ALIGN(16);
    __stack_top = .;
  }

  /* Nothing unwinds the stack, and no loader reads these notes. */
  /DISCARD/ : { *(.eh_frame .eh_frame_hdr .note.GNU-stack .note.gnu.*) }
}
