//! The optimiser's pipeline: LLVM's own, with our treatment of checks in loops between its two halves.

mod ceiling;
mod clone;
mod guard;
mod loops;
mod markers;
mod progress;
mod turns;
mod versioning;
mod widening;

pub use markers::{Marker, mark};
pub use widening::Widening;

use super::shim::passes::run_advised;
use super::{Optimisation, ir};
use crate::mir::FunctionId;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::support::LLVMString;
use inkwell::targets::TargetMachine;
use inkwell::values::FunctionValue;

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
pub fn optimise(
    module: &Module,
    target: &TargetMachine,
    level: Optimisation,
    widening: Option<Widening>,
) -> Vec<(FunctionId, String)> {
    let mut copies = Vec::new();
    run_pipeline(module, target, level, || {
        let run =
            |copy: FunctionValue, passes: &str| succeed(copy.run_passes(passes, target, options(level)));
        copies.extend(widening.iter().flat_map(|widening| widening.copy_functions(module, run)));
    });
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

fn run_pipeline(
    module: &Module,
    target: &TargetMachine,
    level: Optimisation,
    before_vectorising: impl FnOnce(),
) {
    let run = |pipeline: &str| succeed(module.run_passes(pipeline, target, options(level)));
    let name = match level {
        Optimisation::O0 => return run("default<O0>,globaldce"),
        Optimisation::O1 => return run("default<O1>"),
        Optimisation::Os => return run("default<Os>"),
        Optimisation::O2 => "O2",
        Optimisation::O3 => "O3",
    };
    // This is the first half of `default`: it inlines and simplifies, but neither vectorises nor unrolls.
    run_advised::<turns::ByTurns>(module, target, &format!("thinlto-pre-link<{name}>,{CANONICAL_LOOPS}"));
    markers::remove_markers(Marker::KeepAlive, module);
    let mut changed: Vec<_> =
        module.get_functions().filter(|function| function.count_basic_blocks() > 1).collect();
    changed.retain(|&function| versioning::version_loops(module, function));
    for function in changed {
        succeed(function.run_passes(AFTER_VERSIONING, target, options(level)));
    }
    before_vectorising();
    run(&second_half(name));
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
