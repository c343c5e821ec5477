//! `ordered` values are consumed newest first.
//!
//! They form a stack, as in Walker's "Substructural Type Systems". A move between locals keeps a value's place on it.
//! Wherever several travel together (as arguments, captures, fields or elements) they are neighbours on the stack
//! and stand oldest first. So each function can be checked alone: its parameters are the top of the stack.
//!
//! ```text
//! def outer = disable()       [outer]
//! def inner = disable()       [outer, inner]
//! restore(outer)              an error: `inner` is newer
//! ```

#![deny(clippy::wildcard_enum_match_arm)]

use super::Body;
use super::paths::Paths;
use crate::analysis::memory::{Event, Flow, FlowKind, Operation, Origin, Source, TypedPlace};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::check::codes::OUT_OF_ORDER;
use crate::mir::dataflow::Lattice;
use crate::mir::*;
use fixedbitset::FixedBitSet;

/// The locals that may hold ordered values, oldest first. One that surely holds none, as `none` does, is absent.
#[derive(Clone, Default, PartialEq)]
struct OrderedLocals(Vec<Local>);

impl std::ops::Deref for OrderedLocals {
    type Target = Vec<Local>;

    fn deref(&self) -> &Vec<Local> {
        &self.0
    }
}

impl std::ops::DerefMut for OrderedLocals {
    fn deref_mut(&mut self) -> &mut Vec<Local> {
        &mut self.0
    }
}

/// Gives the first mistake only, as the order is in doubt after it. `ordered` is the types that may hold such values.
pub fn check(body: Body, paths: &Paths, ordered: &FixedBitSet) -> Option<Diagnostic> {
    let order = OrderCheck { body, ordered };
    body.function.locals.iter().find(|local| ordered.contains(local.ty.index()))?;
    let receive = |stack: &mut OrderedLocals, local| order.push(stack, local);
    let mut start = OrderedLocals::default();
    body.function.parameters().for_each(|parameter| receive(&mut start, parameter));
    let at_entry = paths.solve(body, start, |stack, block| _ = order.pass(stack, block), receive);
    for (id, point) in paths.points.iter_enumerated() {
        let mut stack = at_entry[id].clone();
        if let Some(mistake) = order.pass(&mut stack, point.block) {
            return Some(order.report(mistake));
        }
        for &next in &point.successors {
            let mut stack = stack.clone();
            paths.result_between(body, id, next).into_iter().for_each(|local| receive(&mut stack, local));
            if stack == at_entry[next] {
                continue;
            }
            let place = |local| at_entry[next].iter().position(|&other| other == local);
            if let Some(pair) = stack.windows(2).find(|pair| place(pair[0]) > place(pair[1])) {
                let span = body.function.blocks[point.block].terminator.span;
                return Some(
                    order.report(OrderMistake { kind: MistakeKind::Unsettled(pair[0], pair[1]), span }),
                );
            }
        }
    }
    None
}

struct OrderCheck<'a> {
    body: Body<'a>,
    ordered: &'a FixedBitSet,
}

struct OrderMistake {
    kind: MistakeKind,
    span: Span,
}

/// Of two locals, the older is first.
enum MistakeKind {
    Early(Local, Local),
    Reversed(Local, Local),
    /// The second lies between the first and what the first is grouped with.
    Parted(Local, Local),
    /// On another path, the two have the other order.
    Unsettled(Local, Local),
    Stored(Local),
    Elements(Local),
}

/// A part that has been copied out of a local that is being taken apart.
struct Extract {
    whole: Local,
    path: Vec<Projection>,
    part: Local,
}

