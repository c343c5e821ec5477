//! Specialises functions on the closures and objects that they are passed, and makes calls of known ones direct.
//!
//! Besides being faster, this keeps one caller's closure from tainting what is proved about another caller.
//!
//! ```text
//! def twice(f) = { f(); f() }           def twice'(f) = { tick(); tick() }      a copy that knows `f`
//! def main() = twice(tick)              def main() = twice'(tick)
//! ```
//!
//! A function that is passed a struct with a function value in it is copied too, for each [`Lineage`] of that struct.

use super::builder::FunctionEditor;
use super::cleanup::clean_up;
use super::formats::{copy_closure, nesting_formats, replace_closures};
use super::lineage::{Lineage, Lineages};
use super::rename::rename;
use crate::analysis::known::{
    Known, KnownValues, can_be_known, environment, function_holders, is_empty_environment,
};
use crate::analysis::locals::LocalUses;
use crate::analysis::memory::{BodyModel, Call};
use crate::base::source::Span;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// How many copies of one function may lie on a chain of requests. Recursion that wraps its argument in a new
/// closure at each level would otherwise ask for a copy of each.
const COPIES_ON_A_CHAIN: usize = 4;
const LONGEST_CHAIN: usize = 64;
/// All the copies together may have this many times the program's blocks, and `SPARE_BLOCKS` more.
const GROWTH: usize = 4;
const SPARE_BLOCKS: usize = 50_000;

pub fn specialise_on_functions(program: &mut Program) {
    program.functions.iter_mut().for_each(clean_up);
    let size: usize = program.functions.iter().map(|function| function.blocks.len()).sum();
    let holders = function_holders(&program.types);
    let templates = program.functions.iter_enumerated();
    let mut specialiser = ClosureSpecialiser {
        templates: templates
            .filter_map(|(id, function)| Some((id, Template::of(program, function, &holders)?)))
            .collect(),
        copies: FxHashMap::default(),
        originals: FxHashMap::default(),
        holders,
        pending: program.functions.indices().map(|id| (id, KnownArguments::default())).collect(),
        budget: size * GROWTH + SPARE_BLOCKS,
    };
    while let Some((id, parameters)) = specialiser.pending.pop_front() {
        specialiser.rewrite(program, id, &parameters);
    }
    specialiser.originals.values().for_each(|&(original, _)| program.functions[original].has_copies = true);
}

/// What a copy is made for. Each list has an entry for each argument, or none.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct KnownArguments {
    values: Vec<Option<Known>>,
    lineages: Vec<Option<Lineage>>,
}

struct ClosureSpecialiser {
    templates: FxHashMap<FunctionId, Template>,
    copies: FxHashMap<(FunctionId, KnownArguments), FunctionId>,
    /// What each copy is a copy of, and the values that it knows.
    originals: FxHashMap<FunctionId, (FunctionId, Vec<Option<Known>>)>,
    /// The types that have lineages.
    holders: FixedBitSet,
    pending: VecDeque<(FunctionId, KnownArguments)>,
    budget: usize,
}

/// A function that would gain from knowing some of its arguments, as it was before any rewriting.
struct Template {
    function: Function,
    /// For each parameter.
    is_worth_knowing: Vec<bool>,
    /// It takes or gives a struct that holds a function value.
    follows_lineages: bool,
}

impl Template {
    fn of(program: &Program, function: &Function, holders: &FixedBitSet) -> Option<Template> {
        let is_candidate = |local: Local| can_be_known(&program.types, function.locals[local].ty);
        let calls_or_passes = |block: &Block| match &block.terminator.kind {
            TerminatorKind::Call { callee: Callee::Function(_), arguments, .. } => arguments
                .iter()
                .any(|argument| can_be_known(&program.types, program.operand_type(function, argument))),
            kind => matches!(kind, TerminatorKind::Call { .. }),
        };
        let is_holder = |local: Local| holders.contains(function.locals[local].ty.index());
        let has_calls =
            || function.blocks.iter().any(|it| matches!(it.terminator.kind, TerminatorKind::Call { .. }));
        let follows_lineages =
            is_holder(Function::RESULT) || (function.parameters().any(is_holder) && has_calls());
        let uses_values =
            || function.parameters().any(is_candidate) && function.blocks.iter().any(calls_or_passes);
        if function.convention != Convention::Internal
            || function.symbol.is_some()
            || !(follows_lineages || uses_values())
        {
            return None;
        }
        let uses = LocalUses::of(program, function);
        let is_worth_knowing =
            function.parameters().map(|local| is_candidate(local) && uses.is_fixed(local)).collect();
        Some(Template { function: function.clone(), is_worth_knowing, follows_lineages })
    }
}

