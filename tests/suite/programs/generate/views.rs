//! Functions that return and store views, and code that uses them. Every view is safe whatever other code does.
//!
//! ```text
//! def f1(a : ArrayRef mutable T, ByRef b : mutable T) : ByRef mutable T = { ...; if ... then a[1] else b }
//!
//! def owner = vector(...)
//! def v : ByRef mutable T = f1(owner[1 .. 4], owner[0])      from here on, `v` is one more variable to any production
//! ```
//!
//! A function's views come from its parameters or from a global. The owners are made for the purpose, and outlive all
//! views of them. No other production can replace one that is on the heap, or sees one that is a union.

use super::places::is_counted;
use super::{Access, Generator};
use crate::programs::tree::{Annotation, Binding, Expr, Function, Global, Home, Op, Pattern};
use crate::programs::types::{Data, Field, OPTIONAL, PAIR, Type, Variant, WORD};

/// What one program's views are made of.
#[derive(Clone)]
struct ViewSources {
    element: Type,
    /// A struct of a mutable slice and a `ByRef`.
    record: Type,
    functions: Vec<usize>,
    /// Each has at least two elements.
    slices: Vec<Expr>,
    locations: Vec<Expr>,
}

impl ViewSources {
    fn slice(&self) -> Type {
        Type::Slice(true, self.element.clone().into())
    }

    fn borrow(&self) -> Type {
        Type::Borrow(true, self.element.clone().into())
    }
}

impl Generator {
    /// Defines the functions, and gives a statement that uses them.
    pub(super) fn use_views(&mut self) -> Expr {
        let element =
            self.type_where(|generator, ty| generator.parts(ty, false).len() < 5 && *ty != Type::Unit);
        let element = element.expect("the pool starts with integers");
        let (functions, slices, locations) = Default::default();
        let mut sources = ViewSources { element, record: Type::Unit, functions, slices, locations };
        sources.record = self.view_struct(vec![(sources.slice(), true), (sources.borrow(), false)]);
        let mut statements = Vec::from_iter(self.static_view(&mut sources));
        let (slice, borrow) = (sources.slice(), sources.borrow());
        let results = [
            slice.clone(),
            borrow.clone(),
            sources.record.clone(),
            Type::Data(PAIR, vec![slice.clone(), slice.clone()]),
            Type::Data(OPTIONAL, vec![slice]),
            Type::Data(OPTIONAL, vec![borrow]),
        ];
        for _ in 0..self.rng.u32(1..=3) {
            let result =
                results[self.rng.usize(..results.len()).min(self.rng.usize(..results.len()))].clone();
            let function = self.view_function(&result, &sources);
            sources.functions.push(function);
        }
        self.scoped(|generator| {
            for _ in 0..generator.rng.u32(1..=2) {
                generator.define_owner(&mut sources, &mut statements);
            }
            for function in sources.functions.clone() {
                generator.budget = 2;
                let call = generator.call_for_view(function, &sources, 1);
                statements.extend(generator.use_result(call, &mut sources));
            }
            generator.budget = 3;
            statements.extend(match generator.rng.u32(..5) {
                0 => generator.store_through_parameter(&mut sources),
                1 | 2 => generator.borrow_by_pattern(&sources),
                _ => vec![generator.iterate(&sources)],
            });
            statements.extend(generator.observe_variables(6));
            Expr::block(statements, Expr::unit())
        })
    }

    /// Each field is given with whether it is mutable.
    fn view_struct(&mut self, fields: Vec<(Type, bool)>) -> Type {
        let field = |(ty, is_mutable)| Field { is_mutable, ..Field::new(format!("m{}", self.name()), ty) };
        let fields = fields.into_iter().map(field).collect();
        let name = format!("S{}", self.name());
        self.add_data(Data { variants: vec![Variant::new(name.clone(), fields)], name, ..Data::default() })
    }

    /// A global that holds a view of another, and a statement that makes it view other elements.
    fn static_view(&mut self, sources: &mut ViewSources) -> Option<Expr> {
        if self.reaches(&sources.element, &is_counted) || self.one_in(2) {
            return None;
        }
        let (array, view) = (self.name(), self.name());
        let table = Type::Array(sources.element.clone().into(), 5);
        let value = Op::Typed("repeat").of(&table, [self.literal(&sources.element)]);
        self.program.globals.push(Global { name: array, is_mutable: true, value });
        let [first, second] =
            [0, 2].map(|start| range(Expr::variable(array, &table), start, start + 3, sources));
        self.program.globals.push(Global { name: view, is_mutable: true, value: first });
        sources.slices.push(Expr::variable(view, &sources.slice()));
        Some(Op::Assign.statement([Expr::variable(view, &sources.slice()), second]))
    }

