// The few things that LLVM's C interface lacks. `mod.rs`, beside this file, declares each function for Rust.

#include <llvm/MC/MCAsmInfo.h>
#include <llvm/MC/MCContext.h>
#include <llvm/MC/MCDisassembler/MCDisassembler.h>
#include <llvm/MC/MCInstPrinter.h>
#include <llvm/MC/MCInstrAnalysis.h>
#include <llvm/MC/MCSubtargetInfo.h>
#include <llvm/MC/TargetRegistry.h>
#include <llvm/Target/TargetMachine.h>
#include <llvm/TargetParser/RISCVISAInfo.h>

using namespace llvm;

// Where a function puts the strings that it gives back.
struct Strings {
  void *list;
  void (*push)(void *list, const char *start, size_t length);

  void add(StringRef text) const { push(list, text.data(), text.size()); }
};

enum class Control : uint32_t { Next, Call, Return, IndirectJump, Jump };

struct Decoded {
  uint64_t size;
  // Of a `Jump`.
  uint64_t target;
  Control control;
};

namespace {

// The caller has registered the back end of every triple that it passes.
const Target &back_end(const Triple &triple) {
  std::string error;
  const Target *target = TargetRegistry::lookupTarget(triple, error);
  if (!target) report_fatal_error(StringRef(error));
  return *target;
}

std::unique_ptr<MCSubtargetInfo> subtarget(const char *triple_name, const char *cpu, const char *features) {
  Triple triple(triple_name);
  return std::unique_ptr<MCSubtargetInfo>(back_end(triple).createMCSubtargetInfo(triple, cpu, features));
}

} // namespace

struct Disassembler {
  std::unique_ptr<MCSubtargetInfo> processor;
  const Triple &triple = processor->getTargetTriple();
  const Target &target = back_end(triple);
  MCTargetOptions options{};
  std::unique_ptr<MCRegisterInfo> registers{target.createMCRegInfo(triple)};
  std::unique_ptr<MCAsmInfo> syntax{target.createMCAsmInfo(*registers, triple, options)};
  std::unique_ptr<MCInstrInfo> opcodes{target.createMCInstrInfo()};
  std::unique_ptr<MCInstrAnalysis> analysis{target.createMCInstrAnalysis(opcodes.get())};
  MCContext context{triple, syntax.get(), registers.get(), processor.get()};
  std::unique_ptr<MCDisassembler> decoder{target.createMCDisassembler(*processor, context)};
  std::unique_ptr<MCInstPrinter> printer{target.createMCInstPrinter(triple, 0, *syntax, *opcodes, *registers)};
};

extern "C" {

void bitcc_emit_stack_sizes(TargetMachine *machine, bool emits) { machine->Options.EmitStackSizeSection = emits; }

void bitcc_known_names(const char *triple, Strings cpus, Strings features) {
  auto processor = subtarget(triple, "", "");
  for (const auto &cpu : processor->getAllProcessorDescriptions()) cpus.add(cpu.Key);
  for (const auto &feature : processor->getAllProcessorFeatures()) features.add(feature.Key);
}

void bitcc_enabled_features(const char *triple, const char *cpu, const char *features, Strings enabled) {
  for (const auto &feature : subtarget(triple, cpu, features)->getEnabledProcessorFeatures()) enabled.add(feature.Key);
}

void bitcc_isa_string_conflicts(const char *triple, const char *cpu, const char *features, Strings reasons) {
  auto processor = subtarget(triple, cpu, features);
  std::vector<std::string> extensions;
  for (const auto &feature : processor->getEnabledProcessorFeatures()) {
    if (RISCVISAInfo::isSupportedExtensionFeature(feature.Key)) extensions.push_back(std::string("+") + feature.Key);
  }
  auto parsed = RISCVISAInfo::parseFeatures(processor->getTargetTriple().getArchPointerBitWidth(), extensions);
  if (!parsed) reasons.add(toString(parsed.takeError()));
}

Disassembler *bitcc_create_disassembler(const char *triple, const char *cpu, const char *features) {
  return new Disassembler{subtarget(triple, cpu, features)};
}

void bitcc_dispose_disassembler(Disassembler *disassembler) { delete disassembler; }

// `names` gets the opcode's name and then the instruction's text. The registers include the implicit ones.
bool bitcc_disassemble(const Disassembler *with, const uint8_t *bytes, size_t length, uint64_t address,
                       Decoded *decoded, Strings names, Strings written, Strings read) {
  MCInst instruction;
  auto status = with->decoder->getInstruction(instruction, decoded->size, {bytes, length}, address, nulls());
  if (status != MCDisassembler::Success) return false;

  std::string text;
  raw_string_ostream stream(text);
  with->printer->printInst(&instruction, address, "", *with->processor, stream);
  names.add(with->opcodes->getName(instruction.getOpcode()));
  names.add(text);

  const MCInstrDesc &description = with->opcodes->get(instruction.getOpcode());
  for (unsigned index = 0; index < instruction.getNumOperands(); index++) {
    const MCOperand &operand = instruction.getOperand(index);
    if (!operand.isReg() || !operand.getReg()) continue;
    (index < description.getNumDefs() ? written : read).add(with->registers->getName(operand.getReg()));
  }
  for (MCPhysReg implicit : description.implicit_defs()) written.add(with->registers->getName(implicit));
  for (MCPhysReg implicit : description.implicit_uses()) read.add(with->registers->getName(implicit));

  const MCInstrAnalysis &analysis = *with->analysis;
  if (analysis.isCall(instruction)) decoded->control = Control::Call;
  else if (analysis.isReturn(instruction)) decoded->control = Control::Return;
  else if (analysis.isIndirectBranch(instruction)) decoded->control = Control::IndirectJump;
  else if (analysis.evaluateBranch(instruction, address, decoded->size, decoded->target)) decoded->control = Control::Jump;
  else decoded->control = analysis.isBranch(instruction) ? Control::IndirectJump : Control::Next;
  return true;
}
}
