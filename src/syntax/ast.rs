//! The syntax tree: a file as it was written, with nothing resolved or desugared.
//!
//! Only parentheses around a single expression, type or pattern leave no node, and nor does indenting a single
//! expression under `=` or a lambda. An `Error` variant stands where a mistake has already been reported, so
//! later stages must stay silent about it.

use crate::base::source::{Span, Symbol};

#[derive(Clone, Debug, PartialEq)]
pub struct File {
    pub items: Vec<Item>,
}

/// An identifier. Operator names keep their underscores (`_+_`); the wildcard `_` is a name too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

/// `a.b.c`; never empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    pub segments: Vec<Name>,
    pub span: Span,
}

/// Anything that may stand at the top of a file, an interface or a module.
#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    /// The `///` lines above, without their markers.
    pub docs: Option<String>,
    pub attributes: Vec<Attribute>,
    /// The `where` lines above.
    pub constraints: Vec<Constraint>,
    pub is_private: bool,
    pub kind: ItemKind,
    /// Leaves out the docs, attributes and `where` lines.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ItemKind {
    /// `bitc version 0.11`
    Version,
    Interface {
        path: Path,
        items: Vec<Item>,
    },
    Module {
        path: Option<Path>,
        items: Vec<Item>,
    },
    Import {
        path: Path,
        names: ImportedNames,
    },
    Provide {
        path: Path,
        names: Vec<Name>,
    },
    Value(ValueDefinition),
    /// `def f : T`, perhaps `external`.
    Declaration {
        path: Path,
        ty: Type,
        external: Option<External>,
    },
    Struct {
        usage: Option<Usage>,
        storage: Storage,
        name: TypeName,
        body: TypeBody<Member>,
    },
    Union {
        usage: Option<Usage>,
        storage: Storage,
        name: TypeName,
        body: TypeBody<Variant>,
    },
    /// The body is never `External`.
    Repr {
        usage: Option<Usage>,
        storage: Storage,
        name: TypeName,
        body: TypeBody<Variant>,
    },
    Object {
        name: TypeName,
        members: Vec<Member>,
    },
    Exception {
        storage: Option<Storage>,
        name: Name,
        members: Vec<Member>,
    },
    Typedef {
        name: TypeName,
        ty: Type,
    },
    Trait {
        is_closed: bool,
        name: TypeName,
        members: Vec<TraitMember>,
    },
    Instance {
        head: Constraint,
        methods: Vec<MethodBinding>,
    },
    /// An item that did not parse, with the names it seems to define, as values or as types.
    Error {
        defines: Vec<Name>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum ImportedNames {
    /// `import a.b`
    All,
    /// `import a.b as m`
    As(Name),
    /// `import a.b x, local = y`
    Chosen(Vec<Alias>),
}

/// `local = original`; a lone name is both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Alias {
    pub local: Name,
    pub original: Name,
}

/// `@name` or `@name(arguments)`; the name has no `@`.
#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    pub name: Name,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

/// `Ord('a)`
#[derive(Clone, Debug, PartialEq)]
pub struct Constraint {
    pub path: Path,
    pub arguments: Vec<Type>,
    pub span: Span,
}

/// `external` or `external symbol`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct External {
    pub symbol: Option<Name>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Linear,
    Affine,
    Relevant,
    Ordered,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Boxed,
    Unboxed,
    Opaque,
}

