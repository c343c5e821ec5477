//! `match`, compiled to decision trees: on each path, a part of the value is tested at most once.
//! Paths that have the same tests left share a subtree, or independent cases would multiply its size.
//!
//! A guard may change the value, so nothing learned before one is relied on after it: each guarded case ends a tree,
//! and its failure starts the next. So does each pattern with a `const`, as `==` may be the program's own.
//!
//! ```text
//! match pair                      switch on pair.fst
//! case (none, _) in a               none: a
//! case (some(_), 0) in b            some: switch on pair.snd
//! otherwise c                               0: b
//!                                           otherwise: c
//! ```
//!
//! Each case is a `Row` of tests. The first test of the first row chooses the part to switch on. Each branch goes on with
//! the rows that agree with it, without that test. A row with no tests left has matched.

use super::builder::BodyBuilder;
use super::place::{Home, Located};
use crate::base::source::Symbol;
use crate::base::wide_int::{WideInt, WideRange};
use crate::hir::{Arm, ExprId, Literal, PatternId, PatternKind};
use crate::infer::TypeId;
use crate::mir::*;
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

pub struct Subject {
    pub located: Located,
    /// The local that holds it, if it is a resource that the `match` consumes.
    consumed: Option<Local>,
    /// The types that say where it is `const`, if it stays where it lies.
    types: Vec<TypeId>,
    /// Every case of a `catch` has a name for the whole, so one that doesn't use it may take the parts.
    is_caught: bool,
}

impl Subject {
    pub fn stays(&self) -> bool {
        self.consumed.is_none()
    }
}

/// What happens when no case matches.
#[derive(Clone, Copy)]
pub enum Failure {
    Impossible,
    Rethrow(Local),
}

/// The trees that take over when a case is refused after its pattern has matched.
#[derive(Clone, Copy)]
struct Refusals {
    /// A `const` differs. This tree starts with the case's next alternative.
    unequal: Option<BlockId>,
    guard_fails: Option<BlockId>,
}

/// One pattern, as the tests that it has still to pass.
#[derive(Clone)]
struct Row {
    tests: Vec<(Located, PatternId)>,
    matched: BlockId,
}

impl Row {
    /// A pattern is only ever matched against one place, so it names its test.
    fn key(&self) -> (BlockId, Vec<PatternId>) {
        (self.matched, self.tests.iter().map(|test| test.1).collect())
    }
}

