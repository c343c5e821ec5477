//! The whole program with every name resolved and the sugar removed.
//!
//! Where a mistake was reported, an `Error` node stands, so that later stages carry on without cascades.

mod compact_attributes;
mod constants;
mod editing;
mod expr;
mod formats;
mod lang;
mod methods;
mod query;
mod types;

pub use compact_attributes::CompactAttributes;
pub use constants::*;
pub use expr::*;
pub use formats::*;
pub use lang::*;
pub use methods::*;
pub use types::*;

use crate::base::source::{FileId, Span, Symbol};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;
use std::ops::Range;

define_index_type! { pub struct DefId = u32; }
define_index_type! { pub struct AdtId = u32; }
define_index_type! { pub struct TraitId = u32; }
define_index_type! { pub struct InstanceId = u32; }
define_index_type! { pub struct TypeVariableId = u32; }
define_index_type! { pub struct LocalId = u32; }
define_index_type! { pub struct LabelId = u32; }
define_index_type! { pub struct ExprId = u32; }
define_index_type! { pub struct PatternId = u32; }

pub struct Program {
    /// Those of one file are in source order, and a file comes after the files it imports.
    pub definitions: IndexVec<DefId, Definition>,
    pub adts: IndexVec<AdtId, Adt>,
    pub traits: IndexVec<TraitId, Trait>,
    pub instances: IndexVec<InstanceId, Instance>,
    pub type_variables: IndexVec<TypeVariableId, TypeVariable>,
    pub locals: IndexVec<LocalId, Local>,
    pub exprs: IndexVec<ExprId, Expr>,
    pub patterns: IndexVec<PatternId, Pattern>,
    /// The nodes of each definition's body.
    pub bodies: Vec<BodyNodes>,
    pub constants: IndexVec<ConstantId, ConstantExpression>,
    /// What `def S.m` defined.
    pub methods: Methods,
    /// By the receiver of their method call.
    pub format_readings: FxHashMap<ExprId, Vec<FormatReading>>,
    /// The root file's named top-level values, in source order.
    pub root_values: Vec<DefId>,
    /// `main`, in either form.
    pub main: Option<DefId>,
    /// Whether `main` is the one that runs a test.
    pub is_testing: bool,
    pub unused: Vec<Unused>,
    /// The names of cases that hide a value, which their author may have meant to compare with.
    pub shadowed: FxHashMap<LocalId, Shadowed>,
    pub known: Known,
    /// The `///` text of a definition, type, variant, field, trait or trait method, by the `span` that it has
    /// here. That of an instance goes by its head's span, and a `typedef`'s or a listed `method`'s by its name's.
    pub docs: FxHashMap<Span, String>,
}

/// The nodes of one body have consecutive ids. They include any that a mistake has left unattached.
#[derive(Clone)]
pub struct BodyNodes {
    pub exprs: Range<ExprId>,
    pub patterns: Range<PatternId>,
    pub locals: Range<LocalId>,
}

impl BodyNodes {
    pub fn single(id: ExprId) -> BodyNodes {
        let (pattern, local) = (PatternId::new(0), LocalId::new(0));
        BodyNodes { exprs: id..id + 1, patterns: pattern..pattern, locals: local..local }
    }
}

/// A top-level name of the program's own that nothing mentions.
pub struct Unused {
    pub name: Symbol,
    pub span: Span,
    pub kind: UnusedKind,
    /// The text to remove with it, if that can be done cleanly.
    pub extent: Option<Span>,
}

pub enum UnusedKind {
    Definition {
        /// Its name is written only there: it is neither recursive nor declared apart.
        is_named_once: bool,
    },
    /// With the files that only unused imports bring into the program.
    Import { brings: rustc_hash::FxHashSet<FileId> },
}

/// A top-level value, a method, or a method of an instance.
pub struct Definition {
    /// As the user wrote it: `area`, `Tile.area`.
    pub name: Symbol,
    /// The dotted path of its module; empty for the root file.
    pub module: Symbol,
    /// The name, where it is defined (or declared, if it has no definition).
    pub span: Span,
    pub private: bool,
    /// The types it is declared with (`def f : T`) or annotated with (`def x : T = e`).
    pub annotations: Vec<Annotation>,
    /// The `where` lines of the definition and its declarations.
    pub constraints: Vec<Constraint>,
    pub body: Body,
    pub role: Role,
    pub attributes: CompactAttributes,
}

pub struct Annotation {
    pub ty: Type,
    /// A separate declaration is a promise: its variables must stay general. Each has variables of its own.
    pub is_declaration: bool,
}

pub enum Body {
    /// A function's is a `Lambda`.
    Expr(ExprId),
    /// A C function or linker symbol of this name.
    External(Symbol),
    /// Implemented by the compiler.
    Intrinsic(Intrinsic),
    /// Declared, and defined in none of the files; an error only if it is compiled.
    Missing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Value,
    /// `def S.m`.
    Method(MethodOwner),
    /// The instance's version of its trait's method of this index.
    InstanceMethod(InstanceId, usize),
    /// `def Trait.m`, for the trait's method of this index.
    TraitDefault(TraitId, usize),
    /// What `x.m(...)` calls for a method that a trait declares, where the type's name doesn't decide the instance.
    TraitCall,
    /// A function without parameters that gives the default of this variant's field.
    FieldDefault(AdtId, usize, usize),
    /// A function without parameters that gives a `ConstantExpression`.
    Constant,
}