impl OrderCheck<'_> {
    /// Takes the stack through a block, up to the result of its call.
    fn pass(&self, stack: &mut OrderedLocals, block: BlockId) -> Option<OrderMistake> {
        let (model, mut extracts, mut first) = (self.body.model(), Vec::new(), None);
        for operation in model.statements(block).chain([model.terminator(block)]) {
            let mistake = self.step(stack, &mut extracts, &operation);
            first = first.or(mistake.map(|kind| OrderMistake { kind, span: operation.span }));
        }
        first
    }

    fn step(
        &self,
        stack: &mut OrderedLocals,
        extracts: &mut Vec<Extract>,
        operation: &Operation,
    ) -> Option<MistakeKind> {
        let (mut taken, mut assigned, mut mistake) = (Vec::new(), None, None);
        operation.sources(|source| taken.extend(source.moved_local()));
        operation.events(|event| match event {
            Event::Drop(place) => stack.retain(|&other| Some(other) != place.as_local()),
            Event::Forget(place) => {
                let Some(whole) = place.as_local() else { return };
                let parts: Vec<_> = extracts.extract_if(.., |extract| extract.whole == whole).collect();
                mistake = self.take_apart(stack, whole, &parts);
            }
            Event::Flow(Flow { from: Source::Copy(from), to, kind: FlowKind::Whole }) => {
                mistake = self.extract(stack, extracts, from, to);
                assigned = None;
            }
            // Assembly makes only numbers.
            Event::Assign(_, Origin::Assembly) => {}
            Event::Assign(place, _) => assigned = Some(place),
            Event::Flow(_)
            | Event::Update(..)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Loan(_)
            | Event::Address { .. }
            | Event::Expose(_)
            | Event::Call(_)
            | Event::Throw(_)
            | Event::Return(_) => {}
        });
        match assigned {
            Some(place) => self.assign(stack, place, &taken, operation.builds_adt()),
            None => mistake.or(take(stack, &taken, true).1),
        }
    }

    /// The bits of a part are copied out, and the whole will be forgotten.
    fn extract(
        &self,
        stack: &OrderedLocals,
        extracts: &mut Vec<Extract>,
        from: TypedPlace,
        to: TypedPlace,
    ) -> Option<MistakeKind> {
        let (whole, part) = (from.root_local()?, to.as_local().filter(|_| self.is_ordered(to.ty))?);
        let path = Vec::from_iter(from.projections());
        let is_element = matches!(path[..], [Projection::Index(_)]);
        extracts.push(Extract { whole, path, part });
        let is_handed_out = self.body.function.locals[whole].name.is_none() && stack.contains(&whole);
        (is_element && is_handed_out).then_some(MistakeKind::Elements(whole))
    }

    /// The place gets a value that is made of the `taken` locals.
    fn assign(
        &self,
        stack: &mut OrderedLocals,
        place: TypedPlace,
        taken: &[Local],
        is_built: bool,
    ) -> Option<MistakeKind> {
        let is_new =
            is_built && self.body.types().adt(place.ty).is_some_and(|adt| adt.declared_usage.ordered);
        let fills_box = is_built && place.projections().eq([Projection::Deref]);
        let holder = place.root_local().filter(|_| place.depth() == 0 || fills_box);
        let (position, mistake) = take(stack, taken, is_new || !self.is_ordered(place.ty));
        match holder {
            _ if !self.is_ordered(place.ty) => {}
            None => return taken.first().map(|&local| MistakeKind::Stored(local)),
            Some(local) if is_new => self.push(stack, local),
            Some(local) if !stack.contains(&local) => {
                position.into_iter().for_each(|at| stack.insert(at, local))
            }
            Some(_) => {}
        }
        mistake
    }

    fn is_ordered(&self, ty: Ty) -> bool {
        self.ordered.contains(ty.index())
    }

    fn push(&self, stack: &mut OrderedLocals, local: Local) {
        if self.is_ordered(self.body.type_of(local)) {
            stack.retain(|&other| other != local);
            stack.push(local);
        }
    }

    /// The extracted parts take the place of the whole. What else is ordered in it ends here, so must be newest.
    fn take_apart(
        &self,
        stack: &mut OrderedLocals,
        whole: Local,
        extracts: &[Extract],
    ) -> Option<MistakeKind> {
        let position = stack.iter().position(|&local| local == whole)?;
        let mut pieces = Vec::new();
        self.list_pieces(self.body.type_of(whole), &extracts.iter().collect::<Vec<_>>(), 0, &mut pieces);
        let later = pieces.iter().copied().chain(stack[position + 1..].iter().copied().map(Some));
        let survivor = later.skip_while(Option::is_some).flatten().next();
        stack.retain(|local| *local == whole || !pieces.contains(&Some(*local)));
        let position = stack.iter().position(|&local| local == whole)?;
        stack.splice(position..=position, pieces.into_iter().flatten());
        survivor.map(|newer| MistakeKind::Early(whole, newer))
    }

    /// Lists, oldest first, the ordered parts of a value: each as the local that gets it, or `None` if it ends.
    fn list_pieces(&self, ty: Ty, extracts: &[&Extract], depth: usize, pieces: &mut Vec<Option<Local>>) {
        let types = self.body.types();
        let Some(first) = extracts.first() else { return pieces.extend(self.is_ordered(ty).then_some(None)) };
        match (first.path.get(depth), types.adt(ty)) {
            (Some(&Projection::Field { variant, .. }), Some(adt)) => {
                for (field, declared) in (0..).zip(&adt.variants[variant as usize].fields) {
                    let step = Projection::Field { variant, field };
                    let inside: Vec<_> =
                        extracts.iter().copied().filter(|it| it.path.get(depth) == Some(&step)).collect();
                    self.list_pieces(declared.ty, &inside, depth + 1, pieces);
                }
                pieces.extend(adt.declared_usage.ordered.then_some(None));
            }
            (Some(&step), _) => self.list_pieces(types.projected(ty, step), extracts, depth + 1, pieces),
            (None, _) => pieces.push(Some(first.part)),
        }
    }

    fn report(&self, OrderMistake { kind, span }: OrderMistake) -> Diagnostic {
        let body = self.body;
        let (local, other, complaint) = match kind {
            MistakeKind::Early(older, newer) => {
                (older, Some(newer), format!("is consumed before {}, which is newer", body.describe(newer)))
            }
            MistakeKind::Reversed(older, newer) => {
                (older, Some(newer), format!("must come before {}, which is newer", body.describe(newer)))
            }
            MistakeKind::Parted(older, between) => {
                let between_name = body.describe(between);
                (older, Some(between), format!("is grouped with a value that is newer than {between_name}"))
            }
            MistakeKind::Unsettled(older, newer) => (
                older,
                Some(newer),
                format!("is older than {} on one path, and newer on another", body.describe(newer)),
            ),
            MistakeKind::Stored(local) => {
                (local, None, "can't be put into part of something, where its turn is unknown".into())
            }
            MistakeKind::Elements(local) => (local, None, "would give up its oldest element first".into()),
        };
        let mut error =
            Diagnostic::error(OUT_OF_ORDER, span, format!("{} {complaint}", body.introduce(local)));
        for (local, age) in other.into_iter().flat_map(|other| [(local, "older"), (other, "newer")]) {
            let declared = body.function.locals[body.source_variable(local)].span;
            error = error.label(declared, format!("{} is the {age}", body.describe(local)));
        }
        body.explain(error, body.type_of(local), Usage::ORDERED)
            .note("ordered values that travel together, as arguments or fields, stand oldest first")
    }
}

