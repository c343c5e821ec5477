//! The text of a generated program's expressions. Statements get lines of their own, and what is inside them braces.

use std::fmt;

use super::tree::{Annotation, Binding, Expr, Format, Home, Name, Object, Op, Pattern, Program};
use super::types::{EXCEPTION, Int, KEYWORDS, Kind, LIST, PAIR, Type, Variant};

/// The depth of the current line, or `None` inside brackets.
pub type Indent = Option<usize>;

pub fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

pub fn line(indent: Indent) -> String {
    indent.map_or(" ".into(), |depth| format!("\n{}", "  ".repeat(depth)))
}

impl Program {
    pub fn ty(&self, ty: &Type) -> String {
        let all = |types: &[Type]| list(types, |ty| self.ty(ty));
        match ty {
            Type::Unit => "()".into(),
            Type::Int(Int::Signed(bits)) => format!("int{bits}"),
            Type::Int(Int::Unsigned(bits)) => format!("uint{bits}"),
            Type::Int(Int::Word) => "word".into(),
            Type::Bool | Type::Char | Type::Float | Type::Double | Type::String => {
                format!("{ty:?}").to_lowercase()
            }
            Type::Guard | Type::Handle | Type::Lock | Type::Token | Type::Duty | Type::Gate => {
                format!("{ty:?}")
            }
            Type::Pointer(target) => format!("ptr({})", self.location(true, target)),
            Type::Device(target) => format!("mmio({})", self.location(true, target)),
            Type::Atomic(contents) => format!("atomic({})", self.ty(contents)),
            Type::Region(_) | Type::RegionRef(_) => unreachable!("a brand has no name"),
            Type::Array(element, length) => match computed_length(*length) {
                Some(length) => format!("(({})[{length}])", self.ty(element)),
                None => format!("array({}, {length})", self.ty(element)),
            },
            Type::Boxed(is_mutable, target) => format!("boxed({})", self.location(*is_mutable, target)),
            Type::Vector(is_mutable, target) => format!("vector({})", self.location(*is_mutable, target)),
            Type::Borrow(is_mutable, target) => format!("ByRef {}", self.location(*is_mutable, target)),
            Type::Slice(is_mutable, target) => format!("ArrayRef {}", self.location(*is_mutable, target)),
            Type::Function(parameters, result) => format!("(fn({}) -> {})", all(parameters), self.ty(result)),
            Type::Data(PAIR, parts) => format!("({})", all(parts)),
            Type::Data(data, arguments) if arguments.is_empty() => self.data[*data].name.clone(),
            Type::Data(data, arguments) => format!("{}({})", self.data[*data].name, all(arguments)),
            Type::Object(index) => match &self.objects[*index] {
                Object { family: Some(first), method, .. } => {
                    format!("O{first}({})", self.ty(&method.result))
                }
                _ => format!("O{index}"),
            },
            Type::Parameter(index) => ["'a", "'b"][*index].into(),
            Type::Number => "'n".into(),
        }
    }

    pub fn location(&self, is_mutable: bool, ty: &Type) -> String {
        match (is_mutable, ty) {
            (true, Type::Slice(..)) => format!("mutable ({})", self.ty(ty)),
            (true, _) => format!("mutable {}", self.ty(ty)),
            (false, _) => self.ty(ty),
        }
    }

    pub fn binding(&self, Binding { name, ty, annotation }: &Binding) -> String {
        match annotation {
            Annotation::None => format!("v{name}"),
            Annotation::Borrowed => format!("ByRef v{name} : {}", self.location(true, ty.without_borrow())),
            Annotation::Const => format!("v{name} : const {}", self.ty(ty)),
            _ => format!("v{name} : {}", self.location(*annotation == Annotation::Mutable, ty)),
        }
    }

    /// A block that belongs to a construct on the line at `indent`.
    pub fn body(&self, expr: &Expr, indent: Indent) -> String {
        let statements = if expr.op == Op::Block { &expr.operands[..] } else { std::slice::from_ref(expr) };
        let inner = indent.map(|depth| depth + 1);
        let statements = statements.iter().map(|statement| self.statement(statement, inner));
        match indent {
            Some(_) => statements.map(|statement| line(inner) + &statement).collect(),
            None => format!(" {{ {} }}", statements.collect::<Vec<_>>().join("; ")),
        }
    }

