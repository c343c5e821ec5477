//! `bitcc test`, `bitc.toml` and `embed`.

use libtest_mimic::Trial;

use super::HELLO;
use crate::discover::ROOT;
use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, trials};

const MIXED: &str = r#"import bitc.io
import other
def table = array(1 : int32, 2)
@test def unequal() = { println("looked <here>"); assert_eq(table[0], 5) }
@test def hangs() = while true do ()
@target("riscv") @test def traps() = unsafe asm("unimp")
@target("x86") @test def traps() = unsafe asm("ud2")
@test("panics") def should_panic_but_returns() = ()
@test("panics") def gives_up() = panic("no")
@test("faults") def out_of_range() = table[address_of(table) | 2]
@test def quiet() = println("never shown")
def main() = panic("main must not run")
"#;

const OTHER: &str = "@test def adds() = assert_eq(1 + 1, 2)\n";

pub fn trials() -> Vec<Trial> {
    trials![
        failures_are_named_and_the_rest_still_run,
        a_reset_fails_one_test,
        only_the_test_itself_can_pass,
        output_and_status_imitate_no_ending,
        a_failure_of_the_runner_is_not_the_tests,
        a_board_without_a_console_is_judged_by_its_statuses,
        expected_failures_go_past_the_handler,
        names_are_filtered,
        a_runner_goes_around_each_test,
        the_project_file_builds_other_programs_first,
        machine_settings_reach_the_emulator,
        bad_settings_are_refused,
        the_network_example_passes_its_tests,
    ]
}

fn the_network_example_passes_its_tests() -> Verdict {
    let workspace = Workspace::new(&[("bitc.toml", "")])?;
    let mut command = workspace.command(BITCC, "test");
    command.arg(std::path::Path::new(ROOT).join("examples/network/main.bitc"));
    finish(&mut command, "")?.exits(0)?.says(&["test tests.udp_is_echoed ... ok", " 0 failed"]).map(drop)
}

fn mixed() -> Verdict<Workspace> {
    Workspace::new(&[("main.bitc", MIXED), ("other.bitc", OTHER)])
}

