//! A terse way to write low MIR.

use crate::arch::Target;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, SourceMap, Span};
use crate::eval::failure::Limits;
use crate::layout::Layouts;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};

pub const WORD: Ty = Types::WORD;
pub const BYTE: Ty = Types::BYTE;

pub struct TestProgram {
    pub program: Program,
    pub limits: Limits,
    /// Whether what is built next belongs to the library.
    pub in_library: bool,
    spans_made: u32,
}

pub struct TestFunction<'a> {
    pub builder: &'a mut TestProgram,
    locals: IndexVec<Local, LocalDecl>,
    blocks: IndexVec<BlockId, Block>,
    current: BlockId,
}

pub const RESULT: Local = Function::RESULT;

pub fn word(value: i128) -> Operand {
    Operand::int(WORD, value)
}

pub fn get(place: impl Into<Place>) -> Operand {
    Operand::copy(place)
}

pub fn at(place: impl Into<Place>) -> Place {
    place.into()
}

pub fn address(global: GlobalId) -> Operand {
    Operand::constant(WORD, Value::Address(Item::Global(global)))
}

pub fn string(text: &str) -> Operand {
    Operand::constant(Types::STRING, Value::String(text.into()))
}

/// All the bytes of a global.
pub fn bytes(data: &StaticData, global: GlobalId) -> Vec<u8> {
    let value = data.globals[global].as_ref().expect("the global has a value");
    let mut bytes = value.prefix.clone();
    bytes.resize(value.size as usize, 0);
    bytes
}

pub fn number(data: &StaticData, global: GlobalId) -> u64 {
    bytes(data, global).iter().rev().fold(0, |sum, &byte| (sum << 8) | u64::from(byte))
}

pub fn relocations(bytes: &Bytes) -> Vec<(u64, RelocationTarget, i64)> {
    bytes.relocations.iter().map(|each| (each.offset, each.target, each.addend)).collect()
}

impl TestProgram {
    pub fn new(word_size: u64) -> TestProgram {
        let program = Program::new(word_size);
        TestProgram { program, limits: Limits::default(), in_library: false, spans_made: 0 }
    }

    pub fn ty(&mut self, kind: TyKind) -> Ty {
        self.program.types.intern(kind)
    }

    pub fn field(&mut self, ty: Ty, width: Option<u32>) -> Field {
        let span = self.span();
        let name = format!("field{}", span.start).as_str().into();
        let role = FieldRole::Data;
        let info = FieldInfo {
            name,
            span,
            role,
            width,
            offset: None,
            big_endian: false,
            write_only: false,
            private: false,
        };
        Field { ty, info }
    }

    pub fn adt(&mut self, kind: AdtKind, attributes: LayoutAttributes, variants: Vec<Vec<Field>>) -> Ty {
        let span = self.span();
        let variants = (0..)
            .zip(variants)
            .map(|(tag, fields)| Variant { name: "V".into(), span, tag, fields })
            .collect();
        let (name, declared_usage) = ("T".into(), Usage::UNRESTRICTED);
        self.program.types.add_adt(Adt {
            name,
            span,
            declaration: None,
            kind,
            boxed: false,
            declared_usage,
            variants,
            attributes,
            finaliser: None,
            hidden_arguments: Vec::new(),
        })
    }

    pub fn structure(&mut self, fields: &[Ty]) -> Ty {
        let fields = fields.iter().map(|&ty| self.field(ty, None)).collect();
        self.adt(AdtKind::Struct, LayoutAttributes::default(), vec![fields])
    }

    /// The last block returns, as does any other that is given no end.
    pub fn function(
        &mut self,
        name: &str,
        result: Ty,
        parameters: &[Ty],
        build: impl FnOnce(&mut TestFunction),
    ) -> FunctionId {
        let mut body = TestFunction {
            builder: self,
            locals: IndexVec::new(),
            blocks: index_vec![],
            current: Function::ENTRY,
        };
        for &ty in [result].iter().chain(parameters) {
            body.local(ty);
        }
        body.block();
        build(&mut body);
        let TestFunction { locals, blocks, .. } = body;
        let span = self.span();
        self.program.functions.push(Function {
            name: name.into(),
            span,
            requested_by: None,
            has_copies: false,
            provenance: crate::mir::Provenance::Support,
            convention: Convention::Internal,
            symbol: None,
            attributes: CompactAttributes::default(),
            locals,
            parameter_count: parameters.len(),
            blocks,
        })
    }

    /// It is `external` until it is defined.
    pub fn declare(&mut self, name: &str, ty: Ty) -> GlobalId {
        let (span, attributes) = (self.span(), CompactAttributes::default());
        let global = Global {
            name: name.into(),
            span,
            ty,
            initialiser: None,
            mutable: true,
            symbol: None,
            attributes,
        };
        let id = self.program.globals.push(global);
        self.program.initialisation_order.push(id);
        id
    }

    pub fn define(&mut self, global: GlobalId, build: impl FnOnce(&mut TestFunction)) {
        let Global { name, ty, .. } = self.program.globals[global].clone();
        self.program.globals[global].initialiser = Some(self.function(&name, ty, &[], build));
    }

    pub fn global(&mut self, name: &str, ty: Ty, build: impl FnOnce(&mut TestFunction)) -> GlobalId {
        let global = self.declare(name, ty);
        self.define(global, build);
        global
    }