    fn statement(&self, expr: &Expr, indent: Indent) -> String {
        self.compound(expr, indent).unwrap_or_else(|| self.operand(expr))
    }

    /// The forms that need parentheses as an operand.
    fn compound(&self, expr: &Expr, indent: Indent) -> Option<String> {
        let (operands, next) = (&expr.operands, line(indent));
        let (part, body) =
            (|at: usize| self.operand(&operands[at]), |at: usize| self.body(&operands[at], indent));
        let arms = |data: usize, variants: &[Option<usize>]| -> String {
            let arm = |(variant, at): (&Option<usize>, usize)| match variant {
                Some(variant) => {
                    format!("{next}case {} in{}", self.data[data].variants[*variant].name, body(at))
                }
                None => format!("{next}otherwise{}", body(at)),
            };
            variants.iter().zip(1..).map(arm).collect()
        };
        Some(match &expr.op {
            Op::Assign => format!("{} := {}", part(0), part(1)),
            Op::Update(operator) => format!("{} {operator}= {}", part(0), part(1)),
            Op::Define(binding) => format!("def {} = {}", self.binding(binding), part(0)),
            Op::TakeApart(pattern) => format!("def ({}) = {}", self.pattern(pattern), part(0)),
            Op::NewRegion(name) => {
                format!("def (Fresh(b{name})) = fresh(); def v{name} = new_region(b{name})")
            }
            Op::Let(bindings) => {
                let bind = |(at, binding)| format!("{} = {}", self.binding(binding), part(at));
                let all: Vec<_> = bindings.iter().enumerate().map(bind).collect();
                format!("let {{ {} }} in{}", all.join("; "), body(bindings.len()))
            }
            Op::LocalFunctions(names, true) => {
                let all = Vec::from_iter(
                    names.iter().enumerate().map(|(at, name)| format!("v{name} = {}", part(at))),
                );
                format!("letrec {{ {} }} in{}", all.join("; "), body(names.len()))
            }
            Op::LocalFunctions(names, false) => {
                let all =
                    names.iter().zip(operands).map(|(name, value)| self.local_function(*name, value) + "; ");
                format!("{{ {}{} }}", all.collect::<String>(), part(names.len()))
            }
            Op::Lambda(parameters) => {
                format!(
                    "lambda ({}){}",
                    list(parameters, |it| self.binding(it)),
                    self.body(&operands[0], None)
                )
            }
            Op::If if operands.len() == 2 && operands[0].op == Op::Prefix("not") => {
                format!("unless {} do{}", self.operand(&operands[0].operands[0]), body(1))
            }
            Op::If if operands.len() == 2 => format!("when {} do{}", part(0), body(1)),
            Op::If => format!("if {} then{}{next}else{}", part(0), body(1), body(2)),
            Op::Match(patterns) => {
                let arm = |(index, pattern)| {
                    let guard: usize = 1 + 2 * index;
                    let is_guarded = operands[guard].op != Op::Integer(1);
                    let condition =
                        if is_guarded { format!(" where {}", part(guard)) } else { String::new() };
                    format!("{next}case {}{condition} in{}", self.pattern(pattern), body(guard + 1))
                };
                format!("match {}{}", part(0), patterns.iter().enumerate().map(arm).collect::<String>())
            }
            Op::Switch(name, variants) => {
                format!("switch v{name} = {}{}", part(0), arms(data_of(&operands[0].ty), variants))
            }
            Op::Try(name, variants) => {
                format!("try{}{next}catch v{name}{}", body(0), arms(EXCEPTION, variants))
            }
            Op::Throw => format!("throw {}", part(0)),
            Op::Return => format!("return {}", part(0)),
            Op::Label(name) => format!("label v{name} in{}", body(0)),
            Op::Exit(name) => format!("from v{name} return {}", part(0)),
            Op::Break => "break".into(),
            Op::Continue => "continue".into(),
            Op::While => format!("while {} do{}", part(0), body(1)),
            Op::ForRange(name) => {
                format!("for v{name} in {} do{}", self.range(&operands[0], &operands[1]), body(2))
            }
            Op::ForEachBorrowed(name) => format!("for ByRef v{name} in {} do{}", part(0), body(1)),
            Op::ForEach(name) | Op::ForIterator(name, _) => {
                format!("for v{name} in {} do{}", part(0), body(1))
            }
            Op::Loop(names) => {
                let variable =
                    |(at, name)| format!("v{name} = {} then {{ {} }}", part(2 * at), part(2 * at + 1));
                let variables: Vec<_> = names.iter().enumerate().map(variable).collect();
                let end = 2 * names.len();
                format!("loop {{ {} }} until {} in{}", variables.join("; "), part(end), body(end + 1))
            }
            _ => return None,
        })
    }

