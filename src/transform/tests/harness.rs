//! Takes a program through the stages, and measures its run.

use super::builder::{TestFunction, UNIT, WORD, parameter, unit};
use crate::arch::{Machine, Target};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, SourceMap, Span};
use crate::layout::Layouts;
use crate::mir::*;
use crate::transform::builder::{FunctionEditor, declare, word};

/// Two of the exceptions that follow the faults. The second holds a `boxed(word)`.
pub const PLAIN: u32 = 4;
pub const HOLDING: u32 = 5;

pub struct Test {
    pub program: Program,
    pub exception: Ty,
    pub log: GlobalId,
    pub sources: SourceMap,
    pub machine: Machine,
    spans_made: u32,
}

#[derive(Debug, PartialEq)]
pub struct Run {
    pub result: u64,
    pub log: u64,
    pub heap_objects: u64,
    /// The most calls in progress at once.
    pub depth: u64,
}

impl Test {
    pub fn new() -> Test {
        let mut sources = SourceMap::default();
        sources.add("main.bitc".into(), "\n".repeat(200_000), false);
        let machine =
            Target::built_in("riscv64", &mut sources).and_then(|target| target.machine(false)).unwrap();
        let program = Program::new(8);
        let mut test =
            Test { program, exception: UNIT, log: GlobalId::new(0), sources, machine, spans_made: 0 };
        let payload = test.ty(TyKind::Boxed(WORD));
        test.exception = test.adt(AdtKind::Union, &[&[], &[], &[], &[], &[], &[payload], &[WORD]]);
        test.program.runtime = Runtime {
            allocate: Some(test.function(&[WORD, WORD], WORD, |_| word(0))),
            free: Some(test.function(&[WORD, WORD, WORD], UNIT, |_| unit())),
            uncaught: Some(test.function(&[Types::STRING, Types::STRING, Types::UINT32], UNIT, |_| unit())),
            exception: Some(test.exception),
            ..Runtime::default()
        };
        test.log = test.global(WORD, |_| word(0));
        test
    }

    /// Each is on a line of its own.
    pub fn span(&mut self) -> Span {
        self.spans_made += 1;
        Span { file: FileId::new(0), start: self.spans_made - 1, end: self.spans_made }
    }

    pub fn ty(&mut self, kind: TyKind) -> Ty {
        self.program.types.intern(kind)
    }

    pub fn signature(&mut self, parameters: &[Ty], result: Ty) -> Ty {
        self.ty(TyKind::Function(Signature {
            parameters: parameters.to_vec(),
            result,
            usage: Usage::UNRESTRICTED,
        }))
    }

    /// Its variants are named `V0`, `V1` and so on.
    pub fn adt(&mut self, kind: AdtKind, variants: &[&[Ty]]) -> Ty {
        let span = self.span();
        let (name, role) = ("field".into(), FieldRole::Data);
        let info = FieldInfo {
            name,
            span,
            role,
            width: None,
            offset: None,
            big_endian: false,
            write_only: false,
            private: false,
        };
        let variant = |(tag, fields): (i128, &&[Ty])| Variant {
            name: format!("V{tag}").as_str().into(),
            span,
            tag,
            fields: fields.iter().map(|&ty| Field { ty, info }).collect(),
        };
        self.program.types.add_adt(Adt {
            name: format!("T{}", span.start),
            span,
            declaration: None,
            kind,
            boxed: false,
            declared_usage: Usage::UNRESTRICTED,
            variants: (0..).zip(variants).map(variant).collect(),
            attributes: LayoutAttributes::default(),
            finaliser: None,
            hidden_arguments: Vec::new(),
        })
    }

    pub fn change_adt(&mut self, ty: Ty, change: impl FnOnce(&mut Adt)) {
        let types = &mut self.program.types;
        let TyKind::Adt(id) = *types.kind(ty) else { panic!("not a declared type") };
        change(&mut types.adts[id]);
        types.adt_properties[id] = types.properties_of_parts(&types.adts[id]);
    }

    /// An affine struct of a `word`, whose finaliser does `also` and then logs that.
    pub fn ticket(&mut self, also: impl FnOnce(&mut TestFunction)) -> Ty {
        let ticket = self.adt(AdtKind::Struct, &[&[WORD]]);
        let borrow = self.ty(TyKind::Ref(ticket));
        let finaliser = self.function(&[borrow], UNIT, |body| {
            also(body);
            body.log(Operand::Copy(Place::from(parameter(0)).deref().field(0, 0)))
        });
        self.change_adt(ticket, |adt| (adt.finaliser, adt.declared_usage) = (Some(finaliser), Usage::AFFINE));
        ticket
    }

    pub fn declare(&mut self, parameters: &[Ty], result: Ty) -> FunctionId {
        let function =
            declare(format!("function{}", self.program.functions.len()), self.span(), parameters, result);
        self.program.functions.push(function)
    }

    pub fn global(&mut self, ty: Ty, build: impl FnOnce(&mut TestFunction) -> Operand) -> GlobalId {
        let (initialiser, span) = (Some(self.function(&[], ty, build)), self.span());
        let attributes = CompactAttributes::default();
        let global =
            Global { name: "global".into(), span, ty, initialiser, mutable: true, symbol: None, attributes };
        self.program.globals.push(global)
    }

