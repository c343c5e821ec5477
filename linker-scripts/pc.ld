/* A PC with 128 MiB. */

MEMORY {
  /* The BIOS keeps much of the first MiB, and puts its ACPI tables in the last. */
  RAM (rwx) : ORIGIN = 1M, LENGTH = 126M
}

REGION_ALIAS("CODE", RAM);
REGION_ALIAS("DATA", RAM);
__data_alignment = 4K;

INCLUDE sections.ld
INCLUDE stack-and-heap.ld
