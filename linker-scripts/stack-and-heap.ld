/* Places the stack after the variables, and gives the rest of DATA to the heap.
 * Include it after sections.ld. Set either size beforehand to change it. */

PROVIDE(__stack_size = 1M);

/* Start-up code forbids access to [__stack_guard, __stack_bottom). Large frames touch the stack
 * every 4 KiB, so none can step over it. A power of two, from 4K to 2M. */
PROVIDE(__stack_guard_size = 16K);

SECTIONS {
  .stack (NOLOAD) : ALIGN(__stack_guard_size) {
    __stack_guard = .;
    . += __stack_guard_size;
    __stack_bottom = .;
    . += __stack_size;
    . = ALIGN(16);
    __stack_top = .;
  } > DATA AT> DATA
}

__heap_start = __stack_top;
__heap_end = ORIGIN(DATA) + LENGTH(DATA);