    fn range(&self, start: &Expr, end: &Expr) -> String {
        let dots = if end.op == Op::Inclusive { "..=" } else { ".." };
        format!("{} {dots} {}", self.operand(start), self.operand(end))
    }

    fn local_function(&self, name: Name, value: &Expr) -> String {
        let Op::Lambda(parameters) = &value.op else {
            return format!("def v{name} = {}", self.operand(value));
        };
        let (parameters, body) = (list(parameters, |it| self.binding(it)), &value.operands[0]);
        format!("def v{name}({parameters}) : {} ={}", self.ty(&body.ty), self.body(body, None))
    }

    /// With a `simd` in place of each array.
    fn lanes(&self, expr: &Expr) -> String {
        let part = |at: usize| self.lanes(&expr.operands[at]);
        let from = |first: usize| list(first..expr.operands.len(), part);
        let text = match (&expr.op, &expr.ty) {
            (Op::Lanes("shuffle"), _) => format!("shuffle({}, {})", part(0), self.operand(&expr.operands[1])),
            (Op::Lanes(name @ ("splat" | "select" | "negate")), _) => format!("{name}({})", from(0)),
            (Op::Lanes("[]"), _) => format!("{}[{}]", part(0), part(1)),
            (Op::Lanes("~"), _) => format!("~{}", part(0)),
            (Op::Lanes(name), _) if name.starts_with(char::is_alphabetic) => {
                format!("{}.{name}({})", part(0), from(1))
            }
            (Op::Lanes(operator), _) => format!("{} {operator} {}", part(0), part(1)),
            (_, Type::Array(..)) => format!("lanes({})", self.operand(expr)),
            _ => return self.operand(expr),
        };
        match &expr.ty {
            Type::Array(lane, count) => format!("({text} : simd({}, {count}))", self.ty(lane)),
            ty => format!("({text} : {})", self.ty(ty)),
        }
    }

