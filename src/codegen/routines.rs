//! Compiles each `@builtin` routine only if something calls it. Together they cost more than a small program does.
//!
//! Their callers appear while machine code is made, so the program is compiled without them, and then the routines
//! that its objects import go into a further one.

use super::unit::Share;
use super::{CodegenInput, CodegenOutput, compile_share};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{Constant, Function, FunctionId, Item, Operand, Part, Root, Value};
use indexmap::IndexSet;
use object::{Object, ObjectSymbol};
use rustc_hash::FxHashSet;

pub fn compile(
    input: CodegenInput,
    part_size: usize,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<CodegenOutput> {
    let functions = &input.program.functions;
    let mut waiting = separable_routines(input).unwrap_or_default();
    let all: FxHashSet<FunctionId> = waiting.iter().copied().collect();
    let share = Share { elsewhere: all.clone(), part_size: Some(part_size), ..Share::default() };
    let mut output = compile_share(input, &share, diagnostics)?;
    let mut imported: FxHashSet<String> = output.objects().flat_map(imports).collect();
    loop {
        let is_imported =
            |id: &mut FunctionId| functions[*id].symbol.is_some_and(|it| imported.contains(&*it));
        let wanted: Vec<FunctionId> = waiting.extract_if(.., is_imported).collect();
        if wanted.is_empty() {
            return Some(output);
        }
        let items: Vec<Item> = with_callees(input, &wanted).into_iter().map(Item::Function).collect();
        let share = Share {
            elsewhere: all.iter().copied().filter(|id| !wanted.contains(id)).collect(),
            taken_names: output.frames.iter().map(|(_, frame)| frame.symbol.clone()).collect(),
            ..Share::default()
        };
        let routines = compile_share(CodegenInput { items: &items, ..input }, &share, diagnostics)?;
        imported = imports(&routines.bytes).collect();
        output.further_objects.push(routines.bytes);
        output.frames.extend(routines.frames);
    }
}

/// All the routines that the machine may need, unless one shares a symbol or a variable with the rest of the program.
fn separable_routines(input: CodegenInput) -> Option<Vec<FunctionId>> {
    let functions = &input.program.functions;
    let ids =
        input.items.iter().filter_map(|&item| if let Item::Function(id) = item { Some(id) } else { None });
    let (routines, others): (Vec<_>, Vec<_>) = ids.partition(|&id| {
        functions[id]
            .attributes
            .builtin
            .is_some_and(|name| !(input.machine.arch.processors.has_instruction_for)(input.machine, &name))
    });
    let defined = others.iter().map(|&id| &functions[id]).filter(|function| !function.is_external());
    let globals = input.program.globals.iter().filter_map(|global| global.symbol);
    let mut symbols: FxHashSet<_> = defined.filter_map(|function| function.symbol).chain(globals).collect();
    let are_unique = routines.iter().all(|&id| functions[id].symbol.is_some_and(|it| symbols.insert(it)));
    let may_be_copied = |id: FunctionId| {
        !mentions_items(&functions[id]) && (functions[id].symbol.is_none() || routines.contains(&id))
    };
    (are_unique && with_callees(input, &routines).into_iter().all(may_be_copied)).then_some(routines)
}

/// The routines that these call are listed, but not what those call in turn.
fn with_callees(input: CodegenInput, routines: &[FunctionId]) -> IndexSet<FunctionId> {
    let mut found: IndexSet<FunctionId> = routines.iter().copied().collect();
    let mut next = 0;
    while let Some(&id) = found.get_index(next) {
        let function = &input.program.functions[id];
        if next < routines.len() || function.attributes.builtin.is_none() {
            found.extend(function.direct_calls().map(|(callee, _)| callee));
        }
        next += 1;
    }
    found
}

/// Whether it uses a global, or the address of a function.
fn mentions_items(function: &Function) -> bool {
    let mut found = false;
    for block in &function.blocks {
        block.parts(&mut |part| {
            found |= match part {
                Part::Operand(Operand::Constant(Constant { value, .. })) => {
                    matches!(value, Value::Address(_) | Value::Boxed { .. })
                }
                Part::Operand(Operand::Copy(place))
                | Part::Inspected(place)
                | Part::Borrowed(place)
                | Part::Assigned(place) => matches!(place.root, Root::Global(_)),
                Part::Operand(Operand::Move(_)) | Part::Output(_) | Part::Ended(_) => false,
            }
        });
    }
    found
}

fn imports(object: &[u8]) -> impl Iterator<Item = String> + use<> {
    let file = object::File::parse(object).expect("LLVM writes valid objects");
    let undefined = file.symbols().filter(|symbol| symbol.is_undefined());
    undefined.filter_map(|symbol| Some(symbol.name().ok()?.to_owned())).collect::<Vec<_>>().into_iter()
}
