//! The stages from low MIR on: pruning, code generation, and the stack bounds that only machine code can give.

use rustc_hash::FxHashSet;

use super::pipeline::{Compiled, go_on};
use super::stack_input::{self, demands_bound};
use super::{Emit, Optimisation, Options};
use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::base::test_hooks::debugging;
use crate::base::timings;
use crate::codegen::{self, OutputFormat, Product};
use crate::layout::Layouts;
use crate::link::stack::StackUse;
use crate::mir::{FunctionId, Item, Program, StaticData};
use crate::syntax::settings::note_pasted;
use crate::transform;

pub struct BackEnd<'a> {
    pub options: &'a Options,
    pub machine: &'a Machine,
    pub sources: &'a SourceMap,
    pub layouts: &'a Layouts,
    pub data: &'a StaticData,
    pub product: Product,
}

impl BackEnd<'_> {
    /// Gives `None` only after reporting an error.
    pub fn compile(&self, mut program: Program, diagnostics: &mut Vec<Diagnostic>) -> Option<Compiled> {
        transform::split_handlers(&mut program);
        let has_demands = program.functions.iter().any(demands_bound);
        let unpruned = has_demands.then(|| program.clone());
        let items = self.prune(&mut program, diagnostics)?;
        let format = match self.options.emit {
            Some(Emit::Asm) => OutputFormat::Assembly,
            Some(Emit::LlvmIr) => OutputFormat::LlvmIr,
            _ => OutputFormat::Object,
        };
        let code = self.generate(&program, &items, format, diagnostics)?;
        let stack_use = match format {
            OutputFormat::Object => self.measure(&program, &code),
            _ if has_demands => {
                self.measure(&program, &self.generate(&program, &items, OutputFormat::Object, diagnostics)?)
            }
            _ => return Some(Compiled { bytes: code.bytes, ..Compiled::default() }),
        };
        // The stages stop at any error that they are shown, so those of the used functions are added last.
        let mut errors = Vec::new();
        if let Some(unpruned) = unpruned {
            self.check_unused_demands(unpruned, &items, &mut errors);
        }
        stack_use.check_demands(|_| true, &mut errors);
        errors.sort_by_key(|error| error.span);
        diagnostics.append(&mut errors);
        go_on(diagnostics)?;
        let is_report = self.options.emit == Some(Emit::Stack);
        let bytes = if is_report { stack_use.report(self.sources).into_bytes() } else { code.bytes };
        Some(Compiled {
            bytes,
            further_objects: code.further_objects,
            stack_use: Some(stack_use),
            ..Compiled::default()
        })
    }

    /// Compiles apart the functions that demand a bound but are not among `used`, so that they leave no trace
    /// in the output. A definition of which some copy is used has been checked already.
    fn check_unused_demands(
        &self,
        mut program: Program,
        used: &[Item],
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<()> {
        let demands = |id: &FunctionId| demands_bound(&program.functions[*id]);
        let used =
            used.iter().filter_map(|&item| if let Item::Function(id) = item { Some(id) } else { None });
        let checked: FxHashSet<_> = used.filter(demands).map(|id| program.functions[id].span).collect();
        let demanding = program.functions.indices().filter(demands);
        let unused: Vec<_> = demanding.filter(|&id| !checked.contains(&program.functions[id].span)).collect();
        if unused.is_empty() {
            return Some(());
        }
        program.roots.extend(unused.iter().copied().map(Item::Function));
        let items = self.prune(&mut program, diagnostics)?;
        let code = self.generate(&program, &items, OutputFormat::Object, diagnostics)?;
        let is_unused = |index: usize| unused.binary_search(&code.frames[index].0).is_ok();
        self.measure(&program, &code).check_demands(is_unused, diagnostics);
        Some(())
    }

    fn prune(&self, program: &mut Program, diagnostics: &mut Vec<Diagnostic>) -> Option<Vec<Item>> {
        timings::begin("prune");
        let items = transform::prune(program, self.data, self.machine, self.sources, diagnostics);
        go_on(diagnostics).map(|()| items)
    }

    fn generate(
        &self,
        program: &Program,
        items: &[Item],
        format: OutputFormat,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<codegen::CodegenOutput> {
        let &BackEnd { options, machine, sources, layouts, data, product } = self;
        let input = codegen::CodegenInput {
            program,
            items,
            data,
            layouts,
            machine,
            sources,
            optimisation: options.level().into(),
            format,
            product,
            adapts_to_processor: options.cpu.is_none() && options.features.is_empty(),
            debug_info: options.debug_info,
            // Relative, so that the output is the same from any folder.
            directory: ".",
        };
        // The user's own objects and scripts may define or use any symbol.
        let is_alone =
            options.objects.is_empty() && options.linker_script.is_none() && options.target_file().is_none();
        if is_alone && options.emit.is_some_and(Emit::is_linked) {
            let part_size = if debugging("small-parts") { 1 } else { codegen::PART_SIZE };
            return codegen::compile_image(input, part_size, diagnostics);
        }
        codegen::compile(input, diagnostics)
    }

    fn measure(&self, program: &Program, code: &codegen::CodegenOutput) -> StackUse {
        let &BackEnd { options, machine, sources, .. } = self;
        timings::begin("stack bounds");
        StackUse::of(&stack_input::describe(program, code, &options.objects, machine, sources))
    }
}

/// Assembles every `asm` of the program's own files. An error names any pasted character that may be its cause.
pub fn check_assembly(
    program: &Program,
    layouts: &Layouts,
    machine: &Machine,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let mut errors = Vec::new();
    codegen::check_assembly(program, layouts, machine, sources, &mut errors);
    diagnostics.extend(errors.into_iter().map(|error| {
        let written =
            error.span.and_then(|it| sources.file(it.file).text.get(it.start as usize..it.end as usize));
        note_pasted(error, written.unwrap_or_default())
    }));
}

impl From<Optimisation> for codegen::Optimisation {
    fn from(level: Optimisation) -> Self {
        match level {
            Optimisation::None => Self::O0,
            Optimisation::Less => Self::O1,
            Optimisation::Default => Self::O2,
            Optimisation::Aggressive => Self::O3,
            Optimisation::Size => Self::Os,
        }
    }
}
