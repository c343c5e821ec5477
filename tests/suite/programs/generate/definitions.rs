//! The top level: each definition uses only those before it, or its own recursive group.

use fastrand::Rng;

use super::places::{is_counted, may_be_closure};
use super::{Access, Context, Generator, Production};
use crate::programs::tree::*;
use crate::programs::types::*;

// The budgets that decide how large a program is.
const SMALL_BODY: u32 = 3;
const BODY: u32 = 11;
const PART_OF_RUN: u32 = 7;

impl Generator {
    /// Adds all but `run`, which it gives.
    pub(super) fn definitions(&mut self) -> Function {
        self.pool = vec![self.any_integer(), self.any_integer()];
        self.add_scalar_type();
        for _ in 0..self.rng.u32(2..=4) {
            self.add_compound_type();
        }
        (0..self.rng.u32(..=2)).for_each(|_| self.declare_exception());
        let resets: Vec<Expr> = (0..self.rng.u32(..=2)).filter_map(|_| self.global()).collect();
        if self.one_in(6) {
            self.atomic_global();
        }
        if self.one_in(if self.program.needs_machine { 2 } else { 4 }) {
            self.device();
        }
        if self.one_in(6) {
            self.comparisons();
        }
        if self.one_in(5) {
            self.object();
        }
        if self.one_in(4) {
            self.user_trait();
        }
        let mut parts = Vec::new();
        if self.one_in(3) {
            let function = self.large_frame("@noinline ");
            parts.push(self.call_with_unknowns(function, 2));
        }
        if self.program.needs_machine && self.one_in(3) {
            parts.push(self.overlay_references());
        }
        if self.program.needs_machine && self.one_in(4) {
            parts.push(self.hand_frame_to_device());
        }
        if self.one_in(4) {
            parts.push(self.overfill_bitfields());
        }
        let first = self.program.functions.len();
        // A handler, tasks and buffers take the place of a second function, so that programs stay small.
        let most = if self.has_handler || self.program.needs_machine { 1 } else { 2 };
        for _ in 0..self.rng.u32(1..=most) {
            if self.one_in(5) { self.recursive_group() } else { self.function() }
        }
        self.run(parts, first, resets)
    }

    /// Gives the statement that puts the global back as it was, if it could otherwise keep something on the heap.
    fn global(&mut self) -> Option<Expr> {
        let is_constant = |variable: &super::Variable| {
            self.parts(&variable.ty, variable.access != Access::Read)
                .iter()
                .all(|part| !part.1 && !may_be_closure(&part.0))
        };
        let variables = self.context.variables.iter().filter(|it| is_constant(it)).cloned().collect();
        self.budget = SMALL_BODY + 1;
        let value =
            self.in_context(Context { variables, is_pure: true, ..Context::default() }, |generator| {
                let ty = generator
                    .type_where(|generator, ty| !generator.may_come_to_hold(ty, false, is_counted))?;
                let (attempt, fallback) = (generator.expr(&ty, 3), generator.literal(&ty));
                let is_safe = attempt.operands.is_empty();
                Some(if is_safe {
                    attempt
                } else {
                    Op::Try(generator.name(), vec![None]).of(&ty, [attempt, fallback])
                })
            })?;
        let (ty, is_mutable) = (value.ty.clone(), !self.one_in(3));
        let needs_reset = is_mutable && self.reaches(&ty, &is_counted);
        let first = self.add_global(is_mutable && !needs_reset, value);
        needs_reset.then(|| Op::Assign.statement([self.add_global(true, first.clone()), first]))
    }

    pub(super) fn add_global(&mut self, is_mutable: bool, value: Expr) -> Expr {
        let variable = self.declare(&value.ty, if is_mutable { Access::Declared } else { Access::Read });
        variable.is_global = true;
        let (name, mention) = (variable.name, Expr::variable(variable.name, &value.ty));
        self.program.globals.push(Global { name, is_mutable, value });
        mention
    }

    fn object(&mut self) {
        let (signature, family) = (self.signature(), self.one_in(3).then_some(self.program.objects.len()));
        let mut results = vec![signature.result.clone()];
        results.extend(family.and_then(|_| self.type_where(|_, ty| *ty != signature.result)));
        for result in results {
            let method = Signature { result, ..signature.clone() };
            let implement = |_| {
                let target = self.declare_struct(true);
                self.member(&method, Home::Method, &target)
            };
            let implementations = (0..2).map(implement).collect();
            self.pool.push(Type::Object(self.program.objects.len()));
            self.program.objects.push(Object { family, method, implementations });
        }
    }

    /// Instances of `Eq` and `Ord`, which are no equivalence and no order.
    fn comparisons(&mut self) {
        let ty = self.declare_struct(true);
        self.pool.push(ty.clone());
        for (class, name) in [("Eq", "_==_"), ("Ord", "_<_")] {
            let method = Signature { name: name.into(), parameters: vec![ty.clone()], result: Type::Bool };
            self.member(&method, Home::Operator(class), &ty);
        }
    }

