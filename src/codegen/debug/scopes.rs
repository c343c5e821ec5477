//! A function's scopes and variables.
//!
//! A statement's scope is found from its span, so no transform of MIR has to keep track of scopes.

use super::describe::Describer;
use super::text::{Node, Quoted, list};
use crate::mir::{Convention, DefinitionAttributes, Function, Inline, Local, Provenance, Types};
use crate::source::Span;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;

pub struct Scopes {
    pub subprogram: Node,
    /// For code that has no source.
    pub nowhere: Scope,
    /// In order of their starts, outer ones first.
    regions: Vec<Region>,
    pub variables: FxHashMap<Local, Variable>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Scope {
    pub node: Node,
    /// Present in a member of a merged function, which is shown as if it had been inlined.
    pub inlined_at: Option<Node>,
}

struct Region {
    span: Span,
    scope: Scope,
    parent: Option<usize>,
    /// The index of the subprogram that it is in, among the function's.
    owner: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Variable {
    pub node: Node,
    pub scope: Scope,
    /// Its source was lowered more than once, as the body of a `case` with several patterns is.
    pub has_several_homes: bool,
}

struct Subprogram<'a> {
    node: Node,
    name: &'a str,
    /// `None` if it is the compiler's work.
    heading: Option<Span>,
    variables: Vec<Node>,
    parameters: u16,
}

impl Scopes {
    pub fn scope_of(&self, span: Span) -> Option<Scope> {
        innermost(&self.regions, span).map(|index| self.regions[index].scope)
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

/// Unoptimised, such a function is inlined with no description, so that a step into a call lands in the real callee.
fn can_vanish(function: &Function) -> bool {
    function.provenance == Provenance::Forwarder
        && function.convention == Convention::Internal
        && matches!(function.attributes, DefinitionAttributes { inline: Inline::Automatic, stack: None, .. })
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
                spans.push((*source, Some((Scope { node: subprogram, inlined_at: None }, 0))))
            }
            Provenance::Merged(members) => {
                for (name, source) in members {
                    let call = self.text.add(format_args!("distinct !DILocation(line: 0, scope: {nowhere})"));
                    let node = self.text.reserve();
                    spans.push((*source, Some((Scope { node, inlined_at: Some(call) }, owners.len()))));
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
        let named = function.locals.iter().filter(|local| local.name.is_some());
        spans.extend(named.filter_map(|local| Some((local.variable.scope?, None))));
        let regions = self.regions(spans);
        let variables = self.variables(function, &regions, &mut owners);
        owners.into_iter().for_each(|owner| self.define_subprogram(function, owner));
        Some(Scopes { subprogram, nowhere: Scope { node: nowhere, inlined_at: None }, regions, variables })
    }

    fn regions(&mut self, mut spans: Vec<(Span, Option<(Scope, usize)>)>) -> Vec<Region> {
        spans.sort_by_key(|(span, _)| (span.file, span.start, Reverse(span.end)));
        spans.dedup_by_key(|(span, _)| *span);
        let mut regions: Vec<Region> = Vec::new();
        for (span, whole) in spans {
            let parent = innermost(&regions, span);
            let (scope, owner) = match (whole, parent.map(|parent| &regions[parent])) {
                (Some(whole), _) => whole,
                (None, Some(&Region { scope: outer, owner, .. })) => {
                    let place = self.place(span);
                    let node = self
                        .text
                        .add(format_args!("distinct !DILexicalBlock(scope: {}, {place})", outer.node));
                    (Scope { node, ..outer }, owner)
                }
                // It was written elsewhere, as a field's default is.
                (None, None) => continue,
            };
            regions.push(Region { span, scope, parent, owner });
        }
        regions
    }

    fn variables(
        &mut self,
        function: &Function,
        regions: &[Region],
        owners: &mut [Subprogram],
    ) -> FxHashMap<Local, Variable> {
        let mut homes: indexmap::IndexMap<_, Vec<Local>> = Default::default();
        for (id, local) in function.locals.iter_enumerated() {
            let region = match (local.variable.scope, &function.provenance) {
                (Some(scope), _) | (None, &Provenance::Written(scope)) => innermost(regions, scope),
                (None, _) => None,
            };
            let pointee = self.input.program.types.pointee(local.ty).filter(|_| local.variable.is_indirect);
            if let (Some(name), Some(region)) = (local.name, region) {
                homes.entry((name, local.span, region, pointee.unwrap_or(local.ty))).or_default().push(id);
            }
        }
        let mut variables = FxHashMap::default();
        for ((name, span, region, ty), locals) in homes {
            let Region { scope, owner, .. } = regions[region];
            // A parameter may have moved to a cell, or have been taken apart. LLVM has 16 bits for its position.
            let Subprogram { node: subprogram, parameters, .. } = &mut owners[owner];
            let is_parameter = scope.node == *subprogram && *parameters < u16::MAX;
            *parameters += u16::from(is_parameter);
            let position = if is_parameter { *parameters } else { 0 };
            let (name, place, ty) = (Quoted(&name), self.place(span), self.ty(ty));
            let node = self.text.add(format_args!(
                "!DILocalVariable(name: {name}, arg: {position}, scope: {}, {place}, type: {ty})",
                scope.node
            ));
            owners[owner].variables.push(node);
            let variable = Variable { node, scope, has_several_homes: locals.len() > 1 };
            variables.extend(locals.into_iter().map(|local| (local, variable)));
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
            ("bitc.main.main", _) => "main",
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
