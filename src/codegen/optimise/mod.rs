//! The optimiser's pipeline: LLVM's own, with our treatment of checks in loops between its two halves.

mod ceiling;
mod clone;
mod division;
mod guard;
mod loops;
mod markers;
mod progress;
mod turns;
mod versioning;
mod widening;

pub use markers::{Marker, mark};

use super::shim::passes::run_advised;
use super::unit::Unit;
use super::{Optimisation, ir};
use crate::mir::FunctionId;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::support::LLVMString;
use inkwell::targets::TargetMachine;
use inkwell::values::FunctionValue;
use widening::Widening;

/// Gives each loop one way in and one back edge, and passes each value that leaves it through a `phi`.
const CANONICAL_LOOPS: &str = "function(loop-simplify,lcssa)";

/// For a function whose loops have lost checks: what those had kept LLVM from doing.
const AFTER_VERSIONING: &str = "instsimplify,simplifycfg,early-cse<memssa>,instcombine<no-verify-fixpoint>,\
    loop-mssa(loop-simplifycfg,licm<allowspeculation>,loop-rotate,simple-loop-unswitch<nontrivial>),simplifycfg,\
    loop(loop-idiom,indvars,loop-deletion),gvn,instcombine<no-verify-fixpoint>,correlated-propagation,adce,simplifycfg,\
    loop-simplify";

impl Optimisation {
    /// Whether the pipeline has two halves, between which loops lose their checks.
    pub(super) fn versions_loops(self) -> bool {
        matches!(self, Optimisation::O2 | Optimisation::O3)
    }
}

/// Gives the name of each function that it adds as a copy of another.
pub fn optimise(unit: &mut Unit, target: &TargetMachine) -> Vec<(FunctionId, String)> {
    let level = unit.input.optimisation;
    let run = |pipeline: &str| succeed(unit.module.run_passes(pipeline, target, options(level)));
    let mut copies = Vec::new();
    match level {
        Optimisation::O0 => run("default<O0>,globaldce"),
        Optimisation::O1 => run("default<O1>"),
        Optimisation::Os => run("default<Os>"),
        Optimisation::O2 => copies = run_in_halves(unit, target, "O2"),
        Optimisation::O3 => copies = run_in_halves(unit, target, "O3"),
    }
    let module = &unit.module;
    // Some of those slots may now be unused.
    if markers::remove_markers(Marker::KeepWhole, module) {
        succeed(module.run_passes(
            "function(instcombine<no-verify-fixpoint>),globaldce",
            target,
            options(level),
        ));
    }
    markers::remove_markers(Marker::Escape, module);
    copies
}

fn run_in_halves(unit: &mut Unit, target: &TargetMachine, name: &str) -> Vec<(FunctionId, String)> {
    let (level, widening) = (unit.input.optimisation, Widening::of(unit));
    // This is the first half of `default`: it inlines and simplifies, but neither vectorises nor unrolls.
    let first_half = format!("thinlto-pre-link<{name}>,{CANONICAL_LOOPS}");
    let simplify =
        |module: &Module, target: &TargetMachine| run_advised::<turns::ByTurns>(module, target, &first_half);
    match division::is_worthwhile(unit) {
        true => unit.module = division::in_parts(unit, target, simplify),
        false => simplify(&unit.module, target),
    }
    let module = &unit.module;
    markers::remove_markers(Marker::KeepAlive, module);
    let mut changed: Vec<_> =
        module.get_functions().filter(|function| function.count_basic_blocks() > 1).collect();
    changed.retain(|&function| versioning::version_loops(module, function));
    for function in changed {
        succeed(function.run_passes(AFTER_VERSIONING, target, options(level)));
    }
    let run = |copy: FunctionValue, passes: &str| succeed(copy.run_passes(passes, target, options(level)));
    let copies = Vec::from_iter(widening.iter().flat_map(|widening| widening.copy_functions(module, run)));
    succeed(module.run_passes(&second_half(name), target, options(level)));
    copies
}

fn succeed(outcome: Result<(), LLVMString>) {
    outcome.unwrap_or_else(|error| panic!("LLVM could not optimise: {error}"))
}

/// The rest of `default`, which has no name, less the passes for what BitC lacks.
/// `opt -passes='default<O2>' -print-pipeline-passes` lists it.
fn second_half(level: &str) -> String {
    let combine = "instcombine<no-verify-fixpoint>";
    format!(
        "rpo-function-attrs,recompute-globalsaa,function(float2int,\
        loop(loop-rotate,loop-deletion),loop-vectorize,infer-alignment,loop-load-elim,{combine},\
        simplifycfg<forward-switch-cond;switch-range-to-icmp;switch-to-lookup;no-keep-loops;\
        hoist-common-insts;sink-common-insts>,\
        slp-vectorizer,vector-combine,{combine},loop-unroll<{level}>,sroa<preserve-cfg>,infer-alignment,{combine},\
        loop-mssa(licm<allowspeculation>),instsimplify,div-rem-pairs,tailcallelim,\
        simplifycfg<switch-range-to-icmp>),\
        globaldce,constmerge"
    )
}

fn options(level: Optimisation) -> PassBuilderOptions {
    let reshapes_loops = !matches!(level, Optimisation::O0 | Optimisation::O1);
    let options = PassBuilderOptions::create();
    options.set_loop_vectorization(reshapes_loops);
    options.set_loop_slp_vectorization(reshapes_loops);
    options.set_loop_interleaving(reshapes_loops);
    options.set_loop_unrolling(reshapes_loops);
    options.set_call_graph_profile(false);
    options
}
