//! Missing and unreachable cases, after Maranget's "Warnings for pattern matching".
//!
//! One search splits the values into classes that every pattern treats alike. A class that no row matches is a
//! missing case; a row that is first for no class is unreachable.
//!
//! ```text
//! match x                     x : optional(uint8)
//! case some(0 .. 10) in a
//! case some(5) in b
//! case none in c
//! ```
//!
//! The classes are `none`, and `some` of `0 .. 5`, of `5`, of `6 .. 10` and of `10 .. 256`. No row matches the last, so
//! `some(10)` is missing. The first row also takes `some(5)`, so the second is unreachable.

use super::{Inferrer, codes};
use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::wide_int::{WideInt, WideRange};
use crate::hir::{
    self, AdtId, AdtKind, ExprId, ExprKind, FieldRole, Literal, PatternId, PatternKind, TypeHead,
};
use crate::types::Con;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// How many classes one `match` may be split into.
const CLASS_LIMIT: usize = 200_000;

/// A search that took more classes than this is remembered, since independent cases would repeat it.
const WORTH_REMEMBERING: usize = 256;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Row {
    /// The last is the next column; `None` matches anything.
    columns: Vec<Option<PatternId>>,
    arm: usize,
    guarded: bool,
}

/// What a pattern asks of the outermost part of a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Test {
    Variant(AdtId, usize),
    /// Integers, characters and truth values.
    Range(WideRange),
    /// A string or float, of which there is always another.
    Other(Literal),
}

struct CaseSearch<'a, 'p> {
    inferrer: &'a Inferrer<'p>,
    reached: Vec<bool>,
    classes: usize,
    remembered: FxHashMap<Vec<Row>, Option<Witness>>,
}

/// An unmatched value for each column, the next column last.
type Witness = Vec<String>;

pub struct Coverage {
    missing: Option<Witness>,
    /// For each case, whether some value gets to it.
    pub reached: Vec<bool>,
    classes: usize,
}

impl<'p> Inferrer<'p> {
    pub(super) fn check_cases(&mut self, id: ExprId) {
        let (arms, scrutinee) = match &self.expr(id).kind {
            ExprKind::Match { scrutinee, arms } => (arms, Some(*scrutinee)),
            ExprKind::Try { arms, .. } => (arms, None),
            _ => return,
        };
        if arms
            .iter()
            .flat_map(|arm| &arm.patterns)
            .any(|&pattern| self.types.has_error(&[self.tables[pattern]]))
        {
            return;
        }
        arms.iter().flat_map(|arm| &arm.comparisons).for_each(|it| self.check_compares_with_constant(it.1));
        let Coverage { missing, reached, classes } = self.coverage(arms, |_| false);
        let span = self.expr(scrutinee.unwrap_or(id)).span;
        if classes > CLASS_LIMIT {
            let error =
                Diagnostic::error(codes::TOO_LARGE, span, "these cases combine in too many ways to check");
            return self.diagnostics.push(error.help("match the parts one after another"));
        }
        if let Some(case) = missing.and_then(|mut witness| witness.pop()).filter(|_| scrutinee.is_some()) {
            let mut error = Diagnostic::error(codes::MISSING_CASE, span, format!("no case matches `{case}`"));
            if arms.iter().any(|arm| arm.guard.is_some()) {
                error = error.note("a case with a `where` may always fail");
            }
            if arms.iter().any(|arm| !arm.comparisons.is_empty()) {
                error = error.note("a case with a `const` may always fail");
            }
            let error = error.help(format!("add `case {case} in ...`, or `otherwise`"));
            let (mut search, rows) = self.search(arms, |_| false);
            let variants = search.unmatched_variants(rows);
            self.diagnostics.push(self.suggest_cases(error, self.expr(id).span, arms, variants));
        }
        // A pattern with a mistake may seem to match too much or too little.
        if has_errors(&self.diagnostics) || (reached.contains(&false) && self.refuse_hidden_constants(arms)) {
            return;
        }
        for (arm, _) in arms.iter().zip(reached).filter(|(_, reached)| !reached) {
            let Some(pattern) = arm.patterns.first().map(|&pattern| &self.program.patterns[pattern]) else {
                continue;
            };
            // A last `otherwise` is a fair way to be safe against new variants.
            if self.sources.text(pattern.span).starts_with("otherwise")
                || self.sources.is_library(pattern.span)
            {
                continue;
            }
            let message = "this case is never reached: those before it match all that it does";
            self.diagnostics.push(Diagnostic::warning(codes::UNREACHABLE_CASE, pattern.span, message));
        }
    }

