//! Quick fixes: the suggestions of the last check's messages, for as long as the text is what that check read.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::diagnostics::Problem;
use super::documents::Documents;
use super::positions::{FileEdit, Locator, TextRange, hash_of};
use crate::base::diagnostics::Suggestion;
use crate::driver::editor::identity;

#[derive(Clone, PartialEq)]
pub struct QuickFix {
    pub title: String,
    /// Each with a hash of the text that its range refers to.
    edits: Vec<(FileEdit, u64)>,
}

/// The problems that have fixes. The thread that checks programs replaces them.
#[derive(Clone, Default)]
pub struct LatestFixes(Arc<Mutex<Vec<Problem>>>);

impl QuickFix {
    pub fn new(suggestion: &Suggestion, locator: &mut Locator) -> QuickFix {
        let edits = suggestion.edits.iter().map(|edit| {
            (
                FileEdit { place: locator.locate(edit.span), text: edit.text.clone() },
                locator.hash(edit.span.file),
            )
        });
        QuickFix { title: suggestion.title.clone(), edits: edits.collect() }
    }

    pub fn into_edits(self) -> Vec<FileEdit> {
        self.edits.into_iter().map(|(edit, _)| edit).collect()
    }
}

impl LatestFixes {
    pub fn replace(&self, problems: &[Problem]) {
        let mendable = problems.iter().filter(|problem| !problem.fixes.is_empty());
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = mendable.cloned().collect();
    }

    /// Those of the problems on these lines. A fix for a file that has changed since the check is left out.
    pub fn at(&self, documents: &Documents, path: &Path, range: TextRange) -> Vec<(Problem, QuickFix)> {
        let wanted = identity(path);
        let mut hashes: FxHashMap<PathBuf, Option<u64>> = FxHashMap::default();
        let mut is_current = |(edit, checked): &(FileEdit, u64)| {
            let now = || documents.text(&edit.place.path).map(|text| hash_of(&text));
            *hashes.entry(edit.place.path.clone()).or_insert_with(now) == Some(*checked)
        };
        let mut found: Vec<(Problem, QuickFix)> = Vec::new();
        for problem in self.0.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            let TextRange { start, end } = problem.place.range;
            if start.line <= range.end.line
                && range.start.line <= end.line
                && identity(&problem.place.path) == wanted
            {
                for fix in problem.fixes.iter().filter(|fix| fix.edits.iter().all(&mut is_current)) {
                    // Programs may share a file, and messages a fix.
                    if found.iter().all(|(_, other)| other != fix) {
                        found.push((problem.clone(), fix.clone()));
                    }
                }
            }
        }
        // What is under the cursor comes first.
        found.sort_by_key(|(problem, _)| {
            problem.place.range.end < range.start || range.end < problem.place.range.start
        });
        found
    }
}
