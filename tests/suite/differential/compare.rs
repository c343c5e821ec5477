//! Runs an image of programs in several ways, and finds the first that goes wrong.

use std::fmt;

use super::HOST;
use super::planted::Planting;
use crate::Verdict;
use crate::programs::{self, EMULATOR_FLAGS, POISON, Processor, Program, Reach, Time};
use crate::workspace::{BITCC, Finished, Workspace, finish};

/// Far more than any image takes; a wrong one may loop.
const SECONDS: u32 = 30;

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Interpreted,
    /// With these flags.
    Compiled(&'static str),
    /// By the compiler, as initialisers are.
    Evaluated,
}

#[derive(Clone, Copy)]
pub struct Bench {
    pub target: &'static str,
    pub has_floats: bool,
    /// For `--cpu`, unless it is empty.
    pub cpu: &'static str,
    /// What is planted in the compiler, and how.
    pub fault: Option<(&'static str, Planting)>,
}

/// What a program must print.
struct Expected {
    /// How its line begins.
    line: String,
    /// The whole line, and the way that printed it.
    deaths: Option<(Way, String)>,
}

pub struct Failure {
    pub way: Way,
    pub symptom: Symptom,
    /// The position of the first program whose line is wrong or missing, if the image ran.
    pub culprit: Option<usize>,
    pub details: String,
}

#[derive(Clone, PartialEq)]
pub enum Symptom {
    /// With this error code.
    Refused(String),
    InternalError,
    /// A trap, a time-out, or what the interpreter or the audit of a handler detects.
    Crashed,
    /// A wrong trace, or something left over.
    WrongResult,
    /// Guards died at other times than in this earlier way.
    WrongDeaths(Way),
}

impl Way {
    /// The library's own allocator is left in at `-O2`, where it is inlined.
    pub fn is_poisoned(self) -> bool {
        matches!(self, Way::Compiled("-O0" | "-Os"))
    }

    fn can_run(self, program: &Program) -> bool {
        match self {
            Way::Interpreted => !program.needs_machine,
            Way::Evaluated => program.can_be_initialiser(),
            Way::Compiled(_) => true,
        }
    }
}

impl Bench {
    /// Only the host has floats without a flag.
    pub const fn on(target: &'static str) -> Bench {
        Bench { target, has_floats: false, cpu: "", fault: None }
    }

    pub const fn with_floats(self) -> Bench {
        Bench { has_floats: true, ..self }
    }

    pub const fn with_cpu(self, cpu: &'static str) -> Bench {
        Bench { cpu, ..self }
    }

    pub fn reach(&self) -> Reach {
        Reach { floats: self.has_floats, machine: true, interrupts: self.processor().is_some() }
    }

    pub fn time(&self, way: Way) -> Time {
        match (way, self.processor()) {
            (Way::Evaluated, _) => Time::Compile,
            (Way::Compiled(_), Some(processor)) => Time::Interrupted(processor),
            (Way::Compiled(_) | Way::Interpreted, _) => Time::Run,
        }
    }

    fn processor(&self) -> Option<Processor> {
        match self.target {
            HOST => None,
            "x86_64" => Some(Processor::X86),
            "riscv64-sbi" => Some(Processor::RiscvSupervisor),
            _ => Some(Processor::RiscvMachine),
        }
    }

    /// The flags for a way, but for the target.
    pub fn flags(&self, way: Way) -> String {
        let level = if let Way::Compiled(flags) = way { flags } else { "-O0" };
        let fpu = if self.has_floats && self.target != HOST { " --fpu" } else { "" };
        let poison = if way.is_poisoned() { POISON.0 } else { "" };
        let cpu = if self.cpu.is_empty() { String::new() } else { format!(" --cpu {}", self.cpu) };
        let emulator = if let Time::Interrupted(_) = self.time(way) { EMULATOR_FLAGS } else { "" };
        format!("{level}{fpu}{cpu} {emulator} {poison}")
    }

    pub fn word_bits(&self) -> u32 {
        if self.target == "riscv32" { 32 } else { 64 }
    }

