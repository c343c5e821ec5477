//! Random programs that are well typed, that end, and whose results are known. `docs/testing.md` gives the method.
//!
//! `Program::generate` makes one. Its `definitions` are its text, which `standalone` completes; `image` joins many.
//! `predict` gives its result, and `shrink` a smaller program that fails in the same way.

mod definitions;
mod generate;
mod predict;
mod print;
mod shrink;
mod tree;
mod types;

use fastrand::Rng;

pub use definitions::Definition;
pub use tree::Program;

const SUPPORT: &str = include_str!("support.bitc");
/// A file that replaces the allocator, if it is named on the command line.
pub const POISON: (&str, &str) = ("poison.bitc", include_str!("poison.bitc"));
const IMPORTS: &str = "\
import bitc.brand Fresh, fresh
import bitc.fmt format_string, to_string
import bitc.list append, fold, map, reverse
import bitc.own disown, own
import bitc.region new_region
import bitc.string concatenate
";

/// A program that adds fewer values to the trace, mostly because it faults at once, would test too little.
const FEWEST_NOTES: u32 = 6;

impl Program {
    /// The same for every target that has floats, and for every one that hasn't.
    pub fn generate(seed: u64, has_floats: bool) -> Program {
        let mut rng = Rng::with_seed(seed);
        let is_worthwhile = |program: &Program| {
            [32, 64].iter().all(|&bits| program.predict(bits).is_some_and(|it| it.notes >= FEWEST_NOTES))
        };
        std::iter::repeat_with(|| generate::generate(&mut rng, has_floats))
            .find(is_worthwhile)
            .expect("it tries for ever")
    }

    /// How the line that it prints must begin. The rest says when guards died, which isn't predicted.
    pub fn predicted_line(&self, word_bits: u32) -> Option<String> {
        Some(format!("trace {}, 0 guards left, 0 bytes left;", self.predict(word_bits)?.trace))
    }

    /// An expression that gives the outcome of the `run` with this prefix, after any definition that it needs.
    fn outcome(&self, prefix: &str, time: Time) -> (String, String) {
        let running = format!("{{ begin(); {prefix}run(); outcome() }}");
        if time == Time::Run || self.globals.iter().any(|it| matches!(it.value.ty, types::Type::Device(_))) {
            return (String::new(), running);
        }
        let name = format!("{}early", prefix.replace('.', "_"));
        (format!("def {name} = {running}\n"), name)
    }

    fn module(&self) -> String {
        format!("{IMPORTS}import support\n\n{}", own_text(&self.definitions()))
    }
}

/// When a program runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Time {
    Run,
    /// As an initialiser, unless it has a device.
    Compile,
}

/// One file, which prints one line.
pub fn standalone(program: &Program, time: Time) -> String {
    let (definition, outcome) = program.outcome("", time);
    format!(
        "{IMPORTS}\n{}{definition}def main() = report({outcome})\n\n{SUPPORT}",
        own_text(&program.definitions())
    )
}

/// Completes the text of a program's own definitions.
pub fn with_support(text: &str) -> String {
    format!("{IMPORTS}\n{text}def main() = {{ begin(); run(); report(outcome()) }}\n\n{SUPPORT}")
}

/// The files of one image, rooted in `main.bitc`, in which each program is a module and prints a line.
pub fn image(programs: &[&Program], time: Time) -> Vec<(String, String)> {
    let (mut imports, mut calls) = ("import support\n".to_owned(), String::new());
    let mut files = vec![("support.bitc".to_owned(), SUPPORT.to_owned())];
    for (index, program) in programs.iter().enumerate() {
        let (definition, outcome) = program.outcome(&format!("p{index}."), time);
        imports += &format!("import p{index} as p{index}\n{definition}");
        calls += &format!("  report({outcome})\n");
        files.push((format!("p{index}.bitc"), program.module()));
    }
    files.push(("main.bitc".to_owned(), format!("{imports}def main() =\n{calls}")));
    files
}

pub fn own_text(definitions: &[Definition]) -> String {
    definitions.iter().map(|definition| format!("{}\n\n", definition.text)).collect()
}
