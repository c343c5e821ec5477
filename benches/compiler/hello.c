// The twin of examples/hello.bitc, for QEMU's RISC-V virt board.

#include <stdint.h>

static volatile uint8_t *const uart = (volatile uint8_t *)0x10000000;
static volatile uint32_t *const finisher = (volatile uint32_t *)0x100000;

static void print(const char *text) {
  for (; *text; text++) {
    while (!(uart[5] & 0x20)) {}
    uart[0] = *text;
  }
}

_Noreturn void run(void) {
  print("hello, world\n");
  *finisher = 0x5555;
  for (;;) {}
}

__attribute__((naked, section(".text.entry"))) void _start(void) {
  __asm__("lla sp, __stack_top\n"
          "tail run");
}
