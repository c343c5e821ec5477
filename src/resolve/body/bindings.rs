//! Blocks, functions, and the local `def`, `let` and `letrec`.
//!
//! ```text
//! letrec even(n) = n == 0 or odd(n - 1)
//!        odd(n) = n != 0 and even(n - 1)
//!        answer = even(10)
//! in answer
//! ```
//!
//! The bindings are sorted by what they mention. `even` and `odd` form one `Statement::Recursive`, and `answer` is a
//! plain `Let` after it.

use super::let_statement;
use super::patterns::{BoundNames, bound_names};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{Binding, ExprId, ExprKind, LocalId, PatternId, PatternKind, Statement};
use crate::resolve::scope::Value;
use crate::resolve::{Resolver, codes};
use crate::syntax::ast::{self, Name, ValueDefinition, ValueHead};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use std::ops::Range;
use thin_vec::thin_vec;

/// A binding that may refer to its neighbours.
struct GroupMember {
    binding: Binding,
    defines: Vec<LocalId>,
    /// Where in `BodyScope::mentions` its value's are.
    mentions: Range<usize>,
}

impl Resolver<'_> {
    pub(in crate::resolve) fn function(
        &mut self,
        parameters: &[ast::Pattern],
        result: Option<&ast::Type>,
        body: &ast::Expr,
        span: Span,
    ) -> ExprId {
        let kind = self.function_kind(parameters, result, body);
        self.add(kind, span)
    }

    /// `{ def pattern = value; (its names) }`, where the tuple of one name is that name.
    pub(in crate::resolve) fn tuple_of_bound_names(
        &mut self,
        pattern: &ast::Pattern,
        written: &ValueDefinition,
    ) -> ExprId {
        let value = self.expr(&written.body);
        let bound = self.bind_patterns([pattern])[0];
        if self.program.borrows(bound) {
            let error =
                Diagnostic::error(codes::MISUSED, pattern.span, "a `ByRef` pattern can't define a global");
            self.report(error.help("annotate the global instead, as in `def name : ByRef T = location`"));
        }
        let bound = self.annotated_pattern(bound, written.annotation.as_ref());
        let parts = bound_names(pattern).into_iter().map(|name| {
            let part = self.name(name);
            self.add(part, name.span)
        });
        let parts = parts.collect();
        let tuple = self.tuple(parts);
        let result = Some(self.add(tuple, pattern.span));
        self.add(ExprKind::Block { statements: thin_vec![let_statement(bound, value)], result }, written.span)
    }

    pub(super) fn function_kind(
        &mut self,
        parameters: &[ast::Pattern],
        result: Option<&ast::Type>,
        body: &ast::Expr,
    ) -> ExprKind {
        self.lambda(|this| (this.bind_patterns(parameters), result.map(|ty| this.ty(ty)), this.expr(body)))
    }

    pub(super) fn block(&mut self, written: &[ast::Statement]) -> ExprKind {
        self.scoped(|this| {
            let mut statements = Vec::new();
            let mut result = None;
            let mut rest = written;
            while let Some(first) = rest.first() {
                let functions: Vec<_> =
                    rest.iter().map_while(|statement| this.local_function(statement)).collect();
                rest = &rest[functions.len().max(1)..];
                match first {
                    _ if !functions.is_empty() => statements.extend(this.local_functions(&functions)),
                    ast::Statement::Expr(last) if rest.is_empty() => result = Some(this.expr(last)),
                    ast::Statement::Expr(expr) => statements.push(Statement::Expr(this.expr(expr))),
                    ast::Statement::Definition(definition) => statements.push(this.local_value(definition)),
                    ast::Statement::Error { defines, span } => {
                        defines.iter().for_each(|name| this.context.body.bind(name.symbol, None));
                        result = rest.is_empty().then(|| this.add(ExprKind::Error, *span));
                    }
                }
            }
            ExprKind::Block { statements: statements.into(), result }
        })
    }

    pub(super) fn let_in(
        &mut self,
        is_recursive: bool,
        bindings: &[ast::Binding],
        body: &ast::Expr,
    ) -> ExprKind {
        self.scoped(|this| {
            let mut bound = BoundNames::default();
            if is_recursive {
                for name in bindings.iter().flat_map(|binding| bound_names(&binding.pattern)) {
                    let local = this.prepare(name, &mut bound);
                    this.context.body.bind(name.symbol, Some(local));
                }
            }
            let members = bindings.iter().map(|written| {
                let is_function = matches!(written.value.kind, ast::ExprKind::Lambda { .. });
                this.member(is_function, &mut bound, |this, bound| {
                    (this.pattern(&written.pattern, bound), this.expr(&written.value))
                })
            });
            let members = members.collect();
            let statements = this.in_dependency_order(members);
            this.bring_into_scope(&bound);
            ExprKind::Block { statements: statements.into(), result: Some(this.expr(body)) }
        })
    }

    /// The name and definition of a statement that defines a function.
    fn local_function<'w>(&self, statement: &'w ast::Statement) -> Option<(Name, &'w ValueDefinition)> {
        let ast::Statement::Definition(definition) = statement else { return None };
        let path = match &definition.head {
            ValueHead::Function { path, .. } => path,
            ValueHead::Name(path) if matches!(definition.body.kind, ast::ExprKind::Lambda { .. }) => path,
            _ => return None,
        };
        let [name] = path.segments[..] else { return None };
        let takes_apart =
            matches!(definition.head, ValueHead::Function { .. }) && self.is_sole_constructor(name);
        (!takes_apart).then_some((name, definition))
    }

    /// Whether `def name(...) = e` in a block is an irrefutable pattern rather than a function.
    fn is_sole_constructor(&self, name: Name) -> bool {
        let is_sole =
            |value| matches!(value, Value::Constructor(adt, _) if self.program.adts[adt].variants.len() == 1);
        !self.context.body.has_local(name.symbol)
            && self.candidates(name).iter().any(|entry| is_sole(entry.item))
    }

    /// Consecutive functions see the later ones too, unless that would change what a name already means.
    fn local_functions(&mut self, functions: &[(Name, &ValueDefinition)]) -> Vec<Statement> {
        let mut bounds: Vec<BoundNames> = Vec::new();
        for &(name, definition) in functions {
            let mut bound = BoundNames::default();
            let local = self.prepare(name, &mut bound);
            self.note_format_taker(Some(local), self.format_position_in_value(definition));
            if name.symbol != "_"
                && !self.context.body.has_local(name.symbol)
                && self.candidates::<Value>(name).is_empty()
            {
                self.context.body.bind(name.symbol, Some(local));
            }
            bounds.push(bound);
        }
        let members = functions.iter().zip(bounds).map(|(&(name, definition), mut bound)| {
            let member = self.member(true, &mut bound, |this, bound| {
                let kind = this.bind_name(name, bound);
                let pattern = this.add_pattern(kind, name.span);
                let ValueDefinition { head, annotation, body, span } = definition;
                let ValueHead::Function { parameters, .. } = head else {
                    return (this.annotated_pattern(pattern, annotation.as_ref()), this.expr(body));
                };
                this.bring_into_scope(bound);
                (pattern, this.function(parameters, annotation.as_ref(), body, *span))
            });
            self.bring_into_scope(&bound);
            member
        });
        let members = members.collect();
        self.in_dependency_order(members)
    }

    fn local_value(&mut self, definition: &ValueDefinition) -> Statement {
        let mut bound = BoundNames::default();
        let pattern = match &definition.head {
            ValueHead::Pattern(pattern) => self.pattern(pattern, &mut bound),
            ValueHead::Name(path) => {
                let (&name, qualifier) = path.segments.split_last().expect("paths aren't empty");
                if !qualifier.is_empty() {
                    self.error(codes::MISUSED, path.span, "only a top-level `def` can have a qualified name");
                }
                let kind = self.bind_name(name, &mut bound);
                self.add_pattern(kind, path.span)
            }
            ValueHead::Function { path, parameters } => {
                let fields: Vec<_> = parameters.iter().map(|parameter| (None, parameter)).collect();
                let span = parameters.iter().fold(path.span, |span, parameter| span.to(parameter.span));
                let kind = self.constructor_pattern(path, &fields, span, &mut bound);
                self.add_pattern(kind, span)
            }
        };
        let pattern = self.annotated_pattern(pattern, definition.annotation.as_ref());
        let value = self.expr(&definition.body);
        self.note_bound_function(pattern, value);
        self.bring_into_scope(&bound);
        let_statement(pattern, value)
    }

    fn annotated_pattern(&mut self, pattern: PatternId, annotation: Option<&ast::Type>) -> PatternId {
        let Some(annotation) = annotation else { return pattern };
        let kind = PatternKind::Annotated(pattern, Box::new(self.ty(annotation)));
        self.add_pattern(kind, self.program.patterns[pattern].span.to(annotation.span))
    }

    fn prepare(&mut self, name: Name, bound: &mut BoundNames) -> LocalId {
        *bound.prepared.entry(name.symbol).or_insert_with(|| self.new_local(Some(name.symbol), name.span))
    }

    fn member(
        &mut self,
        is_function: bool,
        bound: &mut BoundNames,
        work: impl FnOnce(&mut Self, &mut BoundNames) -> (PatternId, ExprId),
    ) -> GroupMember {
        let (first_name, first_mention) = (bound.names.len(), self.context.body.mentions.len());
        let ((pattern, value), type_variables) = if is_function {
            self.in_local_function(|this| work(this, bound))
        } else {
            (work(self, bound), Vec::new())
        };
        self.note_bound_function(pattern, value);
        GroupMember {
            binding: Binding { pattern, value, type_variables },
            defines: bound.names[first_name..].values().filter_map(|&(_, local)| local).collect(),
            mentions: first_mention..self.context.body.mentions.len(),
        }
    }

    /// Splits bindings into the smallest recursive groups, each after those it needs and otherwise in order.
    fn in_dependency_order(&mut self, members: Vec<GroupMember>) -> Vec<Statement> {
        let mut graph = DiGraph::<(), ()>::new();
        let mut owners = FxHashMap::default();
        for member in &members {
            let node = graph.add_node(());
            owners.extend(member.defines.iter().map(|&local| (local, node)));
        }
        for (node, member) in graph.node_indices().zip(&members) {
            let mentions = &self.context.body.mentions[member.mentions.clone()];
            graph.extend_with_edges(mentions.iter().filter_map(|local| Some((node, *owners.get(local)?))));
        }
        let mut bindings: Vec<Option<Binding>> =
            members.into_iter().map(|member| Some(member.binding)).collect();
        let mut statements = Vec::new();
        for mut group in petgraph::algo::tarjan_scc(&graph) {
            group.sort();
            let is_recursive = group.len() > 1 || graph.contains_edge(group[0], group[0]);
            let group = group.into_iter().filter_map(|node: NodeIndex| bindings[node.index()].take());
            if is_recursive {
                statements.extend(self.recursive_group(group.collect()));
            } else {
                statements.extend(group.map(Statement::Let));
            }
        }
        statements
    }

    fn recursive_group(&mut self, bindings: Vec<Binding>) -> Vec<Statement> {
        let is_function = |binding: &&Binding| {
            let mut pattern = &self.program.patterns[binding.pattern].kind;
            while let PatternKind::Annotated(inner, _) = pattern {
                pattern = &self.program.patterns[*inner].kind;
            }
            matches!(
                (pattern, &self.program.exprs[binding.value].kind),
                (PatternKind::Bind(_), ExprKind::Lambda(_))
            )
        };
        let Some(culprit) = bindings.iter().find(|binding| !is_function(binding)) else {
            return vec![Statement::Recursive(bindings)];
        };
        let span = self.program.patterns[culprit.pattern].span;
        let message = format!("`{}` is defined in terms of itself", self.sources.text(span));
        self.report(
            Diagnostic::error(codes::CIRCULAR, span, message).note("only a `lambda` can be recursive"),
        );
        bindings
            .into_iter()
            .map(|binding| let_statement(binding.pattern, self.add(ExprKind::Error, span)))
            .collect()
    }
}
