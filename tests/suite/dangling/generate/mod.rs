//! Writes a short program that mixes views with whatever ends them. It minds types and scopes, but not lifetimes.
//!
//! ```text
//! def v1 = Shared(array(1, 2), array(3, 4));      one variable of each of the program's few types
//! def v2 = whole(v1.former());
//! when flip() do { v1 := Shared(...); };          random statements over them
//! see3(v2);                                       and a look through most of the views
//! ```

mod functions;
mod holes;
mod statements;

use std::sync::LazyLock;

use fastrand::Rng;

use super::templates::{self, Role, Shape};

/// Each program gets its own copies, since what the checks find in a function depends on all its callers.
static HELPERS: LazyLock<Vec<(&str, &str)>> = LazyLock::new(|| {
    let named = |text: &'static str| {
        let head = text.split('(').next().and_then(|head| head.rsplit([' ', '.']).next());
        (head.expect("a helper has a name"), text)
    };
    include_str!("../helpers.bitc").split("\n\n").map(named).collect()
});

/// The body runs so many times, so that it takes several paths and finds what it has left in the globals.
const ROUNDS: u32 = 6;

/// A position in `ProgramWriter::types`.
type TypeId = usize;

#[derive(Clone, Copy)]
struct StackedType {
    shape: &'static Shape,
    inner: TypeId,
    is_resource: bool,
    is_view: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Holding {
    Global,
    Owned,
    MutableBorrow,
    ReadOnlyBorrow,
}

#[derive(Clone)]
struct Variable {
    name: String,
    ty: TypeId,
    holding: Holding,
}

#[derive(Clone, Copy, PartialEq)]
enum Giving {
    Nothing,
    /// An `optional(())`, so that `?` may be used.
    Maybe,
    Value(TypeId),
    Location(TypeId),
}

/// A statement that is to come soon. Statements that are chosen one by one would seldom endanger a view.
#[derive(Clone, Copy, PartialEq)]
enum PlannedStep {
    OpenScope,
    Define(TypeId),
    Borrow(TypeId),
    Change(TypeId),
}

#[derive(Clone)]
struct Signature {
    name: String,
    parameters: Vec<(TypeId, Holding)>,
    result: Giving,
    /// Its first parameter then counts down the calls that it may still make.
    is_recursive: bool,
}

#[derive(Clone, Default)]
struct Scope {
    variables: Vec<Variable>,
    /// The variables before this position lie outside a loop or a closure, and so can't be moved.
    first_movable: usize,
    /// The statements that leave the current block, but for `return`.
    jumps: Vec<String>,
    result: Option<Giving>,
}

struct ProgramWriter {
    rng: Rng,
    types: Vec<StackedType>,
    definitions: Vec<String>,
    functions: Vec<Signature>,
    scope: Scope,
    /// The next step is the last.
    plan: Vec<PlannedStep>,
    names: usize,
    /// How many more random statements the program may have.
    budget: u32,
}

/// A program's own definitions, the last of which is `body`.
pub fn definitions(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let write = || {
        let (types, definitions, functions, scope, plan, names, budget) = Default::default();
        ProgramWriter { rng: rng.fork(), types, definitions, functions, scope, plan, names, budget }.program()
    };
    std::iter::repeat_with(write).flatten().next().expect("it tries for ever")
}

impl ProgramWriter {
    fn program(mut self) -> Option<String> {
        self.choose_types()?;
        self.budget = self.rng.u32(1..=4);
        let mut lines = Vec::new();
        let (parameters, arguments) =
            if self.one_in(4) { self.owned_parameters() } else { Default::default() };
        for ty in 1..self.types.len() {
            if self.scope.variables.iter().any(|it| it.ty == ty && it.holding == Holding::Owned) {
                continue;
            }
            // Without a variable of an inner type, its locations are all parts of others.
            let has_container = self.containers_of(ty).any(|it| !self.types[it].is_view);
            let count = if has_container { self.rng.u32(..4) / 3 } else { self.rng.u32(3..=6) / 3 };
            for _ in 0..count {
                lines.extend(self.fill_any(templates::DEFINITIONS, ty, 0));
            }
        }
        self.make_plan();
        while self.budget > 0 || !self.plan.is_empty() {
            lines.extend(self.statement(4));
        }
        lines.extend(self.inspections(0));
        let mut body = braced(&lines);
        if !parameters.is_empty() {
            self.definitions.push(format!("def owner({}) : () = {body}", parameters.join(", ")));
            body = format!("owner({})", arguments.join(", "));
        }
        self.definitions.push(format!("def body() : () = {body}"));
        Some(self.definitions.join("\n\n"))
    }

    /// Parameters in place of the first variables, and their arguments: new values, which no caller keeps alive.
    fn owned_parameters(&mut self) -> (Vec<String>, Vec<String>) {
        let (mut parameters, mut arguments) = (Vec::new(), Vec::new());
        for ty in 1..self.types.len() {
            let StackedType { shape, is_view, .. } = self.types[ty];
            if !is_view && let Some(value) = self.in_function(|writer| writer.fill(shape.values[0], ty, 0)) {
                let name = self.name('v');
                parameters.push(format!("{name} : {}", self.type_text(ty)));
                arguments.push(value);
                self.scope.variables.push(Variable { name, ty, holding: Holding::Owned });
            }
        }
        (parameters, arguments)
    }