    /// Other productions know an array only by a slice of it. If they assigned it a copy, a write to it could be lost.
    fn define_owner(&mut self, sources: &mut ViewSources, statements: &mut Vec<Expr>) {
        let element = Box::new(sources.element.clone());
        let items = Vec::from_iter((0..4).map(|_| self.expr(&element, 0)));
        let owner = if self.rng.bool() {
            let array = Op::Typed("array").of(&Type::Array(element, 4), items);
            let owner = self.annotated_name_for(array, Annotation::Mutable, statements);
            statements.push(self.define_as(range(owner.clone(), 0, 4, sources), Access::Read));
            owner
        } else {
            let ty = Type::Vector(true, element);
            statements.push(self.define_as(Op::Typed("vector").of(&ty, items), Access::Read));
            Expr::variable(self.names, &ty)
        };
        let ranges = [(0, 4), (1, 3)].map(|(start, end)| range(owner.clone(), start, end, sources));
        sources.slices.extend(ranges);
    }

    /// Its parameters are a count of the calls that it may still make, two slices and a location.
    fn view_function(&mut self, result: &Type, outer: &ViewSources) -> usize {
        let (types, own) =
            ([WORD, outer.slice(), outer.slice(), outer.borrow()], self.program.functions.len());
        self.budget = 2;
        let mut function = self.define(None, &types, result, false, |generator, fuel| {
            // No other production can make a view to return.
            generator.context.result = None;
            let mut sources = outer.clone();
            sources.slices.extend([fuel + 1, fuel + 2].map(|name| Expr::variable(name, &types[1])));
            sources.locations.push(Expr::variable(fuel + 3, &outer.element));
            let mut statements = generator.statements(1);
            if generator.one_in(3) {
                let early = Op::Return.statement([generator.view(result, &sources, 0)]);
                statements.push(Op::If.statement([generator.expr(&Type::Bool, 1), early]));
            }
            let end = generator.view(result, &sources, 2);
            let (fuel, [zero, one]) =
                (Expr::variable(fuel, &WORD), [0, 1].map(|it| Expr::integer(&WORD, it)));
            let other = if generator.rng.bool() {
                let arguments = generator.view_arguments(fuel.clone().infix("-", one), &sources, 0);
                Op::Call(own, None).of(result, arguments)
            } else {
                generator.view(result, &sources, 1)
            };
            Expr::block(statements, Op::If.of(result, [fuel.compare("==", zero), end, other]))
        });
        function.parameters[3].annotation = self.among(&[Annotation::Plain, Annotation::Borrowed]);
        self.add(Function { is_recursive: true, ..function })
    }

    fn view_arguments(&mut self, fuel: Expr, sources: &ViewSources, depth: u32) -> Vec<Expr> {
        let [first, second] = [(); 2].map(|()| self.view(&sources.slice(), sources, depth));
        vec![fuel, first, second, self.viewed_location(sources, depth)]
    }

    fn call_for_view(&mut self, function: usize, sources: &ViewSources, depth: u32) -> Expr {
        let fuel = Expr::integer(&WORD, self.rng.i128(0..3)).through("hide");
        let result = self.program.functions[function].body.ty.clone();
        Op::Call(function, None).of(&result, self.view_arguments(fuel, sources, depth))
    }

    fn call_giving(&mut self, ty: &Type, sources: &ViewSources, depth: u32) -> Option<Expr> {
        let fitting = sources.functions.iter().filter(|&&it| self.program.functions[it].body.ty == *ty);
        let function =
            self.pick(&Vec::from_iter(fitting.copied())).filter(|_| depth > 0 && self.rng.bool())?;
        Some(self.call_for_view(function, sources, depth - 1))
    }

    /// A value of a type that is or holds a view.
    fn view(&mut self, ty: &Type, sources: &ViewSources, depth: u32) -> Expr {
        if let Some(call) = self.call_giving(ty, sources, depth) {
            return call;
        }
        let Some((index, data, arguments)) = self.data_of(ty) else {
            return match ty {
                Type::Borrow(..) => Op::Lend.of(ty, [self.viewed_location(sources, depth)]),
                _ => match self.call_giving(&sources.record, sources, depth) {
                    Some(record) => Op::Field(0, 0).of(ty, [record]),
                    None if self.one_in(4) => range(self.among(&sources.slices), 0, 2, sources),
                    None => self.among(&sources.slices),
                },
            };
        };
        let variant = usize::from(index == OPTIONAL && !self.one_in(5));
        let fields = &data.variants[variant].fields;
        let parts =
            fields.iter().map(|field| self.view(&field.ty.with(arguments), sources, depth.saturating_sub(1)));
        Op::Construct(variant, (0..fields.len()).collect()).of(ty, Vec::from_iter(parts))
    }

