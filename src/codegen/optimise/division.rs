//! Inlines and simplifies a very large module in parts, on several threads.
//!
//! ```text
//! main ─┬─ parse ── next_byte         part 0: next_byte, parse
//!       └─ print ── next_byte         part 1: print, main, and a copy of next_byte to inline
//! ```
//!
//! Functions are listed with each one's callees just before it, and the list is cut into equal parts. So most calls
//! stay inside a part. A part also gets a copy of each small function that it calls elsewhere. The parts are then
//! joined again. The module alone decides the cuts, so the result is the same on any number of cores.

use crate::codegen::ir::Value;
use crate::codegen::machine;
use crate::codegen::parts::{global_values, make_visible, parse};
use crate::codegen::pools::named_sections;
use crate::codegen::threads::run_jobs;
use crate::codegen::unit::Unit;
use inkwell::GlobalVisibility;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::targets::TargetMachine;
use inkwell::values::FunctionValue;
use rustc_hash::FxHashMap;
use std::ffi::CString;

const PARTS: usize = 4;
/// In instructions. LLVM seldom inlines a larger function that has several callers.
const LARGEST_COPIED: usize = 200;

/// What needs the whole module: constants and attributes that pass between functions.
const WHILE_WHOLE: &str =
    "function(lower-expect,simplifycfg,sroa,early-cse),ipsccp,globalopt,cgscc(function-attrs),globaldce";

/// Functions are known by their positions in the module.
struct Division {
    homes: Vec<usize>,
    /// For each part, the functions of other parts that it has copies of.
    copies: Vec<Vec<bool>>,
    /// Whether a part other than its own refers to the function.
    is_shared: Vec<bool>,
}

struct Callers {
    sizes: Vec<usize>,
    /// Those that each function calls, or takes the address of.
    callees: Vec<Vec<usize>>,
    /// A constant or a variable holds its address.
    is_in_data: Vec<bool>,
}

/// Each part would describe every variable to a debugger, and the functions of a named section keep their order.
pub fn is_worthwhile(unit: &Unit) -> bool {
    let Some(part_size) = unit.share.part_size.filter(|_| !unit.input.debug_info) else { return false };
    let size: usize = unit.module.get_functions().map(|it| Value::instructions_of(it).count()).sum();
    size >= (PARTS + 1) * part_size && named_sections(unit, unit.definitions.iter().map(|it| it.0)).is_empty()
}

/// Gives the module that results from running `simplify` on each part.
pub fn in_parts<'ctx>(
    unit: &Unit<'ctx>,
    target: &TargetMachine,
    simplify: impl Fn(&Module, &TargetMachine) + Sync,
) -> Module<'ctx> {
    let (module, context) = (&unit.module, unit.shapes.context);
    let (machine, level) = (unit.input.machine, unit.input.optimisation);
    super::succeed(module.run_passes(WHILE_WHOLE, target, super::options(level)));
    let division = Division::of(module);
    let made_visible = division.make_visible(module);
    let buffer = module.write_bitcode_to_memory();
    let bitcode = buffer.as_slice();
    let parts = run_jobs(PARTS, |part| {
        let target = machine::target_machine(machine, level).expect("the module was made for this machine");
        let context = Context::create();
        let module = parse(bitcode, &context);
        let run = |passes| super::succeed(module.run_passes(passes, &target, super::options(level)));
        division.keep_only(part, &module, || run("elim-avail-extern"));
        run("globaldce");
        simplify(&module, &target);
        run("elim-avail-extern");
        module.write_bitcode_to_memory().as_slice().to_vec()
    });
    let whole = parse(&parts[0], context);
    for part in &parts[1..] {
        whole.link_in_module(parse(part, context)).expect("each definition is in one part");
    }
    for value in global_values(&whole) {
        if let Some(&linkage) = made_visible.get(value.get_name()) {
            value.set_visibility(GlobalVisibility::Default);
            value.set_linkage(linkage);
        }
    }
    super::succeed(whole.run_passes("globaldce", target, super::options(level)));
    whole
}

