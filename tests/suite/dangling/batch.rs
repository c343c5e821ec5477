//! Checks, interprets and compiles many programs at once, each as a module, so that they share the cost of the library.

use std::collections::BTreeMap;

use crate::programs::POISON;
use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure};

pub const SUPPORT: &str = include_str!("support.bitc");

/// The errors by which the compiler says that a view may dangle.
const VIEW_ERRORS: [&str; 5] =
    ["dangling-borrow", "escaping-borrow", "borrowed", "overlapping-borrows", "shared-mutable-borrow"];

#[derive(Clone, PartialEq)]
pub enum Outcome {
    /// It has a mistake of another kind, with this message.
    Invalid(String),
    /// With this message, and then whether it did dangle.
    Refused(String, bool),
    Accepted,
    /// It is accepted, but it doesn't end or can't be interpreted.
    Unfinished,
    Failed(Symptom, String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symptom {
    Unsound,
    Miscompiled,
    Crash,
}

/// What the interpreter says of one program.
struct Interpreted {
    output: String,
    ending: String,
}

#[derive(Clone, Copy)]
pub struct Compilation<'a> {
    /// The programs that are accepted are compiled with these, if there are any, and must print what the interpreter does.
    pub flags: Option<&'a str>,
    /// For `BITCC_DEBUG`, to plant a fault.
    pub aids: &'a str,
}

pub fn judge(programs: &[String], compilation: Compilation) -> Verdict<Vec<Outcome>> {
    let failure = match judge_together(programs, compilation) {
        Ok(outcomes) => return Ok(outcomes),
        Err(failure) => failure,
    };
    if let [_] = programs {
        return Ok(vec![Outcome::Failed(Symptom::Crash, failure.message().unwrap_or_default().to_owned())]);
    }
    let (first, second) = programs.split_at(programs.len() / 2);
    let outcomes = [judge(first, compilation)?, judge(second, compilation)?].concat();
    // Otherwise only the programs together show it.
    if outcomes.iter().any(|it| matches!(it, Outcome::Failed(..))) { Ok(outcomes) } else { Err(failure) }
}

fn those(outcomes: &[Outcome], test: fn(&Outcome) -> bool) -> Vec<usize> {
    (0..outcomes.len()).filter(|&index| test(&outcomes[index])).collect()
}

/// An error hides those of later stages, so only a check without any accepts a program.
fn check(workspace: &Workspace, count: usize, aids: &str) -> Verdict<Vec<Outcome>> {
    let mut outcomes = vec![Outcome::Accepted; count];
    loop {
        let checked = run(workspace, &those(&outcomes, |it| *it == Outcome::Accepted), "check", aids)?;
        if checked.status.success() {
            return Ok(outcomes);
        }
        let errors = first_errors(&checked);
        checked.exits(1)?.expect(|_| {
            ensure!(!errors.is_empty(), "an error should be in a program");
            Ok(())
        })?;
        for (index, error) in errors {
            let is_about_view =
                VIEW_ERRORS.iter().any(|code| error.contains(&format!("error[resource/{code}]")));
            outcomes[index] =
                if is_about_view { Outcome::Refused(error, false) } else { Outcome::Invalid(error) };
        }
    }
}

/// Fails if no one program can be blamed.
fn judge_together(programs: &[String], compilation: Compilation) -> Verdict<Vec<Outcome>> {
    let Compilation { flags, aids } = compilation;
    let workspace = Workspace::new(&[("support.bitc", SUPPORT), POISON])?;
    for (index, text) in programs.iter().enumerate() {
        workspace.write(&format!("p{index}.bitc"), text)?;
    }
    let mut outcomes = check(&workspace, programs.len(), aids)?;
    let well_typed = those(&outcomes, |it| !matches!(it, Outcome::Invalid(_)));
    let mut expected = BTreeMap::new();
    for (&index, Interpreted { output, ending }) in well_typed.iter().zip(interpret(&workspace, &well_typed)?)
    {
        // Safe code may leak, by making a cycle.
        let has_ended = ending == "exit 0" || ending.contains(": leak: ");
        match &mut outcomes[index] {
            Outcome::Refused(_, dangles) => *dangles = ending.contains(": dangling view"),
            _ if has_ended => _ = expected.insert(index, output),
            outcome if ending.starts_with("exit ") || ending.contains("can't be interpreted") => {
                *outcome = Outcome::Unfinished
            }
            outcome => *outcome = Outcome::Failed(Symptom::Unsound, ending),
        }
    }

    let Some(flags) = flags else { return Ok(outcomes) };
    let finished = Vec::from_iter(expected.keys().copied());
    let compiled = run(&workspace, &finished, &format!("run {flags} --timeout 30"), aids)?;
    let wanted: String = expected.into_values().collect();
    if let ([index], false) = (&finished[..], compiled.stdout == wanted || compiled.stderr.contains("error"))
    {
        let details = format!("with `{flags}`: {}{} for {wanted}", compiled.stdout, compiled.status);
        outcomes[*index] = Outcome::Failed(Symptom::Miscompiled, details);
        return Ok(outcomes);
    }
    compiled.exits(0)?.prints(&wanted)?;
    Ok(outcomes)
}

fn run(workspace: &Workspace, programs: &[usize], command: &str, aids: &str) -> Verdict<Finished> {
    let imports: String = programs.iter().map(|index| format!("import p{index} as p{index}\n")).collect();
    let calls: String = programs.iter().map(|index| format!("  p{index}.run()\n")).collect();
    workspace.write("main.bitc", format!("{imports}def main() =\n{calls}  ()\n"))?;
    let (verb, flags) = command.split_once(' ').unwrap_or((command, ""));
    let arguments = format!("{verb} main.bitc {flags} --message-format short -w");
    // Far more processor time than any batch takes. A check that never ends then fails, and the halves are tried.
    let mut limited = workspace
        .command("prlimit", &format!("--cpu={}", 5 + programs.len() / if verb == "check" { 3 } else { 1 }));
    finish(limited.arg(BITCC).args(arguments.split_whitespace()).env("BITCC_DEBUG", aids), "")
}

/// The first error of each program that has one.
fn first_errors(checked: &Finished) -> BTreeMap<usize, String> {
    let mut errors = BTreeMap::new();
    for line in checked.stderr.lines().filter(|line| line.contains(": error[")) {
        let index = line.strip_prefix('p').and_then(|rest| rest.split('.').next()?.parse().ok());
        if let Some(index) = index {
            errors.entry(index).or_insert_with(|| line.to_owned());
        }
    }
    errors
}

fn interpret(workspace: &Workspace, programs: &[usize]) -> Verdict<Vec<Interpreted>> {
    let finished = run(workspace, programs, "run", "interpret,each-call")?.exits(0)?;
    let (mut runs, mut rest) = (Vec::new(), finished.stdout.as_str());
    while let Some((output, after)) = rest.split_once("=> ") {
        let (ending, after) = after.split_once('\n').unwrap_or((after, ""));
        runs.push(Interpreted { output: output.to_owned(), ending: ending.to_owned() });
        rest = after;
    }
    ensure!(runs.len() == programs.len(), "each program should be interpreted:\n{}", finished.stdout);
    Ok(runs)
}
