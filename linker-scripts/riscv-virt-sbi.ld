/* QEMU's RISC-V virt board under OpenSBI, which keeps the start of RAM and jumps 2 MiB past it. */

MEMORY {
  /* QEMU puts the device tree in the last 2 MiB of the 128. */
  RAM (rwx) : ORIGIN = 0x80200000, LENGTH = 124M
}

REGION_ALIAS("CODE", RAM);
REGION_ALIAS("DATA", RAM);
__data_alignment = 4K;

INCLUDE sections.ld

/* Supervisor mode can't protect memory without paging, but the firmware protects its own. So the
 * stack lies below the image and grows towards the firmware, where an overflow faults. */
__stack_top = ORIGIN(RAM);
__stack_bottom = __stack_top - 1M;
__stack_guard = 0x80000000;

__heap_start = ALIGN(__bss_end, 16);
__heap_end = ORIGIN(RAM) + LENGTH(RAM);

ASSERT(!DEFINED(_start) || _start == ORIGIN(RAM), "the @entry function must come first: give it no @section");
