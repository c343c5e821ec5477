//! The LLVM module while it is being built.

use super::aliasing::{self, Exposed, Tags, Untyped};
use super::debug::DebugInfo;
use super::function::define;
use super::shape::Shapes;
use super::signature::LlvmSignature;
use super::statics::Statics;
use super::survey::Survey;
use super::symbols::SymbolNames;
use super::{CodegenInput, Optimisation, atomics, handlers, processor};
use crate::arch::{Features, ModuleFlag};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{AsmSpec, FunctionId, Item};
use inkwell::context::Context;
use inkwell::module::{FlagBehavior, Linkage, Module};
use inkwell::targets::TargetMachine;
use inkwell::values::{FunctionValue, PointerValue};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// How a module stands to the others of its program. The default is for the only one.
#[derive(Default)]
pub struct Share {
    /// The items that it only declares.
    pub elsewhere: FxHashSet<FunctionId>,
    pub taken_names: Vec<String>,
    /// The fewest instructions in a part, if its machine code may be made in parts.
    pub part_size: Option<usize>,
    /// Whether the code is made only to find its errors, so that its frames are not wanted.
    pub is_rehearsal: bool,
}

pub struct Unit<'ctx> {
    pub input: CodegenInput<'ctx>,
    pub share: &'ctx Share,
    pub shapes: Shapes<'ctx>,
    pub survey: Survey,
    pub untyped: Untyped,
    pub exposed: Exposed,
    pub tags: Tags<'ctx>,
    pub debug: Option<DebugInfo<'ctx>>,
    pub module: Module<'ctx>,
    pub names: SymbolNames,
    pub addresses: FxHashMap<Item, PointerValue<'ctx>>,
    pub signatures: FxHashMap<FunctionId, Rc<LlvmSignature<'ctx>>>,
    /// The functions that have bodies.
    pub definitions: Vec<(FunctionId, FunctionValue<'ctx>)>,
    /// What the optimiser must keep, though the linker need not.
    pub kept_from_optimiser: Vec<PointerValue<'ctx>>,
    pub statics: Statics<'ctx>,
    /// The number of an `asm`, by which LLVM's messages refer to it, is its index here plus 1.
    pub assemblies: Vec<&'ctx AsmSpec>,
    /// Whether each line of an `asm` ends in a comment that gives its number.
    pub mark_assembly: bool,
    pub features: Features,
    pub diagnostics: Vec<Diagnostic>,
}

impl<'ctx> Unit<'ctx> {
    pub fn build(
        context: &'ctx Context,
        target: &TargetMachine,
        input: CodegenInput<'ctx>,
        share: &'ctx Share,
        mark_assembly: bool,
    ) -> Unit<'ctx> {
        let module = empty_module(context, target, input);
        let shapes = Shapes { context, types: &input.program.types, layouts: input.layouts };
        let (untyped, exposed) = aliasing::analyse(input, shapes);
        let mut unit = Unit {
            input,
            share,
            shapes,
            survey: Survey::of(input),
            untyped,
            exposed,
            tags: Tags::default(),
            debug: input.debug_info.then(|| DebugInfo::new(context, &module, input)),
            module,
            names: SymbolNames::new(input.program, &share.taken_names),
            addresses: FxHashMap::default(),
            signatures: FxHashMap::default(),
            definitions: Vec::new(),
            kept_from_optimiser: Vec::new(),
            statics: Statics::default(),
            assemblies: Vec::new(),
            mark_assembly,
            features: processor::enabled_features(input.machine),
            diagnostics: Vec::new(),
        };
        if !(input.machine.arch.processors.atomics)(input.machine, &unit.features).can_update {
            unit.diagnostics = atomics::refuse_updates(input);
        }
        unit.diagnostics.extend(handlers::refuse_with_scalable_vectors(input, &unit.features));
        unit.declare_items(&target.get_feature_string().to_string_lossy());
        unit.initialise_globals();
        for (id, value) in unit.definitions.clone() {
            if let Err(error) = define(&mut unit, id, value) {
                panic!("no IR could be built for `{}`: {error}", input.program.functions[id].name);
            }
        }
        unit.keep_roots();
        if let Some(debug) = unit.debug.take() {
            debug.finish(&unit.addresses);
        }
        unit
    }

    pub fn address(&self, item: Item) -> PointerValue<'ctx> {
        let address = self.addresses.get(&item);
        *address.unwrap_or_else(|| panic!("`{}` is used, but is not among the items", self.name(item)))
    }

    pub fn name(&self, item: Item) -> &'ctx str {
        match item {
            Item::Function(id) => &self.input.program.functions[id].name,
            Item::Global(id) => &self.input.program.globals[id].name,
        }
    }

    pub fn is_external(&self, item: Item) -> bool {
        match item {
            Item::Function(id) => {
                self.input.program.functions[id].is_external() || self.share.elsewhere.contains(&id)
            }
            Item::Global(id) => self.input.program.globals[id].initialiser.is_none(),
        }
    }

    pub fn is_optimised(&self) -> bool {
        self.input.optimisation != Optimisation::O0
    }

    pub fn has_scalable_vectors(&self) -> bool {
        self.input
            .machine
            .arch
            .processors
            .scalable_vectors
            .is_some_and(|feature| self.features.contains(feature))
    }

    fn keep_roots(&self) {
        let roots = self.input.program.roots.iter().copied();
        let roots = roots.filter(|&root| !self.is_external(root) && !self.is_builtin(root));
        let roots: Vec<_> = roots.filter_map(|root| self.addresses.get(&root).copied()).collect();
        for (name, kept) in [("llvm.used", &roots), ("llvm.compiler.used", &self.kept_from_optimiser)] {
            if !kept.is_empty() {
                let list = self.shapes.pointer().const_array(kept);
                let variable = self.module.add_global(list.get_type(), None, name);
                variable.set_initializer(&list);
                variable.set_linkage(Linkage::Appending);
                variable.set_section(Some("llvm.metadata"));
            }
        }
    }
}

pub fn empty_module<'ctx>(
    context: &'ctx Context,
    target: &TargetMachine,
    input: CodegenInput,
) -> Module<'ctx> {
    let module = context.create_module("bitc");
    module.set_triple(&target.get_triple());
    module.set_data_layout(&target.get_target_data().get_data_layout());
    for (key, flag) in (input.machine.arch.processors.module_flags)(input.machine) {
        match flag {
            ModuleFlag::Text(text) => {
                module.add_metadata_flag(key, FlagBehavior::Error, context.metadata_string(&text))
            }
            ModuleFlag::Number(number) => module.add_basic_value_flag(
                key,
                FlagBehavior::Error,
                context.i32_type().const_int(number.into(), false),
            ),
        }
    }
    module
}
