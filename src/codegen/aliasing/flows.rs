//! Where each borrow may come from, over the whole program.

use crate::mir::*;

/// Something that holds a pointer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    /// A borrow.
    Local(FunctionId, Local),
    /// Each borrow of this type that lies in other memory, and each counted reference of it.
    Any(Ty),
}

impl Holder {
    /// Of the pointer of type `ty` that is reached from `root` by so many projections.
    pub fn of(types: &Types, function: FunctionId, root: Root, projections: usize, ty: Ty) -> Holder {
        match root {
            Root::Local(local) if projections == 0 && types.is_borrow(ty) => Holder::Local(function, local),
            _ => Holder::Any(ty),
        }
    }

    /// Of an operand that is a safe reference.
    pub fn of_operand(program: &Program, id: FunctionId, operand: &Operand) -> Option<Holder> {
        let (root, projections) = match operand {
            Operand::Copy(place) => (place.root, place.projections.len()),
            Operand::Move(local) => (Root::Local(*local), 0),
            Operand::Constant(_) => return None,
        };
        let (types, ty) = (&program.types, program.operand_type(&program.functions[id], operand));
        types.is_safe_reference(ty).then(|| Holder::of(types, id, root, projections, ty))
    }
}

pub enum Source {
    /// A borrow of this place of this function.
    Place(FunctionId, Place),
    Like(Holder),
    /// Unsafe code, C, assembly or the processor.
    Foreign,
}

/// Each source with a holder that gets its pointer.
pub fn find(program: &Program, functions: &[FunctionId]) -> Vec<(Source, Holder)> {
    let mut flows = Flows { program, found: Vec::new() };
    functions.iter().for_each(|&id| flows.function(id));
    flows.found
}

/// Whether code that the compiler doesn't see is on the other side of a call of this function.
fn is_boundary(function: &Function) -> bool {
    function.convention != Convention::Internal || function.is_external() || function.attributes.naked
}

struct Flows<'a> {
    program: &'a Program,
    found: Vec<(Source, Holder)>,
}

impl Flows<'_> {
    fn function(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        if is_boundary(function) {
            let ends = function.parameters().chain([Function::RESULT]);
            ends.for_each(|local| self.flow(Some(Source::Foreign), id, &local.into()));
        }
        for block in &function.blocks {
            for statement in &block.statements {
                match &statement.kind {
                    StatementKind::Assign(place, value) => self.assignment(id, place, value),
                    StatementKind::Asm { outputs, .. } => outputs
                        .iter()
                        .for_each(|&output| self.flow(Some(Source::Foreign), id, &output.into())),
                    StatementKind::WriteRegister(..)
                    | StatementKind::Fence(_)
                    | StatementKind::Free(_)
                    | StatementKind::Drop(_)
                    | StatementKind::Forget(_)
                    | StatementKind::Retain(..) => {}
                }
            }
            if let TerminatorKind::Call { callee: Callee::Function(callee), arguments, destination, .. } =
                &block.terminator.kind
            {
                for (argument, parameter) in
                    arguments.iter().zip(self.program.functions[*callee].parameters())
                {
                    self.flow(self.operand(id, argument), *callee, &parameter.into());
                }
                self.flow(Some(Source::Like(Holder::Local(*callee, Function::RESULT))), id, destination);
            }
        }
    }

    fn assignment(&mut self, id: FunctionId, to: &Place, value: &Rvalue) {
        let function = &self.program.functions[id];
        let source = match value {
            Rvalue::Use(operand) => self.operand(id, operand),
            Rvalue::Borrow { place, .. } => {
                // A borrowed borrow is read and assigned through its borrower.
                if let Some(holder @ Holder::Local(..)) = self.borrow_in(id, place) {
                    let stored = Holder::Any(self.program.place_type(function, place));
                    self.found.extend([(Source::Like(holder), stored), (Source::Like(stored), holder)]);
                }
                Some(Source::Place(id, place.clone()))
            }
            Rvalue::Slice { place, .. } => {
                Some(Source::Place(id, place.clone().project(Projection::ConstantIndex(0))))
            }
            Rvalue::Aggregate { fields, .. } | Rvalue::Array(fields) => {
                for field in fields {
                    let stored = Holder::Any(self.program.operand_type(function, field));
                    let flow = self.operand(id, field).map(|source| (source, stored));
                    self.found.extend(flow);
                }
                return;
            }
            _ => Some(Source::Foreign),
        };
        self.flow(source, id, to);
    }

    fn operand(&self, id: FunctionId, operand: &Operand) -> Option<Source> {
        let is_borrow =
            self.program.types.is_borrow(self.program.operand_type(&self.program.functions[id], operand));
        Holder::of_operand(self.program, id, operand).filter(|_| is_borrow).map(Source::Like)
    }

    fn borrow_in(&self, id: FunctionId, place: &Place) -> Option<Holder> {
        let (types, ty) = (&self.program.types, self.program.place_type(&self.program.functions[id], place));
        types.is_borrow(ty).then(|| Holder::of(types, id, place.root, place.projections.len(), ty))
    }

    fn flow(&mut self, source: Option<Source>, id: FunctionId, to: &Place) {
        let flow = source.zip(self.borrow_in(id, to));
        self.found.extend(flow);
    }
}
