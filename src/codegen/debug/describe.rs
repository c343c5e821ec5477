//! Describes a program's files and globals, and drives the description of all else.

use super::scopes::Scopes;
use super::text::{MetadataNode, MetadataText, Quoted, list};
use crate::base::source::GENERATED_FILE;
use crate::base::source::{FileId, Span};
use crate::codegen::{CodegenInput, Optimisation};
use crate::mir::{FunctionId, GlobalId, Item, Ty};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Describer<'a> {
    pub input: CodegenInput<'a>,
    pub text: MetadataText,
    pub types: FxHashMap<Ty, MetadataNode>,
    /// The types that are mentioned but not defined yet.
    pub pending_types: Vec<Ty>,
    pub generated_file: MetadataNode,
    files: FxHashMap<FileId, MetadataNode>,
    /// Each file is a unit, so that a debugger looks for a global's name in the current file first.
    units: IndexMap<FileId, (MetadataNode, Vec<MetadataNode>)>,
}

pub struct Description {
    pub text: MetadataText,
    pub units: Vec<MetadataNode>,
    pub functions: FxHashMap<FunctionId, Scopes>,
    /// Those that are known by their address.
    pub globals: Vec<(GlobalId, MetadataNode)>,
}

pub fn describe(input: CodegenInput) -> Description {
    let mut text = MetadataText::default();
    let generated_file = text.add(format_args!("!DIFile(filename: \"{GENERATED_FILE}\", directory: \"\")"));
    let (types, pending_types, files, units) = Default::default();
    let mut describer = Describer { input, text, types, pending_types, generated_file, files, units };
    let (mut functions, mut emitted) = (FxHashMap::default(), FxHashSet::default());
    for &item in input.items {
        match item {
            Item::Function(id) => {
                functions.extend(describer.function(&input.program.functions[id]).map(|scopes| (id, scopes)))
            }
            Item::Global(id) => _ = emitted.insert(id),
        }
    }
    let globals = input.program.globals.indices();
    let globals = globals.filter_map(|id| Some((id, describer.global(id, emitted.contains(&id))?))).collect();
    describer.define_types();
    let units = describer.define_units();
    Description { text: describer.text, units, functions, globals }
}

impl Describer<'_> {
    pub fn is_optimised(&self) -> bool {
        self.input.optimisation != Optimisation::O0
    }

    pub fn file(&mut self, id: FileId) -> MetadataNode {
        let (name, directory) = (Quoted(&self.input.sources.file(id).name), Quoted(self.input.directory));
        let add = || self.text.add(format_args!("!DIFile(filename: {name}, directory: {directory})"));
        *self.files.entry(id).or_insert_with(add)
    }

    /// The fields that say where something is declared.
    pub fn place(&mut self, span: Span) -> String {
        format!("file: {}, line: {}", self.file(span.file), self.input.sources.line(span))
    }

    pub fn unit(&mut self, file: FileId) -> MetadataNode {
        self.units.entry(file).or_insert_with(|| (self.text.reserve(), Vec::new())).0
    }

    /// Gives the node for the global's variable to carry, if it needs one.
    fn global(&mut self, id: GlobalId, is_emitted: bool) -> Option<MetadataNode> {
        let global = &self.input.program.globals[id];
        // The optimiser is sure to fold a small constant away, so its value is described rather than its address.
        let value = self.constant_value(id).filter(|_| self.is_optimised() || !is_emitted);
        if global.initialiser.is_none() || (!is_emitted && value.is_none()) {
            return None;
        }
        let name = Quoted(global.name.rsplit('.').next().unwrap_or_default());
        let (unit, place, ty) = (self.unit(global.span.file), self.place(global.span), self.ty(global.ty));
        let is_local = global.symbol.is_none();
        let variable = self.text.add(format_args!(
            "distinct !DIGlobalVariable(name: {name}, scope: {unit}, {place}, type: {ty}, isLocal: {is_local}, isDefinition: true)"
        ));
        let constant = |bits: u128| format!("DW_OP_constu, {}, DW_OP_stack_value", bits as u64);
        let expressions = match value {
            None => vec![String::new()],
            // DWARF computes with 64 bits, so a wider value is given in halves.
            Some(bits) if self.input.layouts.size(global.ty) > 8 => {
                [0, 64].map(|at| format!("{}, DW_OP_LLVM_fragment, {at}, 64", constant(bits >> at))).into()
            }
            Some(bits) => vec![constant(bits)],
        };
        let describe = |expression| {
            self.text.add(format_args!(
                "!DIGlobalVariableExpression(var: {variable}, expr: !DIExpression({expression}))"
            ))
        };
        let nodes: Vec<_> = expressions.into_iter().map(describe).collect();
        self.units[&global.span.file].1.extend(&nodes);
        value.is_none().then_some(nodes[0])
    }

    fn constant_value(&self, id: GlobalId) -> Option<u128> {
        let (bytes, global) = (self.input.data.globals.get(id)?.as_ref()?, &self.input.program.globals[id]);
        let is_small = bytes.size <= 8 || self.input.program.types.is_128_bit(global.ty);
        (is_small && !global.mutable && bytes.relocations.is_empty())
            .then(|| bytes.prefix.iter().rfold(0, |higher, &byte| higher << 8 | u128::from(byte)))
    }

    fn define_units(&mut self) -> Vec<MetadataNode> {
        let units = std::mem::take(&mut self.units);
        let define = |(file, (node, globals)): (FileId, (MetadataNode, Vec<MetadataNode>))| {
            let (file, globals, optimised) = (self.file(file), list(globals), self.is_optimised());
            let producer = concat!("bitcc ", env!("CARGO_PKG_VERSION"));
            // DWARF has no code for BitC. Debuggers evaluate C's expressions, which are near enough.
            self.text.define(node, format_args!(
                "distinct !DICompileUnit(language: DW_LANG_C11, file: {file}, producer: \"{producer}\", isOptimized: {optimised}, \
                 emissionKind: FullDebug, globals: {globals}, splitDebugInlining: false, nameTableKind: None)"
            ));
            node
        };
        units.into_iter().map(define).collect()
    }
}