    fn user_trait(&mut self) {
        let (method, home) = (self.signature(), Home::Instance(self.program.traits.len()));
        // Instances can't differ by mutability, so their types say nothing of it.
        let says_nothing = |generator: &Generator, ty: &Type| {
            !generator
                .reaches(ty, &|part| matches!(part, Type::Boxed(..) | Type::Vector(..) | Type::Function(..)))
        };
        let mut types: Vec<Type> = (0..2).filter_map(|_| self.type_where(says_nothing)).collect();
        types.dedup();
        types.extend(self.one_in(2).then(|| Type::Data(PAIR, vec![Type::Parameter(0), Type::Bool])));
        types.push(Type::Parameter(0));
        let instances = types.iter().map(|ty| self.member(&method, home, ty)).collect();
        self.program.traits.push(Trait { method, instances });
    }

    fn signature(&mut self) -> Signature {
        let parameters = (0..self.rng.u32(..=1)).map(|_| self.some_type()).collect();
        Signature { name: format!("f{}", self.name()), parameters, result: self.some_type() }
    }

    fn member(&mut self, method: &Signature, home: Home, owner: &Type) -> usize {
        let types = [std::slice::from_ref(owner), &method.parameters].concat();
        let parameter = Type::Parameter(0);
        let generic = self.reaches(owner, &|part| *part == parameter).then(|| parameter.clone());
        let inner_trait =
            if let (Home::Instance(index), Some(_)) = (home, &generic) { Some(index) } else { None };
        self.budget = SMALL_BODY;
        let function = self.define(generic, &types, &method.result, false, |generator, receiver| {
            // The instance for a pair calls that for its first.
            let mut statements = Vec::new();
            if let Some(index) = inner_trait.filter(|_| *owner != parameter) {
                let first = Op::Field(0, 0).of(&parameter, [Expr::variable(receiver, owner)]);
                statements.push(generator.define_as(first, Access::Read));
                let first = vec![Expr::variable(generator.names, &parameter)];
                let call =
                    generator.call_with(Op::CallTrait(index), first, &method.parameters, &method.result, 1);
                statements.push(generator.define_as(call, Access::Read));
            }
            Expr::block(statements, generator.block(&method.result, 2))
        });
        self.add(Function {
            name: method.name.clone(),
            place: home,
            attribute: "",
            states_result: true,
            ..function
        })
    }

    fn function(&mut self) {
        let generic = self.among(&[None, None, None, Some(Type::Parameter(0)), Some(Type::Number)]);
        let is_struct = |generator: &Generator, ty: &Type| {
            generator.data_of(ty).is_some_and(|(index, data, _)| {
                index > EXCEPTION && data.parameters == 0 && data.kind == Kind::Struct
            })
        };
        let owner = self.type_where(is_struct).filter(|_| generic.is_none() && self.one_in(2));
        self.context.generic = generic.clone();
        let mut types: Vec<Type> = generic.iter().cloned().collect();
        if let Some(owner) = owner.clone() {
            let borrowed = |is_mutable| Type::Borrow(is_mutable, owner.clone().into());
            types.push(self.among(&[borrowed(true), borrowed(false), owner.clone()]));
        }
        let pool = self.pool.len();
        if generic.is_some() {
            self.pool = [self.pool.clone(), vec![self.compound_type()]].concat();
        }
        self.add_parameters(&mut types);
        let result = if self.one_in(10) { self.resource_type() } else { self.some_type() };
        self.budget = BODY;
        let function = self
            .define(generic, &types, &result, owner.is_none(), |generator, _| generator.block(&result, 3));
        self.context.generic = None;
        self.pool.truncate(pool);
        self.add(Function { place: if owner.is_some() { Home::Method } else { Home::TopLevel }, ..function });
    }

    /// Borrows come in twos, so that they may alias.
    fn add_parameters(&mut self, types: &mut Vec<Type>) {
        for _ in 0..self.rng.u32(1..=2) {
            let (ty, kind) = (self.some_type(), self.rng.u32(..10));
            for _ in 0..self.rng.u32(1..=2) {
                let (is_mutable, target) = (!self.one_in(3), Box::new(ty.clone()));
                types.push(match kind {
                    0 | 1 => Type::Borrow(is_mutable, target),
                    2 | 3 => Type::Slice(is_mutable, ty.element().map_or(target, Box::new)),
                    5 | 6 if is_mutable && self.one_in(2) => Type::Borrow(true, target),
                    4 if self.one_in(2) => self.resource_type(),
                    _ => ty.clone(),
                });
            }
        }
    }

