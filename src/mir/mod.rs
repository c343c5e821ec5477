//! The specialised program, as typed control-flow graphs over places.
//!
//! MIR has two dialects. Lowering produces *high* MIR, which still speaks of ownership, exceptions and dynamic
//! calls, and which `check` reads. `transform` rewrites it to *low* MIR, which `eval` and `codegen` read.
//! A construct that belongs to one dialect says so.

pub mod arithmetic;
mod blame;
mod body;
pub mod cfg;
mod data;
pub mod dataflow;
mod locations;
mod phantoms;
mod print;
mod types;
pub mod verify;
mod visit;

pub use crate::hir::{
    AsmOptions, AsmSpec, CompactAttributes, DefinitionAttributes, FieldInfo, FieldRole, FloatType, Inline,
    IntRange, IntType, Interrupt, LaneOperation, LangItem, LayoutAttributes, LibraryModule, Need, Usage,
};
pub use body::*;
pub use data::*;
pub use locations::*;
pub use types::*;
pub use visit::*;

use crate::base::source::{Span, Symbol};
use index_vec::{IndexVec, define_index_type};

define_index_type! { pub struct FunctionId = u32; }
define_index_type! { pub struct GlobalId = u32; }
define_index_type! { pub struct ClosureId = u32; }
define_index_type! { pub struct ImplementationId = u32; }

#[derive(Clone)]
pub struct Program {
    pub types: Types,
    pub functions: IndexVec<FunctionId, Function>,
    pub globals: IndexVec<GlobalId, Global>,
    /// The globals in the order of their definitions: imported files first, then source order.
    pub initialisation_order: Vec<GlobalId>,
    pub closures: IndexVec<ClosureId, Closure>,
    pub implementations: IndexVec<ImplementationId, Implementation>,
    /// The types that the program's own files declare, in source order, each at every specialisation.
    pub declared_types: Vec<AdtId>,
    /// What the output must contain. The rest is there only if these reach it, or merely to be checked.
    pub roots: Vec<Item>,
    /// Each function whose address is taken, with the copy of it that has the C convention.
    pub addressed_copies: Vec<(FunctionId, FunctionId)>,
    /// Each `try` of the program's own files, once for each time that it was lowered.
    pub catches: Vec<WrittenCatch>,
    pub runtime: Runtime,
    pub locations: Locations,
}

