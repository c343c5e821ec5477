//! Sends the editor what a check has found, and withdraws what it no longer finds.

use gen_lsp_types::{Diagnostic, PublishDiagnosticsNotification, PublishDiagnosticsParams, Uri};
use indexmap::{IndexMap, IndexSet};

use super::uris::OpenUris;
use super::{convert, transport};
use crate::ide::diagnostics::Problem;

#[derive(Default)]
pub struct Publisher {
    /// The files for which the editor is showing something.
    with_problems: Vec<Uri>,
}

impl Publisher {
    /// `uris` are the documents that were open when the check began.
    pub fn publish(&mut self, uris: &OpenUris, problems: Vec<Problem>) {
        let listed = self.with_problems.drain(..).chain(uris.all().cloned());
        // Programs may share a file, and then each finds its problems.
        let mut by_file: IndexMap<Uri, IndexSet<Diagnostic>> =
            listed.map(|uri| (uri, IndexSet::new())).collect();
        for problem in problems {
            let uri = uris.of_path(&problem.place.path);
            by_file.entry(uri).or_default().insert(convert::diagnostic(problem, uris));
        }
        for (uri, diagnostics) in by_file {
            if !diagnostics.is_empty() {
                self.with_problems.push(uri.clone());
            }
            let (version, diagnostics) = (uris.version(&uri), Vec::from_iter(diagnostics));
            transport::notify::<PublishDiagnosticsNotification>(PublishDiagnosticsParams {
                uri,
                version,
                diagnostics,
            });
        }
    }
}
