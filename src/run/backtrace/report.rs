//! A backtrace as text.

use std::fmt::Write;

use super::BacktraceFrame;
use crate::base::source::GENERATED_FILE;
use crate::base::source::SourceMap;

/// How many lines are kept at the start and the end of a long backtrace.
const INNERMOST: usize = 40;
const OUTERMOST: usize = 10;

/// `frames` are innermost first, each with the number of times that it repeats.
pub fn render(title: &str, mut frames: Vec<(BacktraceFrame, usize)>, sources: &SourceMap) -> String {
    frames.retain(|(frame, count)| frame.file != GENERATED_FILE && *count > 0);
    let is_library =
        |frame: &BacktraceFrame| sources.files().any(|file| file.is_library && file.name == frame.file);
    // Outside the program's outermost function is only start-up code.
    if let Some(outermost) =
        frames.iter().rposition(|(frame, _)| !frame.file.is_empty() && !is_library(frame))
    {
        frames.truncate(outermost + 1);
    }
    let runs = frames.chunk_by(|one, other| one.0 == other.0);
    let runs: Vec<(&BacktraceFrame, usize)> =
        runs.map(|run| (&run[0].0, run.iter().map(|it| it.1).sum())).collect();
    let left_out = if runs.len() > INNERMOST + OUTERMOST { INNERMOST..runs.len() - OUTERMOST } else { 0..0 };

    let mut text = format!("backtrace of {title}:\n");
    for (index, (BacktraceFrame { function, file, line }, count)) in runs.iter().enumerate() {
        if left_out.contains(&index) {
            if index == left_out.start {
                let count: usize = runs[left_out.clone()].iter().map(|run| run.1).sum();
                _ = writeln!(text, "  ... {count} more");
            }
            continue;
        }
        _ = match (file.is_empty(), line) {
            (true, _) => write!(text, "  {function}"),
            (false, 0) => write!(text, "  {function} in {file}"),
            (false, _) => write!(text, "  {function} at {file}:{line}"),
        };
        _ = if *count > 1 { writeln!(text, " ({count} times)") } else { writeln!(text) };
    }
    text
}
