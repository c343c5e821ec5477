//! Makes a well-typed program from a seed, by asking for an expression of a type and choosing a way to give one.
//!
//! Operands are made in the order in which they run, so that a resource is never mentioned after it has moved.

mod bytes;
mod calls;
mod copies;
mod data;
mod definitions;
mod derived;
mod everyday;
mod expressions;
mod formats;
mod frames;
mod handlers;
mod hardware;
mod lanes;
mod locals;
mod loops;
mod numbers;
mod obligations;
mod patterns;
mod payloads;
mod places;
mod regions;
mod registers;
mod resources;
mod respell;
mod statements;
mod tasks;
mod views;

use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;

use super::Reach;
use super::tree::{Annotation, Binding, Expr, Name, Program};
use super::types::{Data, Type};

/// A way to make something of a type, with operands of the given depth, if it can.
type Production = fn(&mut Generator, &Type, u32) -> Option<Expr>;

struct Generator {
    rng: Rng,
    /// Decides which productions this program favours and which it does without, so that programs differ in kind.
    taste: u64,
    has_floats: bool,
    has_tasks: bool,
    has_handler: bool,
    /// Whether the productions of `everyday` take part just now.
    is_everyday: bool,
    /// While a handler is being made, the position of its first function. It can call no earlier one.
    handler_start: Option<usize>,
    program: Program,
    /// The types that this program uses. There are few, so that its values meet.
    pool: Vec<Type>,
    names: usize,
    /// How many more compound expressions and statements the current definition may have.
    budget: u32,
    context: Context,
}

#[derive(Clone, Default)]
struct Context {
    variables: Vec<Variable>,
    /// The variables before this position lie outside a loop or a guard, and so can't be moved.
    first_movable: usize,
    /// What `return` takes, where it is allowed.
    result: Option<Type>,
    labels: Vec<(Name, Type)>,
    in_loop: bool,
    /// In an initialiser, which has no effects, so that the order of globals doesn't matter.
    is_pure: bool,
    /// Directly in the body of a task.
    in_task: bool,
    generic: Option<Type>,
}

#[derive(Clone)]
struct Variable {
    name: Name,
    ty: Type,
    access: Access,
    /// Known in an arm of `switch` or `catch`.
    variant: Option<usize>,
    can_be_captured: bool,
    is_global: bool,
    /// It counts a loop's rounds, and so makes a good index.
    is_counter: bool,
    has_moved: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Read,
    /// Mutable if it is assigned, which doesn't reach into a struct.
    Inferred,
    Declared,
}

pub fn generate(rng: &mut Rng, reach: Reach) -> Program {
    let (objects, traits, globals, functions, handler) = Default::default();
    let mut generator = Generator {
        rng: rng.fork(),
        taste: rng.u64(..),
        has_floats: reach.floats,
        has_tasks: reach.machine && rng.u32(..3) > 0,
        has_handler: reach.interrupts,
        is_everyday: false,
        handler_start: None,
        program: Program {
            data: Data::of_the_library(),
            objects,
            traits,
            globals,
            constants: Vec::new(),
            functions,
            handler,
            needs_machine: reach.machine,
        },
        pool: Vec::new(),
        names: 0,
        budget: 0,
        context: Context::default(),
    };
    let run = generator.definitions();
    if reach.interrupts {
        generator.handler();
    }
    generator.program.functions.push(run);
    generator.read_written_copies();
    generator.respell();
    generator.program
}

impl Generator {
    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        self.rng.choice(choices).cloned()
    }

    fn among<T: Clone>(&mut self, choices: &[T]) -> T {
        self.pick(choices).expect("there is a choice")
    }

    fn name(&mut self) -> Name {
        self.names += 1;
        self.names
    }

    /// Tries the productions, each with its weight, until one works.
    fn produce(&mut self, productions: &[(u32, Production)], ty: &Type, depth: u32) -> Option<Expr> {
        let weigh = |(index, &(weight, _)): (usize, &(u32, Production))| {
            let mut hasher = DefaultHasher::new();
            (self.taste, productions.len(), index).hash(&mut hasher);
            weight * [0, 1, 1, 1, 2, 5][hasher.finish() as usize % 6]
        };
        let mut weights: Vec<u32> = productions.iter().enumerate().map(weigh).collect();
        while let total @ 1.. = weights.iter().sum() {
            let mut ticket = self.rng.u32(..total);
            let index = weights
                .iter()
                .position(|&weight| ticket.checked_sub(weight).map(|rest| ticket = rest).is_none())?;
            let count = self.context.variables.len();
            match productions[index].1(self, ty, depth) {
                Some(expr) if self.handler_start.is_none() || self.suits_handler(&expr) => return Some(expr),
                Some(_) => self.context.variables.truncate(count),
                None => {}
            }
            weights[index] = 0;
        }
        None
    }

    /// Runs `inner`, and forgets the variables that it declares.
    fn scoped<T>(&mut self, inner: impl FnOnce(&mut Generator) -> T) -> T {
        let count = self.context.variables.len();
        let result = inner(self);
        self.context.variables.truncate(count);
        result
    }

    /// Runs `inner` in a scope that may run many times, or none.
    fn without_moves<T>(&mut self, inner: impl FnOnce(&mut Generator) -> T) -> T {
        let outer = std::mem::replace(&mut self.context.first_movable, self.context.variables.len());
        let result = self.scoped(inner);
        self.context.first_movable = outer;
        result
    }

    fn in_context<T>(&mut self, context: Context, inner: impl FnOnce(&mut Generator) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = inner(self);
        self.context = outer;
        result
    }

    fn declare(&mut self, ty: &Type, access: Access) -> &mut Variable {
        let variable = Variable {
            name: self.name(),
            ty: ty.without_borrow().clone(),
            access: match *ty {
                Type::Borrow(true, _) => Access::Declared,
                Type::Borrow(..) | Type::Slice(..) => Access::Read,
                _ => access,
            },
            variant: None,
            can_be_captured: !matches!(ty, Type::Borrow(..) | Type::Slice(..) | Type::Pointer(_))
                && !ty.is_special(),
            is_global: false,
            is_counter: false,
            has_moved: false,
        };
        self.context.variables.push(variable);
        self.context.variables.last_mut().expect("it was just added")
    }

    /// One of the variables in scope that pass the test.
    fn variable_where(&mut self, test: impl Fn(&Variable) -> bool) -> Option<Expr> {
        let fitting = self.context.variables.iter().filter(|it| !it.has_moved && test(it));
        self.pick(&Vec::from_iter(fitting.map(|it| Expr::variable(it.name, &it.ty))))
    }

    /// Declares a local or a parameter, of any mutability.
    fn bind(&mut self, ty: &Type, may_be_inferred: bool) -> Binding {
        let access = self.among(&[Access::Read, Access::Inferred, Access::Declared]);
        self.bind_as(ty, access, may_be_inferred)
    }

    fn bind_as(&mut self, ty: &Type, access: Access, may_be_inferred: bool) -> Binding {
        let annotation = match ty {
            Type::Borrow(..) | Type::Slice(..) => Annotation::Plain,
            // A name for a lambda is generic unless it is known at once to be mutable.
            Type::Function(..) if access == Access::Inferred => Annotation::Mutable,
            _ if access == Access::Declared => Annotation::Mutable,
            _ if may_be_inferred && !self.one_in(3) => Annotation::None,
            Type::Int(_) | Type::Boxed(..) if access == Access::Read && self.one_in(4) => Annotation::Const,
            _ => Annotation::Plain,
        };
        Binding { name: self.declare(ty, access).name, ty: ty.clone(), annotation }
    }
}
