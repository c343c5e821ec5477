//! A finaliser may run while an exception is in flight, so it must not throw another.

use super::codes::THROWING_FINALISER;
use crate::analysis::call_graph::CallGraph;
use crate::analysis::exceptions::{Exceptions, is_fault};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{BlockId, FunctionId, Program};
use rustc_hash::FxHashSet;

pub fn check(
    program: &Program,
    calls: &CallGraph,
    exceptions: &Exceptions,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let Some(exception) = program.runtime.exception.and_then(|ty| program.types.adt(ty)) else { return };
    let mut reported = FxHashSet::default();
    for adt in &program.types.adts {
        let Some(finaliser) = adt.finaliser else { continue };
        let escaping = &exceptions.propagation(finaliser).escaping;
        let Some(variant) = escaping.iter().find(|&variant| !is_fault(variant)) else { continue };
        let site =
            |(id, block): (FunctionId, BlockId)| (id, program.functions[id].blocks[block].terminator.span);
        let chain =
            Vec::from_iter(exceptions.trace(program, calls, finaliser, variant).into_iter().map(site));
        let span = chain.first().map_or(program.functions[finaliser].span, |&(_, span)| span);
        if !reported.insert(span) {
            continue;
        }
        let name = exception.variants[variant as usize].name;
        let mut error = Diagnostic::error(
            THROWING_FINALISER,
            span,
            format!("the finaliser of `{}` can throw `{name}`", adt.name),
        );
        for (position, &(function, span)) in chain.iter().enumerate() {
            let who = match position {
                0 => "the finaliser".to_owned(),
                _ => format!("`{}`", program.functions[function].name),
            };
            error = match chain.get(position + 1) {
                Some(&(next, _)) => {
                    error.label(span, format!("{who} calls `{}`", program.functions[next].name))
                }
                None => error.label(span, format!("{who} throws `{name}`")),
            };
        }
        let error = error.note("a finaliser also runs while another exception is on its way to a handler");
        diagnostics.push(error.help(format!("catch `{name}` inside the finaliser")));
    }
}
