//! Capabilities, brands, iterators and short forms leave no trace: code that uses them compiles to the instructions of code that doesn't.

use std::collections::HashMap;

use libtest_mimic::Trial;

use crate::workspace::Workspace;
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        typestate_is_free,
        fractions_are_free,
        a_chain_is_its_loop,
        short_forms_are_their_long_ones,
        derived_instances_are_the_written_ones,
        a_changed_operation_is_noticed
    ]
}

const TARGETS: [&str; 3] = ["x86_64-linux", "riscv64", "riscv32"];

// The helpers aren't inlined, so a capability that took a register would show in the calls.
const DEVICE_WITH_CAPABILITIES: &str = "
unboxed struct Idle {}
unboxed struct Busy {}
linear unboxed struct At('d, 'state) {}
unboxed struct Device('d) is
  command : mmio(mutable uint32)
unboxed struct Claimed is
  exists 'd
  device : Device('d)
  idle : At('d, Idle)

def claim(address : word) = Claimed(Device(unsafe mmio_at(address)) : Device(()), At())
def release(At() : At('d, Idle)) = ()
@noinline def start(At() : At('d, Idle), device : Device('d), job : uint32) : At('d, Busy) =
  device.command^ := job
  At()
@noinline def wait(At() : At('d, Busy), device : Device('d)) : (At('d, Idle), uint32) = (At(), device.command^)

@export def subject(address : word, first_job : uint32) : uint32 =
  def (Claimed(device, first)) = claim(address)
  def idle = first
  def job = first_job
  while job < 100 do
    def (again, result) = wait(start(idle, device, job), device)
    idle := again
    job := job + result
  release(idle)
  job
";

const PLAIN_DEVICE: &str = "
@noinline def start(command : mmio(mutable uint32), job : uint32) : () = command^ := job
@noinline def wait(command : mmio(mutable uint32)) : uint32 = command^

@export def subject(address : word, first_job : uint32) : uint32 =
  def command : mmio(mutable uint32) = unsafe mmio_at(address)
  def job = first_job
  while job < 100 do
    start(command, job)
    job := job + wait(command)
  job
";

const CELL_WITH_SHARES: &str = "
import bitc.brand
import bitc.fraction

@noinline def scaled(cell : Cell('b, uint32), share : Share('b, 'f), factor : uint32) =
  (cell.get(share) * factor, share)

@noinline def subject(cell : Cell('b, uint32), all : Share('b, Whole), factor : uint32) : uint32 =
  def (left, right) = split(all)
  def (first, left_again) = scaled(cell, left, factor)
  def (second, right_again) = scaled(cell, right, first)
  def whole = join(left_again, right_again)
  cell.set(whole, second)
  def (one, other) = split(whole)
  scaled(cell, one, factor).fst

@export def entry(start : uint32, factor : uint32) : uint32 =
  def (Fresh(brand)) = fresh()
  def (cell, all) = new_cell(brand, start)
  subject(cell, all, factor)
";

const PLAIN_CELL: &str = "
boxed struct Cell is
  value : mutable uint32

def new_cell(value : uint32) = Cell(value)
@noinline def scaled(cell : Cell, factor : uint32) = cell.value * factor

@noinline def subject(cell : Cell, factor : uint32) : uint32 =
  def first = scaled(cell, factor)
  def second = scaled(cell, first)
  cell.value := second
  scaled(cell, factor)

@export def entry(start : uint32, factor : uint32) : uint32 = subject(new_cell(start), factor)
";

// The other chain has the same types, so the two would share their code if their closures weren't told apart.
const CHAIN: &str = "
import bitc.iter

@export def subject(count : uint32, limit : uint32, device : word) : () =
  def command : mmio(mutable uint32) = unsafe mmio_at(device)
  for job in range(0, count).map(lambda (n) n * n).filter(lambda (n) n & limit == 0) do command^ := job

@export def other(count : uint32, limit : uint32) : uint32 =
  range(0, count).map(lambda (n) n + limit).filter(lambda (n) n % 3 == 0).sum()
";

const PLAIN_LOOP: &str = "
@export def subject(count : uint32, limit : uint32, device : word) : () =
  def command : mmio(mutable uint32) = unsafe mmio_at(device)
  for n in 0 .. count do
    when n * n & limit == 0 do command^ := n * n
";

const DECLARATIONS: &str = "
unboxed struct Timer is
  count : mutable uint32
  steps : mutable uint32[4]
unboxed struct Point is
  x : uint32
  y : uint32
@noinline def half(n : uint32) : result(uint32, uint8) = if n % 2 == 0 then ok(n / 2) else err(uint8(n))
@noinline def find(n : uint32) : optional(uint32) = if n > 9 then some(n - 9) else none
@export def entry(n : uint32, timer : word) : uint32 =
  def point = moved(Point(n, n + 1), n)
  update(unsafe mmio_at(timer), point, word(n))
  quarter(n).unwrap_or(0) + both(n).unwrap_or(0) + point.y + kind(uint8(n))
";

const SHORT_FORMS: &str = "
@noinline def update(timer : mmio(Timer), point : ByRef mutable Point, i : word) =
  timer.count |= 4
  timer.steps[i] <<= 1
  for n in 0 .. point.x do point.y += n ^ timer.count
@noinline def quarter(n : uint32) = ok(half(half(n)?)? + 1)
@noinline def both(n : uint32) =
  def first = find(n)?
  def second = find(first + 1)?
  some(first + second)
@noinline def moved(point : Point, x : uint32) = Point(x = x * point.x, .. point)
def quote : uint8 = 34
def space : uint8 = 32
def tab : uint8 = 9
@noinline def kind(byte : uint8) : uint32 =
  match byte
  case const quote in 7
  case const space in 3
  case const tab in 12
  otherwise 0
";

const LONG_FORMS: &str = "
@noinline def update(timer : mmio(Timer), point : ByRef mutable Point, i : word) =
  timer.count := timer.count | 4
  timer.steps[i] := timer.steps[i] << 1
  for n in 0 .. point.x do point.y := (n ^ timer.count) + point.y
@noinline def quarter(n : uint32) =
  def first = match half(n) case ok(value) in value case err(problem) in return err(problem)
  def second = match half(first) case ok(value) in value case err(problem) in return err(problem)
  ok(second + 1)
@noinline def both(n : uint32) =
  def first = match find(n) case none in return none case some(found) in found
  def second = match find(first + 1) case none in return none case some(found) in found
  some(first + second)
@noinline def moved(point : Point, x : uint32) = Point(x * point.x, point.y)
@noinline def kind(byte : uint8) : uint32 =
  match byte
  case 34 in 7
  case 32 in 3
  case 9 in 12
  otherwise 0
";

fn short_forms_are_their_long_ones() -> Verdict {
    let [short, long] = [SHORT_FORMS, LONG_FORMS].map(|forms| format!("{DECLARATIONS}{forms}"));
    expect_alike(&short, &long, &["quarter", "both", "update", "moved", "kind"])
}

const TYPES_TO_COMPARE: &str = "
import bitc.collections.hash
import bitc.io

DERIVE unboxed struct Point is
  x : int32
  y : uint16
  z : int32
DERIVE boxed union Shape is
  Dot
  Circle is radius : int32
  Line is
    start : Point
    length : word

@noinline def equal(a : Point, b : Point) = a == b
@noinline def less(a : Point, b : Point) = a < b
@noinline def hashed(a : Point) = hash(a)
@noinline def shown(a : Point) = println(\"{}\", a)
@noinline def alike(a : Shape, b : Shape) = a == b

@export def entry(a : Point, b : Point, size : word) : uint64 =
  def shape(p : Point) = if size == 0 then Dot else if p.y == 1 then Circle(p.x) else Line(p, size)
  shown(a)
  uint64(equal(a, b)) + uint64(less(a, b)) + hashed(a) + uint64(alike(shape(a), shape(b)))
";

const WRITTEN_INSTANCES: &str = "
instance Eq(Point) is
  _==_ = lambda (a, b) a.x == b.x and a.y == b.y and a.z == b.z
instance Ord(Point) is
  _<_ = lambda (a, b) if a.x != b.x then a.x < b.x else if a.y != b.y then a.y < b.y else a.z < b.z
instance Hash(Point) is
  hash = lambda (p) combine_hashes(combine_hashes(hash(p.x), hash(p.y)), hash(p.z))
instance Show(Point) is
  show = lambda (p, out) {
    write(out, \"Point(x = \"); show(p.x, out)
    write(out, \", y = \"); show(p.y, out)
    write(out, \", z = \"); show(p.z, out)
    write(out, \")\")
  }
instance Eq(Shape) is
  _==_ = shapes_equal
def shapes_equal(a : Shape, b : Shape) =
  match a
  case Dot in b.Dot
  case Circle(r) in
    match b
    case Circle(s) in r == s
    otherwise false
  case Line(p, m) in
    match b
    case Line(q, n) in p == q and m == n
    otherwise false
";

fn derived_instances_are_the_written_ones() -> Verdict {
    let derived = TYPES_TO_COMPARE.replace("DERIVE", "@derive(Eq, Ord, Hash, Show)");
    let written = TYPES_TO_COMPARE.replace("DERIVE ", "") + WRITTEN_INSTANCES;
    expect_alike(&derived, &written, &["equal", "less", "hashed", "shown", "alike"])
}

fn a_chain_is_its_loop() -> Verdict {
    expect_alike(CHAIN, PLAIN_LOOP, &["subject"])
}

fn typestate_is_free() -> Verdict {
    expect_alike(DEVICE_WITH_CAPABILITIES, PLAIN_DEVICE, &["subject", "start", "wait"])
}

fn fractions_are_free() -> Verdict {
    expect_alike(CELL_WITH_SHARES, PLAIN_CELL, &["subject", "scaled"])
}

fn a_changed_operation_is_noticed() -> Verdict {
    let changed = PLAIN_DEVICE.replace("job + wait", "job - wait");
    let [original, changed] = [PLAIN_DEVICE, &changed].map(|program| assembly(program, TARGETS[0]));
    let are_alike = instructions(&original?, "subject")? == instructions(&changed?, "subject")?;
    ensure!(!are_alike, "adding and subtracting compare as the same instructions");
    Ok(())
}

fn expect_alike(checked: &str, plain: &str, functions: &[&str]) -> Verdict {
    for target in TARGETS {
        let (checked, plain) = (assembly(checked, target)?, assembly(plain, target)?);
        for function in functions {
            let (checked, plain) = (instructions(&checked, function)?, instructions(&plain, function)?);
            ensure!(
                checked == plain,
                "on {target}, `{function}` differs\n--- with the abstraction\n{checked}\n--- without\n{plain}"
            );
        }
    }
    Ok(())
}

fn assembly(program: &str, target: &str) -> Verdict<String> {
    let workspace = Workspace::new(&[("case.bitc", format!("{program}\ndef main() = ()\n"))])?;
    Ok(workspace.bitcc(&format!("case.bitc --target {target} -O2 --emit asm -o -"))?.exits(0)?.stdout)
}

/// A function's instructions and labels. Local labels are numbered afresh, as theirs depend on the other functions.
fn instructions(assembly: &str, function: &str) -> Verdict<String> {
    let heading = format!("{function}:");
    let lines = assembly.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    let body =
        lines.skip_while(|line| *line != heading).skip(1).take_while(|line| !line.starts_with(".Lfunc_end"));
    let is_directive = |line: &str| line.starts_with('.') && !line.ends_with(':');
    let is_in_name = |character: char| character.is_alphanumeric() || "._".contains(character);

    let mut labels = HashMap::new();
    let mut text = String::new();
    for line in body.filter(|line| !line.is_empty() && !is_directive(line)) {
        for piece in line.split_inclusive(|character| !is_in_name(character)) {
            let name = piece.trim_end_matches(|character| !is_in_name(character));
            if name.starts_with(".L") {
                let next = labels.len();
                text += &format!(".L{}{}", labels.entry(name).or_insert(next), &piece[name.len()..]);
            } else {
                text += piece;
            }
        }
        text.push('\n');
    }
    ensure!(!text.is_empty(), "the assembly has no function `{function}`");
    Ok(text)
}
