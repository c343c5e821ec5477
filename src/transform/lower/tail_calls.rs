//! Turns cycles of tail calls into loops.
//!
//! A function that only calls itself jumps back to its start. The members of a larger cycle move into one function,
//! whose first parameter selects where to start, and stay behind as wrappers of it.

use crate::base::graphs::Components;
use crate::mir::*;
use crate::transform::builder::{FunctionEditor, declare, parameter_types};
use crate::transform::rename::for_each_local;
use rustc_hash::FxHashMap;

/// Moves all that follows each of these calls before it. Gives the new block, a bare `Return`, that they lead to.
pub fn drop_first(program: &Program, builder: &mut FunctionEditor, calls: &[BlockId]) -> Option<BlockId> {
    let mut done = None;
    for &block in calls {
        let terminator = builder.take_terminator(block);
        let TerminatorKind::Call { callee: Callee::Function(callee), arguments, next, .. } = terminator.kind
        else {
            // The call can't be reached.
            builder.terminate(terminator.kind);
            continue;
        };
        // An argument may be read from something that is about to be dropped.
        let stage = |argument: Operand| match argument {
            Operand::Constant(_) => argument,
            _ => {
                let ty = program.operand_type(&builder.function, &argument);
                Operand::Move(builder.evaluate(ty, Rvalue::Use(argument)))
            }
        };
        let arguments = arguments.into_iter().map(stage).collect();
        let rest = std::iter::successors(Some(&builder.function.blocks[next]), |block| {
            match block.terminator.kind {
                TerminatorKind::Goto(next) => Some(&builder.function.blocks[next]),
                _ => None,
            }
        });
        let ends = |statement: &&Statement| {
            matches!(statement.kind, StatementKind::Drop(_) | StatementKind::Forget(_))
        };
        let drops: Vec<Statement> = rest.flat_map(|block| &block.statements).filter(ends).cloned().collect();
        builder.function.blocks[block].statements.extend(drops);
        let done =
            *done.get_or_insert_with(|| builder.aside(|builder| builder.terminate(TerminatorKind::Return)));
        builder.call_then(callee, arguments, Function::RESULT, done);
    }
    done
}

/// `returns` gives the block that a function's tail calls lead to.
pub fn make_loops(program: &mut Program, returns: &FxHashMap<FunctionId, BlockId>) {
    let mut edges = Vec::new();
    for (id, function) in program.functions.iter_enumerated() {
        let Some(&done) = returns.get(&id) else { continue };
        edges.extend(function.blocks.iter().filter_map(|block| Some((id, tail_callee(block, done)?))));
    }
    let cycles = Components::of(program.functions.len(), edges);
    for group in cycles.groups.iter().filter(|group| cycles.cycle_of(group[0]).is_some()) {
        let mut members = group.clone();
        members.sort_unstable();
        match members[..] {
            [only] => loop_on_itself(program, only, returns[&only]),
            _ => merge(program, &members, returns),
        }
    }
}

fn tail_callee(block: &Block, done: BlockId) -> Option<FunctionId> {
    match block.terminator.kind {
        TerminatorKind::Call { callee: Callee::Function(callee), next, .. } if next == done => Some(callee),
        _ => None,
    }
}

/// Where a tail call jumps to, and the locals in which it leaves its arguments.
struct TailCallEntry {
    start: BlockId,
    parameters: Vec<Local>,
}

fn loop_on_itself(program: &mut Program, id: FunctionId, done: BlockId) {
    let mut builder = FunctionEditor::take(program, id);
    let start = builder.new_block();
    builder.function.blocks.swap(Function::ENTRY, start);
    builder.goto(start);
    let target = TailCallEntry { start, parameters: builder.function.parameters().collect() };
    for block in builder.function.blocks.indices() {
        if tail_callee(&builder.function.blocks[block], done) == Some(id) {
            jump(&mut builder, block, &target);
        }
    }
    program.functions[id] = builder.function;
}

