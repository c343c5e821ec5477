//! Chains the compiler's stages.

use std::path::PathBuf;

use super::generic::{self, GenericChecks};
use super::machine_code::{BackEnd, check_assembly};
use super::summaries::{EffectsReport, Summaries};
use super::{Emit, Optimisation, Options};
use crate::analysis::facts::Facts;
use crate::arch::Machine;
use crate::base::diagnostics::{Class, Diagnostic, has_errors};
use crate::base::source::{SourceMap, Span};
use crate::base::test_hooks::debugging;
use crate::base::{memory, timings};
use crate::codegen::{self, Product};
use crate::hir;
use crate::layout::{self, Layouts};
use crate::link::Definitions;
use crate::link::stack::StackUse;
use crate::lower::{self, Lowered, Purpose};
use crate::mir::verify::{Dialect, assert_well_formed};
use crate::mir::{self, TyKind};
use crate::resolve::{self, Inputs, Loader};
use crate::run::ExceptionSite;
use crate::run::testing::{ExpectedEnding, Test};
use crate::{check, eval, infer, lint, transform};

#[derive(Default)]
pub struct Compiled {
    pub bytes: Vec<u8>,
    /// To be linked after the bytes.
    pub further_objects: Vec<Vec<u8>>,
    /// Present whenever the bytes are an object.
    pub stack_use: Option<StackUse>,
    /// In the order of their numbers.
    pub tests: Vec<Test>,
    pub exception_sites: Vec<ExceptionSite>,
    pub runtime_symbols: crate::run::RuntimeSymbols,
    /// What `asm` brings in with `.include` and `.incbin`.
    pub files_assembled: Vec<PathBuf>,
    pub definitions: Definitions,
}

/// Compiles a program to what `options.emit` asks for: an object if that is to be linked, and no
/// bytes for a plain check. Gives `None` only after reporting an error.
///
/// The summaries are those of the functions that were checked, whether or not they had errors.
pub fn compile(
    options: &Options,
    machine: &Machine,
    inputs: Inputs,
    loader: &mut dyn Loader,
    sources: &mut SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Option<Compiled>, Summaries) {
    let mut byproducts = Byproducts::default();
    let compiled = run_stages(options, machine, inputs, loader, sources, diagnostics, &mut byproducts);
    generic::add_new_errors(diagnostics, byproducts.generic_errors);
    (compiled, byproducts.summaries)
}

/// What the stages have found, even if they stop early.
#[derive(Default)]
struct Byproducts {
    /// These don't keep the specialised program from being checked, so they are kept apart.
    generic_errors: Vec<Diagnostic>,
    summaries: Summaries,
}