    /// `may_fail` picks alternatives to treat as if they had guards.
    pub(super) fn coverage(&self, arms: &[hir::Arm], may_fail: impl Fn(PatternId) -> bool) -> Coverage {
        let (mut search, rows) = self.search(arms, may_fail);
        let missing = search.explore(rows, 1);
        Coverage { missing, reached: search.reached, classes: search.classes }
    }

    fn search(
        &self,
        arms: &[hir::Arm],
        may_fail: impl Fn(PatternId) -> bool,
    ) -> (CaseSearch<'_, 'p>, Vec<Row>) {
        let mut rows = Vec::new();
        for (index, arm) in arms.iter().enumerate() {
            rows.extend(arm.patterns.iter().map(|&pattern| Row {
                columns: vec![Some(pattern)],
                arm: index,
                guarded: arm.may_refuse(pattern) || may_fail(pattern),
            }));
        }
        let reached = vec![false; arms.len()];
        (CaseSearch { inferrer: self, reached, classes: 0, remembered: FxHashMap::default() }, rows)
    }

    pub(super) fn check_irrefutable(&mut self, pattern: PatternId) {
        let mut search =
            CaseSearch { inferrer: self, reached: vec![false], classes: 0, remembered: FxHashMap::default() };
        let missing = search.explore(vec![Row { columns: vec![Some(pattern)], arm: 0, guarded: false }], 1);
        if let Some(case) = missing.and_then(|mut witness| witness.pop()) {
            let error = Diagnostic::error(
                codes::MISSING_CASE,
                self.program.patterns[pattern].span,
                format!("this pattern doesn't match `{case}`"),
            );
            self.diagnostics
                .push(error.help("outside `case`, a pattern must match every value: use `match`"));
        }
    }
}

impl CaseSearch<'_, '_> {
    fn explore(&mut self, mut rows: Vec<Row>, width: usize) -> Option<Witness> {
        self.classes += 1;
        // The rows below one that matches anything can't matter.
        let matches_all = |row: &Row| row.columns.iter().all(|&column| self.test(column).is_none());
        if let Some(last) = rows.iter().position(|row| !row.guarded && matches_all(row)) {
            rows.truncate(last + 1);
        }
        if rows.iter().all(matches_all) || self.classes > CLASS_LIMIT {
            rows.iter().for_each(|row| self.reached[row.arm] = true);
            return rows.iter().all(|row| row.guarded).then(|| vec!["_".into(); width]);
        }
        if let Some(missing) = self.remembered.get(&rows) {
            return missing.clone();
        }
        let classes_before = self.classes;
        let tests: Vec<Option<Test>> = rows.iter().map(|row| self.test(row.columns[width - 1])).collect();
        let mut missing = None;
        let classes = self.classes_of(&rows, &tests);
        let untested: Vec<usize> = (0..rows.len()).filter(|&row| tests[row].is_none()).collect();
        for (&class, mut selected) in classes.iter().zip(rows_accepting(&classes, &tests)) {
            let arity = self.arity(class);
            selected.extend(&untested);
            selected.sort();
            let selected = selected.into_iter().map(|row| self.open(&rows[row], arity)).collect();
            if let Some(mut witness) = self.explore(selected, width - 1 + arity).filter(|_| missing.is_none())
            {
                let fields: Vec<String> = witness.split_off(width - 1).into_iter().rev().collect();
                witness.push(self.show(class, &rows, fields));
                missing = Some(witness);
            }
        }
        if self.classes - classes_before > WORTH_REMEMBERING {
            self.remembered.insert(rows, missing.clone());
        }
        missing
    }

