//! Shrinks the code at each run-time check, of which there are many, to a line number and a call.

use crate::mir::*;
use crate::transform::builder::{FunctionEditor, declare};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

/// With fewer, a function of their own would take more room than it saves.
const FEWEST_SITES: usize = 3;

/// Gives the reports of one fault in one file a function that supplies the two names.
pub fn share_fault_reports(program: &mut Program) {
    let Some(uncaught) = program.runtime.uncaught else { return };
    let mut sites: IndexMap<[Constant; 2], Vec<(FunctionId, BlockId)>, FxBuildHasher> = IndexMap::default();
    for (id, function) in program.functions.iter_enumerated() {
        for (block, contents) in function.blocks.iter_enumerated() {
            if let TerminatorKind::Call { callee: Callee::Function(callee), arguments, .. } =
                &contents.terminator.kind
                && *callee == uncaught
                && let [Operand::Constant(name), Operand::Constant(file), _] = &arguments[..]
            {
                sites.entry([name.clone(), file.clone()]).or_default().push((id, block));
            }
        }
    }
    for (names, sites) in sites.into_iter().filter(|(_, sites)| sites.len() >= FEWEST_SITES) {
        let reporter = define_reporter(program, uncaught, names);
        for (id, block) in sites {
            if let TerminatorKind::Call { callee, arguments, .. } =
                &mut program.functions[id].blocks[block].terminator.kind
            {
                *callee = Callee::Function(reporter);
                arguments.drain(..2);
            }
        }
    }
}

fn define_reporter(program: &mut Program, uncaught: FunctionId, names: [Constant; 2]) -> FunctionId {
    let (span, result) =
        (program.functions[uncaught].span, program.functions[uncaught].locals[Function::RESULT].ty);
    let mut function = declare("report_fault".to_owned(), span, &[Types::UINT32], result);
    function.attributes.cold = true;
    function.attributes.inline = Inline::Never;
    let id = program.functions.push(function);
    let mut builder = FunctionEditor::take(program, id);
    let arguments = names.map(Operand::Constant).into_iter().chain([Operand::copy(Local::new(1))]).collect();
    let never = builder.new_block();
    builder.call_then(uncaught, arguments, Function::RESULT, never);
    program.functions[id] = builder.function;
    id
}
