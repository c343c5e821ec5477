//! How long each value must live, which decides what goes on the stack.
//!
//! The analysis runs backwards, from where a value ends up to where it came from, and ignores the order of statements.
//! Each local gets a `Demand`; that of a parameter is the function's summary, which its callers apply.
//!
//! ```text
//! def f = lambda () name     // captures `name`
//! kept := f()                // the capture must live for ever; the environment that holds it need not
//! ```
//!
//! Within a struct or union the analysis doesn't tell fields apart. So it runs twice, once for boxes, and once for
//! closures with every type ignored that can't hold one: no closure escapes because a list beside it does.

mod demand;
mod flows;
mod placement;

pub use placement::{FrameObjects, StackObjects};

use super::call_graph::{CallGraph, CallNode, NodeId};
use super::type_graph::{is_dynamic, mentioned, types_reaching};
use crate::mir::*;
use demand::Demand;
use fixedbitset::FixedBitSet;
use flows::Flows;
use index_vec::{IndexVec, index_vec};

pub struct Escapes {
    boxes: IndexVec<FunctionId, Flows>,
    closures: IndexVec<FunctionId, Flows>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Subject {
    Boxes,
    Closures,
}

/// One run of the analysis over the program.
struct Analysis<'a> {
    program: &'a Program,
    calls: &'a CallGraph,
    subject: Subject,
    /// The types whose values can hold the subject.
    tracked: FixedBitSet,
    /// What each node demands of its arguments, the function value or object of a dynamic call first.
    summaries: IndexVec<NodeId, Vec<Demand>>,
}

impl Escapes {
    pub fn of(program: &Program, calls: &CallGraph) -> Self {
        Escapes {
            boxes: Analysis::run(program, calls, Subject::Boxes),
            closures: Analysis::run(program, calls, Subject::Closures),
        }
    }
}

impl Analysis<'_> {
    fn run(program: &Program, calls: &CallGraph, subject: Subject) -> IndexVec<FunctionId, Flows> {
        let summaries = index_vec![Vec::new(); calls.nodes().len()];
        let mut analysis =
            Analysis { program, calls, subject, tracked: tracked_types(program, subject), summaries };
        let mut flows: IndexVec<FunctionId, Flows> =
            program.functions.iter().map(|_| Flows::default()).collect();
        calls.solve_from_callees(|node| {
            let mut summary = analysis.summaries[node].clone();
            let mut grew = false;
            if let CallNode::Function(id) = calls.node(node) {
                flows[id] = Flows::of(&analysis, id);
                grew = add_to_summary(&mut summary, &flows[id].summary(&program.functions[id]));
            } else {
                for edge in calls.calls(node) {
                    grew |= add_to_summary(&mut summary, &analysis.summaries[edge.target]);
                }
            }
            analysis.summaries[node] = summary;
            grew
        });
        flows
    }

    fn tracks(&self, ty: Ty) -> bool {
        self.tracked.contains(ty.index())
    }
}

fn add_to_summary(summary: &mut Vec<Demand>, more: &[Demand]) -> bool {
    summary.resize(summary.len().max(more.len()), Demand::default());
    summary.iter_mut().zip(more).fold(false, |grew, (demand, more)| demand.include(more) | grew)
}

fn tracked_types(program: &Program, subject: Subject) -> FixedBitSet {
    let types = &program.types;
    let held = |ty| match types.kind(ty) {
        TyKind::Ptr(_) | TyKind::Mmio(_) | TyKind::Function(_) => Vec::new(),
        _ => mentioned(types, ty),
    };
    types_reaching(types, held, |ty| {
        is_dynamic(types, ty)
            || match subject {
                Subject::Boxes => matches!(types.kind(ty), TyKind::Boxed(_)),
                Subject::Closures => super::known::environment(types, ty).is_some(),
            }
    })
}
