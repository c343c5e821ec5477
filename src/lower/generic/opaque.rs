//! What stands for an operation whose meaning depends on an abstract type. Each does the least that any type's would.

use super::Dependence;
use crate::base::source::Symbol;
use crate::hir::{DefId, ExprId, Intrinsic, PatternId};
use crate::lower::builder::{BodyBuilder, unit};
use crate::lower::expr::Computed;
use crate::lower::items::Job;
use crate::lower::place::Located;
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    /// A temporary with a value of which nothing is known. Nobody owns it.
    pub fn unknown(&mut self, ty: Ty, dependence: Dependence) -> Local {
        let local = self.compute(ty, Rvalue::Use(Operand::constant(ty, Value::Undefined)));
        self.specialiser.abstraction.unknowns.locals.push((self.id, local, dependence));
        local
    }

    /// A value that each specialisation knows, such as a literal at an abstract type or an abstract length.
    pub fn unknown_constant(&mut self, ty: Ty) -> Operand {
        let local = self.unknown(ty, Dependence::Constant);
        self.pass_on(local)
    }

    /// A call that takes its arguments over and has no effect.
    pub fn call_opaque(&mut self, name: Symbol, operands: Vec<Operand>, result: Ty) -> Computed {
        let key = (name, Vec::from_iter(operands.iter().map(|it| self.operand_type(it))), result);
        let specialiser = &mut *self.specialiser;
        let function = specialiser.abstraction.opaque_functions.get(&key).copied().unwrap_or_else(|| {
            let function = specialiser.declaration(name.to_string(), specialiser.at.span, &key.1, result);
            let function = specialiser.schedule(function, Job::Opaque);
            specialiser.abstraction.opaque_functions.insert(key, function);
            function
        });
        Computed::Call(Callee::Function(function), operands)
    }

    pub fn opaque_body(&mut self) {
        self.function.attributes.has_unseen_code = true;
        // Newest first, as `ordered` values must end.
        for parameter in Vec::from_iter(self.function.parameters()).into_iter().rev() {
            if !self.is_plain(self.function.locals[parameter].ty) {
                self.push(StatementKind::Forget(parameter));
            }
        }
        let result = self.unknown(self.function.locals[Function::RESULT].ty, Dependence::Instance);
        self.store(Function::RESULT, Computed::Operand(Operand::Move(result)));
    }

    /// A call of a member that only a specialisation can find. It may take each argument by value or by reference.
    pub fn call_opaque_member(
        &mut self,
        name: Symbol,
        receiver: ExprId,
        arguments: &[ExprId],
        result: Ty,
    ) -> Computed {
        let operands =
            [&[receiver], arguments].concat().into_iter().map(|it| self.lend_or_move(it)).collect();
        self.call_opaque(name, operands, result)
    }

    /// After this, a resource in a variable may be used again, but need not be.
    fn lend_or_move(&mut self, id: ExprId) -> Operand {
        let ty = self.type_of(id);
        if !self.types().may_be_resource(ty) || !self.specialiser.typed.is_location(id) {
            return self.operand(id);
        }
        if let Root::Local(owner) = self.locate(id, false).place.root {
            self.function.locals[owner].is_only_held = true;
        }
        unit()
    }

    /// A location of which only the type is known: a member of `base`, or a global at abstract types.
    pub fn opaque_place(&mut self, base: Option<ExprId>, ty: Ty) -> Located {
        base.into_iter().for_each(|base| _ = self.locate(base, false));
        let reference = self.intern(TyKind::Ref(ty));
        let dependence = if base.is_some() { Dependence::Instance } else { Dependence::Constant };
        let local = self.unknown(reference, dependence);
        self.specialiser.abstraction.opaque_places.insert((self.id, local));
        Located::new(Place::from(local).deref(), ty, false)
    }

    /// Whether `id` mentions a generic global at abstract types, whose value therefore can't be computed.
    pub fn is_opaque_global(&mut self, id: ExprId, definition: DefId) -> bool {
        self.specialiser.purpose.is_abstract() && !self.specialiser.is_function(definition) && {
            let arguments = self.specialise(id, definition).arguments;
            self.specialiser.mentions_abstract(&arguments)
        }
    }

    /// Such a place may turn out to be a part of a local, which a resource can leave and a borrow can enter.
    pub fn is_opaque(&self, place: &Place) -> bool {
        matches!(place.root, Root::Local(local) if self.specialiser.abstraction.opaque_places.contains(&(self.id, local)))
    }

    pub fn assign_opaque(&mut self, value: Operand) {
        let call = self.call_opaque(":=".into(), vec![value], Types::UNIT);
        self.hold(call, Types::UNIT);
    }

    /// The result of an intrinsic that looks into the representation of a type, if that is not known.
    pub fn opaque_intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        operands: &[Operand],
        result: Ty,
    ) -> Option<Operand> {
        use Intrinsic::*;
        let only_moves_values = matches!(
            intrinsic,
            Dup | MakeVector
                | Repeat
                | Tabulate
                | Consume
                | Swap
                | NewSlots
                | FilledSlots
                | AppendSlot
                | TakeLastSlot
                | ResizeSlots
                | DiscardEmptied
                | SliceAt
                | Overlay
                | OverlayMutable
                | SliceOfOne
                | Unreachable
                | MakeAtomic
                | CallTestRunner
        );
        let mut types = operands.iter().map(|operand| self.operand_type(operand)).chain([result]);
        let is_opaque = self.specialiser.purpose.is_abstract()
            && !only_moves_values
            && types.any(|ty| self.specialiser.is_open(ty));
        is_opaque.then(|| {
            let call = self.call_opaque(intrinsic.name().into(), operands.to_vec(), Types::UNIT);
            self.hold(call, Types::UNIT);
            self.unknown_constant(result)
        })
    }

    /// `for` over an abstract type. Its items may be lent or owned, so the body may use one up, but need not.
    pub fn for_each_opaque(&mut self, pattern: PatternId, items: ExprId, body: ExprId) {
        self.function.attributes.has_unseen_code = true;
        self.locate(items, false);
        let ty = self.erase(self.specialiser.typed.pattern_type(pattern));
        let ty = if self.specialiser.hir.borrows(pattern) && !self.types().is_borrow(ty) {
            self.intern(TyKind::Ref(ty))
        } else {
            ty
        };
        let (head, done) = (self.start_loop(), self.new_block());
        let has_more = self.unknown(Types::BOOL, Dependence::Instance);
        self.continue_if(Operand::Move(has_more), done);
        self.scoped(|builder| {
            let item = builder.unknown(ty, Dependence::Instance);
            builder.own(item);
            builder.bind_owned(pattern, item);
            builder.function.locals.iter_mut().skip(item.index()).for_each(|local| local.is_only_held = true);
            builder.open_variables(Some(builder.expr(body).span));
            builder.run(body);
        });
        self.goto(head, done);
    }

    /// What to test in place of a value of an abstract type, which a pattern compares with a number.
    pub fn opaque_number(&mut self, is_float: bool) -> Located {
        let ty = self.intern(if is_float {
            TyKind::Float(FloatType::Double)
        } else {
            TyKind::Int(IntType::Int64)
        });
        Located::new(self.unknown(ty, Dependence::Constant), ty, true)
    }

    /// Goes on in a new block, to which the end of a loop will jump back.
    pub fn start_loop(&mut self) -> BlockId {
        let head = self.new_block();
        self.goto(head, head);
        if self.specialiser.purpose.is_abstract() {
            self.specialiser.abstraction.unknowns.loop_heads.insert((self.id, head));
        }
        head
    }
}
