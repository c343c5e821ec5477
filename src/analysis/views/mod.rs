//! Region inference: what each view may point into, and what would make it dangle.
//!
//! ```text
//! def Buffer.view(self) : ArrayRef uint8 = self.bytes
//!
//! def view = buffer.view()
//! other.bytes := vector()
//! view[0]
//! ```
//!
//! Borrowing a place makes a [`Loan`]. Its *target* is the memory that it points at, here the vector's elements. Its
//! *supports* are the locations that keep the target what it is: each counted reference and each union on the way.
//! Here those are the argument `self`, and the field `bytes` of its box.
//!
//! A points-to analysis finds which locals may hold each loan. It tells fields apart, and ignores the order of
//! statements. What a function returns or stores through a parameter becomes its [`Summary`], which each call applies.
//! So the caller has a loan that `view` holds, with the supports `buffer` and `buffer.bytes`.
//!
//! The loan is live for as long as a local that holds it is. `conflicts/` follows it through that region, and finds
//! that the assignment may overwrite a support.
//!
//! | file | answers |
//! |---|---|
//! | `spots` | Which memory is this, and may two such overlap? |
//! | `pointers` | Which pointers does a value hold, and what may each one be? |
//! | `places` | Where does a place lead, once the views on the way are seen through? |
//! | `flows` | Which loans does a function make, and where do they go? |
//! | `summary`, `invocation` | What does a caller learn of that, and what does it mean at one call? |
//! | `anchors` | What else keeps an object alive, when the local that a view was reached from dies? |
//! | `changes` | What may an operation, or the code that it runs, overwrite? |
//! | `aliases`, `origins` | Can two parameters, or two references, lead to the same memory? |

mod aliases;
mod anchors;
mod changes;
pub mod conflicts;
mod flows;
mod invocation;
mod origins;
mod places;
mod pointers;
mod spots;
mod summary;

pub use changes::{Change, Changes, Interest};
pub use pointers::{EntryId, Pointer};
pub use spots::{Base, Spot};
pub use summary::{Dependence, Summary};

use super::call_graph::{CallGraph, CallNode, EdgeKind, NodeId};
use super::locals::LocalUses;
use super::memory::{BodyModel, Call, Source, TypedPlace};
use super::type_graph::{TypeGraph, finaliser};
use crate::base::source::Span;
use crate::mir::cfg::Location;
use crate::mir::dataflow::Dependencies;
use crate::mir::*;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexMap;
use pointers::{Contents, Entries, Shapes, Slot};
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::cell::OnceCell;

define_index_type! { pub struct LoanId = u32; }

type OrderedMap<K, V> = IndexMap<K, V, FxBuildHasher>;

#[derive(Default)]
pub struct Views {
    shapes: Shapes,
    entries: Entries,
    bodies: IndexVec<FunctionId, BodyLoans>,
    /// `None` for a node whose callers have nothing to learn.
    summaries: IndexVec<NodeId, Option<Box<Summary>>>,
}

/// The loans of one function, and where they are held.
#[derive(Default)]
struct BodyLoans {
    all: IndexVec<LoanId, Loan>,
    contents: Contents,
    /// What is put where only static data may be.
    kept_for_ever: OrderedMap<Pointer, Sink>,
    captures: Vec<Capture>,
    uses: OnceCell<LocalUses>,
    /// The pointers behind a parameter are not told apart.
    is_coarse: bool,
}

pub struct Loan {
    /// The borrow, or the call that gives it.
    pub site: Location,
    pub span: Span,
    /// The place in a callee where it is borrowed.
    pub origin: Option<Span>,
    pub target: Spot,
    supports: Vec<Spot>,
    /// Where the pointers in the target are held.
    slots: Vec<Slot>,
    /// The borrows that it is made through, which must stay valid as long as it does.
    parents: Vec<Pointer>,
    /// It is declared mutable, and is of something that isn't `Copy`.
    is_exclusive: bool,
    /// The types in or around the target that are `const`.
    pub frozen: Vec<Ty>,
}

/// A place that outlives every frame.
#[derive(Clone, Copy)]
pub struct Sink {
    pub kind: SinkKind,
    /// The operation of this function that puts a view there.
    pub span: Span,
    /// The store itself, if that is in a callee.
    pub in_callee: Option<Span>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SinkKind {
    Global,
    /// Memory that a global or a raw pointer leads to.
    Indirect,
    Box,
    Exception,
}

/// A borrow that is put in a closure's environment, or in a variable that closures share.
#[derive(Clone, Copy)]
pub struct Capture {
    object: Location,
    pub borrow: Pointer,
    pub site: Location,
    pub span: Span,
}

/// The program, with all that is known of its views.
#[derive(Clone, Copy)]
pub struct ViewContext<'a> {
    pub program: &'a Program,
    pub types: &'a TypeGraph,
    pub calls: &'a CallGraph,
    pub views: &'a Views,
}

/// Answers questions about one function.
#[derive(Clone, Copy)]
pub struct BodyViews<'a> {
    pub context: ViewContext<'a>,
    pub id: FunctionId,
    pub body: BodyModel<'a>,
    loans: &'a BodyLoans,
}

