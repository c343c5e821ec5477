//! Random programs over a counting resource, built so that every path releases everything once.
//!
//! Each must be accepted and, when run, bear that out. With any one release removed or doubled it must be rejected.
//! Some resources are thrown, inside an affine value whose finaliser releases them if no handler does.
//! `BITCC_RESOURCE_SEEDS=N` tries N seeds.

use fastrand::Rng;
use libtest_mimic::Trial;

use crate::workspace::Workspace;
use crate::{Verdict, ensure};

const DEFAULT_SEEDS: u64 = 2;
const FUNCTIONS: usize = 30;
/// How often each function runs, with other tosses of the coin.
const RUNS: usize = 12;
/// How many of a function's releases are removed, and how many doubled.
const MUTATIONS: usize = 2;
const DEEPEST: usize = 3;

const PRELUDE: &str = "\
import bitc.io
import bitc.own
linear unboxed struct Resource is
  serial : word
exception Failed
def releases : mutable uint8[100000] = repeat(0)
def issued : mutable word = 0
def state : mutable uint32 = 1
def acquire() : Resource = { issued := issued + 1; Resource(issued - 1) }
def release(Resource(serial)) : () = releases[serial] := releases[serial] + 1
affine unboxed struct Parcel is
  serial : word
instance Finalize(Parcel) is
  finalize = lambda (parcel : ByRef Parcel) release(Resource(parcel.serial))
exception Returned is
  parcel : Parcel
def pack(Resource(serial)) : exception = Returned(Parcel(serial))
def unpack(Parcel(serial)) : Resource = Resource(serial)
def hurl(error : exception) : () = throw error
def inspect(resource : ByRef Resource) : () = assert(releases[resource.serial] == 0)
def die(sides : uint32) : uint32 = { state := state * 1664525 + 1013904223; (state >> 16) % sides }
def coin() : bool = die(2) == 0
def risk() : () = when coin() do throw Failed
def once(action : linear fn() -> ()) : linear fn() -> () = action
def identity(x) = x
def idle() = ()
// A type of its own keeps what these throw from being put down to the closures.
def exercise(action : fn(bool) -> ()) : () =
  try action(true)
  catch e
  case Failed, Returned in ()
