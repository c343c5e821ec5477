//! Assembles every `asm` of the program's own files, so that a mistake is an error even where no code is kept.
//!
//! Each goes into a function of its own, with stand-ins for the operands that are not constants.

use super::unit::Share;
use super::{CodegenInput, Optimisation, OutputFormat, Product, generate};
use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::layout::Layouts;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;
use std::path::PathBuf;

/// Takes high MIR, from which no dead code has been removed yet.
pub fn check_assembly(
    program: &Program,
    layouts: &Layouts,
    machine: &Machine,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let mut seen = FxHashSet::default();
    let mut stubs = IndexVec::new();
    for function in &program.functions {
        for statement in function.blocks.iter().flat_map(|block| &block.statements) {
            if let StatementKind::Asm { spec, inputs, outputs } = &statement.kind
                && !sources.is_library(spec.span)
                && seen.insert(spec.span)
            {
                stubs.push(stub(program, function, stubs.next_idx(), spec, inputs, outputs));
            }
        }
    }
    if stubs.is_empty() {
        return;
    }
    let items: Vec<Item> = stubs.indices().map(Item::Function).collect();
    let input = CodegenInput {
        program: &Program { functions: stubs, roots: items.clone(), ..program.clone() },
        items: &items,
        data: &StaticData::default(),
        layouts,
        machine,
        sources,
        optimisation: Optimisation::O0,
        format: OutputFormat::Object,
        product: Product::Object,
        adapts_to_processor: false,
        debug_info: false,
        directory: "",
    };
    let share = Share { is_rehearsal: true, ..Share::default() };
    let assemble = |items| generate(CodegenInput { items, ..input }, &share, true).err().unwrap_or_default();
    let mut errors = assemble(&items);
    // The assembler gives no line for what it misses at the end, such as an `.endif`. One `asm` alone shows whose it is.
    for error in errors.iter_mut().filter(|error| error.span.is_none()) {
        let mut stubs = items.chunks(1).zip(&input.program.functions);
        error.span = stubs.find(|&(alone, _)| assemble(alone).contains(error)).map(|(_, stub)| stub.span);
    }
    errors.sort_by_key(|error| error.span);
    diagnostics.append(&mut errors);
}

/// The files that the program's assembly names in `.include` and `.incbin`.
pub fn files_assembled(program: &Program) -> Vec<PathBuf> {
    let blocks = program.functions.iter().flat_map(|function| &function.blocks);
    let mut files = Vec::new();
    for statement in blocks.flat_map(|block| &block.statements) {
        let StatementKind::Asm { spec, .. } = &statement.kind else { continue };
        for directive in [".include", ".incbin"] {
            let operands = spec.template.split(directive).skip(1);
            let names = operands.filter_map(|rest| rest.trim_start().strip_prefix('"')?.split_once('"'));
            files.extend(names.map(|(name, _)| PathBuf::from(name)));
        }
    }
    files
}

fn stub(
    program: &Program,
    home: &Function,
    id: FunctionId,
    spec: &AsmSpec,
    inputs: &[Operand],
    outputs: &[Local],
) -> Function {
    let (span, naked) = (spec.span, home.attributes.naked);
    let stand_in = |input: &Operand| match input {
        _ if input.as_int().is_some() => input.clone(),
        // A function's own address is within reach of every branch.
        _ if naked => Operand::constant(Types::WORD, Value::Address(Item::Function(id))),
        Operand::Copy(place) if place.as_local().is_none_or(|local| local <= home.parameter_count) => {
            Operand::constant(program.operand_type(home, input), Value::Undefined)
        }
        // It may turn out to be a constant, which may go in a register narrower than its type.
        _ => Operand::constant(program.operand_type(home, input), Value::Zero),
    };
    let mut locals: IndexVec<Local, _> =
        index_vec![LocalDecl { ty: Types::UNIT, ..home.locals[Function::RESULT].clone() }];
    let kind = StatementKind::Asm {
        spec: Box::new(spec.clone()),
        inputs: inputs.iter().map(stand_in).collect(),
        outputs: outputs.iter().map(|&output| locals.push(home.locals[output].clone())).collect(),
    };
    let terminator = Terminator::new(TerminatorKind::Unreachable, span);
    Function {
        name: home.name.clone(),
        span,
        requested_by: None,
        has_copies: false,
        provenance: Provenance::Support,
        convention: Convention::Internal,
        symbol: None,
        attributes: DefinitionAttributes { naked, ..DefinitionAttributes::default() }.into(),
        locals,
        parameter_count: 0,
        blocks: index_vec![Block { statements: vec![Statement::new(kind, span)], terminator }],
    }
}
