//! What `run -g` and `test -g` say of a failure.

use libtest_mimic::Trial;

use super::{FAILURES, line, workspace};
use crate::workspace::Workspace;
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    let builds = [
        ("x86_64-linux", "-O0"),
        ("x86_64-linux", "-O2"),
        ("riscv64", "-O2"),
        ("riscv32", "-O0"),
        ("x86_64", "-O2"),
    ];
    let trial = |(target, level)| {
        Trial::test(format!("debugging/backtraces/{target}{level}"), move || {
            each_failure_has_one(target, level)
        })
    };
    let others = trials![
        only_standard_error_changes,
        a_time_out_has_one,
        the_last_panic_counts,
        initialisers_may_catch,
        a_copy_for_avx2_adds_no_frame
    ];
    builds.into_iter().map(trial).chain(others).collect()
}

fn frame(function: &str, name: &str) -> String {
    format!("  {function} at failures.bitc:{}\n", line(FAILURES, name))
}

fn each_failure_has_one(target: &str, level: &str) -> Verdict {
    let trap = if target.starts_with("riscv") { "trap riscv" } else { "trap x86_64" };
    let expected = [
        ("panic", frame("insist", "formatted"), "formatted"),
        ("panic", frame("insist", "plain"), "plain"),
        ("exception", frame("pick", "index"), "index"),
        ("exception", frame("refuse", "throw"), "throw"),
        ("trap", frame("crash", trap), "trap"),
    ];
    let callers = |way: &str| frame("fail", &format!("call {way}")) + &frame("attempt", "attempt");
    let mut phrases = expected
        .map(|(kind, innermost, way)| format!("backtrace of the {kind}:\n{innermost}{}", callers(way)))
        .to_vec();
    phrases.extend([frame("dive", "dive").replace('\n', " ("), format!(" times)\n{}", callers("dive"))]);
    let command = format!("test failures.bitc -g {level} --target {target} --timeout 0");
    workspace()?.bitcc(&command)?.exits(1)?.says(&phrases)?.says(&["1 passed, 6 failed"]).map(drop)
}

fn only_standard_error_changes() -> Verdict {
    let workspace = workspace()?;
    let frames = [("refuse", "throw"), ("fail", "call throw"), ("attempt", "attempt"), ("main", "main")];
    let expected =
        format!("bitcc: backtrace of the exception:\n{}", frames.map(|it| frame(it.0, it.1)).concat());
    for target in ["x86_64-linux", "riscv64-sbi"] {
        let command = format!("run failures.bitc -O0 --target {target}");
        let plain = workspace.bitcc(&command)?.exits(1)?;
        ensure!(plain.stderr.is_empty(), "there is no backtrace without -g");
        workspace.bitcc(&format!("{command} -g"))?.exits(1)?.prints(&plain.stdout)?.expect(|finished| {
            ensure!(finished.stderr == expected, "standard error should be:\n{expected}");
            Ok(())
        })?;
    }
    Ok(())
}

fn a_time_out_has_one() -> Verdict {
    let workspace =
        Workspace::new(&[("spin.bitc", "def spin() : () = while true do ()\ndef main() = spin()\n")])?;
    let expected = ["backtrace of the time-out:\n  spin ", "\n  main at spin.bitc:2\n"];
    workspace.bitcc("run spin.bitc -g -O0 --timeout 1")?.exits(124)?.says(&expected).map(drop)
}

fn the_last_panic_counts() -> Verdict {
    let source = "import bitc.runtime leave_panic\n\
                  def is_first : mutable bool = true\n\
                  @panic_handler def carry_on() : () =\n  \
                    when is_first do\n    \
                      is_first := false\n    \
                      leave_panic()\n    \
                      panic(\"second\")\n\
                  def main() : () = panic(\"first\")\n";
    let workspace = Workspace::new(&[("twice.bitc", source)])?;
    let expected = ["backtrace of the panic:\n  carry_on at twice.bitc:7\n", "  main at twice.bitc:8\n"];
    workspace.bitcc("run twice.bitc -g -O0 --target riscv64")?.exits(1)?.says(&expected).map(drop)
}

fn initialisers_may_catch() -> Verdict {
    let source = "exception E\n\
                  def refuse() : int32 = throw E\n\
                  def status = try refuse() catch e otherwise 7\n\
                  def main() = status\n";
    Workspace::new(&[("early.bitc", source)])?.bitcc("run early.bitc -g")?.exits(7).map(drop)
}

fn a_copy_for_avx2_adds_no_frame() -> Verdict {
    let source = "@noinline def total(numbers : uint32[], count : word) : uint32 =\n  \
                    def sum : uint32 = 0\n  \
                    for i in 0 .. count do sum := sum + numbers[i]\n  \
                    sum\n\
                  def main(args : string[]) : int32 =\n  \
                    int32(total(MakeVector(99 + args.length, lambda (_) 1), 200 * args.length)) + 1\n";
    let workspace = Workspace::new(&[("sum.bitc", source)])?;
    workspace.bitcc("build sum.bitc -g -O2 --emit asm -o -")?.says(&["total.avx2:"])?;
    let expected = ["backtrace of the exception:\n  total at sum.bitc:3\n  main at sum.bitc:6\n"];
    workspace.bitcc("run sum.bitc -g -O2")?.exits(1)?.says(&expected).map(drop)
}
