//! Random functions full of indexes that are nearly, or only just, in range.

use fastrand::Rng;

/// Calls each function on small and extreme numbers, with arguments that sometimes alias each other.
const HARNESS: &str = include_str!("harness.bitc");

const PARAMETERS: &str = "a : ArrayRef mutable uint8, b : ArrayRef mutable uint8, i : word, j : word, \
                          u : uint8, s : int8, r : ByRef mutable Record, q : ByRef mutable word";
const VARIABLES: &[&str] = &[
    "i",
    "i",
    "i",
    "j",
    "j",
    "k",
    "k",
    "r.x",
    "r.x",
    "r.y",
    "q",
    "q",
    "global",
    "own.x",
    "cell^",
    "c.at",
    "c.at",
    "shared",
    "alias.target",
];
const SEQUENCES: &[&str] = &["a", "a", "a", "b", "table", "items", "c.input", "c.input"];
const COMPARISONS: &[&str] = &["<", "<", "<", "<=", "<=", ">", ">=", "==", "!="];

pub fn program(seed: u64, functions: usize) -> String {
    let definitions: String = (0..functions).map(|number| function(seed, number)).collect();
    let calls: String = (0..functions).map(|number| format!("  exercise(f{number})\n")).collect();
    format!("{HARNESS}\n{definitions}def main() =\n{calls}")
}

pub fn function(seed: u64, number: usize) -> String {
    let random = Rng::with_seed(seed << 16 | number as u64);
    let mut writer = Writer { random, text: String::new(), indent: 1, favourites: Vec::new(), loops: 0 };
    writer.favourites = (0..2).map(|_| writer.word(1)).collect();
    (0..3).for_each(|_| writer.statement(3));
    // Every branch that can lead to a `throw` is put to the prover.
    format!(
        "def f{number}({PARAMETERS}) : word =
  def k : mutable word = 0
  def sum : mutable word = 0
  def rounds : mutable word = 0
  def own : mutable Record = same(r)
  def cell : boxed(mutable word) = dup(j)
  def c = Cursor(a, i)
  def shared : mutable word = j
  def alias = Alias(shared)
{}  when sum == 0x5eed do throw Stop
  sum + k\n\n",
        writer.text
    )
}

struct Writer {
    random: Rng,
    text: String,
    indent: usize,
    /// The expressions that tests and indexes share, so that the one says something about the other.
    favourites: Vec<String>,
    loops: usize,
}

impl Writer {
    fn statement(&mut self, depth: u32) {
        match self.random.u32(if depth == 0 { 0..9 } else { 0..22 }) {
            0..=3 => self.access(),
            4..=6 => self.change(),
            7 => {
                let condition = self.condition(1);
                let exit = if self.loops > 0 && self.random.bool() { "break" } else { "return sum" };
                self.line(format!("when {condition} do {exit}"))
            }
            8 => {
                let condition = self.condition(1);
                self.line(format!("when {condition} do sum := sum + 1"))
            }
            9..=13 => {
                let condition = self.condition(2);
                self.block(format!("if {condition} then"), depth);
                if self.random.bool() {
                    self.block("else".into(), depth);
                }
            }
            14 => {
                let (subject, low) = (self.near(), self.random.u8(0..8));
                self.line(format!("match ({subject} : word)"));
                self.block(format!("case {low} .. {} in", low + 3), depth);
                self.block(format!("case {}, {} in", low + 3, low + 4), depth);
                self.block("otherwise".into(), depth);
            }
            15 => {
                let (left, right, name) = (self.near(), self.near(), format!("n{}", self.text.len()));
                let operation = self.pick(&["checked_add", "checked_sub"]);
                self.line(format!("match {operation}({left} : word, {right})"));
                self.with_favourite(name.clone(), |writer| {
                    writer.block(format!("case some({name}) in"), depth)
                });
                self.block("case none in".into(), depth);
            }
            16..=18 => {
                let (variable, sequence) = (self.pick(VARIABLES), self.pick(SEQUENCES));
                self.line(format!("when {variable} < {sequence}.length do"));
                self.indent += 1;
                self.change();
                self.line(format!("sum := sum + word({sequence}[{variable}])"));
                self.indent -= 1;
            }
            _ => self.repetition(depth),
        }
    }

