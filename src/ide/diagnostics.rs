//! Errors and warnings, placed where an editor can show them.

use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::positions::{ColumnUnit, FileRange, Locator, TextRange};
use super::quick_fixes::QuickFix;
use super::summaries::LatestSummaries;
use super::workspace::Workspace;
use crate::base::cancellation::Cancellation;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span};
use crate::driver::editor::{Buffers, Checked, Findings, Invocation, is_fetched};
use crate::driver::incremental::LiveProgram;

#[derive(Clone)]
pub struct Problem {
    pub place: FileRange,
    pub is_error: bool,
    /// Absent for an internal error.
    pub code: Option<String>,
    /// With its notes and help, one to a line.
    pub message: String,
    /// Other places that bear on it, each with its caption.
    pub related: Vec<(FileRange, String)>,
    /// Whether the code at `place` has no effect. Editors fade such code.
    pub is_needless: bool,
    pub fixes: Vec<QuickFix>,
}

/// All that checking the open programs needs, taken at one moment so that another thread can do it.
pub struct Snapshot {
    /// Each with one of its open documents, for the errors that have no place in the user's files.
    programs: IndexMap<Invocation, PathBuf>,
    buffers: Buffers,
    column_unit: ColumnUnit,
    /// Where the check leaves what hover needs of it.
    summaries: LatestSummaries,
}

/// What is left of each program's checks. The next check reuses what still holds of it.
pub type EarlierChecks = FxHashMap<Invocation, EarlierCheck>;

#[derive(Default)]
pub struct EarlierCheck {
    /// The last that finished.
    whole: Option<Checked>,
    /// Made at the second check, as many programs are only looked at.
    live: Option<LiveProgram>,
}

impl Snapshot {
    pub fn of(workspace: &mut Workspace) -> Snapshot {
        let files = workspace.roots_of_open_settings().into_iter().chain(workspace.own_documents());
        let programs = files.map(|path| (workspace.invocation(&path), path)).collect();
        let (buffers, summaries) = (workspace.documents.as_typed(), workspace.summaries.clone());
        Snapshot { programs, buffers, column_unit: workspace.column_unit, summaries }
    }

    /// What `bitcc check` reports for each program, or `None` if it was cancelled first.
    pub fn check(&self, earlier: &mut EarlierChecks, cancellation: &Cancellation) -> Option<Vec<Problem>> {
        earlier.retain(|program, _| self.programs.contains_key(program));
        let mut problems = Vec::new();
        for (program, document) in &self.programs {
            let top = FileRange { path: document.clone(), range: TextRange::default() };
            let check = || {
                // This part can't be cancelled, since its results serve the next edit too.
                let errors = earlier.get_mut(program).and_then(|it| self.early_errors(program, it));
                let earlier = earlier.entry(program.clone()).or_default();
                cancellation.run(|| self.check_program(program, earlier, errors, &top))
            };
            match panic::catch_unwind(AssertUnwindSafe(check)) {
                Ok(found) => problems.extend(found?),
                Err(_) => {
                    earlier.remove(program);
                    problems.push(Problem::internal_error(top));
                }
            }
        }
        let summaries =
            earlier.iter().filter_map(|(it, check)| Some((it.clone(), check.whole.as_ref()?.summaries()?)));
        self.summaries.replace(summaries.collect());
        Some(problems)
    }

    /// The mistakes of syntax, names and types, for which only what has changed is checked again.
    fn early_errors(&self, program: &Invocation, earlier: &mut EarlierCheck) -> Option<Findings> {
        let updated = earlier.live.take().and_then(|live| live.update(&self.buffers));
        earlier.live = updated.or_else(|| LiveProgram::new(program, &self.buffers));
        earlier.live.as_mut()?.errors()
    }

    fn check_program(
        &self,
        program: &Invocation,
        earlier: &mut EarlierCheck,
        errors: Option<Findings>,
        top: &FileRange,
    ) -> Vec<Problem> {
        super::panic_if_asked(&self.buffers);
        let checked = program.check(&self.buffers, earlier.whole.as_ref(), errors);
        let mut problems = Vec::new();
        for findings in checked.findings() {
            let mut locator = Locator::new(&findings.sources, self.column_unit);
            let place = |diagnostic| Problem::new(diagnostic, &findings.sources, &mut locator, top);
            problems.extend(findings.diagnostics.iter().map(place));
        }
        earlier.whole = Some(checked);
        problems
    }
}

impl Problem {
    /// A diagnostic in the library or in a fetched file is shown at the first of its places that is the user's, if any.
    fn new(diagnostic: &Diagnostic, sources: &SourceMap, locator: &mut Locator, top: &FileRange) -> Problem {
        let places = diagnostic.span.into_iter().chain(diagnostic.labels.iter().map(|label| label.0));
        let on_disk = places.filter(|&span| !sources.is_library(span));
        let shown: Option<Span> =
            on_disk.min_by_key(|span| is_fetched(sources.file(span.file).name.as_ref()));
        let moved = diagnostic.span.filter(|&span| Some(span) != shown).map(|span| {
            let home = if sources.is_library(span) { "library" } else { "dependency" };
            (span, format!("in the {home}, here"))
        });
        let (captions, elsewhere): (Vec<_>, Vec<_>) =
            moved.iter().chain(&diagnostic.labels).partition(|label| Some(label.0) == shown);
        let lines = std::iter::once(diagnostic.message.clone())
            .chain(captions.iter().map(|caption| caption.1.clone()))
            .chain(diagnostic.notes.iter().map(|note| format!("note: {note}")))
            .chain(diagnostic.help.iter().map(|help| format!("help: {help}")));
        let names_needless_code =
            ["unused", "unreachable", "needless"].iter().any(|word| diagnostic.code.name.starts_with(word));
        Problem {
            place: shown.map_or_else(|| top.clone(), |span| locator.locate(span)),
            is_error: diagnostic.is_error(),
            code: Some(diagnostic.code.to_string()),
            message: Vec::from_iter(lines).join("\n"),
            related: elsewhere
                .iter()
                .map(|(span, caption)| (locator.locate(*span), caption.clone()))
                .collect(),
            is_needless: names_needless_code && !diagnostic.is_error(),
            fixes: diagnostic.applicable_suggestions(sources).map(|it| QuickFix::new(it, locator)).collect(),
        }
    }

    fn internal_error(place: FileRange) -> Problem {
        let message = super::INTERNAL_ERROR.to_owned();
        Problem {
            place,
            is_error: true,
            code: None,
            message,
            related: Vec::new(),
            is_needless: false,
            fixes: Vec::new(),
        }
    }
}