fn run_stages(
    options: &Options,
    machine: &Machine,
    inputs: Inputs,
    loader: &mut dyn Loader,
    sources: &mut SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
    Byproducts { generic_errors, summaries }: &mut Byproducts,
) -> Option<Compiled> {
    let start = Span { file: inputs.files[0], start: 0, end: 0 };
    let (without_start_up, reported) = (Inputs { start_up: None, ..inputs }, diagnostics.len());
    let mut product = if options.emit == Some(Emit::Obj) { Product::Object } else { Product::Executable };
    timings::begin("resolve");
    let mut hir = resolve::resolve(inputs, loader, sources, machine, diagnostics);
    if options.emit.is_some_and(|emit| emit.has_start_up() && !emit.is_linked()) && is_part(&hir, sources) {
        // What is shown is the object that `--emit obj` would give.
        product = Product::Object;
        diagnostics.truncate(reported);
        hir = resolve::resolve(without_start_up, loader, sources, machine, diagnostics);
    }
    let sources = &*sources;
    // What didn't parse may have defined anything, so only echoes of that mistake would follow.
    if diagnostics.iter().any(|it| it.is_error() && it.code.class == Class::Syntax) {
        diagnostics.retain(|it| it.code.class == Class::Syntax);
        return None;
    }

    memory::release_freed();
    timings::begin("infer");
    super::constants::evaluate(&mut hir, sources, machine, eval::STEP_BUDGET, diagnostics);
    let mut typed = infer::infer(&hir, sources, machine.word_size());
    let checks_library = debugging("library");
    if checks_library {
        typed.check_files(|span| sources.is_library(span));
    }
    let names_resolved = !has_errors(diagnostics);
    if names_resolved && !has_errors(&typed.diagnostics) {
        typed.check_stores(|span| checks_library || !sources.is_library(span));
    }
    diagnostics.extend(typed.diagnostics.drain(..).filter(|it| names_resolved || it.is_error()));
    super::constants::remove_repeated_errors(diagnostics);
    diagnostics.sort_by_key(|diagnostic| diagnostic.span);
    go_on(diagnostics)?;
    diagnostics.extend(lint::lint(&typed, sources, checks_library));
    typed.types.merge_equal_types();
    memory::release_freed();

    let needs_machine_code = options.emit.is_some_and(Emit::needs_machine_code);
    let purpose = match (needs_machine_code, options.backtraces) {
        (true, true) => Purpose::Trace,
        (true, false) => Purpose::Build,
        (false, _) => Purpose::Check,
    };
    let favours_size = options.level() == Optimisation::Size;
    timings::begin("check generics");
    let generic_definitions =
        lower::generic_definitions(&mut typed, |span| checks_library || !sources.is_library(span));
    let mut catches = check::CatchSurvey::default();
    let mut generic =
        GenericChecks { sources, machine, start, errors: generic_errors, summaries, catches: &mut catches };
    generic.check_definitions(&mut typed, &generic_definitions, needs_machine_code);
    memory::release_freed();

    timings::begin("specialise");
    let Lowered { mut program, mut unused_guarantees } =
        lower::lower(&mut typed, sources, machine, purpose, favours_size, start);
    diagnostics.append(&mut typed.diagnostics);
    go_on(diagnostics)?;
    unused_guarantees.retain(|id| generic_definitions.binary_search(id).is_ok());
    timings::during("check generics", || generic.check_guarantees(&mut typed, &unused_guarantees));
    let effects = (options.emit == Some(Emit::Effects)).then(|| EffectsReport::of_root_file(&mut typed));
    if let Some(effects) = &effects {
        generic.summarise_effects(&mut typed, &effects.absent_from(&program));
    }

    let is_entered_by_start_up = product == Product::Executable && hir.main.is_some();
    check::check_privilege(&program, machine, is_entered_by_start_up, sources, diagnostics);
    go_on(diagnostics)?;

    assert_well_formed(&program, Dialect::High, "lowering");
    timings::begin("layout");
    let layouts = Layouts::compute(&program, machine, diagnostics);
    go_on(diagnostics)?;
    layout::check_accesses(&program, &layouts, machine, sources, diagnostics);
    layout::fold_measures(&mut program, &layouts);
    if needs_machine_code {
        check_assembly(&program, &layouts, machine, sources, diagnostics);
    }
    let mut report = match options.emit {
        Some(Emit::Types) => typed.report(),
        Some(Emit::Layout) => layout::report(&program, &layouts),
        Some(Emit::Header) => {
            layout::header(&program, &layouts, machine, &super::root_name(options).to_string_lossy())
        }
        _ => String::new(),
    };
    drop(typed);
    // Only the back end reads the HIR again.
    let hir = needs_machine_code.then_some(hir);
    memory::release_freed();

    timings::begin("specialise");
    transform::specialise_on_functions(&mut program);
    transform::end_paths_at_final_calls(&mut program);
    transform::own_affine_exceptions(&mut program);
    assert_well_formed(&program, Dialect::High, "specialising on closures");
    // Only a float without an FPU is found by pruning.
    let needs_run_time_code = needs_machine_code
        || (!machine.fpu && program.types.all().any(|ty| matches!(program.types.kind(ty), TyKind::Float(_))))
        || debugging("high-mir")
        || debugging("low-mir");
    timings::begin("analyse");
    let needs_proofs = needs_run_time_code || effects.is_some();
    let facts = (!needs_proofs).then(|| check::passes_without_proofs(&program, sources)).flatten();
    match &facts {
        Some(facts) => catches.add(&program, facts),
        None if program.catches.is_empty() => {}
        None => catches.add(&program, &Facts::of(&program)),
    }
    let Some(facts) = facts.or_else(|| prove_and_check(&mut program, machine, sources, diagnostics)) else {
        // An editor shows summaries beside the errors that they explain.
        summaries.add(&program, &Facts::of(&program));
        return None;
    };
    summaries.add(&program, &facts);
    go_on(generic_errors)?;
    diagnostics.extend(catches.warnings(sources));
    if let Some(effects) = effects {
        summaries.add_effects(&program, &facts, sources, &effects.spans());
        report = effects.render(summaries);
    }
    timings::begin("transform");
    if !needs_run_time_code {
        transform::keep_only_initialisers(&mut program, &facts.calls);
    }
    transform::lower(&mut program, &facts, sources, favours_size);
    dump("low-mir", &program);
    assert_well_formed(&program, Dialect::Low, "the transforms");
    let layouts = Layouts::compute(&program, machine, diagnostics);
    go_on(diagnostics)?;
    timings::begin("initialise");
    let data = eval::initialise(&program, &layouts, sources, diagnostics);
    go_on(diagnostics)?;
    if let Some(hir) = hir {
        transform::call_addressed_copies(&mut program);
        transform::pass_caller_lines(&mut program, sources);
        transform::share_fault_reports(&mut program);
        assert_well_formed(&program, Dialect::Low, "sharing fault reports");
        let back_end = BackEnd { options, machine, sources, layouts: &layouts, data: &data, product };
        let files_assembled = codegen::files_assembled(&program);
        let exception_sites = program.runtime.unwind_sites.drain(..).map(exception_site).collect();
        return Some(Compiled {
            tests: tests(&hir),
            exception_sites,
            runtime_symbols: super::definitions::runtime_symbols(&hir),
            files_assembled,
            definitions: super::definitions::describe(&hir, &program, &data, sources),
            ..back_end.compile(program, diagnostics)?
        });
    }
    if needs_run_time_code {
        timings::begin("prune");
        transform::prune(&mut program, &data, machine, sources, diagnostics);
        go_on(diagnostics)?;
    }
    Some(Compiled { bytes: report.into_bytes(), ..Compiled::default() })
}