def audit() : () =
  for serial in 0 .. issued do
    when releases[serial] != 1 do println(\"{} was released {} times\", serial, releases[serial])
  println(\"audited {}\", issued > 0)
";

pub fn trials() -> Vec<Trial> {
    let seeds = std::env::var("BITCC_RESOURCE_SEEDS").ok().and_then(|count| count.parse().ok());
    let trials = (0..seeds.unwrap_or(DEFAULT_SEEDS)).flat_map(|seed| {
        [
            Trial::test(format!("random_resources/released_once/{seed}"), move || released_once(seed)),
            Trial::test(format!("random_resources/mutants_rejected/{seed}"), move || mutants_rejected(seed)),
        ]
    });
    trials.collect()
}

fn released_once(seed: u64) -> Verdict {
    let mut program = PRELUDE.to_owned();
    let mut main = format!("def main() =\n  for _ in 0 .. {RUNS} do\n");
    for (number, body) in bodies(&mut Rng::with_seed(seed)).iter().enumerate() {
        program += &function(number, body);
        main += &format!("    exercise(f{number})\n");
    }
    let workspace = Workspace::new(&[("random.bitc", program + &main + "  audit()\n")])?;
    let level = if seed.is_multiple_of(2) { "-O0" } else { "-O2" };
    workspace.bitcc(&format!("run {level} random.bitc"))?.exits(0)?.prints("audited true\n")?;
    Ok(())
}

fn mutants_rejected(seed: u64) -> Verdict {
    let mut random = Rng::with_seed(seed);
    let mut mutants = Vec::new();
    for body in bodies(&mut random) {
        let releases: Vec<usize> = (0..body.len()).filter(|&at| body[at].is_release).collect();
        for at in random.choose_multiple(releases, MUTATIONS) {
            let (mut removed, mut doubled) = (body.clone(), body.clone());
            removed[at].text = "idle()".into();
            doubled.insert(at, body[at].clone());
            [removed, doubled].iter().for_each(|mutant| mutants.push(function(mutants.len(), mutant)));
        }
    }
    ensure!(mutants.len() >= 2 * FUNCTIONS, "nearly every function should have a release");
    // An error from an early stage keeps the later ones from running, so the survivors go round again.
    while !mutants.is_empty() {
        let blamed = lines_with_errors(&(PRELUDE.to_owned() + &mutants.concat()))?;
        let (before, mut end) = (mutants.len(), PRELUDE.lines().count() + 1);
        mutants.retain(|mutant| {
            let start = end;
            end += mutant.lines().count();
            !blamed.iter().any(|line| (start..end).contains(line))
        });
        ensure!(mutants.len() < before, "this should be rejected:\n{}", mutants[0]);
    }
    Ok(())
}

fn lines_with_errors(program: &str) -> Verdict<Vec<usize>> {
    let checked =
        Workspace::new(&[("random.bitc", program)])?.bitcc("check random.bitc --message-format short")?;
    let mut lines = Vec::new();
    for error in checked.stderr.lines().filter(|line| line.contains("error[")) {
        ensure!(error.contains("error[resource/"), "only resource errors are expected:\n{error}");
        lines.push(error.split(':').nth(1).unwrap_or_default().parse()?);
    }
    Ok(lines)
}

fn function(number: usize, body: &[Line]) -> String {
    let lines = body.iter().map(|line| format!("{}{}\n", "  ".repeat(line.depth), line.text));
    format!("def f{number}(_ : bool) : () =\n{}", lines.collect::<String>())
}

fn bodies(random: &mut Rng) -> Vec<Vec<Line>> {
    let mut body = |_| {
        let mut writer = Writer { random: random.fork(), lines: Vec::new(), depth: 1, names: 0 };
        let first = writer.bind("acquire()", Kind::Resource);
        writer.statements(vec![first], &["return ()", "throw Failed"]);
        writer.lines
    };
    (0..FUNCTIONS).map(&mut body).collect()
}

#[derive(Clone)]
struct Line {
    depth: usize,
    text: String,
    is_release: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Resource,
    /// One that has been captured, and so stays as it is.
    Captured,
    Closure,
}

/// A variable that has yet to be released.
#[derive(Clone)]
struct Debt {
    name: String,
    kind: Kind,
}

struct Writer {
    random: Rng,
    lines: Vec<Line>,
    depth: usize,
    names: usize,
}

impl Writer {
    /// Writes statements that pay all the debts. Once they are paid, each of `exits` loses nothing.
    fn statements(&mut self, mut debts: Vec<Debt>, exits: &[&str]) {
        for _ in 0..self.random.usize(1..=2 + DEEPEST.saturating_sub(self.depth)) {
            if self.depth <= DEEPEST && self.random.bool() {
                self.compound(&mut debts, exits);
            } else {
                self.simple(&mut debts);
            }
        }
        self.random.shuffle(&mut debts);
        debts.iter().for_each(|debt| self.release(debt));
        let may_throw = exits.contains(&"throw Failed") && self.random.bool();
        self.line(if may_throw { "risk()" } else { "idle()" });
    }

    fn simple(&mut self, debts: &mut Vec<Debt>) {
        self.random.shuffle(debts);
        let Some(debt) = debts.pop_if(|_| self.random.usize(..3) > 0) else {
            return debts.push(self.bind("acquire()", Kind::Resource));
        };
        let Debt { name, kind } = &debt;
        let moved_kind = if *kind == Kind::Closure { Kind::Closure } else { Kind::Resource };
        match self.random.usize(..7) {
            0 => debts.push(self.bind(name, moved_kind)),
            1 => debts.push(self.bind(&format!("identity(({name}, dup(true))).fst"), moved_kind)),
            2 => debts.push(self.bind(&format!("disown(own({name}))"), moved_kind)),
            3 if *kind == Kind::Resource => {
                self.line(&format!("release(swap({name}, acquire()))"));
                debts.push(debt);
            }
            4 if *kind != Kind::Closure => {
                self.line(&format!("inspect({name})"));
                debts.push(debt);
            }
            _ => self.release(&debt),
        }
    }

    fn compound(&mut self, debts: &mut Vec<Debt>, exits: &[&str]) {
        if self.random.usize(..5) == 0
            && let Some(debt) = debts.pop_if(|debt| debt.kind == Kind::Resource)
        {
            return self.throw_and_catch(&debt, debts.is_empty() && self.depth == 1);
        }
        let (all, choice) = (debts.clone(), self.random.usize(..8));
        let given: Vec<Debt> = debts.extract_if(.., |_| self.random.bool()).collect();
        let inner_exits = if debts.is_empty() { exits } else { &[] };
        match choice {
            0 => {
                self.block("if coin() then", &given, inner_exits);
                self.block("else", &given, inner_exits);
            }
            1 => {
                self.line("match die(3)");
                ["case 0 in", "case 1 where coin() in", "otherwise"]
                    .into_iter()
                    .for_each(|head| self.block(head, &given, inner_exits));
            }
            2 => {
                *debts = all;
                let head = if self.random.bool() { "for _ in 0 .. 2 do" } else { "while coin() do" };
                self.nested(head, |writer| {
                    for debt in given.iter().filter(|debt| debt.kind == Kind::Resource) {
                        writer.release(debt);
                        writer.line(&format!("{} := acquire()", debt.name));
                    }
                    writer.statements(Vec::new(), &["break", "continue"]);
                });
            }
            3 => {
                let name = self.name();
                let capture = |Debt { name, kind }| Debt {
                    name,
                    kind: if kind == Kind::Closure { kind } else { Kind::Captured },
                };
                let captured: Vec<Debt> = given.into_iter().map(capture).collect();
                self.block(&format!("def {name} = lambda ()"), &captured, &["return ()"]);
                debts.push(self.bind(&format!("once({name})"), Kind::Closure));
            }
            4 => {
                self.nested("try", |writer| {
                    writer.line("risk()");
                    writer.statements(given.clone(), &[]);
                });
                self.line("catch e");
                self.block("case Failed in", &given, inner_exits);
            }
            5 => {
                self.nested("try", |writer| {
                    writer.statements(given, &["throw Failed"]);
                    writer.line("risk()");
                });
                self.line("catch e");
                self.block("case Failed in", &[], inner_exits);
            }
            _ => {
                *debts = all.clone();
                let Some(exit) = self.random.choice(exits) else { return };
                let heads: &[&str] = if choice == 6 {
                    &["when coin() do"]
                } else {
                    &["try risk()", "catch e", "case Failed in"]
                };
                heads[..heads.len() - 1].iter().for_each(|head| self.line(head));
                self.nested(heads[heads.len() - 1], |writer| {
                    writer.statements(all, &[]);
                    writer.line(exit);
                });
            }
        }
    }

    /// Throws a resource through handlers that may pass it on, to one that takes it or lets it die.
    fn throw_and_catch(&mut self, debt: &Debt, may_escape: bool) {
        const PASSING: [&str; 6] = [
            "case Failed in idle()",
            "otherwise throw e",
            "otherwise hurl(identity(e))",
            "case Returned(parcel) where coin() and parcel.serial % 2 == 0 in throw Returned(parcel)",
            "case Returned in throw pack(unpack(e.parcel))",
            "case Returned in hurl(pack(acquire()))",
        ];
        let thrown = format!("{}(pack({}))", if self.random.bool() { "throw" } else { "hurl" }, debt.name);
        self.nested("try", |writer| {
            let mut attempt = thrown;
            for _ in 0..writer.random.usize(..3) {
                attempt =
                    format!("try {{ {attempt} }} catch e {}", PASSING[writer.random.usize(..PASSING.len())]);
            }
            writer.line(&attempt);
        });
        self.line("catch e");
        match self.random.usize(..4) {
            0 if may_escape => self.line("case Returned where coin() in idle()"),
            0 => self.line("otherwise idle()"),
            1 => self.line("case Returned(_) in idle()"),
            _ => self.nested("case Returned(parcel) in", |writer| {
                let again = writer.bind("unpack(parcel)", Kind::Resource);
                writer.statements(vec![again], &[]);
            }),
        }
    }

    fn block(&mut self, head: &str, debts: &[Debt], exits: &[&str]) {
        self.nested(head, |writer| writer.statements(debts.to_vec(), exits));
    }

    fn nested(&mut self, head: &str, write: impl FnOnce(&mut Self)) {
        self.line(head);
        self.depth += 1;
        write(self);
        self.depth -= 1;
    }

    fn bind(&mut self, value: &str, kind: Kind) -> Debt {
        let name = self.name();
        self.line(&format!("def {name} = {value}"));
        Debt { name, kind }
    }

    fn release(&mut self, Debt { name, kind }: &Debt) {
        let text = if *kind == Kind::Closure { format!("{name}()") } else { format!("release({name})") };
        self.lines.push(Line { depth: self.depth, text, is_release: true });
    }

    fn line(&mut self, text: &str) {
        self.lines.push(Line { depth: self.depth, text: text.to_owned(), is_release: false });
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("v{}", self.names)
    }
}
