//! An image works wherever its script puts things, or the link says why it would not.

use libtest_mimic::Trial;

use crate::judge::clang_flags;
use crate::workspace::{Finished, Workspace, finish};
use crate::{Verdict, ensure, trials};

/// It allocates, and then shows a variable that has a section of its own.
const SETTINGS: &str = "
import bitc.io
@section(\".settings\") def settings : mutable uint32[2] = array(11, 22)
@export def zeroed : mutable uint8[3] = repeat(0)
@export def count : mutable word = 3
def kept : mutable (word[]) = vector()
def main() =
  kept := MakeVector(count, lambda (i) ~i)
  println(\"{} {}\", settings, zeroed[0])
";
const SETTINGS_OUTPUT: &str = "[11, 22] 0\n";

const VIRT: &str =
    "MEMORY { RAM (rwx) : ORIGIN = 0x80000000, LENGTH = 8M  MORE (rw) : ORIGIN = 0x80800000, LENGTH = 4K }
REGION_ALIAS(\"CODE\", RAM); REGION_ALIAS(\"DATA\", RAM);
INCLUDE sections.ld";
const FLASH: &str =
    "MEMORY { FLASH (rx) : ORIGIN = 0x80000000, LENGTH = 1M  RAM (rw) : ORIGIN = 0x80100000, LENGTH = 4M }
REGION_ALIAS(\"CODE\", FLASH); REGION_ALIAS(\"DATA\", RAM);
INCLUDE sections.ld";
const PC: &str = "MEMORY { RAM (rwx) : ORIGIN = 1M + 4K, LENGTH = 8M }
REGION_ALIAS(\"CODE\", RAM); REGION_ALIAS(\"DATA\", RAM);
INCLUDE sections.ld";
const ONE_SEGMENT: &str = "PHDRS { image PT_LOAD; }";
const REST: &str = "INCLUDE stack-and-heap.ld";

/// A script that uses nothing built in.
const FROM_NOTHING: &str = "ENTRY(_start)
SECTIONS {
  . = 0x80000000;
  .text : { KEEP(*(.text.entry)) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.* .srodata .srodata.*) . = ALIGN(8); }
  __data_load = .;
  .data 0x80100000 : AT(__data_load) { __data_start = .; *(.data .data.* .settings) __data_end = .; }
  .bss (NOLOAD) : ALIGN(8) { __bss_start = .; *(.bss .bss.*) __bss_end = .; }
  __stack_guard = ALIGN(4K); __stack_bottom = __stack_guard + 4K; __stack_top = __stack_bottom + 64K;
  __heap_start = __stack_top; __heap_end = 0x80800000;
}";

/// It takes all of the heap, writes to both ends of each region, and counts the MiB.
const WHOLE_HEAP: &str = "
import bitc.io
import bitc.platform more_memory
def main() =
  def total : mutable word = 0
  while true do
    def (start, size) = more_memory(1)
    when size == 0 do break
    for address in array(start, start + size - 1) do unsafe (ptr_at(address) : ptr(mutable uint8))^ := 1
    total := total + size
  print(\"\\n{}\", total >> 20)
";

/// No region of the heap may hold the text that the loader was given.
const SEARCH_HEAP: &str = "
import bitc.platform more_memory
def main() =
  def total : mutable word = 0
  while true do
    def (start, size) = more_memory(1)
    when size == 0 do break
    def bytes : ArrayRef uint8 = unsafe slice_at(ptr_at(start), size)
    for at in 0 .. size - 7 do
      when bytes[at] == uint8('F') do assert(load(bytes, at) != (0x2144_414f_4c4d_5246 : uint64))
    total := total + size
  assert(total > 4 << 20)
";

pub fn trials() -> Vec<Trial> {
    trials![
        well_placed_sections_work,
        misplaced_sections_are_refused,
        wrong_symbols_are_refused,
        constructors_are_refused_in_every_spelling,
        a_program_may_run_constructors_itself,
        thread_local_data_is_refused,
        the_heap_ends_where_memory_does,
        the_heap_keeps_off_what_the_loader_left,
        two_objects_share_one_heap,
        a_machine_must_hold_the_image,
        the_stack_under_sbi_has_any_size,
        the_large_code_model_reaches_everything,
    ]
}

fn run_with_script(target: &str, script: &str) -> Verdict<Finished> {
    let workspace = Workspace::new(&[("main.bitc", SETTINGS), ("board.ld", script)])?;
    workspace.bitcc(&format!("run main.bitc --target {target} -T board.ld"))
}

/// A statement that places `.settings`, with these words before and after its contents.
fn settings(before: &str, after: &str) -> String {
    format!("SECTIONS {{ .settings {before} : {{ KEEP(*(.settings)) }} {after} }}")
}

fn well_placed_sections_work() -> Verdict {
    let in_ram = settings("", "> RAM");
    let end = "__image_file_end = LOADADDR(.settings) + SIZEOF(.settings);";
    for (target, script) in [
        ("riscv64", format!("{VIRT} {in_ram} {REST}")),
        ("riscv32", format!("{VIRT} {REST} {}", settings("", "> MORE"))),
        ("riscv32", FROM_NOTHING.to_owned()),
        ("x86_64", format!("{PC} {in_ram} {REST}")),
        ("x86_64-multiboot", format!("{ONE_SEGMENT} {PC} {in_ram} {end} {REST}")),
    ] {
        run_with_script(target, &script)?.exits(0)?.prints(SETTINGS_OUTPUT)?;
    }
    Ok(())
}

fn misplaced_sections_are_refused() -> Verdict {
    let in_ram = settings("", "> RAM");
    let end = "__image_file_end = LOADADDR(.settings) + SIZEOF(.settings);";
    for (target, script, cause) in [
        ("riscv64", format!("INCLUDE riscv-virt.ld {}", settings("", "")), "lies in the heap"),
        (
            "riscv64-sbi",
            format!("INCLUDE riscv-virt-sbi.ld {}", settings("0x801f0000", "")),
            "lies in the stack",
        ),
        ("riscv64", format!("{VIRT} {} {REST}", settings("(NOLOAD)", "> RAM")), "is not loaded"),
        ("riscv64", format!("{VIRT} {} {REST}", settings("", "> MORE AT> RAM")), "does not copy it"),
        ("riscv32", format!("{FLASH} {} {REST}", settings("", "> FLASH")), "can't be written"),
        (
            "riscv32",
            format!("{FLASH} {} {REST}", settings("", "> RAM AT> RAM")),
            "starts from read-only memory",
        ),
        (
            "riscv32",
            FROM_NOTHING.replace(" .settings)", ")").replace(".bss.*)", ".bss.* .settings)"),
            "is zeroed",
        ),
        (
            "x86_64",
            format!(
                "{ONE_SEGMENT} {PC} {REST} MEMORY {{ MORE : ORIGIN = 32M, LENGTH = 4K }} {}",
                settings("", "> MORE :NONE")
            ),
            "in no `PT_LOAD` segment",
        ),
        ("x86_64", format!("{PC} {REST} {}", settings("0x8000", "")), "the first MiB"),
        (
            "x86_64-multiboot",
            format!("{ONE_SEGMENT} {PC} {in_ram} {REST}"),
            "the Multiboot header covers only",
        ),
        ("x86_64-multiboot", format!("{PC} {in_ram} {end} {REST}"), "PHDRS"),
    ] {
        run_with_script(target, &script)?.exits(1)?.says(&[cause, "`.settings`", "main.bitc:3"])?;
    }
    Ok(())
}

fn wrong_symbols_are_refused() -> Verdict {
    for (right, wrong, cause) in [
        ("__data_load = .;", "__data_load = . + 1;", "`__data_load` is 0x"),
        ("AT(__data_load)", "AT(__data_load + 8)", "does not agree with `__data_load`"),
        ("__data_end = .;", "__data_end = __data_start + 4;", "does not copy it"),
        ("__bss_start = .;", ". += 2; __bss_start = .;", "`__bss_start` is 0x"),
        ("__bss_end = .;", "__bss_end = __bss_start + 4;", "neither loaded nor zeroed"),
        ("__bss_end = .;", "__bss_end = __bss_start - 4;", "`__bss_end` is below `__bss_start`"),
        ("+ 64K", "+ 65540", "`__stack_top` is 0x"),
        ("+ 4K;", "+ 16;", "could step over it"),
        ("__heap_start = __stack_top", "__heap_start = __bss_end", "overlaps the stack"),
    ] {
        run_with_script("riscv32", &FROM_NOTHING.replace(right, wrong))?.exits(1)?.says(&[cause])?;
    }
    Ok(())
}

/// A workspace with `main.bitc`, `board.ld`, and `part.o` from this C.
fn with_c(main: &str, script: &str, c: &str, flags: &str) -> Verdict<Workspace> {
    let script = format!("{VIRT} SECTIONS {{ {script} }} {REST}");
    let workspace = Workspace::new(&[("main.bitc", main), ("board.ld", &script), ("part.c", c)])?;
    let arguments = format!("{} {flags} -O1 -c part.c", clang_flags("riscv64", false)?);
    finish(&mut workspace.command("clang-22", &arguments), "")?.exits(0)?;
    Ok(workspace)
}

const CALLS_C: &str = "def answer : fn() -> int32 external\ndef main() = unsafe answer()\n";
const RUN_WITH_C: &str = "run main.bitc part.o --target riscv64 -T board.ld";

fn with_attribute(attribute: &str) -> String {
    format!(
        "volatile int ready; int answer(void) {{ return ready; }}
         __attribute__(({attribute})) static void set_up(void) {{ ready = 42; }}"
    )
}

fn constructors_are_refused_in_every_spelling() -> Verdict {
    for (attribute, flags, script) in [
        ("constructor", "", ""),
        ("constructor", "", ".init_array : { KEEP(*(.init_array)) } > RAM"),
        ("constructor", "", "/DISCARD/ : { *(.init_array) }"),
        ("constructor(200)", "", ".tables : { KEEP(*(.init_array.*)) } > RAM"),
        ("constructor(200)", "-fno-use-init-array", ""),
        ("destructor", "", ""),
    ] {
        let workspace = with_c(CALLS_C, script, &with_attribute(attribute), flags)?;
        workspace.bitcc(RUN_WITH_C)?.exits(1)?.says(&["target/constructor", "part.o"])?;
    }
    let workspace = with_c(CALLS_C, "", &with_attribute("constructor"), "")?;
    workspace.write("none.bitc", "def main() = 5 : int32\n")?;
    for (mode, archive) in [("rc", "whole.a"), ("rcT", "thin.a")] {
        finish(&mut workspace.command("llvm-ar-22", &format!("{mode} {archive} part.o")), "")?.exits(0)?;
        workspace
            .bitcc(&format!("main.bitc {archive} --target riscv64"))?
            .exits(1)?
            .says(&["target/constructor"])?;
        workspace.bitcc(&format!("none.bitc {archive} --target riscv64"))?.exits(0)?;
    }
    Ok(())
}

fn a_program_may_run_constructors_itself() -> Verdict {
    let main = "def answer : fn() -> int32 external
def construct : fn() -> () external
def main() = unsafe { construct(); answer() }\n";
    let c = with_attribute("constructor")
        + "extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
           void construct(void) { for (void (**f)(void) = __init_array_start; f < __init_array_end; f++) (*f)(); }";
    with_c(main, ".init_array : { KEEP(*(.init_array)) } > RAM", &c, "")?
        .bitcc(RUN_WITH_C)?
        .exits(42)
        .map(drop)
}

fn thread_local_data_is_refused() -> Verdict {
    for (value, script) in
        [(0, ""), (0, ".tbss : { *(.tbss) } > RAM"), (1, ".more : { *(.tdata) LONG(1) } > RAM")]
    {
        let c = format!("_Thread_local int count = {value}; int answer(void) {{ return ++count; }}");
        with_c(CALLS_C, script, &c, "")?.bitcc(RUN_WITH_C)?.exits(1)?.says(&["target/thread-local"])?;
    }
    Ok(())
}

const LOADED_TARGETS: [&str; 5] = ["riscv64", "riscv32", "riscv64-sbi", "x86_64", "x86_64-multiboot"];

fn the_heap_ends_where_memory_does() -> Verdict {
    let workspace = Workspace::new(&[("main.bitc", WHOLE_HEAP), ("board.ld", &format!("{VIRT} {REST}"))])?;
    let heap = |arguments: &str| -> Verdict<u32> {
        let run = workspace.bitcc(&format!("run main.bitc {arguments}"))?.exits(0)?;
        Ok(run.stdout.lines().last().unwrap_or_default().parse()?)
    };
    for (target, memory) in LOADED_TARGETS.into_iter().flat_map(|target| [(target, 32), (target, 200)]) {
        let size = heap(&format!("--target {target} --memory {memory}M"))?;
        ensure!((memory - 3..memory).contains(&size), "{target} has a heap of {size} MiB in {memory}");
    }
    ensure!(heap("--target riscv64 -T board.ld")? == 6, "the heap should end where the script says");
    Ok(())
}

fn the_heap_keeps_off_what_the_loader_left() -> Verdict {
    let workspace = Workspace::new(&[("main.bitc", SEARCH_HEAP), ("module", &"FRMLOAD!".repeat(1000))])?;
    let loader = "--memory 12M --qemu=-initrd --qemu=module --qemu=-append --qemu=FRMLOAD!";
    for target in LOADED_TARGETS {
        workspace.bitcc(&format!("run main.bitc --target {target} {loader}"))?.exits(0)?;
    }
    Ok(())
}

fn two_objects_share_one_heap() -> Verdict {
    let numbers = "def numbers : mutable (word[]) = vector()";
    let part = format!("{numbers}\n@export def scribble() = numbers := MakeVector(9, lambda (i) 0)\n");
    let main = format!(
        "{numbers}\ndef scribble : fn() -> () external
def main() = {{ numbers := MakeVector(9, lambda (i) 7); unsafe scribble(); int32(numbers[8]) }}\n"
    );
    let workspace = Workspace::new(&[("main.bitc", main), ("part.bitc", part)])?;
    workspace.bitcc("part.bitc --target riscv64 --emit obj")?.exits(0)?;
    workspace.bitcc("run main.bitc part.o --target riscv64")?.exits(7).map(drop)
}

fn a_machine_must_hold_the_image() -> Verdict {
    let workspace = super::with_hello()?;
    for target in ["riscv32", "x86_64"] {
        let run = workspace.bitcc(&format!("run hello.bitc --target {target} --memory 1M"))?;
        run.exits(1)?.says(&["target/cannot-run", "1024 KiB of memory"])?;
    }
    Ok(())
}

fn the_stack_under_sbi_has_any_size() -> Verdict {
    let main = "import bitc.io
import bitc.start.image
def deep(n : word) : word = if n == ~0 then 0 else deep(n + 1) ^ deep(n + 2)
def main() =
  println(\"{} KiB\", address_of(__stack_top) - address_of(__stack_bottom) >> 10)
  println(\"{}\", deep(0))\n";
    for size in [64, 3000] {
        let script = format!("__stack_size = {size}K;\nINCLUDE riscv-virt-sbi.ld\n");
        let workspace = Workspace::new(&[("main.bitc", main), ("board.ld", &script)])?;
        let run = workspace.bitcc("run main.bitc --target riscv64-sbi -T board.ld")?;
        run.exits(125)?.says(&[&format!("\n{size} KiB"), "stack overflow"])?;
    }
    Ok(())
}

fn the_large_code_model_reaches_everything() -> Verdict {
    // `AT` starts a segment. Otherwise the file would hold every byte of the gap.
    let script = "SECTIONS { .far 0x500000000 : AT(0x500000000) { KEEP(*(.far)) } }";
    let workspace = Workspace::new(&[
        ("main.bitc", "@section(\".far\") def far : mutable int32 = 7\ndef main() = far\n"),
        ("far.ld", &format!("__stack_size = 2100M;\nINCLUDE linux.ld\n{script}\n")),
        ("large.toml", "inherits = \"x86_64-linux\"\ncode-model = \"large\"\n"),
        ("high.ld", &format!("{} {REST}", PC.replace("1M + 4K", "0xffffffff80100000"))),
        ("kernel.toml", "inherits = \"x86_64\"\ncode-model = \"kernel\"\n"),
        ("empty.bitc", "def main() = ()\n"),
    ])?;
    workspace.bitcc("main.bitc -T far.ld")?.exits(1)?.says(&["code-model = \"large\""])?;
    workspace.bitcc("run main.bitc -T far.ld --target large.toml")?.exits(7)?;
    workspace
        .bitcc("empty.bitc -T high.ld --target kernel.toml")?
        .exits(1)?
        .says(&["`@entry` function of its own"])
        .map(drop)
}