    fn viewed_location(&mut self, sources: &ViewSources, depth: u32) -> Expr {
        let call = self.call_giving(&sources.borrow(), sources, depth).map(followed);
        call.or_else(|| self.pick(&sources.locations).filter(|_| self.rng.bool())).unwrap_or_else(|| {
            let slice = self.view(&sources.slice(), sources, depth);
            Op::Index.of(&sources.element, [slice, Expr::integer(&WORD, self.rng.i128(0..2))])
        })
    }

    /// Takes a value apart down to its views, writes through those, and gives them names that any production may use.
    fn use_result(&mut self, value: Expr, sources: &mut ViewSources) -> Vec<Expr> {
        let (ty, element) = (value.ty.clone(), sources.element.clone());
        let mut statements = Vec::new();
        match &ty {
            Type::Borrow(..) if self.rng.bool() => statements.push(self.write_to(followed(value))),
            Type::Borrow(..) => {
                let annotation = self.among(&[Annotation::Plain, Annotation::Borrowed]);
                let binding = Binding { annotation, ..self.bind(&ty, false) };
                sources.locations.push(Expr::variable(binding.name, &element));
                statements.push(Op::Define(binding).statement([followed(value)]));
                statements.extend(self.statements(1));
            }
            Type::Slice(..) => {
                statements.push(self.define_as(value, Access::Read));
                let slice = Expr::variable(self.names, &ty);
                statements
                    .push(self.write_to(Op::Index.of(&element, [slice.clone(), Expr::integer(&WORD, 1)])));
                sources.slices.push(slice);
            }
            Type::Data(OPTIONAL, contents) => {
                let name = self.name();
                let inner = Expr::variable(name, &contents[0]);
                let arm = self.scoped(|generator| generator.use_result(inner, &mut sources.clone()));
                statements.push(if_some(value, Pattern::Bind(name), arm));
            }
            _ => {
                let whole = self.name_for(value, &mut statements);
                let (_, data, arguments) = self.data_of(&ty).expect("it is a struct");
                for (position, field) in data.variants[0].arguments() {
                    let part = Op::Field(0, position).of(&field.ty.with(arguments), [whole.clone()]);
                    statements.extend(self.use_result(part, sources));
                }
            }
        }
        statements
    }

    fn write_to(&mut self, location: Expr) -> Expr {
        let value = self.expr(&location.ty, 1);
        Op::Assign.statement([location, value])
    }

    fn store_through_parameter(&mut self, sources: &mut ViewSources) -> Vec<Expr> {
        let (record, slice) = (sources.record.clone(), sources.slice());
        let (target, given) = (self.name(), self.name());
        let parameters = vec![
            Binding {
                name: target,
                ty: Type::Borrow(true, record.clone().into()),
                annotation: Annotation::Borrowed,
            },
            Binding { name: given, ty: slice.clone(), annotation: Annotation::Plain },
        ];
        let field = Op::Field(0, 0).of(&slice, [Expr::variable(target, &record)]);
        let inner = ViewSources {
            slices: vec![Expr::variable(given, &slice)],
            locations: Vec::new(),
            ..sources.clone()
        };
        let body = Op::Assign.statement([field, self.view(&slice, &inner, 1)]);
        let name = format!("f{}", self.name());
        let function = self.add(Function { parameters, ..Function::procedure(name, "@noinline ", body) });

        let (mut statements, first) = (Vec::new(), self.view(&record, sources, 0));
        let holder = self.annotated_name_for(first, Annotation::Mutable, &mut statements);
        statements.push(Op::Call(function, None).statement([holder.clone(), self.view(&slice, sources, 1)]));
        statements.extend(self.use_result(holder, sources));
        statements
    }

