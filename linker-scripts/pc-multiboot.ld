/* A PC with 128 MiB, whose loader follows the addresses in a Multiboot header. */

/* Such a loader copies one run of the file, so the file must look like memory: one segment. */
PHDRS { image PT_LOAD; }

MEMORY {
  /* The header must lie in the file's first 8 KiB. Starting a page past a round address leaves that
   * page for the ELF headers, with no padding after them however much a variable is aligned. */
  RAM (rwx) : ORIGIN = 1M + 4K, LENGTH = 126M - 4K
}

REGION_ALIAS("CODE", RAM);
REGION_ALIAS("DATA", RAM);
__data_alignment = 4K;

INCLUDE sections.ld
INCLUDE stack-and-heap.ld
