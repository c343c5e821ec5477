//! MIR as text, for debugging and for reports of internal errors.
//!
//! ```text
//! fn f3 twice(%1) -> %0
//!   %0: int32
//!   %1: int32 n
//! b0:
//!   %0 = Add(%1, %1)
//!   return
//! ```

use super::*;
use std::fmt::Write;

impl Program {
    pub fn print(&self) -> String {
        let globals = self.globals.iter_enumerated().map(|(id, global)| {
            let initialiser = global.initialiser.map_or("external".into(), |id| self.function_name(id));
            format!(
                "global g{} {}: {} = {initialiser}\n",
                id.index(),
                global.name,
                self.types.name(global.ty)
            )
        });
        globals.chain(self.functions.indices().map(|id| format!("\n{}", self.print_function(id)))).collect()
    }

    pub fn print_function(&self, id: FunctionId) -> String {
        let function = &self.functions[id];
        let mut text = format!("fn {}({}) -> %0", self.function_name(id), list(function.parameters(), local));
        if function.convention != Convention::Internal {
            _ = write!(text, " {:?}", function.convention);
        }
        for (id, declaration) in function.locals.iter_enumerated() {
            _ = write!(text, "\n  {}: {}", local(id), self.types.name(declaration.ty));
            declaration.name.into_iter().for_each(|name| _ = write!(text, " {name}"));
        }
        for (id, contents) in function.blocks.iter_enumerated() {
            _ = write!(text, "\n{}:", block(id));
            for statement in &contents.statements {
                _ = write!(text, "\n  {}", self.statement_text(&statement.kind));
            }
            _ = write!(text, "\n  {}", self.terminator_text(&contents.terminator.kind));
        }
        text + "\n"
    }

    fn function_name(&self, id: FunctionId) -> String {
        format!("f{} {}", id.index(), self.functions[id].name)
    }

    fn statement_text(&self, statement: &StatementKind) -> String {
        match statement {
            StatementKind::Assign(to, value) => format!("{} = {}", place(to), self.rvalue_text(value)),
            StatementKind::WriteRegister(to, value) => {
                format!("WriteRegister({}, {})", place(to), operand(value))
            }
            StatementKind::Asm { inputs, outputs, .. } => {
                format!("({}) = Asm({})", list(outputs.iter().copied(), local), list(inputs, operand))
            }
            StatementKind::Fence(ordering) => format!("Fence({ordering:?})"),
            StatementKind::Free(object) => format!("Free({})", operand(object)),
            StatementKind::Retain(object, counting) => format!("Retain({}, {counting:?})", operand(object)),
            StatementKind::Drop(value) => format!("Drop({})", local(*value)),
            StatementKind::Forget(value) => format!("Forget({})", local(*value)),
        }
    }

    fn rvalue_text(&self, value: &Rvalue) -> String {
        let head = match value {
            Rvalue::Use(value) => return operand(value),
            Rvalue::Unary(operation, _) => format!("{operation:?}"),
            Rvalue::Binary(operation, ..) => format!("{operation:?}"),
            Rvalue::Convert(_) => "Convert".into(),
            Rvalue::Transmute(_) => "Transmute".into(),
            Rvalue::Aggregate { variant, .. } => format!("Aggregate[{variant}]"),
            Rvalue::Array(_) => "Array".into(),
            Rvalue::Repeat(_) => "Repeat".into(),
            Rvalue::Tag(_) => "Tag".into(),
            Rvalue::Length(_) => "Length".into(),
            Rvalue::Borrow { mutable, .. } => if *mutable { "Borrow[mutable]" } else { "Borrow" }.into(),
            Rvalue::Slice { mutable, .. } => if *mutable { "Slice[mutable]" } else { "Slice" }.into(),
            Rvalue::Overlay { mutable, .. } => if *mutable { "Overlay[mutable]" } else { "Overlay" }.into(),
            Rvalue::SliceAt(..) => "SliceAt".into(),
            Rvalue::Address(_) => "Address".into(),
            Rvalue::LoadBytes(_) => "LoadBytes".into(),
            Rvalue::StoreBytes(..) => "StoreBytes".into(),
            Rvalue::ReadRegister(_) => "ReadRegister".into(),
            Rvalue::Atomic { operation, ordering, .. } => format!("Atomic[{operation:?}, {ordering:?}]"),
            Rvalue::Allocate { storage, .. } => format!("Allocate[{storage:?}]"),
            Rvalue::IsNull(_) => "IsNull".into(),
            Rvalue::Measure(measure, ty) => return format!("{measure:?} of {}", self.types.name(*ty)),
            Rvalue::Duplicate(_) => "Duplicate".into(),
            Rvalue::Closure(id, _) => format!("Closure[{}]", id.index()),
            Rvalue::Object(id, _) => format!("Object[{}]", id.index()),
            Rvalue::Caught => "Caught".into(),
            Rvalue::Release(_, counting) => format!("Release{counting:?}"),
            Rvalue::LinkDead { .. } => "LinkDead".into(),
            Rvalue::NextDead(_) => "NextDead".into(),
        };
        let mut parts = Vec::new();
        value.parts(&mut |part| {
            parts.push(match part {
                Part::Operand(value) => operand(value),
                Part::Inspected(at) | Part::Borrowed(at) | Part::Assigned(at) => place(at),
                Part::Output(value) | Part::Ended(value) => local(*value),
            })
        });
        format!("{head}({})", parts.join(", "))
    }

