//! Tests on MIR that is built by hand. They read the generated code; those in `tests/` run it.

mod assembly;
mod linkage;
mod values;

use super::*;
use crate::arch::FrameSize;
use crate::layout::tests::Fixture;
use crate::mir::*;

const TARGETS: [&str; 3] = ["x86_64", "riscv64", "riscv32"];

/// A program under construction, and how to compile it.
struct Case {
    fixture: Fixture,
    data: StaticData,
    sources: SourceMap,
    optimisation: Optimisation,
    product: Product,
    debug_info: bool,
}

impl Case {
    fn new(target: &str) -> Case {
        Case::with_fpu(target, false)
    }

    fn with_fpu(target: &str, fpu: bool) -> Case {
        let mut sources = SourceMap::default();
        sources.add("case.bitc".into(), "\n".repeat(1000), false);
        let machine = crate::arch::Target::built_in(target, &mut sources).unwrap().machine(fpu).unwrap();
        let mut fixture = Fixture::new(&machine.abi);
        fixture.machine = machine;
        let (optimisation, product) = (Optimisation::O2, Product::Executable);
        Case { fixture, data: StaticData::default(), sources, optimisation, product, debug_info: false }
    }

    fn ty(&mut self, text: &str) -> Ty {
        self.fixture.ty(text)
    }

    fn int(&mut self, ty: &str, value: i128) -> Operand {
        Operand::int(self.ty(ty), value)
    }

    /// An exported function of one block. `locals` are the result, `parameters` parameters, and then the others.
    fn function(
        &mut self,
        name: &str,
        locals: &[Ty],
        parameters: usize,
        body: Vec<StatementKind>,
    ) -> FunctionId {
        self.fixture.function(name, locals, body);
        let id = self.fixture.program.functions.last_idx();
        self.edit(id).parameter_count = parameters;
        id
    }

    fn edit(&mut self, id: FunctionId) -> &mut Function {
        &mut self.fixture.program.functions[id]
    }

    fn make_internal(&mut self, id: FunctionId) {
        let function = self.edit(id);
        (function.symbol, function.convention) = (None, Convention::Internal);
    }

    /// Ends the last block with what `end` gives for a new block, which holds `body` and returns.
    fn extend(
        &mut self,
        id: FunctionId,
        end: impl FnOnce(BlockId) -> TerminatorKind,
        body: Vec<StatementKind>,
    ) {
        let Function { blocks, span, .. } = self.edit(id);
        let (last, span) = (blocks.last_idx(), *span);
        let statements = body.into_iter().map(|kind| Statement::new(kind, span)).collect();
        let next =
            blocks.push(Block { statements, terminator: Terminator::new(TerminatorKind::Return, span) });
        blocks[last].terminator.kind = end(next);
    }

    /// With no bytes it is `external`.
    fn global(&mut self, name: &str, ty: Ty, bytes: Option<Bytes>) -> GlobalId {
        let global = Global {
            name: name.into(),
            span: self.fixture.span(),
            ty,
            initialiser: bytes.as_ref().map(|_| FunctionId::new(0)),
            mutable: true,
            symbol: Some(name.into()),
            attributes: CompactAttributes::default(),
        };
        self.data.globals.push(bytes);
        self.fixture.program.globals.push(global)
    }

    fn compile(&self, format: OutputFormat) -> Result<CodegenOutput, Vec<Diagnostic>> {
        let program = &self.fixture.program;
        let functions = program.functions.indices().map(Item::Function);
        let items: Vec<_> = functions.chain(program.globals.indices().map(Item::Global)).collect();
        let input = CodegenInput {
            program,
            items: &items,
            data: &self.data,
            layouts: &self.fixture.layouts(),
            machine: &self.fixture.machine,
            sources: &self.sources,
            optimisation: self.optimisation,
            format,
            product: self.product,
            adapts_to_processor: false,
            debug_info: self.debug_info,
            directory: ".",
        };
        let mut diagnostics = Vec::new();
        compile(input, &mut diagnostics).ok_or(diagnostics)
    }

    /// With each run of white space as one space.
    fn text(&self, format: OutputFormat) -> String {
        let bytes = self.compile(format).unwrap_or_else(|errors| panic!("{errors:?}")).bytes;
        String::from_utf8(bytes).unwrap().split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[track_caller]
    fn assert_has(&self, format: OutputFormat, present: &[&str], absent: &[&str]) {
        let text = self.text(format);
        for part in present {
            assert!(text.contains(part), "no `{part}` in: {text}");
        }
        for part in absent {
            assert!(!text.contains(part), "`{part}` in: {text}");
        }
    }
}

fn local(index: usize) -> Place {
    Local::new(index).into()
}

fn copy(index: usize) -> Operand {
    Operand::copy(local(index))
}

fn set(index: usize, value: Rvalue) -> StatementKind {
    StatementKind::Assign(local(index), value)
}

fn get(index: usize, place: Place) -> StatementKind {
    set(index, Rvalue::Use(Operand::Copy(place)))
}

fn call(callee: FunctionId, arguments: Vec<Operand>, to: usize) -> impl FnOnce(BlockId) -> TerminatorKind {
    let (callee, destination) = (Callee::Function(callee), local(to));
    move |next| TerminatorKind::Call { callee, arguments, destination, next, unwind: None }
}

#[test]
fn unknown_processors_and_features_are_found() {
    for target in TARGETS {
        let mut machine = Case::new(target).fixture.machine;
        let known = processor::KnownNames::of(&machine);
        assert!(known.has_cpu(&machine) && known.unknown_features(&machine).is_empty());
        machine.cpu = "abacus".into();
        machine.features.extend(["+telepathy".into(), "m".into()]);
        assert!(!known.has_cpu(&machine));
        assert_eq!(known.unknown_features(&machine), ["+telepathy", "m"]);
    }
}

/// A panic becomes an internal-error report, whereas LLVM might crash on such IR.
#[test]
#[should_panic(expected = "the generated LLVM IR is not valid")]
fn bad_ir_is_an_internal_error() {
    let mut case = Case::new("riscv64");
    // The result is a `word`, but is given a byte.
    case.function("f", &[Types::WORD, Types::BYTE], 1, vec![get(0, local(1))]);
    case.text(OutputFormat::Assembly);
}