    /// One or two functions that call each other, mostly in tail position.
    fn recursive_group(&mut self) {
        let (first, count, result) = (self.program.functions.len(), self.rng.usize(1..=2), self.some_type());
        let signature = |_| {
            let mut types = vec![WORD];
            self.add_parameters(&mut types);
            types
        };
        let signatures: Vec<Vec<Type>> = (0..count).map(signature).collect();
        let define = |(index, types): (usize, &Vec<Type>)| {
            let next = (index + 1) % count;
            self.budget = BODY / count as u32;
            let function = self.define(None, types, &result, false, |generator, fuel| {
                let (fuel, end) = (Expr::variable(fuel, &WORD), generator.expr(&result, 1));
                let again = generator.scoped(|generator| {
                    let mut statements = generator.statements(2);
                    let less = fuel.clone().infix("-", Expr::integer(&WORD, 1));
                    let call = generator.call_with(
                        Op::Call(first + next, None),
                        vec![less],
                        &signatures[next][1..],
                        &result,
                        2,
                    );
                    if generator.one_in(3) {
                        statements.push(generator.define_as(call, Access::Read));
                        Expr::block(statements, generator.expr(&result, 2))
                    } else {
                        Expr::block(statements, call)
                    }
                });
                Op::If.of(&result, [fuel.compare("==", Expr::integer(&WORD, 0)), end, again])
            });
            Function { is_recursive: true, states_result: true, ..function }
        };
        let group: Vec<Function> = signatures.iter().enumerate().map(define).collect();
        self.program.functions.extend(group);
    }

    /// The first parameter never changes: it is a receiver, a count of calls or the source of a generic type's values.
    pub(super) fn define(
        &mut self,
        generic: Option<Type>,
        types: &[Type],
        result: &Type,
        may_be_inferred: bool,
        body: impl FnOnce(&mut Generator, Name) -> Expr,
    ) -> Function {
        let context =
            Context { result: Some(result.clone()), generic: generic.clone(), ..self.context.clone() };
        self.in_context(context, |generator| {
            let mut parameters = vec![generator.bind_as(&types[0], Access::Read, false)];
            for ty in &types[1..] {
                parameters
                    .push(generator.bind(ty, may_be_inferred && matches!(ty, Type::Int(_) | Type::Bool)));
            }
            Function {
                name: format!("f{}", generator.name()),
                place: Home::TopLevel,
                attribute: generator.among(&["", "", "@noinline ", "@noinline ", "@inline "]),
                generic,
                states_result: !may_be_inferred || generator.one_in(2),
                is_recursive: false,
                body: body(generator, parameters[0].name),
                parameters,
            }
        })
    }

    pub(super) fn add(&mut self, function: Function) -> usize {
        self.program.functions.push(function);
        self.program.functions.len() - 1
    }

    /// Runs the parts. Then it calls each function from `first` on, and looks at what that has changed.
    fn run(&mut self, mut parts: Vec<Expr>, first: usize, resets: Vec<Expr>) -> Function {
        for function in first..self.program.functions.len() {
            self.budget = PART_OF_RUN;
            parts.push(self.scoped(|generator| {
                let mut statements = generator.machine_statements();
                statements.extend(generator.statements(3));
                statements.extend(generator.exercise(function));
                statements.extend(generator.observe_variables(3));
                Expr::block(statements, Expr::unit())
            }));
        }
        let mut statements = Vec::from_iter(parts.into_iter().map(|part| self.shielded(part)));
        if self.taste.is_multiple_of(2) {
            // Its choices are apart from the rest, so that a seed which shows a planted fault goes on showing it.
            let rest = std::mem::replace(&mut self.rng, Rng::with_seed(self.taste));
            let part = self.use_views();
            statements.push(self.shielded(part));
            self.rng = rest;
        }
        if !(self.taste / 6).is_multiple_of(3) {
            let rest = std::mem::replace(&mut self.rng, Rng::with_seed(self.taste.rotate_left(32)));
            statements.push(self.use_everyday_forms());
            self.rng = rest;
        }
        // The race check may take a handler's `catch` to run the finalisers of whatever any exception holds.
        if self.taste.is_multiple_of(3) && !self.has_handler {
            let rest = std::mem::replace(&mut self.rng, Rng::with_seed(!self.taste));
            let part = self.throw_resources();
            statements.push(self.shielded(part));
            self.rng = rest;
        }
        statements.extend(self.has_tasks.then(|| Op::Library("finish_tasks").statement([])));
        Function::procedure(
            "run".into(),
            "@noinline ",
            Expr::block([statements, resets].concat(), Expr::unit()),
        )
    }

    /// A statement that lets no exception out.
    pub(super) fn shielded(&mut self, statement: Expr) -> Expr {
        Op::Try(self.name(), vec![None]).statement([statement, Expr::integer(&UINT64, 1).noted()])
    }

    /// Uses the program's devices and tasks, whatever its taste.
    fn machine_statements(&mut self) -> Vec<Expr> {
        let productions: [Production; 3] =
            [Generator::use_device, Generator::hand_to_device, Generator::lend_across_switch];
        let mut statements = Vec::new();
        for production in productions {
            if !self.one_in(3) {
                statements
                    .extend(production(self, &Type::Unit, 1).map(Expr::into_statements).unwrap_or_default());
            }
        }
        statements
    }
}