impl Program {
    /// The name of a variant of the type `exception`.
    pub fn exception_name(&self, variant: u32) -> &'static str {
        let exception = self.runtime.exception.and_then(|ty| self.types.adt(ty));
        exception.map_or("", |adt| adt.variants[variant as usize].name.as_str())
    }

    /// A program with nothing in it.
    pub fn new(word_size: u64) -> Program {
        Program {
            types: Types::new(word_size),
            functions: IndexVec::new(),
            globals: IndexVec::new(),
            initialisation_order: Vec::new(),
            closures: IndexVec::new(),
            implementations: IndexVec::new(),
            declared_types: Vec::new(),
            roots: Vec::new(),
            addressed_copies: Vec::new(),
            catches: Vec::new(),
            runtime: Runtime::default(),
            locations: Locations::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    Function(FunctionId),
    Global(GlobalId),
}

/// The library's routines that generated code calls. Each is present if some construct may need it.
#[derive(Clone, Default)]
pub struct Runtime {
    /// `fn(size : word, align : word) -> word`, which gives 0 when memory has run out.
    pub allocate: Option<FunctionId>,
    /// `fn(address : word, size : word, align : word) -> ()`.
    pub free: Option<FunctionId>,
    /// `fn(name : string, file : string, line : uint32) -> ()`, which never returns.
    pub uncaught: Option<FunctionId>,
    /// `fn(slot : word, site : word) -> ()`, which takes an index of `unwind_sites`. Only `Purpose::Trace` has it.
    pub record_unwind_site: Option<FunctionId>,
    pub unwind_sites: Vec<UnwindSite>,
    /// The type `exception`. Its first variants are the faults, in the order of `Fault`.
    pub exception: Option<Ty>,
    /// The type of the temporary that a `Format` borrows, if the program makes one.
    pub format_parts: Option<Ty>,
}

/// A `try` as the source has it. Its `Catch`, if any is left, has the same span.
#[derive(Clone)]
pub struct WrittenCatch {
    pub span: Span,
    pub cases: Vec<WrittenCase>,
    /// Its body has a call, a `throw` or a run-time check.
    pub body_can_raise: bool,
}

/// A pattern of a `catch` that names an exception.
#[derive(Clone, Copy)]
pub struct WrittenCase {
    pub variant: u32,
    pub name: Symbol,
    pub span: Span,
    /// The text that would go with it: up to a neighbouring alternative, or else to the end of the case's body.
    pub extent: Span,
    pub has_alternatives: bool,
}

/// A place where an exception is raised, or comes out of a call.
#[derive(Clone)]
pub struct UnwindSite {
    pub function: String,
    pub span: Span,
    pub is_start: bool,
}

#[derive(Clone)]
pub struct Function {
    /// For people: `main`, `bitc.list.map`, `main.lambda`. Specialisations share it.
    pub name: String,
    pub span: Span,
    /// The function and place whose use first caused this specialisation; `None` unless it is generic.
    pub requested_by: Option<(FunctionId, Span)>,
    /// Some call of it has been given a copy that knows its closures. It may have no other calls.
    pub has_copies: bool,
    pub provenance: Provenance,
    pub convention: Convention,
    /// The exact symbol, for an `external`, `@export`, `@builtin` or `@entry` function.
    pub symbol: Option<Symbol>,
    pub attributes: CompactAttributes,
    /// The result comes first, then the parameters. A parameter is an ordinary local, which the function may change.
    pub locals: IndexVec<Local, LocalDecl>,
    pub parameter_count: usize,
    /// Empty for an `external` function; otherwise execution starts at the first, to which nothing jumps.
    ///
    /// A `@naked` function has one block, whose one statement is an `Asm` with constant inputs.
    pub blocks: IndexVec<BlockId, Block>,
}

/// Where a function's body comes from, which decides how a debugger shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Provenance {
    /// This source.
    Written(Span),
    /// It only passes a call on.
    Forwarder,
    /// The compiler's own housekeeping, such as dropping a value.
    Support,
    /// The bodies of these functions, each with the source that it had, which call one another in tail position.
    Merged(Vec<(String, Span)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Convention {
    /// Ours to choose. The callee owns its arguments.
    Internal,
    /// The platform's. Arguments are lent, and no exception passes in or out.
    C,
    /// Entered by the CPU; no exception passes out. On x86-64 it takes a `Ref` to the frame and maybe the error code.
    Interrupt(Interrupt),
}

impl Function {
    pub const RESULT: Local = Local::from_raw_unchecked(0);
    pub const ENTRY: BlockId = BlockId::from_raw_unchecked(0);

    pub fn parameters(&self) -> impl Iterator<Item = Local> + use<> {
        (1..=self.parameter_count).map(Local::new)
    }

    pub fn is_external(&self) -> bool {
        self.blocks.is_empty()
    }
}

#[derive(Clone)]
pub struct Global {
    pub name: String,
    pub span: Span,
    pub ty: Ty,
    /// A function without parameters, run by the compiler; `None` for an `external` symbol.
    pub initialiser: Option<FunctionId>,
    /// Whether any part of it can change.
    pub mutable: bool,
    /// The exact symbol, for an `external` or `@export` global.
    pub symbol: Option<Symbol>,
    pub attributes: CompactAttributes,
}

/// One kind of function value.
///
/// A function value points at its environment: a counted struct whose first field, a `word`, is the index of its
/// `Closure`, and whose others are its captures. The whole program is known, so a call is a switch on that index.
#[derive(Clone)]
pub struct Closure {
    /// Takes the environment, which it owns, and then the arguments.
    pub entry: FunctionId,
    /// A `Boxed` struct of the kind `Environment`.
    pub environment: Ty,
    /// The `Function` type of its values, with no restriction on usage.
    pub signature: Ty,
}

/// How one boxed struct serves as one object type.
///
/// An object is two words: the reference, and the index of its `Implementation`.
#[derive(Clone)]
pub struct Implementation {
    pub object: Ty,
    pub target: Ty,
    /// In the object's order. Each takes the reference, which it owns, and then the arguments.
    pub methods: Vec<FunctionId>,
}