    pub fn operand(&self, expr: &Expr) -> String {
        let operands = &expr.operands;
        let part = |at: usize| self.operand(&operands[at]);
        let from = |first: usize| list(&operands[first..], |operand| self.operand(operand));
        let typed = |text: String| format!("({text} : {})", self.ty(&expr.ty));
        let variant = |ty: &Type, variant: usize| &self.data[data_of(ty)].variants[variant];
        match &expr.op {
            Op::Integer(value) if expr.ty.is_integer() => typed(literal(&expr.ty, *value)),
            Op::Integer(value) => literal(&expr.ty, *value),
            Op::Float(value) => typed(format!("{value:.17e}")),
            Op::Text(text) => quoted(text),
            Op::Character(byte) => typed(character(*byte)),
            Op::Constant(index) => typed(format!("k{}", self.constants[*index].name)),
            Op::Propagate => format!("{}?", part(0)),
            Op::Variable(name) => format!("v{name}"),
            Op::Prefix(operator) => format!("({operator} {})", part(0)),
            Op::Infix(operator) => match (&operands[0].op, &operands[1].op) {
                // The left operand says that it is a byte.
                (Op::Typed(_), &Op::Character(byte))
                    if operands[0].ty == operands[1].ty && !["**", "<<", ">>"].contains(operator) =>
                {
                    format!("({} {operator} {})", part(0), character(byte))
                }
                _ => format!("({} {operator} {})", part(0), part(1)),
            },
            Op::Library(name) => format!("{name}({})", from(0)),
            Op::Typed("convert") if matches!(expr.ty, Type::Int(_)) => {
                format!("{}({})", self.ty(&expr.ty), part(0))
            }
            Op::Typed("list") => typed(format!("[{}]", from(0))),
            Op::Lanes(_) if matches!(expr.ty, Type::Array(..)) => format!("{}.to_array()", self.lanes(expr)),
            Op::Lanes(_) => self.lanes(expr),
            Op::Empty(name) => typed((*name).into()),
            Op::Method(name, last) => {
                let arguments = [from(1), (*last).into()].into_iter().filter(|it| !it.is_empty());
                format!("{}.{name}({})", part(0), list(arguments, |it| it))
            }
            Op::Format(format) if format.is_passed_on => format!("bracketed(\"{{:{format}}}\", {})", part(0)),
            Op::Format(format) => {
                format!("format_string(lambda (out) write(out, \"{{:{format}}}\", {}))", part(0))
            }
            Op::Accessor(field) => {
                typed(format!("{}({})", accessor(&variant(&operands[0].ty, 0).fields[*field].name), part(0)))
            }
            Op::AddressOf if matches!(expr.ty, Type::Device(_)) => {
                format!("unsafe mmio_at(address_of({}))", part(0))
            }
            Op::AddressOf => typed(format!("ptr_at(address_of({}))", part(0))),
            Op::Project | Op::Lend | Op::Follow | Op::Inclusive => part(0),
            Op::Transfer(barrier, mask) => {
                let (buffer, after) =
                    (part(0), if *mask == 0 { String::new() } else { format!("{barrier}; ") });
                let sum = format!("ring(address_of({buffer}), {buffer}.length, {mask})");
                format!("({{ {barrier}; def sum = {sum}; {after}sum }})")
            }
            Op::Instantiate(_) => typed(part(0)),
            Op::Typed(name) => typed(format!("{name}({})", from(0))),
            Op::Construct(..) if data_of(&expr.ty) == PAIR => format!("({})", from(0)),
            Op::Construct(1, _) if data_of(&expr.ty) == LIST => typed(format!("{} :: {}", part(0), part(1))),
            Op::Construct(index, order) => {
                let (data, variant) = (&self.data[data_of(&expr.ty)], variant(&expr.ty, *index));
                let named =
                    |(at, &field): (usize, &usize)| format!("{} = {}", variant.fields[field].name, part(at));
                let text = match order.is_sorted() && order.len() == variant.arguments().count() {
                    _ if variant.arguments().count() == 0 && data.kind != Kind::Struct => {
                        variant.name.clone()
                    }
                    true => format!("{}({})", variant.name, from(0)),
                    false => format!("{}({})", variant.name, list(order.iter().enumerate(), named)),
                };
                if data.parameters == 0 { text } else { typed(text) }
            }
            Op::CopyWith(order) => {
                let Variant { name, fields, .. } = variant(&expr.ty, 0);
                let named = |(at, &field): (usize, &usize)| format!("{} = {}", fields[field].name, part(at));
                format!("{name}({}, .. {})", list(order.iter().enumerate(), named), part(order.len()))
            }
            Op::Field(index, field) => {
                let whole = match &operands[0] {
                    Expr { op: Op::Deref, operands, .. } if expr.is_behind_device() => &operands[0],
                    whole => whole,
                };
                format!("{}.{}", self.operand(whole), variant(&operands[0].ty, *index).fields[*field].name)
            }
            Op::IsVariant(index) => format!("{}.{}", part(0), variant(&operands[0].ty, *index).name),
            Op::Deref if matches!(operands[0].ty, Type::Pointer(_)) => format!("(unsafe {}^)", part(0)),
            Op::Deref if matches!(operands[0].op, Op::Variable(_)) => format!("({}^)", part(0)),
            Op::Deref => format!("deref({})", part(0)),
            Op::Index => format!("{}[{}]", part(0), part(1)),
            Op::Length => format!("{}.length", part(0)),
            Op::Slice => format!("{}[{}]", part(0), self.range(&operands[1], &operands[2])),
            Op::Function(function) => typed(self.functions[*function].name.clone()),
            Op::Call(function, argument) => {
                let function = &self.functions[*function];
                let call = match function.place {
                    Home::Method => format!("{}.{}({})", part(0), function.name, from(1)),
                    _ => format!("{}({})", function.name, from(0)),
                };
                if argument.is_some() { typed(call) } else { call }
            }
            Op::CallValue => format!("{}({})", part(0), from(1)),
            Op::CallTrait(index) => match &self.traits[*index].method.name {
                name if name.ends_with(['0', '2', '4', '6', '8']) => {
                    // On a value of a type variable, only the specialisation knows which method this is.
                    typed(format!("{}.{name}({})", part(0), from(1)))
                }
                name => format!("{name}({})", from(0)),
            },
            Op::Wrap(_) => {
                let Type::Object(index) = expr.ty else { unreachable!("only an object wraps") };
                typed(format!("O{}({})", self.objects[index].family.unwrap_or(index), part(0)))
            }
            Op::CallObject(index) => format!("{}.{}({})", part(0), self.objects[*index].method.name, from(1)),
            Op::Block => format!("({} )", self.body(expr, None)),
            _ => format!("({})", self.compound(expr, None).expect("every other form is compound")),
        }
    }

