//! The edits that add missing cases to a `match` or a `switch`.

use super::Inferrer;
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;
use crate::hir::{self, AdtId, FieldRole, PatternKind};

const BODY: &str = "panic(\"this case is not written yet\")";

impl Inferrer<'_> {
    /// `variants` are those that no case matches in full, if the subject is a union.
    pub(super) fn suggest_cases(
        &self,
        mut error: Diagnostic,
        whole: Span,
        arms: &[hir::Arm],
        variants: Option<(AdtId, Vec<usize>)>,
    ) -> Diagnostic {
        let Some(&last) = arms.last().and_then(|arm| arm.patterns.first()) else { return error };
        let last = self.program.patterns[last].span;
        let head = self.sources.text_before(last).rsplit('\n').next().unwrap_or_default();
        // A `?` or the like stands for a `match` that nobody wrote.
        let Some(head) = head.trim_end().strip_suffix("case") else { return error };
        let separator = match head.trim().is_empty() {
            true => format!("\n{head}"),
            false => " ".to_owned(),
        };
        let mut end = arms.iter().fold(last, |all, arm| all.to(self.expr(arm.body).span));
        if !whole.encloses(end) {
            return error;
        }
        let rest = self.sources.text_after(end).lines().next().unwrap_or_default();
        if separator != " " && rest.trim_start().starts_with("//") {
            end.end += rest.len() as u32;
        }
        if let Some(patterns) = variants.and_then(|(adt, missing)| self.patterns_for(adt, &missing, arms)) {
            let title = match &patterns[..] {
                [only] => format!("Add `case {only}`"),
                _ => "Add the missing cases".to_owned(),
            };
            let cases =
                String::from_iter(patterns.iter().map(|it| format!("{separator}case {it} in {BODY}")));
            error = error.suggest(title, [SourceEdit::after(end, cases)]);
        }
        error.suggest("Add `otherwise`", [SourceEdit::after(end, format!("{separator}otherwise {BODY}"))])
    }

    /// Names each variant in the way that the other cases name theirs.
    fn patterns_for(&self, adt: AdtId, missing: &[usize], arms: &[hir::Arm]) -> Option<Vec<String>> {
        let variants = &self.program.adts[adt].variants;
        let mut patterns = arms.iter().flat_map(|arm| &arm.patterns).map(|&it| &self.program.patterns[it]);
        let qualifier = patterns.find_map(|pattern| {
            let PatternKind::Constructor { variant, .. } = pattern.kind else { return None };
            let path = self.sources.text(pattern.span).split('(').next()?.trim_end();
            path.strip_suffix(variants[variant].name.as_str())
        })?;
        let pattern = |&variant: &usize| {
            let hir::Variant { name, fields, .. } = &variants[variant];
            match fields.iter().filter(|field| field.info.role == FieldRole::Data).count() {
                0 => format!("{qualifier}{name}"),
                count => format!("{qualifier}{name}({})", vec!["_"; count].join(", ")),
            }
        };
        Some(missing.iter().map(pattern).collect())
    }
}