impl Views {
    pub fn of(program: &Program, types: &TypeGraph, calls: &CallGraph) -> Views {
        let mut views = Views {
            shapes: Shapes::of(program, types),
            entries: Entries::default(),
            bodies: program.functions.iter().map(|_| BodyLoans::default()).collect(),
            summaries: calls.nodes().map(|_| None).collect(),
        };
        let initialisers: FxHashSet<_> =
            program.globals.iter().filter_map(|global| global.initialiser).collect();
        let runs = |kind| matches!(kind, EdgeKind::Call | EdgeKind::Drop | EdgeKind::Finalise);
        let callees = |node| calls.edges(node).iter().filter(|edge| runs(edge.kind)).map(|edge| edge.target);
        // Finalisers need solving before the code that drops their values only if they can be given a view.
        let finalises_views =
            program.types.all().any(|ty| views.shapes.holds(ty) && finaliser(&program.types, ty).is_some());
        let with_finalisers = finalises_views.then(|| {
            let edges = calls.nodes().flat_map(|node| callees(node).map(move |callee| (node, callee)));
            Dependencies::of(calls.nodes().len(), edges)
        });
        with_finalisers.as_ref().unwrap_or(&calls.dependencies).solve_from_callees(|node| {
            let (mut summary, mut has_grown) = (views.summaries[node].clone().unwrap_or_default(), false);
            if let CallNode::Function(id) = calls.node(node) {
                let context = ViewContext { program, types, calls, views: &views };
                let Some(mut loans) = flows::solve(context, id, initialisers.contains(&id)) else {
                    return false;
                };
                let body = BodyViews { context, id, body: BodyModel::of(program, id), loans: &loans };
                has_grown = summary.include(&Summary::of(body));
                loans.uses.take();
                views.bodies[id] = loans;
            } else {
                for callee in callees(node).filter_map(|callee| views.summaries[callee].as_deref()) {
                    has_grown |= summary.include(callee);
                }
            }
            if has_grown {
                views.summaries[node] = Some(summary);
            }
            has_grown
        });
        views
    }

    pub fn summary(&self, node: NodeId) -> Option<&Summary> {
        self.summaries[node].as_deref()
    }

    /// The position of the parameter that an entry is reached from.
    pub fn position_of(&self, entry: EntryId) -> u32 {
        self.entries.position(entry)
    }
}

impl<'a> ViewContext<'a> {
    pub fn body(self, id: FunctionId) -> BodyViews<'a> {
        BodyViews { context: self, id, body: BodyModel::of(self.program, id), loans: &self.views.bodies[id] }
    }

    /// The `dependences` of every function.
    pub fn all_dependences(self) -> Vec<(FunctionId, Dependence)> {
        let of_function = |id| self.body(id).dependences().into_iter().map(move |it| (id, it));
        self.program.functions.indices().flat_map(of_function).collect()
    }

    fn is_resource(self, ty: Ty) -> bool {
        self.program.types.may_be_resource(ty)
    }
}

impl<'a> BodyViews<'a> {
    pub fn loans(self) -> &'a IndexVec<LoanId, Loan> {
        &self.loans.all
    }

    /// The pointer, and all the borrows that it may be made through.
    pub fn lineage(self, pointer: Pointer) -> Vec<Pointer> {
        let (mut found, mut seen) = (vec![pointer], FxHashSet::from_iter([pointer]));
        let mut next = 0;
        while let Some(&pointer) = found.get(next) {
            if let Pointer::Loan(loan) = pointer {
                found.extend(self.loans.all[loan].parents.iter().filter(|&&parent| seen.insert(parent)));
            }
            next += 1;
        }
        found
    }

    /// Whether an argument may point into the frame, or into what only the frame keeps alive.
    pub fn passes_frame_borrow(self, call: Call) -> bool {
        let passed = call.arguments().filter_map(Source::place).flat_map(|place| self.pointers_in(place));
        let mut borrows = self.reachable(passed).into_iter().flat_map(|pointer| self.lineage(pointer));
        borrows.any(|pointer| {
            let Pointer::Loan(id) = pointer else { return false };
            let loan = &self.loans.all[id];
            loan.target.frame().is_some()
                || (loan.supports.iter().any(|support| support.frame().is_some()) && !self.is_static(pointer))
        })
    }

    pub fn may_hold(self, place: TypedPlace, pointer: Pointer) -> bool {
        self.pointers_in(place).contains(&pointer)
    }

    fn uses(self) -> &'a LocalUses {
        self.loans.uses.get_or_init(|| LocalUses::of(self.body.program, self.body.function))
    }

    fn holds(self, ty: Ty) -> bool {
        self.context.views.shapes.holds(ty)
    }
}

/// Adds the items that a short list lacks, and says whether there were any.
fn add_new<T: PartialEq>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> bool {
    let before = list.len();
    for item in items {
        if !list.contains(&item) {
            list.push(item);
        }
    }
    list.len() > before
}