    /// The variants of which some value matches no row, if the rows have one column and that tests a union.
    fn unmatched_variants(&mut self, rows: Vec<Row>) -> Option<(AdtId, Vec<usize>)> {
        let tests = Vec::from_iter(rows.iter().map(|row| self.test(row.columns[0])));
        let &Test::Variant(adt, _) = tests.iter().flatten().next()? else { return None };
        let declared = &self.inferrer.program.adts[adt];
        matches!(declared.kind, AdtKind::Union | AdtKind::Repr).then_some(())?;
        let classes = Vec::from_iter((0..declared.variants.len()).map(|it| Some(Test::Variant(adt, it))));
        let untested = Vec::from_iter((0..rows.len()).filter(|&row| tests[row].is_none()));
        let mut unmatched = Vec::new();
        for (variant, selected) in rows_accepting(&classes, &tests).into_iter().enumerate() {
            let arity = self.arity(classes[variant]);
            let selected =
                selected.iter().chain(&untested).map(|&row| self.open(&rows[row], arity)).collect();
            unmatched.extend(self.explore(selected, arity).map(|_| variant));
        }
        (self.classes <= CLASS_LIMIT).then_some((adt, unmatched))
    }

    /// `None` is the class of the values that no test in the column names.
    fn classes_of(&self, rows: &[Row], tests: &[Option<Test>]) -> Vec<Option<Test>> {
        match tests.iter().flatten().next() {
            None => vec![None],
            Some(&Test::Variant(adt, _)) => {
                let declared = &self.inferrer.program.adts[adt];
                let named: BTreeSet<usize> = tests
                    .iter()
                    .filter_map(|it| if let Some(Test::Variant(_, index)) = it { Some(*index) } else { None })
                    .collect();
                let unnamed = match declared.kind {
                    AdtKind::Exception => Some(None),
                    _ => (0..declared.variants.len())
                        .find(|index| !named.contains(index))
                        .map(|index| Some(Test::Variant(adt, index))),
                };
                unnamed
                    .into_iter()
                    .chain(named.into_iter().map(|index| Some(Test::Variant(adt, index))))
                    .collect()
            }
            Some(Test::Range(_)) => {
                let domain = self.domain(rows);
                let mut cuts = BTreeSet::from([domain.min, domain.max.plus(1)]);
                for test in tests.iter().flatten() {
                    if let Test::Range(range) = test {
                        cuts.extend(
                            [range.min, range.max.plus(1)].into_iter().filter(|&cut| domain.contains(cut)),
                        );
                    }
                }
                let pieces = cuts
                    .iter()
                    .zip(cuts.iter().skip(1))
                    .map(|(&min, &end)| WideRange { min, max: end.plus(-1) });
                let is_char = self.column_head(rows) == Some(Con::Named(TypeHead::Char));
                let is_surrogate = |code: WideInt| (0xd800..=0xdfff).contains(&code.bits());
                let pieces =
                    pieces.filter(|piece| !(is_char && is_surrogate(piece.min) && is_surrogate(piece.max)));
                let (negative, others): (Vec<_>, Vec<_>) =
                    pieces.partition(|piece| piece.max < WideInt::ZERO);
                others.into_iter().chain(negative).map(|piece| Some(Test::Range(piece))).collect()
            }
            Some(Test::Other(_)) => {
                let mut seen = FxHashSet::default();
                [None].iter().chain(tests).copied().filter(|&test| seen.insert(test)).collect()
            }
        }
    }

    fn column_head(&self, rows: &[Row]) -> Option<Con> {
        let pattern = rows.iter().find_map(|row| row.columns.last().copied().flatten())?;
        let (types, ty) = (&self.inferrer.types, self.inferrer.tables[pattern]);
        types.core_con(types.argument_of(Con::ByRef, ty).unwrap_or(ty))
    }

    fn domain(&self, rows: &[Row]) -> WideRange {
        match self.column_head(rows) {
            Some(Con::Named(TypeHead::Bool)) => WideRange::between(0, 1),
            Some(Con::Named(TypeHead::Char)) => WideRange::between(0, char::MAX as i128),
            Some(Con::Named(TypeHead::Int(int))) => int.range(self.inferrer.word_size),
            _ => WideRange { min: i128::MIN.into(), max: WideInt::unsigned(u128::MAX) },
        }
    }

    fn bare(&self, mut pattern: PatternId) -> &hir::PatternKind {
        while let PatternKind::Annotated(inner, _) = self.inferrer.program.patterns[pattern].kind {
            pattern = inner;
        }
        &self.inferrer.program.patterns[pattern].kind
    }

