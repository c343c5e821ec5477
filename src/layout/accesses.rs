//! Refuses the operations that a layout makes impossible: references to what has no aligned address, conversions
//! between sizes, views of padding, and device registers that one access can't reach.

use super::builder::Errors;
use super::{Layouts, Site, codes};
use crate::arch::Machine;
use crate::base::diagnostics::{Code, Diagnostic};
use crate::base::source::{SourceMap, Span};
use crate::mir::{
    Convention, Field, FieldRole, Function, Place, Program, Projection, Root, Rvalue, Statement,
    StatementKind, Ty, TyKind,
};
use rustc_hash::FxHashSet;

/// Checks every function of high MIR.
pub fn check_accesses(
    program: &Program,
    layouts: &Layouts,
    machine: &Machine,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let mut errors = Errors::new(diagnostics);
    for (id, function) in program.functions.iter_enumerated() {
        if let Some(error) = interrupt_frame(program, layouts, machine, function) {
            errors.report(error);
        }
        for statement in function.blocks.iter().flat_map(|block| &block.statements) {
            let checker = AccessChecker { program, layouts, function, span: statement.span };
            if let Some(error) = checker.exposed_padding(statement) {
                errors.report(program.with_requests(id, error, sources));
            }
            if let Some(error) = checker.statement(statement) {
                errors.report(match function.requested_by {
                    Some((_, request)) => error.label(request, format!("`{}` is used here", function.name)),
                    None => error,
                });
            }
        }
    }
}

/// A handler's frame is on the stack of the code that it interrupted, so a longer one would reach into that.
fn interrupt_frame(
    program: &Program,
    layouts: &Layouts,
    machine: &Machine,
    function: &Function,
) -> Option<Diagnostic> {
    let pushed = machine.arch.handlers.pushed_frame.as_ref()?;
    let is_handler = matches!(function.convention, Convention::Interrupt(_));
    let parameter = function.parameters().next().filter(|_| is_handler)?;
    let frame = program.types.pointee(function.locals[parameter].ty)?;
    let (name, size, align) = (program.types.name(frame), layouts.size(frame), layouts.align(frame));
    let message = if size > pushed.size {
        format!("`{name}` has {size} bytes, but the frame that the CPU pushes has {}", pushed.size)
    } else if align > pushed.align {
        format!(
            "`{name}` must be aligned to {align} bytes, but the CPU aligns its frame only to {}",
            pushed.align
        )
    } else {
        return None;
    };
    Some(Diagnostic::error(codes::INTERRUPT_FRAME, function.span, message).note(pushed.contents))
}

struct AccessChecker<'a> {
    program: &'a Program,
    layouts: &'a Layouts,
    function: &'a Function,
    span: Span,
}

/// What is known of where a place lies.
#[derive(Clone, Copy)]
struct PlaceLayout<'a> {
    ty: Ty,
    /// Relative to the last pointer or index on the way.
    site: Site,
    /// The alignment of what `site` is relative to.
    base_align: u64,
    /// The last field on the way since a pointer.
    field: Option<&'a Field>,
    /// The same, leaving out the members of `@bits` types, which are only parts of a register.
    register: Option<&'a Field>,
    /// The variable that holds the last pointer on the way.
    pointer: Option<&'a str>,
    narrowed: bool,
    /// Whether a type on the way has no layout, so that none of this is true.
    refused: bool,
}

impl PlaceLayout<'_> {
    fn align(&self) -> u64 {
        self.site.align(self.base_align)
    }

    fn name(&self) -> String {
        self.field.map_or("this value".into(), |field| format!("`{}`", field.info.name))
    }

    fn register_name(&self) -> String {
        match (self.register, self.pointer) {
            (Some(field), _) => format!("`{}`", field.info.name),
            (None, Some(pointer)) => format!("behind `{pointer}`"),
            (None, None) => "behind this `mmio`".into(),
        }
    }
}

