//! Expressions and patterns. They form trees: no id is used twice.

use super::{AdtId, DefId, ExprId, LabelId, LocalId, PatternId, TraitId, Type, TypeVariableId};
use crate::base::source::{Span, Symbol};
use crate::base::wide_int::WideInt;
use thin_vec::ThinVec;

pub struct Local {
    /// `None` for one that desugaring introduced.
    pub name: Option<Symbol>,
    pub span: Span,
    /// It is bound by `ByRef name`, so it borrows what it matches.
    pub is_borrowed: bool,
}

pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// It is an `unsafe` expression, or a part of one.
    pub is_unsafe: bool,
}

// A large program has millions, so what is large or rare is boxed.
const _: () = assert!(size_of::<Expr>() <= 40);

pub enum ExprKind {
    Literal(Literal),
    /// What `embed` read: a static `uint8[]`. `None` is the image of a program that has not been built.
    Bytes(Option<std::rc::Rc<Vec<u8>>>),
    Local(LocalId),
    Global(DefId),
    TraitMethod(TraitId, usize),
    /// A constructor applied to all its `Data` fields, by field index, in the order of evaluation.
    ///
    /// Tuples, lists and `::` are these too. A constructor used as a function is a `Lambda` around one.
    Construct {
        adt: AdtId,
        variant: usize,
        fields: ThinVec<(usize, ExprId)>,
    },
    /// `Point(x = 1, .. p)`
    Rebuild(Rebuild),
    /// `O(s)` for an object type `O`.
    MakeObject(AdtId, ExprId),
    /// Operators are calls too, of the name in scope (`_+_`), but for `and`, `or` and `not`.
    Call {
        callee: ExprId,
        arguments: Box<[ExprId]>,
    },
    /// `receiver.name(arguments)`: a method, or a field that holds a function. A final `order =` is just the last argument.
    MethodCall {
        receiver: ExprId,
        name: Box<Name>,
        arguments: ThinVec<ExprId>,
    },
    /// A field, a test for a variant, a `length`, or a method bound to `base`.
    Member {
        base: ExprId,
        name: Box<Name>,
    },
    /// `x.field` where `switch` or `catch` bound `x` (the `Local` in `base`) to one of these variants.
    /// Each entry is a variant's index and the field's index in it.
    VariantField {
        base: ExprId,
        adt: AdtId,
        fields: ThinVec<(usize, usize)>,
    },
    Index {
        base: ExprId,
        index: ExprId,
    },
    Slice {
        base: ExprId,
        start: Option<ExprId>,
        end: Option<ExprId>,
        is_inclusive: bool,
    },
    /// `e^` and `deref(e)`.
    Deref(ExprId),
    Annotated(ExprId, Box<Type>),
    Assign {
        place: ExprId,
        value: ExprId,
    },
    /// `place += operand`. This is the `Call` of the operator on the two, whose result is assigned to the first.
    Update(ExprId),
    /// `e?`. Whether that is an `optional` or a `result` is known only from types.
    Propagate(ExprId),
    Lambda(Box<Lambda>),
    /// Without a result its value is `()`.
    Block {
        statements: ThinVec<Statement>,
        result: Option<ExprId>,
    },
    If {
        condition: ExprId,
        then: ExprId,
        otherwise: Option<ExprId>,
    },
    And(ExprId, ExprId),
    Or(ExprId, ExprId),
    Not(ExprId),
    /// Repeats until an `Exit` leaves it, discarding the body's value.
    Loop(ExprId),
    /// `for pattern in items`, discarding the body's value. `Label`s outside and inside serve `break` and `continue`.
    ForEach {
        pattern: PatternId,
        items: ExprId,
        body: ExprId,
    },
    Label(LabelId, ExprId),
    /// Leaves the enclosing `Label`, of the same function, with this value or `()`.
    Exit(LabelId, Option<ExprId>),
    Return(Option<ExprId>),
    /// `match` and `switch`; `otherwise` is an arm with a wildcard.
    Match {
        scrutinee: ExprId,
        arms: Box<[Arm]>,
    },
    /// The arms' patterns match an `exception`; what none matches travels on.
    Try {
        body: ExprId,
        arms: Box<[Arm]>,
    },
    Throw(ExprId),
    Unsafe(ExprId),
    Array(Box<[ExprId]>),
    Vector(Box<[ExprId]>),
    Measure(Box<Measure>, Box<Type>),
    AddressOf(ExprId),
    Asm(Box<Asm>),
    Error,
}