fn merge(program: &mut Program, members: &[FunctionId], returns: &FxHashMap<FunctionId, BlockId>) {
    let (shared, positions) = share_parameters(program, members);
    let first = &program.functions[members[0]];
    let name = format!("{}.tail_calls", first.name);
    let mut function = declare(name, first.span, &shared, first.locals[Function::RESULT].ty);
    function.requested_by = first.requested_by;
    let source = |&id: &FunctionId| match program.functions[id].provenance {
        Provenance::Written(source) => Some((program.functions[id].name.clone(), source)),
        _ => None,
    };
    function.provenance = Provenance::Merged(members.iter().filter_map(source).collect());
    function.attributes.section = members.iter().find_map(|&id| program.functions[id].attributes.section);
    let merged = program.functions.push(function);
    let mut builder = FunctionEditor::take(program, merged);

    let mut targets = FxHashMap::default();
    let mut tail_calls = Vec::new();
    let mut cases = Vec::new();
    for (selector, (&id, positions)) in members.iter().zip(&positions).enumerate() {
        let mut member = FunctionEditor::take(program, id).function;
        if let Provenance::Written(source) = member.provenance {
            member.locals.iter_mut().for_each(|local| _ = local.variable_mut().scope.get_or_insert(source));
        }
        let (first_local, start) = (builder.function.locals.len() - 1, builder.function.blocks.next_idx());
        let moved = |local: Local| if local == Function::RESULT { local } else { local + first_local };
        let parameters: Vec<Local> = member.parameters().map(moved).collect();
        builder.function.locals.extend(member.locals.into_iter().skip(1));
        for mut block in member.blocks {
            let callee =
                tail_callee(&block, returns[&id]).filter(|callee| members.binary_search(callee).is_ok());
            for_each_local(&mut block, &mut |local| *local = moved(*local));
            block.terminator.successors_mut(&mut |next| *next += start.index());
            let block = builder.function.blocks.push(block);
            tail_calls.extend(callee.map(|callee| (block, callee)));
        }
        let case = builder.aside(|builder| {
            for (&parameter, &position) in parameters.iter().zip(positions) {
                builder.set(parameter, Operand::Move(Local::new(position + 1)));
            }
            builder.goto(start);
        });
        cases.push((selector as i128, case));
        targets.insert(id, TailCallEntry { start, parameters });
        define_wrapper(program, id, merged, selector, &shared, positions);
    }
    // `prune` removes the cases that no call selects.
    let otherwise = builder.new_block();
    builder.terminate(TerminatorKind::Switch { value: Operand::copy(Local::new(1)), cases, otherwise });
    for (block, callee) in tail_calls {
        jump(&mut builder, block, &targets[&callee]);
    }
    program.functions[merged] = builder.function;
}

/// The parameters of the merged function, the selector first, and where each member's own are among them.
/// Members share those of one type, so that a large group has no more than a few.
fn share_parameters(program: &Program, members: &[FunctionId]) -> (Vec<Ty>, Vec<Vec<usize>>) {
    let mut shared = vec![Types::UINT32];
    let mut by_type: FxHashMap<(Ty, usize), usize> = FxHashMap::default();
    let mut positions = Vec::new();
    for &id in members {
        let mut taken: FxHashMap<Ty, usize> = FxHashMap::default();
        let place = |ty: Ty| {
            let nth = taken.entry(ty).or_default();
            *nth += 1;
            *by_type.entry((ty, *nth)).or_insert_with(|| {
                shared.push(ty);
                shared.len() - 1
            })
        };
        positions.push(parameter_types(&program.functions[id]).into_iter().map(place).collect());
    }
    (shared, positions)
}

fn define_wrapper(
    program: &mut Program,
    id: FunctionId,
    merged: FunctionId,
    selector: usize,
    shared: &[Ty],
    positions: &[usize],
) {
    let mut builder = FunctionEditor::take(program, id);
    builder.function.provenance = Provenance::Forwarder;
    let mut arguments: Vec<Operand> =
        shared.iter().map(|&ty| Operand::constant(ty, Value::Undefined)).collect();
    arguments[0] = Operand::int(Types::UINT32, selector as i128);
    for (parameter, &position) in builder.function.parameters().zip(positions) {
        arguments[position] = Operand::Move(parameter);
    }
    let done = builder.aside(|builder| builder.terminate(TerminatorKind::Return));
    builder.call_then(merged, arguments, Function::RESULT, done);
    program.functions[id] = builder.function;
}

/// No argument is read from another's parameter: each is a constant or was staged, or is the slot for exceptions.
fn jump(builder: &mut FunctionEditor, block: BlockId, target: &TailCallEntry) {
    let TerminatorKind::Call { arguments, .. } = builder.take_terminator(block).kind else {
        unreachable!("a tail call is a call")
    };
    for (&parameter, argument) in target.parameters.iter().zip(arguments) {
        if argument != Operand::copy(parameter) {
            builder.set(parameter, argument);
        }
    }
    builder.goto(target.start);
}