impl<'a> AccessChecker<'a> {
    fn statement(&self, statement: &Statement) -> Option<Diagnostic> {
        match &statement.kind {
            StatementKind::WriteRegister(place, _)
            | StatementKind::Assign(_, Rvalue::ReadRegister(place)) => self.registers(self.locate(place)?),
            StatementKind::Assign(_, Rvalue::Borrow { place, .. } | Rvalue::Atomic { place, .. }) => {
                self.borrow(self.locate(place)?)
            }
            // Only an array's elements lie in the place itself.
            StatementKind::Assign(_, Rvalue::Slice { place, .. }) => {
                let is_array = |at: &PlaceLayout| matches!(self.program.types.kind(at.ty), TyKind::Array(..));
                self.borrow(self.locate(place).filter(is_array)?)
            }
            StatementKind::Assign(to, Rvalue::Address(place)) => {
                let location = self.locate(place)?;
                if location.site.bits.is_none() {
                    let address = self.program.types.kind(self.program.place_type(self.function, to));
                    return matches!(address, TyKind::Mmio(_)).then(|| self.projection(location))?;
                }
                let message = format!("{} is a bitfield, so it has no address", location.name());
                Some(self.error(codes::NO_ADDRESS, location, message))
            }
            StatementKind::Assign(place, Rvalue::Transmute(operand)) => self.transmute(
                self.program.operand_type(self.function, operand),
                self.program.place_type(self.function, place),
            ),
            StatementKind::Assign(
                _,
                Rvalue::Use(_)
                | Rvalue::Unary(..)
                | Rvalue::Binary(..)
                | Rvalue::Convert(_)
                | Rvalue::Aggregate { .. }
                | Rvalue::Array(_)
                | Rvalue::Repeat(_)
                | Rvalue::Tag(_)
                | Rvalue::Length(_)
                | Rvalue::SliceAt(..)
                | Rvalue::Overlay { .. }
                | Rvalue::LoadBytes(_)
                | Rvalue::StoreBytes(..)
                | Rvalue::Allocate { .. }
                | Rvalue::IsNull(_)
                | Rvalue::Measure(..)
                | Rvalue::Duplicate(_)
                | Rvalue::Closure(..)
                | Rvalue::Object(..)
                | Rvalue::Caught
                | Rvalue::Release(..)
                | Rvalue::LinkDead { .. }
                | Rvalue::NextDead(_),
            )
            | StatementKind::Asm { .. }
            | StatementKind::Fence(_)
            | StatementKind::Free(_)
            | StatementKind::Drop(_)
            | StatementKind::Forget(_)
            | StatementKind::Retain(..) => None,
        }
    }

    fn borrow(&self, location: PlaceLayout) -> Option<Diagnostic> {
        let (needed, actual) = (self.layouts.align(location.ty), location.align());
        let (code, reason) = if location.site.bits.is_some() {
            (codes::NO_ADDRESS, "it is a bitfield, and has no address".into())
        } else if location.site.big_endian {
            (codes::NO_ADDRESS, "it is stored big-endian".into())
        } else if actual < needed {
            let ty = self.program.types.name(location.ty);
            (
                codes::MISALIGNED,
                format!("`{ty}` must be aligned to {needed} bytes, but it is aligned only to {actual}"),
            )
        } else {
            return None;
        };
        let error = self.error(code, location, format!("{} can't be borrowed: {reason}", location.name()));
        Some(error.help("copy it to a local, borrow that, and assign it back if it changes"))
    }

    /// An `mmio` is taken to be aligned for its type and for each of its registers.
    fn projection(&self, block: PlaceLayout) -> Option<Diagnostic> {
        let types = &self.program.types;
        let (mut needed, mut pending) = (self.layouts.align(block.ty), vec![block.ty]);
        let mut seen = FxHashSet::default();
        while let Some(part) = pending.pop() {
            let tag = self.layouts.types[part].tag.map_or(1, |tag| self.layouts.integer_size(tag));
            needed = needed.max(self.layouts.align(part).max(tag).min(self.layouts.word_size));
            // The members of a `@bits` type are only parts of one register.
            if self.layouts.bits(part).is_some() || !seen.insert(part) {
                continue;
            }
            if let TyKind::Array(element, _) = *types.kind(part) {
                pending.push(element);
            }
            let fields = types.adt(part).into_iter().flat_map(|adt| &adt.variants).flat_map(|it| &it.fields);
            pending.extend(fields.filter(|field| field.info.role != FieldRole::Fill).map(|field| field.ty));
        }
        let (name, actual) = (block.register_name(), block.align());
        let message = format!(
            "an `mmio` of the block {name} must be aligned to {needed} bytes, but it is aligned only to {actual}"
        );
        (actual < needed).then(|| self.error(codes::REGISTER, block, message))
    }

