//! Random programs that are well typed, that end, and whose results are known. `docs/testing.md` gives the method.
//!
//! `Program::generate` makes one. Its `definitions` are its text, which `standalone` completes; `image` joins many.
//! `predict` gives its result, and `shrink` a smaller program that fails in the same way.

mod bounds;
mod definitions;
mod generate;
mod interrupts;
mod predict;
mod print;
mod shrink;
mod tree;
mod types;

use fastrand::Rng;

pub use definitions::Definition;
pub use interrupts::{EMULATOR_FLAGS, Processor};
pub use tree::Program;

const SUPPORT: &str = include_str!("support.bitc");
const MARKS: &str = include_str!("marks.bitc");
const MACHINE: &str = include_str!("machine.bitc");
/// A file that replaces the allocator, if it is named on the command line.
pub const POISON: (&str, &str) = ("poison.bitc", include_str!("poison.bitc"));
const IMPORTS: &str = "\
import bitc.brand Fresh, fresh
import bitc.fmt format_string, to_string
import bitc.iter Iterator
import bitc.list append, fold, map, reverse
import bitc.own disown, own
import bitc.region new_region
import bitc.string concatenate
";

/// A program that adds fewer values to the trace, mostly because it faults at once, would test too little.
const FEWEST_NOTES: u32 = 6;

/// What generated programs may use.
#[derive(Clone, Copy)]
pub struct Reach {
    pub floats: bool,
    /// What only compiled code can run: tasks, assembly, and references that are seen at two types.
    pub machine: bool,
    pub interrupts: bool,
}

impl Reach {
    /// For programs that the reference interpreter can run, and that need only `support.bitc`.
    pub const INTERPRETER: Reach = Reach { floats: true, machine: false, interrupts: false };
}

impl Program {
    /// The same for every target with this reach. Half of the programs that may need a machine do.
    pub fn generate(seed: u64, reach: Reach) -> Program {
        let mut rng = Rng::with_seed(seed);
        let reach = Reach { machine: rng.bool() && reach.machine, ..reach };
        let is_worthwhile = |program: &Program| {
            [32, 64].iter().all(|&bits| program.predict(bits).is_some_and(|it| it.notes >= FEWEST_NOTES))
        };
        std::iter::repeat_with(|| generate::generate(&mut rng, reach))
            .find(is_worthwhile)
            .expect("it tries for ever")
    }

    /// How the line that it prints must begin. The rest says when guards died, which isn't predicted.
    pub fn predicted_line(&self, word_bits: u32) -> Option<String> {
        Some(format!("trace {}, 0 guards left, 0 bytes left;", self.predict(word_bits)?.trace))
    }

    pub fn can_be_initialiser(&self) -> bool {
        !self.needs_machine && !self.globals.iter().any(|it| matches!(it.value.ty, types::Type::Device(_)))
    }

    /// An expression that gives the outcome of the `run` with this prefix, after any definition that it needs.
    fn outcome(&self, prefix: &str, time: Time) -> (String, String) {
        let (own, mut definitions) = (prefix.replace('.', "_"), String::new());
        let mut steps = format!("{prefix}run()");
        if let Some(handler) = &self.handler {
            let (name, body) =
                (format!("{own}handler"), format!("{prefix}{}()", self.functions[handler.body].name));
            steps = if let Time::Interrupted(processor) = time {
                definitions = processor.handler(&name, handler, &body);
                format!("{}; {steps}; stop_interrupts()", self.start_interrupts(&name, handler))
            } else {
                format!("{steps}; {body}; note(take_marks())")
            };
        }
        let running = format!("{{ begin(); {steps}; outcome() }}");
        match time {
            Time::Run | Time::Interrupted(_) => (definitions, running),
            Time::Compile => (format!("def {own}early = {running}\n"), format!("{own}early")),
        }
    }

    fn module(&self) -> String {
        let marks = if self.handler.is_some() { "import marks\n" } else { "" };
        let machine = if self.needs_machine {
            "import bitc.dma device_barrier\nimport bitc.task yield_now\nimport machine\n"
        } else {
            ""
        };
        format!("{IMPORTS}{machine}{marks}import support\n\n{}", own_text(&self.definitions()))
    }
}

/// When a program runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Time {
    /// The body of its handler runs once, afterwards.
    Run,
    /// The same, as an initialiser.
    Compile,
    /// While its handler fires.
    Interrupted(Processor),
}

/// One file, which prints one line, if the program needs only `support.bitc`.
pub fn standalone(program: &Program, time: Time) -> Option<String> {
    let (definition, outcome) = program.outcome("", time);
    let text = own_text(&program.definitions());
    (!program.needs_machine && program.handler.is_none())
        .then(|| format!("{IMPORTS}\n{text}{definition}def main() = report({outcome})\n\n{SUPPORT}"))
}

/// Completes the text of a program's own definitions.
pub fn with_support(text: &str) -> String {
    format!("{IMPORTS}\n{text}def main() = {{ begin(); run(); report(outcome()) }}\n\n{SUPPORT}")
}

/// The files of one image, rooted in `main.bitc`, in which each program is a module and prints a line.
pub fn image(programs: &[&Program], time: Time) -> Vec<(String, String)> {
    let (mut imports, mut calls) = ("import support\n".to_owned(), String::new());
    let mut shared = vec![("support", SUPPORT)];
    if programs.iter().any(|program| program.needs_machine) {
        shared.push(("machine", MACHINE));
    }
    if programs.iter().any(|program| program.handler.is_some()) {
        shared.push(("marks", MARKS));
        imports += "import marks\n";
        if let Time::Interrupted(processor) = time {
            shared.extend(processor.modules());
            imports += &processor.imports();
        }
    }
    let mut files =
        Vec::from_iter(shared.iter().map(|&(name, text)| (format!("{name}.bitc"), text.to_owned())));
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