impl BodyBuilder<'_, '_, '_> {
    /// A resource in a variable is consumed. One that lies in something else stays there, and is lent.
    pub fn subject(&mut self, id: ExprId, arms: &[Arm]) -> Subject {
        if self.specialiser.hir.any_case_borrows(arms) {
            let located = self.locate(id, true);
            self.at_expr(id, |builder| builder.check_not_register(&located));
            return Subject { located, consumed: None, types: self.location_types(id, 0), is_caught: false };
        }
        let has_guards = arms.iter().any(|arm| arm.guard.is_some() || !arm.comparisons.is_empty());
        let ty = self.type_of(id);
        let (usage, holds_resource) =
            (self.usage(ty), self.types().pointee(ty).is_some_and(|it| self.usage(it).no_copy));
        let located = self.locate(id, usage.no_copy || holds_resource);
        let is_local = located.place.as_local().is_some();
        let is_taken = match usage {
            Usage::UNRESTRICTED => {
                is_local && self.types().may_hold_resource(ty) && self.names_resource(arms)
            }
            _ => is_local || !usage.no_copy,
        };
        if is_taken || located.is_register || (has_guards && !located.is_stable && !usage.no_copy) {
            let copy = self.at_expr(id, |builder| builder.copy_of(&located));
            let consumed = copy.place.as_local().filter(|_| is_taken);
            return Subject { consumed, located: copy, types: Vec::new(), is_caught: false };
        }
        Subject { located, consumed: None, types: self.location_types(id, 0), is_caught: false }
    }

    /// Whether a case has a name for something that may be a resource.
    fn names_resource(&mut self, arms: &[Arm]) -> bool {
        let mut pending = Vec::from_iter(arms.iter().flat_map(|arm| &arm.patterns).copied());
        while let Some(pattern) = pending.pop() {
            match self.bare_pattern(pattern) {
                PatternKind::Constructor { fields, .. } => pending.extend(fields.iter().map(|field| field.1)),
                PatternKind::Bind(_) => {
                    let ty = self.erase(self.specialiser.typed.pattern_type(pattern));
                    if self.types().may_be_resource(ty) {
                        return true;
                    }
                }
                _ => {}
            }
        }
        arms.iter().any(|arm| arm.binder.is_some())
    }

    pub fn caught_subject(&self, local: Local) -> Subject {
        let ty = self.function.locals[local].ty;
        Subject {
            located: Located::new(local, ty, true),
            consumed: self.has_parts_to_take(ty).then_some(local),
            types: Vec::new(),
            is_caught: true,
        }
    }

    /// Binds a pattern that can't fail.
    pub fn bind_subject(&mut self, subject: &Subject, pattern: PatternId) {
        match subject.consumed {
            Some(whole) => self.take_apart(pattern, whole),
            None => {
                self.note_frozen_pattern(pattern, None, &subject.types);
                self.bind_copies(pattern, &subject.located);
            }
        }
    }

    pub fn match_arms(&mut self, destination: Local, subject: &Subject, arms: &[Arm], failure: Failure) {
        let end = self.new_block();
        let (mut start, mut rows, mut unguarded) = (self.block, Vec::new(), Vec::new());
        for arm in arms {
            let next_tree = arm.guard.map(|_| self.new_block());
            // Alternatives that bind nothing share one body.
            let shares =
                subject.consumed.is_none() && !arm.patterns.iter().any(|&pattern| self.binds(pattern));
            let mut shared = None;
            for &pattern in &arm.patterns {
                let unequal = arm.comparisons_of(pattern).next().map(|_| self.new_block());
                let matched = shared.unwrap_or_else(|| {
                    self.block = self.new_block();
                    let matched = self.block;
                    self.scoped_for(destination, |builder| {
                        builder.arm(
                            destination,
                            subject,
                            arm,
                            pattern,
                            Refusals { unequal, guard_fails: next_tree },
                        )
                    });
                    self.goto(end, end);
                    matched
                });
                shared = shares.then_some(matched);
                let row =
                    self.row(Row { tests: Vec::new(), matched }, vec![(subject.located.clone(), pattern)]);
                unguarded.extend((!arm.may_refuse(pattern)).then(|| row.clone()));
                rows.push(row);
                if let Some(unequal) = unequal {
                    self.decide(std::mem::replace(&mut start, unequal), std::mem::take(&mut rows), unequal);
                }
            }
            if let Some(next_tree) = next_tree {
                self.decide(std::mem::replace(&mut start, next_tree), std::mem::take(&mut rows), next_tree);
            }
        }
        let failed = self.new_block();
        // Only all the unguarded cases together cover every value, whatever the guards did to it.
        self.decide(start, unguarded, failed);
        if let Failure::Rethrow(caught) = failure {
            self.block = failed;
            self.throw(Operand::Move(caught));
        }
        self.block = end;
    }

    fn arm(
        &mut self,
        destination: Local,
        subject: &Subject,
        arm: &Arm,
        pattern: PatternId,
        refusals: Refusals,
    ) {
        let (mark, lends_first) =
            (self.cleanup_mark(), subject.consumed.is_none() || arm.may_refuse(pattern));
        let first = self.function.locals.len();
        if lends_first {
            self.note_frozen_pattern(pattern, arm.binder, &subject.types);
            let located = Located { is_under_guard: subject.consumed.is_some(), ..subject.located.clone() };
            if let Some(binder) = arm.binder {
                self.bind_copy(binder, &located);
            }
            self.bind_copies(pattern, &located);
            if subject.consumed.is_some() {
                (first..self.function.locals.len()).for_each(|copy| self.mark_as_only_held(Local::new(copy)));
            }
        }
        let body = self.expr(arm.body).span;
        let comparisons = arm.comparisons_of(pattern).map(|comparison| (comparison, refusals.unequal));
        for (test, next_tree) in comparisons.chain(arm.guard.map(|guard| (guard, refusals.guard_fails))) {
            let (condition, Some(next_tree)) = (self.expr(test).span, next_tree) else { continue };
            self.open_variables(Some(if subject.consumed.is_some() {
                condition
            } else {
                condition.to(body)
            }));
            let refused = self.new_block();
            self.branch(test, refused);
            let accepted = std::mem::replace(&mut self.block, refused);
            self.drop_down_to(mark);
            self.end_open_lenders(first);
            self.goto(next_tree, accepted);
        }
        let hir = self.specialiser.hir;
        let keeps_whole =
            || if subject.is_caught { hir.needs_whole_exception(arm) } else { arm.binder.is_some() };
        match subject.consumed {
            Some(whole) if keeps_whole() => {
                let local = self.compute(subject.located.ty, Rvalue::Use(Operand::Move(whole)));
                if self.usage(subject.located.ty) == Usage::UNRESTRICTED || !self.is_empty_variant(pattern) {
                    self.own(local);
                }
                self.bind_copies(pattern, &Located::new(local, subject.located.ty, true));
                arm.binder.into_iter().for_each(|binder| self.declare(binder, local, Home::Own));
            }
            Some(whole) => self.take_apart(pattern, whole),
            None => {}
        }
        self.open_variables(Some(body));
        self.evaluate_into(destination, arm.body);
    }

    /// Whether the pattern matches only a variant that holds nothing, and so needn't be used up or freed.
    fn is_empty_variant(&self, pattern: PatternId) -> bool {
        let PatternKind::Constructor { adt, variant, .. } = *self.bare_pattern(pattern) else { return false };
        let declared = &self.specialiser.hir.adts[adt];
        declared.usage == Usage::UNRESTRICTED && declared.variants[variant].fields.is_empty()
    }

    fn binds(&self, pattern: PatternId) -> bool {
        match self.bare_pattern(pattern) {
            PatternKind::Bind(_) => true,
            PatternKind::Constructor { fields, .. } => fields.iter().any(|field| self.binds(field.1)),
            _ => false,
        }
    }

    /// Adds these patterns' tests to the front of a row. A struct asks nothing itself, so its fields' tests stand for it.
    fn row(&mut self, mut row: Row, mut patterns: Vec<(Located, PatternId)>) -> Row {
        let mut tests = Vec::new();
        patterns.reverse();
        while let Some((located, pattern)) = patterns.pop() {
            let located = self.behind_borrows(located);
            match *self.bare_pattern(pattern) {
                PatternKind::Wildcard | PatternKind::Bind(_) | PatternKind::Literal(Literal::Unit) => {}
                PatternKind::Constructor { adt, .. } => {
                    let contents = match self.types().pointee(located.ty) {
                        Some(target) => Located::new(located.place.deref(), target, false),
                        None => located,
                    };
                    if self.specialiser.hir.adts[adt].kind == crate::hir::AdtKind::Struct {
                        patterns.extend(self.field_patterns(&contents, pattern).into_iter().rev());
                    } else {
                        tests.push((contents, pattern));
                    }
                }
                _ => tests.push((located, pattern)),
            }
        }
        row.tests.splice(0..0, tests);
        row
    }

    fn field_patterns(&self, contents: &Located, pattern: PatternId) -> Vec<(Located, PatternId)> {
        let PatternKind::Constructor { variant, fields, .. } = self.bare_pattern(pattern) else {
            return Vec::new();
        };
        fields.iter().map(|&(index, field)| (self.field(contents, *variant, index), field)).collect()
    }

    /// Ends `block` with the tree that goes to the first row that matches.
    fn decide(&mut self, block: BlockId, rows: Vec<Row>, failed: BlockId) {
        let mut pending = vec![(block, rows)];
        let mut subtrees = FxHashMap::default();
        while let Some((block, mut rows)) = pending.pop() {
            self.block = block;
            rows.truncate(
                rows.iter().position(|row| row.tests.is_empty()).map_or(rows.len(), |last| last + 1),
            );
            let Some((part, first)) = rows.first().and_then(|row| row.tests.first()).cloned() else {
                self.goto(rows.first().map_or(failed, |row| row.matched), block);
                continue;
            };
            let subtree = *subtrees.entry(rows.iter().map(Row::key).collect::<Vec<_>>()).or_insert(block);
            if subtree != block {
                self.goto(subtree, block);
                continue;
            }
            // Each row, with what it asks of this part.
            let mut take = |mut row: Row| {
                (
                    row.tests
                        .iter()
                        .position(|test| test.0.place == part.place)
                        .map(|at| row.tests.remove(at).1),
                    row,
                )
            };
            let column: Vec<(Option<PatternId>, Row)> = rows.into_iter().map(&mut take).collect();
            let is_float = matches!(self.bare_pattern(first), PatternKind::Literal(Literal::Float(_)));
            let part =
                if self.specialiser.is_abstract(part.ty) { self.opaque_number(is_float) } else { part };
            pending.extend(match *self.bare_pattern(first) {
                PatternKind::Constructor { .. } => self.switch_variant(&part, &column),
                PatternKind::Literal(Literal::String(_)) => self.compare_strings(&part, &column),
                PatternKind::Literal(literal @ Literal::Float(_)) => {
                    self.compare_float(&part, literal, column)
                }
                _ => self.switch_value(&part, &column),
            });
        }
    }

    fn switch_variant(
        &mut self,
        part: &Located,
        column: &[(Option<PatternId>, Row)],
    ) -> Vec<(BlockId, Vec<Row>)> {
        let variant_of = |builder: &Self, pattern: PatternId| match *builder.bare_pattern(pattern) {
            PatternKind::Constructor { variant, .. } => variant,
            _ => 0,
        };
        let mut branches: BTreeMap<usize, Vec<Row>> =
            column.iter().filter_map(|it| Some((variant_of(self, it.0?), Vec::new()))).collect();
        let mut others = Vec::new();
        for (pattern, row) in column {
            match *pattern {
                Some(pattern) => {
                    let row = self.row(row.clone(), self.field_patterns(part, pattern));
                    branches.entry(variant_of(self, pattern)).or_default().push(row);
                }
                None => branches.values_mut().chain([&mut others]).for_each(|rows| rows.push(row.clone())),
            }
        }
        let is_complete = self.types().adt(part.ty).is_some_and(|adt| adt.variants.len() == branches.len());
        let (mut cases, mut pending) = (Vec::new(), Vec::new());
        for (variant, rows) in branches {
            pending.push((self.new_block(), rows));
            cases.push((variant as u32, pending[pending.len() - 1].0));
        }
        // The last variant takes whatever is left, so bits that C made up can't lead nowhere.
        let otherwise = if is_complete { cases.pop().map(|case| case.1) } else { Some(self.new_block()) };
        pending.extend(otherwise.filter(|_| !is_complete).map(|block| (block, others)));
        self.terminate(
            TerminatorKind::SwitchVariant { place: part.place.clone(), cases, otherwise },
            self.block,
        );
        pending
    }

    /// Integers, characters and truth values: a switch on the single values, then a search among the ranges.
    fn switch_value(
        &mut self,
        part: &Located,
        column: &[(Option<PatternId>, Row)],
    ) -> Vec<(BlockId, Vec<Row>)> {
        let range_of = |pattern: PatternId| match *self.bare_pattern(pattern) {
            PatternKind::Literal(literal) => literal.ordinal().map(WideRange::only),
            PatternKind::Range(start, end) => Some(WideRange { min: start.ordinal()?, max: end.ordinal()? }),
            _ => None,
        };
        let ranges: Vec<Option<WideRange>> =
            column.iter().map(|(pattern, _)| pattern.and_then(range_of)).collect();
        let cuts: BTreeSet<WideInt> =
            ranges.iter().flatten().flat_map(|range| [range.min, range.max.plus(1)]).collect();
        // The rows that name each piece, by its least value. `untested` ones take every value.
        let mut naming: BTreeMap<WideInt, Vec<usize>> = BTreeMap::new();
        let mut untested = Vec::new();
        for (row, range) in ranges.iter().enumerate() {
            match range {
                Some(range) => {
                    let inside = cuts.range(range.min..).take_while(|&&min| min <= range.max);
                    inside.for_each(|&min| naming.entry(min).or_default().push(row))
                }
                None => untested.push(row),
            }
        }
        let rows_for = |piece: Option<WideInt>| -> Vec<Row> {
            let mut rows = [piece.map_or(&[][..], |min| &naming[&min]), &untested[..]].concat();
            rows.sort();
            rows.into_iter().map(|row| column[row].1.clone()).collect()
        };
        let pieces =
            cuts.iter().zip(cuts.iter().skip(1)).map(|(&min, &end)| WideRange { min, max: end.plus(-1) });
        let pieces = pieces.filter(|piece| naming.contains_key(&piece.min));
        let pieces: Vec<(WideRange, BlockId)> = pieces.map(|piece| (piece, self.new_block())).collect();
        let (value, rest) = (Operand::Copy(part.place.clone()), self.new_block());
        // A `Switch` takes 64 bits at most.
        let is_wide = self.types().is_128_bit(part.ty);
        let label = |piece: WideRange| piece.min.to_i128().filter(|_| piece.min == piece.max && !is_wide);
        let cases: Vec<_> =
            pieces.iter().filter_map(|&(piece, block)| Some((label(piece)?, block))).collect();
        let terminator = if part.ty == Types::BOOL {
            let block_of = |truth| cases.iter().find(|case| case.0 == truth).map_or(rest, |case| case.1);
            TerminatorKind::If { condition: value.clone(), then: block_of(1), otherwise: block_of(0) }
        } else if is_wide {
            TerminatorKind::Goto(rest)
        } else {
            TerminatorKind::Switch { value: value.clone(), cases, otherwise: rest }
        };
        self.terminate(terminator, rest);
        let ranges = Vec::from_iter(pieces.iter().copied().filter(|&(piece, _)| label(piece).is_none()));
        self.search_ranges(&value, part.ty, &ranges);
        let branches = pieces.into_iter().map(|(piece, block)| (block, rows_for(Some(piece.min))));
        branches.chain([(self.block, rows_for(None))]).collect()
    }

    fn compare_strings(
        &mut self,
        part: &Located,
        column: &[(Option<PatternId>, Row)],
    ) -> Vec<(BlockId, Vec<Row>)> {
        let text_of = |pattern: Option<PatternId>| match *self.bare_pattern(pattern?) {
            PatternKind::Literal(Literal::String(text)) => Some(text),
            _ => None,
        };
        let mut branches: IndexMap<Symbol, Vec<Row>> =
            column.iter().filter_map(|it| Some((text_of(it.0)?, Vec::new()))).collect();
        let mut others = Vec::new();
        for (pattern, row) in column {
            match text_of(*pattern) {
                Some(text) => branches[&text].push(row.clone()),
                None => branches.values_mut().chain([&mut others]).for_each(|rows| rows.push(row.clone())),
            }
        }
        let strings = Vec::from_iter(branches.keys().map(|text| (text.as_bytes(), self.new_block())));
        let rest = self.new_block();
        self.switch_on_strings(part, &strings, rest);
        let blocks = Vec::from_iter(strings.into_iter().map(|case| case.1));
        blocks.into_iter().zip(branches.into_values()).chain([(rest, others)]).collect()
    }

    fn compare_float(
        &mut self,
        part: &Located,
        literal: Literal,
        column: Vec<(Option<PatternId>, Row)>,
    ) -> Vec<(BlockId, Vec<Row>)> {
        let (different, constant) = (self.new_block(), self.specialiser.literal(literal, part.ty));
        self.require(
            BinaryOp::Equal,
            Operand::Copy(part.place.clone()),
            Operand::Constant(constant),
            different,
        );
        let (mut same, mut others) = (Vec::new(), Vec::new());
        for (pattern, mut row) in column {
            let is_this = pattern.is_some_and(
                |pattern| matches!(*self.bare_pattern(pattern), PatternKind::Literal(own) if own == literal),
            );
            // Two spellings may be one float, so another literal is still to be tested.
            row.tests.splice(0..0, pattern.filter(|_| !is_this).map(|pattern| (part.clone(), pattern)));
            same.push(row.clone());
            others.extend((!is_this).then_some(row));
        }
        vec![(self.block, same), (different, others)]
    }
}
