// What the optimiser needs of LLVM's C++ interface. `passes.rs`, beside this file, declares each function for Rust.

#include <llvm/Analysis/ScalarEvolutionExpressions.h>
#include <llvm/IR/IRBuilder.h>
#include <llvm/Passes/PassBuilder.h>
#include <llvm/Target/TargetMachine.h>
#include <llvm/Transforms/Utils/Cloning.h>

using namespace llvm;

// The most turns that LLVM can prove of a loop, or 0 where it can prove nothing.
struct Turns {
  // Of the exits that only report a fault, the earliest that is certain to be taken in a known turn.
  uint32_t until_fault;
  // The same, of the other exits.
  uint32_t until_end;
  // By any of the other exits.
  uint32_t at_most;
};

struct Advice {
  bool stays_rolled;
  bool is_short;
};

namespace {

const char *const ROLLED = "bitc.loop.rolled";
const char *const SHORT = "bitc.loop.short";

struct AdviseLoops : PassInfoMixin<AdviseLoops> {
  bool (*is_dead_end)(BasicBlock *);
  Advice (*advise)(Turns);

  PreservedAnalyses run(Loop &loop, LoopAnalysisManager &, LoopStandardAnalysisResults &known, LPMUpdater &) {
    if (!loop.isInnermost()) return PreservedAnalyses::all();
    Turns turns{};
    auto lower = [](uint32_t &least, uint32_t count) { least = count && (!least || count < least) ? count : least; };
    SmallVector<BasicBlock *> exiting;
    loop.getExitingBlocks(exiting);
    for (BasicBlock *block : exiting) {
      bool is_check = all_of(successors(block), [&](BasicBlock *to) { return loop.contains(to) || is_dead_end(to); });
      lower(is_check ? turns.until_fault : turns.until_end, known.SE.getSmallConstantTripCount(&loop, block));
      auto *most = dyn_cast<SCEVConstant>(known.SE.getExitCount(&loop, block, ScalarEvolution::ConstantMaximum));
      if (most && !is_check) lower(turns.at_most, most->getAPInt().getLimitedValue(UINT32_MAX - 1) + 1);
    }
    Advice advice = advise(turns);

    // A loop is seen again in each caller that it is inlined into, where more may be known of it.
    bool was_rolled = findOptionMDForLoop(&loop, ROLLED), was_short = findOptionMDForLoop(&loop, SHORT);
    if (advice.stays_rolled == was_rolled && advice.is_short == was_short) return PreservedAnalyses::all();
    LLVMContext &context = loop.getHeader()->getContext();
    SmallVector<StringRef> stale{ROLLED, SHORT};
    SmallVector<MDNode *> hints;
    auto hint = [&](StringRef name) { hints.push_back(MDNode::get(context, MDString::get(context, name))); };
    if (was_rolled) stale.push_back("llvm.loop.unroll.disable");
    if (advice.stays_rolled) hint(ROLLED), hint("llvm.loop.unroll.disable");
    if (advice.is_short) hint(SHORT);
    loop.setLoopID(makePostTransformationMetadata(context, loop.getLoopID(), stale, hints));
    return PreservedAnalyses::all();
  }
};

} // namespace

extern "C" {

void bitcc_run_advised(Module *module, TargetMachine *machine, const char *pipeline, bool (*is_dead_end)(BasicBlock *),
                       Advice (*advise)(Turns)) {
  PipelineTuningOptions tuning;
  tuning.SLPVectorization = true;
  tuning.CallGraphProfile = false;
  PassBuilder builder(machine, tuning);
  // This point comes just before loops are fully unrolled.
  builder.registerLateLoopOptimizationsEPCallback(
      [=](LoopPassManager &passes, OptimizationLevel) { passes.addPass(AdviseLoops{{}, is_dead_end, advise}); });
  LoopAnalysisManager loops;
  FunctionAnalysisManager functions;
  CGSCCAnalysisManager cycles;
  ModuleAnalysisManager modules;
  builder.registerLoopAnalyses(loops);
  builder.registerFunctionAnalyses(functions);
  builder.registerCGSCCAnalyses(cycles);
  builder.registerModuleAnalyses(modules);
  builder.crossRegisterProxies(loops, functions, cycles, modules);
  ModulePassManager passes;
  if (Error error = builder.parsePassPipeline(passes, pipeline)) report_fatal_error(std::move(error));
  passes.run(*module, modules);
}

bool bitcc_closes_short_loop(const Instruction *branch) {
  return findOptionMDForLoopID(branch->getMetadata(LLVMContext::MD_loop), SHORT);
}

Function *bitcc_copy_function(Function *function) {
  ValueToValueMapTy values;
  Function *copy = CloneFunction(function, values);
  copy->setLinkage(GlobalValue::InternalLinkage);
  return copy;
}

void bitcc_divert(Function *function, Function *copy, GlobalVariable *flag) {
  LLVMContext &context = function->getContext();
  BasicBlock *body = &function->getEntryBlock();
  BasicBlock *test = BasicBlock::Create(context, "", function, body);
  BasicBlock *jump = BasicBlock::Create(context, "", function, body);
  // A slot is a part of the frame only if it is made in the first block.
  for (Instruction &instruction : make_early_inc_range(*body)) {
    if (isa<AllocaInst>(instruction)) instruction.moveBefore(*test, test->end());
  }
  IRBuilder<> builder(test);
  if (DISubprogram *scope = function->getSubprogram()) {
    builder.SetCurrentDebugLocation(DILocation::get(context, scope->getScopeLine(), 0, scope));
  }
  builder.CreateCondBr(builder.CreateIsNotNull(builder.CreateLoad(builder.getInt8Ty(), flag)), jump, body);
  builder.SetInsertPoint(jump);
  CallInst *call = builder.CreateCall(copy, SmallVector<Value *>(make_pointer_range(function->args())));
  call->setCallingConv(copy->getCallingConv());
  call->setAttributes(copy->getAttributes().removeFnAttributes(context));
  call->setTailCallKind(CallInst::TCK_MustTail);
  call->getType()->isVoidTy() ? builder.CreateRetVoid() : builder.CreateRet(call);
  function->removeFnAttr(Attribute::Memory);
}
}
