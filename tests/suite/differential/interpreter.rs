//! The reference interpreter ends as a compiled program does, and detects what `unsafe` code can be made to do wrong.

use libtest_mimic::Trial;

use super::HOST;
use super::compare::{Bench, Way};
use crate::workspace::{Finished, Workspace};
use crate::{Verdict, trials};

/// What is reported, and a body for `main` that does it.
const VIOLATIONS: [(&str, &str); 7] = [
    ("use after free", "def at = { def box = dup(1 : int32); address_of(box^) }; (ptr_at(at) : ptr(int32))^"),
    ("double free", "def box = dup(1 : int32); def twin : boxed(int32) = reinterpret(address_of(box^)); 0"),
    ("leak: 1 objects, such as a `Node`", "def node = Node(none); node.next := some(node); 0"),
    (
        "write to an immutable location: `int32`",
        "def fixed = (1 : int32, true); (ptr_at(address_of(fixed.fst)) : ptr(mutable int32))^ := 2; 0",
    ),
    (
        "write to an immutable location: `bool`",
        "def fixed : boxed(bool) = dup(true); (ptr_at(address_of(fixed^)) : ptr(mutable bool))^ := false; 0",
    ),
    (
        "one location at two types: `bool` and `mutable(bool)`",
        "def fixed : boxed(bool) = dup(true); def alias : boxed(mutable bool) = reinterpret(fixed); 0",
    ),
    (
        "one location at two types: `bool` and `int32`",
        "def fixed : boxed(bool) = dup(true); (reinterpret(fixed) : boxed(int32))^",
    ),
];

pub fn trials() -> Vec<Trial> {
    trials![
        violations_are_detected,
        padding_does_not_make_a_struct_immutable,
        programs_end_as_the_manual_says,
        cases_give_their_output,
        registers_hold_any_bits
    ]
}

fn run(text: &str, target: &'static str, way: Way) -> Verdict<Finished> {
    Bench::on(target).run(&Workspace::new(&[("main.bitc", text)])?, way)
}

fn violations_are_detected() -> Verdict {
    for (report, body) in VIOLATIONS {
        let text = format!(
            "boxed struct Node is next : mutable optional(Node)\ndef main() : int32 = unsafe {{ {body} }}\n"
        );
        run(&text, HOST, Way::Interpreted)?.exits(70)?.says(&[format!("main.bitc:2: {report}")])?;
    }
    Ok(())
}

fn padding_does_not_make_a_struct_immutable() -> Verdict {
    let text = "unboxed struct S is { value : mutable int32; fill : int32 }
def set(all : ArrayRef mutable S) = all[0] := S(7)
def main() = { def all = repeat(S(0)) : S[2]; set(all); all[0].value }
";
    run(text, HOST, Way::Interpreted)?.exits(7).map(drop)
}

fn cases_give_their_output() -> Verdict {
    let owned_globals = include_str!("../../cases/resources/owned-globals-end.bitc");
    run(owned_globals, HOST, Way::Interpreted)?
        .exits(0)?
        .prints("box 1\nguard 2\nguard 3\nguard 4\nguard 5\n")?;
    let no_bytes =
        "def main() = { def all : uint8[4] = repeat(1); store(all, 4, load(all, 4) : uint8[0]) }\n";
    run(no_bytes, HOST, Way::Interpreted)?.exits(0).map(drop)
}

fn registers_hold_any_bits() -> Verdict {
    let cases = [
        include_str!("../../cases/hardware/a-bool-register-is-true-unless-zero.bitc"),
        include_str!("../../cases/hardware/invalid-register-values-fault.bitc"),
    ];
    for case in cases {
        let lines = case.lines().filter_map(|line| line.strip_prefix("// output: "));
        let output: String = lines.flat_map(|line| [line, "\n"]).collect();
        run(case, HOST, Way::Interpreted)?.exits(0)?.prints(&output)?;
    }
    Ok(())
}

fn programs_end_as_the_manual_says() -> Verdict {
    let endings = [
        (HOST, "return 3", 3, "word 8\n"),
        ("riscv32", "return int32(word(0) - 1 >> 28)", 15, "word 4\n"),
        (
            HOST,
            "array(1, 2)[sizeof(word)]",
            1,
            "word 8\nUncaught IndexBoundsError exception raised at main.bitc:4\n",
        ),
        (
            HOST,
            "try { def held = Held(); 1 / (sizeof(word) - 8); use(held) } catch e otherwise 0",
            1,
            "word 8\nUncaught DivideByZero exception raised at main.bitc:4\n",
        ),
        (HOST, "panic(\"{:>3}\", 7)", 1, "word 8\npanic at main.bitc:4:   7\n"),
    ];
    for (target, ending, status, output) in endings {
        let text = format!(
            "import bitc.io\ndef main() : int32 =\n  println(\"word {{}}\", sizeof(word))\n  {ending}\n\
             linear unboxed struct Held {{}}\ndef use(Held()) : int32 = 0\n"
        );
        run(&text, target, Way::Interpreted)?.exits(status)?.prints(output)?;
    }
    Ok(())
}
