//! A generated program. Every expression has one form, an operation on others, so that shrinking needs no cases.

use super::types::{Data, Type, UINT64};

/// Names a variable, a global or a label. No two in a program are equal.
pub type Name = usize;

#[derive(Clone)]
pub struct Program {
    pub data: Vec<Data>,
    pub objects: Vec<Object>,
    pub traits: Vec<Trait>,
    pub globals: Vec<Global>,
    pub constants: Vec<Constant>,
    /// The last is `run`, which throws nothing and leaves nothing on the heap.
    pub functions: Vec<Function>,
    pub handler: Option<Handler>,
    /// Only compiled code can run it.
    pub needs_machine: bool,
}

/// An interrupt handler, which shares nothing with the rest of its program.
#[derive(Clone)]
pub struct Handler {
    /// A function without parameters, which throws nothing.
    pub body: usize,
    /// On x86.
    pub has_error_code: bool,
    /// Whether it checks the state in which a callee finds the stack, and so is no leaf.
    pub checks_a_call: bool,
    /// Decides when it fires, and what it finds in the registers.
    pub seed: u64,
}

/// An object type with one method.
#[derive(Clone)]
pub struct Object {
    /// The first of the objects that are one generic type, whose argument is the method's result.
    pub family: Option<usize>,
    pub method: Signature,
    /// The methods of the structs that it may wrap.
    pub implementations: Vec<usize>,
}

/// A trait with one method, whose first parameter has the trait's type.
#[derive(Clone)]
pub struct Trait {
    pub method: Signature,
    /// The most specific first. The last is the instance for every other type.
    pub instances: Vec<usize>,
}

/// Leaves out the first parameter.
#[derive(Clone)]
pub struct Signature {
    pub name: String,
    pub parameters: Vec<Type>,
    pub result: Type,
}

#[derive(Clone)]
pub struct Global {
    pub name: Name,
    pub is_mutable: bool,
    pub value: Expr,
}

/// A name for arithmetic on literals, which is generic.
#[derive(Clone, Copy)]
pub struct Constant {
    pub name: Name,
    pub left: Term,
    pub operator: &'static str,
    pub right: i128,
}

