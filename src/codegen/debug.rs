//! DWARF: the compilation unit, a subprogram for each function, and line tables.

use super::{Input, Optimisation};
use crate::mir::Function;
use crate::source::{FileId, Span};
use inkwell::context::Context;
use inkwell::debug_info::{
    AsDIScope, DIFile, DIFlags, DIFlagsConstants, DILocation, DIScope, DISubprogram, DWARFEmissionKind,
    DWARFSourceLanguage, DebugInfoBuilder, debug_metadata_version,
};
use inkwell::module::{FlagBehavior, Module};
use inkwell::values::FunctionValue;
use rustc_hash::FxHashMap;

const DWARF_VERSION: u32 = 5;

pub struct DebugInfo<'ctx> {
    context: &'ctx Context,
    input: Input<'ctx>,
    builder: DebugInfoBuilder<'ctx>,
    files: FxHashMap<FileId, DIFile<'ctx>>,
}

/// The scopes of one function.
pub struct Scopes<'ctx> {
    subprogram: DISubprogram<'ctx>,
    /// A location takes its file from its scope, and a function may hold code that was written in another file.
    by_file: FxHashMap<FileId, DIScope<'ctx>>,
}

impl<'ctx> DebugInfo<'ctx> {
    pub fn new(context: &'ctx Context, module: &Module<'ctx>, input: Input<'ctx>) -> Self {
        for (key, version) in
            [("Debug Info Version", debug_metadata_version()), ("Dwarf Version", DWARF_VERSION)]
        {
            let version = context.i32_type().const_int(version.into(), false);
            module.add_basic_value_flag(key, FlagBehavior::Warning, version);
        }
        let files = input.program.functions.iter().map(|function| function.span.file);
        let root = files.filter(|&file| !input.sources.file(file).is_library).min();
        // DWARF has no code for BitC. Debuggers evaluate C's expressions, which are near enough.
        let (builder, _) = module.create_debug_info_builder(
            true,
            DWARFSourceLanguage::C,
            root.map_or("bitc", |file| &input.sources.file(file).name),
            input.directory,
            concat!("bitcc ", env!("CARGO_PKG_VERSION")),
            input.optimisation != Optimisation::O0,
            "",
            0,
            "",
            DWARFEmissionKind::Full,
            0,
            false,
            false,
            "",
            "",
        );
        DebugInfo { context, input, builder, files: FxHashMap::default() }
    }

    pub fn begin_function(&mut self, function: &Function, value: FunctionValue<'ctx>) -> Scopes<'ctx> {
        let file = self.file(function.span.file);
        let line = self.input.sources.position(function.span).line;
        let subprogram = self.builder.create_function(
            file.as_debug_info_scope(),
            &function.name,
            None,
            file,
            line,
            self.builder.create_subroutine_type(file, None, &[], DIFlags::ZERO),
            function.symbol.is_none(),
            true,
            line,
            DIFlags::PROTOTYPED,
            self.input.optimisation != Optimisation::O0,
        );
        value.set_subprogram(subprogram);
        let by_file = [(function.span.file, subprogram.as_debug_info_scope())].into_iter().collect();
        Scopes { subprogram, by_file }
    }

    pub fn location(&mut self, scopes: &mut Scopes<'ctx>, span: Span) -> DILocation<'ctx> {
        let position = self.input.sources.position(span);
        let scope = *scopes.by_file.entry(span.file).or_insert_with(|| {
            let (parent, file) = (scopes.subprogram.as_debug_info_scope(), self.file(span.file));
            self.builder.create_lexical_block(parent, file, position.line, 0).as_debug_info_scope()
        });
        self.builder.create_debug_location(self.context, position.line, position.column, scope, None)
    }

    pub fn finish(self) {
        self.builder.finalize();
    }

    fn file(&mut self, id: FileId) -> DIFile<'ctx> {
        let name = &self.input.sources.file(id).name;
        *self.files.entry(id).or_insert_with(|| self.builder.create_file(name, self.input.directory))
    }
}
