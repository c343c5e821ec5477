//! Replaces `sizeof` and its kin with constants.

use super::{Layouts, Site};
use crate::mir::{Measure, Operand, Program, Projection, Rvalue, StatementKind, Ty, TyKind, Types};

/// Replaces every `Rvalue::Measure`. `Layouts::compute` has refused those that have no answer.
pub fn fold_measures(program: &mut Program, layouts: &Layouts) {
    let blocks = program.functions.iter_mut().flat_map(|function| &mut function.blocks);
    for statement in blocks.flat_map(|block| &mut block.statements) {
        if let StatementKind::Assign(_, value) = &mut statement.kind
            && let Rvalue::Measure(measure, ty) = value
        {
            let answer = layouts.measure(&program.types, measure, *ty);
            *value = Rvalue::Use(Operand::int(Types::WORD, answer as i128));
        }
    }
}

impl Layouts {
    fn measure(&self, types: &Types, measure: &Measure, ty: Ty) -> u128 {
        match measure {
            Measure::Size => self.size(ty).into(),
            Measure::Align => self.align(ty).into(),
            Measure::BitSize if ty == Types::BOOL => 1,
            Measure::BitSize => self.bits(ty).map_or(u128::from(self.size(ty)) * 8, u128::from),
            Measure::Offset(path) => self.site_of_path(types, ty, path).first_bit() / 8,
        }
    }

    /// The offsets of a boxed struct's fields count from where its reference points.
    pub(super) fn site_of_path(&self, types: &Types, ty: Ty, path: &[u32]) -> Site {
        let mut ty = if let TyKind::Boxed(payload) = *types.kind(ty) { payload } else { ty };
        let mut site = Site::default();
        for &field in path {
            site = site.then(self.field(ty, 0, field));
            ty = types.projected(ty, Projection::Field { variant: 0, field });
        }
        site
    }
}