    /// Padding has no value, and assigning the whole of a struct may put anything there.
    fn exposed_padding(&self, statement: &Statement) -> Option<Diagnostic> {
        let StatementKind::Assign(place, Rvalue::Overlay { borrow, mutable, .. }) = &statement.kind else {
            return None;
        };
        let TyKind::Slice(from) = *self.program.types.kind(self.program.operand_type(self.function, borrow))
        else {
            return None;
        };
        let to = self.program.types.element(self.program.place_type(self.function, place));
        let mut exposed = [Some(from), to.filter(|_| *mutable)].into_iter().flatten();
        let padded = self.program.types.name(exposed.find(|&ty| self.layouts.has_padding(ty))?);
        let message = format!("`{padded}` has padding, which this view would let be read as bytes");
        let error = Diagnostic::error(codes::PADDING, self.span, message);
        Some(
            error.help(
                "fill each gap that `--emit layout` shows with a `fill` field, or make the type `@packed`",
            ),
        )
    }

    fn transmute(&self, from: Ty, to: Ty) -> Option<Diagnostic> {
        let [source, target] = [from, to].map(|ty| &self.layouts.types[ty]);
        if source.size == target.size || source.refused || target.refused {
            return None;
        }
        let [from, to] = [from, to].map(|ty| self.program.types.name(ty));
        let message = format!(
            "`{from}` has {} bytes, so its bits can't become `{to}`, which has {}",
            source.size, target.size
        );
        Some(Diagnostic::error(codes::SIZE, self.span, message))
    }

    /// Checks each register in the place, but only two elements of an array: no later one is worse aligned.
    fn registers(&self, whole: PlaceLayout<'a>) -> Option<Diagnostic> {
        let types = &self.program.types;
        let mut pending = vec![whole];
        let mut seen = FxHashSet::default();
        while let Some(location) = pending.pop() {
            if types.is_safe_reference(location.ty) {
                return Some(self.reference_in_register(location));
            }
            if types.lanes(location.ty).is_some() {
                let (name, ty) = (location.register_name(), types.name(location.ty));
                let message = format!("the register {name} can't be accessed as one `{ty}`");
                let help = "declare it as an array, whose elements are accessed one by one";
                return Some(self.error(codes::REGISTER, location, message).help(help));
            }
            let is_integer = location.site.bits.is_some() || self.layouts.bits(location.ty).is_some();
            let size = location.site.bits.map_or(self.layouts.size(location.ty), |bits| bits.unit);
            let register_size = match *types.kind(location.ty) {
                _ if size == 0 => None,
                _ if is_integer => Some(size),
                TyKind::Array(..) | TyKind::Adt(_) if !seen.insert((location.ty, location.align())) => None,
                TyKind::Array(_, length) => {
                    pending.extend(
                        (0..length.min(2))
                            .map(|index| self.project(location, Projection::ConstantIndex(index))),
                    );
                    None
                }
                TyKind::Adt(id) => {
                    for (variant, fields) in
                        (0..).zip(types.adts[id].variants.iter().map(|variant| &variant.fields))
                    {
                        let named = (0..).zip(fields).filter(|(_, field)| field.info.role != FieldRole::Fill);
                        pending.extend(
                            named.map(|(field, _)| {
                                self.project(location, Projection::Field { variant, field })
                            }),
                        );
                    }
                    self.layouts.types[location.ty].tag.map(|tag| self.layouts.integer_size(tag))
                }
                _ => Some(size),
            };
            if let Some(error) = register_size.and_then(|size| self.register(location, size)) {
                return Some(error);
            }
        }
        None
    }