    pub fn global_of(&mut self, name: &str, ty: Ty, value: Rvalue) -> GlobalId {
        self.global(name, ty, |body| body.set(RESULT, value))
    }

    pub fn run(&self) -> (StaticData, Vec<Diagnostic>) {
        let mut sources = SourceMap::default();
        for (name, is_library) in [("main.bitc", false), ("library.bitc", true)] {
            sources.add(name.into(), "\n".repeat(self.spans_made as usize + 1), is_library);
        }
        let name = if self.program.types.word_size == 4 { "riscv32" } else { "riscv64" };
        let machine = Target::built_in(name, &mut sources).and_then(|target| target.machine(true)).unwrap();
        let mut diagnostics = Vec::new();
        let layouts = Layouts::compute(&self.program, &machine, &mut diagnostics);
        assert_eq!(diagnostics, []);
        (
            crate::eval::initialise_within(self.limits, &self.program, &layouts, &sources, &mut diagnostics),
            diagnostics,
        )
    }

    pub fn data(&self) -> StaticData {
        let (data, diagnostics) = self.run();
        assert_eq!(diagnostics, []);
        data
    }

    /// The only error.
    pub fn error(&self) -> Diagnostic {
        let mut diagnostics = self.run().1;
        assert_eq!(diagnostics.len(), 1, "{diagnostics:#?}");
        diagnostics.remove(0)
    }

    /// Each is on a line of its own.
    fn span(&mut self) -> Span {
        self.spans_made += 1;
        Span { file: FileId::new(self.in_library.into()), start: self.spans_made - 1, end: self.spans_made }
    }
}

impl TestFunction<'_> {
    pub fn local(&mut self, ty: Ty) -> Local {
        self.locals.push(LocalDecl {
            ty,
            name: None,
            span: self.builder.span(),
            is_added: false,
            is_only_held: false,
            extent: None,
            variable: Default::default(),
        })
    }

    pub fn block(&mut self) -> BlockId {
        let terminator = Terminator::new(TerminatorKind::Return, self.builder.span());
        self.blocks.push(Block { statements: Vec::new(), terminator })
    }

    pub fn statement(&mut self, kind: StatementKind) -> Span {
        let span = self.builder.span();
        self.blocks[self.current].statements.push(Statement::new(kind, span));
        span
    }

    pub fn set(&mut self, place: impl Into<Place>, value: Rvalue) {
        self.statement(StatementKind::Assign(place.into(), value));
    }

    pub fn store(&mut self, place: impl Into<Place>, value: Operand) {
        self.set(place, Rvalue::Use(value));
    }

    /// A new local with this value.
    pub fn value(&mut self, ty: Ty, value: Rvalue) -> Local {
        let local = self.local(ty);
        self.set(local, value);
        local
    }

    pub fn pointer(&mut self, to: Ty, address: Operand) -> Place {
        let ty = self.builder.ty(TyKind::Ptr(to));
        at(self.value(ty, Rvalue::Transmute(address))).deref()
    }

    pub fn allocate(&mut self, ty: Ty, length: Option<Operand>) -> Local {
        self.value(ty, Rvalue::Allocate { length, storage: Storage::Heap })
    }

    /// Ends the current block, and goes on in `next`.
    pub fn end(&mut self, kind: TerminatorKind, next: BlockId) -> Span {
        let terminator = &mut self.blocks[std::mem::replace(&mut self.current, next)].terminator;
        terminator.kind = kind;
        terminator.span
    }

    pub fn call(
        &mut self,
        destination: impl Into<Place>,
        function: FunctionId,
        arguments: Vec<Operand>,
    ) -> Span {
        let (callee, destination, next) = (Callee::Function(function), destination.into(), self.block());
        self.end(TerminatorKind::Call { callee, arguments, destination, next, unwind: None }, next)
    }

    pub fn while_true(&mut self, condition: Rvalue, body: impl FnOnce(&mut Self)) {
        let [test, then, otherwise] = [(); 3].map(|()| self.block());
        self.end(TerminatorKind::Goto(test), test);
        let condition = get(self.value(Types::BOOL, condition));
        self.end(TerminatorKind::If { condition, then, otherwise }, then);
        body(self);
        self.end(TerminatorKind::Goto(test), otherwise);
    }

    pub fn count(&mut self, start: Operand, end: i128, step: Operand, body: impl FnOnce(&mut Self, Local)) {
        let index = self.value(WORD, Rvalue::Use(start));
        self.while_true(Rvalue::Binary(BinaryOp::Less, get(index), word(end)), |this| {
            body(this, index);
            this.set(index, Rvalue::Binary(BinaryOp::Add, get(index), step));
        });
    }

    /// The index of the variant among `listed`, or 99.
    pub fn which_variant(&mut self, place: Place, listed: &[u32]) -> Local {
        let (answer, done) = (self.value(BYTE, Rvalue::Use(Operand::int(BYTE, 99))), self.block());
        let cases: Vec<_> = listed.iter().map(|&variant| (variant, self.block())).collect();
        self.end(TerminatorKind::SwitchVariant { place, cases: cases.clone(), otherwise: Some(done) }, done);
        for (variant, block) in cases {
            self.current = block;
            self.store(answer, Operand::int(BYTE, variant.into()));
            self.end(TerminatorKind::Goto(done), done);
        }
        answer
    }
}