/// The `S` of `def S.m`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum MethodOwner {
    Type(TypeHead),
    /// Each type that has an instance of this trait. The method is an extension method: the trait doesn't declare it.
    Trait(TraitId),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct DefinitionAttributes {
    /// What the compiler relies on it for. A program's replacement has this from the library's version.
    pub lang: Option<LangItem>,
    /// The vector instructions that may stand for a call of it.
    pub lanewise: Option<LaneOperation>,
    /// Set where the part of the library that it is in means something to the compiler.
    pub library_module: Option<LibraryModule>,
    /// The C name given by `@export`.
    pub export: Option<Symbol>,
    /// The name by which LLVM may call this library routine.
    pub builtin: Option<Symbol>,
    /// The symbol by which all the objects of one image share this variable of the library's.
    pub common: Option<Symbol>,
    /// This library function gives `()`, and its calls are left out unless this other one is used.
    pub prepares: Option<LangItem>,
    pub section: Option<Symbol>,
    pub align: Option<u64>,
    pub inline: Inline,
    pub cold: bool,
    /// A panic in this library function is reported at the line that called it.
    pub blames_caller: bool,
    pub naked: bool,
    pub interrupt: Option<Interrupt>,
    pub entry: bool,
    /// Other cores enter it, maybe several at once.
    pub core: bool,
    pub test: Option<Expectation>,
    /// `@test("runner")`.
    pub test_runner: bool,
    /// `@unsafe` is written on it, so its body is inside `unsafe`.
    pub says_unsafe: bool,
    /// Using it needs `unsafe`. A replacement has this from the library's version, whatever it says itself.
    pub is_unsafe: bool,
    /// The library's `@fresh_memory`: its result suits a platform's `more_memory`, whatever its argument.
    pub gives_fresh_memory: bool,
    /// The library's `@privilege`.
    pub privilege: Option<Need>,
    /// The library's `@lowers_privilege`: a program that uses it may go on in a lower mode.
    pub lowers_privilege: bool,
    pub panic_handler: bool,
    pub no_alloc: bool,
    /// Its bound is empty.
    pub no_throw: bool,
    /// From `@throws` or `@no_throw`.
    pub throws: Option<std::sync::Arc<ThrowsBound>>,
    pub no_fault: bool,
    /// Discarding what it returns gets a warning.
    pub must_use: bool,
    /// The positions of the parameters that `@borrows` names.
    pub borrows: Option<Vec<u32>>,
    pub stack: Option<u64>,
    /// The most stack that it may use with every interrupt handler on top.
    pub stack_with_handlers: Option<u64>,
    /// Other tasks may run before it returns.
    pub switches_tasks: bool,
    /// A library function whose `unsafe` keeps other contexts away from the memory that it is given.
    pub synchronises: bool,
    /// A library function that is called once `main`, or a test, has returned.
    pub after_main: bool,
    /// The compiler sets this on its own routines that have nothing to do unless some object is counted.
    pub only_counts: bool,
    /// The compiler sets this on a function that would have more code at other types, or with other constants.
    pub has_unseen_code: bool,
}

impl DefinitionAttributes {
    pub fn promises_guarantee(&self) -> bool {
        self.no_alloc || self.no_fault || self.throws.is_some()
    }
}

/// The exceptions that may escape from a function, as variants of the type `exception`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ThrowsBound {
    /// In increasing order.
    pub variants: Vec<u32>,
    pub span: Span,
    /// Those that a plain name in the attribute could stand for.
    pub in_scope: std::sync::Arc<[u32]>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Inline {
    #[default]
    Automatic,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Interrupt {
    /// x86-64's only kind, and RISC-V's machine mode.
    Machine,
    Supervisor,
}

/// The privilege mode that a function of the library is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    Machine,
    Supervisor,
    /// Any but user mode.
    Kernel,
}

/// How a `@test` must end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expectation {
    Returns,
    Panics,
    /// With a fault, or any other exception, that nothing catches.
    Faults,
    Traps,
}

pub struct Trait {
    pub name: Symbol,
    pub span: Span,
    pub parameters: Vec<TypeVariableId>,
    pub superclasses: Vec<Constraint>,
    /// Each `tyfn`: the indices of the parameters that together determine the other.
    pub dependencies: Vec<(Vec<usize>, usize)>,
    pub methods: Vec<TraitMethod>,
    /// Whether only its own file may give it instances.
    pub closed: bool,
    pub private: bool,
    pub in_prelude: bool,
    pub lang: Option<LangTrait>,
}

pub struct TraitMethod {
    pub name: Symbol,
    pub span: Span,
    /// Over the trait's parameters, and maybe variables of its own.
    pub ty: Type,
    /// `def Trait.method`, an ordinary generic definition that serves the instances which leave the method out.
    pub default: Option<DefId>,
    /// If it can follow a dot, a definition with the role `TraitCall`, which is another name for it.
    pub by_dot: Option<DefId>,
    pub lang: Option<LangItem>,
}

pub struct Instance {
    pub head: Constraint,
    pub context: Vec<Constraint>,
    /// By the trait's method index; `None` takes the default. Their annotations may name the head's variables.
    pub methods: Vec<Option<DefId>>,
}

pub struct Constraint {
    pub of: TraitId,
    /// As many as the trait has parameters. `HasField(T, name, F)` has a `TypeKind::FieldName` in the middle.
    pub arguments: Vec<Type>,
    pub span: Span,
}