#[derive(Clone, Copy)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    Unit,
    Bool(bool),
    Char(char),
    /// With its sign: `-1` is one literal.
    Int(WideInt),
    /// Text that Rust can parse, with its sign, so that it is rounded once, to its final type.
    Float(Symbol),
    String(Symbol),
}

impl Literal {
    pub fn int(value: i64) -> Literal {
        Literal::Int(i128::from(value).into())
    }
}

/// The first `given` fields of the `Construct` are evaluated, and then `source` is matched with `pattern`.
/// That binds hidden locals, which are the other fields.
#[derive(Clone, Copy)]
pub struct Rebuild {
    pub construct: ExprId,
    pub given: u32,
    pub source: ExprId,
    pub pattern: PatternId,
}

pub struct Lambda {
    pub parameters: Vec<PatternId>,
    pub result: Option<Type>,
    pub body: ExprId,
    /// The outer locals that it, or a lambda inside it, mentions; in order of first mention.
    pub free: Vec<LocalId>,
}

pub enum Statement {
    /// Its value is discarded.
    Expr(ExprId),
    Let(Binding),
    /// Local functions that may call themselves and each other.
    /// Each pattern is a `Bind`, maybe annotated, and each value a `Lambda`.
    Recursive(Vec<Binding>),
}

pub struct Binding {
    pub pattern: PatternId,
    pub value: ExprId,
    /// The type variables scoped to this binding. Only a function has any.
    pub type_variables: Vec<TypeVariableId>,
}

pub struct Arm {
    /// The `x` of `switch x` or `catch x`: a copy of the whole value, and a different local in each arm.
    pub binder: Option<LocalId>,
    /// Alternatives, which all bind the same locals.
    pub patterns: Vec<PatternId>,
    /// `const limit` binds a hidden local. Each of these is the `==` of one with its constant, which must hold for that
    /// alternative to match. They come before the guard and, like it, may run any code.
    pub comparisons: ThinVec<(PatternId, ExprId)>,
    pub guard: Option<ExprId>,
    pub body: ExprId,
}

impl Arm {
    pub fn comparisons_of(&self, alternative: PatternId) -> impl Iterator<Item = ExprId> {
        self.comparisons.iter().filter(move |it| it.0 == alternative).map(|it| it.1)
    }

    /// Whether the case may be passed over even though this alternative has the shape of the value.
    pub fn may_refuse(&self, alternative: PatternId) -> bool {
        self.guard.is_some() || self.comparisons_of(alternative).next().is_some()
    }
}

/// What a name meant before a `case` bound it.
#[derive(Clone, Copy)]
pub enum Shadowed {
    Global(DefId),
    Local(LocalId),
}

pub struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

pub enum PatternKind {
    /// Also stands for a pattern that has a reported mistake.
    Wildcard,
    Bind(LocalId),
    Literal(Literal),
    /// The least and the greatest of some integers or characters.
    Range(Literal, Literal),
    /// By field index. A field that isn't listed is ignored.
    Constructor {
        adt: AdtId,
        variant: usize,
        fields: Vec<(usize, PatternId)>,
    },
    Annotated(PatternId, Box<Type>),
}

#[derive(Clone)]
pub enum Measure {
    Size,
    BitSize,
    Align,
    /// The number that a type variable of that kind stands for.
    Length,
    /// A path of fields.
    Offset(Vec<Name>),
}

pub struct Asm {
    pub spec: AsmSpec,
    /// One for each of `spec.inputs`.
    pub inputs: Vec<ExprId>,
}

/// An `asm`, apart from the values of its inputs.
#[derive(Clone, Debug)]
pub struct AsmSpec {
    /// As written, with `{name}`, `{{` and `}}`.
    pub template: String,
    /// For each line of the template, the literal that it is in.
    pub lines: Vec<Span>,
    /// An input or output that is named for a register goes in that register.
    pub inputs: Vec<Symbol>,
    pub outputs: Vec<Symbol>,
    pub clobbers: Vec<Symbol>,
    pub options: AsmOptions,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct AsmOptions {
    /// `nomem`: neither reads nor writes memory.
    pub no_memory: bool,
    /// `readonly`: may read memory but doesn't write it.
    pub read_only: bool,
    /// `noreturn`.
    pub no_return: bool,
    /// `pure`: has no effect but its outputs, so it may be removed or merged.
    pub pure: bool,
    /// `preserves_flags`.
    pub preserves_flags: bool,
}
