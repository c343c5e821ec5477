//! A function's scopes and variables.
//!
//! A statement's scope is found from its span, so no transform of MIR has to keep track of scopes.

use super::describe::Describer;
use super::text::{MetadataNode, Quoted, list};
use crate::base::source::{Span, Symbol};
use crate::mir::{Convention, DefinitionAttributes, Function, Inline, LangItem, Local, Provenance, Types};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;

pub struct Scopes {
    pub subprogram: MetadataNode,
    /// For code that has no source.
    pub nowhere: DebugScope,
    /// In order of their starts, outer ones first.
    regions: Vec<Region>,
    pub variables: FxHashMap<Local, DebugVariable>,
}

#[derive(Clone, Copy)]
pub struct DebugScope {
    pub node: MetadataNode,
    /// Present in a member of a merged function, which is shown as if it had been inlined.
    pub inlined_at: Option<MetadataNode>,
}

struct Region {
    span: Span,
    /// One for each time that it was lowered: the body of a `case` is, once for each of its patterns.
    /// A breakpoint on a line stops only once in a scope, so the copies can't share one.
    copies: Vec<DebugScope>,
    /// The copy whose code is being built.
    current: usize,
    parent: Option<usize>,
    /// The index of the subprogram that it is in, among the function's.
    owner: usize,
}

#[derive(Clone, Copy)]
pub struct DebugVariable {
    pub node: MetadataNode,
    pub scope: DebugScope,
    region: usize,
    copy: usize,
}

struct Subprogram<'a> {
    node: MetadataNode,
    name: &'a str,
    /// `None` if it is the compiler's work.
    heading: Option<Span>,
    variables: Vec<MetadataNode>,
    parameters: u16,
}

impl Scopes {
    pub fn scope_of(&self, span: Span) -> Option<DebugScope> {
        let region = &self.regions[innermost(&self.regions, span)?];
        Some(region.copies[region.current])
    }

    /// Follows each mention of a local. A variable gets its value before its scope starts, and so tells which copy follows.
    pub fn notice(&mut self, local: Local) {
        if let Some(variable) = self.variables.get(&local) {
            self.regions[variable.region].current = variable.copy;
        }
    }

    /// Whether `span` is the last character of a scope, to which lowering ascribes the deaths of its values.
    pub fn is_closed_by(&self, span: Span) -> bool {
        innermost(&self.regions, span).is_some_and(|index| self.regions[index].span.end == span.end)
    }
}

fn innermost(regions: &[Region], span: Span) -> Option<usize> {
    let begun =
        regions.partition_point(|region| (region.span.file, region.span.start) <= (span.file, span.start));
    std::iter::successors(begun.checked_sub(1), |&index| regions[index].parent)
        .find(|&index| regions[index].span.encloses(span))
}

/// The locals of each variable, which is known by its name, its declaration and its scope.
type Homes = IndexMap<(Symbol, Span, Span), Vec<Local>>;

fn homes(function: &Function) -> Homes {
    let whole = if let Provenance::Written(source) = function.provenance { Some(source) } else { None };
    let mut homes = Homes::default();
    for (id, local) in function.locals.iter_enumerated() {
        if let (Some(name), Some(scope)) = (local.name, local.variable().scope.or(whole)) {
            homes.entry((name, local.span, scope)).or_default().push(id);
        }
    }
    homes
}

/// Unoptimised, such a function is inlined with no description, so that a step into a call lands in the real callee.
fn can_vanish(function: &Function) -> bool {
    function.provenance == Provenance::Forwarder
        && function.convention == Convention::Internal
        && matches!(*function.attributes, DefinitionAttributes { inline: Inline::Automatic, stack: None, .. })
}