impl Division {
    fn of(module: &Module) -> Division {
        let functions = Vec::from_iter(module.get_functions());
        let Callers { sizes, callees, is_in_data } = Callers::of(&functions);
        let (total, mut before) = (sizes.iter().sum::<usize>().max(1), 0);
        let mut homes = vec![0; functions.len()];
        for position in callees_first(&callees) {
            homes[position] = ((before + sizes[position] / 2) * PARTS / total).min(PARTS - 1);
            before += sizes[position];
        }
        let has = |position: usize, name: &str| {
            let kind = Attribute::get_named_enum_kind_id(name);
            functions[position].get_enum_attribute(AttributeLoc::Function, kind).is_some()
        };
        let is_final = |it: usize| {
            matches!(functions[it].get_linkage(), Linkage::Internal | Linkage::Private | Linkage::External)
        };
        let is_small = |it: usize| sizes[it] <= LARGEST_COPIED && !has(it, "noinline");
        let is_copied = |it| is_final(it) && (has(it, "alwaysinline") || is_small(it));
        let mut is_shared = is_in_data;
        let mut copies = vec![vec![false; functions.len()]; PARTS];
        for (part, copies) in copies.iter_mut().enumerate() {
            let mut pending = Vec::from_iter((0..functions.len()).filter(|&it| homes[it] == part));
            while let Some(caller) = pending.pop() {
                for &callee in callees[caller].iter().filter(|&&it| homes[it] != part) {
                    is_shared[callee] = true;
                    if is_copied(callee) && !std::mem::replace(&mut copies[callee], true) {
                        pending.push(callee);
                    }
                }
            }
        }
        Division { homes, copies, is_shared }
    }

    /// Lets the parts refer to the shared functions and to all variables. Gives the linkage that each had.
    fn make_visible(&self, module: &Module) -> FxHashMap<CString, Linkage> {
        let is_shared = self.is_shared.iter().copied().chain(std::iter::repeat(true));
        let shared = global_values(module).zip(is_shared).filter(|it| it.1);
        shared
            .filter_map(|(value, _)| make_visible(value).map(|was| (value.get_name().to_owned(), was)))
            .collect()
    }

    /// The first part has the variables. The others still see the values of constants.
    fn keep_only(&self, part: usize, module: &Module, drop_foreign_bodies: impl FnOnce()) {
        let disown = |are_copied: bool| {
            for (position, function) in module.get_functions().enumerate() {
                let is_foreign = self.homes[position] != part && function.count_basic_blocks() > 0;
                if is_foreign && self.copies[part][position] == are_copied {
                    function.set_linkage(Linkage::AvailableExternally);
                }
            }
        };
        disown(false);
        drop_foreign_bodies();
        disown(true);
        if part == 0 {
            return;
        }
        module.set_inline_assembly("");
        for variable in Vec::from_iter(module.get_globals()) {
            match variable.get_linkage() {
                // SAFETY: nothing refers to such a list, which only says what must be kept.
                Linkage::Appending => unsafe { variable.delete() },
                _ if variable.is_declaration() => {}
                _ => variable.set_linkage(Linkage::AvailableExternally),
            }
        }
    }
}

impl Callers {
    fn of(functions: &[FunctionValue]) -> Callers {
        let positions: FxHashMap<_, _> = functions.iter().map(|&it| Value::of(it)).zip(0..).collect();
        let mut found = Callers {
            sizes: functions.iter().map(|&it| Value::instructions_of(it).count()).collect(),
            callees: vec![Vec::new(); functions.len()],
            is_in_data: vec![false; functions.len()],
        };
        for (callee, &function) in functions.iter().enumerate() {
            for user in Value::of(function).users() {
                match user.block().and_then(|block| block.basic().get_parent()) {
                    Some(caller) => found.callees[positions[&Value::of(caller)]].push(callee),
                    None => found.is_in_data[callee] = true,
                }
            }
        }
        found
    }
}

/// A postorder of the call graph, from the functions that nothing calls and then from any that are left.
fn callees_first(callees: &[Vec<usize>]) -> Vec<usize> {
    let mut is_called = vec![false; callees.len()];
    callees.iter().flatten().for_each(|&callee| is_called[callee] = true);
    let starts = (0..callees.len()).filter(|&it| !is_called[it]).chain(0..callees.len());
    let (mut order, mut seen) = (Vec::new(), vec![false; callees.len()]);
    for start in starts {
        let mut path = Vec::from_iter(
            (!std::mem::replace(&mut seen[start], true)).then(|| (start, callees[start].iter())),
        );
        while let Some((function, rest)) = path.last_mut() {
            match rest.find(|&&callee| !std::mem::replace(&mut seen[callee], true)) {
                Some(&callee) => path.push((callee, callees[callee].iter())),
                None => {
                    order.push(*function);
                    path.pop();
                }
            }
        }
    }
    order
}