    /// Owners, views of them, what holds those views, and perhaps views of that.
    fn choose_types(&mut self) -> Option<()> {
        self.add_type(&templates::BYTE, 0)?;
        for _ in 0..self.rng.u32(1..=3) {
            let is_sequence = self.types.len() == 1 && self.rng.bool();
            let choices = if is_sequence { &templates::CONTAINERS[..2] } else { templates::CONTAINERS };
            let shape = self.rng.choice(choices)?;
            self.add_type(shape, self.types.len() - 1)?;
        }
        for round in 0..self.rng.u32(1..=2) {
            let target = if round == 0 { self.rng.usize(..self.types.len()) } else { self.recent_type() };
            let slice = self.sequence_of(target).filter(|_| !self.one_in(4)).map(|_| &templates::VIEWS[0]);
            let shape = slice.or_else(|| self.rng.choice(&templates::VIEWS[1..]))?;
            self.add_type(shape, target)?;
            let holder = self.rng.choice(templates::CONTAINERS)?;
            let is_on_heap = matches!(holder.role, Role::Boxed | Role::BoxedResource | Role::Sequence(true));
            if !is_on_heap || self.one_in(10) {
                self.add_type(holder, self.types.len() - 1)?;
            }
        }
        Some(())
    }

    fn add_type(&mut self, shape: &'static Shape, inner: TypeId) -> Option<()> {
        let (ty, inside) = (self.types.len(), self.types.get(inner).copied());
        let is_resource = matches!(shape.role, Role::Finalised | Role::BoxedResource)
            || (shape.inherits_usage && inside.is_some_and(|it| it.is_resource));
        let is_view = matches!(shape.role, Role::Slice | Role::View | Role::Closure)
            || inside.is_some_and(|it| it.is_view);
        if shape.role == Role::Finalised {
            self.define_finalised(inner)?;
        }
        self.types.push(StackedType { shape, inner, is_resource, is_view });
        let (text, inspection) =
            (self.type_text(ty), shape.inspection.replace("see(", &format!("see{inner}(")));
        self.definitions.push(format!("def see{ty}(it : ByRef {text}) : () = {inspection}"));
        if self.one_in(if is_view { 10 } else { 4 })
            && let Some(value) = self.fill(shape.values[0], ty, 0)
        {
            let name = self.name('g');
            self.definitions.push(format!("def {name} : mutable {text} = {value}"));
            self.scope.variables.push(Variable { name, ty, holding: Holding::Global });
        }
        Some(())
    }

    /// The type itself isn't known yet, so its finaliser makes no more of it.
    fn define_finalised(&mut self, inner: TypeId) -> Option<()> {
        let (name, text) = (format!("Guarded{}", self.types.len()), self.type_text(inner));
        let value = Variable { name: "self.value".into(), ty: inner, holding: Holding::MutableBorrow };
        self.budget = self.rng.u32(..=1);
        let body = self.in_function(|writer| writer.block(vec![value], Giving::Nothing, 1))?;
        self.definitions.push(format!(
            "affine unboxed struct {name} is\n  value : mutable {text}\ninstance Finalize({name}) is\n  \
             finalize = lambda (ByRef self) (try {body} catch _ otherwise ())"
        ));
        Some(())
    }

    fn in_scope<T>(&mut self, scope: Scope, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let written = write(self);
        self.scope = outer;
        written
    }

    /// The types that hold this one, and are no views of it.
    fn containers_of(&self, ty: TypeId) -> impl Iterator<Item = TypeId> {
        let holds_it =
            move |it: &StackedType| it.inner == ty && !matches!(it.shape.role, Role::Slice | Role::View);
        (ty + 1..self.types.len()).filter(move |&outer| holds_it(&self.types[outer]))
    }

    fn sequence_of(&mut self, element: TypeId) -> Option<TypeId> {
        let holds_it = |it: &StackedType| it.inner == element && matches!(it.shape.role, Role::Sequence(_));
        self.types.iter().position(holds_it)
    }

    fn type_text(&self, ty: TypeId) -> String {
        let StackedType { shape, inner, .. } = self.types[ty];
        let inner = if ty == 0 { String::new() } else { self.type_text(inner) };
        shape.text.replace("$#I", &inner).replace("$=T", &ty.to_string())
    }

    fn recent_type(&mut self) -> TypeId {
        self.rng.usize(..self.types.len()).max(self.rng.usize(..self.types.len()))
    }

    fn name(&mut self, letter: char) -> String {
        self.names += 1;
        format!("{letter}{}", self.names)
    }

    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }
}

/// Each statement has lines of its own, so that a mutation or a reduction can take it out.
fn braced(statements: &[String]) -> String {
    let lines = statements.iter().map(|statement| format!("\n  {};", statement.replace('\n', "\n  ")));
    format!("{{{}\n}}", lines.collect::<String>())
}

/// Completes a program, as a module whose `run` prints one line.
pub fn module(definitions: &str) -> String {
    let rounds = format!("for _ in 0 .. {ROUNDS} do\n    try body() catch _ otherwise note(0)");
    let mut text = format!(
        "import bitc.iter items\nimport support\n\n{definitions}\n\ndef run() : () =\n  begin()\n  {rounds}\n  report()\n"
    );
    let mut unused = HELPERS.clone();
    let is_mentioned = |name: &str, text: &str| text.contains(&format!("{name}("));
    while let Some(at) = unused.iter().position(|(name, _)| is_mentioned(name, &text)) {
        text += &format!("\n{}\n", unused.remove(at).1.trim_end());
    }
    text
}
