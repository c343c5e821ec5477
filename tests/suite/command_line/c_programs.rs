//! BitC as a part of a program in C, and C as a part of one in BitC.

use libtest_mimic::Trial;

use crate::judge::clang_flags;
use crate::workspace::{Workspace, finish};
use crate::{Verdict, trials};

/// Both parts have a private `helper` and `table`, and need the library's division and copying.
const FIRST_PART: &str = "
import bitc.io
unboxed struct Packet is
  kind : uint8
  length : uint32(12)
  payload : uint64[40]
def table = array(5 : uint64, 6, 7)
@noinline def helper(n : uint64, by : uint64) = n / by
@export def packets_seen : mutable uint32 = 0
@export def divide(packet : Packet, index : word) =
  packets_seen := packets_seen + 1
  println(\"dividing by {}\", table[index])
  Packet(packet.kind, packet.length + 1, repeat(helper(packet.payload[39], table[index])))
";

const SECOND_PART: &str = "
@bits(8) unboxed struct Flags is
  ready : bool(1)
  level : uint8(7)
def table = array(3 : uint64, 4)
@noinline def helper(n : uint64, by : uint64) = n % by
def kernel_base : fn() -> uint64 external
@export def leftover(flags : Flags) = helper(unsafe kernel_base(), table[word(flags.level)])
";

/// It has its own `memcpy`, `memset` and `helper`, and a script that knows nothing of BitC.
const KERNEL: &str = r#"
#include "first.h"
#include "second.h"
void *memcpy(void *to, const void *from, size_t size) {
  for (size_t i = 0; i < size; i++) ((volatile char *)to)[i] = ((const char *)from)[i];
  return to;
}
void *memset(void *to, int byte, size_t size) {
  for (size_t i = 0; i < size; i++) ((volatile char *)to)[i] = byte;
  return to;
}
int helper(void) { return 100; }
uint64_t kernel_base(void) { return 0x100000003; }
int main(void) {
  Packet packet = {.kind = 1, .length = 9, .payload[39] = 140};
  Packet result = divide(packet, 2);
  return helper() + result.length + result.payload[17] + packets_seen + leftover(1 << Flags_level_SHIFT);
}
#ifdef __riscv
void stop(int status) { *(volatile uint32_t *)0x100000 = status << 16 | 0x3333; for (;;); }
__asm__(".section .start, \"ax\"; .globl _start; _start: li sp, 0x80100000; call main; tail stop");
#endif
"#;

const KERNEL_SCRIPT: &str =
    "SECTIONS { . = 0x80000000; .text : { *(.start) *(.text*) } .rodata : { *(.rodata*) } }";
const KERNEL_STATUS: i32 = 100 + 10 + 20 + 1 + 3;

pub fn trials() -> Vec<Trial> {
    trials![
        two_objects_link_into_a_kernel,
        two_objects_link_into_a_linux_program,
        headers_are_valid_c_and_cpp,
        archives_give_what_is_needed,
    ]
}

fn two_objects_link_into_a_kernel() -> Verdict {
    for (target, level) in [("riscv64", "-O2"), ("riscv32", "-O0"), ("riscv32", "-O2")] {
        let workspace = with_parts(target, level)?;
        let flags = clang_flags(target, false)?;
        tool(&workspace, "clang-22", &format!("{flags} -O2 -ffreestanding -c kernel.c"))?;
        tool(&workspace, "ld.lld-22", "-T kernel.ld kernel.o first.o second.o -o kernel")?;
        let arguments = "-M virt -bios none -nographic -nic none -kernel kernel";
        let mut qemu = workspace.command(format!("qemu-system-{target}"), arguments);
        finish(&mut qemu, "")?.exits(KERNEL_STATUS)?.prints("dividing by 7\n")?;
    }
    Ok(())
}

fn two_objects_link_into_a_linux_program() -> Verdict {
    let workspace = with_parts("x86_64-linux", "-O2")?;
    tool(&workspace, "clang-22", "-no-pie kernel.c first.o second.o -o whole")?;
    let mut program = workspace.command(workspace.path("whole"), "");
    finish(&mut program, "")?.exits(KERNEL_STATUS)?.prints("dividing by 7\n").map(drop)
}

/// Compiling a header checks its assertions.
fn headers_are_valid_c_and_cpp() -> Verdict {
    let types = "
@packed @align(2) unboxed struct Tight is
  class : uint8
  @big_endian count : uint32
unboxed union Shape is
  Empty
  Square is side : uint16
unboxed repr Word is
  Short is
    kind : uint8
    where kind == 0
  Long is
    kind : uint8
    value : uint64
    where kind == 1
unboxed struct Everything is
  tight : Tight[3]
  @offset(32) shape : Shape
  fill : uint32(3)
  flag : bool(1)
  word_form : Word
  maybe : optional(uint8)
  next : ptr(Everything)
  ratio : double
@export def visit(all : ByRef Everything, bytes : ArrayRef uint8, both : (char, word)) = all.shape
";
    let workspace = Workspace::new(&[("types.bitc", types), ("user.c", "#include \"types.h\"\n")])?;
    for target in ["x86_64", "riscv32"] {
        workspace.bitcc(&format!("types.bitc --target {target} --emit header -o types.h"))?.exits(0)?;
        for language in ["-x c -std=c11", "-x c++ -std=c++11"] {
            let flags = format!("{} {language} -ffreestanding -Wall -Werror", clang_flags(target, false)?);
            tool(&workspace, "clang-22", &format!("{flags} -fsyntax-only user.c"))?;
        }
    }
    Ok(())
}

fn archives_give_what_is_needed() -> Verdict {
    let workspace = Workspace::new(&[
        ("main.bitc", "def wanted : fn() -> int32 external\ndef main() = unsafe wanted()\n"),
        ("wanted.c", "int wanted(void) { return 33; }\n"),
        ("spare.c", "int absent(void);\nint spare(void) { return absent(); }\n"),
    ])?;
    tool(&workspace, "clang-22", &format!("{} -c wanted.c spare.c", clang_flags("riscv64", false)?))?;
    tool(&workspace, "llvm-ar-22", "rc libparts.a spare.o wanted.o")?;
    workspace.bitcc("run main.bitc libparts.a --target riscv64")?.exits(33).map(drop)
}

/// A workspace with the kernel's sources, and an object and a header for each part.
fn with_parts(target: &str, level: &str) -> Verdict<Workspace> {
    let workspace = Workspace::new(&[
        ("first.bitc", FIRST_PART),
        ("second.bitc", SECOND_PART),
        ("kernel.c", KERNEL),
        ("kernel.ld", KERNEL_SCRIPT),
    ])?;
    for part in ["first", "second"] {
        workspace.bitcc(&format!("{part}.bitc --target {target} {level} --emit obj"))?.exits(0)?;
        workspace.bitcc(&format!("{part}.bitc --target {target} --emit header -o {part}.h"))?.exits(0)?;
    }
    Ok(workspace)
}

fn tool(workspace: &Workspace, program: &str, arguments: &str) -> Verdict {
    finish(&mut workspace.command(program, arguments), "")?.exits(0).map(drop)
}