impl Describer<'_> {
    pub fn function(&mut self, function: &Function) -> Option<Scopes> {
        if function.is_external() || (can_vanish(function) && !self.is_optimised()) {
            return None;
        }
        let (subprogram, generated) = (self.text.reserve(), self.generated_file);
        let nowhere = self.text.add(format_args!(
            "!DILexicalBlockFile(scope: {subprogram}, file: {generated}, discriminator: 0)"
        ));
        let heading = matches!(function.provenance, Provenance::Written(_) | Provenance::Merged(_));
        let heading = heading.then_some(function.span);
        let mut owners = vec![Subprogram {
            node: subprogram,
            name: &function.name,
            heading,
            variables: Vec::new(),
            parameters: 0,
        }];
        // Each span, with its scope and owner if it is the whole source of a subprogram.
        let mut spans = Vec::new();
        match &function.provenance {
            Provenance::Written(source) => {
                spans.push((*source, Some((DebugScope { node: subprogram, inlined_at: None }, 0))))
            }
            Provenance::Merged(members) => {
                for (name, source) in members {
                    let call = self.text.add(format_args!("distinct !DILocation(line: 0, scope: {nowhere})"));
                    let node = self.text.reserve();
                    spans.push((*source, Some((DebugScope { node, inlined_at: Some(call) }, owners.len()))));
                    owners.push(Subprogram {
                        node,
                        name,
                        heading: Some(*source),
                        variables: Vec::new(),
                        parameters: 0,
                    });
                }
            }
            Provenance::Forwarder | Provenance::Support => {}
        }
        let homes = homes(function);
        let mut copies: FxHashMap<Span, usize> = FxHashMap::default();
        for (&(.., scope), locals) in &homes {
            let count = copies.entry(scope).or_default();
            *count = locals.len().max(*count);
            spans.push((scope, None));
        }
        let regions = self.regions(spans, &copies);
        let variables = self.variables(function, homes, &regions, &mut owners);
        owners.into_iter().for_each(|owner| self.define_subprogram(function, owner));
        Some(Scopes {
            subprogram,
            nowhere: DebugScope { node: nowhere, inlined_at: None },
            regions,
            variables,
        })
    }

    fn regions(
        &mut self,
        mut spans: Vec<(Span, Option<(DebugScope, usize)>)>,
        counts: &FxHashMap<Span, usize>,
    ) -> Vec<Region> {
        spans.sort_by_key(|(span, _)| (span.file, span.start, Reverse(span.end)));
        spans.dedup_by_key(|(span, _)| *span);
        let mut regions: Vec<Region> = Vec::new();
        for (span, whole) in spans {
            let parent = innermost(&regions, span);
            let (copies, owner) = match (whole, parent.map(|parent| &regions[parent])) {
                (Some((scope, owner)), _) => (vec![scope], owner),
                (None, Some(parent)) => {
                    let (place, count) = (self.place(span), counts[&span]);
                    let block = |copy: usize| {
                        let outer = parent.copies[copy * parent.copies.len() / count];
                        let node = self
                            .text
                            .add(format_args!("distinct !DILexicalBlock(scope: {}, {place})", outer.node));
                        DebugScope { node, ..outer }
                    };
                    ((0..count).map(block).collect(), parent.owner)
                }
                // It was written elsewhere, as a field's default is.
                (None, None) => continue,
            };
            regions.push(Region { span, copies, current: 0, parent, owner });
        }
        regions
    }

    fn variables(
        &mut self,
        function: &Function,
        homes: Homes,
        regions: &[Region],
        owners: &mut [Subprogram],
    ) -> FxHashMap<Local, DebugVariable> {
        let mut variables = FxHashMap::default();
        for ((name, span, scope), locals) in homes {
            // Two specialisations that are merged have one subprogram, which can't say whose parameter is meant.
            let Some(region) =
                innermost(regions, scope).filter(|&it| locals.len() <= regions[it].copies.len())
            else {
                continue;
            };
            let owner = &mut owners[regions[region].owner];
            for (copy, (local, &scope)) in locals.into_iter().zip(&regions[region].copies).enumerate() {
                // A parameter may have moved to a cell, or have been taken apart. LLVM has 16 bits for its position.
                let is_parameter = scope.node == owner.node && owner.parameters < u16::MAX;
                owner.parameters += u16::from(is_parameter);
                let position = if is_parameter { owner.parameters } else { 0 };
                let home = &function.locals[local];
                let pointee =
                    self.input.program.types.pointee(home.ty).filter(|_| home.variable().is_indirect);
                let (name, place, ty) =
                    (Quoted(&name), self.place(span), self.ty(pointee.unwrap_or(home.ty)));
                let node = self.text.add(format_args!(
                    "!DILocalVariable(name: {name}, arg: {position}, scope: {}, {place}, type: {ty})",
                    scope.node
                ));
                owner.variables.push(node);
                variables.insert(local, DebugVariable { node, scope, region, copy });
            }
        }
        variables
    }

    fn define_subprogram(
        &mut self,
        function: &Function,
        Subprogram { node, name, heading, variables, .. }: Subprogram,
    ) {
        let place = match heading {
            Some(span) => format!("{}, scopeLine: {}", self.place(span), self.input.sources.line(span)),
            None => format!("file: {}", self.generated_file),
        };
        let name = match (name, &function.provenance) {
            // It has its callee's name, and must not get its breakpoints.
            (_, Provenance::Forwarder) if function.symbol.is_none() => &format!("{name}.entry"),
            // BitC 0.11's way to say `main`.
            _ if function.attributes.lang == Some(LangItem::ProvidedMain) && name == function.name => "main",
            _ => name,
        };
        let result = function.locals[Function::RESULT].ty;
        let result = if result == Types::UNIT { "null".to_owned() } else { self.ty(result).to_string() };
        let (name, unit, variables) = (Quoted(name), self.unit(function.span.file), list(variables));
        let artificial = if heading.is_none() { " | DIFlagArtificial" } else { "" };
        let local = if function.symbol.is_none() { " | DISPFlagLocalToUnit" } else { "" };
        let optimised = if self.is_optimised() { " | DISPFlagOptimized" } else { "" };
        self.text.define(node, format_args!(
            "distinct !DISubprogram(name: {name}, {place}, type: !DISubroutineType(types: !{{{result}}}), unit: {unit}, \
             flags: DIFlagPrototyped{artificial}, spFlags: DISPFlagDefinition{local}{optimised}, retainedNodes: {variables})"
        ));
    }
}