    /// Gives the errors of the checks, and lowers the program only if there are none.
    pub fn lower(&mut self) -> Vec<Diagnostic> {
        let mut diagnostics = Vec::new();
        crate::transform::specialise_on_functions(&mut self.program);
        let facts = crate::check::check(&self.program, &self.sources, &mut diagnostics);
        if diagnostics.is_empty() {
            crate::transform::lower(&mut self.program, &facts, &self.sources, false);
        }
        diagnostics
    }

    pub fn initialise(&self, diagnostics: &mut Vec<Diagnostic>) -> StaticData {
        let layouts = Layouts::compute(&self.program, &self.machine, diagnostics);
        crate::eval::initialise(&self.program, &layouts, &self.sources, diagnostics)
    }

    /// Runs `main`, and checks that it frees every object that it makes.
    pub fn run(&mut self, main: impl FnOnce(&mut TestFunction) -> Operand) -> Run {
        self.try_run(main).unwrap_or_else(|error| panic!("{error:#?}\n{}", self.program.print()))
    }

    pub fn error(&mut self, main: impl FnOnce(&mut TestFunction) -> Operand) -> Diagnostic {
        *self.try_run(main).expect_err("the program has a mistake")
    }

    fn try_run(&mut self, main: impl FnOnce(&mut TestFunction) -> Operand) -> Result<Run, Box<Diagnostic>> {
        let counters = [(); 5].map(|()| self.global(WORD, |_| word(0)));
        let result = self.global(WORD, main);
        let mut diagnostics = self.lower();
        if diagnostics.is_empty() {
            self.instrument(counters, result);
            let data = self.initialise(&mut diagnostics);
            if diagnostics.is_empty() {
                let number = |global: GlobalId| {
                    let bytes = data.globals[global].as_ref().unwrap().prefix.iter();
                    bytes.rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
                };
                let [live, heap_objects, freed, _, depth] = counters.map(number);
                assert_eq!(live, 0, "objects leaked\n{}", self.program.print());
                assert!(freed >= heap_objects, "memory leaked\n{}", self.program.print());
                return Ok(Run { result: number(result), log: number(self.log), heap_objects, depth });
            }
        }
        assert_eq!(diagnostics.len(), 1, "{diagnostics:#?}");
        Err(Box::new(diagnostics.remove(0)))
    }

    fn instrument(&mut self, [live, heap_objects, freed, depth, deepest]: [GlobalId; 5], main: GlobalId) {
        let others = self.program.globals.iter_enumerated().filter(|&(id, _)| id != main);
        let skipped: Vec<_> = others.filter_map(|(_, global)| global.initialiser).collect();
        let step = |code: &mut FunctionEditor, operation, counter: GlobalId| {
            code.assign(counter, Rvalue::Binary(operation, Operand::copy(counter), word(1)))
        };
        for id in self.program.functions.indices().filter(|id| !skipped.contains(id)) {
            let mut code = FunctionEditor::take(&mut self.program, id);
            for block in code.function.blocks.indices() {
                let Block { statements, terminator } = code.reopen(block);
                for statement in statements {
                    match statement.kind {
                        StatementKind::Assign(_, Rvalue::Allocate { storage, .. }) => {
                            step(&mut code, BinaryOp::Add, live);
                            if storage == Storage::Heap {
                                step(&mut code, BinaryOp::Add, heap_objects);
                            }
                        }
                        StatementKind::Free(_) => step(&mut code, BinaryOp::Add, freed),
                        _ => {}
                    }
                    code.push(statement.kind.clone());
                    // A box in the frame dies without being freed.
                    if let StatementKind::Assign(is_last, Rvalue::Release(..)) = statement.kind {
                        let died = code.evaluate(WORD, Rvalue::Convert(Operand::Copy(is_last)));
                        let left =
                            Rvalue::Binary(BinaryOp::Subtract, Operand::copy(live), Operand::copy(died));
                        code.assign(live, left);
                    }
                }
                if matches!(terminator.kind, TerminatorKind::Return) {
                    step(&mut code, BinaryOp::Subtract, depth);
                }
                code.terminate(terminator.kind);
            }
            code.prepend(|code| {
                step(code, BinaryOp::Add, depth);
                let deeper = Rvalue::Binary(BinaryOp::Less, Operand::copy(deepest), Operand::copy(depth));
                let deeper = code.evaluate(Types::BOOL, deeper);
                let growth = code.evaluate(WORD, Rvalue::Convert(Operand::copy(deeper)));
                code.assign(
                    deepest,
                    Rvalue::Binary(BinaryOp::Add, Operand::copy(deepest), Operand::copy(growth)),
                );
            });
            self.program.functions[id] = code.function;
        }
    }
}

pub fn record(fields: Vec<Operand>) -> Rvalue {
    Rvalue::Aggregate { variant: 0, fields }
}

pub fn behind(reference: Local) -> Place {
    Place::from(reference).deref()
}
