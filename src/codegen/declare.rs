//! Declaring functions and globals: their symbols, linkage and attributes.

use super::signature::{LlvmPassing, LlvmSignature};
use super::survey::has_loop;
use super::symbols::{ENTRY_SECTION, bind_locally, exact_name, holds_only_zeros, is_thread_local};
use super::unit::Unit;
use super::{Optimisation, Product, codes, probes};
use crate::arch::{HandlerMarking, Privilege};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::mir::{
    Convention, DefinitionAttributes, Function, FunctionId, Inline, Interrupt, Item, Provenance,
    TerminatorKind, Ty, TyKind,
};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::module::Linkage;
use inkwell::values::{FunctionValue, GlobalValue};
use rustc_hash::FxHashMap;
use std::rc::Rc;

impl<'ctx> Unit<'ctx> {
    /// A symbol goes to the program's definition before a built-in routine's, and `external`s refer to that.
    pub fn declare_items(&mut self, features: &str) {
        let mut items = self.input.items.to_vec();
        items.sort_by_key(|&item| (self.is_external(item), self.is_builtin(item)));
        let common = self.common_attributes(features);
        let mut owners: FxHashMap<Symbol, Item> = FxHashMap::default();
        for item in items {
            if let Item::Function(id) = item {
                let function = &self.input.program.functions[id];
                self.signatures
                    .insert(id, Rc::new(LlvmSignature::of(function, self.shapes, self.input.machine)));
            }
            let (mut symbol, span, _) = self.describe(item);
            if let Some(wanted) = symbol {
                let owner = *owners.entry(wanted).or_insert(item);
                if owner != item && self.is_external(item) {
                    self.addresses.insert(item, self.address(owner));
                    continue;
                }
                if owner != item && !self.is_builtin(item) {
                    let message = format!("two definitions have the symbol `{wanted}`");
                    let error = Diagnostic::error(codes::DUPLICATE_SYMBOL, span, message);
                    self.diagnostics.push(error.label(self.describe(owner).1, "the other is here"));
                }
                symbol = symbol.filter(|_| owner == item);
            }
            let name = match symbol {
                Some(symbol) => exact_name(&symbol),
                None => self.names.unique(self.name(item)),
            };
            let value = match item {
                Item::Function(id) => self.declare_function(id, &name, &common).as_global_value(),
                Item::Global(id) => self.declare_global(id, &name),
            };
            self.set_linkage(item, value, symbol.is_some());
            self.addresses.insert(item, value.as_pointer_value());
        }
    }

    pub fn is_builtin(&self, item: Item) -> bool {
        self.describe(item).2.builtin.is_some()
    }

    fn describe(&self, item: Item) -> (Option<Symbol>, Span, &'ctx DefinitionAttributes) {
        match item {
            Item::Function(id) => {
                let function = &self.input.program.functions[id];
                (function.symbol, function.span, &function.attributes)
            }
            Item::Global(id) => {
                let global = &self.input.program.globals[id];
                (global.symbol, global.span, &global.attributes)
            }
        }
    }

    fn set_linkage(&mut self, item: Item, value: GlobalValue<'ctx>, has_symbol: bool) {
        bind_locally(value);
        if self.is_external(item) {
            return;
        }
        let machine = self.input.machine;
        let is_idle = |symbol: Symbol| (machine.arch.processors.has_instruction_for)(machine, &symbol);
        let attributes = self.describe(item).2;
        value.set_linkage(match (has_symbol, self.is_builtin(item), self.input.product) {
            // The optimiser drops this before it has spent any time on it.
            _ if attributes.builtin.is_some_and(is_idle) => Linkage::Internal,
            (false, ..) => Linkage::Internal,
            _ if attributes.common.is_some() => Linkage::WeakAny,
            (true, false, _) => Linkage::External,
            (true, true, Product::Executable) => Linkage::WeakAny,
            (true, true, Product::Object) => {
                // Its callers appear only after optimisation.
                self.kept_from_optimiser.push(value.as_pointer_value());
                Linkage::Internal
            }
        });
        let section = attributes.section.map(|section| section.as_str());
        if let Some(section) = section.or(attributes.entry.then_some(ENTRY_SECTION)) {
            value.set_section(Some(section));
        }
    }

