//! Refuses code that is for a privilege mode in which it can't run.
//!
//! The library marks the functions that need a mode with `@privilege`, and its other functions need whatever they use.
//! The error is at the program's own use. The target says in which mode the program is entered. From there it can only
//! go down, so a kernel that starts in machine mode may use supervisor mode's functions, if it has a way to get there.
//!
//! The order of statements is ignored. A use of machine mode after leaving it compiles, and traps.

use super::codes::PRIVILEGE;
use crate::analysis::memory::{BodyModel, Event, Flow, FlowKind, Source};
use crate::arch::{Machine, Privilege};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span};
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

/// `is_entered_by_start_up` is false if unknown code runs first, as in an object for another linker.
pub fn check_privilege(
    program: &Program,
    machine: &Machine,
    is_entered_by_start_up: bool,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let is_concerned = |it: &Function| it.attributes.privilege.is_some() || it.attributes.interrupt.is_some();
    if !program.functions.iter().any(is_concerned) {
        return;
    }
    let may_leave_machine_mode = !is_entered_by_start_up || may_leave_machine_mode(program, machine, sources);
    let check = PrivilegeCheck { program, machine, sources, uses: uses(program), may_leave_machine_mode };
    let mut errors: Vec<_> = program.functions.iter().filter_map(|it| check.handler(it)).collect();
    for need in [Need::Machine, Need::Supervisor, Need::Kernel] {
        check.uses_that_need(need, &mut errors);
    }
    if errors.is_empty() {
        errors.extend(program.functions.iter().filter_map(|it| check.entry(it)));
    }
    errors.sort_by_key(|error| error.span);
    errors.dedup_by_key(|error| error.span);
    diagnostics.append(&mut errors);
}

/// A mention of one function in another.
struct Use {
    user: FunctionId,
    used: FunctionId,
    span: Span,
    /// Only its address is taken, so it may well run in another mode than its user.
    is_address: bool,
}

struct PrivilegeCheck<'a> {
    program: &'a Program,
    machine: &'a Machine,
    sources: &'a SourceMap,
    uses: IndexVec<FunctionId, Vec<Use>>,
    may_leave_machine_mode: bool,
}

