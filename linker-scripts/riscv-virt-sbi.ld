/* QEMU's RISC-V virt board under OpenSBI, which keeps the start of RAM and jumps 2 MiB past it. */

MEMORY {
  /* QEMU puts the device tree in the last 2 MiB of the 128. */
  RAM (rwx) : ORIGIN = 0x80200000, LENGTH = 124M
}

REGION_ALIAS("CODE", RAM);
REGION_ALIAS("DATA", RAM);
__data_alignment = 4K;

PROVIDE(__stack_size = 1M);

/* Supervisor mode can't protect memory without paging, but the firmware protects its own. So the
 * stack lies below the image and grows towards the firmware, where an overflow faults.
 *
 * There is room for 1 MiB. A larger stack moves the image up, so it begins filled with jumps of
 * 4 KiB, which lead the firmware on to _start. */
SECTIONS {
  .stack : {
    . += ALIGN(MAX(__stack_size, 1M), 4K) - 1M;
    __stack_top = .;
  } > RAM =0x6f100000
}
__stack_bottom = ABSOLUTE(__stack_top) - ALIGN(__stack_size, 16);
__stack_guard = 0x80000000;

INCLUDE sections.ld

__heap_start = ALIGN(__bss_end, 16);
__heap_end = ORIGIN(RAM) + LENGTH(RAM);

ASSERT(!DEFINED(_start) || _start == __stack_top, "the @entry function must come first: give it no @section");
