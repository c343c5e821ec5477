//! Programs far larger than anyone writes, or that never end. The benchmarks share this file.

use std::ffi::OsStr;
use std::process::Command;

pub struct Input {
    pub name: &'static str,
    pub text: fn() -> String,
    /// The code of the error, or `None` if it is accepted.
    pub refusal: Option<&'static str>,
}

const fn accepted(name: &'static str, text: fn() -> String) -> Input {
    Input { name, text, refusal: None }
}

const fn refused(name: &'static str, code: &'static str, text: fn() -> String) -> Input {
    Input { name, text, refusal: Some(code) }
}

const HUGE: usize = 200_000;

pub const INPUTS: &[Input] = &[
    accepted("statements", || {
        let body = each(20_000, |n| format!("  when x > {n} do x := x * 3 + {n}\n"));
        format!("def f(seed : int32) =\n  def x = seed\n{body}  x\n")
    }),
    accepted("locals", || {
        let body = each(20_000, |n| format!("  def x{} = x{n} * 3 + {n}\n", n + 1));
        format!("def f(x0 : int32) =\n{body}  x20000\n")
    }),
    accepted("counted-locals", || {
        let body = each(20_000, |n| format!("  def x{} = dup(x{n}^ / y)\n", n + 1));
        format!("def f(x0 : boxed(int32), y) =\n{body}  x20000\n")
    }),
    accepted("returns", || {
        let body = each(10_000, |n| format!("  def x{n} = dup(y)\n  when y == {n} do return\n"));
        format!("def f(y : int32) =\n{body}")
    }),
    accepted("local-functions", || {
        let body = each(20_000, |n| format!("  def f{}(a : int32) = f{n}(a)\n", n + 1));
        format!("def f() =\n  def f0(a : int32) = a\n{body}  f20000(1)\n")
    }),
    accepted("named-lengths", || {
        let links = each(2_000, |n| format!("def n{} = next(n{n})\ntypedef T{n} = uint8[n{n} + 1]\n", n + 1));
        format!("def next(n : word) = n + 1\ndef n0 : word = 0\n{links}")
    }),
    refused("waiting-lengths", "const/limit", || {
        each(100, |n| format!("unboxed struct S{n} is\n  bytes : uint8[sizeof(S{})]\n", n + 1))
            + "typedef S100 = word\n"
    }),
    accepted("table", || {
        format!("def table : uint32[100000] = array({}0)\n", each(99_999, |n| format!("{n}, ")))
    }),
    accepted("unannotated-table", || {
        format!("def table = vector({}0)\n", each(99_999, |n| format!("{n},\n  ")))
    }),
    accepted("cases", || {
        let cases = each(20_000, |n| format!("  case {n} in {}\n", n * 7));
        format!("def f(x : int32) : int32 =\n  match x\n{cases}  otherwise 0\n")
    }),
    accepted("string-cases", || {
        let cases = each(20_000, |n| format!("  case \"{n}\" in {n}\n"));
        format!("def f(x : string) : int32 =\n  match x\n{cases}  otherwise 0\n")
    }),
    refused("sum", "syntax/too-deep", || format!("def f(x : int32) = x{}\n", " + x".repeat(HUGE))),
    refused("parentheses", "syntax/too-deep", || {
        format!("def x = {}1{}\n", "(".repeat(HUGE), ")".repeat(HUGE))
    }),
    refused("tuple", "type/too-large", || format!("def x = ({}1)\n", "1, ".repeat(HUGE))),
    refused("nested-type", "syntax/too-deep", || format!("def x : {}bool\n", "mutable ".repeat(HUGE))),
    refused("doubling-type", "type/too-large", || {
        format!("def f0(x) = (x, x)\n{}", each(12, |n| format!("def f{}(x) = f{n}(f{n}(x))\n", n + 1)))
    }),
    refused("deepening-type", "type/too-large", || {
        format!("def f0(x) = dup(x)\n{}", each(12, |n| format!("def f{}(x) = f{n}(f{n}(x))\n", n + 1)))
    }),
    refused("doubling-constraints", "type/too-large", || {
        format!("def f0(x) = x.a\n{}", each(12, |n| format!("def f{}(x) = f{n}(f{n}(x))\n", n + 1)))
    }),
    refused("doubling-typedef", "type/too-large", || {
        let names = each(12, |n| format!("typedef T{}('a) = T{n}(T{n}('a))\n", n + 1));
        format!("typedef T0('a) = ('a, 'a)\n{names}def f(x : T12(bool)) = x\n")
    }),
    refused("deepening-struct", "type/too-large", || {
        let types = each(12, |n| format!("boxed struct S{}('a) is a : S{n}(S{n}('a))\n", n + 1));
        format!("boxed struct S0('a) is a : 'a\n{types}def f(x : S12(bool)) = x\n")
    }),
    refused("doubling-struct", "layout/too-large", || {
        let types = each(70, |n| format!("unboxed struct S{} is\n  a : S{n}\n  b : S{n}\n", n + 1));
        format!("unboxed struct S0 is\n  a : bool\n{types}def f(x : ByRef S70) = 1\n")
    }),
    refused("array", "layout/too-large", || "def all : uint64[0x4000_0000_0000_0000] = repeat(0)\n".into()),
    refused("looping-initialiser", "const/limit", || "def x = { while true do (); 1 }\n".into()),
    refused("recursive-initialiser", "const/limit", || {
        "def f(n : int32) : int32 = 1 + f(n)\ndef x = f(1)\n".into()
    }),
    refused("initialiser-with-wide-frames", "const/limit", || {
        let (locals, sum) = (each(500, |n| format!("  def a{n} = n\n")), each(500, |n| format!(" + a{n}")));
        format!("def f(n : int32) : int32 =\n{locals}  f(n + 1){sum}\ndef x = f(0)\n")
    }),
    refused("allocating-initialiser", "const/limit", || {
        "def x = { def all = nil; while true do all := (1 : int64) :: all; all }\n".into()
    }),
    refused("instance-search", "type/endless-search", || {
        let declarations = "trait T('a) is\n  m : fn('a) -> bool\nwhere T(('a, 'a))\ninstance T('a) is\n";
        format!("{declarations}  m = lambda (x) m((x, x))\ndef y = m(true)\n")
    }),
    refused("branching-search", "type/endless-search", || {
        let method = "is m = lambda (x, y) ()";
        let base = format!("trait T('a, 'b) is m : fn('a, 'b) -> ()\ninstance T(bool, 'b) {method}\n");
        let step =
            format!("where T('a, list('b)), T('a, boxed('b))\ninstance T(optional('a), 'b) {method}\n");
        format!("{base}{step}def main() = m({}true{}, ())\n", "some(".repeat(40), ")".repeat(40))
    }),
    refused("method-search", "type/endless-search", || {
        let method = "def S.m(self, other, x) : () = other.m(other, (x, x))\n";
        format!("unboxed struct S {{}}\n{method}def main() = S().m(S(), true)\n")
    }),
    refused("doubling-specialisation", "type/endless-specialisation", || {
        let chain = each(40, |n| format!("def f{}(x) = {{ f{n}((x, ())); f{n}((x, true)) }}\n", n + 1));
        format!("def f0(x) = ()\n{chain}def main() = f40(())\n")
    }),
    refused("long-specialisation", "type/endless-specialisation", || {
        let body = "  s := s * 3 + 1\n".repeat(2_000);
        format!(
            "def f : fn('a) -> int32\ndef f(x) =\n  def s = 0\n{body}  f(dup(x)) + s\ndef main() = f(true)\n"
        )
    }),
    refused("specialisation", "type/endless-specialisation", || {
        "def f : fn('a) -> bool\ndef f(x) = f(dup(x))\ndef main() = { f(true); () }\n".into()
    }),
];

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

/// `bitcc check`, with 4 GiB of address space. The file is yet to be named.
pub fn capped_check(bitcc: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 4194304 && exec \"$@\"", "sh"]).arg(bitcc);
    command.args(["check", "--message-format", "short"]);
    command
}