    fn reference_in_register(&self, location: PlaceLayout) -> Diagnostic {
        let message = format!(
            "the register {} can't hold `{}`, a reference: a device may put any bits there",
            location.register_name(),
            self.program.types.name(location.ty)
        );
        self.error(codes::REGISTER, location, message).help("declare it as a `word` or a `ptr`")
    }

    fn register(&self, location: PlaceLayout, size: u64) -> Option<Diagnostic> {
        let (name, word, align) = (location.register_name(), self.layouts.word_size, location.align());
        let error = |message| self.error(codes::REGISTER, location, message);
        if location.narrowed {
            let whole = location.field.map_or(size, |field| self.layouts.size(field.ty));
            let message = format!(
                "the bitfield {name} is in no register: the {whole} bytes of its type are not its own"
            );
            let error = error(message)
                .note("they reach into an ordinary field or out of the struct, or the bits cross them");
            Some(error.help("describe the register as a `@bits` type"))
        } else if size > word {
            let message = format!(
                "the register {name} has {size} bytes, but this target accesses at most {word} at once"
            );
            Some(
                error(message)
                    .help("declare its halves, and access them in the order that the device requires"),
            )
        } else if align < size {
            Some(error(format!(
                "the register {name} must be aligned to its {size} bytes, but is aligned only to {align}"
            )))
        } else {
            None
        }
    }

    fn error(&self, code: Code, location: PlaceLayout, message: String) -> Diagnostic {
        let error = Diagnostic::error(code, self.span, message);
        match location.field {
            Some(field) => error.label(field.info.span, "declared here"),
            None => error,
        }
    }

    /// `None` if a layout on the way was refused.
    fn locate(&self, place: &Place) -> Option<PlaceLayout<'a>> {
        let root = self.whole(self.program.root_type(self.function, place.root), 1);
        let location = place.projections.iter().fold(root, |location, &step| self.project(location, step));
        let pointer = match place.root {
            _ if place.projections.iter().rposition(|&step| step == Projection::Deref) != Some(0) => None,
            Root::Local(local) => self.function.locals[local].name.map(|name| name.as_str()),
            Root::Global(global) => Some(&*self.program.globals[global].name),
        };
        (!location.refused).then_some(PlaceLayout { pointer, ..location })
    }

    /// A value of its own, aligned as its type is, or to `at_least`.
    fn whole(&self, ty: Ty, at_least: u64) -> PlaceLayout<'a> {
        let layout = &self.layouts.types[ty];
        let base_align = layout.align.max(at_least);
        PlaceLayout {
            ty,
            site: Site::default(),
            base_align,
            field: None,
            register: None,
            pointer: None,
            narrowed: false,
            refused: layout.refused,
        }
    }

    fn project(&self, from: PlaceLayout<'a>, step: Projection) -> PlaceLayout<'a> {
        let types = &self.program.types;
        let ty = types.projected(from.ty, step);
        match (types.kind(from.ty), step) {
            (&TyKind::Adt(id), Projection::Field { variant, field }) => {
                let (variant, field) = (variant as usize, field as usize);
                let placed = self.layouts.types[from.ty].records[variant].fields[field];
                let field = Some(&types.adts[id].variants[variant].fields[field]);
                let register = if self.layouts.bits(from.ty).is_some() { from.register } else { field };
                PlaceLayout {
                    ty,
                    site: from.site.then(placed.site),
                    field,
                    register,
                    narrowed: placed.narrowed,
                    ..from
                }
            }
            (TyKind::Array(..), Projection::ConstantIndex(index)) => {
                PlaceLayout { ty, site: from.site.then(Site::at(index * self.layouts.size(ty))), ..from }
            }
            (TyKind::Array(..), _) => {
                let base_align = Site::at(self.layouts.size(ty)).align(from.align());
                PlaceLayout { ty, site: Site::default(), base_align, ..from }
            }
            // Whoever wrote `mmio_at` vouches for the device's address, so only offsets can misalign a register.
            (TyKind::Mmio(_), _) => self.whole(ty, self.layouts.word_size),
            _ => self.whole(ty, 1),
        }
    }
}