/// Takes the small program of one constant from high MIR to low, with every check that the whole program will have.
pub fn prepare_to_run(
    program: &mut mir::Program,
    machine: &Machine,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Layouts> {
    let layouts = Layouts::compute(program, machine, diagnostics);
    go_on(diagnostics)?;
    layout::check_accesses(program, &layouts, machine, sources, diagnostics);
    go_on(diagnostics)?;
    layout::fold_measures(program, &layouts);
    transform::specialise_on_functions(program);
    transform::end_paths_at_final_calls(program);
    transform::own_affine_exceptions(program);
    let facts = check::passes_without_proofs(program, sources)
        .or_else(|| prove_and_check(program, machine, sources, diagnostics))?;
    transform::lower(program, &facts, sources, false);
    let layouts = Layouts::compute(program, machine, diagnostics);
    go_on(diagnostics).map(|()| layouts)
}

fn prove_and_check(
    program: &mut mir::Program,
    machine: &Machine,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Facts> {
    check::check_resources(program, sources, diagnostics);
    if has_errors(diagnostics) {
        dump("high-mir", program);
        return None;
    }
    timings::during("prove ranges", || {
        transform::remove_proved_checks(program, debugging("trap-proved").then_some(machine.arch))
    });
    dump("high-mir", program);
    assert_well_formed(program, Dialect::High, "range proofs");
    let facts = check::check(program, sources, diagnostics);
    go_on(diagnostics).map(|()| facts)
}

fn tests(program: &hir::Program) -> Vec<Test> {
    program
        .tests()
        .map(|(id, expectation)| Test {
            name: program.definitions[id].full_name(),
            expectation: expected_ending(expectation),
        })
        .collect()
}

fn expected_ending(expectation: hir::Expectation) -> ExpectedEnding {
    match expectation {
        hir::Expectation::Returns => ExpectedEnding::Returns,
        hir::Expectation::Panics => ExpectedEnding::Panics,
        hir::Expectation::Faults => ExpectedEnding::Faults,
        hir::Expectation::Traps => ExpectedEnding::Traps,
    }
}

fn exception_site(site: mir::UnwindSite) -> ExceptionSite {
    ExceptionSite { function: site.function, span: site.span, raises: site.is_start }
}

/// Whether this is a part of another program: it has nowhere to start, but has something to be called by.
fn is_part(program: &hir::Program, sources: &SourceMap) -> bool {
    let own = program.definitions.iter().filter(|definition| !sources.is_library(definition.span));
    let mut attributes = own.map(|definition| &definition.attributes);
    program.main.is_none()
        && !attributes.clone().any(|it| it.entry)
        && attributes.any(|it| it.export.or(it.section).is_some() || it.interrupt.is_some())
}

fn dump(stage: &str, program: &mir::Program) {
    if debugging(stage) {
        eprintln!("{}", program.print());
    }
}

pub fn go_on(diagnostics: &[Diagnostic]) -> Option<()> {
    (!has_errors(diagnostics)).then_some(())
}
