/* QEMU's RISC-V virt board, with a page set aside for a mailbox. */

MEMORY {
  RAM (rwx) : ORIGIN = 0x80000000, LENGTH = 4M
  MAILBOX (rw) : ORIGIN = 0x80400000, LENGTH = 4K
}

REGION_ALIAS("CODE", RAM);
REGION_ALIAS("DATA", RAM);
__stack_size = 32K;

/* These two are built into bitcc. They place the usual sections and define what start-up code needs. */
INCLUDE sections.ld
INCLUDE stack-and-heap.ld

SECTIONS {
  .mailbox : { KEEP(*(.mailbox)) } > MAILBOX AT> MAILBOX
}