#[derive(Clone, Copy)]
pub enum Term {
    Literal(i128),
    Constant(usize),
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub place: Home,
    pub attribute: &'static str,
    /// `Type::Parameter(0)` or `Type::Number`.
    pub generic: Option<Type>,
    pub parameters: Vec<Binding>,
    pub states_result: bool,
    /// Its first parameter counts down the calls that it may still make within its group.
    pub is_recursive: bool,
    pub body: Expr,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Home {
    TopLevel,
    /// Of the type of its first parameter.
    Method,
    Instance(usize),
    /// Of this trait of the prelude, for the type of its first parameter.
    Operator(&'static str),
    /// It is the `next` of the type that its parameter borrows.
    Iterator,
}

#[derive(Clone, PartialEq)]
pub struct Binding {
    pub name: Name,
    pub ty: Type,
    pub annotation: Annotation,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Annotation {
    None,
    Plain,
    Mutable,
    Const,
    /// A borrow that is written as a `ByRef` pattern.
    Borrowed,
}

#[derive(Clone, PartialEq)]
pub struct Expr {
    pub ty: Type,
    pub op: Op,
    pub operands: Vec<Expr>,
}

#[derive(Clone, PartialEq)]
pub enum Op {
    /// Also `()`, a `bool` or a `char`.
    Integer(i128),
    Float(f64),
    /// One with a line break is written as a multi-line string.
    Text(&'static str),
    /// A byte that is written as a character.
    Character(u8),
    /// An index into `Program::constants`.
    Constant(usize),
    Variable(Name),
    Prefix(&'static str),
    Infix(&'static str),
    /// A function of the library or of `support.bitc`, whose arguments decide its type.
    Library(&'static str),
    /// One that is annotated with its type.
    Typed(&'static str),
    /// A generic global of `support.bitc`, which is the first variant of its type.
    Empty(&'static str),
    /// A method of an atomic, a region, an `optional` or a `result`, and what follows its arguments.
    Method(&'static str, &'static str),
    /// An operation of `simd`. Its arrays stand for vectors, except the indices of a shuffle.
    Lanes(&'static str),
    /// The text of a variable.
    Format(Format),

    /// The variant, and the order in which its arguments are written, by name unless that is the declared one.
    Construct(usize, Vec<usize>),
    /// A value for each of these fields, and then the struct that gives the others.
    CopyWith(Vec<usize>),
    /// The variant, and the position among its fields.
    Field(usize, usize),
    /// This field of a struct, read by a function that takes anything with a field of its name.
    Accessor(usize),
    AddressOf,
    /// A block of registers, as an `mmio` of its own.
    Project,
    /// After this barrier, a device adds up a buffer and flips these bits in each element.
    Transfer(&'static str, u32),
    IsVariant(usize),
    Deref,
    Index,
    Length,
    /// The sequence, the start and the end.
    Slice,
    /// Marks the end of a slice or of a `for` as a part of the range.
    Inclusive,
    Assign,
    /// `+=` and its kin.
    Update(&'static str),
    /// A location as a `ByRef`, and the location that a `ByRef` gives. Neither shows in the text.
    Lend,
    Follow,

    Lambda(Vec<Binding>),
    Function(usize),
    /// A generic local function, at this type argument.
    Instantiate(Type),
    /// With the type argument of a generic function.
    Call(usize, Option<Type>),
    CallValue,
    CallTrait(usize),
    /// Makes an object whose method is this function.
    Wrap(usize),
    CallObject(usize),

    Block,
    /// These two are statements of a block.
    Define(Binding),
    TakeApart(Pattern),
    /// A value for each variable, and then the body.
    Let(Vec<Binding>),
    /// A lambda for each name, all of which they see, and then the body. The flag says to write `letrec`, not `def`.
    LocalFunctions(Vec<Name>, bool),
    /// Declares a region of this name, with a fresh brand. It is a statement too.
    NewRegion(Name),
    /// With no `else` if it has two operands.
    If,
    /// The subject, and then a guard and a body for each pattern.
    Match(Vec<Pattern>),
    /// The subject or the protected block, and then a body for each variant. `None` is `otherwise`.
    Switch(Name, Vec<Option<usize>>),
    Try(Name, Vec<Option<usize>>),
    Throw,
    Return,
    /// `e?`
    Propagate,
    Label(Name),
    Exit(Name),
    Break,
    Continue,
    While,
    /// The start, the end and the body.
    ForRange(Name),
    ForEach(Name),
    ForEachBorrowed(Name),
    /// With the iterator's `next`.
    ForIterator(Name, usize),
    /// A start and a step for each variable, and then the condition and the body.
    Loop(Vec<Name>),
}

/// What stands between a format's braces.
#[derive(Clone, Default, PartialEq)]
pub struct Format {
    /// The character to fill with, and `<`, `^` or `>`.
    pub alignment: Option<(char, char)>,
    pub has_plus: bool,
    pub has_prefix: bool,
    pub has_zeros: bool,
    pub width: usize,
    pub precision: Option<usize>,
    /// `x`, `X`, `b`, `o`, `s` or nothing.
    pub base: &'static str,
    /// Whether it goes through the `Format` parameter of `bracketed` in `support.bitc`.
    pub is_passed_on: bool,
}

#[derive(Clone, PartialEq)]
pub enum Pattern {
    Any,
    Bind(Name),
    Borrow(Name),
    /// An integer, `bool` or `char`.
    Literal(Type, i128),
    Range(i128, i128),
    Inclusive(i128, i128),
    /// The first and the last of some bytes, which are written as characters.
    Characters(u8, u8),
    Text(&'static str),
    Constant(Type, Name),
    /// The data type, its variant, and a pattern for each argument.
    Construct(usize, usize, Vec<Pattern>),
}

impl Function {
    /// One without parameters or a result.
    pub fn procedure(name: String, attribute: &'static str, body: Expr) -> Function {
        let (generic, parameters, is_recursive) = Default::default();
        Function {
            name,
            place: Home::TopLevel,
            attribute,
            generic,
            parameters,
            states_result: true,
            is_recursive,
            body,
        }
    }
}

impl Op {
    pub fn of(self, ty: &Type, operands: impl Into<Vec<Expr>>) -> Expr {
        Expr { ty: ty.clone(), op: self, operands: operands.into() }
    }

    /// Whether it binds names for the rest of its block.
    pub fn is_definition(&self) -> bool {
        matches!(self, Op::Define(_) | Op::TakeApart(_) | Op::NewRegion(_))
    }

    pub fn statement(self, operands: impl Into<Vec<Expr>>) -> Expr {
        self.of(&Type::Unit, operands)
    }
}

impl Expr {
    pub fn integer(ty: &Type, value: i128) -> Expr {
        Op::Integer(value).of(ty, [])
    }

    pub fn unit() -> Expr {
        Expr::integer(&Type::Unit, 0)
    }

    pub fn variable(name: Name, ty: &Type) -> Expr {
        Op::Variable(name).of(ty, [])
    }

    pub fn block(mut statements: Vec<Expr>, result: Expr) -> Expr {
        if statements.is_empty() {
            return result;
        }
        let ty = result.ty.clone();
        if result.op == Op::Block {
            return Op::Block.of(&ty, [statements, result.operands].concat());
        }
        let ends_with_definition = statements.last().is_some_and(|last| last.op.is_definition());
        if result != Expr::unit()
            || ends_with_definition
            || statements.last().is_some_and(|last| last.ty != ty)
        {
            statements.push(result);
        }
        Op::Block.of(&ty, statements)
    }

    /// Those of a block, whose variables then stay in scope, or else itself.
    pub fn into_statements(self) -> Vec<Expr> {
        if self.op == Op::Block { self.operands } else { vec![self] }
    }

    /// An operator whose result has the type of its left operand.
    pub fn infix(self, operator: &'static str, right: Expr) -> Expr {
        Op::Infix(operator).of(&self.ty.clone(), [self, right])
    }

    pub fn compare(self, operator: &'static str, right: Expr) -> Expr {
        Op::Infix(operator).of(&Type::Bool, [self, right])
    }

    pub fn through(self, function: &'static str) -> Expr {
        Op::Library(function).of(&self.ty.clone(), [self])
    }

    pub fn convert(self, ty: &Type) -> Expr {
        if self.ty == *ty { self } else { Op::Typed("convert").of(ty, [self]) }
    }

    /// Adds a scalar to the trace.
    pub fn noted(self) -> Expr {
        Op::Library("note").statement([self.convert(&UINT64)])
    }

    /// Whether it names a register, a part of one or a block of them.
    pub fn is_behind_device(&self) -> bool {
        match self.op {
            Op::Deref => matches!(self.operands[0].ty, Type::Device(_)),
            Op::Field(..) | Op::Index => self.operands[0].is_behind_device(),
            _ => false,
        }
    }

    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.operands.iter().for_each(|operand| operand.walk(visit));
    }
}

impl Pattern {
    pub fn borrows(&self) -> bool {
        match self {
            Pattern::Construct(_, _, parts) => parts.iter().any(Pattern::borrows),
            _ => matches!(self, Pattern::Borrow(_)),
        }
    }

    pub fn names(&self) -> Vec<Name> {
        match self {
            Pattern::Bind(name) | Pattern::Borrow(name) => vec![*name],
            Pattern::Construct(_, _, parts) => parts.iter().flat_map(Pattern::names).collect(),
            _ => Vec::new(),
        }
    }
}