    /// Each way gets the programs that it can run. The first to run a program says when its guards die.
    pub fn compare(&self, programs: &[&Program], ways: &[Way]) -> Verdict<Option<Failure>> {
        let expect = |program: &&Program| {
            program.predicted_line(self.word_bits()).map(|line| Expected { line, deaths: None })
        };
        let mut expected: Vec<Expected> =
            programs.iter().map(expect).collect::<Option<_>>().ok_or("a program has no prediction")?;
        for &way in ways {
            let positions = Vec::from_iter((0..programs.len()).filter(|&at| way.can_run(programs[at])));
            if positions.is_empty() {
                continue;
            }
            let image =
                programs::image(&Vec::from_iter(positions.iter().map(|&at| programs[at])), self.time(way));
            let finished = self.run(&Workspace::new(&image)?, way)?;
            if let Some((symptom, line)) = diagnose(&finished, positions.iter().map(|&at| &expected[at])) {
                let at = line.unwrap_or(0);
                let Expected { line: predicted, deaths } = &expected[positions[at]];
                let wanted = deaths.as_ref().map_or(predicted, |(_, whole)| whole);
                let got = finished.stdout.lines().skip(at).take(2).collect::<Vec<_>>().join("\n        ");
                let errors = finished.stderr.lines().take(8);
                let errors: String = errors.map(|line| format!("\n{line}")).collect();
                let details = format!("wanted: {wanted}\n   got: {got}\n{}{errors}", finished.status);
                return Ok(Some(Failure { way, symptom, culprit: line.map(|at| positions[at]), details }));
            }
            for (&at, line) in positions.iter().zip(finished.stdout.lines()) {
                expected[at].deaths.get_or_insert_with(|| (way, line.to_owned()));
            }
        }
        Ok(None)
    }

    pub fn run(&self, workspace: &Workspace, way: Way) -> Verdict<Finished> {
        let (flags, aid) = (self.flags(way), if way == Way::Interpreted { "interpret" } else { "" });
        workspace.write(POISON.0, POISON.1)?;
        let arguments = format!(
            "run main.bitc {flags} --target {} --timeout {SECONDS} --message-format short -w",
            self.target
        );
        let mut command = workspace.command(BITCC, &arguments);
        command.env("BITCC_DEBUG", aid);
        match self.fault {
            Some((_, Planting::Filter(script))) => _ = command.env("BITCC_FILTER_IR", script),
            Some((name, Planting::Branch)) => _ = command.env("BITCC_DEBUG", format!("{aid},plant-{name}")),
            None => {}
        }
        let mut finished = finish(&mut command, "")?;
        // Only the banner of OpenSBI ends its lines so.
        finished.stdout.drain(..finished.stdout.rfind("\r\n").map_or(0, |at| at + 2));
        Ok(finished)
    }
}

/// What is wrong, and on which line.
fn diagnose<'a>(
    finished: &Finished,
    expected: impl Iterator<Item = &'a Expected>,
) -> Option<(Symptom, Option<usize>)> {
    if finished.status.code() == Some(101) {
        return Some((Symptom::InternalError, None));
    }
    if let Some((_, rest)) = finished.stderr.split_once("error[") {
        return Some((Symptom::Refused(rest.split(']').next().unwrap_or_default().to_owned()), None));
    }
    let mut lines = finished.stdout.lines();
    for (position, expected) in expected.enumerate() {
        let symptom = match (lines.next(), &expected.deaths) {
            (Some(line), _) if !line.starts_with("trace ") => Symptom::Crashed,
            (Some(line), _) if !line.starts_with(&expected.line) => Symptom::WrongResult,
            (Some(line), Some((earlier, whole))) if line != whole => Symptom::WrongDeaths(*earlier),
            (Some(_), _) => continue,
            (None, _) => Symptom::Crashed,
        };
        return Some((symptom, Some(position)));
    }
    (!finished.status.success()).then_some((Symptom::Crashed, None))
}

impl Failure {
    /// The fewest ways that show it.
    pub fn ways(&self) -> Vec<Way> {
        if let Symptom::WrongDeaths(earlier) = self.symptom {
            vec![earlier, self.way]
        } else {
            vec![self.way]
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let way = match self.way {
            Way::Interpreted => "interpreted",
            Way::Compiled(flags) => flags,
            Way::Evaluated => "as an initialiser",
        };
        let symptom = match &self.symptom {
            Symptom::Refused(code) => &format!("refused with {code}"),
            Symptom::InternalError => "an internal error",
            Symptom::Crashed => "a crash",
            Symptom::WrongResult => "a wrong result",
            Symptom::WrongDeaths(_) => "finalisers at the wrong time",
        };
        write!(out, "{symptom} ({way})\n{}", self.details)
    }
}

impl fmt::Display for Bench {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let fpu = if self.has_floats && self.target != HOST { "fpu" } else { "" };
        out.write_str(
            &Vec::from_iter([self.target, fpu, self.cpu].into_iter().filter(|it| !it.is_empty())).join("+"),
        )
    }
}