    fn terminator_text(&self, terminator: &TerminatorKind) -> String {
        let edge = |word: &str, to: &Option<BlockId>| {
            to.map_or(String::new(), |to| format!(" {word} {}", block(to)))
        };
        match terminator {
            TerminatorKind::Goto(next) => format!("goto {}", block(*next)),
            TerminatorKind::If { condition, then, otherwise } => {
                format!("if {} then {} else {}", operand(condition), block(*then), block(*otherwise))
            }
            TerminatorKind::Switch { value, cases, otherwise } => {
                format!("switch {} [{}] else {}", operand(value), list(cases, case), block(*otherwise))
            }
            TerminatorKind::SwitchVariant { place: union, cases, otherwise } => {
                format!("switch variant {} [{}]{}", place(union), list(cases, case), edge("else", otherwise))
            }
            TerminatorKind::Call { callee, arguments, destination, next, unwind } => {
                let callee = match *callee {
                    Callee::Function(id) => self.function_name(id),
                    Callee::Closure(value) => local(value),
                    Callee::Method { object, method } => format!("{}.{method}", local(object)),
                };
                let (destination, arguments) = (place(destination), list(arguments, operand));
                format!(
                    "{destination} = call {callee}({arguments}) then {}{}",
                    block(*next),
                    edge("unwind", unwind)
                )
            }
            TerminatorKind::Return => "return".into(),
            TerminatorKind::Unreachable => "unreachable".into(),
            TerminatorKind::Throw { exception, unwind } => {
                format!("throw {}{}", operand(exception), edge("unwind", unwind))
            }
            TerminatorKind::Fault { fault, unwind } => format!("fault {fault:?}{}", edge("unwind", unwind)),
            TerminatorKind::Catch { variants, handler, unwind } => {
                let variants = variants.as_ref().map_or("any".into(), |variants| format!("{variants:?}"));
                format!("catch {variants} in {}{}", block(*handler), edge("unwind", unwind))
            }
            TerminatorKind::Resume => "resume".into(),
        }
    }
}

fn list<T>(items: impl IntoIterator<Item = T>, text: impl Fn(T) -> String) -> String {
    items.into_iter().map(text).collect::<Vec<_>>().join(", ")
}

fn local(local: Local) -> String {
    format!("%{}", local.index())
}

fn block(block: BlockId) -> String {
    format!("b{}", block.index())
}

fn case<T: std::fmt::Display>((value, next): &(T, BlockId)) -> String {
    format!("{value}: {}", block(*next))
}

fn place(place: &Place) -> String {
    let root = match place.root {
        Root::Local(root) => local(root),
        Root::Global(global) => format!("g{}", global.index()),
    };
    place.projections.iter().fold(root, |text, projection| match *projection {
        Projection::Deref => text + "^",
        Projection::Field { variant: 0, field } => format!("{text}.{field}"),
        Projection::Field { variant, field } => format!("{text}.{variant}:{field}"),
        Projection::Index(index) => format!("{text}[{}]", local(index)),
        Projection::ConstantIndex(index) => format!("{text}[{index}]"),
    })
}

fn operand(operand: &Operand) -> String {
    match operand {
        Operand::Copy(from) => place(from),
        Operand::Move(from) => format!("move {}", local(*from)),
        Operand::Constant(value) => constant(value),
    }
}

fn constant(value: &Constant) -> String {
    match &value.value {
        Value::Int(value) => value.to_string(),
        Value::Float(bits) => format!("{:?}", f64::from_bits(*bits)),
        Value::Zero => "zero".into(),
        Value::Undefined => "undefined".into(),
        Value::Bytes(Some(bytes)) => format!("{} bytes", bytes.len()),
        Value::Bytes(None) => "absent bytes".into(),
        Value::String(text) => format!("{:?}", text.as_str()),
        Value::Boxed { variant, fields } => format!("static[{variant}]({})", list(fields, constant)),
        Value::Closure(id) => format!("closure {}", id.index()),
        Value::Address(Item::Function(id)) => format!("address f{}", id.index()),
        Value::Address(Item::Global(id)) => format!("address g{}", id.index()),
    }
}