impl PrivilegeCheck<'_> {
    fn allows(&self, need: Need) -> bool {
        match (self.machine.privilege, need) {
            (None, _) => true,
            (Some(Privilege::User), _) | (Some(Privilege::Supervisor), Need::Machine) => false,
            (Some(Privilege::Machine), Need::Supervisor) => self.may_leave_machine_mode,
            (Some(Privilege::Machine), Need::Machine | Need::Kernel)
            | (Some(Privilege::Supervisor), Need::Supervisor | Need::Kernel) => true,
        }
    }

    fn mode_of_handler(&self, function: &Function) -> Option<Need> {
        Some(match function.attributes.interrupt? {
            _ if !self.machine.arch.handlers.has_modes() => Need::Kernel,
            Interrupt::Machine => Need::Machine,
            Interrupt::Supervisor => Need::Supervisor,
        })
    }

    fn handler(&self, function: &Function) -> Option<Diagnostic> {
        let need = self.mode_of_handler(function).filter(|&need| !self.allows(need))?;
        let error = self.refuse(function.span, &format!("the handler `{}`", function.name), need);
        let (attribute, otherwise) = match self.machine.privilege? {
            Privilege::Supervisor => ("@interrupt(\"supervisor\")", ""),
            Privilege::Machine => ("@interrupt", ", or enter supervisor mode"),
            Privilege::User => return Some(error),
        };
        let error = error.help(format!("write `{attribute}`{otherwise}"));
        let written = self.sources.attribute_above(function.span, "@interrupt");
        Some(written.into_iter().fold(error, |error, span| error.suggest_text(span, attribute)))
    }

    /// The library's own entry point, which an import is enough to bring in.
    fn entry(&self, function: &Function) -> Option<Diagnostic> {
        let need =
            function.attributes.privilege.filter(|&need| function.attributes.entry && !self.allows(need))?;
        let error = self.refuse(function.span, &format!("the entry point `{}`", function.name), need);
        Some(error.help("don't import its module for this target"))
    }

    fn uses_that_need(&self, need: Need, errors: &mut Vec<Diagnostic>) {
        let needy = self.library_functions_that_need(need);
        let is_at_fault = |it: &&Use| needy.contains(&it.used) && !self.sources.is_library(it.span);
        let name = |id: FunctionId| format!("`{}`", self.program.functions[id].name);
        if !self.allows(need) {
            let refuse = |it: &Use| self.refuse(it.span, &name(it.used), need).help(self.advice());
            return errors.extend(self.uses.iter().flatten().filter(is_at_fault).map(refuse));
        }
        for (id, handler) in self.program.functions.iter_enumerated() {
            let Some(mode) = self.mode_of_handler(handler) else { continue };
            if mode == need || need == Need::Kernel || !self.allows(mode) {
                continue;
            }
            for Use { used, span, .. } in self.own_code_run_by(id).into_iter().filter(is_at_fault) {
                let message = format!(
                    "{} is for {}, but `{}` is a handler for {}",
                    name(*used),
                    describe(need),
                    handler.name,
                    describe(mode)
                );
                errors
                    .push(Diagnostic::error(PRIVILEGE, *span, message).label(handler.span, "it leads here"));
            }
        }
    }

    fn library_functions_that_need(&self, need: Need) -> FxHashSet<FunctionId> {
        let mut users: FxHashMap<FunctionId, Vec<FunctionId>> = FxHashMap::default();
        for it in self.uses.iter().flatten().filter(|it| self.sources.is_library(it.span)) {
            users.entry(it.used).or_default().push(it.user);
        }
        let functions = &self.program.functions;
        let mut pending: Vec<_> =
            functions.indices().filter(|&id| functions[id].attributes.privilege == Some(need)).collect();
        let mut needy = FxHashSet::default();
        while let Some(id) = pending.pop() {
            needy.insert(id);
            pending.extend(users.remove(&id).into_iter().flatten());
        }
        needy
    }

    /// The uses in a handler, and in the program's own functions that it calls.
    fn own_code_run_by(&self, handler: FunctionId) -> Vec<&Use> {
        let (mut seen, mut pending, mut found) = (FxHashSet::from_iter([handler]), vec![handler], Vec::new());
        while let Some(id) = pending.pop() {
            for it in self.uses[id].iter().filter(|it| !it.is_address && !self.sources.is_library(it.span)) {
                found.push(it);
                pending.extend(seen.insert(it.used).then_some(it.used));
            }
        }
        found
    }

    fn refuse(&self, span: Span, subject: &str, need: Need) -> Diagnostic {
        let target = &self.machine.name;
        let reason = match self.machine.privilege {
            Some(Privilege::Machine) => format!("this program never leaves the machine mode of `{target}`"),
            Some(Privilege::Supervisor) => format!("a program for `{target}` runs in supervisor mode"),
            Some(Privilege::User) | None => format!("a program for `{target}` runs in user mode"),
        };
        Diagnostic::error(PRIVILEGE, span, format!("{subject} is for {}, but {reason}", describe(need)))
    }

    fn advice(&self) -> &'static str {
        let advice = self.machine.privilege.and_then(self.machine.arch.targets.mode_advice);
        advice.unwrap_or("build for a bare-metal target, or leave this out with `@target`")
    }
}

fn describe(need: Need) -> &'static str {
    match need {
        Need::Machine => "machine mode",
        Need::Supervisor => "supervisor mode",
        Need::Kernel => "a kernel",
    }
}

/// When in doubt, it may: the program's own assembly and C can do anything.
fn may_leave_machine_mode(program: &Program, machine: &Machine, sources: &SourceMap) -> bool {
    let changes_mode = |statement: &Statement| {
        matches!(&statement.kind, StatementKind::Asm { spec, .. }
            if (machine.arch.targets.may_leave_machine_mode)(&spec.template))
    };
    program.functions.iter().any(|function| match sources.is_library(function.span) {
        true => function.attributes.lowers_privilege,
        false => {
            function.attributes.entry
                || function.is_external()
                || function.blocks.iter().flat_map(|block| &block.statements).any(changes_mode)
        }
    })
}

/// By the function that they are in.
fn uses(program: &Program) -> IndexVec<FunctionId, Vec<Use>> {
    let mut uses: IndexVec<FunctionId, Vec<Use>> = index_vec![];
    for (user, function) in program.functions.iter_enumerated() {
        let mut found = Vec::new();
        let mut add = |(used, is_address), span| found.push(Use { user, used, span, is_address });
        BodyModel { program, function }.events(|operation, event| {
            event.sources(|source| {
                let Source::Constant(constant) = source else { return };
                match constant.value {
                    Value::Address(Item::Function(id)) => add((id, true), operation.span),
                    Value::Closure(id) => add((program.closures[id].entry, false), operation.span),
                    Value::Address(Item::Global(_))
                    | Value::Int(_)
                    | Value::Float(_)
                    | Value::Zero
                    | Value::Undefined
                    | Value::String(_)
                    | Value::Bytes(_)
                    | Value::Boxed { .. } => {}
                }
            });
            if let Event::Flow(Flow { kind: FlowKind::Closure(id), .. }) = event {
                add((program.closures[id].entry, false), operation.span);
            }
            if let Event::Call(call) = event {
                call.direct_callee().into_iter().for_each(|id| add((id, false), operation.span));
            }
        });
        uses.push(found);
    }
    uses
}
