/* QEMU's RISC-V virt board with no firmware: every hart starts at the beginning of RAM. */

MEMORY {
  /* QEMU puts the device tree in the last 2 MiB of the 128. */
  RAM (rwx) : ORIGIN = 0x80000000, LENGTH = 126M
}

REGION_ALIAS("CODE", RAM);
REGION_ALIAS("DATA", RAM);
__data_alignment = 4K;

INCLUDE sections.ld
INCLUDE stack-and-heap.ld

ASSERT(!DEFINED(_start) || _start == ORIGIN(RAM), "the @entry function must come first: give it no @section");