    fn pattern(&self, pattern: &Pattern) -> String {
        let all = |parts: &[Pattern]| list(parts, |part| self.pattern(part));
        match pattern {
            Pattern::Any => "_".into(),
            Pattern::Bind(name) => format!("v{name}"),
            Pattern::Borrow(name) => format!("ByRef v{name}"),
            Pattern::Literal(ty, value) => literal(ty, *value),
            Pattern::Range(start, end) => format!("{start} .. {end}"),
            Pattern::Inclusive(start, end) => format!("{start} ..= {end}"),
            Pattern::Characters(first, last) if first == last => character(*first),
            Pattern::Characters(first, last) => format!("{} ..= {}", character(*first), character(*last)),
            Pattern::Text(text) => quoted(text),
            Pattern::Constant(_, name) => format!("const v{name}"),
            Pattern::Construct(LIST, 1, parts) => match &parts[1] {
                Pattern::Construct(LIST, 0, _) => format!("[{}]", self.pattern(&parts[0])),
                rest => format!("({} :: {})", self.pattern(&parts[0]), self.pattern(rest)),
            },
            // Named fields leave out those that are ignored.
            Pattern::Construct(data, variant, parts)
                if *data > EXCEPTION
                    && parts.first() == Some(&Pattern::Any)
                    && !pattern.names().is_empty() =>
            {
                let variant = &self.data[*data].variants[*variant];
                let named = variant.arguments().zip(parts).filter(|(_, part)| **part != Pattern::Any);
                let named =
                    list(named, |((_, field), part)| format!("{} = {}", field.name, self.pattern(part)));
                format!("{}({named})", variant.name)
            }
            Pattern::Construct(data, variant, parts) => {
                let name = &self.data[*data].variants[*variant].name;
                let is_bare = parts.is_empty() && self.data[*data].kind != Kind::Struct;
                if is_bare { name.clone() } else { format!("{name}({})", all(parts)) }
            }
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.alignment.iter().try_for_each(|(filler, side)| write!(out, "{filler}{side}"))?;
        for (is_set, flag) in [(self.has_plus, '+'), (self.has_prefix, '#'), (self.has_zeros, '0')] {
            is_set.then_some(flag).iter().try_for_each(|flag| write!(out, "{flag}"))?;
        }
        (self.width > 0).then_some(self.width).iter().try_for_each(|width| write!(out, "{width}"))?;
        self.precision.iter().try_for_each(|digits| write!(out, ".{digits}"))?;
        out.write_str(self.base)
    }
}

/// The name of the function that reads this field of anything.
pub fn accessor(field: &str) -> String {
    if KEYWORDS.contains(&field) { format!("get{field}") } else { field.replacen('m', "g", 1) }
}

/// An expression for it, if it is one of the lengths that are written so.
fn computed_length(length: usize) -> Option<String> {
    match length % 8 {
        3 => Some(format!("sizeof(uint16) + {}", length - 2)),
        5 => Some(format!("doubled({}) + 1", length / 2)),
        _ => None,
    }
}

fn quoted(text: &str) -> String {
    if text.contains('\n') {
        format!("\"\"\"\n   {}\n   \"\"\"", text.replace('\n', "\n   "))
    } else {
        format!("\"{text}\"")
    }
}

fn character(byte: u8) -> String {
    match char::from(byte) {
        letter @ ('0'..='9' | 'A'..='Z' | 'a'..='z' | '~') => format!("'{letter}'"),
        other => literal(&Type::Char, other as i128),
    }
}

pub fn data_of(ty: &Type) -> usize {
    let Type::Data(data, _) = ty else { unreachable!("{ty:?} has no variants") };
    *data
}

pub fn literal(ty: &Type, value: i128) -> String {
    match ty {
        Type::Unit => "()".into(),
        Type::Bool => (value != 0).to_string(),
        Type::Char => format!("'\\U+{value:x}'"),
        Type::Int(Int::Unsigned(_)) => (value as u128).to_string(),
        _ => value.to_string(),
    }
}