    fn declare_function(&mut self, id: FunctionId, name: &str, common: &[Attribute]) -> FunctionValue<'ctx> {
        let function = &self.input.program.functions[id];
        if let Some(section) =
            function.attributes.section.filter(|it| holds_only_zeros(it) || is_thread_local(it))
        {
            let message =
                format!("`{}` is a function, but the section `{section}` can't hold code", function.name);
            self.diagnostics.push(Diagnostic::error(codes::SECTION, function.span, message));
        }
        self.check_tail_call_section(function);
        let signature = &self.signatures[&id];
        let value = self.module.add_function(name, signature.ty, None);
        for &(position, attribute) in &signature.attributes {
            value.add_attribute(position, attribute);
        }
        // `nobuiltin` stops LLVM from taking a function for the C library's, whatever its name. It must be on every
        // function for a second reason. Without it, LLVM's analysis of globals takes a call that only does atomic
        // operations for one that leaves other globals alone, and drops a load after an acquire (llvm-project#97252).
        // The case `acquire-orders-plain-memory` shows that.
        let mut attributes = vec![self.shapes.flag("nounwind"), self.shapes.flag("nobuiltin")];
        if function.attributes.cold {
            attributes.push(self.shapes.flag("cold"));
        }
        if !self.is_external(Item::Function(id)) {
            attributes.extend(common);
            attributes.extend(self.own_attributes(id, function));
            self.set_entry(function, value);
            self.describe_parameters(id, function, value);
            self.definitions.push((id, value));
            if function.attributes.stack.is_some() && !function.attributes.naked {
                self.kept_from_optimiser.push(value.as_global_value().as_pointer_value());
            }
        }
        for attribute in attributes {
            value.add_attribute(AttributeLoc::Function, attribute);
        }
        value
    }

    /// A cycle of tail calls becomes one function, which can be in only one section.
    fn check_tail_call_section(&mut self, function: &Function) {
        let Some(own) = function.attributes.section.filter(|_| function.provenance == Provenance::Forwarder)
        else {
            return;
        };
        for (callee, _) in function.direct_calls() {
            let callee = &self.input.program.functions[callee];
            if let (Provenance::Merged(_), Some(other)) = (&callee.provenance, callee.attributes.section)
                && other != own
            {
                let message = format!(
                    "`{}` is in `{own}`, but in a cycle of tail calls with code in `{other}`",
                    function.name
                );
                let error = Diagnostic::error(codes::SECTION, function.span, message);
                self.diagnostics
                    .push(error.help("put the whole cycle in one section, or write it as a loop"));
            }
        }
    }

    fn common_attributes(&self, features: &str) -> Vec<Attribute> {
        let (shapes, machine) = (self.shapes, self.input.machine);
        let text = |key, value| shapes.context.create_string_attribute(key, value);
        let mut attributes = vec![
            shapes.flag("null_pointer_is_valid"),
            text("target-cpu", &machine.cpu),
            text("target-features", features),
        ];
        attributes.extend(probes::attributes(self));
        // The routines that the optimiser would call in place of a loop, but that the runtime doesn't have.
        attributes.extend(["no-builtin-strlen", "no-builtin-wcslen"].map(|key| text(key, "")));
        let flags = [
            (!machine.red_zone, "noredzone"),
            (!machine.fpu, "noimplicitfloat"),
            (self.input.optimisation == Optimisation::Os, "optsize"),
        ];
        attributes
            .extend(flags.into_iter().filter(|&(applies, _)| applies).map(|(_, name)| shapes.flag(name)));
        attributes
    }

    fn own_attributes(&self, id: FunctionId, function: &Function) -> Vec<Attribute> {
        let flag = |name| self.shapes.flag(name);
        let text = |key, value| self.shapes.context.create_string_attribute(key, value);
        if function.attributes.naked {
            return vec![flag("naked"), flag("noinline")];
        }
        let mut attributes = Vec::new();
        match function.attributes.inline {
            // A bound is demanded of the frame that the function really runs in, which is exact without a red zone.
            _ if function.attributes.stack.is_some() => {
                attributes.extend([flag("noinline"), flag("noredzone")])
            }
            _ if self.survey.kept_apart.contains(&id) => attributes.push(flag("noinline")),
            Inline::Automatic => {}
            Inline::Always => attributes.push(flag("alwaysinline")),
            Inline::Never => attributes.push(flag("noinline")),
        }
        // `minsize` turns more operations into calls of routines, which lie outside a function's own section.
        let may_call_routines =
            function.attributes.builtin.is_none() && function.attributes.section.is_none();
        if function.attributes.cold || (self.input.optimisation == Optimisation::Os && may_call_routines) {
            attributes.extend([flag("optsize"), flag("minsize")]);
        }
        if !function.blocks.iter().any(|block| matches!(block.terminator.kind, TerminatorKind::Return)) {
            attributes.push(flag("noreturn"));
        }
        // This bars inlining into ordinary functions, so the loopless helpers that they share go without.
        if self.survey.below_memory_routines.contains(&id)
            && (function.symbol.is_some() || has_loop(function))
        {
            attributes.push(text("no-builtins", ""));
        }
        if function.attributes.builtin.is_some() || function.attributes.section.is_some() {
            // Jump tables and lookup tables would go to `.rodata`, away from a function with a section of its own.
            // There they would also keep the linker from dropping a routine.
            attributes.push(text("no-jump-tables", "true"));
        }
        if let Convention::Interrupt(kind) = function.convention
            && let HandlerMarking::ModeAttribute(key) = self.input.machine.arch.handlers.marking
        {
            let mode = match kind {
                Interrupt::Machine => Privilege::Machine,
                Interrupt::Supervisor => Privilege::Supervisor,
            };
            attributes.push(text(key, mode.name()));
        }
        attributes
    }

    /// Sets the calling convention and the alignment.
    fn set_entry(&self, function: &Function, value: FunctionValue) {
        let is_handler = matches!(function.convention, Convention::Interrupt(_));
        let (rules, is_naked) = (&self.input.machine.arch.handlers, function.attributes.naked);
        if let HandlerMarking::Convention(number) = rules.marking
            && is_handler
            && !is_naked
        {
            value.set_call_conventions(number);
        }
        let align = function.attributes.align.max(rules.vector_alignment.filter(|_| is_handler || is_naked));
        if let Some(align) = align {
            value.as_global_value().set_alignment(align as u32);
        }
    }

    /// Tells the optimiser what the types promise. Callers in other languages promise nothing.
    fn describe_parameters(&self, id: FunctionId, function: &Function, value: FunctionValue) {
        if function.convention != Convention::Internal || function.attributes.naked {
            return;
        }
        let signature = &self.signatures[&id];
        let mut next = 0;
        let mut describe = |attributes: Vec<Attribute>, registers: usize| {
            attributes.into_iter().for_each(|it| value.add_attribute(AttributeLoc::Param(next), it));
            next += registers as u32;
        };
        if let LlvmPassing::Indirect = signature.result {
            describe(self.owned_memory(function.locals[Function::RESULT].ty), 1);
        }
        for (position, (local, passing)) in function.parameters().zip(&signature.parameters).enumerate() {
            let ty = function.locals[local].ty;
            let attributes = match passing {
                LlvmPassing::Indirect => self.owned_memory(ty),
                _ if self.survey.undefined_arguments.contains(&(id, position)) => Vec::new(),
                _ => self.promises(ty),
            };
            describe(attributes, passing.registers(ty, self.shapes).len());
        }
    }

    fn owned_memory(&self, ty: Ty) -> Vec<Attribute> {
        let mut attributes = self.live_memory(ty);
        attributes.push(self.shapes.flag("noalias"));
        attributes
    }

    /// Not `nonnull`: a location at address 0 can be borrowed.
    fn live_memory(&self, ty: Ty) -> Vec<Attribute> {
        let (shapes, size) = (self.shapes, self.shapes.layouts.size(ty));
        let mut attributes =
            vec![shapes.flag("noundef"), shapes.attribute("align", shapes.layouts.align(ty))];
        if size > 0 {
            attributes.push(shapes.attribute("dereferenceable", size));
        }
        attributes
    }

    fn promises(&self, ty: Ty) -> Vec<Attribute> {
        let shapes = self.shapes;
        match *shapes.types.kind(ty) {
            TyKind::Ref(to) => self.live_memory(to),
            TyKind::Slice(element) => vec![shapes.attribute("align", shapes.layouts.align(element))],
            _ if shapes.types.is_counted_reference(ty) => {
                let readable = shapes.readable_size(ty).map(|size| shapes.attribute("dereferenceable", size));
                [shapes.flag("nonnull"), shapes.attribute("align", shapes.word_size())]
                    .into_iter()
                    .chain(readable)
                    .collect()
            }
            _ => Vec::new(),
        }
    }
}