    fn borrow_by_pattern(&mut self, sources: &ViewSources) -> Vec<Expr> {
        let (element, mut statements) = (&sources.element, Vec::new());
        let [first, second] = [(); 2].map(|()| self.expr(element, 0));
        let owner = match self.rng.bool() {
            true => Op::Construct(1, vec![0]).of(&Type::Data(OPTIONAL, vec![element.clone()]), [first]),
            false => {
                Op::Construct(0, vec![0, 1]).of(&Type::Data(PAIR, vec![element.clone(); 2]), [first, second])
            }
        };
        let owner = self.annotated_name_for(owner, Annotation::Mutable, &mut statements);
        let (name, uses) = self.with_borrowed_name(sources);
        statements.push(match owner.ty {
            Type::Data(OPTIONAL, _) => if_some(owner.clone(), Pattern::Borrow(name), uses),
            _ => {
                let pattern = Pattern::Construct(PAIR, 0, vec![Pattern::Any, Pattern::Borrow(name)]);
                let binding = Op::TakeApart(pattern).statement([owner.clone()]);
                Expr::block([vec![binding], uses].concat(), Expr::unit())
            }
        });
        statements.push(self.observe(owner, 2));
        statements
    }

    /// A name for a borrowed element, and statements that write it and may do anything else with it.
    fn with_borrowed_name(&mut self, sources: &ViewSources) -> (usize, Vec<Expr>) {
        self.without_moves(|generator| {
            let name = generator.declare(&sources.borrow(), Access::Declared).name;
            let write = generator.write_to(Expr::variable(name, &sources.element));
            (name, [vec![write], generator.statements(1)].concat())
        })
    }

    /// `for ByRef` over a slice, or `for` over an iterator of the program's own, which gives locations or copies.
    fn iterate(&mut self, sources: &ViewSources) -> Expr {
        let (slice, element) = (self.view(&sources.slice(), sources, 1), &sources.element);
        if self.one_in(3) {
            let (name, body) = self.with_borrowed_name(sources);
            return Op::ForEachBorrowed(name).statement([slice, Expr::block(body, Expr::unit())]);
        }
        let item = if self.rng.bool() { sources.borrow() } else { element.clone() };
        let (cursor, next) = self.define_iterator(&item, sources);
        let name = self.name();
        let mention = Expr::variable(name, &item);
        let body = self.without_moves(|generator| match item {
            Type::Borrow(..) => generator.use_result(mention, &mut sources.clone()),
            _ => vec![generator.observe(mention, 2)],
        });
        let start = Op::Construct(0, vec![0]).of(&cursor, [slice]);
        Op::ForIterator(name, next).statement([start, Expr::block(body, Expr::unit())])
    }

    /// A struct that holds what is left of a slice, and its `next`.
    fn define_iterator(&mut self, item: &Type, sources: &ViewSources) -> (Type, usize) {
        let (slice, name) = (sources.slice(), self.name());
        let (cursor, result) =
            (self.view_struct(vec![(slice.clone(), true)]), Type::Data(OPTIONAL, vec![item.clone()]));
        let (field, mut statements) =
            (Op::Field(0, 0).of(&slice, [Expr::variable(name, &cursor)]), Vec::new());
        let rest = self.name_for(field.clone(), &mut statements);
        let (length, [zero, one]) =
            (Op::Length.of(&WORD, [rest.clone()]), [0, 1].map(|it| Expr::integer(&WORD, it)));
        let first = Op::Index.of(&sources.element, [rest.clone(), zero.clone()]);
        let first = if first.ty == *item { first } else { Op::Lend.of(item, [first]) };
        let advance = Op::Assign.statement([field, Op::Slice.of(&slice, [rest, one, length.clone()])]);
        let more = Expr::block(vec![advance], Op::Construct(1, vec![0]).of(&result, [first]));
        let none = Op::Construct(0, Vec::new()).of(&result, []);
        let body = Expr::block(statements, Op::If.of(&result, [length.compare("==", zero), none, more]));
        let ty = Type::Borrow(true, cursor.clone().into());
        let parameters = vec![Binding { name, ty, annotation: Annotation::Plain }];
        (
            cursor,
            self.add(Function {
                place: Home::Iterator,
                parameters,
                ..Function::procedure("next".into(), "", body)
            }),
        )
    }
}

fn range(sequence: Expr, start: i128, end: i128, sources: &ViewSources) -> Expr {
    Op::Slice.of(&sources.slice(), [sequence, Expr::integer(&WORD, start), Expr::integer(&WORD, end)])
}

fn followed(borrow: Expr) -> Expr {
    Op::Follow.of(&borrow.ty.without_borrow().clone(), [borrow])
}

fn if_some(subject: Expr, payload: Pattern, statements: Vec<Expr>) -> Expr {
    let (patterns, always) =
        (vec![Pattern::Construct(OPTIONAL, 1, vec![payload]), Pattern::Any], Expr::integer(&Type::Bool, 1));
    Op::Match(patterns).statement([
        subject,
        always.clone(),
        Expr::block(statements, Expr::unit()),
        always,
        Expr::unit(),
    ])
}