    fn test(&self, pattern: Option<PatternId>) -> Option<Test> {
        Some(match *self.bare(pattern?) {
            PatternKind::Constructor { adt, variant, .. } => Test::Variant(adt, variant),
            PatternKind::Literal(Literal::Unit) => return None,
            PatternKind::Literal(literal) => {
                literal.ordinal().map_or(Test::Other(literal), |value| Test::Range(WideRange::only(value)))
            }
            PatternKind::Range(start, end) => {
                Test::Range(WideRange { min: start.ordinal()?, max: end.ordinal()? })
            }
            _ => return None,
        })
    }

    fn arity(&self, class: Option<Test>) -> usize {
        match class {
            Some(Test::Variant(adt, variant)) => {
                self.inferrer.program.adts[adt].variants[variant].fields.len()
            }
            _ => 0,
        }
    }

    /// The row with its next column replaced by that column's fields.
    fn open(&self, row: &Row, arity: usize) -> Row {
        let mut row = row.clone();
        let pattern = row.columns.pop().flatten();
        let end = row.columns.len() + arity;
        row.columns.resize(end, None);
        if let Some(PatternKind::Constructor { fields, .. }) = pattern.map(|pattern| self.bare(pattern)) {
            fields.iter().for_each(|&(index, field)| row.columns[end - 1 - index] = Some(field));
        }
        row
    }

    fn show(&self, class: Option<Test>, rows: &[Row], fields: Vec<String>) -> String {
        let program = self.inferrer.program;
        match class {
            Some(Test::Variant(adt, _)) if adt == program.known.pair => format!("({})", fields.join(", ")),
            Some(Test::Variant(adt, _)) if adt == program.known.list => match &fields[..] {
                [first, rest] if first.contains("::") => format!("({first}) :: {rest}"),
                [first, rest] => format!("{first} :: {rest}"),
                _ => "nil".into(),
            },
            Some(Test::Variant(adt, variant)) => {
                let variant = &program.adts[adt].variants[variant];
                let data =
                    variant.fields.iter().zip(fields).filter(|(field, _)| field.info.role == FieldRole::Data);
                let data: Vec<String> = data.map(|(_, text)| text).collect();
                if data.is_empty() {
                    variant.name.to_string()
                } else {
                    format!("{}({})", variant.name, data.join(", "))
                }
            }
            Some(Test::Range(range)) => {
                let value = WideInt::ZERO.clamp(range.min, range.max);
                match self.column_head(rows) {
                    Some(Con::Named(TypeHead::Bool)) => (value.bits() == 1).to_string(),
                    Some(Con::Named(TypeHead::Char)) => {
                        let visible = (range.min.bits().max(0x21)..=range.max.bits().min(0x7e))
                            .map(|code| char::from(code as u8))
                            .find(char::is_ascii_alphanumeric);
                        visible
                            .map_or(format!("'\\U+{:x}'", value.bits()), |character| format!("'{character}'"))
                    }
                    _ => value.to_string(),
                }
            }
            Some(Test::Other(Literal::String(text))) => format!("{:?}", text.as_str()),
            Some(Test::Other(Literal::Float(text))) => text.to_string(),
            _ => "_".into(),
        }
    }
}

/// For each class, the rows that have a test which it passes.
fn rows_accepting(classes: &[Option<Test>], tests: &[Option<Test>]) -> Vec<Vec<usize>> {
    let (mut pieces, mut others) = (BTreeMap::new(), FxHashMap::default());
    for (index, &class) in classes.iter().enumerate() {
        match class {
            Some(Test::Range(piece)) => pieces.insert(piece.min, index),
            _ => others.insert(class, index),
        };
    }
    let mut rows = vec![Vec::new(); classes.len()];
    for (row, test) in tests.iter().enumerate() {
        match test {
            Some(Test::Range(range)) => {
                let inside = pieces.range(range.min..).take_while(|&(&min, _)| min <= range.max);
                inside.for_each(|(_, &class)| rows[class].push(row))
            }
            Some(_) => others.get(test).into_iter().for_each(|&class| rows[class].push(row)),
            None => {}
        }
    }
    rows
}
