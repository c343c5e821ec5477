//! Works out a generated program's trace from its tree, by the manual and with no code of the compiler.
//!
//! It is the only oracle that inference and lowering have no part in. It doesn't know when guards die.

mod control;
mod data;
mod everyday;
mod formats;
mod lanes;
mod library;
mod numbers;
mod registers;
mod structure;
mod tasks;

use std::cell::RefCell;
use std::rc::Rc;

use super::tree::{Binding, Expr, Home, Name, Op, Program};
use super::types::{DIVIDE_BY_ZERO, EXCEPTION, INDEX_BOUNDS, OPTIONAL, PAIR, RESULT, Type};

/// A program that needs more is given up, which is what makes every generated one end, and soon.
const MOST_STEPS: u32 = 20_000;
const DEEPEST_CALL: u32 = 40;

pub struct Prediction {
    pub trace: u64,
    /// How many values went into it.
    pub notes: u32,
    /// The work of `run`, and that of one firing of the handler.
    pub steps: u32,
    pub handler_steps: u32,
}

#[derive(Clone)]
enum Value<'p> {
    /// Also `()`, a `bool`, a `char`, or the number of a resource.
    Integer(i128),
    Float(f64),
    /// A variant and all its fields, or 0 and elements.
    Parts(usize, Vec<Value<'p>>),
    Reference(Place<'p>),
    /// Part of a sequence: the start and the length.
    Slice(Place<'p>, usize, usize),
    Closure(&'p [Binding], &'p Expr, Scope<'p>),
    Function(usize),
    Object(usize, Box<Value<'p>>),
}

#[derive(Clone)]
struct Place<'p> {
    root: Rc<RefCell<Value<'p>>>,
    path: Vec<usize>,
}

#[derive(Clone, Default)]
struct Scope<'p> {
    variables: Option<Rc<(Name, Place<'p>, Scope<'p>)>>,
    /// What the function's type variable stands for.
    argument: Option<Rc<Type>>,
}

/// Why an expression gives no value.
enum Jump<'p> {
    Throw(Value<'p>),
    Return(Value<'p>),
    Exit(Name, Value<'p>),
    Break,
    Continue,
    /// The program takes too long, or shrinking has made nonsense of it.
    GiveUp,
}

type Flow<'p, T = Value<'p>> = Result<T, Jump<'p>>;

struct Predictor<'p> {
    program: &'p Program,
    word_bits: u32,
    globals: Scope<'p>,
    trace: u64,
    notes: u32,
    steps: u32,
    depth: u32,
    tasks: tasks::Tasks<'p>,
}

impl Program {
    pub fn predict(&self, word_bits: u32) -> Option<Prediction> {
        let (globals, notes, steps, depth, tasks) = Default::default();
        let mut predictor =
            Predictor { program: self, word_bits, globals, trace: 1, notes, steps, depth, tasks };
        for global in &self.globals {
            let scope = predictor.globals.clone();
            predictor.globals = scope.with(global.name, predictor.value(&global.value, &scope).ok()?);
        }
        predictor.call(self.functions.len() - 1, Vec::new(), None).ok()?;
        predictor.tasks.have_finished().then_some(())?;
        let (notes, steps) = (predictor.notes, std::mem::take(&mut predictor.steps));
        if let Some(handler) = &self.handler {
            // The handler has a hash of its own, which joins the trace at the end.
            let trace = std::mem::replace(&mut predictor.trace, 1);
            predictor.call(handler.body, Vec::new(), None).ok()?;
            let marks = std::mem::replace(&mut predictor.trace, trace);
            predictor.note(marks.into());
        }
        Some(Prediction { trace: predictor.trace, notes, steps, handler_steps: predictor.steps })
    }
}

impl<'p> Predictor<'p> {
    fn value(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        self.spend(1)?;
        let operands = &expr.operands;
        Ok(match &expr.op {
            Op::Integer(value) => Value::Integer(*value),
            Op::Float(value) => numbers::float(&expr.ty, *value),
            Op::Text(text) => Value::string(text),
            Op::Character(byte) => Value::Integer((*byte).into()),
            Op::Constant(index) => Value::Integer(self.program.constant_value(*index)),
            Op::Inclusive => self.value(&operands[0], scope)?,
            Op::Propagate => self.propagate(&operands[0], scope)?,
            Op::Update(operator) => self.update(operator, &operands[0], &operands[1], scope)?,
            Op::CopyWith(order) => self.copy_with(order, expr, scope)?,
            _ if expr.is_behind_device() => self.read_register(expr, scope)?,
            Op::Variable(_) | Op::Field(..) | Op::Deref | Op::Index | Op::Follow => {
                self.place(expr, scope)?.get()?
            }
            Op::Prefix(operator) => {
                let operand = self.value(&operands[0], scope)?;
                self.prefix(operator, &scope.resolve(&expr.ty), operand)?
            }
            Op::Infix(operator @ ("and" | "or")) => match self.truth(&operands[0], scope)? {
                left if left == (*operator == "or") => Value::truth(left),
                _ => self.value(&operands[1], scope)?,
            },
            Op::Infix(operator) => {
                let (left, right) = (self.value(&operands[0], scope)?, self.value(&operands[1], scope)?);
                match scope.resolve(&operands[0].ty) {
                    ty @ Type::Data(data, _) if data > EXCEPTION && !self.program.data[data].is_derived => {
                        self.own_comparison(operator, &ty, left, right)?
                    }
                    ty => self.infix(operator, &ty, left, right)?,
                }
            }
            Op::Library(name) | Op::Typed(name) => self.library(name, expr, scope)?,
            Op::Lanes(name) => self.lanes(name, expr, scope)?,
            Op::Empty(_) => self.construct(&expr.ty, 0, []),
            Op::Method(name, _) if matches!(operands[0].ty, Type::Data(OPTIONAL | RESULT, _)) => {
                self.method_of_carrier(name, expr, scope)?
            }
            Op::Method(name, _) => self.method(name, operands, scope)?,
            Op::Format(format) => {
                let value = self.value(&operands[0], scope)?;
                let text = self.show(format, &scope.resolve(&operands[0].ty), &value)?;
                Value::string(&if format.is_passed_on { format!("<{text}>") } else { text })
            }
            Op::Accessor(field) => self.value(&operands[0], scope)?.parts()?.1.swap_remove(*field),
            Op::AddressOf | Op::Project | Op::Lend => Value::Reference(self.place(&operands[0], scope)?),
            Op::Transfer(_, mask) => self.transfer(&operands[0], *mask, scope)?,
            Op::Instantiate(argument) => {
                let Value::Closure(parameters, body, outer) = self.value(&operands[0], scope)? else {
                    return Err(Jump::GiveUp);
                };
                Value::Closure(
                    parameters,
                    body,
                    Scope { argument: Some(scope.resolve(argument).into()), ..outer },
                )
            }
            Op::Construct(variant, order) => {
                let arguments = self.values(operands, scope)?;
                self.construct(&expr.ty, *variant, order.iter().copied().zip(arguments))
            }
            Op::IsVariant(variant) => Value::truth(self.value(&operands[0], scope)?.parts()?.0 == *variant),
            Op::Length => Value::Integer(self.sequence(&operands[0], scope)?.2 as i128),
            Op::Slice => {
                let (sequence, first, length) = self.sequence(&operands[0], scope)?;
                let (start, end) = (self.integer(&operands[1], scope)?, self.integer(&operands[2], scope)?);
                let (start, end) =
                    (start as u128, (end as u128).saturating_add((operands[2].op == Op::Inclusive).into()));
                if start > end || end > length as u128 {
                    return Err(fault(INDEX_BOUNDS));
                }
                Value::Slice(sequence, first + start as usize, (end - start) as usize)
            }
            Op::Assign if operands[0].is_behind_device() => {
                self.write_register(&operands[0], &operands[1], scope)?
            }
            Op::Assign => self.assign(&operands[0], &operands[1], scope)?,
            Op::Lambda(parameters) => Value::Closure(parameters, &operands[0], scope.clone()),
            Op::Function(function) => Value::Function(*function),
            Op::Wrap(method) => Value::Object(*method, self.value(&operands[0], scope)?.into()),
            Op::Call(function, argument) => {
                let types =
                    self.program.functions[*function].parameters.iter().map(|parameter| &parameter.ty);
                let arguments = self.arguments(operands, types, scope)?;
                self.call(*function, arguments, argument.as_ref().map(|ty| scope.resolve(ty)))?
            }
            Op::CallValue => {
                let Type::Function(types, _) = &operands[0].ty else { return Err(Jump::GiveUp) };
                let function = self.value(&operands[0], scope)?;
                let arguments = self.arguments(&operands[1..], types, scope)?;
                self.apply(&function, arguments)?
            }
            Op::CallTrait(index) => {
                let (ty, instances) =
                    (scope.resolve(&operands[0].ty), &self.program.traits[*index].instances);
                let fit = |&instance: &usize| {
                    type_argument(&self.program.functions[instance].parameters[0].ty, &ty)
                        .map(|it| (instance, it))
                };
                let (instance, argument) = instances.iter().find_map(fit).ok_or(Jump::GiveUp)?;
                let arguments = self.values(operands, scope)?;
                self.call(instance, arguments.into_iter().map(Place::new).collect(), Some(argument))?
            }
            Op::CallObject(_) => {
                let mut arguments = self.values(operands, scope)?;
                let Value::Object(method, target) = arguments[0].clone() else { return Err(Jump::GiveUp) };
                arguments[0] = *target;
                self.call(method, arguments.into_iter().map(Place::new).collect(), None)?
            }
            _ => self.control(expr, scope)?,
        })
    }

    /// By the program's instances of `Eq` and `Ord`, and the prelude's defaults for all but `==` and `<`.
    fn own_comparison(&mut self, operator: &str, ty: &Type, left: Value<'p>, right: Value<'p>) -> Flow<'p> {
        let class = if matches!(operator, "==" | "!=") { "Eq" } else { "Ord" };
        let mut functions = self.program.functions.iter();
        let instance =
            functions.position(|it| it.place == Home::Operator(class) && it.parameters[0].ty == *ty);
        let arguments = if matches!(operator, "<=" | ">") { [right, left] } else { [left, right] };
        let result = self.call(instance.ok_or(Jump::GiveUp)?, arguments.map(Place::new).into(), None)?;
        Ok(Value::truth((result.integer()? != 0) != matches!(operator, "!=" | "<=" | ">=")))
    }

    fn values(&mut self, exprs: &'p [Expr], scope: &Scope<'p>) -> Flow<'p, Vec<Value<'p>>> {
        exprs.iter().map(|expr| self.value(expr, scope)).collect()
    }

    fn integer(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p, i128> {
        self.value(expr, scope)?.integer()
    }

    fn truth(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p, bool> {
        Ok(self.integer(expr, scope)? != 0)
    }

    fn arguments<'t>(
        &mut self,
        exprs: &'p [Expr],
        types: impl IntoIterator<Item = &'t Type>,
        scope: &Scope<'p>,
    ) -> Flow<'p, Vec<Place<'p>>> {
        exprs.iter().zip(types).map(|(expr, ty)| self.argument(expr, ty, scope)).collect()
    }

    /// The location of a parameter or variable of type `ty` that is given this expression.
    fn argument(&mut self, expr: &'p Expr, ty: &Type, scope: &Scope<'p>) -> Flow<'p, Place<'p>> {
        Ok(match ty {
            Type::Borrow(..) => self.place(expr, scope)?,
            Type::Slice(..) => {
                let (sequence, start, length) = self.sequence(expr, scope)?;
                Place::new(Value::Slice(sequence, start, length))
            }
            _ => Place::new(self.value(expr, scope)?),
        })
    }

    fn call(&mut self, function: usize, arguments: Vec<Place<'p>>, argument: Option<Type>) -> Flow<'p> {
        let function = &self.program.functions[function];
        let scope = Scope { argument: argument.map(Rc::new), ..self.globals.clone() };
        self.enter(&function.parameters, &function.body, scope, arguments)
    }

    fn apply(&mut self, function: &Value<'p>, arguments: Vec<Place<'p>>) -> Flow<'p> {
        match function {
            Value::Closure(parameters, body, scope) => self.enter(parameters, body, scope.clone(), arguments),
            Value::Function(function) => self.call(*function, arguments, None),
            _ => Err(Jump::GiveUp),
        }
    }

    fn enter(
        &mut self,
        parameters: &[Binding],
        body: &'p Expr,
        outer: Scope<'p>,
        arguments: Vec<Place<'p>>,
    ) -> Flow<'p> {
        if self.depth == DEEPEST_CALL {
            return Err(Jump::GiveUp);
        }
        let bound = parameters.iter().zip(arguments);
        let scope = bound.fold(outer, |scope, (parameter, place)| scope.with_place(parameter.name, place));
        self.depth += 1;
        let result = self.value(body, &scope);
        self.depth -= 1;
        match result {
            Ok(value) | Err(Jump::Return(value)) => Ok(value),
            Err(thrown @ Jump::Throw(_)) => Err(thrown),
            Err(_) => Err(Jump::GiveUp),
        }
    }

    fn spend(&mut self, steps: usize) -> Flow<'p, ()> {
        self.steps = self.steps.saturating_add(steps.try_into().unwrap_or(u32::MAX));
        if self.steps > MOST_STEPS { Err(Jump::GiveUp) } else { Ok(()) }
    }

    /// As `note` in `support.bitc`, and `mark` in `marks.bitc`.
    fn note(&mut self, value: i128) {
        let Predictor { trace, notes, .. } = self;
        *trace = trace.rotate_left(23).wrapping_add(value as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
        *notes += 1;
    }
}

/// What `'a` stands for, if the instance for `head` serves `ty`.
fn type_argument(head: &Type, ty: &Type) -> Option<Type> {
    match (head, ty) {
        (Type::Data(PAIR, own), Type::Data(PAIR, parts)) if own[0] == Type::Parameter(0) => {
            (own[1] == parts[1]).then(|| parts[0].clone())
        }
        _ => (head == ty || *head == Type::Parameter(0)).then(|| ty.clone()),
    }
}

fn fault<'p>(variant: usize) -> Jump<'p> {
    Jump::Throw(Value::Parts(variant, Vec::new()))
}

impl<'p> Scope<'p> {
    fn with(&self, name: Name, value: Value<'p>) -> Scope<'p> {
        self.with_place(name, Place::new(value))
    }

    fn with_place(&self, name: Name, place: Place<'p>) -> Scope<'p> {
        Scope { variables: Some(Rc::new((name, place, self.clone()))), argument: self.argument.clone() }
    }

    fn find(&self, name: Name) -> Flow<'p, Place<'p>> {
        let mut variables =
            std::iter::successors(self.variables.as_ref(), |newer| newer.2.variables.as_ref());
        variables.find(|variable| variable.0 == name).map(|variable| variable.1.clone()).ok_or(Jump::GiveUp)
    }

    fn resolve(&self, ty: &Type) -> Type {
        self.argument
            .as_deref()
            .map_or_else(|| ty.clone(), |argument| ty.with(std::slice::from_ref(argument)))
    }
}
