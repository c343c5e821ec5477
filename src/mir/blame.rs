//! Tracing an error in specialised code back to the use that chose its types.

use super::{FunctionId, Program};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;

/// How many uses are shown.
const CHAIN_LIMIT: usize = 8;

impl Program {
    /// Adds the chain of uses that led to `function`. An error inside the library moves to the program's own use.
    pub fn with_requests(
        &self,
        function: FunctionId,
        mut diagnostic: Diagnostic,
        sources: &SourceMap,
    ) -> Diagnostic {
        let requests = std::iter::successors(Some(function), |&id| Some(self.functions[id].requested_by?.0));
        for (shown, requested) in requests.map(|id| &self.functions[id]).enumerate() {
            let Some((_, span)) = requested.requested_by else { break };
            if let Some(inner) =
                diagnostic.span.filter(|&inner| sources.is_library(inner) && !sources.is_library(span))
            {
                diagnostic.span = Some(span);
                diagnostic.labels.push((inner, format!("it arises here, through `{}`", requested.name)));
            } else if shown < CHAIN_LIMIT
                && !sources.is_library(span)
                && diagnostic.span != Some(span)
                && !diagnostic.labels.iter().any(|label| label.0 == span)
            {
                diagnostic.labels.push((span, format!("`{}` gets its types here", requested.name)));
            }
        }
        diagnostic
    }
}