fn failures_are_named_and_the_rest_still_run() -> Verdict {
    let workspace = mixed()?;
    for target in ["x86_64-linux", "riscv64"] {
        let finished = workspace
            .bitcc(&format!("test main.bitc --target {target} --timeout 3 --junit out.xml"))?
            .exits(1)?;
        let finished = finished.says(&[
            "test other.adds ... ok\ntest unequal ... FAILED\ntest hangs ... FAILED\ntest traps ... FAILED\n",
            "test should_panic_but_returns ... FAILED\ntest gives_up ... ok\ntest out_of_range ... ok\ntest quiet ... ok\n",
            "looked <here>\npanic at main.bitc:4: assertion failed: table[0] == 5\n   left: 1\n  right: 5\n",
            "---- hangs ----\ntimed out after 3 s",
            "trap: illegal instruction",
            "it returned; it should have panicked",
        ])?;
        ensure!(finished.stdout.ends_with("\n4 passed, 4 failed\n"), "the totals come last");
        ensure!(!finished.stdout.contains("never shown"), "a passing test's output is hidden");
        let xml = String::from_utf8(workspace.read("out.xml")?)?;
        ensure!(
            [r#"tests="8""#, r#"failures="4""#, "looked &lt;here&gt;"].iter().all(|part| xml.contains(part)),
            "{xml}"
        );
    }
    Ok(())
}

fn a_reset_fails_one_test() -> Verdict {
    let program = r#"@test def resets() = unsafe asm("pushq $0; pushq $0; lidt (%rsp); ud2", options = "noreturn")
@test def after() = ()
"#;
    let finished =
        Workspace::new(&[("main.bitc", program)])?.bitcc("test main.bitc --target x86_64")?.exits(1)?;
    finished
        .says(&["test resets ... FAILED\ntest after ... ok", "triple fault", "1 passed, 1 failed"])
        .map(drop)
}

fn only_the_test_itself_can_pass() -> Verdict {
    let workspace = Workspace::new(&[
        ("off.bitc", "import bitc.platform exit\n@test def t() : () = exit(0)\n"),
        (
            "boot.bitc",
            "@test(\"runner\") def r(_ : fn() -> ()) : () = panic(\"no\")\n@test(\"panics\") def t() = ()\n",
        ),
        ("error.bitc", "@test def t() : result((), int32) = err(1)\n@test def u() = some(1)\n"),
    ])?;
    workspace.bitcc("test off.bitc --target riscv64")?.exits(1)?.says(&["ended before the test returned"])?;
    workspace.bitcc("test boot.bitc")?.exits(1)?.says(&["failed outside the test"])?;
    workspace
        .bitcc("test error.bitc")?
        .exits(1)?
        .says(&["error.bitc:1", "error.bitc:2", "must `assert`"])
        .map(drop)
}

/// The first four pass.
const IMITATIONS: &str = r#"import bitc.io
import bitc.platform console_write, exit
@test def returns() = { console_write(array(0xf8 : uint8)); println("text") }
@test("panics") def panics() = panic("Uncaught DivideByZero exception")
@test("faults") def faults() = throw DivideByZero
@target("riscv") @test("traps") def traps() = unsafe asm("unimp")
@target("x86") @test("traps") def traps() = unsafe asm("ud2")
@test def imitates_a_return() : () = exit(86)
@test("faults") def imitates_a_fault() = panic("Uncaught DivideByZero exception")
@test("traps") def imitates_a_trap() : () = { println("trap: illegal instruction at pc 0x10"); exit(125) }
"#;

const BOARD: [(&str, &str); 3] = [
    ("hifive1.toml", include_str!("../../../examples/board/hifive1.toml")),
    ("hifive1.ld", include_str!("../../../examples/board/hifive1.ld")),
    ("hifive1.bitc", include_str!("../../../examples/board/hifive1.bitc")),
];

fn only_real_endings_pass(workspace: &Workspace, target: &str) -> Verdict<Finished> {
    workspace.write("main.bitc", IMITATIONS)?;
    workspace.bitcc(&format!("test main.bitc -O0 --show-output --target {target}"))?.exits(1)?.says(&[
        "test returns ... ok\ntest panics ... ok\ntest faults ... ok\ntest traps ... ok\n",
        "4 passed, 3 failed",
    ])
}

fn output_and_status_imitate_no_ending() -> Verdict {
    let workspace = Workspace::new(&BOARD)?;
    for target in ["x86_64-linux", "x86_64", "riscv64-sbi", "hifive1.toml"] {
        let finished = only_real_endings_pass(&workspace, target)?;
        let finished = finished.says(&["it panicked; it should have faulted"])?;
        ensure!(finished.stdout.matches('\u{fffd}').count() == 1, "only the test's own stray byte is shown");
    }
    Ok(())
}

fn a_board_without_a_console_is_judged_by_its_statuses() -> Verdict {
    let workspace = Workspace::new(&BOARD)?;
    let mute = BOARD[2].1.replace("uart.transmit := Fifo(byte = byte)", "()");
    ensure!(mute != BOARD[2].1, "the board still has its console");
    workspace.write("hifive1.bitc", mute)?;
    only_real_endings_pass(&workspace, "hifive1.toml").map(drop)
}

fn a_failure_of_the_runner_is_not_the_tests() -> Verdict {
    const TESTS: &str = r#"@test def returns() = throw DivideByZero
@test("panics") def panics() = throw DivideByZero
@test("traps") def traps() = throw DivideByZero
"#;
    let catching = |then: &str| format!("\n  try test()\n  catch _thrown\n  otherwise {then}");
    let trap = r#"unsafe asm("ud2")"#;
    for (runner, reason) in [
        (trap.to_owned(), "never began"),
        (r#"panic("no")"#.to_owned(), "never began"),
        (catching(trap), "it should have trapped"),
        (catching(r#"panic("no")"#), "an exception was not caught; it should have panicked"),
    ] {
        let program = format!("{TESTS}@test(\"runner\") def run(test : fn() -> ()) : () = {runner}\n");
        let finished = Workspace::new(&[("main.bitc", program)])?.bitcc("test main.bitc -O0")?;
        finished.exits(1)?.says(&[reason, "0 passed, 3 failed"])?;
    }
    Ok(())
}

fn expected_failures_go_past_the_handler() -> Verdict {
    let program = r#"import bitc.io
@panic_handler def halt() = println("in the handler")
@test("panics") def plain() = panic("x")
@test("panics") def formatted() = panic("{}", 1)
@test("faults") def divides() = throw DivideByZero
@test def unexpected() = panic("y")
"#;
    let finished = Workspace::new(&[("main.bitc", program)])?.bitcc("test main.bitc --target riscv64")?;
    finished.exits(1)?.says(&["---- unexpected ----\nin the handler", "3 passed, 1 failed"]).map(drop)
}

fn names_are_filtered() -> Verdict {
    let finished = mixed()?.bitcc("test main.bitc other. --filter quiet --show-output")?.exits(0)?;
    let wanted = "running 2 tests (6 filtered out)\ntest other.adds ... ok\ntest quiet ... ok\n\n---- quiet ----\nnever shown\n\n2 passed, 0 failed\n";
    finished.prints(wanted).map(drop)
}

fn a_runner_goes_around_each_test() -> Verdict {
    let program = |call| {
        format!(
            "def ready : mutable bool = false\n@test def t() = assert(ready)\n@test(\"runner\") def r(test : fn() -> ()) = {{ ready := true; {call} }}\n"
        )
    };
    let workspace = Workspace::new(&[("calls.bitc", program("test()")), ("forgets.bitc", program("()"))])?;
    workspace.bitcc("test calls.bitc")?.exits(0)?.says(&["1 passed, 0 failed"])?;
    workspace.bitcc("test forgets.bitc")?.exits(1)?.says(&["returned without running the test"]).map(drop)
}

fn the_project_file_builds_other_programs_first() -> Verdict {
    let program = r#"import bitc.io
def data = embed("data/raw.bin")
def first = data[0]
@target("riscv") def main() = println("{} {} {:#x}", data.length, first, (load(embed("part"), 18) : uint16))
"#;
    let project = "target = \"riscv64\"\n[programs.part]\nsource = \"hello.bitc\"\ntarget = \"{arch}-sbi\"\n";
    let workspace =
        Workspace::new(&[("app/main.bitc", program), ("app/hello.bitc", HELLO), ("app/bitc.toml", project)])?;
    workspace.write("app/data/raw.bin", [0xff, 0, 0xfe])?;
    // 0xf3 is ELF's number for RISC-V.
    workspace.bitcc("run app/main.bitc")?.exits(0)?.prints("3 255 0xf3\n")?;
    workspace.bitcc("app/main.bitc --depfile deps")?.exits(0)?;
    let rule = String::from_utf8(workspace.read("deps")?)?;
    ensure!(
        ["app/bitc.toml", "app/hello.bitc", "app/data/raw.bin"].iter().all(|name| rule.contains(name)),
        "{rule}"
    );
    Ok(())
}

fn machine_settings_reach_the_emulator() -> Verdict {
    // The last of the board's virtio slots is filled first: its device id, then its capacity in sectors.
    let program = "import bitc.io
def peek(address) = unsafe (mmio_at(address) : mmio(uint32))^
def main() = println(\"{} {} {}\", peek(0x1000_8008), peek(0x1000_8100), peek(0x8fff_fff0))
";
    let workspace = Workspace::new(&[
        ("main.bitc", program),
        ("bitc.toml", "memory = \"256M\"\nscratch-drive = \"4K\"\n"),
    ])?;
    workspace.write("a,b.img", [0; 1024])?;
    workspace.bitcc("run main.bitc --target riscv64 --smp 2")?.exits(0)?.prints("2 8 0\n")?;
    workspace.bitcc("run main.bitc --target riscv64 --drive a,b.img")?.exits(0)?.prints("2 2 0\n")?;
    workspace.bitcc("run main.bitc --target riscv64 --memory 128M")?.exits(125)?.says(&["0x8ffffff0"])?;
    workspace
        .bitcc("run main.bitc --target riscv64 --qemu -no-such-option")?
        .exits(1)?
        .says(&["-no-such-option"])
        .map(drop)
}

fn bad_settings_are_refused() -> Verdict {
    let workspace = Workspace::new(&[
        ("main.bitc", "def main() = int32(embed(\"absent\")[0])\n"),
        ("hello.bitc", HELLO),
    ])?;
    workspace.bitcc("check main.bitc")?.exits(1)?.says(&["main.bitc:1", "cannot read `absent`"])?;
    workspace.bitcc("run hello.bitc --smp 2")?.exits(1)?.says(&["runs natively"])?;
    workspace.bitcc("run hello.bitc --memory lots")?.exits(2)?.says(&["128M"])?;
    workspace.bitcc("run hello.bitc --target riscv64 --drive absent.img")?.exits(1)?.says(&["absent.img"])?;
    workspace.write(
        "floats.bitc",
        "import bitc.io\ndef main(args : string[]) = println(\"{}\", double(args.length))\n",
    )?;
    workspace.bitcc("check floats.bitc --target riscv64")?.exits(1)?.says(&["--fpu"])?;
    workspace.write("bitc.toml", "fpu = true\n")?;
    workspace.bitcc("check floats.bitc --target riscv64")?.exits(0)?;
    workspace.write("bitc.toml", "smp = 2\ncores = 2\n")?;
    workspace.bitcc("check hello.bitc")?.exits(1)?.says(&["bitc.toml:2", "unknown key `cores`"]).map(drop)
}
