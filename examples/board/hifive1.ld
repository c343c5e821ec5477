MEMORY {
  /* The boot loader keeps the first 4 MiB of flash, and jumps to what follows. */
  FLASH (rx) : ORIGIN = 0x20400000, LENGTH = 12M
  RAM (rw) : ORIGIN = 0x80000000, LENGTH = 16K
}

REGION_ALIAS("CODE", FLASH);
REGION_ALIAS("DATA", RAM);
__stack_size = 4K;
__stack_guard_size = 4K;

INCLUDE sections.ld
INCLUDE stack-and-heap.ld