    fn repetition(&mut self, depth: u32) {
        let (name, start, limit) = (format!("n{}", self.text.len()), self.near(), self.limit());
        let (step, comparison) = (self.pick(&["+ 1", "+ 1", "+ 2", "- 1", "- 3"]), self.pick(COMPARISONS));
        let (heading, counter) = match self.random.u32(0..6) {
            0 => (format!("for {name} in ({start} : word) .. {limit} do"), name),
            1 => (format!("for {name} in ({} : word) .. {limit} do", self.random.u8(0..2)), name),
            2 => (
                format!("loop {name} = 0 : word then {name} {step} until {name} {comparison} {limit} in"),
                name,
            ),
            3 => (
                format!("loop {name} = {limit} : word then {name} {step} until {name} {comparison} 0 in"),
                name,
            ),
            _ => (format!("while {} do", self.condition(1)), self.pick(VARIABLES).to_owned()),
        };
        self.line(heading);
        self.indent += 1;
        self.loops += 1;
        self.line("rounds := rounds + 1; when rounds > 40 do return sum".into());
        self.with_favourite(counter, |writer| (0..3).for_each(|_| writer.statement(depth - 1)));
        self.loops -= 1;
        self.indent -= 1;
    }

    fn access(&mut self) {
        let (sequence, index, other) = (self.pick(SEQUENCES), self.near(), self.near());
        let statement = match self.random.u32(0..13) {
            0 => format!("sum := sum + 1000 / ({index})"),
            1 => format!("sum := sum + word(load({sequence}, {index}) : uint16)"),
            2 => format!("sum := sum + word({sequence}[{index} .. {other}][{}])", self.random.u8(0..2)),
            3 => format!("{sequence}[{index}] := uint8({other} : word)"),
            4 => format!("sum := sum + word(element({sequence}, {index}))"),
            5 => format!("element({sequence}, {index}) := uint8({other} : word)"),
            6 => format!("sum := sum + word(halves({sequence}, {index}).{}[0])", self.pick(&["fst", "snd"])),
            7 => format!("when c.has({}) do sum := sum + c.take() + c.take()", self.random.u8(1..3)),
            _ => format!("sum := sum + word({sequence}[{index}])"),
        };
        // Going on after a fault lets the rest of the function run too.
        match self.random.u32(0..3) {
            0 => self.line(statement),
            _ => self.line(format!("try {{ {statement} }} catch e otherwise {{ faults := faults + 1 }}")),
        }
    }

    fn change(&mut self) {
        let (variable, value) = (self.pick(VARIABLES), self.near());
        let statement = match self.random.u32(0..14) {
            0 => format!("bump({variable})"),
            1 => self
                .pick(&[
                    "disturb()",
                    "own := same(r)",
                    "r := own",
                    "own.small := u",
                    "u := u + 1",
                    "s := s - 1",
                ])
                .into(),
            2..=4 => format!("{variable} := {variable} {}", self.pick(&["+ 1", "+ 1", "- 1", "+ 2", "/ 2"])),
            5 => self.pick(&["c.advance()", "c.shorten()", "c.input := b"]).into(),
            6 => format!("either({variable}, {}) := {value}", self.pick(&["q", "shared"])),
            _ => format!("{variable} := {value}"),
        };
        self.line(statement)
    }

    fn condition(&mut self, depth: u32) -> String {
        let comparison = self.pick(COMPARISONS);
        match self.random.u32(if depth == 0 { 0..8 } else { 0..13 }) {
            0..=4 => format!("({} : word) {comparison} {}", self.near(), self.limit()),
            5 => format!("({} : word) {comparison} {}", self.near(), self.near()),
            6 => format!("{} {comparison} {}", self.signed(1), self.random.i8(-2..9)),
            7 => format!("fits({}, {}, {})", self.pick(SEQUENCES), self.near(), self.random.u8(0..4)),
            8 => format!("not ({})", self.condition(depth - 1)),
            9 => format!("identity({})", self.condition(depth - 1)),
            _ => {
                let connective = self.pick(&["and", "and", "or"]);
                format!("({}) {connective} ({})", self.condition(depth - 1), self.condition(depth - 1))
            }
        }
    }

