//! Renumbering locals.

use crate::mir::*;
use index_vec::{IndexVec, index_vec};

/// Visits every mention of a local in the block.
pub fn for_each_local(block: &mut Block, visit: &mut impl FnMut(&mut Local)) {
    block.parts_mut(&mut |part| match part {
        PartMut::Operand(Operand::Copy(place))
        | PartMut::Inspected(place)
        | PartMut::Borrowed(place)
        | PartMut::Assigned(place) => {
            if let Root::Local(local) = &mut place.root {
                visit(local);
            }
            for projection in &mut place.projections {
                if let Projection::Index(local) = projection {
                    visit(local);
                }
            }
        }
        PartMut::Operand(Operand::Move(local)) | PartMut::Output(local) | PartMut::Ended(local) => {
            visit(local)
        }
        PartMut::Operand(Operand::Constant(_)) => {}
    });
}

pub fn rename(function: &mut Function, new_name: impl Fn(Local) -> Local) {
    for block in &mut function.blocks {
        for_each_local(block, &mut |local| *local = new_name(*local));
    }
}

/// Makes the local the last parameter.
pub fn make_parameter(function: &mut Function, local: Local) {
    function.parameter_count += 1;
    let position = Local::new(function.parameter_count);
    function.locals.swap(local, position);
    rename(function, |other| match other {
        _ if other == local => position,
        _ if other == position => local,
        _ => other,
    });
}

pub fn remove_unused_locals(function: &mut Function) {
    let mut used: IndexVec<Local, bool> = index_vec![false; function.locals.len()];
    used.raw[..=function.parameter_count].fill(true);
    for block in &mut function.blocks {
        for_each_local(block, &mut |local| used[*local] = true);
    }
    let mut new_names = index_vec![Function::RESULT; used.len()];
    for (local, declaration) in std::mem::take(&mut function.locals).into_iter_enumerated() {
        if used[local] {
            new_names[local] = function.locals.push(declaration);
        }
    }
    rename(function, |local| new_names[local]);
}