/// `list('a)`, where it is defined. Here and everywhere, a type variable's name keeps its `'`.
#[derive(Clone, Debug, PartialEq)]
pub struct TypeName {
    pub path: Path,
    pub parameters: Vec<Name>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TypeBody<T> {
    /// No body: the type is only declared.
    Declared,
    External,
    Defined(Vec<T>),
}

/// A line in the body of a struct, a variant, an object or an exception.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub docs: Option<String>,
    pub attributes: Vec<Attribute>,
    pub kind: MemberKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum MemberKind {
    Field {
        is_private: bool,
        name: Name,
        ty: Type,
        default: Option<Expr>,
    },
    Method {
        name: Name,
        parameters: Vec<Type>,
        result: Type,
    },
    Fill(Type),
    Reserved {
        ty: Type,
        value: Expr,
    },
    Exists(Vec<Name>),
    /// A `where` line. One that follows the body of a `repr` variant becomes that variant's last member.
    Discriminants(Vec<Discriminant>),
    Error,
}

/// A variant of a `union` or a `repr`.
#[derive(Clone, Debug, PartialEq)]
pub struct Variant {
    pub docs: Option<String>,
    pub name: Name,
    /// The `4` of `Red = 4`.
    pub tag: Option<Expr>,
    pub members: Vec<Member>,
}

/// `field == 3`
#[derive(Clone, Debug, PartialEq)]
pub struct Discriminant {
    pub field: Name,
    pub value: Literal,
    pub value_span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TraitMember {
    Method {
        docs: Option<String>,
        name: Name,
        ty: Type,
    },
    /// `tyfn('a, 'b) -> 'c`
    Dependency {
        from: Vec<Name>,
        to: Name,
    },
}

/// `name = value` in an instance.
#[derive(Clone, Debug, PartialEq)]
pub struct MethodBinding {
    pub name: Name,
    pub value: Expr,
}

/// A `def` that has a value, at top level or in a block.
#[derive(Clone, Debug, PartialEq)]
pub struct ValueDefinition {
    pub head: ValueHead,
    /// The type after `:`; for a function, that of its result.
    pub annotation: Option<Type>,
    pub body: Expr,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ValueHead {
    /// `def x = ...`
    Name(Path),
    /// `def (a, b) = ...`, or `def (Point(x, y)) = ...`
    Pattern(Pattern),
    /// `def f(a, b) = ...`
    Function { path: Path, parameters: Vec<Pattern> },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TypeKind {
    /// `word`, `list('a)`, and bitfields such as `uint8(3)`.
    Named {
        path: Path,
        arguments: Vec<Type>,
    },
    Variable(Name),
    /// Only as an argument or as an array's length.
    Integer(u128),
    /// An array's length that is more than a number.
    Computed(Box<Expr>),
    /// `()` when empty; never of one element.
    Tuple(Vec<Type>),
    /// `T[n]`; the length is an `Integer`, a `Variable`, or `Computed`.
    Array {
        element: Box<Type>,
        length: Box<Type>,
    },
    /// `T[]`
    Vector(Box<Type>),
    Function {
        usage: Option<Usage>,
        parameters: Vec<Type>,
        result: Box<Type>,
    },
    ByRef(Box<Type>),
    ArrayRef(Box<Type>),
    Mutable(Box<Type>),
    Const(Box<Type>),
    Boxed(Box<Type>),
    Unboxed(Box<Type>),
    Exception,
    Error,
}

impl TypeKind {
    pub fn length(written: Expr) -> TypeKind {
        match written.kind {
            ExprKind::Literal(Literal::Integer(value)) => TypeKind::Integer(value),
            ExprKind::Measure { measure: Measure::Length, ty } => ty.kind,
            _ => TypeKind::Computed(Box::new(written)),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PatternKind {
    /// A variable, `_`, or a constructor without parentheses.
    Path(Path),
    /// `ByRef name`.
    Borrow(Name),
    Constructor {
        path: Path,
        fields: Vec<FieldPattern>,
    },
    Literal(SignedLiteral),
    /// `const limit`
    Constant(Path),
    Range {
        start: Box<SignedLiteral>,
        end: Box<SignedLiteral>,
        is_inclusive: bool,
    },
    /// `()` when empty; never of one element.
    Tuple(Vec<Pattern>),
    List(Vec<Pattern>),
    Cons {
        head: Box<Pattern>,
        tail: Box<Pattern>,
    },
    Annotated {
        pattern: Box<Pattern>,
        ty: Box<Type>,
    },
    Error,
}

#[derive(Clone, Debug, PartialEq)]
pub struct FieldPattern {
    pub name: Option<Name>,
    pub pattern: Pattern,
}

/// A literal in a pattern. The grammar lets `-` precede any literal, not only a number.
#[derive(Clone, Debug, PartialEq)]
pub struct SignedLiteral {
    pub is_negative: bool,
    pub literal: Literal,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Literal {
    /// The magnitude; in an expression a sign is a `Negate` around it.
    Integer(u128),
    /// The text without underscores, which `str::parse` accepts.
    Float(Symbol),
    Char(char),
    String(String),
    Bool(bool),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

// A large program has millions.
const _: () = assert!(size_of::<Expr>() <= 64);

/// The bodies of compound constructs (`if`, `while`, `case` and so on) are always `Block`s.
#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Name(Name),
    Literal(Literal),
    Block(Vec<Statement>),
    /// `()` when empty; never of one element.
    Tuple(Vec<Expr>),
    List(Vec<Expr>),
    Call {
        callee: Box<Expr>,
        arguments: Vec<Argument>,
    },
    Index {
        base: Box<Expr>,
        index: Box<Expr>,
    },
    Slice {
        base: Box<Expr>,
        start: Option<Box<Expr>>,
        end: Option<Box<Expr>>,
        is_inclusive: bool,
    },
    /// Also a qualified name, such as `list.cons`.
    Field {
        base: Box<Expr>,
        name: Name,
    },
    /// `e^`
    Deref(Box<Expr>),
    /// `e?`
    Propagate(Box<Expr>),
    /// `.. e`, which is only ever an argument.
    OtherFields(Box<Expr>),
    Unary {
        operator: UnaryOperator,
        operator_span: Span,
        operand: Box<Expr>,
    },
    Binary {
        operator: BinaryOperator,
        operator_span: Span,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    Annotated {
        value: Box<Expr>,
        ty: Box<Type>,
    },
    Assign {
        target: Box<Expr>,
        value: Box<Expr>,
    },
    /// `target += value`
    Update {
        operator: BinaryOperator,
        operator_span: Span,
        target: Box<Expr>,
        value: Box<Expr>,
    },
    Measure {
        measure: Measure,
        ty: Box<Type>,
    },
    OffsetOf {
        ty: Box<Type>,
        field: Box<Path>,
    },
    Lambda {
        parameters: Vec<Pattern>,
        body: Box<Expr>,
    },
    Throw(Box<Expr>),
    Unsafe(Box<Expr>),
    Return(Option<Box<Expr>>),
    /// `from label return value`
    ReturnFrom {
        label: Name,
        value: Box<Expr>,
    },
    Break,
    Continue,
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Option<Box<Expr>>,
    },
    When {
        condition: Box<Expr>,
        body: Box<Expr>,
    },
    Unless {
        condition: Box<Expr>,
        body: Box<Expr>,
    },
    While {
        condition: Box<Expr>,
        body: Box<Expr>,
    },
    /// `for pattern in start .. end do body`
    ForRange {
        pattern: Box<Pattern>,
        start: Box<Expr>,
        end: Box<Expr>,
        is_inclusive: bool,
        body: Box<Expr>,
    },
    /// `for pattern in items do body`
    ForEach {
        pattern: Box<Pattern>,
        items: Box<Expr>,
        body: Box<Expr>,
    },
    Loop {
        bindings: Vec<LoopBinding>,
        until: Box<Expr>,
        body: Box<Expr>,
    },
    Let {
        is_recursive: bool,
        bindings: Vec<Binding>,
        body: Box<Expr>,
    },
    Label {
        label: Name,
        body: Box<Expr>,
    },
    Switch {
        binder: Box<Name>,
        scrutinee: Box<Expr>,
        arms: Box<[Arm]>,
        otherwise: Option<Box<Expr>>,
    },
    Match {
        scrutinee: Box<Expr>,
        arms: Box<[Arm]>,
        otherwise: Option<Box<Expr>>,
    },
    Try {
        body: Box<Expr>,
        binder: Box<Name>,
        arms: Box<[Arm]>,
        otherwise: Option<Box<Expr>>,
    },
    Error,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    Expr(Expr),
    Definition(Box<ValueDefinition>),
    /// A statement that did not parse, with the names it seems to define for the rest of the block.
    Error {
        defines: Vec<Name>,
        span: Span,
    },
}

/// `value` or `name = value`.
#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

/// `pattern = value`
#[derive(Clone, Debug, PartialEq)]
pub struct Binding {
    pub pattern: Pattern,
    pub value: Expr,
}

/// `pattern = initial then step`
#[derive(Clone, Debug, PartialEq)]
pub struct LoopBinding {
    pub pattern: Pattern,
    pub initial: Expr,
    pub step: Expr,
}

/// `case patterns where guard in body`
#[derive(Clone, Debug, PartialEq)]
pub struct Arm {
    pub patterns: Vec<Pattern>,
    pub guard: Option<Expr>,
    pub body: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(clippy::enum_variant_names, reason = "named after their keywords")]
pub enum Measure {
    /// `'n` as an expression.
    Length,
    SizeOf,
    BitSizeOf,
    AlignOf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOperator {
    /// `-`
    Negate,
    /// `not` or `!`
    Not,
    /// `~`
    BitNot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOperator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Cons,
    BitOr,
    BitXor,
    BitAnd,
    ShiftLeft,
    ShiftRight,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

impl Pattern {
    /// The name, if the pattern is only a name, perhaps with `ByRef` or a type.
    pub fn sole_name(&self) -> Option<Symbol> {
        match &self.kind {
            PatternKind::Annotated { pattern, .. } => pattern.sole_name(),
            PatternKind::Borrow(name) => Some(name.symbol),
            PatternKind::Path(path) => Some(path.segments[0].symbol),
            _ => None,
        }
    }
}
