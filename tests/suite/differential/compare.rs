//! Runs an image of programs in several ways, and finds the first that goes wrong.

use std::fmt;

use super::HOST;
use crate::Verdict;
use crate::programs::{self, POISON, Program, Time};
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

pub struct Bench {
    pub target: &'static str,
    pub has_floats: bool,
    /// For `BITCC_DEBUG`.
    pub aids: &'static str,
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
    /// A trap, a time-out or what the interpreter detects.
    Crashed,
    /// A wrong trace, or something left over.
    WrongResult,
    /// Guards died at other times than in the interpreter.
    WrongDeaths,
}

impl Way {
    /// The library's own allocator is left in at `-O2`, where it is inlined.
    pub fn is_poisoned(self) -> bool {
        matches!(self, Way::Compiled("-O0" | "-Os"))
    }

    pub fn time(self) -> Time {
        if self == Way::Evaluated { Time::Compile } else { Time::Run }
    }
}

impl Bench {
    pub fn host(aids: &'static str) -> Bench {
        Bench { target: HOST, has_floats: true, aids }
    }

    /// The flags for a way, but for the target.
    pub fn flags(&self, way: Way) -> String {
        let level = if let Way::Compiled(flags) = way { flags } else { "-O0" };
        let fpu = if self.has_floats && self.target != HOST { " --fpu" } else { "" };
        let poison = if way.is_poisoned() { POISON.0 } else { "" };
        format!("{level}{fpu} {poison}")
    }

    pub fn word_bits(&self) -> u32 {
        if self.target == "riscv32" { 32 } else { 64 }
    }

    /// Deaths are compared only in the ways that follow `Way::Interpreted`.
    pub fn compare(&self, programs: &[&Program], ways: &[Way]) -> Verdict<Option<Failure>> {
        let predicted: Option<Vec<String>> =
            programs.iter().map(|it| it.predicted_line(self.word_bits())).collect();
        let (predicted, mut interpreted) = (predicted.ok_or("a program has no prediction")?, Vec::new());
        for &way in ways {
            let finished = self.run(&Workspace::new(&programs::image(programs, way.time()))?, way)?;
            if let Some((symptom, culprit)) = diagnose(&finished, &predicted, &interpreted) {
                let at = culprit.unwrap_or(0);
                let wanted = interpreted.get(at).unwrap_or(&predicted[at]);
                let got = finished.stdout.lines().skip(at).take(2).collect::<Vec<_>>().join("\n        ");
                let errors = finished.stderr.lines().filter(|line| !line.contains(": warning[")).take(8);
                let errors: String = errors.map(|line| format!("\n{line}")).collect();
                let details = format!("wanted: {wanted}\n   got: {got}\n{}{errors}", finished.status);
                return Ok(Some(Failure { way, symptom, culprit, details }));
            }
            if way == Way::Interpreted {
                interpreted = finished.stdout.lines().map(str::to_owned).collect();
            }
        }
        Ok(None)
    }

    pub fn run(&self, workspace: &Workspace, way: Way) -> Verdict<Finished> {
        let (flags, aid) = (self.flags(way), if way == Way::Interpreted { "interpret" } else { "" });
        workspace.write(POISON.0, POISON.1)?;
        let arguments = format!(
            "run main.bitc {flags} --target {} --timeout {SECONDS} --message-format short",
            self.target
        );
        finish(workspace.command(BITCC, &arguments).env("BITCC_DEBUG", format!("{aid},{}", self.aids)), "")
    }
}

fn diagnose(
    finished: &Finished,
    predicted: &[String],
    interpreted: &[String],
) -> Option<(Symptom, Option<usize>)> {
    if finished.status.code() == Some(101) {
        return Some((Symptom::InternalError, None));
    }
    if let Some((_, rest)) = finished.stderr.split_once("error[") {
        return Some((Symptom::Refused(rest.split(']').next().unwrap_or_default().to_owned()), None));
    }
    let mut lines = finished.stdout.lines();
    for (position, predicted) in predicted.iter().enumerate() {
        let symptom = match lines.next() {
            Some(line) if !line.starts_with("trace ") => Symptom::Crashed,
            Some(line) if !line.starts_with(predicted) => Symptom::WrongResult,
            Some(line) if interpreted.get(position).is_some_and(|wanted| wanted != line) => {
                Symptom::WrongDeaths
            }
            Some(_) => continue,
            None => Symptom::Crashed,
        };
        return Some((symptom, Some(position)));
    }
    (!finished.status.success()).then_some((Symptom::Crashed, None))
}

impl Failure {
    /// The fewest ways that show it.
    pub fn ways(&self) -> Vec<Way> {
        if self.symptom == Symptom::WrongDeaths { vec![Way::Interpreted, self.way] } else { vec![self.way] }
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
            Symptom::WrongDeaths => "finalisers at the wrong time",
        };
        write!(out, "{symptom} ({way})\n{}", self.details)
    }
}