    fn limit(&mut self) -> String {
        match self.random.u32(0..8) {
            0 => self.random.u8(0..10).to_string(),
            1 => format!("({}.length {})", self.pick(SEQUENCES), self.pick(&["- 1", "+ 1", "/ 2", "& 6"])),
            2 => self.near(),
            _ => format!("{}.length", self.pick(SEQUENCES)),
        }
    }

    /// A favourite, or something close to one.
    fn near(&mut self) -> String {
        let favourite = self.favourite();
        match self.random.u32(0..10) {
            0..=4 => favourite,
            5 | 6 => format!("({favourite} {})", self.pick(&["+ 1", "- 1", "+ 2"])),
            _ => self.word(2),
        }
    }

    fn favourite(&mut self) -> String {
        self.random.choice(&self.favourites).cloned().unwrap_or_else(|| "i".into())
    }

    fn word(&mut self, depth: u32) -> String {
        let choice = self.random.u32(if depth == 0 { 0..8 } else { 0..20 });
        match choice {
            0..=2 => return self.pick(VARIABLES).into(),
            3 | 4 => return self.favourite(),
            5 => return format!("({} : word)", self.random.u8(0..10)),
            6 => return format!("{}.length", self.pick(SEQUENCES)),
            7 => {
                return self
                    .pick(&[
                        "word(table[1])",
                        "word(table[1 ..][0])",
                        "word(u)",
                        "word(u + 250)",
                        "word(own.small)",
                        "word(r.small)",
                    ])
                    .into();
            }
            8 => return format!("word({})", self.signed(2)),
            _ => {}
        }
        let (left, right) = (self.word(depth - 1), self.word(depth - 1));
        match choice {
            9..=13 => format!(
                "({left} {} {right})",
                self.pick(&["+", "+", "-", "-", "*", "&", "|", "^", "%", "/", ">>", "<<"])
            ),
            14..=16 => {
                format!("({left} {} {})", self.pick(&["&", "%", "/", ">>", "<<", "*"]), self.random.u8(1..10))
            }
            17 => format!("{}({left}, {right})", self.pick(&["min", "max"])),
            18 => format!("word({}({left}))", self.pick(&["uint8", "int8", "uint32"])),
            _ => format!("(if {} then {left} else {right})", self.condition(0)),
        }
    }

    fn signed(&mut self, depth: u32) -> String {
        match self.random.u32(if depth == 0 { 0..3 } else { 0..7 }) {
            0 | 1 => "s".into(),
            2 => self.pick(&["int8(u)", "int8(i)", "own.delta"]).into(),
            3 => format!("({}{})", self.pick(&["-", "~"]), self.signed(depth - 1)),
            4 => {
                format!("({} {} {})", self.signed(depth - 1), self.pick(&[">>", "<<"]), self.random.u8(0..9))
            }
            _ => {
                let right =
                    if self.random.bool() { self.signed(0) } else { format!("({})", self.random.i8(-2..9)) };
                format!(
                    "({} {} {right})",
                    self.signed(depth - 1),
                    self.pick(&["+", "-", "*", "/", "%", "&", "|"])
                )
            }
        }
    }

    fn block(&mut self, heading: String, depth: u32) {
        self.line(heading);
        self.indent += 1;
        (0..self.random.u32(1..4)).for_each(|_| self.statement(depth - 1));
        self.indent -= 1;
    }

    fn with_favourite(&mut self, favourite: String, write: impl FnOnce(&mut Self)) {
        self.favourites.extend([favourite.clone(), favourite]);
        write(self);
        self.favourites.truncate(self.favourites.len() - 2);
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn line(&mut self, line: String) {
        self.text += &format!("{}{line}\n", "  ".repeat(self.indent));
    }
}