impl ClosureSpecialiser {
    fn rewrite(&mut self, program: &mut Program, id: FunctionId, parameters: &KnownArguments) {
        if program.functions[id].is_external() {
            return;
        }
        if program.functions[id].locals.iter().any(|local| Some(local.ty) == program.runtime.format_parts) {
            self.copy_formats(program, id, parameters);
        }
        let known = KnownValues::of(program, &program.functions[id], &parameters.values);
        let lineages = Lineages::of(BodyModel::of(program, id), &self.holders, &known, &parameters.lineages);
        let of_arguments = |(block, call): (BlockId, Call)| {
            let written = call.arguments().skip(usize::from(call.direct_callee().is_none()));
            let can_have_lineage =
                |ty: Ty| self.holders.contains(ty.index()) || can_be_known(&program.types, ty);
            let each = written
                .map(|it| (known.source(it), lineages.source(it).filter(|_| can_have_lineage(it.ty()))));
            let (values, lineages) = each.unzip();
            (block, KnownArguments { values, lineages })
        };
        let mut passed: FxHashMap<BlockId, KnownArguments> =
            BodyModel::of(program, id).calls().map(of_arguments).collect();
        let mut builder = FunctionEditor::take(program, id);
        for block in builder.function.blocks.indices() {
            let mut terminator = builder.take_terminator(block);
            if let TerminatorKind::Call { callee, arguments, .. } = &mut terminator.kind {
                let mut given = passed.remove(&block).unwrap_or_default();
                if let Callee::Closure(local) | Callee::Method { object: local, .. } = *callee
                    && let Some(value) = known.local(local)
                {
                    let target = match (value, &*callee) {
                        (Known::Closure(closure, _), _) => program.closures[*closure].entry,
                        (Known::Object(object), Callee::Method { method, .. }) => {
                            program.implementations[*object].methods[*method as usize]
                        }
                        (Known::Object(_), _) => unreachable!("an object is called only by a method"),
                    };
                    arguments.insert(0, Operand::Move(unwrap(program, &mut builder, local, value)));
                    given.values.insert(0, Some(value.clone()).filter(Known::has_known_captures));
                    given.lineages.insert(0, None);
                    *callee = Callee::Function(target);
                }
                if let Callee::Function(target) = callee {
                    *target = self.copy_for(program, *target, given, (id, terminator.span));
                }
            }
            builder.terminate(terminator.kind);
        }
        restate_parameters(program, &mut builder, &parameters.values);
        program.functions[id] = builder.function;
    }

    /// Gives each format that holds another a closure of its own, whose entry knows the lineage of that one.
    fn copy_formats(&mut self, program: &mut Program, id: FunctionId, parameters: &KnownArguments) {
        let known = KnownValues::of(program, &program.functions[id], &parameters.values);
        let lineages = Lineages::of(BodyModel::of(program, id), &self.holders, &known, &parameters.lineages);
        let nesting = nesting_formats(BodyModel::of(program, id), &lineages);
        if nesting.is_empty() {
            return;
        }
        let mut function = FunctionEditor::take(program, id).function;
        let request = (id, function.span);
        replace_closures(&mut function, |environment, closure| {
            let lineages = vec![Some(*nesting.get(&environment)?)];
            let original = program.closures[closure].entry;
            self.budget = self.budget.checked_sub(program.functions[original].blocks.len())?;
            let copy = copy_closure(program, closure);
            let Closure { entry, environment, .. } = program.closures[copy];
            program.functions[entry].requested_by = Some(request);
            self.originals.insert(entry, (original, Vec::new()));
            self.pending.push_back((entry, KnownArguments { values: Vec::new(), lineages }));
            Some((copy, environment))
        });
        program.functions[id] = function;
    }