/// Removes locals that go together, and gives the position of the first. If they are `consumed`, nothing may be newer.
fn take(stack: &mut OrderedLocals, locals: &[Local], consumed: bool) -> (Option<usize>, Option<MistakeKind>) {
    let positions: Vec<usize> =
        locals.iter().filter_map(|local| stack.iter().rposition(|it| it == local)).collect();
    let Some(&first) = positions.iter().min() else { return (None, None) };
    let reversed = positions.windows(2).find(|pair| pair[0] > pair[1]);
    let stranger = (first..stack.len()).find(|position| !positions.contains(position));
    let mistake = match (reversed, stranger) {
        (Some(pair), _) => Some(MistakeKind::Reversed(stack[pair[1]], stack[pair[0]])),
        (_, Some(newer)) if consumed => Some(MistakeKind::Early(stack[first], stack[newer])),
        (_, Some(newer)) if newer < first + positions.len() => {
            Some(MistakeKind::Parted(stack[first], stack[newer]))
        }
        _ => None,
    };
    stack.retain(|local| !locals.contains(local));
    (Some(first), mistake)
}

impl Lattice for OrderedLocals {
    /// Adds what only `other` has, each just after its predecessor there. Any disagreement is reported afterwards.
    fn join(&mut self, other: &OrderedLocals) -> bool {
        let (before, mut next) = (self.len(), 0);
        if self == other {
            return false;
        }
        for &local in other.iter() {
            next = 1 + self.iter().position(|&known| known == local).unwrap_or_else(|| {
                self.insert(next, local);
                next
            });
        }
        self.len() != before
    }
}