    fn copy_for(
        &mut self,
        program: &mut Program,
        original: FunctionId,
        mut arguments: KnownArguments,
        request: (FunctionId, Span),
    ) -> FunctionId {
        let Some(template) = self.templates.get(&original) else { return original };
        for (argument, &is_worth_knowing) in arguments.values.iter_mut().zip(&template.is_worth_knowing) {
            argument.take_if(|_| !is_worth_knowing);
        }
        if !template.follows_lineages {
            arguments.lineages.clear();
        }
        if arguments.values.iter().all(Option::is_none) && arguments.lineages.iter().all(Option::is_none) {
            return original;
        }
        let key = (original, arguments);
        if let Some(&copy) = self.copies.get(&key) {
            return copy;
        }
        let requesters =
            std::iter::successors(Some(request.0), |&by| Some(program.functions[by].requested_by?.0));
        let chain: Vec<_> =
            requesters.map_while(|by| self.originals.get_key_value(&by)).take(LONGEST_CHAIN).collect();
        // Recursion stays in one copy, whatever becomes of the lineages on the way.
        if let Some(&(&copy, _)) =
            chain.iter().find(|(_, (other, values))| *other == original && *values == key.1.values)
        {
            return copy;
        }
        let size = template.function.blocks.len();
        if size > self.budget
            || chain.len() == LONGEST_CHAIN
            || chain.iter().filter(|(_, (other, _))| *other == original).count() >= COPIES_ON_A_CHAIN
        {
            return original;
        }
        self.budget -= size;
        let copy =
            program.functions.push(Function { requested_by: Some(request), ..template.function.clone() });
        self.originals.insert(copy, (original, key.1.values.clone()));
        self.pending.push_back((copy, key.1.clone()));
        self.copies.insert(key, copy);
        copy
    }
}

/// Takes the environment out of a known closure, or the reference out of a known object.
fn unwrap(program: &Program, builder: &mut FunctionEditor, local: Local, value: &Known) -> Local {
    match *value {
        Known::Closure(id, _) => {
            builder.evaluate(program.closures[id].environment, Rvalue::Transmute(Operand::Move(local)))
        }
        Known::Object(id) => {
            let pointer = Operand::Copy(Place::from(local).field(0, 0));
            let reference = builder.evaluate(program.implementations[id].target, Rvalue::Transmute(pointer));
            builder.push(StatementKind::Forget(local));
            reference
        }
    }
}

/// Builds each known argument anew on entry, so that later passes see in the copy's own code what it is.
fn restate_parameters(program: &Program, builder: &mut FunctionEditor, parameters: &[Option<Known>]) {
    for (parameter, value) in builder.function.parameters().zip(parameters) {
        let declaration = builder.function.locals[parameter].clone();
        let Some(value) = value.as_ref().filter(|_| environment(&program.types, declaration.ty).is_none())
        else {
            continue;
        };
        let ty = declaration.ty;
        let restated = builder.function.locals.push(declaration);
        builder.function.locals[parameter].name = None;
        rename(&mut builder.function, |local| if local == parameter { restated } else { local });
        builder.prepend(|builder| match *value {
            Known::Closure(id, _)
                if is_empty_environment(&program.types, program.closures[id].environment) =>
            {
                builder.push(StatementKind::Forget(parameter));
                builder.set(restated, Operand::constant(ty, Value::Closure(id)));
            }
            Known::Closure(id, _) => {
                let environment = unwrap(program, builder, parameter, value);
                builder.assign(restated, Rvalue::Closure(id, Operand::Move(environment)));
            }
            Known::Object(id) => {
                let reference = unwrap(program, builder, parameter, value);
                builder.assign(restated, Rvalue::Object(id, Operand::Move(reference)));
            }
        });
    }
}
